name: birth pulses
description: A pest that dies all year, and breeds once, with Ricker's crowding.
parameters:
  b: 8     # young for each adult, without crowding
  d: 0.9   # death rate
states: {x: 0.1}
pests: [x]
rates: {x: -d*x}
pulses:
  - {name: births, every: 1, set: {x: x + b*x*exp(-x)}}
