// density-dependent. With LOG_PEST, s[0] is log(x).
#include <math.h>

enum { STATES = 2, PARAMETERS = 0 };

static inline void rates(double t, const double *s, const double *p, double *rate) {
  const double x = LOG_PEST ? exp(s[0]) : s[0], y = s[1];
  const double risk = y / (1 + 0.3 * x), growth = 1.5 - 0.03 * x - 0.3 * risk;
  rate[0] = LOG_PEST ? growth : x * growth;
  rate[1] = 0.23 * x * risk - 0.8 * y;
}

static inline void pulse(double *s, const double *p) {
  const double x = LOG_PEST ? exp(s[0]) : s[0], survival = 1 - 0.85 * x / (x + 0.8);
  s[0] = LOG_PEST ? s[0] + log(survival) : x * survival;
  s[1] += 30 / (1 + 0.5 * s[1]);
}
