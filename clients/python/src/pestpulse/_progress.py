"""A progress bar that appears only for a slow call, and only where a person can see it."""

import sys
import time
from collections.abc import Callable
from typing import Any

# Whether to show a bar, or a function that takes the share done.
Reporter = bool | Callable[[float], object] | None
QUIET_SECONDS = 0.5


class Progress:
    def __init__(self, total: float, wanted: Reporter) -> None:
        self.report = wanted if callable(wanted) else None
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        self.shown = watched if wanted is None else wanted and not self.report
        self.appears = time.monotonic() + (0 if wanted else QUIET_SECONDS)
        self.total, self.done = total, 0.0
        self.bar: Any = None

    def add(self, amount: float) -> None:
        self.done = min(self.done + amount, self.total)
        if self.report:
            self.report(self.done / self.total)
        if self.bar is None and self.shown and time.monotonic() >= self.appears:
            from tqdm.auto import tqdm

            self.bar = tqdm(total=self.total, leave=False, bar_format="{l_bar}{bar}| {elapsed}<{remaining}")
        if self.bar is not None:
            self.bar.update(self.done - self.bar.n)

    def reach(self, done: float) -> None:
        self.add(done - self.done)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self.bar is not None:
            self.bar.close()
