name: uncertain kill
description: Each spray kills a share that is drawn afresh, with a mean of a/(a + b).
parameters:
  r: 0.2   # growth
  a: 6
  b: 2
  T: 7
states: {x: 5}
pests: [x]
rates: {x: r*x*(1 - x/100)}
pulses:
  - name: spray
    every: T
    set:
      x: (1 - beta(a, b))*x
