import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.fixture
def run(tmp_path):
    """Runs a command in a scratch folder, and gives its output. It skips the test if R or Node.js is absent."""

    def run(*command, cwd=tmp_path):
        if command[0] in ("Rscript", "npm") and not shutil.which(command[0]):
            assert not os.environ.get("PESTPULSE_SKIP_NOTHING")
            pytest.skip(f"{command[0]} is absent")
        environment = {**os.environ, "MPLBACKEND": "Agg"}
        done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=600)
        assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
        return done.stdout

    return run


@pytest.fixture(scope="module")
def address():
    """The gRPC address of a server on loopback."""
    command = ["pestpulse", "serve", "--listen", "127.0.0.1:0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        yield json.loads(server.stderr.readline())["grpc"]
        server.kill()
