# A benchmark model with plausible, unfitted rates. Time is in days, and the benchmark generates the weather.
name: weather-driven
description: A four-stage pest that develops by degree-days, and its parasitoid, under one treatment a year.
parameters: {dose: 0.5, release: 0.5, warming: 1}
tables:
  weather: {columns: [tmin, tmax]}
states: {eggs: 20, larvae: 10, pupae: 3, moths: 2, wasps: 1}
pests: [eggs, larvae, pupae, moths]
let:
  heat: degree_days(tmin + warming, tmax + warming, 10, 31)
  parasitism: 0.004*heat*wasps/(1 + 0.05*larvae)
rates:
  eggs: 0.1*heat*moths/(1 + 0.2*moths) - (heat/90 + 0.02)*eggs
  larvae: heat/90*eggs - (heat/260 + 0.01 + parasitism)*larvae
  pupae: heat/260*larvae - (heat/230 + 0.002)*pupae
  moths: heat/230*pupae - (heat/150 + 0.02)*moths
  wasps: 0.1*parasitism*larvae - (0.01 + 0.002*heat*wasps)*wasps
pulses:
  - name: treat
    every: 365
    set:
      larvae: exp(-dose)*larvae
      wasps: wasps + release
