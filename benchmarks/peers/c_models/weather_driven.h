// weather-driven. The driver sets heat from the day's weather.
#include <math.h>

#define FORCED

enum { EGGS, LARVAE, PUPAE, MOTHS, WASPS, STATES };
enum { DOSE, RELEASE, WARMING, PARAMETERS };

static double heat;

static inline double above(double low, double high, double threshold) {
  const double middle = (high + low) / 2, amplitude = (high - low) / 2;
  if (high <= threshold) return 0;
  if (low >= threshold) return middle - threshold;
  const double angle = asin((threshold - middle) / amplitude);
  return ((middle - threshold) * (M_PI / 2 - angle) + amplitude * cos(angle)) / M_PI;
}

static inline void set_weather(double tmin, double tmax, const double *p) {
  heat = above(tmin + p[WARMING], tmax + p[WARMING], 10) - above(tmin + p[WARMING], tmax + p[WARMING], 31);
}

static inline void rates(double t, const double *s, const double *p, double *__restrict rate) {
  const double parasitism = 0.004 * heat * s[WASPS] / (1 + 0.05 * s[LARVAE]);
  const double hatching = heat * (1.0 / 90), pupation = heat * (1.0 / 260), emergence = heat * (1.0 / 230);
  rate[EGGS] = 0.1 * heat * s[MOTHS] / (1 + 0.2 * s[MOTHS]) - (hatching + 0.02) * s[EGGS];
  rate[LARVAE] = hatching * s[EGGS] - (pupation + 0.01 + parasitism) * s[LARVAE];
  rate[PUPAE] = pupation * s[LARVAE] - (emergence + 0.002) * s[PUPAE];
  rate[MOTHS] = emergence * s[PUPAE] - (heat * (1.0 / 150) + 0.02) * s[MOTHS];
  rate[WASPS] = 0.1 * parasitism * s[LARVAE] - (0.01 + 0.002 * heat * s[WASPS]) * s[WASPS];
}

static inline void pulse(double *s, const double *p) {
  s[LARVAE] *= exp(-p[DOSE]);
  s[WASPS] += p[RELEASE];
}
