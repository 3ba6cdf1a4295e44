"""What one visitor has chosen: the model's text, its tables and its values."""

import contextlib
import re
import tempfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from bokeh.document import Document

import pestpulse as pp

PERIODS_SHOWN, USUAL_END = 10, 100.0


@dataclass(frozen=True)
class Origin:
    """The model that the page opens with."""

    model: pp.Model
    reread: Callable[[str], pp.Model]
    """Reads other text on the same server, with the data that the model was given. It opens no file."""
    ends: Callable[[pp.Model], list[float]]
    """The last time of each of a model's tables that has rows."""
    until: float | None


@dataclass(frozen=True)
class Upload:
    name: str
    content: bytes

    @contextlib.contextmanager
    def path(self) -> Iterator[Path]:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, re.sub(r"[^\w. -]", "_", self.name[-80:]).strip(". ") or "data")
            path.write_bytes(self.content)
            yield path


def values_of(model: pp.Model) -> dict[str, float]:
    return {**model.parameters, **model.initial}


def with_values(model: pp.Model, values: Mapping[str, float]) -> pp.Model:
    initial = {name: v for name, v in values.items() if name in model.states}
    return model.with_parameters({name: v for name, v in values.items() if name not in initial}).with_initial(initial)


def _bounds(value: float) -> tuple[float, float]:
    """Guesses a slider's range. A value just under 1 is often a share, and beyond 1 would mean nothing."""
    end = 1.0 if value == 0 or 1 / 3 <= value < 1 else float(f"{3 * abs(value):.2g}")
    return (-end if value < 0 else 0.0), end


class Session:
    """`model` is `written` with the values in `changes`. Listeners hear of a new text, and of the names that move."""

    def __init__(self, page: Document, origin: Origin) -> None:
        self.page, self.origin = page, origin
        self.on_text: list[Callable[[], None]] = []
        self.on_values: list[Callable[[set[str]], None]] = []
        self.uploads: dict[str, Upload] = {}
        self.written = origin.reread(origin.model.text)
        self.declared, self.values = values_of(self.written), values_of(origin.model)
        unchanged = {**self.declared, **self.written.with_parameters(origin.model.parameters).initial}
        self.opening = {name: v for name, v in self.values.items() if v != unchanged[name]}
        self.changes, self.model = dict(self.opening), origin.model
        self.bounds = {name: _bounds(v) for name, v in self.values.items()}
        self.until = origin.until or self.likely_end(origin.model)

    def likely_end(self, model: pp.Model) -> float:
        """Returns some periods or, failing that, as far as the tables reach."""
        with contextlib.suppress(pp.Error):
            return float(f"{PERIODS_SHOWN * model.threshold(standard_error=1).period:.3g}")
        ends = sorted((end for end in self.origin.ends(model) if end > 0), reverse=True)
        for end in ends:
            with contextlib.suppress(pp.Error):
                model.simulate(times=[end], max_steps=100_000)
                return end
        return USUAL_END

    def take(self, values: Mapping[str, float]) -> None:
        """Notes where some sliders stand, and widens their ranges to that."""
        self.values |= values
        for name, v in values.items():
            self.bounds[name] = min(self.bounds[name][0], v), max(self.bounds[name][1], v)

    def move(self, values: Mapping[str, float]) -> None:
        self.take(values)
        self.changes |= values
        self.model = with_values(self.written, self.changes)
        self.announce(set(values))

    def announce(self, names: set[str]) -> None:
        for listener in self.on_values:
            listener(names)

    def reset(self) -> None:
        self.changes = dict(self.opening)
        self.model = with_values(self.written, self.changes)
        self.values = values_of(self.model)
        self.announce(set(self.values))

    def read(self, text: str, uploads: Mapping[str, Upload]) -> pp.Model:
        """Makes the model of some text. It changes nothing, so it may run on any thread."""
        model = self.origin.reread(text)
        for name in set(uploads) & set(model.tables):
            with uploads[name].path() as path:
                model = model.with_table(name, path)
        return model

    def adopt(self, written: pp.Model) -> None:
        """Takes a new text. A slider keeps its place, unless the text has another value for it."""
        declared = values_of(written)
        kept = {name for name, v in declared.items() if v == self.declared.get(name)}
        self.opening = {name: v for name, v in self.opening.items() if name in kept}
        self.changes = {name: v for name, v in self.changes.items() if name in kept}
        self.bounds = {name: self.bounds[name] if name in kept else _bounds(v) for name, v in declared.items()}
        self.written, self.declared, self.values = written, declared, declared | self.changes
        self.model = with_values(written, self.changes)
        self.announce_text()

    def announce_text(self) -> None:
        for listener in self.on_text:
            listener()
        self.announce(set(self.values))

    @property
    def pest(self) -> str:
        return (self.model.pests or self.model.states)[0]
