"""The README's picture: from counts to a plan."""

import pestpulse as pp
from figures import grid, panels, save

model = pp.parse("""
    parameters: {r: 0.1, K: 400, p: 0.5, T: 14}
    states: {aphids: 10}
    pests: [aphids]
    rates: {aphids: r*aphids*(1 - aphids/K)}
    pulses: [{name: spray, every: T, set: {aphids: (1 - p)*aphids}}]
""")
counts = {"day": [3, 8, 13, 16, 21, 27, 30, 35, 41], "n": [15, 36, 66, 24, 41, 99, 31, 58, 127]}
fit = model.fit(counts, {"r": (0.01, 1), "p": (0, 0.99)}, observe={"n": "aphids"}, noise="poisson")
draws = fit.draws()
plan = model.optimize({"T": (2, 30)}, maximize="T", subject_to="r0 <= 1", over=draws, confidence=0.9)

figure, (fitted, threshold, planned) = panels(1, 3)
draws.predict().plot(axes=[fitted], title="What do the counts say?", xlabel="day", ylabel="aphids")
fit.model.sweep({"T": grid(2, 16, 100)}).plot(ax=threshold, title="How often to spray?", xlabel="days between sprays")
fit.model.simulate(90).plot(ax=planned, color="grey", label="fortnightly")
fit.model.with_parameters(plan.parameters).simulate(90).plot(
    ax=planned, label="the plan", title="And then?", xlabel="day"
)
save(figure, "overview", "")
