"""The page's small parts, and its look."""

import base64
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from bokeh.models import Button, Column, Div, FileInput, Row, Select

from .session import Upload

COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999"]
MUTED, ALARM = "#5A6470", "#B3261E"
DROP_ZONE = "input[type=file] { border: 2px dashed #9AA5B1; border-radius: 6px; padding: 14px; background: #F6F8FA }"


def text(content: str = "", name: str | None = None, **css: str) -> Div:
    """Shows words as they are, since they may be a model's own."""
    styles = {"white-space": "pre-wrap", "overflow-wrap": "anywhere"} | {k.replace("_", "-"): v for k, v in css.items()}
    return Div(
        text=content, name=name, render_as_text=True, disable_math=True, styles=styles, sizing_mode="stretch_width"
    )


def say(place: Div, words: str, colour: str) -> None:
    place.update(text=words, visible=bool(words), styles={**place.styles, "color": colour})


def paragraphs(*parts: str) -> str:
    return "\n".join(filter(None, parts))


def notes(messages: Iterable[str]) -> str:
    return "\n".join(f"Note: {message}" for message in dict.fromkeys(messages))


def stack(*children: Any, **options: Any) -> Column:
    return Column(children=list(children), **{"sizing_mode": "stretch_width", **options})


def line(*children: Any) -> Row:
    """Sets things side by side, for as far as they fit."""
    return Row(children=list(children), sizing_mode="stretch_width", styles={"flex-wrap": "wrap", "align-items": "end"})


def button(label: str, act: Callable[[], object], **options: Any) -> Button:
    made = Button(label=label, align="end", **options)
    made.on_event("button_click", lambda _: act())
    return made


def watch(widget: Any, act: Callable[[], object], attribute: str = "value") -> None:
    def changed(attr: str, old: Any, new: Any) -> None:
        act()

    widget.on_change(attribute, changed)


def offer(select: Select, names: Sequence[str], preferred: int = 0) -> None:
    """Gives a list other entries, and keeps its choice if that is among them."""
    usual = names[min(preferred, len(names) - 1)] if names else ""
    select.update(options=list(names), value=select.value if select.value in names else usual)


def drop_zone(title: str, name: str, take: Callable[[Upload], None]) -> FileInput:
    zone = FileInput(title=title, name=name, stylesheets=[DROP_ZONE], width=340)

    def arrived() -> None:  # the content and the name come one after the other
        zone.document.add_timeout_callback(lambda: take(Upload(zone.filename, base64.b64decode(zone.value))), 100)

    watch(zone, arrived)
    return zone
