// two-threshold; p is {tau}. The release's guard says that x is not falling, so only upward crossings fire.
#define THRESHOLDS

enum { STATES = 2, PARAMETERS = 1 };

static const double RELEASE_LEVEL = 0.2, SPRAY_LEVEL = 0.45;

static inline void rates(double t, const double *s, const double *p, double *rate) {
  rate[0] = s[0] * (0.6 / (1 + s[0]) - 0.5 * s[1]);
  rate[1] = s[1] * (0.8 * s[0] - 0.4);
}

// Applies the pulse of the nearer surface.
static inline void pulse(double *s, const double *p) {
  if (s[0] > (RELEASE_LEVEL + SPRAY_LEVEL) / 2) {
    s[0] *= 0.5;
    s[1] = 0.8 * s[1] + p[0];
  } else {
    while (s[1] <= 1) s[1] += 0.5;
  }
}
