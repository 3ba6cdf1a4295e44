"""Dates, for models with a calendar. They are as the clock on the wall shows them, with no time zone."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._errors import InputError
from ._wire import Floats

Dates = NDArray[np.datetime64]

_ISO = re.compile(r"\s*\d{4}-\d\d?-\d\d?")


def is_date(value: object) -> bool:
    return isinstance(value, datetime.date | np.datetime64) or (isinstance(value, str) and bool(_ISO.match(value)))


def wall_clock(value: Any) -> np.datetime64:
    try:
        date = datetime.datetime.fromisoformat(value.strip()) if isinstance(value, str) else value
        return np.datetime64(date.replace(tzinfo=None) if isinstance(date, datetime.datetime) else date, "us")
    except (TypeError, ValueError):
        raise InputError(f"{value!r} is not a date such as 2021-05-03 or 2021-05-03T14:30") from None


def as_array(values: Any) -> NDArray[Any]:
    """Is `np.asarray` without what that loses: a Polars column's wall clock, pandas's periods, and a mask."""
    if getattr(getattr(values, "dtype", None), "time_zone", None):
        values = values.dt.replace_time_zone(None)
    if str(getattr(values, "dtype", "")).startswith("period"):
        values = getattr(values, "dt", values).to_timestamp()
    if np.ma.isMaskedArray(values):
        return np.where(np.ma.getmaskarray(values), np.array(None), np.asarray(values).astype(object))
    return np.asarray(values)


@dataclass(frozen=True)
class Calendar:
    """The date of t = 0, which is empty for a model with none, and the length of a unit of time."""

    start: str
    seconds: float

    def __bool__(self) -> bool:
        return bool(self.start)

    def _origin(self) -> np.datetime64:
        if not self:
            raise InputError('dates need a "calendar" in the model, as in "calendar: {start: 2021-04-01}"')
        return np.datetime64(self.start, "s")

    def _elapsed(self, dates: Any) -> Floats:
        times: Floats = (dates - self._origin()) / np.timedelta64(1, "s") / self.seconds
        return times

    def resolve(self, values: Any) -> Any:
        """Puts times in place of any dates in a value, a list or a dict. The rest is left for its own checks."""
        if is_date(values):
            return float(self._elapsed(wall_clock(values)))
        if isinstance(values, list | tuple):
            plain = all(type(value) in (float, int) for value in values)
            return values if plain else [self.resolve(value) for value in values]
        if isinstance(values, Mapping) or hasattr(values, "columns"):
            return {name: self.resolve(values[name]) for name in getattr(values, "columns", values)}
        if not hasattr(values, "dtype") or np.ndim(values) != 1:
            return values
        array = as_array(values)
        if array.dtype.kind == "M":
            return self._elapsed(array)
        return self.resolve(array.tolist()) if array.dtype.kind in "OU" else values

    def dates(self, times: ArrayLike) -> Dates:
        """Returns the dates of some times, to the second. One that is not finite gives NaT."""
        seconds = np.round(np.asarray(times, float) * self.seconds)
        dates: Dates = self._origin() + np.where(np.isfinite(seconds), seconds, np.nan).astype("timedelta64[s]")
        return dates

    def note(self, time: float) -> str:
        """Returns a time's date in brackets, if it has one."""
        return f" ({str(self.dates(time)).removesuffix('T00:00:00')})" if self else ""
