"""The private server: a child process that only this process can reach, and that ends with it."""

import atexit
import json
import subprocess
import sys
import threading

from . import _binary
from ._errors import ServerError

START_SECONDS = 30


def _windows_flags() -> int:
    if sys.platform == "win32":
        # A group of its own gets no Ctrl-C. Under pythonw, a console would open for the child.
        return subprocess.CREATE_NEW_PROCESS_GROUP | (subprocess.CREATE_NO_WINDOW if sys.__stderr__ is None else 0)
    return 0


class PrivateServer:
    """The server exits when its standard input closes, which the system does however this process dies."""

    def __init__(self) -> None:
        try:
            self.process = subprocess.Popen(
                [_binary.PATH, "serve", "--private"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                bufsize=0,
                start_new_session=sys.platform != "win32",  # out of reach of the terminal's Ctrl-C
                creationflags=_windows_flags(),
            )
        except OSError as error:
            raise ServerError(f"the server could not be started ({error}); reinstall pestpulse") from error
        atexit.register(self.stop)
        deadline = threading.Timer(START_SECONDS, self.process.kill)
        deadline.start()
        try:
            assert self.process.stdout is not None
            with self.process.stdout as output:
                greeting = output.readline()
        finally:
            deadline.cancel()
        if not greeting:
            raise ServerError(f"the server exited with status {self.process.wait()} as it started; see standard error")
        announced = json.loads(greeting)
        self.address: str = announced["grpc"]
        self.token: str = announced["token"]

    def alive(self) -> bool:
        return self.process.poll() is None

    def let_go(self) -> None:
        """Closes this process's end of the pipe. A forked child does so, in order not to keep the server alive."""
        atexit.unregister(self.stop)
        if self.process.stdin:
            self.process.stdin.close()

    def stop(self) -> None:
        self.let_go()
        try:
            self.process.wait(2)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
