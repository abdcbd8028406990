"""Workspaces that have a source."""

import sys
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
        patch.setattr("pumpflow.jobs.fetching.fetch.load", lambda *_: sys.exit())
        with pytest.raises(SystemExit):
            workspace.fetch(**dates)
