"""diffrax under jit and vmap, in float64. Variants are "<coordinates> <solver> <vmap width>"."""

from functools import cache, partial
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import optimistix

from peers import Solver, equations, padded
from workloads import WORKLOADS, Floats, Indices, Workload

jax.config.update("jax_enable_x64", True)  # type: ignore[no-untyped-call, unused-ignore]

# The logarithm beat pure relative control ("linear") on A and B, and wider maps gained little.
_VARIANTS = {"A": ["log Dopri8 243"], "B": ["log Dopri8 243"], "C": ["linear Tsit5 243"], "D": ["linear Dopri8 243"]}
_FIRST_STEP = 0.1


def variants(workload: Workload) -> list[str]:
    return _VARIANTS[workload.key]


def build(workload: Workload, variant: str, tolerance: float) -> Solver:
    coordinates, method, width = variant.split()
    solve_batch = _compile(workload.key, coordinates == "log", method, int(width))

    def solve(runs: Indices) -> Floats:
        batches = padded(runs, int(width)).reshape(-1, int(width))
        final = [solve_batch(*_arguments(workload, batch, tolerance)) for batch in batches]
        return np.concatenate(final).T[:, : len(runs)]

    return solve


def _arguments(workload: Workload, runs: Indices, tolerance: float) -> tuple[Floats, Floats, Floats, np.float64]:
    return workload.starts(runs).T, workload.parameters(runs).T, workload.spans(runs), np.float64(tolerance)


@cache
def _compile(key: str, log: bool, method: str, width: int) -> Any:
    workload = WORKLOADS[key]
    run = partial(_timed if workload.pulses else _thresholds, workload, log, method)
    example = _arguments(workload, np.arange(width), 1e-6)  # the tolerance is traced, so one build serves all
    return jax.jit(jax.vmap(run, in_axes=(0, 0, 0, None))).lower(*example).compile()


def _flow(workload: Workload, log: bool, method: str, p: Any, tolerance: Any) -> Any:
    rates = equations.RATES[workload.model]
    rtol, atol = (0.0, tolerance) if log else (tolerance, 0.0)
    return partial(
        diffrax.diffeqsolve,
        diffrax.ODETerm(lambda t, state, _: jnp.stack(rates(jnp, t, state, p, log))),
        getattr(diffrax, method)(scan_kind="lax"),
        dt0=_FIRST_STEP,
        stepsize_controller=diffrax.PIDController(rtol=rtol, atol=atol),
        adjoint=diffrax.ForwardMode(),  # a plain while loop, with no checkpoints
        max_steps=100_000,
        throw=False,
    )


def _timed(workload: Workload, log: bool, method: str, start: Any, p: Any, period: Any, tolerance: Any) -> Any:
    flow = _flow(workload, log, method, p, tolerance)

    def advance(pulse: Any, state: Any) -> Any:
        before = flow(t0=pulse * period, t1=(pulse + 1) * period, y0=state).ys[0]
        return jnp.array(equations.timed_pulse(workload, jnp, before, p, log))

    final = jax.lax.fori_loop(0, workload.pulses, advance, jnp.array(equations.encoded(jnp, start, log)))
    return jnp.array(equations.decoded(jnp, final, log))


def _thresholds(workload: Workload, log: bool, method: str, start: Any, p: Any, end: Any, tolerance: Any) -> Any:
    flow = _flow(workload, log, method, p, tolerance)
    crossings = [
        lambda t, y, args, **_: y[0] - equations.RELEASE_LEVEL,
        lambda t, y, args, **_: y[0] - equations.SPRAY_LEVEL,
    ]
    event = diffrax.Event(crossings, optimistix.Newton(rtol=tolerance, atol=tolerance), direction=True)

    def advance(now: tuple[Any, Any]) -> tuple[Any, Any]:
        solution = flow(t0=now[0], t1=end, y0=now[1], event=event)
        state, (on_release, on_spray) = solution.ys[0], solution.event_mask
        # Just above the level, so that the falling orbit is not taken for another upward crossing.
        released = jnp.array([np.nextafter(equations.RELEASE_LEVEL, 1), equations.released(jnp, state[1])])
        sprayed = jnp.array(equations.two_threshold_spray(jnp, state, p))
        after = jnp.where(on_release, released, jnp.where(on_spray, sprayed, state))
        return jnp.where(on_release | on_spray, solution.ts[0], end), after

    return jax.lax.while_loop(lambda now: now[0] < end, advance, (jnp.zeros_like(end), start))[1]
