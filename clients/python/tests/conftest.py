import json
import subprocess

import matplotlib
import pytest
from pestpulse import _binary

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def close_figures():
    from matplotlib import pyplot

    yield
    pyplot.close("all")


@pytest.fixture
def serve():
    """Starts servers on loopback, and gives each one's process and address."""
    started = []

    def start(*flags, listen="127.0.0.1:0"):
        command = [_binary.PATH, "serve", "--listen", listen, *map(str, flags)]
        started.append(process := subprocess.Popen(command, stderr=subprocess.PIPE, text=True))
        return process, json.loads(process.stderr.readline())["grpc"]

    yield start
    for process in started:
        process.kill()
        process.communicate()
