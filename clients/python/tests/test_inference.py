import pickle

import numpy as np
import pandas as pd
import pestpulse as pp
import pytest
from pestpulse._progress import Progress

GROWTH = """
pests: [x]
parameters: {r: 0.1, T: 4.5, p: 0.5}
states: {x: 5}
rates: {x: r*x}
pulses: [{every: T, set: {x: (1 - p)*x}}]
"""
DAYS = np.arange(1.0, 41)
DESIGN = np.column_stack([DAYS, np.ones(40), DAYS // 4.5 - (DAYS % 4.5 == 0)])
LOGS = DESIGN @ [0.3, 2, -1] + np.random.default_rng(1).normal(0, 0.2, 40)
VARY = {"r": (0, 1), "x": (0.1, 100), "p": (0, 0.99)}


def fitted(**how):
    return pp.parse(GROWTH).fit({"t": DAYS, "mites": np.exp(LOGS)}, VARY, {"mites": "before(x)"}, "lognormal", **how)


@pytest.fixture(scope="module")
def fit():
    return fitted()


@pytest.fixture(scope="module")
def draws(fit):
    return fit.draws(seed=1)


def test_fit_is_a_regression_in_logarithms(fit):
    (r, start, kill), (squares,), *_ = np.linalg.lstsq(DESIGN, LOGS)
    assert fit.parameters == pytest.approx({"r": r, "x": np.exp(start), "p": -np.expm1(kill)}, rel=1e-7)
    covariance = np.linalg.inv(DESIGN.T @ DESIGN) * squares / 37
    assert fit.to_pandas().standard_error["r"] == pytest.approx(covariance[0, 0] ** 0.5)
    assert fit.noise == pytest.approx({"mites": (squares / 40) ** 0.5})
    table = fit.residuals()
    np.testing.assert_allclose(np.log(table.fitted), DESIGN @ [r, start, kill], rtol=1e-7)
    assert list(table.row) == list(range(2, 42))
    assert fit.model.simulate(1).final["x"] == pytest.approx(table.fitted[0])
    band = pickle.loads(pickle.dumps(fit)).predict([40])["mites"]
    assert np.log(band.high / band.median) == pytest.approx(1.959964 * (DESIGN[-1] @ covariance @ DESIGN[-1]) ** 0.5)
    assert "Fit (converged)" in repr(fit) and fitted(starts=1, profiles=False).intervals == {}


def test_draws_lead_to_a_chance_and_a_plan(fit, draws):
    assert draws.names == ("r", "x", "p", "noise(mites)") and draws.converged and min(draws.ess.values()) > 400
    cube = draws.to_xarray()
    assert dict(cube.sizes) == {"chain": 8, "draw": 250}
    np.testing.assert_array_equal(cube["r"][3], draws["r"][draws.chain == 3])
    assert draws.predict([2])["mites"].median == pytest.approx(np.median(draws["x"] * np.exp(2 * draws["r"])))
    longest = -np.log(1 - draws["p"]) / draws["r"]
    u = fit.model.with_parameters(T=3.3).uncertainty(draws, "log_r0")
    assert u.probability("r0 < 1") == np.mean(longest > 3.3) and u.sobol == {} and u.prcc["log_r0"]["p"] < -0.5
    plan = fit.model.optimize({"T": (1, 9)}, maximize="T", subject_to="r0 <= 1", over=draws, confidence=0.8)
    assert (plan.objective, plan.chance) == pytest.approx((np.sort(longest)[400], np.mean(longest >= plan.objective)))
    with pytest.raises(pp.InputError, match="comparison"):
        u.probability("r0")


def test_plots(fit, draws):
    (ax,) = fit.plot()
    lines = {line.get_label(): line for line in ax.lines}
    np.testing.assert_allclose(lines["pulse"].get_xdata(), 4.5 * np.arange(1, 9))
    assert len(ax.collections) == 2
    np.testing.assert_array_equal(fit.plot_residuals()[0].lines[-1].get_ydata(), fit.residuals().residual)
    assert [ax.get_xlabel() for ax in fit.plot_profiles()] == [*VARY]
    assert [ax.get_xlabel() for ax in draws.plot("r", "p")[-1]] == ["r", "p"]
    u = fit.model.uncertainty({"r": "normal(0, 1)", "T": (1, 7)}, "r + T")
    assert [bar.get_width() for bar in u.plot()[2].patches] == pytest.approx([0.25, 0.75] * 2, abs=0.01)


def test_groups_and_dates():
    model = pp.parse(GROWTH + "calendar: {start: 2024-05-01}")
    north = pd.DataFrame({"day": pd.Timestamp("2024-05-01") + pd.to_timedelta(DAYS, "D"), "mites": np.exp(LOGS)})
    data = pd.concat([north.assign(plot="north"), north.assign(plot="south", mites=2 * north.mites)])
    fit = model.fit(data, VARY, {"mites": "before(x)"}, {"mites": "lognormal"}, by="plot", each="x")
    assert fit.groups["south"].initial["x"] == pytest.approx(2 * fit.parameters["x[north]"])
    assert fit.model.initial["x"] == 5
    prediction = fit.predict(["2024-05-03"])
    assert prediction["mites", "south"].median == pytest.approx(2 * prediction["mites", "north"].median)
    assert list(prediction.to_pandas())[:4] == ["column", "group", "t", "date"]
    assert fit.plot()[0].get_xlabel() == "date"
    with pytest.raises(pp.InputError, match="name a group"):
        prediction["mites"]
    with pytest.warns(pp.ResultWarning, match=r"x differs.*x\[north\]"):
        assert list(model.uncertainty(fit.draws()).inputs) == ["r", "p"]


def test_failed_samples_bound_a_probability():
    with pytest.warns(pp.ResultWarning) as caught:
        u = pp.parse(GROWTH).uncertainty({"T": (-1, 3)}, "T < 1.5 and r0 > 0", 64, sobol=False)
        assert u.probability("T < 1.5 and r0 > 0") == 0.5
    assert u.failed == 16 and "from 0.375 to 0.625" in str(caught[-1].message)
    np.testing.assert_array_equal(u.converged, u.inputs["T"] > 0)


def test_interrupted_calls_keep_what_they_had(fit, monkeypatch):
    def partial(share, call):
        def interrupt(bar, amount):
            bar.done += amount
            if bar.done > share * bar.total:
                raise KeyboardInterrupt

        monkeypatch.setattr(Progress, "add", interrupt)
        with pytest.raises(KeyboardInterrupt) as raised:
            call()
        return raised.value.partial

    best = partial(
        0.02, lambda: fit.model.fit(fit.residuals(), VARY, {"observed": "before(x)"}, "lognormal", starts=10_000)
    )
    assert not best.converged and best.log_likelihood == pytest.approx(fit.log_likelihood, abs=0.01)
    some = partial(0.6, fit.draws)
    assert not some.converged and 0 < len(some) < 2000 and "not converged" in repr(some)
    u = partial(0.4, lambda: fit.model.uncertainty({"r": (0, 1)}, "log_r0", 20_000, sobol=False))
    assert 0 < u.converged.sum() < 20_000 and np.isnan(u["log_r0"][~u.converged]).all() and u.prcc == {}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"noise": {"mite": "poisson"}}, "did you mean 'mites'"),
        ({"priors": {"r": (0, 1)}}, "r must be given text"),
        ({"priors": {"q": "normal(0, 1)"}}, "priors"),
        ({"observe": ["x"]}, "must be a dict"),
        ({"each": "x"}, '"by"'),
    ],
)
def test_bad_arguments(change, words):
    with pytest.raises(pp.InputError, match=words):
        pp.parse(GROWTH).fit(**{"data": {"t": DAYS, "mites": DAYS}, "vary": VARY, "observe": {"mites": "x"}, **change})
