"""Turns what users have into the files that the server reads, and writes a model's file."""

import csv
import datetime
import io
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ._calendar import as_array, wall_clock
from ._errors import InputError
from .v1 import model_pb2

MOST_BYTES = 64 << 20
NOT_A_FUNCTION = (
    'a model is its equations as text, such as rates: {x: "r*x"}, and not a function; '
    'see "Coming from deSolve or SciPy" in the manual (docs/translating.md)'
)


def from_path(path: str | os.PathLike[str]) -> model_pb2.Table:
    try:
        with Path(path).expanduser().open("rb") as file:
            content = file.read(MOST_BYTES + 1)  # enough for the server to refuse
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    return model_pb2.Table(file=content, file_name=Path(path).name.encode(errors="replace").decode())


def beside(model_file: Path, name: str) -> model_pb2.Table:
    """Reads a file that a model names. The model may be anyone's, so no link or path may lead out of its folder."""
    folder = model_file.parent.resolve()
    path = (folder / name.replace("\\", "/")).resolve()
    if not path.is_relative_to(folder):
        raise InputError(f"{name} is not in or below the model file's folder; move it there, or use with_table")
    return from_path(path)


def write(path: Path, text: str) -> None:
    """Replaces a file only once the new one is whole."""
    draft = path.resolve().with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_bytes(text.encode())
        if path.exists():
            draft.chmod(path.stat().st_mode)
        draft.replace(path.resolve())
    except OSError as error:
        draft.unlink(missing_ok=True)
        raise InputError(f"cannot write {path}: {error.strerror}") from error


def model_text(model: Mapping[str, Any]) -> str:
    """Writes a dict with the keys of a model file as one, in JSON."""

    def plain(value: Any) -> Any:
        if isinstance(value, Mapping) or hasattr(value, "columns"):
            return {str(key): plain(value[key]) for key in getattr(value, "columns", value)}
        if hasattr(value, "items") and all(isinstance(key, str) for key, _ in value.items()):  # a Series of names
            return plain(dict(value.items()))
        if isinstance(value, datetime.date | np.datetime64):
            return str(wall_clock(value).astype("M8[s]")).removesuffix("T00:00:00")
        if isinstance(value, list | tuple | range) or np.ndim(value) > 0:
            return [plain(item) for item in value]
        if callable(value):
            raise InputError(NOT_A_FUNCTION)
        value = value.item() if isinstance(value, np.generic | np.ndarray) else value
        return value if value is None or isinstance(value, int | float) else str(value)

    return json.dumps(plain(model), indent=2, ensure_ascii=False) + "\n"


def _cell(value: Any) -> str:
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return ""
    if isinstance(value, datetime.date):
        return str(wall_clock(value))
    return str(int(value)) if isinstance(value, bool | np.bool_) else str(value)


def _cells(name: str, values: Any) -> list[str]:
    array = as_array(values)
    if array.ndim != 1:
        raise InputError(f"the column {name} must be a flat list; its shape is {array.shape}")
    if array.dtype.kind == "M":
        return ["" if date == "NaT" else date for date in np.datetime_as_string(array.astype("M8[us]")).tolist()]
    if array.dtype.kind in "iu" or array.dtype == np.float64:
        return list(map(repr, array.tolist()))
    if array.dtype.kind == "m":
        raise InputError(f"the column {name} holds durations; give numbers in the model's unit of time, or dates")
    return list(map(_cell, array))


def _columns(data: Any) -> dict[str, Any]:
    frame = data.to_frame() if hasattr(data, "to_frame") else data
    if not isinstance(frame, Mapping) and not hasattr(frame, "columns"):
        raise InputError(f"a table is a path, a data frame or a dict of columns, not a {type(data).__name__}")
    columns = {str(name): frame[name] for name in getattr(frame, "columns", frame)}
    index = getattr(frame, "index", None)
    for level, name in enumerate(getattr(index, "names", ())):
        values = frame.index.get_level_values(level)
        if name is not None or (len(values) and isinstance(as_array(values)[0], datetime.date | np.datetime64)):
            columns.setdefault(str(name or "date"), values)
    return columns


def table(data: Any) -> model_pb2.Table:
    """Takes a path, a data frame or a dict. The last two go as CSV, so that all are read by the same rules."""
    if isinstance(data, str | os.PathLike):
        return from_path(data)
    cells = {name: _cells(name, values) for name, values in _columns(data).items()}
    if len(set(map(len, cells.values()))) > 1:
        lengths = ", ".join(f"{name} has {len(values)}" for name, values in cells.items())
        raise InputError(f"a table's columns must be of one length: {lengths}")
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(cells)
    writer.writerows(zip(*cells.values(), strict=True))
    return model_pb2.Table(file=text.getvalue().encode(errors="replace"), file_name="the data (as CSV)")
