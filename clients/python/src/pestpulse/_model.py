"""The questions that can be asked of a model."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import (
    _attractors,
    _batch,
    _continuation,
    _draws,
    _explore,
    _fit,
    _optimum,
    _orbits,
    _phase_plane,
    _provenance,
    _sources,
    _sweep,
    _tables,
    _threshold,
    _trajectory,
    _uncertainty,
    _wire,
)
from ._batch import Batch
from ._calendar import is_date
from ._definition import Definition
from ._errors import ComputationError, Error, InputError, from_failure, warn
from ._jobs import Job, gather
from ._progress import Progress, Reporter
from ._wire import Bounds, Time
from .v1 import analysis_pb2, bifurcation_pb2, common_pb2, inference_pb2, optimization_pb2, simulation_pb2

if TYPE_CHECKING:
    from ._explorer.server import Explorer


class Model(Definition):
    """Equations and pulses, with parameter and initial values. It is immutable, and it pickles.

    `rtol` is always the relative tolerance of each step. `cluster` is a `dask.distributed.Client`.
    `progress` forces a progress bar on or off, or is a function that takes the share done and may raise to cancel.
    Where pulses draw at random, `seed` chooses the luck, and outcomes are
    means over so many `replicates` of the season.
    """

    def _simulation(
        self,
        until: Time | None,
        times: ArrayLike | None,
        step: float | None,
        start: Time,
        rtol: float,
        sensitivities: Sequence[str],
        pulses: bool,
        max_steps: int | None,
        outputs: Sequence[str],
        seed: int,
    ) -> simulation_pb2.SimulateRequest:
        until, times, start = map(self._calendar.resolve, (until, times, start))
        if np.size(until) > 1:
            raise InputError("until is the end time alone; pass the times of the rows as times=")
        grid = np.empty(0) if times is None else _wire.vector("times", times)
        if until is None and times is None:
            raise InputError("give until, the end time")
        request = simulation_pb2.SimulateRequest(
            model=self._message,
            until=_wire.number("until", grid[-1] if until is None else until),
            start=_wire.number("start", start),
            step=_wire.positive("step", step),
            rtol=_wire.positive("rtol", rtol),
            max_steps=_wire.optional_count("max_steps", max_steps, 2**62),
            sensitivities=_wire.strings(sensitivities),
            omit_pulses=not pulses,
            outputs=_wire.strings(outputs),
            seed=_wire.seed(seed),
        )
        return _wire.fill(request, "times", grid)

    def simulate(
        self,
        until: Time | None = None,
        times: ArrayLike | None = None,
        rtol: float = 1e-9,
        sensitivities: Sequence[str] = (),
        *,
        step: float | None = None,
        start: Time = 0,
        pulses: bool = True,
        max_steps: int | None = None,
        outputs: Sequence[str] = (),
        seed: int = 0,
        progress: Reporter = None,
    ) -> _trajectory.Trajectory:
        """Computes the trajectory to `until`.

        Rows are at `times`, or every `step`; a value at a pulse is the one after it. With neither, they are dense
        enough to plot and show both sides of each jump. `sensitivities` names parameters, and states standing for
        their initial values. `pulses=False` leaves out the pulse records. `outputs` names lets and tables'
        columns to compute at once. A failure's `partial` has the rows before it.
        """
        request = self._simulation(until, times, step, start, rtol, sensitivities, pulses, max_steps, outputs, seed)
        with Progress(1, progress) as bar:
            return gather(
                self._endpoint,
                request,
                simulation_pb2.SimulateResponse,
                lambda responses, whole: _trajectory.trajectory(
                    self, _trajectory.Question.of(request), responses, converged=whole
                ),
                lambda response: bar.add(response.progress),
            )

    def _simulate_what_it_can(self, until: float) -> _trajectory.Trajectory:
        try:
            return self.simulate(until)
        except ComputationError as error:
            partial: _trajectory.Trajectory = error.partial
            return partial

    def stream(
        self,
        until: Time | None = None,
        times: ArrayLike | None = None,
        rtol: float = 1e-9,
        sensitivities: Sequence[str] = (),
        *,
        step: float | None = None,
        start: Time = 0,
        pulses: bool = True,
        max_steps: int | None = None,
        outputs: Sequence[str] = (),
        seed: int = 0,
        vary: Mapping[str, ArrayLike] | None = None,
        replicates: int | None = None,
    ) -> Iterator[_trajectory.Trajectory]:
        """Is `simulate` in pieces, in constant memory. With `vary` or `replicates` each piece has `run`."""
        request = self._simulation(until, times, step, start, rtol, sensitivities, pulses, max_steps, outputs, seed)
        if vary is not None:
            request.vary.extend(_wire.axes(_tables.runs(self, "vary", vary)[0]))
        request.replicates = _wire.optional_count("replicates", replicates)
        question, batch = _trajectory.Question.of(request, whole=False), bool(request.vary or request.replicates)
        with contextlib.closing(self._endpoint.stream(request, simulation_pb2.SimulateResponse)) as stream:
            for r in stream:
                warn(f"run {failure.index} failed: {from_failure(failure)}" for failure in r.failures)
                if len(r.t.values) or r.HasField("pulses") or r.HasField("slides") or r.warnings:
                    yield _trajectory.trajectory(self, question, [r], converged=not r.failures, batch=batch)

    def simulate_batch(
        self,
        vary: Mapping[str, ArrayLike] | None = None,
        until: Time | None = None,
        times: ArrayLike | None = None,
        rtol: float = 1e-9,
        sensitivities: Sequence[str] = (),
        *,
        step: float | None = None,
        start: Time = 0,
        pulses: bool = True,
        max_steps: int | None = None,
        outputs: Sequence[str] = (),
        seed: int = 0,
        replicates: int | None = None,
        cluster: Any = None,
        progress: Reporter = None,
    ) -> Batch:
        """Simulates each position in `vary`, whose keys are parameters or states, on all cores.

        Each is run once, or `replicates` times with other luck; then `vary` may be empty. Its columns of
        words, such as a site, are carried into the result as labels.
        """
        common = self._simulation(until, times, step, start, rtol, sensitivities, pulses, max_steps, outputs, seed)
        common.replicates = _wire.optional_count("replicates", replicates)
        return _batch.run(self, vary, common, cluster, progress)

    def threshold(
        self, *, rtol: float | None = None, seed: int = 0, standard_error: float | None = None
    ) -> _threshold.Threshold:
        """Finds the pest-free orbit, and says whether the pest is eradicated.

        With random draws, `log_r0` is found to a `standard_error`, which is 0.005 unless given.
        """
        request = analysis_pb2.ThresholdRequest(
            model=self._message,
            rtol=_wire.positive("rtol", rtol),
            seed=_wire.seed(seed),
            standard_error=_wire.positive("standard_error", standard_error),
        )
        return _threshold.threshold(self, self._endpoint.unary(request, analysis_pb2.ThresholdResponse))

    def _period(self) -> float:
        request = analysis_pb2.ThresholdRequest(model=self._message)
        return self._endpoint.unary(request, analysis_pb2.ThresholdResponse).orbit.period

    def critical(
        self, parameter: str, bounds: Bounds, *, rtol: float | None = None, seed: int = 0
    ) -> _threshold.Critical:
        """Searches for the values of a parameter within bounds at which r0 = 1."""
        request = analysis_pb2.CriticalRequest(
            model=self._message,
            range=_wire.bounded(parameter, self._calendar.resolve(bounds)),
            rtol=_wire.positive("rtol", rtol),
            seed=_wire.seed(seed),
        )
        r = self._endpoint.unary(request, analysis_pb2.CriticalResponse)
        values, slopes = np.array(r.values, float), np.array(r.slopes, float)
        errors = np.array(r.standard_errors) if r.standard_errors else None
        return _threshold.Critical(values, r.converged, slopes, warn(r.warnings), r.resolution, errors)

    def sweep(
        self,
        axes: Mapping[str, ArrayLike],
        of: str | Sequence[str] = ("r0",),
        *,
        until: Time | None = None,
        after: Time = 0,
        replicates: int | None = None,
        seed: int = 0,
        rtol: float | None = None,
        cluster: Any = None,
        progress: Reporter = None,
    ) -> _sweep.Sweep:
        """Evaluates expressions, as `optimize` takes them, on the grid that crosses `axes`."""
        if len(getattr(axes, "columns", ())) > 1:
            warn(["sweep crosses the columns of a data frame into a grid; for one result for each row, use evaluate"])
        grid = _wire.vectors("axes", self._calendar.resolve(axes))
        request = self._outcomes(grid, of, until, after, rtol, replicates, seed)
        shape = [len(values) for values in grid.values()]
        dated = is_date(np.ravel(axes[next(iter(grid))])[0])
        cells, attributes = self._cells(request, shape, cluster, progress), _provenance.attributes(self, request)
        return _sweep.Sweep(grid, **cells, _dated=self if dated else None, _attributes=attributes)

    def evaluate(
        self,
        rows: Any,
        of: str | Sequence[str] = ("r0",),
        *,
        until: Time | None = None,
        after: Time = 0,
        replicates: int | None = None,
        seed: int = 0,
        rtol: float | None = None,
        cluster: Any = None,
        progress: Reporter = None,
    ) -> _sweep.Evaluation:
        """Is `sweep` for each row of a dict or data frame of parameters and initial values, which is not crossed."""
        columns, labels = _tables.runs(self, "rows", rows)
        request = self._outcomes(columns, of, until, after, rtol, replicates, seed)
        request.paired = True
        shape = [len(next(iter(columns.values())))]
        return _sweep.Evaluation(columns, **self._cells(request, shape, cluster, progress), labels=labels)

    def _cells(
        self, request: analysis_pb2.SweepRequest, shape: Sequence[int], cluster: Any, progress: Reporter
    ) -> _sweep.Cells:
        job = Job.of_spans(
            self._endpoint, request, math.prod(shape), analysis_pb2.SweepResponse, lambda r: len(r.values[0].values)
        )
        return _sweep.cells(shape, request.of, [r for part in job.run(cluster, progress) for r in part.responses])

    def _outcomes(
        self,
        grid: Mapping[str, _wire.Floats],
        of: str | Sequence[str],
        until: Time | None,
        after: Time,
        rtol: float | None,
        replicates: int | None,
        seed: int,
    ) -> analysis_pb2.SweepRequest:
        return analysis_pb2.SweepRequest(
            replicates=_wire.optional_count("replicates", replicates),
            seed=_wire.seed(seed),
            model=self._message,
            axes=_wire.axes(grid),
            of=_wire.strings(of) or ["r0"],
            until=_wire.positive("until", self._calendar.resolve(until)),
            after=_wire.number("after", self._calendar.resolve(after)),
            rtol=_wire.positive("rtol", rtol),
        )

    def orbit(
        self, guess: Mapping[str, float] | None = None, order: int = 1, *, rtol: float | None = None
    ) -> _orbits.Orbit:
        """Finds a periodic orbit, stable or not, near `guess` or where the initial state settles.

        `order` is the number of periods, or of threshold pulse instants, after which it repeats.
        """
        request = analysis_pb2.OrbitRequest(
            model=self._message,
            guess=_wire.numbers("guess", guess),
            order=_wire.optional_count("order", order),
            rtol=_wire.positive("rtol", rtol),
        )
        r = self._endpoint.unary(request, analysis_pb2.OrbitResponse)
        return _orbits.orbit(self, r.orbit, warn(r.warnings))

    def return_map(self, starts: Mapping[str, ArrayLike], *, rtol: float | None = None) -> _orbits.ReturnMap:
        """Takes states to just after the next pulse or, in a model with a period, one period on."""
        request = analysis_pb2.ReturnMapRequest(
            model=self._message, starts=_wire.axes(_wire.paired("starts", starts)), rtol=_wire.positive("rtol", rtol)
        )
        r = self._endpoint.unary(request, analysis_pb2.ReturnMapResponse)
        before, after = _wire.named(self.states, r.starts), _wire.named(self.states, r.images)
        return _orbits.ReturnMap(before, _wire.view(r.time).copy(), warn(r.warnings), after)

    def equilibria(self, box: Mapping[str, Bounds]) -> list[_phase_plane.Equilibrium]:
        """Finds the equilibria of the flow, given bounds for each state."""
        return _phase_plane.equilibria(self, box)

    def optimize(
        self,
        vary: Mapping[str, Bounds],
        minimize: str | None = None,
        subject_to: str | Sequence[str] = (),
        until: Time | None = None,
        *,
        maximize: str | None = None,
        after: Time = 0,
        integers: str | Sequence[str] = (),
        over: _draws.Draws | Mapping[str, ArrayLike] | None = None,
        confidence: float | None = None,
        window_percent: float = 5,
        replicates: int | None = None,
        seed: int = 0,
        rtol: float | None = None,
        timeout: float | None = None,
        on_plan: Callable[[_optimum.Plan], object] | None = None,
    ) -> _optimum.Optimum:
        """Finds the best values of some parameters within their bounds.

        Expressions use parameters, r0, log_r0 and ratio and, given `until`, mean(e), peak(e), trough(e), final(e),
        count(pulse) and first(pulse), which are taken from `after` on. `integers` names parameters that must be
        whole. `on_plan` sees each best plan so far. After `timeout` seconds that plan is returned, and after
        Ctrl-C it is the exception's `partial`. With `over`, a fit's draws or a dict of them, the objective is their
        mean, and the constraints must hold together in the share `confidence` of them, which is 0.9 unless given.
        """
        if minimize is not None and maximize is not None:
            raise InputError("give one objective, as minimize or as maximize")
        request = optimization_pb2.OptimizeRequest(
            model=self._message,
            vary=_wire.ranges("vary", self._calendar.resolve(vary)),
            integers=_wire.strings(integers),
            over=[] if over is None else _wire.axes(_draws.inputs(self, "over", over, until)),
            confidence=_wire.positive("confidence", confidence),
            subject_to=_wire.strings(subject_to),
            until=_wire.positive("until", self._calendar.resolve(until)),
            after=_wire.number("after", self._calendar.resolve(after)),
            replicates=_wire.optional_count("replicates", replicates),
            window_percent=_wire.positive("window_percent", window_percent),
            seed=_wire.seed(seed),
            rtol=_wire.positive("rtol", rtol),
        )
        setattr(request, "minimize" if maximize is None else "maximize", str(maximize or minimize or ""))

        def build(responses: list[optimization_pb2.OptimizeResponse], whole: bool) -> Any:
            last = responses[-1]
            if last.HasField("optimum"):
                return _optimum.optimum(self, request, last.optimum)
            unfinished = optimization_pb2.Optimum(
                plan=last.improved, before=math.nan, r0=math.nan, stop_reason="cancelled"
            )
            return _optimum.optimum(self, request, unfinished) if last.improved.feasible else None

        def each(response: optimization_pb2.OptimizeResponse) -> None:
            if on_plan and response.HasField("improved"):
                on_plan(_optimum.plan(list(vary), response.improved))

        limit = _wire.positive("timeout", timeout) or None
        try:
            best: _optimum.Optimum = gather(
                self._endpoint, request, optimization_pb2.OptimizeResponse, build, each, limit
            )
        except Error as error:
            if limit is None or error.reason != "DEADLINE_EXCEEDED" or error.partial is None:
                raise
            best = error.partial
        return best

    def fit(
        self,
        data: Any,
        vary: Mapping[str, Bounds],
        observe: Mapping[str, str],
        noise: str | Mapping[str, str] = "normal",
        by: str | None = None,
        *,
        each: str | Sequence[str] = (),
        priors: Mapping[str, str] | None = None,
        time: str | Sequence[str] = (),
        start: Time = 0,
        dates: str | None = None,
        missing: str | Sequence[str] = (),
        starts: int | None = None,
        profiles: bool = True,
        seed: int = 0,
        rtol: float | None = None,
        progress: Reporter = None,
    ) -> _fit.Fit:
        """Estimates parameters, and states standing for their initial values, within the bounds in `vary`.

        `data` is a path, a data frame or a dict; `time`, `dates` and `missing` are as for a table. `observe` maps its
        columns to expressions, which may use before(e) and increase(e). `noise`, for all or by column, is "normal",
        "lognormal", "poisson" or "negative-binomial", with any fixed sd or k in brackets. `by` names the column of
        treatments, and `each` what differs between them. `priors` shape only draws. `starts=1` searches from the
        model's own values alone. After Ctrl-C the best fit so far is the exception's `partial`.
        """
        file = _sources.table(data)
        problem = inference_pb2.FitProblem(
            file=file.file,
            file_name=file.file_name,
            time=_wire.strings(time),
            dates=str(dates or ""),
            missing=_wire.strings(missing),
            start=_wire.number("start", self._calendar.resolve(start)),
            observe=_fit.observed(observe, noise),
            vary=_wire.ranges("vary", self._calendar.resolve(vary)),
            by=str(by or ""),
            each=_wire.strings(each),
            priors=_wire.texts("priors", priors or {}),
            rtol=_wire.positive("rtol", rtol),
        )
        request = inference_pb2.FitRequest(
            model=self._message,
            problem=problem,
            starts=_wire.optional_count("starts", starts),
            seed=_wire.seed(seed),
            omit_profiles=not profiles,
        )
        return _fit.fit(self, request, progress)

    def uncertainty(
        self,
        inputs: _draws.Draws | Mapping[str, Any],
        of: str | Sequence[str] = ("r0",),
        samples: int | None = None,
        until: Time | None = None,
        seed: int = 0,
        *,
        after: Time = 0,
        sobol: bool = True,
        replicates: int | None = None,
        rtol: float | None = None,
        cluster: Any = None,
        progress: Reporter = None,
    ) -> _uncertainty.Uncertainty:
        """Evaluates expressions, as `optimize` takes them, over uncertain parameters and initial values.

        Each of `inputs` is a pair of bounds or a distribution such as "lognormal(0, 0.2)", of which there are
        `samples`, 4096 unless given. Or they are a fit's draws, or a dict of draws. Sobol's indices take a further
        sample for each input and one more; `sobol=False` leaves them out.
        """
        request = inference_pb2.UncertaintyRequest(
            model=self._message,
            inputs=_uncertainty.inputs(self, inputs, until),
            of=_wire.strings(of) or ["r0"],
            until=_wire.positive("until", self._calendar.resolve(until)),
            after=_wire.number("after", self._calendar.resolve(after)),
            samples=_wire.optional_count("samples", samples),
            omit_sobol=not sobol,
            replicates=_wire.optional_count("replicates", replicates),
            seed=_wire.seed(seed),
            rtol=_wire.positive("rtol", rtol),
        )
        return _uncertainty.study(self, request, cluster, progress)

    def continuation(
        self,
        parameter: str,
        bounds: Bounds,
        start: Literal["pest-free"] | Mapping[str, float] | None = None,
        max_order: int = 1,
        *,
        max_points: int = 5000,
        rtol: float | None = None,
    ) -> _continuation.Continuation:
        """Follows periodic orbits, stable or not, through a parameter's bounds, and locates their bifurcations.

        `start` is "pest-free", a state near an orbit, or None to settle first. Flips are followed up to `max_order`.
        """
        if isinstance(start, str) and start != "pest-free":
            raise InputError(f'start is "pest-free", a state or None, not {start!r}')
        request = bifurcation_pb2.ContinuationRequest(
            model=self._message,
            range=_wire.bounded(parameter, self._calendar.resolve(bounds)),
            pest_free=isinstance(start, str),
            start={} if isinstance(start, str) else _wire.numbers("start", start),
            max_order=_wire.count("max_order", max_order),
            max_points=_wire.count("max_points", max_points),
            rtol=_wire.positive("rtol", rtol),
        )
        return gather(
            self._endpoint,
            request,
            bifurcation_pb2.ContinuationResponse,
            lambda responses, _: _continuation.continuation(self, parameter, responses),
            lambda _: None,
        )

    def diagram(
        self,
        parameter: str | Mapping[str, ArrayLike],
        values: ArrayLike | None = None,
        transient: int = 200,
        keep: int = 100,
        settle: bool = True,
        lyapunov: bool = True,
        *,
        starts: Sequence[Mapping[str, float]] | None = None,
        rtol: float = 1e-9,
        cluster: Any = None,
        progress: Reporter = None,
    ) -> _attractors.Diagram:
        """Samples the long-run behaviour over a parameter's values, or over a dict of two parameters' values.

        It drops `transient` periods (or threshold pulses) and keeps the next `keep`. `starts` lists initial states to
        try. `settle=False` turns off the early stop. With `lyapunov=False`, what is not periodic is undecided.
        """
        if isinstance(parameter, str) == (values is None):
            raise InputError('give a name and its values, as in diagram("T", values), or one dict of them')
        axes = {parameter: np.asarray(values)} if isinstance(parameter, str) else parameter
        grid = _wire.vectors("parameter", self._calendar.resolve(axes))
        request = bifurcation_pb2.DiagramRequest(
            model=self._message,
            axes=_wire.axes(grid),
            starts=[common_pb2.State(values=_wire.numbers("a start", start)) for start in starts or ()],
            transient=_wire.count("transient", transient),
            keep=_wire.count("keep", keep),
            settle=settle,
            lyapunov=lyapunov,
            rtol=_wire.positive("rtol", rtol),
        )
        shape = [*map(len, grid.values()), *([len(starts)] if starts else [])]
        job = Job.of_spans(
            self._endpoint, request, math.prod(shape), bifurcation_pb2.DiagramResponse, lambda r: len(r.kind)
        )
        tiles = [r for part in job.run(cluster, progress) for r in part.responses]
        return _attractors.diagram(self, grid, shape, tiles, _provenance.attributes(self, request))

    def basins(
        self,
        axes: Mapping[str, ArrayLike],
        *,
        transient: int = 1000,
        rtol: float = 1e-9,
        cluster: Any = None,
        progress: Reporter = None,
    ) -> _attractors.Basins:
        """Finds the attractor of each start on the grid that crosses `axes`.

        A start has `transient` periods (or threshold pulses) to reach a periodic orbit before it is tested for chaos.
        """
        grid = _wire.vectors("axes", axes)
        request = bifurcation_pb2.BasinsRequest(
            model=self._message,
            axes=_wire.axes(grid),
            transient=_wire.optional_count("transient", transient),
            rtol=_wire.positive("rtol", rtol),
        )
        cells = math.prod(map(len, grid.values()))
        job = Job.of_spans(self._endpoint, request, cells, bifurcation_pb2.BasinsResponse, lambda r: len(r.labels))
        return _attractors.basins(self, grid, job.run(cluster, progress), _provenance.attributes(self, request))

    def lyapunov(
        self, until: float, *, transient: float = 0, rtol: float = 1e-9, progress: Reporter = None
    ) -> _attractors.Spectrum:
        """Averages the growth of perturbations over the time `until`, in whole periods, after the time `transient`."""
        request = bifurcation_pb2.LyapunovRequest(
            model=self._message,
            until=_wire.number("until", until),
            transient=_wire.number("transient", transient),
            rtol=_wire.positive("rtol", rtol),
        )
        with Progress(1, progress) as bar:
            s = gather(
                self._endpoint,
                request,
                bifurcation_pb2.LyapunovResponse,
                lambda r, _: r[-1].spectrum,
                lambda r: bar.reach(r.progress),
            )
        unsettled = [] if s.converged else ["the exponents have not converged; raise until or transient"]
        warnings = warn([*s.warnings, *unsettled])
        return _attractors.Spectrum(np.array(s.exponents), s.converged, np.array(s.errors), s.time, warnings)

    def explore(self, until: Time | None = None, *, port: int = 0, browser: bool | None = None) -> Explorer:
        """Serves a page on loopback with a slider for each value. It needs the extra `pestpulse[explore]`.

        A notebook shows the result, and elsewhere a browser opens. The result has `url`, `wait()` and `close()`.
        """
        return _explore.start(self, until, port, browser)
