"""Times fits and draws beside SciPy and emcee, on generated counts of a predator and its prey."""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from typing import Any

import emcee
import numpy as np
import pestpulse as pp
from numpy.typing import NDArray
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

from service import CORES, Row, fresh_server

Floats = NDArray[np.float64]

MODEL = """
parameters: {a: 0.6, b: 0.035, c: 0.7, d: 0.02}
states: {H: 30, L: 5}
rates: {H: (a - b*L)*H, L: (d*H - c)*L}
"""
START, TRUTH = np.array([0.6, 0.035, 0.7, 0.02, 30, 5]), np.array([0.55, 0.028, 0.8, 0.024, 34, 6])
BOUNDS = {"a": (0.05, 3), "b": (0.001, 0.3), "c": (0.05, 3), "d": (0.001, 0.3), "H": (1, 100), "L": (1, 100)}
LOW, HIGH = np.log(list(BOUNDS.values())).T
SD, YEARS = 0.25, np.arange(21.0)
AGREEMENT = 1e-4


def log_path(v: Floats, times: Floats, method: str, rtol: float) -> Floats:
    """Solves in logarithms, which is the faster way for SciPy."""
    a, b, c, d = v[:4].tolist()

    def rates(_: float, z: Floats) -> tuple[float, float]:
        prey, predators = np.exp(z).tolist()
        return a - b * predators, d * prey - c

    path: Floats = solve_ivp(rates, (0, times[-1]), np.log(v[4:]), method, times, rtol=rtol, atol=rtol).y
    return path


def generate(times: Floats) -> Floats:
    return log_path(TRUTH, times, "DOP853", 1e-12) + np.random.default_rng(1).normal(0, SD, (2, len(times)))


def fit(model: pp.Model, times: Floats, logs: Floats, noise: str = "lognormal", **how: Any) -> pp.Fit:
    data = {"t": times, "prey": np.exp(logs[0]), "predators": np.exp(logs[1])}
    return model.fit(data, BOUNDS, {"prey": "H", "predators": "L"}, noise, **how)


def seconds(call: Callable[[], object], repeats: int) -> float:
    def once() -> float:
        began = time.perf_counter()
        call()
        return time.perf_counter() - began

    return median(once() for _ in range(repeats))


def local_fits(model: pp.Model, logs: Floats) -> Iterator[Row]:
    """Each gets the loosest tolerance at which it agrees with the optimum, and SciPy its fastest method."""

    def ours(rtol: float) -> Floats:
        found = fit(model, YEARS, logs, f"lognormal({SD})", starts=1, profiles=False, rtol=rtol)
        return np.array(list(found.parameters.values()))

    def theirs(method: str, rtol: float) -> Floats:
        def misses(x: Floats) -> Floats:
            return (log_path(np.exp(x), YEARS, method, rtol) - logs).ravel()

        return np.asarray(np.exp(least_squares(misses, np.log(START), bounds=(LOW, HIGH)).x))

    def loosest(solve: Callable[[float], Floats]) -> partial[Floats]:
        return partial(solve, next(r for r in 10.0 ** -np.arange(4, 13) if abs(solve(r) / best - 1).max() < AGREEMENT))

    best = ours(1e-12)
    peer = min(
        (loosest(partial(theirs, method)) for method in ("LSODA", "RK45", "DOP853")), key=lambda p: seconds(p, 3)
    )
    for own in (loosest(ours), partial(ours, 1e-9)):
        pairs = [(seconds(own, 25), seconds(peer, 1)) for _ in range(15)]  # interleaved, since the host's speed drifts
        time_taken, ratio = median(a for a, _ in pairs), median(b / a for a, b in pairs)
        yield (
            f"One local fit at `rtol` {own.args[-1]:g}",
            f"{1000 * time_taken:.3g} ms; SciPy takes {ratio:.0f} times as long",
        )
    yield "SciPy's method and tolerance", "{} at {:g}".format(*peer.args)


def draws(model: pp.Model, logs: Floats, steps: int) -> Iterator[Row]:
    """Both have the same posterior. emcee starts within it, and so is spared a warm-up."""
    fitted = fit(model, YEARS, logs)
    began = time.perf_counter()
    ours = fitted.draws(8000)
    own = min(ours.ess.values()) / (time.perf_counter() - began)

    def density(x: Floats) -> float:
        if (x[:6] < LOW).any() or (x[:6] > HIGH).any():
            return -np.inf
        squares = ((log_path(np.exp(x[:6]), YEARS, "LSODA", 1e-5) - logs) ** 2).sum(axis=1)
        return float(x[:6].sum() - (squares / 2 / np.exp(2 * x[6:]) + len(YEARS) * x[6:]).sum())

    walkers = np.log([ours[name][::250] for name in ours.names]).T
    sampler = emcee.EnsembleSampler(*walkers.shape, density)
    sampler.random_state = np.random.RandomState(1).get_state()
    spent = seconds(lambda: sampler.run_mcmc(walkers, steps), 1)
    peer = len(walkers) * steps / sampler.get_autocorr_time(tol=0).max() / spent
    gaps = np.exp(sampler.get_chain(flat=True)).mean(axis=0) - [ours[name].mean() for name in ours.names]
    gap = np.abs(gaps / [ours[name].std() for name in ours.names]).max()
    yield "Effective draws a second, for the worst name, warm-up included", f"{own:,.0f}"
    yield f"The same by emcee over `solve_ivp` (its means are within {gap:.2f} sd)", f"{own / peer:,.0f} times fewer"


def rows(steps: int) -> Iterator[Row]:
    logs = generate(YEARS)
    with fresh_server(1) as server:
        model = server.connection.parse(MODEL)
        yield "Whole fit, with starts and profiles", f"{seconds(lambda: fit(model, YEARS, logs), 9):.3g} s"
        yield from local_fits(model, logs)
        yield from draws(model, logs, steps)
    with fresh_server(len(CORES)) as server:
        model = server.connection.parse(MODEL)
        for count in (1_000, 10_000, 100_000):
            times = np.linspace(0, YEARS[-1], count)
            many, began = generate(times), time.perf_counter()
            converged = fit(model, times, many).converged
            result = f"{time.perf_counter() - began:.3g} s" + ("" if converged else ", not converged")
            yield f"Whole fit of {count:,} rows, on all cores", result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("--steps", type=int, default=2000, help="steps of emcee's 32 walkers")
    np.seterr(over="ignore")  # in SciPy's trial steps
    warnings.simplefilter("ignore", pp.ResultWarning)
    print("| Job | Result |\n|---|---|")
    for job, result in rows(parser.parse_args().steps):
        print(f"| {job} | {result} |", flush=True)


if __name__ == "__main__":
    main()
