name: chemostat
description: A microbe in a vessel that is washed out steadily, and fed in doses.
parameters:
  D: 0.4     # washout rate
  m: 1       # greatest growth rate
  K: 1       # nutrient at half of that
  dose: 2    # nutrient in a dose
  T: 4       # time between doses
states: {S: 0, x: 0.1}
pests: [x]
let:
  uptake: m*S*x/(K + S)
rates:
  S: -D*S - uptake
  x: uptake - D*x
pulses:
  - {name: feed, every: T, set: {S: S + dose}}
