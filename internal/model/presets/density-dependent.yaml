name: density-dependent
description: >-
  Wang, Tian and Tang (2017), model (3), with the parameters of its figure 3. Both the kill and
  the release depend on density.
parameters:
  r: 1.5        # pest growth rate
  K: 50         # carrying capacity of the pest
  a: 0.3        # attack rate
  omega: 0.3    # saturation of the enemy's feeding
  c: 0.23       # enemies born per contact
  d: 0.8        # enemy death rate
  delta: 0.85   # largest fraction of pests killed
  h: 0.8        # pest density at which the kill is half its largest
  tau: 30       # largest release
  theta: 0.5    # fall in the release with enemy density
  T: 6          # time between treatments
states:
  x: 10         # pests
  y: 10         # natural enemies
pests: [x]
let:
  contacts: x*y/(1 + omega*x)
rates:
  x: r*x*(1 - x/K) - a*contacts
  y: c*contacts - d*y
pulses:
  - name: treat
    every: T
    set:
      x: (1 - delta*x/(x + h))*x
      y: y + tau/(1 + theta*y)
