name: sigmoid-kill
description: >-
  Qin, Tang and Tang (2014), model (24), with the parameters of its figure 2. The kill is a
  sigmoid function of density.
parameters:
  a: 8          # pest growth rate
  b: 5          # competition among pests
  alpha: 1      # attack rate
  omega: 1      # saturation of the enemy's feeding
  mu: 0.95      # enemies born per pest eaten
  delta: 0.2    # enemy death rate
  sigma: 0.5    # enemies released
  p1: 0.8       # largest fraction of pests killed
  p2: 0.02      # largest fraction of enemies killed
  T: 5          # time between treatments
states:
  x: 2          # pests
  y: 1          # natural enemies
pests: [x]
let:
  eaten: alpha*x*y/(1 + omega*x)
rates:
  x: a*x - b*x^2 - eaten
  y: mu*eaten - delta*y
pulses:
  - name: treat
    every: T
    set:
      x: (1 - p1/(1 + exp(-x)))*x
      y: (1 - p2/(1 + exp(-y)))*y + sigma
