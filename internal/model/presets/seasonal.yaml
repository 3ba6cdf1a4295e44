name: seasonal
description: >-
  Zhang, Liang and Tang (2014), model (4), with the parameters of its figure 1. The carrying
  capacity, conversion rate and initial state are those of its figure 2, and do not affect r0.
parameters:
  g0: 1.5       # mean pest growth rate
  g1: 0.3       # seasonal swing in pest growth
  b0: 1         # mean attack rate
  b1: 0.2       # seasonal swing in the attack rate
  d0: 0.5       # mean enemy death rate
  d1: 0.1       # seasonal swing in enemy deaths
  p: 0.25       # fraction of pests killed
  sigma: 0.5    # enemies released
  tau: 0.95     # time of treatment within the period
  T: 5          # length of the seasonal cycle
states:
  x: 2.6        # pests
  y: 1          # natural enemies
pests: [x]
period: T
let:
  w: 2*pi/T
  r: g0 + g1*cos(w*t)
  K: 50 + 9*sin(w*t)
  b: b0 + b1*sin(w*t)
  d: d0 + d1*cos(w*t)
rates:
  x: r*x*(1 - x/K) - b*x*y
  y: y*(0.5*b*x - d)
pulses:
  - name: treat
    every: T
    at: tau
    set:
      x: (1 - p)*x
      y: y + sigma
