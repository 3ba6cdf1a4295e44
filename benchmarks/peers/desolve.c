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
