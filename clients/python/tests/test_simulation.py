import pickle

import numpy as np
import pestpulse as pp
import pytest
from scipy.integrate import solve_ivp

BLOWS_UP = "{states: {x: 1}, rates: {x: x^2}}"


def test_a_model_from_no_paper_agrees_with_scipy():
    model = pp.parse("""
        states: {eggs: 0, moths: 4, wasps: 0.5}
        rates:
          eggs: 6*moths*max(0, sin(t)) - 0.5*eggs - eggs*wasps/(2 + eggs)
          moths: 0.2*eggs - 0.3*moths*(1 + moths^0.8/9)
          wasps: 0.3*eggs*wasps/(2 + eggs) - 0.25*wasps
        pulses:
          - {when: eggs >= 30, set: {eggs: eggs/3, moths: moths/2, wasps: 0.7*wasps + 1}}
    """)

    def rates(t, z):
        eggs, moths, wasps = z
        attack = eggs * wasps / (2 + eggs)
        births = 6 * moths * max(0, np.sin(t))
        return [births - 0.5 * eggs - attack, 0.2 * eggs - 0.3 * moths * (1 + moths**0.8 / 9), 0.3 * attack - wasps / 4]

    def threshold(t, z):
        return z[0] - 30

    threshold.terminal = True
    t, z, times = 0, [0, 4, 0.5], []
    while (run := solve_ivp(rates, (t, 40), z, "DOP853", events=threshold, rtol=1e-12, atol=1e-12)).status == 1:
        t, z = run.t[-1], run.y[:, -1] * [1 / 3, 1 / 2, 0.7] + [0, 0, 1]
        times.append(t)
    ours = model.simulate(until=40)
    assert len(times) == 3
    np.testing.assert_allclose(ours.pulses.time, times, rtol=1e-8)
    np.testing.assert_allclose(list(ours.final.values()), run.y[:, -1], rtol=1e-7)


def test_result_has_columns_pulses_and_tables():
    r = pp.preset("density-dependent").simulate(until=13, times=[0, 6], sensitivities=["T"])
    assert r.final != {name: r[name][-1] for name in "xy"}  # it is the state at 13
    assert r.pulses[0].after["x"] == r["x"][1]
    assert [p.time for p in r.pulses] == [6, 12]
    assert list(r.to_pandas()) == ["t", "x", "y", "dx/dT", "dy/dT"]
    assert list(r.pulses[1:].to_pandas()["pulse"]) == ["treat"]
    assert r["x"].flags.writeable and r.converged
    with pytest.raises(pp.InputError, match="choices are: x, y"):
        r["z"]


def test_stream_is_the_same_rows_in_pieces():
    model = pp.preset("density-dependent").with_parameters(d=0.6)
    pieces, whole = list(model.stream(until=3000, step=0.02)), model.simulate(until=3000, step=0.02)
    assert len(pieces) > 3
    np.testing.assert_array_equal(np.concatenate([piece["y"] for piece in pieces]), whole["y"])
    assert whole.log("x")[[0, -1]] == pytest.approx([np.log(10), -1178.71445767])


def test_batch_keeps_the_runs_that_do_not_fail():
    with pytest.warns(pp.ResultWarning, match="1 of 3 runs failed"):
        batch = pp.parse(BLOWS_UP).simulate_batch({"x": [0.5, 2, 0.2]}, until=1, times=[0.25, 0.75])
    np.testing.assert_allclose(batch.final["x"], [1, np.nan, 0.25], rtol=1e-8)
    np.testing.assert_allclose(batch["x"][1], [4, np.nan], rtol=1e-8)
    assert batch.failures[1].reason == "BLOW_UP"
    assert batch.to_xarray().sizes == {"run": 3, "t": 2}
    assert list(batch.to_pandas().index) == [0, 0, 1, 2, 2]


def test_a_run_of_a_batch_is_the_same_as_the_run_alone():
    model = pp.preset("sigmoid-kill")
    for pulses in (True, False):
        run = model.simulate_batch({"T": [3, 8.1, 5], "x": 0.5}, until=900, step=30, pulses=pulses)[1]
        alone = model.with_parameters(T=8.1).with_initial(x=0.5).simulate(until=900)
        assert run.final == alone.final
        assert list(run.pulses) == (list(alone.pulses) if pulses else [])


def test_failure_keeps_the_rows_before_it():
    with pytest.raises(pp.ComputationError, match="blows up") as raised:
        pp.parse(BLOWS_UP).simulate(until=2, step=0.4)
    error = raised.value
    assert (error.reason, error.subject, error.time) == ("BLOW_UP", "x", pytest.approx(1))
    assert error.partial["x"] == pytest.approx([1, 1 / 0.6, 5]) and not error.partial.converged
    assert pickle.loads(pickle.dumps(error)).subject == "x"


def test_model_errors_come_together_with_their_places(tmp_path):
    path = tmp_path / "bad.yaml"
    path.write_text("states: {x: 1, y: 1}\r\nrates:\r\n  x: 2x\r\n  y: xx", encoding="utf-16")
    with pytest.raises(pp.InputError, match=r"bad\.yaml: line 3") as raised:
        pp.load(path)
    assert [(p.line, p.column) for p in raised.value.problems] == [(3, 7), (4, 6)]


def test_very_many_errors_still_arrive():
    states = "".join(f"\n  é{k}: θθθθθθθθθθθθθθθθθθθθ{k}" for k in range(99))
    with pytest.raises(pp.InputError, match="more"):
        pp.parse(f"states:{states}\nrates: {{}}")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda m: m.with_parameters(sigam=1), 'did you mean "sigma"'),
        (lambda m: m.with_parameters(sigma="a"), "must be a number"),
        (lambda m: m.with_initial(x=np.nan), "not a finite number"),
        (lambda m: m.with_parameters(T=0).simulate(1), "positive"),
        (lambda m: m.simulate(), "until"),
        (lambda m: m.simulate(1, times=[]), "empty"),
        (lambda m: m.simulate(1, rtol=0), "rtol"),
        (lambda m: m.simulate_batch({"x": [1, 2], "y": [1, 2, 3]}, 1), "x has 2, y has 3"),
        (lambda m: m.critical("T", 5), "pair"),
        (lambda m: m.diagram("T", [1], keep=2.5), "whole number"),
        (lambda m: m.basins({"x": np.ones(6000), "y": np.ones(6000)}), "25000000"),
        (lambda m: m.sweep({"T": [-1, 0]}), "positive"),
    ],
)
def test_bad_arguments(call, words):
    with pytest.raises(pp.InputError, match=words):
        call(pp.preset("seasonal"))


def test_models_are_immutable_and_pickle():
    model = pp.parse("{parameters: {ϕ: 1}, states: {x: 2*ϕ}, rates: {x: 0}}")
    changed = pickle.loads(pickle.dumps(model.with_parameters(ϕ=4)))  # Python turns this keyword into φ
    assert (model.parameters, changed.parameters, changed.initial) == ({"ϕ": 1}, {"ϕ": 4}, {"x": 8})
    assert changed.simulate(1).final == {"x": 8}
