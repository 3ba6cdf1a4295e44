// deSolve's compiled-model entry points. The build includes one model from c_models.

static double parameters[PARAMETERS + 1];  // the spare entry keeps the array from being empty

void set_parameters(const double *values) {
  for (int i = 0; i < PARAMETERS; ++i) parameters[i] = values[i];
}

void derivatives(int *count, double *t, double *s, double *rate, double *out, int *ip) {
  rates(*t, s, parameters, rate);
}

void event(int *count, double *t, double *s) { pulse(s, parameters); }

#ifdef THRESHOLDS
void roots(int *count, double *t, double *s, int *root_count, double *gap, double *out, int *ip) {
  gap[0] = s[0] - RELEASE_LEVEL;
  gap[1] = s[0] - SPRAY_LEVEL;
}
#endif

#ifdef FORCED
// The weather as deSolve's forcings, which it looks up for each evaluation.
static double forcings[2];

void set_forcings(void (*share)(int *, double *)) {
  int count = 2;
  share(&count, forcings);
}

void forced_derivatives(int *count, double *t, double *s, double *rate, double *out, int *ip) {
  set_weather(forcings[0], forcings[1], parameters);
  rates(*t, s, parameters, rate);
}

// The weather set by an event at each midnight instead, so that the solver never meets a jump.
enum { MOST_DAYS = 20000, DAYS_IN_A_YEAR = 365 };
static double days[MOST_DAYS][2];

void set_days(const int *count, const double *tmin, const double *tmax) {
  for (int day = 0; day < *count && day < MOST_DAYS; ++day) days[day][0] = tmin[day], days[day][1] = tmax[day];
}

void midnight(int *count, double *t, double *s) {
  const int day = (int)lround(*t);
  set_weather(days[day][0], days[day][1], parameters);
  if (day > 0 && day % DAYS_IN_A_YEAR == 0) pulse(s, parameters);
}
#endif
