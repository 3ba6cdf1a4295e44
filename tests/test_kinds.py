"""Holds the manual's table of models and questions true."""

import re
import warnings

import pestpulse as pp
import pytest
from conftest import ROOT

LOGISTIC = "pests: [x]\nparameters: {r: 1}\nstates: {x: 0.3}\n"
PLAIN, FORCED = "rates: {x: r*x*(1 - x)}\n", "rates: {x: r*u*x*(1 - x)}\n"
CULL = "{name: cull, every: 2, set: {x: x/2}}"
MODELS = {
    "A table or a log that repeats": "tables: {w: {data: {t: [0, 1], u: [1, 2]}, repeat: 2}}\n"
    + FORCED
    + "pulses: [{at: w, set: {x: 0.8*x}}]",
    "A table or a log that does not": "tables: {w: {data: {t: [0, 200], u: [1, 2]}}}\n" + FORCED + f"pulses: [{CULL}]",
    "`since` of a regular pulse": f"rates: {{x: x*(r - x - exp(-since(cull)))}}\npulses: [{CULL}]",
    "`count`, or any other `since`": PLAIN
    + f"pulses: [{CULL}, {{name: s, when: x > 0.9 and since(s) > 5, set: {{x: 0.1}}}}]",
    "A pulse with `delay`": PLAIN + f"pulses: [{CULL}, {{when: x > 0.7, delay: 0.01, set: {{x: 1.01*x}}}}]",
    "A past value, `x(t - tau)`": f"rates: {{x: r*x(t - 0.3) - x^2}}\npulses: [{CULL}]",
    "A switch that orbits slide along": f"rates: {{x: r*x*(1 - x) - (x > 0.5)*x}}\npulses: [{CULL}]",
    "Random draws": PLAIN + "pulses: [{every: 2, set: {x: 'uniform(0.45, 0.55)*x'}}]",
}
QUESTIONS = [
    [
        lambda m: m.simulate(9),
        lambda m: m.sweep({"r": [1]}, "mean(x)", until=9),
        lambda m: m.optimize({"r": (1, 2)}, "peak(x)", until=9),
    ],
    [lambda m: m.fit({"t": [1, 3, 5], "n": [0.5, 0.51, 0.52]}, {"x": (0.1, 0.4)}, {"n": "x"}, "normal(0.1)", starts=1)],
    [lambda m: m.threshold(), lambda m: m.critical("r", (0.1, 2)), lambda m: m.sweep({"r": [1]})],
    [lambda m: m.diagram("r", [1]), lambda m: m.basins({"x": [0.2, 0.3]})],
    [lambda m: m.orbit(), lambda m: m.return_map({"x": [0.2]}), lambda m: m.continuation("r", (0.99, 1.01))],
    [lambda m: m.lyapunov(100, transient=100)],
]
PAGE = (ROOT / "docs/model-format.md").read_text().split("## Models and questions")[1].split("\n## ")[0]
ROWS = [re.split(r" *\| *", line)[1:-1] for line in PAGE.splitlines() if line.startswith("| ")][1:]


def test_every_kind_has_a_row():
    assert [row[0] for row in ROWS] == list(MODELS)


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row[0])
def test_questions_are_answered_or_refused_with_advice(row):
    model = pp.parse(LOGISTIC + MODELS[row[0]])
    warnings.simplefilter("ignore", pp.ResultWarning)
    for answer, questions in zip(row[1:], QUESTIONS, strict=True):
        for ask in questions:
            if answer == "No":
                with pytest.raises(pp.InputError, match=r"outcomes of a season|instead"):
                    ask(model)
            else:
                converged = getattr(ask(model), "converged", True)
                assert converged if isinstance(converged, bool) else converged.all()
        if "never global" in answer:
            assert model.with_parameters(r=0.1).threshold().eradication == "local"
