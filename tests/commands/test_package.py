import hashlib
import html
import shutil

import pandas as pd
import pytest
from adoption_kit import ACRE_FEET, everything, flows, manifest_of, march, notice_volumes, proposing, study, unpacked
from browser import open_report
from building import RATING, archive, steady, write_station

from pumpflow import PumpflowError, Workspace


def test_it_holds_the_file_the_report_the_notice_and_the_manifest(tmp_path):
    workspace = proposing(tmp_path)
    workspace.impact("EX", report=tmp_path / "reviewed.html")
    package = workspace.adopt("EX", reason='=New, "final"').package
    files = unpacked(package)
    assert list(files) == ["EX_reload_2.csv", "EX_impact.html", "notice.html", "manifest.csv"]
    assert files["EX_reload_2.csv"] == package.with_name("EX_reload_2.csv").read_bytes()
    assert files["EX_impact.html"] == (tmp_path / "reviewed.html").read_bytes()
    assert [list(row.items()) for row in manifest_of(package)] == [
        [
            ("station", "EX"),
            ("dbkey", "Q"),
            ("from", "2021-03-01"),
            ("to", "2021-03-10"),
            ("days", "10"),
            ("volume_before_acft", "1443.9669"),  # 8 days of 91 cfs
            ("volume_after_acft", "2201.6529"),  # 10 days of 111 cfs
            ("reason", '\'=New, "final"'),
            ("user", workspace.history()[-1].user),
            ("checksum", hashlib.sha256(files["EX_reload_2.csv"]).hexdigest()),
        ]
    ]
    assert notice_volumes(package) == {"EX": [1443.97, 2201.65]}


@pytest.mark.xdist_group("browser")
def test_its_pages_open_offline(tmp_path):
    for name, content in unpacked(proposing(tmp_path).adopt("EX", reason="A <b>survey</b>").package).items():
        (tmp_path / name).write_bytes(content)
    notice, report = open_report(tmp_path / "notice.html"), open_report(tmp_path / "EX_impact.html")
    assert (notice.errors, notice.requests, report.errors, report.requests, notice.plots) == ([], [], [], [], 1)
    assert ("A <b>survey</b>" in notice.text, "21.98% more water" in report.text) == (True, True)


def test_it_is_made_again_from_the_record_alone(tmp_path):
    workspace = proposing(tmp_path)
    package = workspace.adopt("EX", reason="New").package
    first = package.read_bytes()
    workspace.load(steady("HW", 3))
    (tmp_path / "config/stations/EX.toml").unlink()
    shutil.rmtree(tmp_path / "out")
    assert workspace.package(2).package.read_bytes() == first


def test_only_a_standing_reload_has_one(tmp_path):
    workspace = proposing(tmp_path)
    workspace.reload("EX", reason="New")
    workspace.revert(2)
    for revision, words in ((1, "reloaded no archive"), (2, "undone by revision 3"), (9, "no revision 9")):
        with pytest.raises(PumpflowError, match=words):
            workspace.package(revision)
    assert sorted(path.name for path in (tmp_path / "out/reloads").rglob("*.*")) == ["EX_reload_2.csv", "reload_2.zip"]
    assert (tmp_path / "out/reloads/undone/reload_2.zip").exists()


def test_named_stations_are_reloaded_together_or_not_at_all(tmp_path, cli):
    write_station(tmp_path, file="EY", station="EY", archive="Q")
    workspace = proposing(tmp_path)
    before, refused = everything(workspace), cli("reload", "EX", "EY", "--reason", "New")
    assert (refused.status, "EY was not reloaded" in refused.err, everything(workspace)) == (2, True, before)
    done = cli("reload", "EX", "EY", "--set", "new", "--reason", "New", "--json").json
    assert [(one["station"], one["revision"]) for one in done] == [("EX", 2), ("EY", 2)]
    workspace.load(done[0]["file"])  # both have the one archive
    assert [one.status for one in workspace.history()[1].reloads] == ["confirmed", "confirmed"]
    assert workspace.reload(all=True, rating_set="new", reason="New") == []


def test_the_notice_of_diff_does_not_overlook_a_reload(tmp_path):
    workspace = proposing(tmp_path)
    workspace.reload("EX", end=march(8), reason="New")
    [found] = workspace.diff(since=1, report=tmp_path / "notice.html")
    assert (found.days_changed, found.archive.volume_change_acft) == (0, pytest.approx(8 * 20 * ACRE_FEET))
    assert "revised at EX (archive)" in html.unescape((tmp_path / "notice.html").read_text(encoding="utf-8"))
    workspace.adopt("EX", reason="New")
    assert workspace.diff(since=1)[0].archive is None


@pytest.mark.long
def test_twelve_resurveys_and_nine_new_ratings_in_a_fleet_of_forty_give_one_package(tmp_path):
    names = [f"P{n:02}" for n in range(40)]
    resurveyed, rated = names[:12], names[12:21]
    for name in names:
        keys = {"headwater": f"{name}_H", "archive": f"{name}_Q", "dbkey": f"{name}_Q", "ratings": [RATING]}
        workspace = write_station(tmp_path / "ws", file=name, station=name, **keys)
    gauges = (one for name in names for one in (steady(f"{name}_H", 2), archive().assign(series=f"{name}_Q")))
    workspace.load(pd.concat([*gauges, steady("TW", 4), steady("N1", 1000)]))
    fixes = tmp_path / "fixes.csv"
    fixes.write_text("series,kind,from,to,by\n" + "".join(f"{name}_H,offset,2021-02-01,,-1\n" for name in resurveyed))
    for n, name in enumerate(rated):
        workspace.rate(study(tmp_path / name, 110 + n, name), propose=True)
    expected = dict.fromkeys(resurveyed, 100 - 4**2) | {name: 101 + n for n, name in enumerate(rated)}
    foreseen = workspace.impact(all=True, with_corrections=fixes)
    assert {one.station for one in foreseen if one.verdict == "reload"} == expected.keys()
    workspace.correct(file=fixes, reason="Resurvey")
    workspace.reload(all=True, reason="Resurveys and new ratings")
    workspace.adopt(all=True, reason="New ratings")

    [package] = (tmp_path / "ws/out").rglob("*.zip")
    rows, files = manifest_of(package), unpacked(package)
    assert {row["station"]: float(row["volume_after_acft"]) for row in rows} == pytest.approx(
        {name: 10 * cfs * ACRE_FEET for name, cfs in expected.items()}
    )
    assert len(files) == 2 * 21 + 2
    (tmp_path / "sent").mkdir()
    for name in (name for name in files if "_reload_" in name):
        (tmp_path / "sent" / name).write_bytes(files[name])
    keeper = Workspace(tmp_path / "keeper")
    keeper.init()
    keeper.load(tmp_path / "sent")
    loaded = keeper.sql("SELECT series, list(value) FROM readings GROUP BY ALL").to_numpy()
    assert {series: list(values) for series, values in loaded} == {
        f"{name}_Q": [cfs] * 10 for name, cfs in expected.items()
    }
    for name in names:
        assert flows(workspace, station=name) == flows(workspace, "archive", name) == [expected.get(name, 91)] * 10
