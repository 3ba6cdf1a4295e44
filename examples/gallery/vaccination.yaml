name: pulse vaccination
description: An SIR disease, with a share of the susceptible vaccinated in each campaign. Time is in years.
parameters:
  beta: 400    # transmission
  gamma: 100   # recovery
  mu: 0.05     # births and deaths
  p: 0.5       # share vaccinated
  T: 5         # time between campaigns
states: {S: 0.3, I: 0.001, R: 0.699}
pests: [I]
rates:
  S: mu*(S + I + R) - beta*S*I - mu*S
  I: beta*S*I - (gamma + mu)*I
  R: gamma*I - mu*R
pulses:
  - {name: campaign, every: T, set: {S: (1 - p)*S, R: R + p*S}}
