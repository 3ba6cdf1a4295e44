// The entry points of deSolve's dede. The build includes one model from c_models.
#include <R_ext/Rdynload.h>

static double period, initial;

void set_run(const double *values) { period = values[0], initial = values[1]; }

void derivatives(int *count, double *t, double *s, double *rate, double *out, int *ip) {
  static void (*lagvalue)(double, int *, int, double *);
  if (!lagvalue) lagvalue = (void (*)(double, int *, int, double *))R_GetCCallable("deSolve", "lagvalue");
  int first = 0;
  double matured = initial;
  if (*t > TAU) lagvalue(*t - TAU, &first, 1, &matured);
  rates(s, matured, rate);
}

// An event between the pulses only restarts the solver, where a past jump arrives.
void event(int *count, double *t, double *s) {
  if (fabs(remainder(*t, period)) < 1e-9) pulse(s);
}
