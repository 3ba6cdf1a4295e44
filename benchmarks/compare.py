"""Times PestPulse beside its peers at equal achieved error, on one core, and prints a Markdown table."""

import argparse
import os
from contextlib import ExitStack, closing

from tools import TOOLS
from worker import Worker
from workloads import WORKLOADS


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    usual_tools = [name for name, tool in TOOLS.items() if tool.by_default]
    parser.add_argument("--workloads", nargs="+", choices=WORKLOADS, default=list(WORKLOADS), help="jobs to run")
    parser.add_argument("--tools", nargs="+", choices=TOOLS, default=usual_tools, help="tools to time")
    parser.add_argument("--repeats", type=int, default=3, help="timings behind each median")
    arguments = parser.parse_args()
    if arguments.repeats < 1:
        parser.error("--repeats must be at least 1")
    return arguments


def main() -> None:
    # Imported here because every worker loads this file, and heyoka's LLVM should not share a process with JAX's.
    from measure import measure
    from report import markdown

    arguments = parse_arguments()
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})  # every child inherits this
    with ExitStack() as stack:
        workers = [stack.enter_context(closing(Worker(TOOLS[name]))) for name in arguments.tools]
        entries = []
        for key in arguments.workloads:
            if able := [worker for worker in workers if key in worker.tool.workloads]:
                entries += measure(WORKLOADS[key], able, arguments.repeats)
    print(markdown(entries, arguments.repeats))


if __name__ == "__main__":
    main()
