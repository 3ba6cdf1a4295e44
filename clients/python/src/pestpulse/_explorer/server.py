"""Serves the page on loopback, to its own origin alone."""

import asyncio
import contextlib
import socket
import threading
import warnings
from collections.abc import Callable
from typing import Any

from bokeh.application import Application
from bokeh.application.handlers.function import FunctionHandler
from bokeh.document import Document
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPServerRequest
from tornado.ioloop import IOLoop
from tornado.netutil import bind_sockets
from tornado.web import ErrorHandler

import pestpulse as pp

MOST_MESSAGE_BYTES = 96 << 20  # the largest table, in base64


class _OwnOrigin(BokehTornado):  # type: ignore[misc]
    """Refuses other sites, and one that has rebound its name to this machine, which still sends that name as Host."""

    hosts: list[str]

    def find_handler(self, request: HTTPServerRequest, **kwargs: Any) -> Any:
        own = f"http://{request.host}"
        if request.host not in self.hosts or request.headers.get("Origin", own) != own:
            return self.get_handler_delegate(request, ErrorHandler, {"status_code": 403})
        if request.path == "/ws":  # a message is several small writes, and the system would hold all but the first
            stream = request.connection.stream  # type: ignore[union-attr]
            IOLoop.current().call_later(0.2, stream.set_nodelay, True)  # after the handshake, which turns that off
        return super().find_handler(request, **kwargs)


class Explorer:
    """A running explorer. A notebook shows it, and `url` opens it anywhere on this machine."""

    def __init__(self, build: Callable[[Document], None], port: int) -> None:
        try:
            sockets = bind_sockets(port, "127.0.0.1")
        except (OSError, OverflowError) as error:
            raise pp.InputError(f"cannot listen on port {port}: {error}") from error
        self._port = sockets[0].getsockname()[1]
        self.url = f"http://127.0.0.1:{self._port}/"
        self._closing = threading.Event()
        warnings.filterwarnings("ignore", category=pp.ResultWarning, module=__package__)  # the page shows them
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve(build, sockets)), daemon=True)
        self._thread.start()

    async def _serve(self, build: Callable[[Document], None], sockets: list[socket.socket]) -> None:
        hosts = [f"{name}:{self._port}" for name in ("127.0.0.1", "localhost")]
        application = _OwnOrigin(
            {"/": Application(FunctionHandler(build))},
            extra_websocket_origins=hosts,
            websocket_max_message_size_bytes=MOST_MESSAGE_BYTES,
        )
        application.hosts = hosts
        listener = HTTPServer(application)
        listener.add_sockets(sockets)
        BaseServer(IOLoop.current(), application, listener).start()
        while not self._closing.is_set():
            await asyncio.sleep(0.1)
        listener.stop()
        await listener.close_all_connections()

    def wait(self) -> None:
        """Keeps a script running until Ctrl-C."""
        with contextlib.suppress(KeyboardInterrupt):
            while not self._closing.wait(0.2):  # on Windows, Ctrl-C does not end a wait without a limit
                pass
        self.close()

    def close(self) -> None:
        """Stops serving the page."""
        self._closing.set()
        self._thread.join()

    def _repr_html_(self) -> str:
        return f'<iframe src="{self.url}" title="PestPulse" style="width: 100%; height: 860px; border: 0"></iframe>'

    def __repr__(self) -> str:
        return f"<Explorer at {self.url}>"
