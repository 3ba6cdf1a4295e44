"""Pins each figure in docs/papers.md. The values come from SciPy's DOP853 at a tolerance of 1e-13."""

import numpy as np
import pestpulse as pp
import pytest
from pytest import approx
from scipy.optimize import brentq

pytestmark = pytest.mark.filterwarnings("ignore:even the best plan")


class TestQinTangTang:
    model = pp.preset("sigmoid-kill")

    def bound(self, period, killed):
        """Their R2 of (23), with the fraction killed that the spray is credited with."""
        enemies = self.model.with_parameters(T=period).threshold().orbit.mean["y"] * period
        return period * (8 + 5) ** 2 / (4 * 5) / (enemies - np.log(1 - killed))

    def test_threshold(self):
        assert list(self.model.critical("T", (0.05, 15))) == approx([0.300136229664])

    def test_printed_global_bound_is_wrong(self):
        r = self.model.with_parameters(T=0.4).threshold()
        assert (self.bound(0.4, 0.8), r.r0, r.eradication) == (approx(0.93, abs=0.005), approx(1.95, abs=0.005), "none")
        corrected = brentq(lambda period: self.bound(period, 0.4) - 1, 0.1, 0.3)
        assert corrected == approx(0.280185, abs=1e-6)
        assert self.model.with_parameters(T=corrected).threshold().eradication == "global"

    def test_figure_5_is_periodic(self):
        model = self.model.with_parameters(T=7.8)
        assert abs(model.orbit().multipliers) == approx([0.98730263113] * 2)
        assert model.continuation("T", (7.5, 8.2)).values("torus") == approx([7.88316761237])

    def test_figures_6_and_7(self):
        model = self.model.with_parameters(T=12, sigma=5)
        starts = [{"x": x, "y": y} for x, y in [(1, 1.2), (2, 3), (0.99, 4.4), (0.95, 4.45)]]
        first, second = 11.8550376536, 14.2337110906
        assert model.diagram("sigma", [5], 2000, 1, starts=starts)["y"].ravel() == approx([first, second, first, first])
        assert model.continuation("sigma", (4.8, 5.3)).values("fold") == approx([4.93611, 5.17846], abs=1e-5)


class TestLiTang:
    def test_local_stability_is_not_global(self):
        r = pp.preset("saturating-kill").threshold()
        assert (r.ratio, r.eradication) == (approx(0.866333370806), "local")

    def test_printed_global_bound_is_wrong(self):
        values = {"r": 1, "K": 20, "alpha": 0.5, "omega": 0.01, "c": 0.5, "D": 1, "lambda": 20, "theta": 4, "T": 8}
        model = pp.preset("saturating-kill").with_parameters(values)
        r, outbreak = model.threshold(), model.orbit({"x": 2.4, "y": 4.5})
        assert (r.ratio, r.eradication) == (approx(0.820929269929), "local")  # K*omega < 1, so their R1 is the ratio
        assert outbreak.stable and outbreak.state == approx({"x": 2.41094, "y": 4.54790}, abs=1e-5)


class TestZhaoZhangMengYang:
    model = pp.preset("two-threshold")

    def test_multipliers(self):
        assert self.model.with_parameters(tau=1).orbit().multipliers == approx([-0.644843828179])
        assert self.model.orbit().multipliers == approx([-0.00313404907581], rel=1e-5)

    def test_orbit_through_q(self):
        q = 0.6 / (0.5 * 1.225)
        image = self.model.with_parameters(tau=0).return_map({"x": 0.225, "y": q})["y"]
        assert q - image == approx([0.614731], abs=1e-6)


class TestZhangLiangTang:
    model = pp.preset("seasonal")

    def test_best_times(self):
        first = self.model.optimize({"tau": (0, 5)}, "r0")
        assert (first.parameters["tau"], first.objective) == approx((0.941487750978, 450.550966305))
        second = self.model.with_parameters(g0=0.7, g1=0.1, b0=0.5, b1=0.02, d0=0.3, d1=0.2, sigma=1)
        assert second.optimize({"tau": (0, 5)}, "r0").parameters["tau"] == approx(1.38507578074)

    def test_two_pulses_coincide(self):
        text = self.model.text.replace("at: tau", "at: [tau, later]").replace("parameters:", "parameters:\n  later: 2")
        best = pp.parse(text).optimize({"tau": (0, 5), "later": (0, 5)}, "log_r0")
        assert best.parameters == approx({"tau": 0.941488, "later": 0.941488}, abs=1e-6)


class TestWangTianTang:
    model = pp.preset("density-dependent")
    figure_7 = model.with_parameters(r=0.8, d=0.9, tau=20, theta=4)

    def test_pest_free_orbit_solves_their_8(self):
        y, decay = self.figure_7.with_parameters(T=3).threshold().state["y"], np.exp(-2.7)
        assert y == approx(y * decay + 20 / (1 + 4 * y * decay))
        root = np.sqrt((1 - decay) ** 2 + 4 * 20 * 4 * decay * (1 - decay))
        assert y == approx((root - (1 - decay)) / (2 * 4 * decay * (1 - decay)))  # (10) lacks the last factor

    def test_figure_7(self):
        assert self.figure_7.sweep({"T": [3, 6, 9]}, "ratio")["ratio"] == approx(
            [1.0628298258, 0.923703371871, 1.10562571022]
        )

    def test_figure_2b(self):
        points = self.model.continuation("T", (1, 10), "pest-free").points
        assert [(p.kind, p.direction) for p in points] == [("fold", None), ("transcritical", "forward"), ("fold", None)]
        assert [p.value for p in points] == approx([4.09280541554, 7.16644491219, 8.91779179873])

    def test_figure_3(self):
        r = self.model.basins({"x": [40], "y": [1, 3, 28, 35]})
        assert [r.attractors[k].kind for k in r.labels[0]] == ["pest-free", "periodic", "periodic", "pest-free"]

    def test_chaos_of_figure_4(self):
        r = self.model.with_parameters(tau=1, c=0.5).diagram("T", [6], keep=10_000)
        assert (r.kind[0], r.lyapunov[0]) == ("chaotic", approx(0.07, abs=0.005))
