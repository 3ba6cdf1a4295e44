# A benchmark model with plausible, unfitted rates. Time is in days, and a year is 26 treatments.
name: stage-structured
description: A six-stage crop pest, its larval parasitoid and a predator, under fortnightly sprays and releases.
parameters: {dose: 0.5, release: 0.5, warming: 1, T: 14, year: 364}
states:
  crop: 50
  eggs: 20
  small: 10
  medium: 6
  large: 4
  pupae: 3
  moths: 2
  mummies: 1
  wasps: 1
  nymphs: 1
  bugs: 1
  residue: 0.1
pests: [eggs, small, medium, large, pupae, moths]
period: year
let:
  phase: 2*pi*t/year
  pace: exp(0.06*(warming + 8*sin(phase)))   # development speeds up with temperature
  light: 1 - 0.4*cos(phase)
  food: crop/(20 + crop)
  predation: 0.02*bugs/(1 + 0.02*(eggs + small))
  parasitism: 0.1*(1 - exp(-0.2*wasps))
rates:
  crop: 0.08*light*crop*(1 - 0.01*crop) - 0.02*food*(medium + 2*large)
  eggs: 3*pace*food*moths/(1 + 0.2*moths) - (0.25*pace + 0.03 + predation)*eggs
  small: 0.25*pace*eggs - (0.2*pace + 0.04 + predation + 0.3*residue)*small
  medium: 0.2*pace*small - (0.2*pace + 0.03 + parasitism + 0.2*residue)*medium
  large: 0.2*pace*medium - (0.15*pace + 0.02 + 0.1*residue)*large
  pupae: 0.15*pace*large - (0.1*pace + 0.01)*pupae
  moths: 0.1*pace*pupae - 0.12*moths
  mummies: parasitism*medium - (0.08*pace + 0.02)*mummies
  wasps: 0.04*pace*mummies - (0.12 + 0.1*residue)*wasps
  nymphs: 0.25*predation*(eggs + small) - (0.06*pace + 0.03)*nymphs
  bugs: 0.06*pace*nymphs - (0.04 + 0.01*bugs + 0.03*residue)*bugs
  residue: -0.2*light*residue
pulses:
  - name: treat
    every: T
    set:
      moths: exp(-0.5*dose)*moths
      wasps: wasps + release
      residue: residue + dose
