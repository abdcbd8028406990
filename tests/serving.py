"""A workbench in a process of its own, as a user starts it."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager


@contextmanager
def workbench(root, *flags, home=None, **variables):
    """Yields the first line that it prints. Its token is kept under `home`."""
    home = home or root.with_name(f"{root.name}-home")
    environment = os.environ | {"XDG_STATE_HOME": str(home), "WIN_PD_OVERRIDE_LOCAL_APPDATA": str(home)} | variables
    words = [sys.executable, "-m", "pumpflow", "-w", str(root), "ui", *flags]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True, env=environment) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.terminate() if os.name == "nt" else process.send_signal(signal.SIGINT)
    assert os.name == "nt" or process.returncode == 0
