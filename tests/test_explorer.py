"""Uses the explorer in headless Chromium, as a visitor would."""

import ast
import http.client
import io
import math
import subprocess
import sys
import threading
import time
import urllib.parse
from types import SimpleNamespace

import pandas as pd
import pestpulse as pp
import pytest
from conftest import ROOT
from pestpulse._explorer import latest

sys.path.insert(0, str(ROOT / "benchmarks"))
from browser import chromium, element, opened

SPRAYED = """name: <img src=x onerror="window.hacked = 1">
description: <b>bold</b> $$x$$
parameters:
  r: 0.2   # <script>window.hacked = 1</script>
  T: 5
states: {x: 10, y: 1}
pests: [x]
rates: {x: r*x, y: 1 - y}
pulses: [{name: =1+1, every: T, set: {x: x/4}}]
"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def visit(browser, caplog):
    explorers, pages, faults = [], [], []

    def visit(model):
        explorers.append(model.explore(browser=False))
        pages.append(page := opened(browser, explorers[-1].url))
        page.on("pageerror", faults.append)
        return page

    yield visit
    for each in (*pages, *explorers):
        each.close()
    assert not faults and not [record for record in caplog.get_records("call") if record.levelname == "ERROR"]


def shows(page, name, words):
    page.wait_for_function("([name, words]) => named(name)?.text.includes(words)", arg=[name, words])


def ends_at(page, value):
    """Waits until the first state's line ends there."""
    page.wait_for_function("v => Math.abs(named('flow')?.data['1'].findLast(y => y == y)/v - 1) < 1e-6", arg=value)


def enter(page, name, value):
    box = element(page, name).query_selector("input")
    box.fill(str(value))
    box.press("Enter")


def choose(page, name, value):
    element(page, name).query_selector(".choices").click()
    page.keyboard.type(value)
    page.get_by_role("option", name=value, exact=True).locator("visible=true").last.click()
    page.keyboard.press("Escape")


def press(page, name):
    page.wait_for_function("name => !named(name).disabled", arg=name)
    element(page, name).click()


def tab(page, title):
    page.locator(".bk-tab", has_text=title).click()


def upload(page, name, content):
    file = {"name": "field.csv", "mimeType": "text/csv", "buffer": content.encode()}
    element(page, name).query_selector("input").set_input_files(file)


def saved(page, label):
    with page.expect_download() as download:
        page.get_by_role("button", name=label).locator("visible=true").first.click()
    return download.value.path().read_text()


def test_drag_reset_click_and_save(visit, run, tmp_path):
    page = visit(pp.parse(SPRAYED))
    shows(page, "verdict", f"dies out from every start. When rare, it multiplies by r0 = {math.e / 4:.4g}")
    ends_at(page, 10 * (math.e / 4) ** 10)
    shows(page, "critical", f"r0 is 1 at T = {math.log(4) / 0.2:.5g}")

    handle = element(page, "slider T").query_selector(".noUi-handle").bounding_box()
    page.mouse.move(x := handle["x"] + handle["width"] / 2, y := handle["y"] + handle["height"] / 2)
    page.mouse.down()
    page.mouse.move(x + 50, y, steps=10)
    page.mouse.up()
    period = round(page.evaluate("named('slider T').value"), 2)
    shows(page, "verdict", f"can invade. When rare, it multiplies by r0 = {math.exp(0.2 * period) / 4:.4g}")
    ends_at(page, 10 * math.exp(10) / 4 ** (50 // period))
    assert page.evaluate("[named('box T').value, named('present value').location]") == [period, period]

    assert pp.parse(saved(page, "Save model")).parameters == {"r": 0.2, "T": period}
    assert pd.read_csv(io.StringIO(saved(page, "Save data")))["x"].iloc[-1] == pytest.approx(
        10 * math.exp(10) / 4 ** (50 // period)
    )
    (tmp_path / "view.py").write_text(saved(page, "Save Python"))
    assert f"r0 = {math.exp(0.2 * period) / 4:.6g}" in run(sys.executable, "view.py")

    page.get_by_role("button", name="Reset", exact=True).click()
    ends_at(page, 10 * (math.e / 4) ** 10)
    element(page, "portrait").click()
    page.wait_for_function("named('box x').value != 10 && named('earlier runs').data.xs.length == 1")
    ends_at(page, page.evaluate("named('box x').value") * (math.e / 4) ** 10)


def test_a_models_words_stay_text_and_nothing_comes_from_elsewhere(visit):
    page = visit(pp.parse(SPRAYED))
    for words in ("<img src=x onerror=", "<b>bold</b> $$x$$", "r: <script>window.hacked = 1</script>"):
        page.get_by_text(words).first.wait_for()
    tab(page, "Best plan")
    choose(page, "chosen", "T")
    enter(page, "goal", "-T")
    enter(page, "limits", "r0 <= 1")
    press(page, "compute plan")
    shows(page, "answer plan", f"T = {math.log(4) / 0.2:.5g}")
    assert set(pd.read_csv(io.StringIO(saved(page, "Save data")))["pulse"]) == {"'=1+1"}
    assert page.evaluate("window.hacked") is None
    fetched = page.evaluate("performance.getEntriesByType('resource').map(entry => entry.name)")
    assert fetched and all(address.startswith(page.url) for address in fetched)


def test_edit_to_an_error_and_back(visit):
    page = visit(pp.parse(SPRAYED))
    enter(page, "box T", 10)
    ends_at(page, 10 * math.exp(10) / 4**5)
    tab(page, "Model and tables")
    text = page.locator("textarea")
    text.fill(SPRAYED.replace("r*x,", "r*z,"))
    shows(page, "status text", 'line 8, column 14 (rates.x): unknown name "z"')
    page.get_by_text("▶8").wait_for()
    ends_at(page, 10 * math.exp(10) / 4**5)
    text.fill(SPRAYED.replace("r*x,", "r*x/2,"))
    shows(page, "status text", "sound, and")
    ends_at(page, 10 * math.exp(5) / 4**5)


def test_tables_come_by_upload_and_never_from_the_text(visit, tmp_path, monkeypatch):
    text = "calendar: 2021-04-01\ntables: {w: {file: a.csv, columns: {u: rain}}}\nstates: {x: 1}\nrates: {x: u}\n"
    (tmp_path / "a.csv").write_text("t,rain,sun\n0,1,2\n10,1,2\n")
    (tmp_path / "b.csv").write_text("t,rain,sun\n0,50,50\n10,50,50\n")
    (tmp_path / "m.yaml").write_text(text)
    monkeypatch.chdir(tmp_path)
    page = visit(pp.load("m.yaml"))
    ends_at(page, 11)
    assert page.evaluate("named('flow').data['0'][0]") == pd.Timestamp("2021-04-01").timestamp() * 1000
    shows(page, "status diagram", "does not repeat")
    assert page.evaluate("named('compute diagram').disabled && !named('compute fit').disabled")
    tab(page, "Model and tables")
    page.locator("textarea").fill(text.replace("a.csv", "b.csv").replace("rain", "sun"))
    ends_at(page, 21)
    upload(page, "table w", "date,sun\n2021-04-01,3\n2021-04-21,3\n")
    ends_at(page, 61)
    upload(page, "table w", "date,wind\n2021-04-01,3\n")
    shows(page, "status text", "sun")
    assert pp.parse(saved(page, "Save model")).simulate(20).final["x"] == pytest.approx(61)


def test_counts_are_fitted(visit):
    page = visit(pp.parse(SPRAYED))
    tab(page, "Fit")
    upload(
        page,
        "counts",
        "day,aphids\n" + "".join(f"{t},{10 * math.exp(0.31 * t) + (-1) ** t / 1e4}\n" for t in range(1, 5)),
    )
    page.wait_for_function("named('column').value == 'aphids'")
    choose(page, "estimated", "r")
    press(page, "compute fit")
    shows(page, "answer fit", "r = 0.31,")
    press(page, "use fit")
    shows(page, "verdict", f"r0 = {math.exp(1.55) / 4:.4g}")
    shows(page, "status fit", "earlier values")


def test_questions_on_request(visit):
    page = visit(pp.preset("density-dependent"))
    page.wait_for_function("named('guides').data.name.includes('x nullcline')")
    for title, name, words in (
        ("Diagram", "diagram", "fold at T = 4.0928"),
        ("Map of r0", "map", "below 1"),
        ("Basins", "basins", "settles"),
    ):
        tab(page, title)
        press(page, f"compute {name}")
        shows(page, f"answer {name}", words)
        assert element(page, f"picture {name}").query_selector("img").evaluate("image => image.naturalWidth") > 0
    assert set(pd.read_csv(io.StringIO(saved(page, "Save data")))["kind"]) == {"periodic", "pest-free"}
    assert "model.basins({'x': np.linspace(" in saved(page, "Save Python")
    for name, value in (("c", 0.5), ("tau", 1)):  # chaos, which is slow to tell
        enter(page, f"box {name}", value)
    press(page, "compute basins")
    press(page, "cancel basins")
    shows(page, "status basins", "Cancelled")


def test_the_command_serves_its_own_origin_alone_from_a_shared_server(browser, address):
    command = ["pestpulse-explore", "seasonal", "--no-browser", "--server", address]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            url = process.stdout.readline().split()[4]
            shows(page := opened(browser, url), "verdict", f"r0 = {pp.preset('seasonal').threshold().r0:.4g}")
            page.close()
            place = urllib.parse.urlsplit(url)
            assert place.hostname == "127.0.0.1"
            for path, headers in (("/", {"Host": "rebound.invalid"}), ("/ws", {"Origin": "http://localhost:1"})):
                connection = http.client.HTTPConnection(place.netloc)
                connection.request("GET", path, headers=headers)
                assert connection.getresponse().status == 403
        finally:
            process.kill()
    refused = subprocess.run(["pestpulse-explore", "seasonl"], capture_output=True, text=True)
    assert refused.returncode == 1 and 'did you mean "seasonal"' in refused.stderr


def test_a_slow_answer_never_overwrites_a_newer_one(monkeypatch):
    monkeypatch.setattr(latest, "PATIENCE", 0)
    ticks, shown, release = [], [], threading.Event()
    lane = latest.Latest(SimpleNamespace(add_next_tick_callback=ticks.append))
    lane.ask(lambda _: release.wait() and "slow", shown.append, shown.append)
    lane.ask(lambda _: "new", shown.append, shown.append)
    for count in (1, 2):
        while len(ticks) < count:
            time.sleep(0.01)
        ticks[-1]()
        release.set()
    assert shown == ["new"]


def test_it_uses_only_the_public_client():
    for file in (ROOT / "clients/python/src/pestpulse/_explorer").glob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom):
                assert node.level < 2 and not (node.module or "").startswith("pestpulse"), file
            if isinstance(node, ast.Attribute) and node.attr.startswith("_"):
                assert ast.unparse(node.value) in ("self", "super()"), file
