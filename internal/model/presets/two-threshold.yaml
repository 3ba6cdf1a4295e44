name: two-threshold
description: >-
  Zhao, Zhang, Meng and Yang (2013), system (24). Enemies are released at a low pest threshold,
  and the crop is sprayed at a high one.
parameters:
  r: 0.6        # pest growth rate
  a: 1          # fall in pest growth with density
  b: 0.5        # attack rate
  c: 0.8        # enemies born per contact
  d: 0.4        # enemy death rate
  p: 0.5        # fraction of pests killed by a spray
  q: 0.2        # fraction of enemies killed by a spray
  h1: 0.2       # pest density that triggers a release
  h2: 0.45      # pest density that triggers a spray
  alpha: 0.5    # enemies in one release
  tau: 0.62     # enemies released with a spray
states:
  x: 0.25       # pests
  y: 0.9        # natural enemies
pests: [x]
rates:
  x: r*x/(1 + a*x) - b*x*y
  y: c*x*y - d*y
pulses:
  - name: release
    when: x == h1
    if: y <= r/(b*(1 + a*h1))
    repeat: true
    set:
      y: y + alpha
  - name: spray
    when: x >= h2
    set:
      x: (1 - p)*x
      y: (1 - q)*y + tau
