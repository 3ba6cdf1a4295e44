// maturing.yaml, with the pest's past value as an argument.
#include <math.h>

#define TAU 1.3

static inline void rates(const double *s, double matured, double *rate) {
  const double x = s[0], y = s[1];
  rate[0] = 3 * exp(-0.3 * TAU) * matured - 0.2 * x - 0.1 * x * x - 0.4 * x * y;
  rate[1] = 0.1 * x * y - 0.5 * y;
}

static inline void pulse(double *s) { s[0] *= 0.3, s[1] += 2; }
