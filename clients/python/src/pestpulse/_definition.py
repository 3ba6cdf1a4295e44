"""What a model is, apart from the questions that can be asked of it."""

import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

from . import _sources, _wire
from ._calendar import Calendar
from ._errors import Error, InputError, warn
from ._transport import Endpoint
from ._wire import Time
from .v1 import model_pb2

# A notebook shows a larger model by its name alone.
MOST_STATES_TYPESET = 30


class _Values(dict[str, float]):
    """A dict that refuses the changes which its model would not see. Its copies are ordinary dicts."""

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise InputError(
            "a model's values cannot be changed in place; use m = m.with_parameters(T=20) or m.with_initial(x=1), "
            "or edit a copy from .copy()"
        )

    __setitem__ = __delitem__ = __ior__ = update = setdefault = pop = popitem = clear = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


class Definition:
    """A model's text and values, and the server that it runs on."""

    def __init__(self, endpoint: Endpoint, message: model_pb2.Model, info: model_pb2.ModelInfo) -> None:
        """Not for direct use: call `preset`, `load` or `parse`."""
        self._endpoint, self._message, self._info = endpoint, message, info
        self._states = tuple(state.name for state in info.states)
        self._calendar = Calendar(info.calendar.start, info.unit_seconds)
        self._files: Mapping[str, model_pb2.Table] = {}  # as they were given, for another text to read

    @classmethod
    def _validated(cls, endpoint: Endpoint, message: model_pb2.Model) -> Self:
        response = endpoint.unary(model_pb2.ValidateModelRequest(model=message), model_pb2.ValidateModelResponse)
        return cls(endpoint, message, response.info)

    @property
    def name(self) -> str:
        return self._info.name

    @property
    def description(self) -> str:
        return self._info.description

    @property
    def text(self) -> str:
        """The model file, without the changes made by `with_parameters` and `with_initial`."""
        return self._info.text

    @property
    def states(self) -> tuple[str, ...]:
        return self._states

    @property
    def pests(self) -> tuple[str, ...]:
        return tuple(self._info.pests)

    @property
    def pulses(self) -> tuple[str, ...]:
        return tuple(self._info.pulses)

    @property
    def outputs(self) -> tuple[str, ...]:
        """The lets and the tables' columns, which can be read from a trajectory."""
        return tuple(self._info.outputs)

    @property
    def tables(self) -> tuple[str, ...]:
        return tuple(table.name for table in self._info.tables)

    @property
    def parameters(self) -> dict[str, float]:
        changed = self._message.parameters
        return _Values({p.name: changed.get(p.name, p.value) for p in self._info.parameters})

    @property
    def initial(self) -> dict[str, float]:
        return _Values({s.name: s.value for s in self._validated(self._endpoint, self._message)._info.states})

    @property
    def descriptions(self) -> dict[str, str]:
        """The comment on each parameter's and each state's line."""
        return {q.name: q.description for q in (*self._info.parameters, *self._info.states)}

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: states {', '.join(self.states[:12])}; {_wire.describe(self.parameters)}>"

    def _written(self, tables: Sequence[str] = ()) -> model_pb2.WriteModelResponse:
        own = self._message
        message = model_pb2.Model(text=self.text, parameters=own.parameters, initial=own.initial)
        for name in tables:
            message.tables[name].CopyFrom(own.tables[name])
        return self._endpoint.unary(model_pb2.WriteModelRequest(model=message), model_pb2.WriteModelResponse)

    def latex(self) -> str:
        """Returns the equations and pulses as papers set them, for math mode with amsmath."""
        return self._written().latex

    def _repr_latex_(self) -> str | None:
        return f"$\\displaystyle {self.latex()}$" if len(self.states) <= MOST_STATES_TYPESET else None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the model file with its present values, and its comments.

        A table's rows are written into it, unless the file that it names is there beside `path` and has the same.
        """
        target = Path(path).expanduser()
        given = [table for table in self._info.tables if table.name in self._message.tables]
        text = self._written([table.name for table in given if not self._finds(table, target)]).text
        _sources.write(target, text)

    def _finds(self, table: model_pb2.TableInfo, model_file: Path) -> bool:
        try:
            found = self._read(table.name, _sources.beside(model_file, table.file))
        except Error:
            return False
        rows = found.tables[self.tables.index(table.name)].rows, self._message.tables[table.name].rows
        return len({own.SerializeToString(deterministic=True) for own in rows}) == 1

    def _read(self, name: str, file: model_pb2.Table) -> model_pb2.ModelInfo:
        return self._validated(self._endpoint, model_pb2.Model(text=self.text, tables={name: file}))._info

    def __getstate__(self) -> tuple[Endpoint, bytes, bytes]:
        return self._endpoint, self._message.SerializeToString(), self._info.SerializeToString()

    def __setstate__(self, state: tuple[Endpoint, bytes, bytes]) -> None:
        endpoint, message, info = state
        Definition.__init__(self, endpoint, model_pb2.Model.FromString(message), model_pb2.ModelInfo.FromString(info))

    def date(self, time: ArrayLike) -> Any:
        """Returns the date of a time, or of each in an array, as `numpy.datetime64`. It needs a calendar."""
        return np.asarray(self._calendar.dates(time))[()]

    def with_table(self, name: str, data: Any) -> Self:
        """Returns the model with rows for one of its tables, from a path, a data frame or a dict of columns."""
        return self._with_file(name, _sources.table(data))

    def _with_file(self, name: str, file: model_pb2.Table) -> Self:
        """Has the server read a file once, and keeps its rows for the calls that follow."""
        name = _wire.spelt(name, self.tables)
        read = self._read(name, file)
        warn(message for message in read.warnings if message not in self._info.warnings)
        message = model_pb2.Model()
        message.CopyFrom(self._message)
        message.tables[name].rows.CopyFrom(read.tables[self.tables.index(name)].rows)
        return self._holding(type(self)(self._endpoint, message, self._info), {name: file})

    def _holding(self, other: Self, files: Mapping[str, model_pb2.Table]) -> Self:
        other._files = {**self._files, **files}
        return other

    def _with_text(self, text: str) -> Self:
        """Returns the model of another text, which reads this one's data by its own keys. It opens no file."""
        model = self._validated(self._endpoint, model_pb2.Model(file=text.encode(errors="replace")))
        for name in set(model.tables) & set(self._message.tables):
            if name in self._files:
                model = model._with_file(name, self._files[name])
            elif text == self.text:  # a pickle has only the rows
                model._message.tables[name].CopyFrom(self._message.tables[name])
        return model

    def with_parameters(self, values: Mapping[str, Time] | None = None, /, **named: Time) -> Self:
        """Returns the model with some parameters changed. With a calendar, a time may be a date."""
        given, more = (_wire.numbers("parameters", self._calendar.resolve(part)) for part in (values, named))
        return self._with("parameters", {**given, **more}, list(self.parameters))

    def with_initial(self, values: Mapping[str, float] | None = None, /, **named: float) -> Self:
        """Returns the model with some initial values changed."""
        return self._with("initial", {**_wire.numbers("initial values", values), **named}, self.states)

    def _with(self, field: str, values: Mapping[str, float], known: Sequence[str]) -> Self:
        message = model_pb2.Model()
        message.CopyFrom(self._message)
        changes = {_wire.spelt(name, known): value for name, value in _wire.numbers(field, values).items()}
        getattr(message, field).update(changes)
        if changes.keys() <= set(known) and all(map(math.isfinite, changes.values())):
            return self._holding(type(self)(self._endpoint, message, self._info), {})  # the next call checks the rest
        return self._holding(self._validated(self._endpoint, message), {})

    def _with_inputs(self, values: Mapping[str, float]) -> Self:
        initial = {name: value for name, value in values.items() if name in self.states}
        return self.with_initial(initial).with_parameters({k: v for k, v in values.items() if k not in initial})
