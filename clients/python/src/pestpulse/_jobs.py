"""Runs a streamed call on one server or, if its cells are independent, among the workers of a Dask cluster."""

import contextlib
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from google.protobuf.message import Message

from ._errors import Error
from ._progress import Progress, Reporter
from ._transport import Endpoint, Response
from .v1 import common_pb2

# Parts are many enough to balance the load and to lose little with a worker, and small enough to hold.
PARTS_PER_THREAD, FEWEST_PARTS, MOST_CELLS_IN_A_PART = 4, 8, 250_000
MOST_CELLS = 25_000_000

Result = TypeVar("Result")


def gather(
    endpoint: Endpoint,
    request: Any,
    kind: type[Response],
    build: Callable[[list[Response], bool], Result],
    each: Callable[[Response], object],
    timeout: float | None = None,
) -> Result:
    """Builds a result from a stream. If the stream is cut, what arrived goes on the exception as `partial`."""
    responses: list[Response] = []
    try:
        with contextlib.closing(endpoint.stream(request, kind, timeout)) as stream:
            for response in stream:
                responses.append(response)
                each(response)
    except (Error, KeyboardInterrupt) as error:
        vars(error)["partial"] = build(responses, False) if responses else None
        raise
    return build(responses, True)


@dataclass(frozen=True)
class Part(Generic[Response]):
    """The responses for the cells from `first` on."""

    first: int
    responses: list[Response]


@dataclass(frozen=True)
class Job(Generic[Response]):
    endpoint: Endpoint
    cells: int
    request: Callable[[int, int], Message]
    """Makes the request for some cells, from the first and their count. A count of 0 means all."""
    response: type[Response]
    done: Callable[[Response], float]
    """The number of cells that a response completes."""

    @staticmethod
    def of_spans(
        endpoint: Endpoint, request: Any, cells: int, kind: type[Response], done: Callable[[Response], float]
    ) -> "Job[Response]":
        """Makes the job of a request that has a `span`."""

        def for_span(first: int, count: int) -> Any:
            message = type(request)(span=common_pb2.Span(first=first, count=count))
            message.MergeFrom(request)
            return message

        return Job(endpoint, cells, for_span, kind, done)

    def run(self, cluster: Any, progress: Reporter) -> list[Part[Response]]:
        """Returns the parts in order of their cells."""
        with Progress(self.cells, progress) as bar:
            if cluster is not None and self.cells <= MOST_CELLS:  # past that, the server has only to refuse
                return self._share(cluster, bar)
            responses = []
            with contextlib.closing(self.endpoint.stream(self.request(0, 0), self.response)) as stream:
                for response in stream:
                    responses.append(response)
                    bar.add(self.done(response))
            return [Part(0, responses)]

    def _share(self, cluster: Any, bar: Progress) -> list[Part[Response]]:
        from distributed import as_completed

        threads = sum(cluster.nthreads().values())
        count = min(self.cells, max(PARTS_PER_THREAD * threads, FEWEST_PARTS, self.cells // MOST_CELLS_IN_A_PART))
        edges = [self.cells * k // count for k in range(count + 1)]
        futures = {}
        for first, end in itertools.pairwise(edges):
            request = self.request(first, end - first)
            # A part is all or nothing, so running it again after a loss can neither drop nor repeat a cell.
            task = (self.endpoint, request.DESCRIPTOR.full_name, request.SerializeToString())
            futures[cluster.submit(_collect, *task, retries=2, pure=False)] = first
        parts = []
        try:
            for future in as_completed(futures, loop=cluster.loop):  # type: ignore[no-untyped-call]
                parts.append(Part(futures[future], [self.response.FromString(encoded) for encoded in future.result()]))
                bar.add(sum(map(self.done, parts[-1].responses)))
        finally:
            cluster.cancel(list(futures))
        return sorted(parts, key=lambda part: part.first)


def _collect(endpoint: Endpoint, request_type: str, request: bytes) -> list[bytes]:
    """Runs one part on a Dask worker, and gives up if the task is cancelled."""
    from distributed import get_worker
    from google.protobuf import descriptor_pool, message_factory

    worker, messages = get_worker(), []
    key = worker.get_current_task()
    kind = message_factory.GetMessageClass(descriptor_pool.Default().FindMessageTypeByName(request_type))
    with contextlib.closing(endpoint.stream_bytes(kind.FromString(request))) as stream:
        for message in stream:
            if getattr(worker.state.tasks.get(key), "state", None) == "cancelled":
                raise InterruptedError("the job was cancelled")
            messages.append(message)
    return messages
