"""Computes away from the page's thread, and never shows an answer after a newer one."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

from bokeh.document import Document

import pestpulse as pp

T = TypeVar("T")
Report = Callable[[float], None]

# A question that has taken so many seconds gives way to a newer one. Some cannot be stopped, hence the bound.
PATIENCE, MOST_RUNNING = 0.25, 4


class CancelledError(Exception):
    pass


class Latest:
    """One kind of question. Of those that are asked while one is running, only the last is computed.

    Its methods and the callbacks run on the page's thread, and `work` on another.
    """

    def __init__(self, page: Document, on_progress: Report = lambda _: None) -> None:
        self._page, self._on_progress = page, on_progress
        self._asked = self._shown = 0
        self._started: dict[int, float] = {}
        self._waiting: Callable[[], None] | None = None
        self._due = 0.0

    def ask(
        self,
        work: Callable[[Report], T],
        show: Callable[[T], None],
        fail: Callable[[Exception], None],
        pause: float = 0,
    ) -> None:
        """Starts some work, once there has been no newer for `pause` seconds. It takes a function for its progress."""
        self._asked += 1
        ticket = self._asked
        self._waiting, self._due = lambda: self._run(ticket, work, show, fail), time.monotonic() + pause
        self._start(ticket)

    def cancel(self) -> None:
        self._shown, self._waiting = self._asked, None

    def _start(self, ticket: int) -> None:
        if self._waiting is None or ticket != self._asked:
            return
        now = time.monotonic()
        wait = max([self._due - now, *(began + PATIENCE - now for began in self._started.values())])
        if wait > 0:
            self._page.add_timeout_callback(lambda: self._start(ticket), int(1000 * wait) + 1)
        elif len(self._started) < MOST_RUNNING:
            self._started[ticket] = now
            threading.Thread(target=self._waiting, daemon=True).start()
            self._waiting = None

    def _run(
        self, ticket: int, work: Callable[[Report], Any], show: Callable[..., None], fail: Callable[..., None]
    ) -> None:
        began = reported = time.monotonic()

        def report(share: float) -> None:
            nonlocal reported
            now = time.monotonic()
            if ticket <= self._shown or (ticket < self._asked and now - began > PATIENCE):
                raise CancelledError
            if now - reported > 0.1:
                reported = now
                self._on_page(lambda: self._on_progress(share) if ticket > self._shown else None)

        try:
            answer, deliver = work(report), show
        except Exception as error:
            if not isinstance(error, pp.Error | CancelledError):
                logging.getLogger(__name__).exception("the explorer has a fault")
            answer, deliver = error, fail
        self._on_page(lambda: self._finish(ticket, answer, deliver))

    def _on_page(self, call: Callable[[], None]) -> None:
        with contextlib.suppress(AttributeError):  # the page has been closed, and taken apart
            self._page.add_next_tick_callback(call)

    def _finish(self, ticket: int, answer: Any, deliver: Callable[[Any], None]) -> None:
        del self._started[ticket]
        self._start(self._asked)
        if ticket > self._shown and not isinstance(answer, CancelledError):
            self._shown = ticket
            deliver(answer)
