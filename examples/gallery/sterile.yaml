name: sterile males
description: Wild insects W mate at random among themselves and released males S, a few of which are still fertile.
parameters:
  b: 0.5        # births
  d: 0.1        # deaths
  k: 0.004      # crowding
  fertile: 0.05 # share of the released that are fertile
  loss: 0.15    # their death rate
  release: 120
  T: 7
states: {W: 100, S: 0}
pests: [W]
rates:
  W: W*(b*(W + fertile*S)/(W + S) - d - k*W)
  S: -loss*S
pulses:
  - {name: release, every: T, at: 0, set: {S: S + release}}
