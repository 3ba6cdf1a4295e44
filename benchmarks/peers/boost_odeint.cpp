// Boost.odeint driver. The build includes one model from c_models and names one STEPPER.
#include <algorithm>
#include <array>
#include <boost/numeric/odeint.hpp>
#include <cmath>
#include <type_traits>

namespace {

namespace odeint = boost::numeric::odeint;

using State = std::array<double, STATES>;
using rkf78 = odeint::runge_kutta_fehlberg78<State>;
using cashkarp = odeint::runge_kutta_cash_karp54<State>;
using dopri5 = odeint::runge_kutta_dopri5<State>;

constexpr double FIRST_STEP = 0.05;

struct Flow {
  const double *p;
  void operator()(const State &s, State &rate, double t) const { rates(t, s.data(), p, rate.data()); }
};

#ifndef THRESHOLDS

void run(State &s, Flow flow, double period, int pulses, double tolerance) {
  // An absolute error in log(x) is a relative error in x.
  auto stepper = odeint::make_controlled<STEPPER>(LOG_PEST ? tolerance : 0, LOG_PEST ? 0 : tolerance);
  double opening_step = FIRST_STEP;  // the step that suited the start of one period suits the next
  State rate;
  for (int k = 0; k < pulses; ++k) {
    double t = k * period, dt = opening_step;
    const double end = (k + 1) * period;
    for (bool opening = true; end - t > 1e-15 * end; opening = false) {
      // dopri5's last stage is already the next rate.
      if (opening || !std::is_same_v<STEPPER, dopri5>) flow(s, rate, t);
      dt = std::min(dt, end - t);
      while (stepper.try_step(flow, s, rate, t, dt) == odeint::fail) {
      }
      if (opening) opening_step = dt;
    }
    pulse(s.data(), flow.p);
  }
}

#else

constexpr int MAX_NEWTON_STEPS = 20;

// The level that x rose through, or 0. A release leaves x exactly on its level, so it cannot fire twice.
double crossed_level(double before, double after) {
  if (before < RELEASE_LEVEL && after >= RELEASE_LEVEL) return RELEASE_LEVEL;
  return after >= SPRAY_LEVEL ? SPRAY_LEVEL : 0;
}

// Newton's method for x(t) = level within [low, high]. `move` sets s to the state at a time.
template <class Move>
double locate(State &s, Flow flow, double level, double low, double high, double tolerance, Move move) {
  double t = high;
  for (int i = 0; i < MAX_NEWTON_STEPS; ++i) {
    State rate;
    flow(s, rate, t);
    const double shift = (level - s[0]) / rate[0];
    if (shift * shift < 0.01 * tolerance) {  // an Euler step now errs by less than the tolerance
      s = {level, s[1] + shift * rate[1]};
      return t + shift;
    }
    (s[0] < level ? low : high) = t;
    t = low < t + shift && t + shift < high ? t + shift : (low + high) / 2;
    move(t);
  }
  s[0] = level;
  return t;
}

// dopri5 finds crossings on its dense output.
[[maybe_unused]] void cross(dopri5, State &s, Flow flow, double end, double tolerance) {
  auto stepper = odeint::make_dense_output<dopri5>(0, tolerance);
  stepper.initialize(s, 0.0, FIRST_STEP);
  while (stepper.current_time() < end) {
    const auto [from, to] = stepper.do_step(flow);
    s = stepper.current_state();
    if (const double level = crossed_level(stepper.previous_state()[0], s[0])) {
      const double t = locate(s, flow, level, from, to, tolerance, [&](double at) { stepper.calc_state(at, s); });
      if (t > end) break;
      pulse(s.data(), flow.p);
      stepper.initialize(s, t, to - from);
    }
  }
  stepper.calc_state(end, s);
}

// The other steppers have no dense output, so they step to each Newton iterate.
template <class Stepper>
void cross(Stepper plain, State &s, Flow flow, double end, double tolerance) {
  auto stepper = odeint::make_controlled<Stepper>(0, tolerance);
  for (double t = 0, dt = FIRST_STEP; end - t > 1e-15 * end;) {
    const double from = t, before = s[0];
    dt = std::min(dt, end - t);
    if (stepper.try_step(flow, s, t, dt) == odeint::fail) continue;
    if (const double level = crossed_level(before, s[0])) {
      double now = t;
      t = locate(s, flow, level, from, t, tolerance, [&](double at) {
        plain.do_step(flow, s, now, at - now);
        now = at;
      });
      pulse(s.data(), flow.p);
    }
  }
}

void run(State &s, Flow flow, double end, int, double tolerance) { cross(STEPPER(), s, flow, end, tolerance); }

#endif

}  // namespace

// Overwrites each run's starting state with its final one. Arrays hold one row a run.
extern "C" void solve(int runs, double *states, const double *parameters, const double *spans, int pulses,
                      double tolerance) {
  for (int i = 0; i < runs; ++i) {
    State s;
    std::copy_n(states + i * STATES, STATES, s.begin());
    if (LOG_PEST) s[0] = std::log(s[0]);
    run(s, Flow{parameters + i * PARAMETERS}, spans[i], pulses, tolerance);
    if (LOG_PEST) s[0] = std::exp(s[0]);
    std::copy(s.begin(), s.end(), states + i * STATES);
  }
}
