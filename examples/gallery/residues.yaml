name: residues
description: A spray leaves a residue C, which kills as it decays.
parameters:
  r: 0.2       # growth
  k: 0.5       # kill rate for each unit of residue
  decay: 0.25
  dose: 1.2
  T: 10
states: {x: 5, C: 0}
pests: [x]
rates:
  x: r*x*(1 - x/10) - k*C*x
  C: -decay*C
pulses:
  - {name: spray, every: T, set: {C: C + dose}}
