"""Models from dicts, saved models and results, labelled tables, and figures for a paper."""

import json
import pickle

import numpy as np
import pandas as pd
import pestpulse as pp
import pytest
import xarray as xr
from matplotlib import colors, dates, pyplot
from scipy.linalg import expm

GROWTH = "parameters:\n  r: 1  # growth\n  p_1: 0.5\nstates: {x: 1, y: 2*r}\nrates: {x: r*x, y: 0}\n"
SITES = pd.DataFrame({"site": ["north", "$x^$"], "r": [0.0, 1.0], "x": [2.0, 3.0]})


def test_many_patches_from_a_loop():
    n, growth = 12, np.linspace(-0.5, 0.5, 12)
    model = pp.parse(
        {
            "parameters": {"m": np.float32(0.25), **{f"r{k}": growth[k] for k in range(n)}},
            "states": {f"x{k}": np.int64(k == 0) for k in range(n)},
            "rates": {f"x{k}": f"r{k}*x{k} + m*(x{(k - 1) % n} - x{k})" for k in range(n)},
            "pulses": [{"at": np.array([5.0, 6.0]), "set": {"x0": "x0"}}],
        }
    )
    matrix = np.diag(growth - 0.25) + 0.25 * np.roll(np.eye(n), 1, 0)
    np.testing.assert_allclose(list(model.simulate(3).final.values()), expm(3 * matrix)[:, 0], rtol=1e-7)


@pytest.mark.parametrize(
    ("attempt", "advice"),
    [
        (lambda: pp.parse({"states": {"x": 1}, "rates": {"x": "y"}}), '^rates.x: unknown name "y"'),
        (lambda: pp.parse(lambda t, y: y), "Coming from deSolve or SciPy"),
        (lambda: pp.parse({"states": {"x": 1}, "rates": {"x": abs}}), "Coming from deSolve or SciPy"),
        (lambda: pp.parse(GROWTH).simulate(np.arange(5)), "times="),
        (lambda: pp.parse(GROWTH).simulate_batch({"rr": [1, 2]}, 1), '"rr"'),
        (lambda: pp.parse(GROWTH).simulate_batch({"r": [1, 2], "site": list("abc")}, 1), "a label for each run"),
        (lambda: pp.parse(GROWTH).simulate_batch({"R": ["0.1", "0.2"], "x": 1}, 1), 'did you mean "r"'),
        (lambda: pp.connect("http://localhost:8080"), "JSON gateway"),
    ],
)
def test_first_attempts_get_advice(attempt, advice):
    with pytest.raises(pp.InputError, match=advice):
        attempt()


def test_a_saved_model_has_its_present_values(tmp_path):
    pp.parse(GROWTH).with_parameters(r=1 / 3).with_initial(x=1e-40).save(tmp_path / "m.yaml")
    again = pp.load(tmp_path / "m.yaml")
    assert (again.parameters["r"], again.initial, again.descriptions["r"]) == (
        1 / 3,
        {"x": 1e-40, "y": 2 / 3},
        "growth",
    )
    assert again.with_parameters(r=4).initial["y"] == 8
    with pytest.raises(pp.InputError, match="cannot write"):
        again.save(tmp_path / "none" / "m.yaml")


@pytest.mark.filterwarnings("ignore:table .w. lacks")
def test_a_saved_model_keeps_its_tables(tmp_path):
    (tmp_path / "w.csv").write_text("date,Rain (mm)\n2021-04-01,1\n2021-04-02,\n2021-04-03,4\n2021-04-04,2\n")
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "m.yaml").write_text(
        "calendar: 2021-04-01\nstates: {x: 0}\nrates: {x: day}\npulses: [{at: log, set: {x: 2*x}}]\n"
        "tables: {w: {file: w.csv, columns: {day: Rain (mm)}, interpolate: linear}, log: {}}\n"
    )
    model = pp.load(tmp_path / "m.yaml").with_table("log", {"t": [1.0, 1.0]})
    for path, refers in ((tmp_path / "beside.yaml", True), (tmp_path / "elsewhere/m.yaml", False)):
        model.save(path)
        assert ("w.csv" in path.read_text()) == refers
        assert pp.load(path).simulate(3).final["x"] == pytest.approx(4 * 1.75 + 3.25 + 3)


def test_a_notebook_shows_the_equations():
    model = pp.preset("density-dependent")
    assert r"y(t^{+}) &= y + \frac{\tau}{1 + \theta\,y}" in model.latex()
    assert model.latex() in model._repr_latex_()


def test_a_saved_result_can_be_made_again(tmp_path):
    sweep = pp.preset("density-dependent").with_parameters(tau=12).sweep({"T": [2, 3]}, "log_r0", rtol=1e-8)
    pickle.loads(pickle.dumps(sweep)).to_xarray().to_netcdf(tmp_path / "s.nc", engine="scipy")
    saved = xr.load_dataset(tmp_path / "s.nc", engine="scipy")
    again = pp.parse(saved.attrs["model"]).sweep({"T": saved["T"]}, **json.loads(saved.attrs["settings"]))
    np.testing.assert_array_equal(again["log_r0"], saved["log_r0"])
    assert saved.attrs["pestpulse_version"] == pp.__version__


def test_tables_carry_labels_and_what_was_varied():
    model = pp.parse(GROWTH)
    batch = model.simulate_batch(SITES, times=[0, 1])
    table = batch.to_pandas()
    assert table[["site", "r", "x_initial"]].to_numpy().tolist() == [["north", 0, 2]] * 2 + [["$x^$", 1, 3]] * 2
    np.testing.assert_allclose(table["x"], table["x_initial"] * np.exp(table["r"] * table["t"]))
    assert batch.to_xarray()["site"].values.tolist() == SITES["site"].tolist()
    assert json.loads(batch.to_xarray().attrs["settings"])["until"] == 1
    assert model.evaluate(SITES.set_index("site"), "r").to_pandas()["site"].tolist() == SITES["site"].tolist()
    assert model.evaluate(SITES.set_index(["r", "site"]), "r")["r"].tolist() == [0, 1]
    with pytest.warns(pp.ResultWarning, match="use evaluate"):
        assert model.sweep(SITES[["r", "x"]], "r")["r"].shape == (2, 2)


def test_progress_can_be_a_function_that_cancels():
    model, seen = pp.preset("density-dependent"), []
    model.sweep({"T": np.linspace(1, 9, 500)}, progress=seen.append)
    assert seen == sorted(seen) and seen[-1] == 1
    with pytest.raises(ZeroDivisionError):
        model.sweep({"T": np.linspace(1, 9, 500)}, progress=lambda _: 1 / 0)


@pytest.fixture(scope="module")
def plots():
    m, grid = pp.preset("density-dependent"), np.linspace(1, 40, 8)
    branches = m.continuation("T", (3, 8), start="pest-free")
    counts = {"t": [1, 2, 3], "n": [2.7, 7.4, 20.1]}
    fit = pp.parse(GROWTH).fit(counts, {"r": (0, 2)}, {"n": "x"}, "normal(0.1)")
    return {
        "path": m.simulate(20).plot,
        "phase": lambda **style: m.simulate(20).plot(phase=True, **style),
        "threshold": m.threshold().plot,
        "batch": pp.parse(GROWTH).simulate_batch(SITES, 1).plot,
        "many": m.simulate_batch({"tau": np.arange(1, 12)}, 9).plot,
        "lines": m.sweep({"tau": grid, "T": [2, 3]}).plot,
        "contours": m.sweep({"tau": grid, "T": grid / 4}).plot,
        "evaluation": m.evaluate({"tau": grid}).plot,
        "return map": m.return_map({"x": grid}).plot,
        "branches": branches.plot,
        "curve": branches.curve(branches.points[0], "tau", (29, 31)).plot,
        "diagram": m.diagram("tau", grid, keep=2).plot,
        "kinds": m.diagram({"tau": [5, 40], "T": [2, 6]}, keep=2).plot,
        "basins": m.basins({"x": grid, "y": grid}).plot,
        "optimum": m.optimize({"tau": (0, 40)}, "tau", "r0 <= 0.9").plot,
        "fit": fit.plot,
        "residuals": fit.plot_residuals,
        "profiles": fit.plot_profiles,
        "draws": fit.draws(4000).plot,
        "uncertainty": m.uncertainty({"r": (1, 2), "tau": (20, 40)}, "log_r0", 256, sobol=False).plot,
    }


def test_every_plot_takes_a_style_and_keeps_its_legend_off_the_data(plots):
    for name, plot in plots.items():
        ax = np.ravel(plot(color="#123456", lw=2, title="mine"))[0]
        ax.figure.canvas.draw()
        used = [line.get_color() for line in ax.lines] + [patch.get_facecolor() for patch in ax.patches]
        used += [shade for drawn in ax.collections for shade in drawn.get_edgecolor()]
        assert ax.get_title() == "mine"
        assert "#123456" in map(colors.to_hex, used) or name in ("kinds", "basins"), name
        if ax.get_legend():
            box = ax.get_legend().get_window_extent()
            assert ax.bbox.x1 <= box.x0 and box.x1 <= ax.figure.bbox.x1, name
        pyplot.close("all")


def keys(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_figures_say_what_they_show(plots):
    assert keys(plots["batch"]()) == ["north, r = 0, x(0) = 2", r"\$x^\$, r = 1, x(0) = 3"]
    assert [key.split(" (")[0] for key in sorted(keys(plots["basins"]()))] == ["period 1", "pest-free"]
    phase = plots["phase"]()
    assert "start" in keys(phase) and len(phase.texts) > 1
    assert plots["contours"]().figure.axes[1].get_ylabel() == r"$\log_{10} R_0$"
    assert pp.parse(GROWTH).sweep({"p_1": [1, 2]}, "r").plot().get_xlabel() == r"$p_{\mathrm{1}}$"
    profile = plots["optimum"]()[0]
    (infeasible,) = (patch for patch in profile.patches if patch.get_label() == "infeasible")
    edges = infeasible.get_window_extent().transformed(profile.transData.inverted()).intervalx
    critical = pp.preset("density-dependent").optimize({"tau": (0, 40)}, "tau", "r0 <= 0.9").parameters["tau"]
    np.testing.assert_allclose(edges, [0, critical], atol=1e-6)


def test_each_kind_of_attractor_has_its_own_colour():
    model = pp.preset("density-dependent").with_parameters(c=0.5)
    ax = model.diagram({"T": np.linspace(2, 14, 24), "tau": [0.2, 2, 4, 5.2]}, keep=1).plot()
    assert {"chaotic", "quasi-periodic", "period 1", "period 2"} <= set(keys(ax))
    assert len({key.get_facecolor() for key in ax.get_legend().get_patches()}) == len(keys(ax))


def test_limits_on_a_calendar_are_dates_or_times():
    path = pp.parse({"calendar": "2021-05-01", "states": pd.Series({"x": 1}), "rates": {"x": "-x"}}).simulate(6)
    for limits in ((1, 5), ("2021-05-02", "2021-05-06")):
        shown = [dates.num2date(end).date().isoformat() for end in path.plot(xlim=limits).get_xlim()]
        assert shown == ["2021-05-02", "2021-05-06"]


def test_few_values_still_make_a_picture():
    ax = pp.parse(GROWTH).sweep({"r": [1], "p_1": [1, 2]}, "r").plot(cmap="gray")
    assert [line.get_marker() for line in ax.lines] == ["o", "o"] and ax.lines[0].get_color() == (0, 0, 0, 1)
