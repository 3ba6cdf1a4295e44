"""Conversions between NumPy or plain values and the API's messages."""

import datetime
import operator
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar
from unicodedata import normalize

import numpy as np
from google.protobuf.message import Message
from numpy.typing import ArrayLike, NDArray

from ._errors import InputError
from .v1 import common_pb2

Floats = NDArray[np.float64]
Time = float | str | datetime.date | np.datetime64
Bounds = tuple[Time, Time] | Sequence[Time]
M = TypeVar("M", bound=Message)

_LENGTH_DELIMITED = 2
_FEW = 32  # values, which are quicker to read one by one


def view(column: common_pb2.Column) -> Floats:
    """Reads a column at the speed of a copy: on the wire it is a short header and then the raw doubles."""
    if len(column.values) < _FEW:
        return np.array(column.values[:], float)
    encoded = column.SerializeToString()
    if len(encoded) - 8 * len(column.values) != len(_header(1, len(column.values))):
        return np.array(column.values, dtype=float)  # it has fields from a newer server
    return np.frombuffer(encoded, "<f8", offset=len(encoded) - 8 * len(column.values))


def joined(columns: Iterable[common_pb2.Column]) -> Floats:
    parts = [view(column) for column in columns]
    return parts[0] if len(parts) == 1 and parts[0].flags.writeable else np.concatenate([np.empty(0), *parts])


def named(names: Sequence[str], columns: Iterable[common_pb2.Column]) -> dict[str, Floats]:
    return {name: view(column).copy() for name, column in zip(names, columns, strict=False)}


def integers(lists: Iterable[Sequence[int]]) -> NDArray[np.int64]:
    return np.concatenate([np.empty(0, np.int64), *(np.array(values, np.int64) for values in lists if len(values))])


def ordered(names: Iterable[str], values: Mapping[str, float]) -> dict[str, float]:
    return {name: values[name] for name in names if name in values}


def complexes(values: Iterable[common_pb2.Complex]) -> NDArray[np.complex128]:
    return np.array([complex(value.real, value.imag) for value in values], dtype=np.complex128)


def _header(field: int, count: int) -> bytes:
    header, length = [field << 3 | _LENGTH_DELIMITED], 8 * count
    while length > 0x7F:
        header.append(length & 0x7F | 0x80)
        length >>= 7
    return bytes([*header, length])


def fill(message: M, field: str, values: Floats) -> M:
    """Sets a repeated double field at the speed of a copy."""
    number = message.DESCRIPTOR.fields_by_name[field].number
    message.MergeFromString(_header(number, len(values)) + values.astype("<f8", copy=False).tobytes())
    return message


def number(name: str, value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, not {value!r}") from None


def count(name: str, value: Any, most: int = 2**31 - 1) -> int:
    try:
        whole = int(value) if isinstance(value, float) and value.is_integer() else operator.index(value)
    except TypeError:
        raise InputError(f"{name} must be a whole number, not {value!r}") from None
    if not 0 <= whole <= most:
        raise InputError(f"{name} must be from 0 to {most}, which is the limit, not {whole}")
    return whole


def seed(value: Any) -> int:
    return count("seed", value, 2**64 - 1)


def optional_count(name: str, value: Any, most: int = 2**31 - 1) -> int:
    """Is `positive` for a whole number."""
    return count(name, positive(name, value), most)


def positive(name: str, value: Any) -> float:
    """Checks an optional setting, which the API takes as zero when it is absent."""
    if value is not None and not number(name, value) > 0:
        raise InputError(f"{name} must be positive, not {value!r}")
    return 0.0 if value is None else float(value)


def items(name: str, values: Any) -> Iterable[tuple[str, Any]]:
    if not hasattr(values, "items") or not all(isinstance(key, str) for key, _ in values.items()):
        raise InputError(f"{name} must be a dict whose keys are names, not {values!r}")
    return list(values.items())


def numbers(name: str, values: Mapping[str, float] | None) -> dict[str, float]:
    return {key: number(key, value) for key, value in items(name, {} if values is None else values)}


def texts(name: str, values: Mapping[str, str]) -> dict[str, str]:
    for key, value in items(name, values):
        if not isinstance(value, str):
            raise InputError(f"in {name}, {key} must be given text, not {value!r}")
    return dict(values.items())


def packed(arrays: Iterable[ArrayLike]) -> list[common_pb2.Column]:
    return [fill(common_pb2.Column(), "values", np.atleast_1d(np.asarray(values, float))) for values in arrays]


def vector(name: str, values: ArrayLike | Bounds) -> Floats:
    try:
        array = np.atleast_1d(np.array(values, dtype=float))
    except (TypeError, ValueError):
        raise InputError(f"the values for {name} must be numbers") from None
    if array.ndim != 1 or not array.size:
        raise InputError(f"the values for {name} must be a flat list, and not empty; their shape is {array.shape}")
    return array


def vectors(name: str, values: Mapping[str, ArrayLike]) -> dict[str, Floats]:
    if not items(name, values):
        raise InputError(f"{name} is empty; give values for at least one name")
    return {key: vector(key, value) for key, value in values.items()}


def paired(name: str, values: Mapping[str, ArrayLike]) -> dict[str, Floats]:
    """Is `vectors` for values that go together by position; a single number is repeated."""
    arrays = vectors(name, values)
    try:
        return dict(zip(arrays, np.broadcast_arrays(*arrays.values()), strict=True))
    except ValueError:
        lengths = ", ".join(f"{key} has {len(array)}" for key, array in arrays.items())
        raise InputError(f"values are paired by position, so their lengths must agree: {lengths}") from None


def axes(arrays: Mapping[str, Floats]) -> list[common_pb2.Axis]:
    return [fill(common_pb2.Axis(name=name), "values", values) for name, values in arrays.items()]


def bounded(name: str, bounds: Bounds) -> common_pb2.Range:
    pair = vector(name, bounds)
    if len(pair) != 2 or not isinstance(name, str):
        raise InputError(f"the bounds of {name} must be a pair (low, high), not {bounds!r}")
    return common_pb2.Range(name=name, low=pair[0], high=pair[1])


def ranges(name: str, bounds: Mapping[str, Bounds]) -> list[common_pb2.Range]:
    return [bounded(key, pair) for key, pair in items(name, bounds)]


def spelt(name: str, known: Sequence[str]) -> str:
    """Returns the model's own spelling of a name, which Python may have normalised as a keyword."""
    if name in known:
        return name
    return next((own for own in known if normalize("NFKC", own) == normalize("NFKC", name)), name)


def strings(values: str | Iterable[str]) -> list[str]:
    return [values] if isinstance(values, str) else [str(value) for value in values]


def describe(values: Mapping[str, float]) -> str:
    shown = [f"{name} = {value:.6g}" for name, value in values.items()]
    return ", ".join([*shown[:12], "..."] if len(shown) > 12 else shown)


def printable(text: str) -> str:
    """Keeps a user's text from steering a terminal."""
    return "".join(character if character.isprintable() else " " for character in text)
