"""Drawing that several results share: paths, bands and maps of kinds."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _figure, _phase_plane
from ._definition import Definition
from ._errors import Error, InputError, pick
from ._figure import Style
from ._wire import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ARROWS = 8
KIND_COLOURS = {
    "pest-free": "#009E73",
    "equilibrium": "#8C6D31",
    "period 1": "#56B4E9",
    "period 2": "#0072B2",
    "period 3": "#CC79A7",
    "period 4": "#332288",
    "period over 4": "#882255",
    "quasi-periodic": "#F0E442",
    "chaotic": "#D55E00",
    "diverged": "#000000",
    "undecided": "#BBBBBB",
}


def with_jumps(ax: Axes, t: Floats, x: Floats, y: Floats, style: Style) -> Any:
    """Draws the flow solid and the jumps, where time repeats, dotted. It returns the colour."""
    after = np.flatnonzero(np.diff(t) == 0) + 1
    own = _figure.line(style, linewidth=1.3, marker="o" if len(t) == 1 else "")
    (flow,) = ax.plot(np.insert(x, after, np.nan), np.insert(y, after, np.nan), **own)
    if (x[after] != x[after - 1]).any():  # in a phase plane, the dots of a jump that is drawn many times would merge
        ends = [np.round(v[after - side] * (200 / (np.ptp(v) or 1))) for v in (x, y) for side in (0, 1)]
        after = after[np.sort(np.unique(ends, axis=1, return_index=True)[1])]
    xs, ys = (np.column_stack([v[after - 1], v[after], np.full(len(after), np.nan)]).ravel() for v in (x, y))
    ax.plot(xs, ys, color=flow.get_color(), linewidth=0.7 * flow.get_linewidth(), linestyle=":", alpha=flow.get_alpha())
    return flow.get_color()


def bands(ax: Axes, x: Floats, replicates: Floats, style: Style, explained: bool) -> None:
    """Draws the median of some replicates, within bands that hold half and nine tenths of them."""
    if not len(replicates):
        return
    least, low, median, high, most = np.quantile(replicates, [0.05, 0.25, 0.5, 0.75, 0.95], 0)
    (middle,) = ax.plot(x, median, **_figure.line(style, linewidth=1.3))
    for share, lower, upper, alpha in ((50, low, high, 0.3), (90, least, most, 0.15)):
        label = f"{share} % of runs" if explained else None
        ax.fill_between(x, lower, upper, color=middle.get_color(), alpha=alpha, linewidth=0, label=label)


def path(
    model: Definition,
    t: Floats,
    columns: Mapping[str, Floats],
    states: Sequence[str],
    phase: bool,
    lines: bool,
    ax: Axes | None,
    style: Style,
) -> Axes:
    chosen = {name: pick(columns, name, "state") for name in states or list(columns)[: 2 if phase else None]}
    if not phase:
        ax = _figure.timeline(ax, model, ", ".join(chosen) if len(chosen) <= 3 else "state")
        for name, values in chosen.items():
            own = _figure.nth_line(style, list(columns).index(name), len(chosen), label=_figure.typeset(name))
            with_jumps(ax, t, _figure.moments(model, t), values, own)
        if 1 < len(chosen) <= _figure.MOST_KEYS or "label" in style:
            _figure.legend(ax)
        return ax
    if len(chosen) != 2:
        raise InputError(f"a phase plane needs two states, not {len(chosen)}")
    (x, xs), (y, ys) = chosen.items()
    ax = _figure.labelled(ax, x, y)
    shade = with_jumps(ax, t, xs, ys, _figure.line(style, color=_figure.colour(0)))
    ax.plot(xs[:1], ys[:1], "s", color=shade, markersize=5, label="start", zorder=3)
    _arrows(ax, t, xs, ys, shade)
    if lines and {x, y} == set(model.states):  # with more states they would belong to one slice only
        _phase_lines(ax, model, x, y)
    _figure.legend(ax)
    return ax


def _arrows(ax: Axes, t: Floats, x: Floats, y: Floats, shade: Any) -> None:
    """Marks the direction of the flow at even distances along it, but not twice in one place."""
    points = np.column_stack([(v - v.min()) / (np.ptp(v) or 1) for v in (x, y)]) if len(t) else np.empty((0, 2))
    travelled = np.cumsum(np.hypot(*np.diff(points, axis=0).T) * (np.diff(t) > 0))
    if not len(travelled) or not travelled[-1] > 0:
        return
    marked: list[int] = []
    for k in np.searchsorted(travelled, np.linspace(0, travelled[-1], 8 * ARROWS + 2)[1:-1]):
        if len(marked) < ARROWS and all(np.hypot(*(points[k] - points[j])) > 0.2 for j in marked):
            marked.append(k)
            head = {"arrowstyle": "-|>", "color": shade, "linewidth": 0, "shrinkA": 0, "shrinkB": 0}
            ax.annotate("", (x[k + 1], y[k + 1]), (x[k], y[k]), arrowprops=head | {"mutation_scale": 14})


def _phase_lines(ax: Axes, model: Definition, x: str, y: str) -> None:
    """Adds the nullclines, threshold lines and equilibria that are in view."""
    box = {x: ax.get_xlim(), y: ax.get_ylim()}
    grid = {name: np.linspace(*bounds, 150) for name, bounds in box.items()}
    contours, switches = _phase_plane.lines(model, grid)
    for sliding, points in switches.items():
        label, width = ("sliding segment", 5) if sliding else ("switch", 1)
        ax.plot(*points, color="#999999", linewidth=width, solid_capstyle="butt", zorder=1, label=label)
    for k, (label, threshold, values) in enumerate(contours):
        if (values < 0).any() and (values > 0).any():
            shade, dashes = _figure.colour(k + 1), "-." if threshold else "--"
            ax.contour(grid[x], grid[y], values.T, [0], colors=shade, linestyles=dashes, linewidths=1).set_gid(label)
            ax.plot([], [], color=shade, linestyle=dashes, linewidth=1, label=_figure.typeset(label))
    with contextlib.suppress(Error):  # a seasonal flow has none to show
        for point in _phase_plane.equilibria(model, box):
            fill = "black" if point.kind.startswith("stable") else "white"
            shape, label = ("D", f"{point.kind} on the switch") if point.pseudo else ("o", point.kind)
            ax.plot(point.state[x], point.state[y], shape, color="black", markerfacecolor=fill, label=label)
    ax.set(xlim=box[x], ylim=box[y])


def palette(style: Style, colours: Sequence[Any]) -> list[Any]:
    """Returns our colours for some kinds, or else as many from the caller's cmap, or tints of the caller's color."""
    from matplotlib import colormaps
    from matplotlib.colors import LinearSegmentedColormap

    given = _figure.line(style)
    if "cmap" in style:
        return list(colormaps.get_cmap(style["cmap"])(np.linspace(0, 1, len(colours))))
    if "color" in given:
        tints = LinearSegmentedColormap.from_list("", ["white", given["color"]])
        return list(tints(np.linspace(0.12, 0.85, len(colours))))
    return list(colours)


def categories(
    ax: Axes | None, grid: Mapping[str, Floats], codes: Any, names: Sequence[str], colours: Sequence[Any], style: Style
) -> Axes:
    """Draws a grid of one or two axes in flat colours, with a key."""
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    if len(grid) > 2:
        raise InputError(f"a picture shows one axis or two, not {len(grid)}; take a slice of to_xarray()")
    (x, xs), (y, ys) = [*grid.items(), ("", np.array([0.0, 1.0]))][:2]
    ax = _figure.labelled(ax, x, y)
    cells = np.broadcast_to(codes.reshape(len(xs), -1), (len(xs), len(ys)))[np.argsort(xs)][:, np.argsort(ys)]
    shades, alpha, top = ListedColormap(list(colours)), style.get("alpha"), len(names) - 0.5
    ax.pcolormesh(np.sort(xs), np.sort(ys), cells.T, cmap=shades, vmin=-0.5, vmax=top, alpha=alpha, rasterized=True)
    if not y:
        ax.set_yticks([])
    _figure.legend(ax, [Patch(color=c, alpha=alpha, label=name) for name, c in zip(names, colours, strict=True)])
    return ax
