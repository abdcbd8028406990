"""A real PostgreSQL server on 127.0.0.1, with its files in a temporary folder."""

import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import psycopg
import pytest

PASSWORD, ESCAPED_PASSWORD = "s3cr@t/word", "s3cr%40t%2Fword"


class Postgres:
    def __init__(self, programs, folder):
        self._programs, self._folder = programs, folder
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.url = f"postgresql://scada:{ESCAPED_PASSWORD}@127.0.0.1:{self.port}/postgres"
        self._as = {"user": "nobody"} if os.geteuid() == 0 else {}  # it refuses to run as root
        (folder / "password").write_text(PASSWORD)
        folder.chmod(0o777)
        making = ["-D", "data", "-U", "scada", "--pwfile=password", "-A", "scram-sha-256", "-E", "UTF8", "--no-sync"]
        subprocess.run([programs / "initdb", *making], cwd=folder, check=True, capture_output=True, **self._as)

    def start(self):
        options = ["-D", "data", "-h", "127.0.0.1", "-p", str(self.port), "-k", "", "-F", "-c", "TimeZone=Asia/Tokyo"]
        self._server = psutil.Popen(
            [self._programs / "postgres", *options], cwd=self._folder, stderr=subprocess.DEVNULL, **self._as
        )
        while self._server.poll() is None:
            with suppress(psycopg.OperationalError):
                return self.execute("SELECT 1")
            time.sleep(0.05)
        raise AssertionError("PostgreSQL did not start")

    def kill(self):
        for process in (processes := [self._server, *self._server.children()]):
            with suppress(psutil.Error):
                process.kill()
        psutil.wait_procs(processes, timeout=1)

    def execute(self, statement):
        with psycopg.connect(self.url, autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None

    def stop(self):
        self._server.send_signal(2)
        self._server.wait()


@contextmanager
def running_postgres():
    on_path = [Path(found).resolve()] if (found := shutil.which("initdb")) else []
    if not (found := [*on_path, *Path("/usr/lib/postgresql").glob("*/bin/initdb")]) or os.name != "posix":
        assert not os.environ.get("CI") or os.name != "posix", "PostgreSQL is not installed"
        pytest.skip("it starts a PostgreSQL server, and needs its programs on Linux or macOS")
    with tempfile.TemporaryDirectory() as folder:
        server = Postgres(found[0].parent, Path(folder))
        server.start()
        try:
            yield server
        finally:
            server.stop()
