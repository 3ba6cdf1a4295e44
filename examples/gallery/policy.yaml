name: threshold policy
description: Control is on only above an economic threshold, so the pest is held there until its enemy has built up.
parameters:
  r: 1      # growth
  q: 3      # kill rate while control is on
  ET: 2     # economic threshold
  c: 0.5    # enemy's gain for each pest
  d: 0.6    # its death rate
states: {x: 2, y: 0.2}
let:
  control: x > ET
rates:
  x: x*(r - y) - q*control*x
  y: y*(c*x - d)
