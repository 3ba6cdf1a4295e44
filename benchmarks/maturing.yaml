name: maturing
description: A pest that takes a fixed time to mature, under sprays and releases of a predator.
parameters: {T: 2, tau: 1.3}
states: {x: 2, y: 1}
pests: [x]
rates:
  x: 3*exp(-0.3*tau)*x(t - tau) - 0.2*x - 0.1*x^2 - 0.4*x*y
  y: 0.1*x*y - 0.5*y
pulses:
  - {name: treat, every: T, set: {x: 0.3*x, y: y + 2}}
