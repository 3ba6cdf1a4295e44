"""What the paper scripts share: their two options, and saving a figure."""

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pestpulse as pp
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.typing import NDArray

parser = argparse.ArgumentParser(description="Redraws a paper's figures.")
parser.add_argument("--out", type=Path, default=Path(__file__).parent / "figures", help="folder for the pictures")
parser.add_argument("--quick", action="store_true", help="use coarse grids")
options = parser.parse_args()

pyplot.switch_backend("Agg")
pyplot.rcParams.update({"font.size": 10, "axes.titlesize": 10, "axes.spines.top": False, "axes.spines.right": False})
warnings.filterwarnings("error", category=pp.ResultWarning)
warnings.filterwarnings("ignore", "even the best plan")


def grid(low: float, high: float, points: int) -> NDArray[np.float64]:
    return np.linspace(low, high, max(points // 12, 9) if options.quick else points)


def panels(rows: int, columns: int, **sharing: Any) -> tuple[Figure, Any]:
    """Returns a figure and its axes, as a flat list."""
    size = (max(4.1 * columns, 6.4), max(3.1 * rows, 3.6))
    figure, axes = pyplot.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False, **sharing)
    return figure, axes.ravel()


def save(figure: Figure, name: str, title: str) -> None:
    figure.suptitle(title)
    options.out.mkdir(parents=True, exist_ok=True)
    figure.savefig(options.out / f"{name}.png", dpi=40 if options.quick else 110)
    pyplot.close(figure)
    print(options.out / f"{name}.png")
