name: two patches
description: Only the crop is sprayed, and pests move between it and a hedge.
parameters:
  r: 0.3       # growth in the crop
  loss: 0.1    # decline in the hedge
  move: 0.08
  p: 0.85      # share that a spray kills
  T: 7
states: {crop: 1, hedge: 1}
pests: [crop, hedge]
rates:
  crop: r*crop*(1 - crop/10) + move*(hedge - crop)
  hedge: -loss*hedge + move*(crop - hedge)
pulses:
  - {name: spray, every: T, set: {crop: (1 - p)*crop}}
