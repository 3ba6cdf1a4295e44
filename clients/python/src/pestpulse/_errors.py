"""Errors and warnings, and their conversion from gRPC statuses."""

import difflib
import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import grpc

from .v1 import common_pb2

T = TypeVar("T")


class Error(Exception):
    """The base of all PestPulse errors. The text names the cause."""

    reason: str = ""
    """A stable name for the cause, such as BLOW_UP."""
    partial: Any = None
    """What had been computed before the error, where a call streams its result."""


@dataclass(frozen=True)
class Problem:
    """One fault in a model or a call. `line` and `column` count from 1, and are 0 outside a file."""

    line: int
    column: int
    path: str
    message: str


class InputError(Error, ValueError):
    """A model or an argument is wrong."""

    reason = "INVALID_INPUT"
    problems: tuple[Problem, ...] = ()


class ComputationError(Error):
    """A computation could not be finished: a blow-up, say, or a search that did not converge."""

    time: float | None = None
    subject: str | None = None
    """The state or pulse at fault."""


class ServerError(Error):
    """The server could not be reached, refused the call, or was lost during it."""


class ResultWarning(UserWarning):
    """Something about a result that its user should know."""


class UnknownNameError(InputError, KeyError):
    def __str__(self) -> str:
        return str(self.args[0])  # a KeyError would quote it


def pick(items: Mapping[str, T], name: str, kind: str) -> T:
    if name not in items:
        close = difflib.get_close_matches(str(name), items, 1)
        advice = f"did you mean {close[0]!r}?" if close else f"the choices are: {', '.join(items) or 'none'}"
        raise UnknownNameError(f"unknown {kind} {name!r}; {advice}")
    return items[name]


def warn(messages: Iterable[str]) -> tuple[str, ...]:
    """Issues each distinct message at the caller's own line, and returns them."""
    distinct = tuple(dict.fromkeys(messages))
    for message in distinct:
        level, frame = 1, sys._getframe()
        while frame.f_back and frame.f_globals.get("__package__") == __package__:
            level, frame = level + 1, frame.f_back
        warnings.warn(message, ResultWarning, stacklevel=level)
    return distinct


def cell_warnings(tiles: Sequence[Any], cells: int, cell: str = "cell") -> tuple[str, ...]:
    """Warns of failed and doubtful cells. If all failed there is no result, so it raises instead."""
    notes = [message for tile in tiles for message in tile.warnings]
    failed, doubtful = sum(len(tile.failed) for tile in tiles), [k for tile in tiles for k in tile.doubtful]
    if failed:
        first = next(tile.failure for tile in tiles if tile.failed)
        if failed == cells:
            raise from_failure(first)
        notes.insert(0, f"{failed} of {cells} {cell}s failed; in {cell} {first.index}, {first.message}")
    if doubtful:
        notes.append(f"{len(doubtful)} of {cells} {cell}s gave warnings, starting with {cell} {min(doubtful)}")
    return warn(notes)


def from_failure(failure: common_pb2.Failure) -> Error:
    error = (InputError if failure.reason == InputError.reason else ComputationError)(failure.message)
    error.reason = failure.reason
    return error


def from_rpc(failure: grpc.RpcError, server: str) -> Error:
    from google.rpc import error_details_pb2, status_pb2  # only errors need these

    code, text = failure.code(), failure.details() or ""
    info, problems = error_details_pb2.ErrorInfo(), common_pb2.Problems()
    trailers: Any = failure.trailing_metadata() or ()
    for key, value in trailers:
        if key == "grpc-status-details-bin":
            for detail in status_pb2.Status.FromString(value).details:
                _ = detail.Unpack(info) or detail.Unpack(problems)
    error: Error
    if code == grpc.StatusCode.INVALID_ARGUMENT:
        error = InputError(text)
        error.problems = tuple(Problem(p.line, p.column, p.path, p.message) for p in problems.problems)
    elif code == grpc.StatusCode.FAILED_PRECONDITION:
        error = ComputationError(text)
        error.subject = info.metadata.get("subject")
        error.time = float(info.metadata["time"]) if "time" in info.metadata else None
    else:
        error = ServerError(f"the call to {server} failed with {code.name}: {text}")
    error.reason = info.reason or code.name
    return error
