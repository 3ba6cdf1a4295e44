"""Starts the explorer, whose libraries are optional."""

from __future__ import annotations

import sys
import webbrowser
from typing import TYPE_CHECKING

from . import _wire
from ._wire import Time

if TYPE_CHECKING:
    from ._explorer.server import Explorer
    from ._model import Model


def _ends(model: Model) -> list[float]:
    given = [table.rows.t.values[-1] for table in model._message.tables.values() if table.rows.t.values]
    return given + [table.last for table in model._info.tables if table.row_count]


def start(model: Model, until: Time | None, port: int, browser: bool | None) -> Explorer:
    try:
        from ._explorer import page, server, session
    except ModuleNotFoundError as error:
        raise ImportError(f'the explorer needs {error.name}; run pip install "pestpulse[explore]"') from error
    end = _wire.positive("until", model._calendar.resolve(until)) or None
    origin = session.Origin(model, model._with_text, _ends, end)
    explorer = server.Explorer(lambda document: page.build(document, origin), _wire.count("port", port, 65535))
    if "ipykernel" not in sys.modules if browser is None else browser:
        webbrowser.open(explorer.url)
    return explorer
