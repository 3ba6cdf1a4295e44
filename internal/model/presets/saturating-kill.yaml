name: saturating-kill
description: >-
  Li and Tang (2018), model (15). The paper's text gives no parameter values; with these the pest-
  free orbit is stable but not globally attractive.
parameters:
  r: 1.2        # pest growth rate
  K: 60         # carrying capacity of the pest
  alpha: 0.4    # attack rate
  omega: 0.4    # saturation of the enemy's feeding
  c: 0.3        # enemies born per pest eaten
  D: 0.6        # enemy death rate
  delta: 0.5    # largest fraction of pests killed
  h: 2          # pest density at which the kill is half its largest
  lambda: 9     # largest release
  theta: 0.1    # fall in the release with enemy density
  T: 4          # time between treatments
states:
  x: 15         # pests
  y: 5          # natural enemies
pests: [x]
let:
  eaten: alpha*x*y/(1 + omega*x)
rates:
  x: r*x*(1 - x/K) - eaten
  y: c*eaten - D*y
pulses:
  - name: treat
    every: T
    set:
      x: (1 - delta*x/(x + h))*x
      y: y + lambda/(1 + theta*y)
