"""Opens the explorer in headless Chromium, for its benchmark and its tests."""

import contextlib
import os
import shutil
from collections.abc import Iterator
from typing import Any

from playwright.sync_api import Browser, Page, sync_playwright

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
# In the page, named(name) is one of Bokeh's models.
HELPERS = "window.named = name => window.Bokeh?.documents[0]?.get_model_by_name(name)"


@contextlib.contextmanager
def chromium() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        path = shutil.which(os.environ.get("PESTPULSE_CHROMIUM", "chromium"))
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


def opened(browser: Browser, url: str, width: int = 1366, height: int = 860) -> Page:
    page = browser.new_page(viewport={"width": width, "height": height})
    page.add_init_script(HELPERS)
    page.goto(url)
    page.wait_for_function("named('verdict')?.text && Bokeh.documents[0].is_idle")
    return page


def element(page: Page, name: str) -> Any:
    """Returns what one of Bokeh's models is drawn in."""
    return page.evaluate_handle("name => Bokeh.index.find_one(named(name)).el", name).as_element()
