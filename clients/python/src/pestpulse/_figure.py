"""Axes, labels, legends and the caller's style, for every picture. Matplotlib is imported on first use."""

from __future__ import annotations

import functools
import math
import re
import weakref
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ._definition import Definition
from ._errors import InputError
from ._wire import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Arguments = ParamSpec("Arguments")
Drawn = TypeVar("Drawn")
Style = Mapping[str, Any]

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442"]
DASHES = ["-", "--", "-.", (0, (5, 1, 1, 1, 1, 1))]  # dots are for jumps
MOST_PANELS, MOST_KEYS = 64, 16
OF_THE_AXES = ("title", "xlabel", "ylabel", "xscale", "yscale", "xlim", "ylim")

GREEK = (
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau|upsilon|phi|chi|psi|omega|"
    "Gamma|Delta|Theta|Lambda|Xi|Pi|Sigma|Phi|Psi|Omega"
)
SYMBOL = re.compile(rf"(?<![\w\\.])(?:(log10_r0|log_r0|r0)|({GREEK}|[A-Za-z])(?:_?([0-9]+)|_([A-Za-z0-9]+))?)(?!\w)")
OUTCOMES = {"r0": "$R_0$", "log_r0": r"$\ln R_0$", "log10_r0": r"$\log_{10} R_0$"}

_timelines: weakref.WeakKeyDictionary[Axes, Definition] = weakref.WeakKeyDictionary()


def colour(k: int) -> str:
    return COLOURS[k % len(COLOURS)]


def plain(text: str) -> str:
    """Keeps a user's text from being read as mathematics, or hidden from a legend."""
    return text.replace("$", r"\$").replace("_", " _", 1 if text.startswith("_") else 0)


def typeset(text: str) -> str:
    """Is `plain`, with the names in it as papers set them: Greek letters, subscripts, and R0."""

    def symbol(match: re.Match[str]) -> str:
        outcome, letter, digits, word = match.groups()
        if outcome:
            return OUTCOMES[outcome]
        if len(letter) == 1 and not (digits or word):
            return letter
        subscript = rf"_{{\mathrm{{{digits or word}}}}}" if digits or word else ""
        return "$" + "\\" * (len(letter) > 1) + letter + subscript + "$"

    return plain(text) if "$" in text or "\\" in text else SYMBOL.sub(symbol, plain(text))


def styled(plot: Callable[Arguments, Drawn]) -> Callable[Arguments, Drawn]:
    """Applies the keywords that are for the axes and the figure. The rest, for the marks, reach the plot."""

    @functools.wraps(plot)
    def with_style(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Drawn:
        own: dict[str, Any] = {key: kwargs.pop(key) for key in (*OF_THE_AXES, "figsize", "legend") if key in kwargs}
        drawn: Any = plot(*args, **kwargs)
        for ax in np.ravel(drawn):
            ax.set(**{key: _in_units(ax, key, value) for key, value in own.items() if key in OF_THE_AXES})
            if "figsize" in own:
                ax.figure.set_size_inches(own["figsize"])
            if not own.get("legend", True) and ax.get_legend():
                ax.get_legend().remove()
        result: Drawn = drawn
        return result

    return with_style


def _in_units(ax: Axes, key: str, value: Any) -> Any:
    """On a timeline of dates, a limit may be a date or a time."""
    if key != "xlim" or ax not in _timelines:
        return value
    model = _timelines[ax]
    return [end if end is None else float(moments(model, model._calendar.resolve(end))) for end in value]


def line(style: Style, **defaults: Any) -> dict[str, Any]:
    """Returns our style for a line, overridden by the caller's, which may use short names such as lw."""
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.lines import Line2D

    return {**defaults, **normalize_kwargs({k: v for k, v in style.items() if k != "cmap"}, Line2D)}


def nth_line(style: Style, k: int, count: int, **defaults: Any) -> dict[str, Any]:
    """Is `line` for one of several. They differ in colour or, if that is given or we run out, in dashes."""
    from matplotlib import colormaps

    given = line(style)
    shade = colormaps.get_cmap(style["cmap"])(0.85 * k / max(count - 1, 1)) if "cmap" in style else colour(k)
    dashes = (k if count > 1 else 0) if "color" in given else k // len(COLOURS)
    own = line(given, **{"color": shade, "linestyle": DASHES[dashes % len(DASHES)], **defaults})
    if count > 1 and given.get("label") and defaults.get("label"):
        own["label"] = f"{given['label']}, {defaults['label']}"
    return own


def fill(style: Style, **defaults: Any) -> dict[str, Any]:
    """Returns what a bar or a band can take of a line's style."""
    given = line(style)
    return defaults | {key: given[key] for key in ("color", "alpha", "edgecolor", "hatch") if key in given}


def labelled(ax: Axes | None, x: str, y: str) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=(6.4, 4.2), layout="constrained")
    ax.set_xlabel(typeset(x))
    ax.set_ylabel(typeset(y))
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
    size = (7.2, 4.2) if count == 1 else ((5.6 if count == 2 else 4.2) * across, 3.4 * down)
    figure = pyplot.figure(figsize=size, layout="constrained")
    return [figure.add_subplot(down, across, k + 1) for k in range(count)]


def timeline(ax: Axes | None, model: Definition, y: str) -> Axes:
    """Is `labelled` for time across, which is in dates if the model has a calendar. Draw at `moments`."""
    ax = labelled(ax, "date" if model._calendar else "t", y)
    if model._calendar:
        from matplotlib import dates

        _timelines[ax] = model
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


def legend(ax: Axes, handles: Sequence[Any] | None = None) -> None:
    """Shows each label once, beside the axes, where it hides nothing."""
    keys = {key.get_label(): key for key in (ax.get_legend_handles_labels()[0] if handles is None else handles)}
    if not keys:
        return
    shown = list(keys.values())[:MOST_KEYS]
    box = ax.legend(handles=shown, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    figure = ax.figure.figure
    if figure.get_layout_engine() is None:  # so nothing else will make room for it
        place, spec = ax.get_position(), ax.get_subplotspec()
        right = spec.get_position(figure).x1 if spec else place.x1
        width = right - place.x0 - box.get_window_extent().width / figure.bbox.width
        ax.set_position((place.x0, place.y0, max(width, (right - place.x0) / 2), place.height))
        ax.set_in_layout(True)  # for a later tight_layout
