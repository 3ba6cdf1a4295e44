import numpy as np
import pestpulse as pp
import pytest


def labels(ax):
    return ax.get_xlabel(), ax.get_ylabel(), [text.get_text() for text in ax.get_legend().get_texts()]


def test_threshold_and_critical():
    model = pp.preset("sigmoid-kill").with_parameters(T=0.25)
    r = model.threshold()
    assert (r.eradication, r.evidence.holds, r.evidence.numerical) == ("global", True, False)
    assert sorted(abs(np.linalg.eigvals(r.monodromy))) == pytest.approx(sorted(abs(r.multipliers)))
    assert r.to_pandas().loc["a"].tolist() == pytest.approx([0.25, 2])
    assert "global" in repr(r) and labels(r.plot())[0] == "t"
    assert model.with_parameters(a=-1).threshold().ratio is None
    roots = model.critical("T", (0.05, 15))
    assert list(roots) == pytest.approx([0.300136229664]) and roots.converged


def test_sweep_has_an_axis_for_each_key_and_marks_r0_of_1():
    model, grid = pp.preset("density-dependent"), {"T": np.linspace(1, 10, 12), "tau": np.linspace(5, 40, 9)}
    r = model.sweep(grid, of=["ratio", "log_r0"])
    alone = model.with_parameters(T=grid["T"][3], tau=grid["tau"][7]).threshold()
    assert r["log_r0"][3, 7] == pytest.approx(alone.log_r0)
    assert r.to_xarray()["ratio"].dims == ("T", "tau") and len(r.to_pandas()) == 108
    contours = r.plot()
    assert (contours.get_ylabel(), {text.get_text() for text in contours.texts}) == (r"$\tau$", {"$R_0 = 1$"})
    assert labels(model.sweep({"T": grid["T"]}).plot()) == ("T", "$R_0$", ["$R_0 = 1$"])


def test_phase_plane_and_cobweb():
    model = pp.preset("two-threshold")
    assert set(labels(model.orbit().plot(phase=True))[2]) >= {"x nullcline", "spray threshold"}
    free = model.with_parameters(h1=0, h2=9).simulate(until=50).plot(phase=True)
    assert labels(free)[2] == ["start", "x nullcline", "y nullcline", "stable focus"]
    cobweb = model.return_map({"x": 0.225, "y": np.linspace(0.5, 1, 200)}).plot(cobweb=0.5).lines[-1]
    assert cobweb.get_ydata()[-1] == pytest.approx(0.984852899, abs=1e-5)


def test_optimum():
    plans = []
    r = pp.preset("seasonal").optimize({"sigma": (0, 20), "tau": (0, 5)}, "sigma", "r0 <= 0.9", on_plan=plans.append)
    assert r.objective == pytest.approx(3.32064264604) and plans[-1].objective == pytest.approx(r.objective)
    assert r.model.threshold().r0 <= 0.9 and r.constraints[0].active
    assert r.to_pandas().values.tolist() == [[r.parameters["tau"], "treat"]]
    left, right = r.plot()
    assert labels(left) == (r"$\tau$", r"$\sigma$", ["infeasible", "near the best", "optimum"])
    assert labels(right) == ("t", "x", ["before", "with the plan"])


def test_cancelled_search_leaves_a_plan():
    def interrupt(plan):
        raise KeyboardInterrupt

    model, slow = pp.preset("sigmoid-kill"), {"vary": {"T": (7, 9), "a": (7, 9)}, "minimize": "peak(x)", "until": 2e5}
    with pytest.raises(KeyboardInterrupt) as raised:
        model.optimize(**slow, on_plan=interrupt)
    assert 7 <= raised.value.partial.parameters["T"] <= 9
    r = model.optimize(**{**slow, "until": 2e4}, timeout=2)
    assert (r.stop_reason, r.converged) == ("cancelled", False) and r.objective > 0


def test_continuation_over_a_diagram():
    model = pp.preset("sigmoid-kill").with_parameters(T=2.5)
    c, d = model.continuation("T", (2, 4), max_order=2), model.diagram("T", np.linspace(2, 4, 21), keep=4)
    assert [(p.kind, p.direction) for p in c.points] == [
        ("flip", "supercritical"),
        ("flip", "subcritical"),
        ("fold", None),
    ]
    assert (c.coexistence[0].low, c.coexistence[0].high) == pytest.approx((3.50877136, 3.55866741))
    ax = d.plot("y")
    assert c.plot("y", ax=ax) is ax and {"-", "--"} <= {line.get_linestyle() for line in ax.lines}
    assert len(c.to_pandas()) == sum(len(b.values) for b in c.branches)
    assert labels(c.curve(c.points[0], "sigma", (0.4, 0.6)).plot()) == ("T", r"$\sigma$", ["flip"])


def test_unfinished_continuation_says_so():
    with pytest.warns(pp.ResultWarning, match="budget"):
        assert not pp.preset("density-dependent").continuation("T", (1, 10), max_points=5).converged


def test_diagram_shapes():
    model = pp.preset("density-dependent")
    r = model.diagram("T", [3, 6], keep=5, starts=[{"x": 0.01}, {"x": 10}])
    assert r["x"].shape == (2, 2, 5) and r.kind.tolist() == [["pest-free", "pest-free"], ["pest-free", "periodic"]]
    assert r.to_xarray()["x"].dims == ("T", "start", "sample") and len(r.to_pandas()) == 20
    grid = model.diagram({"T": [3, 6, 9], "tau": [20, 30]}, keep=1)
    assert labels(grid.plot()) == ("T", r"$\tau$", ["pest-free", "period 1"])


def test_basins():
    r = pp.preset("density-dependent").basins({"x": [10, 40], "y": [0.1, 10, 20, 50]})
    assert r.labels.tolist() == [[0, 1, 1, 0]] * 2 and r.fractions.tolist() == [0.5, 0.5] and r.converged.all()
    assert r.attractors[1].state == pytest.approx({"x": 7.44159939869, "y": 13.4974587825})
    assert r.to_xarray()["label"].dims == ("x", "y") and list(r.to_pandas()["kind"][:2]) == ["pest-free", "periodic"]
    assert labels(r.plot()) == ("x", "y", ["pest-free (50%)", "period 1 (50%)"])


def test_names_are_drawn_as_text():
    model = pp.parse(
        r"{states: {_x: 0, y: 0}, rates: {_x: 1, y: 2}, pulses: [{name: '$\bad{$', when: y > 1, set: {y: 0}}]}"
    )
    path = model.simulate(until=1)
    path.plot(phase=True).figure.canvas.draw()  # mathtext would raise
    assert len(labels(path.plot())[2]) == 2


def test_progress_bar(capsys):
    pp.preset("seasonal").sweep({"tau": np.linspace(0, 5, 50)}, progress=True)
    assert "%|" in capsys.readouterr().err


def test_an_attractor_outside_the_grid_does_not_widen_its_picture():
    ax = pp.preset("density-dependent").basins({"x": [30, 40], "y": [10, 20]}).plot()
    ax.figure.canvas.draw()
    assert ax.get_xlim() == (25, 45)
