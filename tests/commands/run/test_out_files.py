"""The files under `out/` of a station that is renamed or removed."""

import shutil
from pathlib import Path

import pytest
from small_fleet import add_station, exported, make_workspace, three_days_of

from pumpflow import Workspace
from pumpflow.commands.record.view import View
from pumpflow.commands.run import inbox, station_update
from pumpflow.commands.run.run import conclude
from pumpflow.commands.run.station_update import prepare

P1 = ["P1.csv", "P1.html", "index.html"]


def run(root):
    inbox.take_in(View.of(root))
    view = View.of(root)
    good = view.stations.good
    return conclude(
        view,
        [],
        [
            station_update.outcome_if_unchanged(view, n) or station_update.write_files(view, n, prepare(view, n))
            for n in good
        ],
    )


def files(root):
    return sorted(path.relative_to(root / "out").as_posix() for path in (root / "out").rglob("*.*"))


def stale(root):
    return [item for row in Workspace(root).status() for item in row.attention if item.kind == "stale_output"]


@pytest.fixture
def root(tmp_path):
    make_workspace(tmp_path)
    for name in ("P1", "P2"):
        add_station(tmp_path, name, proposed=False)
    assert run(tmp_path).attention == []
    return tmp_path


def test_a_renamed_stations_files_are_an_item_and_the_next_run_sets_them_aside(root):
    file = root / "config/stations/P2.toml"
    file.write_text(file.read_text().replace('"P2"', '"P2B"\nformerly = ["P2"]').replace("116.0", "136.0"))
    assert "out/P2.csv or out/P2.html" in stale(root)[0].message
    assert "out/stale/P2.csv" in run(root).attention[0]
    assert files(root) == sorted([*P1, "P2B.csv", "P2B.html", "stale/P2.csv", "stale/P2.html"])
    assert (exported(root, "stale/P2"), exported(root, "P2B")) == (three_days_of("100.000"), three_days_of("120.000"))
    Workspace(root).acknowledge(stale(root)[0].id, reason="The loader is told")
    assert "out/stale" not in "".join(run(root).attention)


@pytest.mark.parametrize("lost", ["cache", "out_files.json"])
def test_a_removed_stations_files_are_set_aside_and_overwrite_none(root, lost):
    (shutil.rmtree if lost == "cache" else Path.unlink)(root / "data" / lost)
    (root / "out/stale").mkdir()
    (root / "out/stale/P2.csv").write_text("earlier")
    (root / "config/stations/P2.toml").unlink()
    run(root)
    assert files(root) == [*P1, "stale/P2-2.csv", "stale/P2.csv", "stale/P2.html"]
    assert (root / "out/stale/P2.csv").read_text() == "earlier"
    shutil.rmtree(root / "out/stale")
    assert stale(root) == []


def test_a_file_that_no_run_wrote_as_it_is_stays(root):
    shutil.copy(root / "out/P2.csv", root / "out/mine.csv")
    (root / "out/P2.csv").write_text("My own notes")
    (root / "config/stations/P2.toml").unlink()
    run(root)
    assert files(root) == sorted([*P1, "P2.csv", "mine.csv", "stale/P2.html"])
    assert ["out/P2.csv" in item.message for item in stale(root)] == [True, False]


def test_a_broken_station_file_is_not_a_removed_station(root):
    (root / "config/stations/P2.toml").rename(root / "config/stations/second.toml").write_text("station = ")
    run(root)
    assert (files(root), stale(root)) == (sorted([*P1, "P2.csv", "P2.html"]), [])


def test_a_station_with_no_readings_left_has_no_date_in_any_file(root):
    for role in "HTN":
        Workspace(root).correct(f"P2_{role}", "delete", start="2020-06-01", end="2020-06-05", reason="A mistake")
    report = run(root)
    assert (exported(root, "P2"), "no readings are left" in report.attention[0]) == ({}, True)
    assert "1970-" not in str(report.to_dict())
    assert "1970" not in (root / "out/P2.csv").read_text()
