"""Keeps each tool in a long-lived process of its own, with its own environment and compiled code."""

import importlib
import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

from tools import Tool
from workloads import WORKLOADS, Floats, Indices, Workload


@dataclass(frozen=True)
class Trial:
    final: Floats
    seconds: float
    build_seconds: float


class Worker:
    def __init__(self, tool: Tool) -> None:
        self.tool = tool
        context = multiprocessing.get_context("spawn")
        self._process = ProcessPoolExecutor(1, context, initializer=_set_environment, initargs=(tool.environment,))

    def variants(self, workload: Workload) -> list[str]:
        return self._process.submit(_variants, self.tool.module, workload.key).result()

    def run(self, workload: Workload, variant: str, tolerance: float, runs: Indices) -> Trial:
        return self._process.submit(_run, self.tool.module, workload.key, variant, tolerance, runs).result()

    def close(self) -> None:
        self._process.shutdown()


def _set_environment(variables: dict[str, str]) -> None:
    os.environ.update(variables)


def _variants(module: str, key: str) -> list[str]:
    return list(importlib.import_module(f"peers.{module}").variants(WORKLOADS[key]))


def _run(module: str, key: str, variant: str, tolerance: float, runs: Indices) -> Trial:
    peer = importlib.import_module(f"peers.{module}")
    started = time.perf_counter()
    solve = peer.build(WORKLOADS[key], variant, tolerance)
    built = time.perf_counter()
    if stopwatch := getattr(peer, "STOPWATCH", None):
        stopwatch.seconds = 0.0
    final = solve(runs)
    return Trial(final, stopwatch.seconds if stopwatch else time.perf_counter() - built, built - started)
