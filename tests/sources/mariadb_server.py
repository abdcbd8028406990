"""A real MariaDB server on 127.0.0.1, with its files in a temporary folder."""

import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pymysql
import pytest
from postgres import ESCAPED_PASSWORD, PASSWORD
from pymysql.constants import CLIENT


class MariaDB:
    """Its own zone is nine hours ahead of UTC, and it knows no zone by name, as on Windows."""

    def __init__(self, program, folder):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.url = f"mysql+pymysql://scada:{ESCAPED_PASSWORD}@127.0.0.1:{self.port}/scada"
        options = ["--no-defaults", f"--datadir={folder / 'data'}", "--innodb-log-file-size=4M"]
        options += ["--innodb-flush-method=nosync", "--innodb-buffer-pool-size=16M", f"--tmpdir={folder}"]
        subprocess.run(["mariadb-install-db", *options, "--skip-test-db"], check=True, capture_output=True)
        (folder / "init.sql").write_text(
            f"CREATE DATABASE IF NOT EXISTS scada;\nGRANT ALL ON scada.* TO scada IDENTIFIED BY '{PASSWORD}';\n"
        )
        self._command = [program, *options, f"--init-file={folder / 'init.sql'}", "--default-time-zone=+09:00"]
        self._command += ["--bind-address=127.0.0.1", f"--port={self.port}", f"--socket={folder / 'socket'}"]
        self._command += ["--skip-name-resolve", *["--user=root"] * (os.geteuid() == 0)]

    def start(self):
        self._server = subprocess.Popen(self._command, stderr=subprocess.DEVNULL)
        while self._server.poll() is None:
            with suppress(pymysql.OperationalError):
                return self.execute("SELECT 1")
            time.sleep(0.05)
        raise AssertionError("MariaDB did not start")

    def kill(self):
        self._server.kill()
        self._server.wait()

    def execute(self, statements):
        """Times are written in UTC."""
        login = {"host": "127.0.0.1", "port": self.port, "user": "scada", "password": PASSWORD, "database": "scada"}
        session = {
            "autocommit": True,
            "client_flag": CLIENT.MULTI_STATEMENTS,
            "init_command": "SET time_zone = '+0:00'",
        }
        with pymysql.connect(**login, **session, ssl_disabled=True) as connection, connection.cursor() as cursor:
            cursor.execute(statements)
            return list(cursor.fetchall())


@contextmanager
def running_mariadb():
    program = shutil.which("mariadbd") or shutil.which("mariadbd", path="/usr/sbin")
    if not program or os.name != "posix":
        assert not os.environ.get("CI") or os.name != "posix", "MariaDB is not installed"
        pytest.skip("it starts a MariaDB server, and needs its programs on Linux or macOS")
    with tempfile.TemporaryDirectory() as folder:
        server = MariaDB(program, Path(folder))
        server.start()
        try:
            yield server
        finally:
            server.kill()
