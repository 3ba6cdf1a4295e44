"""Times single questions from Python through gRPC, with the server's memory, and prints a Markdown table."""

import argparse
import json
import os
import subprocess
import sys
import time
import urllib.request
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import numpy as np
import pestpulse as pp

import large_models

Row = tuple[str, str]
CORES = sorted(os.sched_getaffinity(0))
COMMAND = Path(sys.executable).with_name("pestpulse")


@dataclass(frozen=True)
class Server:
    connection: pp.Connection
    pid: int
    http: str

    def peak_megabytes(self) -> float:
        status = Path(f"/proc/{self.pid}/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) / 1000

    def busy(self) -> bool:
        with urllib.request.urlopen(f"http://{self.http}/metrics") as page:
            return b"pestpulse_active_calls 0\n" not in page.read()


@contextmanager
def fresh_server(cores: int) -> Iterator[Server]:
    """Starts a server, and holds it and this process to the same cores."""
    os.sched_setaffinity(0, CORES[:cores])
    command = [str(COMMAND), "serve", "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        assert process.stderr is not None
        addresses = json.loads(process.stderr.readline())
        try:
            with (
                subprocess.Popen(["cat"], stdin=process.stderr, stdout=subprocess.DEVNULL) as log,
                pp.connect(addresses["grpc"]) as connection,
            ):
                try:
                    yield Server(connection, process.pid, addresses["http"])
                finally:
                    log.kill()
        finally:
            process.kill()
            os.sched_setaffinity(0, CORES)


def once(call: Callable[[], object]) -> float:
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def seconds(call: Callable[[], object], repeats: int = 5) -> float:
    """The median time of a warm call."""
    call()
    return median(once(call) for _ in range(repeats))


def shown(time_taken: float) -> str:
    return f"{time_taken:.3g} s" if time_taken >= 0.1 else f"{1000 * time_taken:.3g} ms"


def latency() -> Iterator[Row]:
    first_call = "import pestpulse as pp, time; t = time.perf_counter(); {}; print(time.perf_counter() - t)"
    script = first_call.format("pp.preset('density-dependent').simulate(until=60)")
    starts = [float(subprocess.check_output([sys.executable, "-c", script])) for _ in range(5)]
    yield "First result after `import pestpulse`", shown(median(starts))

    model = pp.preset("density-dependent")
    yield "Warm `simulate`, one period", shown(seconds(lambda: model.simulate(times=[6]), 2000))
    for name in ("density-dependent", "saturating-kill", "seasonal", "sigmoid-kill"):
        yield f"Warm `threshold` of `{name}`", shown(seconds(pp.preset(name).threshold, 500))

    def first_use(name: str, copy: int) -> float:
        text = f"{pp.preset(name).text}# copy {copy}\n"  # new text misses the server's cache
        return once(lambda: pp.parse(text).simulate(times=[0.1]))

    slowest = max(median(first_use(name, copy) for copy in range(9)) for name in pp.presets())
    yield "Parse, compile and first run, slowest preset", shown(slowest)


def twelve_pulses() -> Callable[[], object]:
    names = [f"t{k}" for k in range(12)]
    values = "".join(f"\n  {name}: {0.2 + 0.4 * k}" for k, name in enumerate(names))
    text = pp.preset("seasonal").text.replace("at: tau", f"at: [{', '.join(names)}]")
    model = pp.parse(text.replace("parameters:", f"parameters:{values}"))
    spacing = [f"t{k + 1} - t{k} >= 0.2" for k in range(11)] + ["t0 + T - t11 >= 0.2"]
    return lambda: model.optimize(dict.fromkeys(names, (0, 5)), "log_r0", spacing)


def analyses() -> Iterator[Row]:
    model, seasonal = pp.preset("density-dependent"), pp.preset("seasonal")
    grid = {"T": np.linspace(1, 12, 200), "tau": np.linspace(1, 40, 200)}
    yield "`sweep` of r0, 200 x 200", shown(seconds(lambda: model.sweep(grid)))
    yield "`optimize` one pulse's time", shown(seconds(lambda: seasonal.optimize({"tau": (0, 5)}, "r0")))
    yield "`optimize` twelve spaced pulses", shown(seconds(twelve_pulses()))
    yield (
        "`continuation` of the S-shaped branch, T from 1 to 10",
        shown(seconds(lambda: model.continuation("T", (1, 10), "pest-free"))),
    )


def sensitivities() -> Iterator[Row]:
    def cost(model: pp.Model, inputs: str) -> str:
        def run(names: Sequence[str]) -> float:
            return once(lambda: model.simulate(times=[3640], sensitivities=names, pulses=False))

        plain, eight = map(median, zip(*[(run([]), run(inputs.split())) for _ in range(41)], strict=True))
        return f"{shown(eight)}, or {eight / plain:.1f} plain runs"

    stages, ring = pp.load(Path(__file__).with_name("stage-structured.yaml")), pp.parse(large_models.ring(6))
    yield "One run of D with eight sensitivities", cost(stages, "dose release warming crop eggs moths wasps bugs")
    yield "The same for a ring of six two-species patches", cost(ring, "r K a c d m n u")


def large() -> Iterator[Row]:
    def cost(text: str, question: Callable[[pp.Model], object]) -> tuple[float, float]:
        with fresh_server(2) as server:
            return once(lambda: question(server.connection.parse(text))), server.peak_megabytes()

    jobs: list[tuple[str, str, Callable[[pp.Model], object]]] = [
        ("`threshold` of a chain of 100 stages", large_models.chain(100), pp.Model.threshold),
        ("`threshold` of a ring of 500 states", large_models.ring(250), pp.Model.threshold),
        ("`orbit` of that ring", large_models.ring(250), pp.Model.orbit),
    ]
    for label, text, question in jobs:
        yield f"{label}, compiling included", summary([cost(text, question) for _ in range(3)])


def summary(costs: Sequence[tuple[float, float]]) -> str:
    times, megabytes = zip(*costs, strict=True)
    return f"{shown(median(times))}, server {max(megabytes):.0f} MB"


def diagram_seconds(server: Server, settle: bool) -> float:
    model, periods = server.connection.preset("sigmoid-kill"), np.linspace(0.5, 15, 1000)

    def run() -> pp.Diagram:
        return model.diagram("T", periods, transient=299, keep=1, settle=settle, lyapunov=False)

    if abs((mean := run()["y"].mean()) - 8.725753) > 1e-6:
        raise SystemExit(f"the mean final y is {mean}, where independent solvers give 8.725753")
    return seconds(run)


def diagrams() -> Iterator[Row]:
    for cores, settle, label in [(1, False, "one core"), (2, False, "two cores"), (1, True, "one core, early stop")]:
        with fresh_server(cores) as server:
            yield f"Workload A at `rtol` 1e-9, {label}", shown(diagram_seconds(server, settle))


def basins() -> Iterator[Row]:
    def cost(side: int, cores: int) -> tuple[float, float]:
        grid = {"x": np.linspace(0.1, 50, side), "y": np.linspace(0.1, 60, side)}
        with fresh_server(cores) as server:
            model = server.connection.preset("density-dependent")
            return once(lambda: model.basins(grid)), server.peak_megabytes()

    one, two = zip(*[(cost(500, 1), cost(500, 2)) for _ in range(9)], strict=True)
    yield "`basins`, 500 x 500, one core", summary(one)
    yield "`basins`, 500 x 500, two cores", summary(two)
    yield "`basins`, 1,581 x 1,581 (ten times the cells)", summary([cost(1581, 2)])


def streams() -> Iterator[Row]:
    model = pp.preset("density-dependent")
    taken = seconds(lambda: model.simulate(until=9999.99, step=0.01))
    yield "Workload E: 1,000,000 rows into NumPy", f"{1 / taken:.3g} million rows a second"
    with fresh_server(2) as server:
        model = server.connection.preset("density-dependent")
        rows = sum(len(piece.t) for piece in model.stream(until=99999.99, step=0.01))
        yield f"`stream` of {rows:,} rows", f"server {server.peak_megabytes():.0f} MB"

        def cancel() -> float:
            for _ in model.stream(until=1e7, step=1, vary={"T": np.linspace(1, 12, 1000)}):
                started = time.perf_counter()
                break
            while server.busy():
                pass
            return time.perf_counter() - started

        yield "From cancelling a batch to an idle server, worst of 20", shown(max(cancel() for _ in range(20)))


def main() -> None:
    groups = {group.__name__: group for group in (latency, analyses, sensitivities, large, diagrams, basins, streams)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--groups", nargs="+", choices=groups, default=list(groups))
    chosen = parser.parse_args().groups
    warnings.filterwarnings("error", category=pp.ResultWarning)
    warnings.filterwarnings("ignore", "even the best plan")
    print("| Job | Result |\n| --- | --- |")
    for name in chosen:
        for job, result in groups[name]():
            print(f"| {job} | {result} |", flush=True)


if __name__ == "__main__":
    main()
