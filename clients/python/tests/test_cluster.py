import os
import signal
import threading
import time

import numpy as np
import pestpulse as pp
import pytest
from distributed import Client, LocalCluster


@pytest.fixture(scope="module")
def cluster():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(processes=True, **options) as local, Client(local) as client:
        yield client


def test_results_equal_those_of_one_machine(cluster):
    model, periods = pp.preset("sigmoid-kill"), np.linspace(0.2, 9, 37)
    for call in (
        lambda **on: model.sweep({"T": periods, "a": [7, 8]}, **on).to_pandas(),
        lambda **on: model.diagram("T", periods, keep=5, starts=[{"x": 1}, {"x": 2}], **on).to_pandas(),
        lambda **on: model.simulate_batch({"T": periods}, until=30, **on).to_pandas(),
        lambda **on: model.simulate_batch({"T": periods}, until=30, **on)[20].pulses.to_pandas(),
        lambda **on: model.evaluate({"T": periods}, **on).to_pandas(),
    ):
        assert call(cluster=cluster).equals(call())


def test_luck_is_that_of_one_machine(cluster):
    model = pp.parse(
        "{parameters: {q: 1}, states: {x: 1}, rates: {x: x}, pulses: [{every: 1, set: {x: 'uniform(0, q)*x'}}]}"
    )
    for call in (
        lambda **on: model.simulate_batch({"q": [1, 2, 3]}, times=[2, 5], replicates=11, seed=4, **on),
        lambda **on: model.simulate_batch(times=[5], replicates=30, **on),
        lambda **on: model.sweep({"q": np.linspace(1, 2, 20)}, "mean(x)", until=5, replicates=9, **on),
    ):
        assert call(cluster=cluster).to_pandas().equals(call().to_pandas())


def test_indices_equal_those_of_one_machine(cluster):
    model, inputs = pp.preset("sigmoid-kill"), {"T": (-0.5, 9), "a": "lognormal(2, 0.1)"}
    with pytest.warns(pp.ResultWarning) as caught:
        alone, shared = (model.uncertainty(inputs, "log_r0", 101, cluster=on) for on in (None, cluster))
    assert shared.to_pandas().equals(alone.to_pandas()) and shared.intervals == alone.intervals
    assert sum(f"{alone.failed} of 404 runs failed" in str(warning.message) for warning in caught) == 2


def test_attractors_that_the_survey_misses_keep_their_labels(cluster):
    # Each integer is an attractor, and there are more of them than the survey has cells.
    model = pp.parse("{period: 1, states: {x: 0}, rates: {x: -sin(2*pi*x)}}")
    grid = {"x": np.random.default_rng(1).uniform(0.6, 180.4, 900)}
    alone, shared = model.basins(grid), model.basins(grid, cluster=cluster)
    np.testing.assert_array_equal(shared.labels, alone.labels)
    assert [a.state for a in shared.attractors] == [a.state for a in alone.attractors]
    np.testing.assert_allclose([alone.attractors[k].state["x"] for k in alone.labels], np.round(grid["x"]), rtol=1e-8)


def test_workers_can_share_a_server(cluster, serve):
    process, address = serve()
    model = pp.connect(address).preset("seasonal")
    assert model.sweep({"tau": np.linspace(0, 5, 16)}, cluster=cluster)["r0"].min() > 450
    process.terminate()
    assert process.stderr.read().count("Sweep") == 8


def test_bad_input_is_the_same_error(cluster):
    with pytest.raises(pp.InputError, match='unknown parameter or state "z"'):
        pp.preset("seasonal").basins({"z": np.ones(20)}, cluster=cluster)


def test_killing_a_worker_loses_and_repeats_nothing(cluster):
    model, grid = pp.preset("density-dependent"), {"x": np.linspace(0.1, 50, 500), "y": np.linspace(0.1, 60, 500)}
    address, pid = next(iter(cluster.run(os.getpid).items()))
    killed = threading.Event()

    def kill_once_it_is_busy():
        deadline = time.monotonic() + 60
        while not cluster.processing()[address] and time.monotonic() < deadline:
            time.sleep(0.01)
        os.kill(pid, signal.SIGKILL)
        killed.set()

    threading.Thread(target=kill_once_it_is_busy).start()
    shared = model.basins(grid, cluster=cluster)
    assert killed.is_set()
    assert shared.to_pandas().equals(model.basins(grid).to_pandas())
