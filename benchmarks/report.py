"""Formats measurements as Markdown."""

from statistics import median

from measure import Entry
from reference import CHECKED_RUNS, PERCENTILE
from tools import BASELINE

_COLUMNS = (
    "Workload",
    "Target",
    "Tool",
    "Seconds",
    "Error",
    "Ratio",
    "Tolerance",
    "Setting",
    "Runs timed",
    "Compile s",
)


def markdown(entries: list[Entry], repeats: int) -> str:
    ours = {(e.workload.key, e.target): median(e.seconds) for e in entries if e.tool.name == BASELINE and e.reached}
    ordered = sorted(entries, key=lambda entry: (entry.workload.key, -entry.target))
    rows = [_COLUMNS, ("---",) * len(_COLUMNS), *(_row(e, ours.get((e.workload.key, e.target))) for e in ordered)]
    notes = (
        f"Seconds: median of {repeats} interleaved repeats on one core, without compiling. "
        "heyoka's are those inside its own calls. Ratio: seconds over PestPulse's.\n"
        f"Error: {PERCENTILE}th percentile of the largest relative error in a final state, against long double, "
        f"over {CHECKED_RUNS} evenly spread runs (or the runs timed, if fewer).\n"
        "Compile: the longest build. PestPulse's includes one run and, on the first workload, starting its server."
    )
    return "".join(f"| {' | '.join(row)} |\n" for row in rows) + "\n" + notes


def _row(entry: Entry, baseline: float | None) -> tuple[str, ...]:
    timed, size = len(entry.tool.timed_runs(entry.workload)), entry.workload.size
    return (
        entry.workload.key,
        f"{entry.target:.0e}",
        entry.tool.name,
        _figure(median(entry.seconds)) if entry.seconds else "failed",
        f"{entry.error:.1e}" + ("" if entry.reached else " (target missed)"),
        _figure(median(entry.seconds) / baseline) if baseline and entry.reached else "-",
        f"{entry.tolerance:.0e}",
        entry.variant,
        "all" if timed == size else f"{timed:,} of {size:,}, scaled",
        f"{entry.compile_seconds:.2f}",
    )


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"
