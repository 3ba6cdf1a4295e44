// sigmoid-kill. With LOG_PEST, s[0] is log(x).
#include <math.h>

enum { STATES = 2, PARAMETERS = 1 };

static inline void rates(double t, const double *s, const double *p, double *rate) {
  const double x = LOG_PEST ? exp(s[0]) : s[0], y = s[1];
  const double risk = y / (1 + x), growth = 8 - 5 * x - risk;
  rate[0] = LOG_PEST ? growth : x * growth;
  rate[1] = 0.95 * x * risk - 0.2 * y;
}

static inline void pulse(double *s, const double *p) {
  const double x = LOG_PEST ? exp(s[0]) : s[0], survival = 1 - 0.8 / (1 + exp(-x));
  s[0] = LOG_PEST ? s[0] + log(survival) : x * survival;
  s[1] = (1 - 0.02 / (1 + exp(-s[1]))) * s[1] + 0.5;
}
