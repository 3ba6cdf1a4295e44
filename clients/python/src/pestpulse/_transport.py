"""Calls to a server over gRPC, with retries, cancellation and safety after a fork."""

import contextlib
import ipaddress
import json
import os
import subprocess
import sys
import threading
import urllib.parse
from collections.abc import Generator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import grpc
from google.protobuf.message import Message

from ._errors import Error, InputError, ServerError, from_rpc
from ._private import PrivateServer

Response = TypeVar("Response", bound=Message)

MAX_REQUEST_BYTES = 96 << 20
# gRPC retries a call only until its first message arrives, so no row can come twice.
RETRIES = {
    "maxAttempts": 4,
    "initialBackoff": "0.2s",
    "maxBackoff": "2s",
    "backoffMultiplier": 3,
    "retryableStatusCodes": ["UNAVAILABLE"],
}
OPTIONS: list[tuple[str, Any]] = [
    ("grpc.keepalive_time_ms", 30_000),
    ("grpc.keepalive_timeout_ms", 60_000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.max_receive_message_length", MAX_REQUEST_BYTES),
    ("grpc.service_config_disable_resolution", 1),
    ("SingleThreadedUnaryStream", 1),  # reads a stream in the caller's thread, which is quicker
]
SHARED_OPTIONS = [
    ("grpc.service_config", json.dumps({"methodConfig": [{"name": [{}], "retryPolicy": RETRIES}]})),
    ("grpc.initial_reconnect_backoff_ms", 200),
    ("grpc.max_reconnect_backoff_ms", 2000),
]


@dataclass(frozen=True)
class Endpoint:
    """How to reach a server. With no address it is the private server of whichever process uses it."""

    address: str | None = None
    token: str | None = field(default=None, repr=False)
    token_file: str | None = None
    tls: bool = False
    tls_ca: str | None = None
    tls_cert: str | None = None
    tls_key: str | None = None

    def unary(self, request: Message, response: type[Response]) -> Response:
        link = _link(self)
        try:
            return response.FromString(link.method(request, stream=False)(_encode(request), metadata=link.metadata()))
        except grpc.RpcError as failure:
            error = link.explain(failure)
        raise error  # outside the handler, so that it holds no gRPC object and can be pickled

    def stream_bytes(self, request: Message, timeout: float | None = None) -> Generator[bytes, None, None]:
        link = _link(self)
        call = link.method(request, stream=True)(_encode(request), metadata=link.metadata(), timeout=timeout)
        error = None
        try:
            for message in call:
                yield message
                _check_fork()
        except grpc.RpcError as failure:
            error = link.explain(failure)
            # The server keeps the same deadline, and resets the stream if its clock gets there first.
            if timeout is not None and error.reason == "CANCELLED" and call.time_remaining() < 0.05 * timeout + 0.01:
                error.reason = "DEADLINE_EXCEEDED"
        finally:
            if not _forked:
                call.cancel()  # stops the computation after Ctrl-C, or when the reader leaves
        if error:
            raise error

    def stream(
        self, request: Message, response: type[Response], timeout: float | None = None
    ) -> Generator[Response, None, None]:
        messages = self.stream_bytes(request, timeout)
        try:
            for message in messages:
                yield response.FromString(message)
        finally:
            messages.close()


def _encode(request: Message) -> bytes:
    encoded = request.SerializeToString()
    if len(encoded) > MAX_REQUEST_BYTES:
        raise InputError(f"the request has {len(encoded)} bytes, and the limit is {MAX_REQUEST_BYTES}; split the job")
    return encoded


def _read(path: str | None) -> bytes | None:
    try:
        return None if path is None else Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error


def _is_local(address: str) -> bool:
    host = urllib.parse.urlsplit(f"//{address}").hostname or ""
    try:
        return address.startswith("unix:") or host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _token(endpoint: Endpoint) -> str | None:
    token = endpoint.token
    if endpoint.token_file is not None:
        token = ((_read(endpoint.token_file) or b"").decode("utf-8-sig", "replace").split() or [""])[0]
    if token is not None and not (token and all("!" <= character <= "~" for character in token)):
        raise InputError("a token is printable ASCII without spaces, and not empty")
    return token


class _Link:
    """An open channel to an endpoint."""

    def __init__(self, endpoint: Endpoint) -> None:
        self.server = None
        if endpoint.address is None:
            self.server, self.name = PrivateServer(), "the private server"
            address, options = self.server.address, [*OPTIONS, ("grpc.enable_retries", 0)]
            token: str | None = self.server.token
        else:
            address, options, token = endpoint.address, [*OPTIONS, *SHARED_OPTIONS], _token(endpoint)
            self.name = address
        if _is_local(address):
            options.append(("grpc.enable_http_proxy", 0))
        elif token and not endpoint.tls:
            raise InputError("a token is not sent to another machine in the clear; pass tls=True or tls_ca")
        self.headers = [("authorization", f"Bearer {token}")] if token else []
        self.methods: dict[type[Message], Any] = {}
        if endpoint.tls:
            files = map(_read, (endpoint.tls_ca, endpoint.tls_key, endpoint.tls_cert))
            self.channel = grpc.secure_channel(address, grpc.ssl_channel_credentials(*files), options)
        else:
            self.channel = grpc.insecure_channel(address, options)

    def method(self, request: Message, *, stream: bool) -> Any:
        """Finds the RPC that takes a request, from the generated descriptors."""
        if type(request) not in self.methods:
            (service,) = request.DESCRIPTOR.file.services_by_name.values()
            path = f"/{service.full_name}/{request.DESCRIPTOR.name.removesuffix('Request')}"
            self.methods[type(request)] = self.channel.unary_stream(path) if stream else self.channel.unary_unary(path)
        return self.methods[type(request)]

    def explain(self, failure: grpc.RpcError) -> Error:
        if self.server and failure.code() == grpc.StatusCode.UNAVAILABLE:
            # A dying process closes its sockets before it can be seen to be dead, and the next call must see that.
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.server.process.wait(2)
        return from_rpc(failure, self.name)

    def metadata(self) -> list[tuple[str, str]]:
        if "opentelemetry.trace" not in sys.modules:
            return self.headers
        from opentelemetry.trace.propagation.tracecontext import TraceContextTextMapPropagator

        carrier: dict[str, str] = {}
        TraceContextTextMapPropagator().inject(carrier)
        return [*self.headers, *carrier.items()]


_links: dict[Endpoint, _Link] = {}
_lock = threading.Lock()
_used = _forked = False


def _check_fork() -> None:
    if _forked:
        raise ServerError(
            "this process was forked after PestPulse had been used, and gRPC cannot work here; start workers with "
            'multiprocessing.get_context("spawn"), or use simulate_batch or sweep, which run on all cores'
        )


def _link(endpoint: Endpoint) -> _Link:
    global _used
    _check_fork()
    with _lock:
        link = _links.get(endpoint)
        if link is None or (link.server and not link.server.alive()):
            if link and link.server:
                link.server.stop()
            link = _links[endpoint] = _Link(endpoint)
            _used = True
        return link


def close(endpoint: Endpoint) -> None:
    with _lock:
        link = None if _forked else _links.pop(endpoint, None)
    if link:
        link.channel.close()
        if link.server:
            link.server.stop()


def _after_fork() -> None:
    global _forked, _lock
    _forked, _lock = _used, threading.Lock()
    for link in _links.values():  # the channels stay referenced, since freeing one here could hang
        if link.server:
            link.server.let_go()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
