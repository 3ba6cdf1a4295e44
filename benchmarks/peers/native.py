"""Compiles a peer's C or C++ driver together with one model from c_models."""

import subprocess
from pathlib import Path

from workloads import CACHE, Workload

_SOURCES = Path(__file__).resolve().parent


def compile_library(compiler: str, driver: str, workload: Workload, log: bool, **macros: str) -> Path:
    model = workload.model.replace("-", "_")
    macros["LOG_PEST"] = str(int(log))
    library = CACHE / ("_".join([Path(driver).stem, model, *macros.values()]) + ".so")
    CACHE.mkdir(exist_ok=True)
    flags = ["-O3", "-march=native", "-DNDEBUG", "-shared", "-fPIC", "-fno-semantic-interposition"]
    flags += [f"-D{name}={value}" for name, value in macros.items()]
    header = _SOURCES / "c_models" / f"{model}.h"
    subprocess.run([compiler, *flags, "-include", header, _SOURCES / driver, "-o", library, "-lm"], check=True)
    return library
