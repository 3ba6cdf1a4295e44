"""Delays, sliding and chance."""

import math

import numpy as np
import pestpulse as pp
import pytest

HELD = "{parameters: {h: 2}, states: {x: 1, y: 1}, let: {on: x > h}, rates: {x: x - 4*on*x, y: x - y}}"
DICE = """
pests: [x]
parameters: {q: 1}
states: {x: 1}
let: {twice: 2*x}
rates: {x: 0.9*x}
pulses: [{every: 1, set: {x: 'uniform(0, q)*x'}}]
"""


def test_slides_of_runs_batches_and_streams():
    model = pp.parse(HELD)
    assert model.simulate(3).slides == (pp.Slide(pytest.approx(math.log(2)), 3),)
    batch = model.simulate_batch({"h": [100, 3]}, times=[3])
    assert [[s.start for s in path.slides] for path in batch] == [[], [pytest.approx(math.log(3))]]
    assert [s.run for piece in model.stream(times=[3], vary={"h": [100, 3]}) for s in piece.slides] == [1]


def test_the_phase_plane_marks_the_slide():
    ax = pp.parse(HELD).simulate(9).plot(phase=True)
    (segment,) = (line for line in ax.lines if line.get_label() == "sliding segment")
    assert np.nanmax(abs(segment.get_xdata() - 2)) < 1e-9
    assert "stable node on the switch" in ax.get_legend_handles_labels()[1]


def test_a_replicate_keeps_its_luck_when_it_is_run_again():
    batch = pp.parse(DICE).simulate_batch({"q": [1, 2]}, times=[1, 5], replicates=4, seed=3)
    assert batch.vary["q"].tolist() == [1] * 4 + [2] * 4
    np.testing.assert_allclose(batch["x"][4:, 1], 2**5 * batch["x"][:4, 1])
    np.testing.assert_array_equal(batch[6]["twice"], 2 * batch["x"][6])
    np.testing.assert_array_equal(batch["twice"], 2 * batch["x"])


@pytest.mark.parametrize("grid", [{"step": 0.5}, {}])
def test_replicates_are_drawn_as_bands(grid):
    batch = pp.parse(DICE).simulate_batch(until=3.5, replicates=101, **grid)
    ax = batch.plot()
    assert len(ax.collections) == 2
    assert ax.lines[0].get_ydata()[-1] == pytest.approx(np.median(batch.final["x"]))


def test_a_chance_over_replicates_and_samples():
    # One spray leaves less than half with the chance 1/(2 q), whose mean over q is log(2)/2.
    u = pp.parse(DICE).uncertainty({"q": (1, 2)}, "final(x)", 64, until=1, replicates=2000, sobol=False)
    assert u.probability("final(x) < exp(0.9)/2") == pytest.approx(math.log(2) / 2, abs=0.03)


def test_errors_of_thresholds():
    found = pp.parse(DICE).threshold(standard_error=0.05, seed=2)
    assert 0.01 < found.standard_error <= 0.05 and found.log_r0_error is None
    late = pp.parse("{pests: [x], period: 1, states: {x: 1}, rates: {x: 2*x(t - 1) - (1 - log(2))*x}}").threshold()
    assert abs(late.log_r0 - math.log(2)) <= late.log_r0_error < 1e-9 and late.standard_error is None
