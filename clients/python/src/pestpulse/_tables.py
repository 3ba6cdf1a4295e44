"""The columns that results carry beside a model's own."""

from collections.abc import Container, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _wire
from ._calendar import as_array
from ._definition import Definition
from ._errors import InputError

Labels = dict[str, NDArray[Any]]


def beside(taken: Container[str], name: str) -> str:
    """Returns one of our names, with underscores added until it is none of the model's."""
    while name in taken:
        name += "_"
    return name


def _is_label(values: Any) -> bool:
    if str(getattr(values, "dtype", "")).lower().startswith(("categor", "enum")):
        return True
    array = as_array(values)
    return array.dtype.kind in "USM" or (array.dtype.kind == "O" and any(isinstance(v, str) for v in array.flat))


def runs(model: Definition, argument: str, rows: Any) -> tuple[dict[str, _wire.Floats], Labels]:
    """Returns each run's values, and its labels: other columns of words, dates or categories, and any named index.

    A column of numbers is never a label, since it may be a misspelt parameter.
    """
    if not isinstance(rows, Mapping) and not hasattr(rows, "columns"):
        return _wire.paired(argument, rows), {}
    known = [*model.parameters, *model.states]
    levels = [name for name in getattr(getattr(rows, "index", None), "names", ()) if name is not None]
    columns = {name: rows.index.get_level_values(name) for name in levels}
    columns |= {name: rows[name] for name in getattr(rows, "columns", rows)}
    ours = {name.casefold() for name in known}  # a slip of case is an error, and no label

    def is_label(name: Any) -> bool:
        return _wire.spelt(str(name), known).casefold() not in ours and (name in levels or _is_label(columns[name]))

    others = {name: values for name, values in columns.items() if is_label(name)}
    if others and len(others) == len(columns):
        raise InputError(f"{argument} has only labels, {', '.join(map(str, others))}, and no parameter or state")
    values = _wire.paired(argument, model._calendar.resolve({k: v for k, v in columns.items() if k not in others}))
    try:
        arrays = np.broadcast_arrays(*values.values(), *map(as_array, others.values()))
    except ValueError:
        raise InputError(f"in {argument}, {', '.join(others)} must have a label for each run") from None
    return dict(zip(values, arrays, strict=False)), dict(zip(map(str, others), arrays[len(values) :], strict=True))
