"""The server binary that the wheel carries."""

import os
import signal
import subprocess
import sys
from pathlib import Path

PATH = Path(__file__).parent / "bin" / ("pestpulse.exe" if sys.platform == "win32" else "pestpulse")


def main() -> None:
    """Runs the `pestpulse` command."""
    if sys.platform == "win32":
        # Windows has no exec. Ctrl-C reaches both processes, and the command must be left to finish its output.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        sys.exit(subprocess.call([PATH, *sys.argv[1:]]))
    os.execv(PATH, [str(PATH), *sys.argv[1:]])
