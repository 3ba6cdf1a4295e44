name: maturation delay
description: Adults come from eggs that were laid a fixed time ago, and a spray misses the young.
parameters:
  b: 0.5     # eggs for each adult
  dj: 0.05   # death rate of the young
  d: 0.1     # and of adults
  tau: 14    # time to mature
  p: 0.6     # share of adults that a spray kills
  T: 7
states: {x: 1}
pests: [x]
rates:
  x: b*exp(-dj*tau)*x(t - tau) - d*x - 0.02*x^2
pulses:
  - {name: spray, every: T, set: {x: (1 - p)*x}}
