"""What the live plots share."""

import threading
from collections.abc import Mapping
from typing import Any

import numpy as np
from bokeh.plotting import figure
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# Matplotlib's typesetting is not safe on two threads at once.
matplotlib_lock = threading.Lock()


def chart(x: str, y: str, height: int, **options: Any) -> Any:
    made: Any = figure(height=height, sizing_mode="stretch_width", tools="box_zoom,reset", **options)
    made.update(min_border_left=62, outline_line_color=None)
    made.toolbar.update(logo=None, autohide=True, active_drag=None)
    made.xaxis.axis_label, made.yaxis.axis_label = x, y
    made.axis.axis_label_text_font_style, made.axis.minor_tick_line_color = "normal", None
    made.grid.grid_line_color = "#EEF1F4"
    return made


def flow_and_jumps(t: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Splits a column of a trajectory where time repeats. NaN lifts the pen."""
    after = np.flatnonzero(np.diff(t) == 0) + 1
    jumps = np.column_stack([values[after - 1], values[after], np.full(len(after), np.nan)])
    return np.insert(values, after, np.nan), jumps.ravel()


def together(columns: Mapping[str, Floats]) -> dict[str, Any]:
    """Pads some columns to one length, so that one message and one repaint serve a whole plot."""
    rows = max(map(len, columns.values()))
    return {name: np.pad(values, (0, rows - len(values)), constant_values=np.nan) for name, values in columns.items()}
