name: resistance
description: Sprays kill fewer of a resistant strain R, which pays for that in slower growth.
parameters:
  r: 0.25      # growth
  cost: 0.03   # of resistance
  pS: 0.9      # share of the susceptible that a spray kills
  pR: 0.3      # and of the resistant
  T: 7
states: {S: 50, R: 0.001}
pests: [S, R]
let:
  growth: r*(1 - (S + R)/100)
  resistant: R/(S + R)
rates:
  S: growth*S
  R: (growth - cost)*R
pulses:
  - {name: spray, every: T, set: {S: (1 - pS)*S, R: (1 - pR)*R}}
