"""The private server's life, signals and forks, each in a process of its own."""

import signal
import stat
import subprocess
import sys
import time
from pathlib import Path

import pestpulse as pp
import psutil
import pytest
from pestpulse import _transport

PRELUDE = """
import os, sys, time, pestpulse as pp
model = pp.preset("sigmoid-kill")
server = pp._transport._link(model._endpoint).server
print(server.process.pid, server.address.removeprefix("unix:"), flush=True)
"""


def start(script):
    process = subprocess.Popen([sys.executable, "-c", PRELUDE + script], stdout=subprocess.PIPE, text=True)
    pid, socket = process.stdout.readline().split()
    return process, psutil.Process(int(pid)), Path(socket)


def eventually(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_server_is_private_and_dies_with_a_killed_parent():
    parent, server, socket = start("if os.fork() == 0: time.sleep(600)\nprint(flush=True); time.sleep(600)")
    parent.stdout.readline()
    (sibling,) = (child for child in psutil.Process(parent.pid).children() if child != server)
    try:
        assert stat.S_IMODE(socket.parent.stat().st_mode) == 0o700
        assert server.net_connections("inet") == []
        with pytest.raises(pp.ServerError, match="UNAUTHENTICATED"):
            pp.connect(f"unix:{socket}").presets()
        parent.kill()
        eventually(lambda: is_gone(server))
        assert not socket.parent.exists()
    finally:
        sibling.kill()
        parent.kill()
        parent.communicate()


@pytest.mark.parametrize(
    "call",
    [
        "model.simulate(times=[1e13], max_steps=2**60, pulses=False)",
        "model.basins({'x': range(1, 4000), 'y': range(4000)})",
        "pp.parse('{parameters: {p: 1}, pests: [x], period: 1, states: {x: 1}, rates: {x: x*(p - 1)*cos(2e5*pi*t)^2}}')"
        ".critical('p', (0, 9))",
    ],
)
def test_ctrl_c_cancels_the_call(call):
    script = f"try: {call}\nexcept KeyboardInterrupt: print('interrupted', flush=True)\ntime.sleep(600)"
    parent, server, _ = start(script)
    try:
        eventually(lambda: server.cpu_times().user > 0.3)
        parent.send_signal(signal.SIGINT)
        assert parent.stdout.readline() == "interrupted\n"
        deadline = server.cpu_times().user + 1
        eventually(lambda: server.cpu_percent(0.1) < 20)
        assert server.cpu_times().user < deadline
    finally:
        parent.kill()
        parent.communicate()


def test_calls_after_a_fork_fail_clearly_and_spawned_ones_work():
    parent, _, _ = start("""
import multiprocessing
for method in "fork", "spawn":
    with multiprocessing.get_context(method).Pool(1) as pool:
        try: print(pool.apply(pp.Model.threshold, [model]).eradication)
        except pp.ServerError as error: print(error)
print(model.threshold().eradication)
""")
    forked, spawned, own = parent.communicate(timeout=60)[0].splitlines()
    assert "forked" in forked and spawned == own == "none"


def test_server_killed_in_mid_stream_is_an_error_and_the_next_call_starts_another():
    model = pp.preset("sigmoid-kill")
    stream = model.stream(until=1e7)
    next(stream)
    _transport._link(model._endpoint).server.process.kill()
    with pytest.raises(pp.ServerError, match="UNAVAILABLE"):
        list(stream)
    assert model.threshold().eradication == "none"
