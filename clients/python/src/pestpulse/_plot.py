"""Drawing that several results share. Matplotlib is imported on first use."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _phase_plane
from ._definition import Definition
from ._errors import Error, InputError, pick
from ._wire import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442"]
MOST_PANELS = 64
KIND_COLOURS = {"pest-free": "#009E73", "diverged": "#000000", "undecided": "#BBBBBB"}


def colour(k: int) -> str:
    return COLOURS[k % len(COLOURS)]


def plain(text: str) -> str:
    """Keeps a user's text from being read as mathematics, or hidden from a legend."""
    return text.replace("$", r"\$").replace("_", " _", 1 if text.startswith("_") else 0)


def labelled(ax: Axes | None, x: str, y: str) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(layout="constrained")
    ax.set_xlabel(plain(x))
    ax.set_ylabel(plain(y))
    return ax


def panels(count: int, axes: Sequence[Axes] | None) -> Sequence[Axes]:
    """Returns the caller's axes, or a new figure's."""
    if count > MOST_PANELS:
        raise InputError(f"that would be {count} panels, and the limit is {MOST_PANELS}; name the ones to draw")
    if axes is not None:
        if np.size(axes) != count:  # type: ignore[arg-type]
            raise InputError(f"this picture needs {count} axes, not {np.size(axes)}")  # type: ignore[arg-type]
        return list(np.ravel(axes))  # type: ignore[arg-type]
    from matplotlib import pyplot

    across = count if count <= 3 else math.ceil(math.sqrt(count))
    down = math.ceil(count / across)
    size = (6.4, 4.2) if count == 1 else (4.2 * across, 3.2 * down)
    figure = pyplot.figure(figsize=size, layout="constrained")
    return [figure.add_subplot(down, across, k + 1) for k in range(count)]


def timeline(ax: Axes | None, model: Definition, y: str) -> Axes:
    """Is `labelled` for time across, which is in dates if the model has a calendar. Draw at `moments`."""
    ax = labelled(ax, "date" if model._calendar else "t", y)
    if model._calendar:
        from matplotlib import dates

        ax.xaxis_date()
        locator = dates.AutoDateLocator(minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    return ax


def moments(model: Definition, t: ArrayLike) -> Floats:
    """Returns the places of some times on a `timeline`."""
    if not model._calendar:
        return np.asarray(t, float)
    from matplotlib import dates

    return np.asarray(dates.date2num(model._calendar.dates(t)))  # type: ignore[no-untyped-call]


def legend(ax: Axes) -> None:
    """Shows each label once."""
    handles, labels = ax.get_legend_handles_labels()
    if labels:
        unique = dict(zip(labels, handles, strict=True))
        ax.legend(unique.values(), unique.keys(), fontsize="small", framealpha=0.9, loc="best")


def with_jumps(ax: Axes, t: Floats, x: Floats, y: Floats, **style: Any) -> None:
    """Draws the flow solid and the jumps, where time repeats, dotted."""
    after = np.flatnonzero(np.diff(t) == 0) + 1
    (line,) = ax.plot(np.insert(x, after, np.nan), np.insert(y, after, np.nan), **{"linewidth": 1.3, **style})
    xs, ys = (np.column_stack([v[after - 1], v[after], np.full(len(after), np.nan)]).ravel() for v in (x, y))
    ax.plot(xs, ys, color=line.get_color(), linewidth=0.9, linestyle=":", alpha=line.get_alpha())


def bands(ax: Axes, model: Definition, t: Floats, replicates: Floats, shade: str, label: str) -> None:
    """Draws the median of some replicates, within bands that hold half and nine tenths of them."""
    if len(replicates):
        x, (least, low, median, high, most) = (
            moments(model, t),
            np.quantile(replicates, [0.05, 0.25, 0.5, 0.75, 0.95], 0),
        )
        ax.fill_between(x, least, most, color=shade, alpha=0.15, linewidth=0)
        ax.fill_between(x, low, high, color=shade, alpha=0.3, linewidth=0)
        ax.plot(x, median, color=shade, linewidth=1.3, label=label)


def path(
    model: Definition,
    t: Floats,
    columns: Mapping[str, Floats],
    states: Sequence[str],
    phase: bool,
    lines: bool,
    ax: Axes | None,
) -> Axes:
    chosen = {name: pick(columns, name, "state") for name in states or list(columns)[: 2 if phase else None]}
    if not phase:
        ax = timeline(ax, model, ", ".join(chosen) if len(chosen) <= 3 else "state")
        for name, values in chosen.items():
            with_jumps(ax, t, moments(model, t), values, color=colour(list(columns).index(name)), label=plain(name))
        if 1 < len(chosen) <= 12:
            legend(ax)
        return ax
    if len(chosen) != 2:
        raise InputError(f"a phase plane needs two states, not {len(chosen)}")
    (x, xs), (y, ys) = chosen.items()
    ax = labelled(ax, x, y)
    with_jumps(ax, t, xs, ys, color=colour(0))
    if lines and {x, y} == set(model.states):  # with more states they would belong to one slice only
        phase_lines(ax, model, x, y)
    return ax


def phase_lines(ax: Axes, model: Definition, x: str, y: str) -> None:
    """Adds the nullclines, threshold lines and equilibria that are in view."""
    box = {x: ax.get_xlim(), y: ax.get_ylim()}
    grid = {name: np.linspace(*bounds, 150) for name, bounds in box.items()}
    contours, switches = _phase_plane.lines(model, grid)
    for sliding, points in switches.items():
        label, width = ("sliding segment", 5) if sliding else ("switch", 1)
        ax.plot(*points, color="#999999", linewidth=width, solid_capstyle="butt", zorder=1, label=label)
    for k, (label, threshold, values) in enumerate(contours):
        if (values < 0).any() and (values > 0).any():
            shade, dashes = colour(k + 1), "-." if threshold else "--"
            ax.contour(grid[x], grid[y], values.T, [0], colors=shade, linestyles=dashes, linewidths=1)
            ax.plot([], [], color=shade, linestyle=dashes, linewidth=1, label=plain(label))
    with contextlib.suppress(Error):  # a seasonal flow has none to show
        for point in _phase_plane.equilibria(model, box):
            fill = "black" if point.kind.startswith("stable") else "white"
            shape, label = ("D", f"{point.kind} on the switch") if point.pseudo else ("o", point.kind)
            ax.plot(point.state[x], point.state[y], shape, color="black", markerfacecolor=fill, label=label)
    ax.set(xlim=box[x], ylim=box[y])
    legend(ax)


def categories(
    ax: Axes | None, grid: Mapping[str, Floats], codes: Any, names: Sequence[str], colours: Sequence[str]
) -> Axes:
    """Draws a grid of one or two axes in flat colours, with a key."""
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    if len(grid) > 2:
        raise InputError(f"a picture shows one axis or two, not {len(grid)}; take a slice of to_xarray()")
    (x, xs), (y, ys) = [*grid.items(), ("", np.array([0.0, 1.0]))][:2]
    ax = labelled(ax, x, y)
    cells = np.broadcast_to(codes.reshape(len(xs), -1), (len(xs), len(ys)))[np.argsort(xs)][:, np.argsort(ys)]
    palette = ListedColormap(list(colours))
    ax.pcolormesh(np.sort(xs), np.sort(ys), cells.T, cmap=palette, vmin=-0.5, vmax=len(names) - 0.5, rasterized=True)
    if not y:
        ax.set_yticks([])
    keys = [Patch(color=shade, label=name) for name, shade in zip(names, colours, strict=True)]
    ax.legend(handles=keys[:16], fontsize="small", loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    return ax
