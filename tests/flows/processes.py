"""Real commands in processes of their own, on 127.0.0.1 and under the eye of watch/sitecustomize.py."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import httpx
import psutil

PATIENCE_SECONDS = 300  # only a failing test waits this long


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def until(condition, what):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.1)
    return found


def api(url, path, body=None):
    def answer():
        response = httpx.post(url + path, json=body or {}, timeout=PATIENCE_SECONDS, trust_env=False)
        return response.status_code != 503 and response  # SQLite is busy, and Prefect's own client would try again

    response = until(answer, path).raise_for_status()
    return response.json() if response.content else None


def logged_in(url, password):
    """The address for `api`, with the user and the password in it."""
    return url.replace("://", f"://{password}@")


def status_without_password(port):
    """What the server answers to another user of the machine who asks to see its runs."""
    return httpx.post(f"http://127.0.0.1:{port}/api/flow_runs/filter", timeout=60, trust_env=False).status_code


def is_listening(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=5):
        return True
    return False


def with_timeouts(**values):
    """The environment in which pumpflow's processes have these values in `flows.timeouts`."""
    return {"START_UP_CODE": f"from pumpflow.flows import timeouts; vars(timeouts).update({values!r})"}


class Started:
    def __init__(self, command, folder, env, cwd=None):
        self._out, self._err, self._watch = folder / "out.txt", folder / "err.txt", folder / "watch.jsonl"
        folder.mkdir(parents=True)
        self._watch.touch()
        with self._out.open("wb") as out, self._err.open("wb") as err:
            self.process = subprocess.Popen(
                command,
                cwd=cwd or folder,
                env=env | {"WATCH_LOG": str(self._watch)},
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                start_new_session=True,
            )

    @property
    def out(self):
        return self._out.read_text()

    @property
    def err(self):
        return self._err.read_text()

    @property
    def json(self):
        return json.loads(self.out)

    @property
    def status(self):
        return self.process.wait(PATIENCE_SECONDS)

    def finished(self):
        self.process.wait(PATIENCE_SECONDS)
        return self

    def until(self, condition, what):
        def holds():
            has_ended, found = self.process.poll() is not None, condition()
            assert found or not has_ended, f"it ended before {what}:\n{self.out}\n{self.err}"
            return found

        return until(holds, what)

    def until_it_says(self, text, times=1):
        self.until(lambda: (self.out + self.err).count(text) >= times, repr(text))

    def notes(self, key):
        lines = map(json.loads, self._watch.read_text().splitlines())
        return [(line["pid"], line[key]) for line in lines if key in line]

    def started(self, module):
        """The ids of its descendants that were started to run a module."""
        return [pid for pid, command in self.notes("command") if module in command]

    def own_servers(self):
        return self.started("pumpflow.flows.own_server")

    def survivors(self):
        """It and its descendants that still run. Each is known by its environment, in case its id was reused."""
        found = []
        for pid, _ in self.notes("command"):
            with suppress(psutil.Error):
                if (process := psutil.Process(pid)).environ().get("WATCH_LOG") == str(self._watch):
                    found.append(process)
        return found

    def kill(self):
        self.process.kill()
        self.process.wait()
        for process in self.survivors():
            with suppress(psutil.Error):
                process.kill()


class Machine:
    """A user's machine with a new PREFECT_HOME, and none of the settings that would hide an outside contact."""

    def __init__(self, folder):
        self.folder, self._started = folder, []
        unwanted = ("PREFECT", "PUMPFLOW", "DASK", "DO_NOT_TRACK", "CI", "GITHUB_ACTIONS", "PYTEST")
        self.env = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(unwanted) and not name.upper().endswith("_PROXY")
        }
        self.env["PREFECT_HOME"] = str(folder / "new" / "prefect")
        paths = [str(Path(__file__).parent / "watch"), *filter(None, [os.environ.get("PYTHONPATH")])]
        self.env["PYTHONPATH"] = os.pathsep.join(paths)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for started in self._started:
            started.kill()

    @property
    def own_home(self):
        return Path(self.env["PREFECT_HOME"]) / "pumpflow"

    @property
    def api_url(self):
        return logged_in(self.env["PREFECT_API_URL"], self.env["PREFECT_API_AUTH_STRING"])

    def python(self, *words, cwd=None, **env):
        folder = self.folder / f"process-{len(self._started)}"
        self._started.append(Started([sys.executable, *map(str, words)], folder, self.env | env, cwd))
        return self._started[-1]

    def pumpflow(self, *words, **env):
        return self.python("-m", "pumpflow", *words, **env)
