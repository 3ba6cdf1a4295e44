import datetime
import pickle

import numpy as np
import pandas as pd
import pestpulse as pp
import pytest
from matplotlib import dates
from scipy.integrate import quad
from scipy.interpolate import PchipInterpolator

MODEL = """
calendar: {start: 2024-02-27}
parameters: {k: 1, s: 2024-02-28}
tables: {w: {columns: {u: Mean Temp}%s}}
let: {pace: k*u}
states: {x: 0}
rates: {x: pace}
pulses: [{name: halve, at: s, set: {x: x/2}}]
"""
DAYS, WARMTH = pd.date_range("2024-02-27", periods=4), [2.0, 3.0, 5.0, 7.0]


@pytest.fixture
def model():
    return pp.parse(MODEL % "").with_table("w", {"day": DAYS, "Mean Temp": WARMTH})


@pytest.mark.parametrize(
    "data",
    [
        pd.DataFrame({"mean temp (C)": WARMTH, "note": ['a, "b"', None, "c\nd", ""]}, index=DAYS),
        pd.Series(WARMTH, DAYS.tz_localize("Asia/Tokyo"), name="Mean Temp"),
        pd.DataFrame({"t": [3, 2, 1, 0], "Mean Temp": pd.array(WARMTH[::-1], "Float32")}),
        pd.DataFrame({"Mean Temp": WARMTH}, index=DAYS.to_period()),
        {"when": [day.date() for day in DAYS], "Mean Temp": np.array(WARMTH, int)},
    ],
)
def test_frames_and_dicts_are_read_as_files_are(data):
    assert pp.parse(MODEL % "").with_table("w", data).simulate(until=4).final["x"] == pytest.approx(16)


def test_masked_values_are_missing():
    with pytest.warns(pp.ResultWarning, match="gap"):
        m = pp.parse(MODEL % "").with_table("w", {"t": [0, 1, 2], "Mean Temp": np.ma.masked_equal([2, 1e20, 4], 1e20)})
    assert m.simulate(until=3).final["x"] == pytest.approx(7)


def test_smooth_is_scipys_pchip():
    random = np.random.default_rng(0)
    t, u = np.cumsum(random.uniform(0.1, 2, 30)) - 2, random.normal(size=30)
    m = pp.parse(MODEL % ", interpolate: smooth").with_table("w", {"t": t, "Mean Temp": u}).with_parameters(s=-1)
    r, curve = m.simulate(until=t[-1], start=t[0] if t[0] > -1 else -0.9, rtol=1e-12), PchipInterpolator(t, u)
    np.testing.assert_allclose(r["u"], curve(r.t), atol=1e-13)
    assert r.final["x"] == pytest.approx(quad(curve, r.t[0], t[-1], points=t, limit=200)[0], rel=1e-10)


def test_a_models_file_is_read_once_and_only_from_its_folder(tmp_path):
    folder = tmp_path / "model"
    (folder / "data").mkdir(parents=True)
    (folder / "m.yaml").write_text(MODEL % ", file: data/w.csv")
    (tmp_path / "w.csv").write_text("t;Mean Temp\n0;2\n1;\n2;5,5\n")
    (folder / "data/w.csv").symlink_to(tmp_path / "w.csv")
    with pytest.raises(pp.InputError, match="folder"):
        pp.load(folder / "m.yaml")
    (tmp_path / "w.csv").replace(folder / "data/w.csv")
    with pytest.warns(pp.ResultWarning, match="gap is 2 days"):
        m = pp.load(folder / "m.yaml")
    (folder / "data/w.csv").unlink()
    assert pickle.loads(pickle.dumps(m)).simulate(until=3).final["x"] == pytest.approx(8.5)
    with pytest.raises(pp.InputError, match=r"data/w\.csv was not sent"):
        pp.parse(m.text).simulate(until=1)


def test_dates_stand_for_times(model):
    r = model.simulate(times=["2024-02-29", datetime.datetime(2024, 3, 1, 12)], start=np.datetime64("2024-02-27"))
    assert (r.t.tolist(), str(r.dates[1])) == ([2, 3.5], "2024-03-01T12:00:00")
    assert r.to_pandas().columns.tolist() == ["t", "date", "x"]
    assert model.with_parameters(s=datetime.date(2024, 3, 1)).parameters["s"] == 3
    np.testing.assert_allclose(model.sweep({"s": DAYS[1:3]}, "final(x)", until="2024-03-02")["final(x)"], [16, 14.5])
    best = model.optimize({"s": ("2024-02-27", "2024-03-01")}, "final(x)", until="2024-03-02", integers="s")
    assert (model.date(best.parameters["s"]), best.objective) == (np.datetime64("2024-03-01"), pytest.approx(12))
    assert "halve (2024-03-01)" in repr(best)
    with pytest.raises(pp.InputError, match="calendar"):
        pp.preset("seasonal").simulate(until="2024-03-01")
    with pytest.raises(pp.InputError, match="not a date"):
        model.simulate(until="2024-02-30")


def test_plots_have_dates_across(model):
    best = model.optimize({"s": (0, 3)}, "final(x)", until=4)
    plots = [
        model.simulate(4).plot("x", "u"),
        model.simulate_batch({"k": [1, 2]}, 4).plot("pace"),
        model.sweep({"s": DAYS}, "final(x)", until=4).plot(),
        *best.plot(),
    ]
    for ax in plots:
        assert str(dates.num2date(ax.lines[0].get_xdata()[0]).date()) == "2024-02-27"
        assert isinstance(ax.xaxis.get_major_formatter(), dates.ConciseDateFormatter)


@pytest.mark.parametrize("outputs", [[], ["pace"]])
def test_outputs_are_read_as_states_are(model, outputs):
    r = pickle.loads(pickle.dumps(model.simulate(3, step=1, sensitivities="k", outputs=outputs)))
    assert (r["pace"].tolist(), r.sensitivity("pace", "k").tolist()) == (WARMTH, WARMTH)
    assert ("pace" in r.to_pandas()) == bool(outputs)
    runs = model.simulate_batch({"k": [1, 2]}, 3, step=1, outputs=outputs)
    assert runs["pace"][1].tolist() == runs[1]["pace"].tolist() == [2 * u for u in WARMTH]
    with pytest.raises(KeyError, match="did you mean 'pace'"):
        r["pase"]


def test_evaluate_takes_rows(model):
    r = model.evaluate(pd.DataFrame({"k": [1, 2], "x": [0, 8]}), ["trough(x)", "first(halve)"], after=2, until=4)
    assert r.to_pandas().round(9).to_numpy().tolist() == [[1, 0, 4, np.inf], [2, 8, 12, np.inf]]
    assert len(r.plot().lines[0].get_xdata()) == 2
