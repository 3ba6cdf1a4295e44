// stage-structured.
#include <math.h>

enum { CROP, EGGS, SMALL, MEDIUM, LARGE, PUPAE, MOTHS, MUMMIES, WASPS, NYMPHS, BUGS, RESIDUE, STATES };
enum { DOSE, RELEASE, WARMING, PARAMETERS };

static inline void rates(double t, const double *s, const double *p, double *__restrict rate) {
  const double phase = 2 * M_PI / 364 * t;
  const double pace = exp(0.06 * (p[WARMING] + 8 * sin(phase))), light = 1 - 0.4 * cos(phase);
  const double food = s[CROP] / (20 + s[CROP]);
  const double predation = s[BUGS] / (50 + s[EGGS] + s[SMALL]);
  const double parasitism = 0.1 * (1 - exp(-0.2 * s[WASPS]));
  rate[CROP] = 0.08 * light * s[CROP] * (1 - 0.01 * s[CROP]) - 0.02 * food * (s[MEDIUM] + 2 * s[LARGE]);
  rate[EGGS] = 3 * pace * food * s[MOTHS] / (1 + 0.2 * s[MOTHS]) - (0.25 * pace + 0.03 + predation) * s[EGGS];
  rate[SMALL] = 0.25 * pace * s[EGGS] - (0.2 * pace + 0.04 + predation + 0.3 * s[RESIDUE]) * s[SMALL];
  rate[MEDIUM] = 0.2 * pace * s[SMALL] - (0.2 * pace + 0.03 + parasitism + 0.2 * s[RESIDUE]) * s[MEDIUM];
  rate[LARGE] = 0.2 * pace * s[MEDIUM] - (0.15 * pace + 0.02 + 0.1 * s[RESIDUE]) * s[LARGE];
  rate[PUPAE] = 0.15 * pace * s[LARGE] - (0.1 * pace + 0.01) * s[PUPAE];
  rate[MOTHS] = 0.1 * pace * s[PUPAE] - 0.12 * s[MOTHS];
  rate[MUMMIES] = parasitism * s[MEDIUM] - (0.08 * pace + 0.02) * s[MUMMIES];
  rate[WASPS] = 0.04 * pace * s[MUMMIES] - (0.12 + 0.1 * s[RESIDUE]) * s[WASPS];
  rate[NYMPHS] = 0.25 * predation * (s[EGGS] + s[SMALL]) - (0.06 * pace + 0.03) * s[NYMPHS];
  rate[BUGS] = 0.06 * pace * s[NYMPHS] - (0.04 + 0.01 * s[BUGS] + 0.03 * s[RESIDUE]) * s[BUGS];
  rate[RESIDUE] = -0.2 * light * s[RESIDUE];
}

static inline void pulse(double *s, const double *p) {
  s[MOTHS] *= exp(-0.5 * p[DOSE]);
  s[WASPS] += p[RELEASE];
  s[RESIDUE] += p[DOSE];
}
