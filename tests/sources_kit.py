"""Workspaces that have a source."""

import sqlite3
import sys
from contextlib import closing
from datetime import date, datetime, timedelta, timezone

import pytest
from building import toml

TODAY = datetime.now(timezone(timedelta(hours=-5))).date()


def days_ago(days):
    return TODAY - timedelta(days=days)


def set_sources(workspace, *sources, more=""):
    (workspace.path / "config/pumpflow.toml").write_text(f"sources = {toml(list(sources))}\n{more}")
    return workspace


def dbhydro(server, **keys):
    return {"kind": "dbhydro", "url": server.url, "from": date(2000, 1, 1), "pause_seconds": 0} | keys


def counts(report):
    return {series.id: (series.new, series.changed) for series in report.series}


def errors(done):
    return {series["id"]: series["error"] for series in done.json["series"] if series["error"]}


def killed_before_storing(workspace, **dates):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pumpflow.commands.fetch.fetch.load_files", lambda *_: sys.exit())
        with pytest.raises(SystemExit):
            workspace.fetch(**dates)


class Historian:
    """An SQLite database that is a workspace's source from 1 March 2021 on."""

    def __init__(self, workspace, monkeypatch):
        self._workspace, self._file = workspace, workspace.path / "historian.db"
        monkeypatch.setenv("HISTORIAN", f"sqlite:///{self._file}")
        self.configure()

    def configure(self, more="", **keys):
        query = "SELECT * FROM readings WHERE time >= :start AND time < :end"
        source = {"kind": "sql", "from": date(2021, 3, 1), "url_env": "HISTORIAN", "query": query, "recheck_days": 60}
        set_sources(self._workspace, source | keys, more=more)

    def fetch(self, rows, **dates):
        """Fetch, when the database holds just these rows."""
        with closing(sqlite3.connect(self._file)) as database:
            rows.to_sql("readings", database, if_exists="replace", index=False)
        return self._workspace.fetch(**dates)
