"""Delays, slides and draws in the models on which they are easiest to get wrong."""

import math

import numpy as np
import pestpulse as pp
import pytest
from scipy.special import lambertw


@pytest.mark.parametrize("rtol", [1e-6, 1e-9, 1e-12])
def test_a_trigger_on_the_past_fires_once(rtol):
    model = pp.parse(
        "{parameters: {tau: 1}, states: {x: 1}, rates: {x: x}, pulses: [{when: x(t - tau) >= 2, set: {x: 0.3*x}}]}"
    )
    delays = np.linspace(0.1, 1.1, 41)
    for tau, run in zip(delays, model.simulate_batch({"tau": delays}, 6, rtol=rtol), strict=True):
        times = np.arange(math.log(2) + tau, 6, -math.log(0.3))
        np.testing.assert_allclose(run.pulses.time, times, atol=20 * rtol)


def test_hutchinson_cycles_above_half_pi():
    model = pp.parse("{parameters: {r: 1}, states: {x: 0.5}, rates: {x: r*x*(1 - x(t - 1))}}")
    rates = np.array([0.3, 1.3, 1.4, 1.5, *np.linspace(1.7, 3.5, 10)])
    assert model.diagram("r", rates).kind.tolist() == ["equilibrium"] * 4 + ["periodic"] * 10


@pytest.mark.parametrize("start", [1e-10, 1e-30, 1e-200])
def test_delayed_growth_from_a_few_reaches_its_limit(start):
    model = pp.parse("{states: {y: 1}, rates: {y: 0.1*y*(1 - y(t - 1)/2)}}").with_initial(y=start)
    assert model.simulate(6000).final["y"] == pytest.approx(2, rel=1e-8)


@pytest.mark.parametrize("lyapunov", [True, False])
def test_a_pest_that_comes_down_to_a_low_level_has_not_died_out(lyapunov):
    crowded = pp.parse("""{pests: [x], parameters: {K: 1}, states: {x: 1e8},
        rates: {x: 0.2*x(t - 3) - 0.1*x - 0.1*x^2/K}, pulses: [{every: 1, set: {x: 0.99*x}}]}""")
    fed = pp.parse("""{pests: [x], parameters: {mu: 0.2}, states: {x: 1e6, y: 0},
        rates: {x: 0.5*x(t - 3) - 0.1*x - x*y - 1e-7*x^2 + 0.1, y: -0.2*y}, pulses: [{every: 1, set: {y: y + mu}}]}""")
    assert set(crowded.diagram("K", [1, 10, 50], 1000, lyapunov=lyapunov).kind) == {"periodic"}
    assert set(fed.diagram("mu", [0.1, 0.2], 1000, lyapunov=lyapunov).kind) == {"periodic"}


@pytest.mark.filterwarnings("ignore::pestpulse.ResultWarning")
@pytest.mark.parametrize("start", [0, 1e-9, 1])
@pytest.mark.parametrize("factor", ["1", "uniform(0.99, 1.01)"])
def test_a_rare_and_slow_enemy_is_given_time_to_settle(start, factor):
    text = "{pests: [x], states: {x: 1, y: 1}, rates: {x: x*(1 - y), y: 0.01*y*(1 - y/2)}, pulses: [PULSE]}"
    found = pp.parse(text.replace("PULSE", f"{{every: 1, set: {{y: 'y*{factor}'}}}}")).with_initial(y=start).threshold()
    assert found.period == 1
    assert found.log_r0 == pytest.approx(-1, abs=1e-9 if factor == "1" else 0.025)


@pytest.mark.parametrize("level", ["2", "2 + 0.1*t", "2 + 0.1*sin(t)"])
def test_the_past_of_a_switch_is_refused_while_sliding_on_it(level):
    text = f"{{states: {{x: 1, c: 0}}, let: {{u: x > {level}}}, rates: {{x: x*(1 - 3*u), c: PAST}}}}"
    with pytest.raises(pp.ComputationError, match="tested in the past") as caught:
        pp.parse(text.replace("PAST", "u(t - 1)")).simulate(10)
    assert caught.value.reason == "SLIDING"
    other = pp.parse(text.replace("PAST", "x(t - 1) > 1.5")).simulate(10)
    assert other.final["c"] == pytest.approx(9 - math.log(1.5))


def test_a_stage_that_only_keeps_account_is_pointed_out():
    text = """{pests: PESTS, period: 1, states: {S: 1, E: 0, I: 0.1}, history: {I: 0},
        rates: {S: 0.1*(1 - S - S*I), E: 0.1*(S*I - S(t - 5)*I(t - 5)) LOSS, I: 0.1*S(t - 5)*I(t - 5) - 0.2*I}}"""
    with pytest.raises(pp.InputError, match='"E" only counts'):
        pp.parse(text.replace("PESTS", "[E, I]").replace("LOSS", "")).threshold()
    with pytest.warns(pp.ResultWarning, match='"E" only counts'):
        pp.parse(text.replace("PESTS", "[E, I]").replace("LOSS", "- 0.01*E")).threshold()
    found = pp.parse(text.replace("PESTS", "[I]").replace("LOSS", "")).threshold()
    assert found.log_r0 == pytest.approx(lambertw(0.5 * math.e).real / 5 - 0.2, abs=1e-9)


def test_a_total_kill_that_leaves_no_multiplier_is_said_so():
    model = pp.parse("{pests: [x], states: {x: 1}, rates: {x: x(t - 2)}, pulses: [{every: 1, set: {x: 0}}]}")
    with pytest.raises(pp.ComputationError, match="ever faster"):
        model.threshold()


@pytest.mark.parametrize("rtol", [1e-6, 1e-9, 1e-12])
def test_a_stiff_slide_ends_whatever_the_rounding(rtol):
    model = pp.parse("{parameters: {k: 1, a: 1}, states: {x: 0, y: a}, rates: {x: y - 3*(x > 0), y: k*(a - t - y)}}")
    k, a = np.geomspace(1e3, 1e9, 300), np.random.default_rng(0).uniform(0.5, 1.5, 300)
    runs = model.simulate_batch({"k": k, "a": a}, times=[3], rtol=rtol)
    np.testing.assert_allclose(runs.final["x"], -((3 - a - 1 / k) ** 2) / 2, atol=10 * rtol)
