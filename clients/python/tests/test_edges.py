import copy
import os
import pickle
import subprocess
import sys
import warnings

import numpy as np
import pestpulse as pp
import pytest

AWKWARD = """
parameters: {period: 1, sample: 1, start: 1}
states: {kind: 1, run: 1, label: 1, branch: 1}
rates: {kind: -kind, run: kind - run, label: sample - label, branch: start - branch}
pulses: [{every: period, set: {kind: kind + 1}}]
"""
UNDERFLOWS = """
parameters: {k: 1}
pests: [a, b]
states: {a: 1, b: 1}
rates: {a: k*b - 900*a, b: a - 900*b}
period: 1
"""


def test_the_models_names_win_in_tables():
    m = pp.parse(AWKWARD)
    table = m.diagram("period", [1, 2], keep=2).to_pandas()
    assert table["period"].tolist() == [1, 1, 2, 2]
    assert set(table["kind_"]) == {"periodic"}
    assert table["kind"].to_numpy() == pytest.approx(1 / (1 - np.exp(-table["period"])))
    assert m.diagram({"sample": [1, 2], "start": [1, 2]}, starts=[{}, {"run": 2}], keep=3).to_pandas().shape == (24, 11)
    assert m.basins({"label": [1, 2], "kind": [3]}).to_pandas().columns.tolist() == ["label", "kind", "label_", "kind_"]
    assert m.continuation("period", (1, 2)).to_pandas().reset_index().columns.is_unique
    batch = m.simulate_batch({"period": [1, 2]}, times=[1, 2])
    assert batch.to_xarray()["run"].dims == ("run_", "t")
    assert batch.to_pandas().reset_index()["run_"].tolist() == [0, 0, 1, 1]


def test_values_cannot_be_changed_in_place():
    m = pp.preset("density-dependent")
    with pytest.raises(pp.InputError, match="with_parameters"):
        m.parameters["T"] = 20
    with pytest.raises(pp.InputError, match="with_initial"):
        m.initial.update(x=2)
    for values in (m.parameters.copy(), copy.copy(m.parameters), pickle.loads(pickle.dumps(m.parameters))):
        values["T"] = 20
        assert m.with_parameters(values).parameters == m.parameters | {"T": 20}


@pytest.mark.parametrize(
    "ask",
    [
        lambda m: m.simulate(until=2),
        lambda m: m.sweep({"k": [1, 2]}, "final(a)", until=2),
        lambda m: m.optimize({"k": (1, 2)}, "k + final(a)", until=2),
        lambda m: m.return_map({"a": [1]}),
        lambda m: m.diagram("k", [1]),
        lambda m: m.basins({"a": [1]}),
        lambda m: m.orbit(),
        lambda m: m.continuation("k", (1, 2)),
    ],
)
def test_a_warning_of_simulate_comes_through_every_analysis(ask):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = ask(pp.parse(UNDERFLOWS))
    assert any("fell below" in str(w.message) for w in caught)
    assert any("fell below" in message for message in result.warnings)


@pytest.mark.parametrize("name", ["missing", "a#b", "a?b", "a%20b", "a b"])
def test_any_temporary_folder_will_do(tmp_path_factory, name):
    folder = tmp_path_factory.getbasetemp() / name
    if name != "missing":
        folder.mkdir()
    script = "import pestpulse as pp; print(pp.preset('seasonal').name)"
    environment = {**os.environ, "TMPDIR": str(folder)}
    assert subprocess.check_output([sys.executable, "-c", script], env=environment, text=True).strip()


def test_pickles_laid_out_as_in_the_first_release_open():
    def reopened(result, lacking, moved=(b"", b"")):
        for name in lacking:
            del vars(result)[name]
        return pickle.loads(pickle.dumps(result, 2).replace(*moved))

    model = pp.parse("{parameters: {r: 1}, states: {x: 1}, rates: {x: r}}")
    assert reopened(model.simulate(2), ["_outputs", "_question", "_reruns"]).to_pandas().x.iloc[-1] == 3
    batch = model.simulate_batch({"r": [2]}, times=[3], sensitivities=["r"])
    batch._inputs = ["r"]
    assert reopened(batch, ["_question", "_reruns"], (b"._batch\n", b"._trajectory\n"))[0].sensitivity("x", "r") == 3
    sweep = reopened(model.sweep({"r": [2, 3]}, "final(x)", until=1), ["_dated"], (b"._sweep\n", b"._threshold\n"))
    assert list(sweep.plot().lines[0].get_ydata()) == [3, 4]
    best = reopened(model.optimize({"r": (1, 2)}, "final(x)", until=1), ["_times", "chance"])
    assert best.chance is None and best.plot()[0].get_xlabel() == "r"
