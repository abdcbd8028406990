"""EX and EY each pump 91 cfs for ten days, with archives of eight. EX proposes a set that gives 111 from the 7th."""

import math

import pytest
from adoption_kit import ACRE_FEET, everything, flows, march, proposing
from building import RATING, frame, steady, write_settings, write_station
from impact_kit import new, old, station

from pumpflow import PumpflowError

GROUPS = '[groups.BOTH]\nadd = ["EX", "EY"]\n[groups.NET]\nadd = ["EX"]\nsubtract = ["EY"]\n'


@pytest.fixture
def workspace(tmp_path):
    write_settings(
        write_station(tmp_path, file="EY", station="EY", archive="Q", headwater="HW2", ratings=[RATING]), GROUPS
    )
    workspace = proposing(tmp_path, since=march(7))
    workspace.load(steady("HW2", 2))
    return workspace


def test_impact_takes_several_stations_and_groups(workspace, cli, tmp_path):
    found = cli("impact", "EY", "BOTH", "EX", "--json", "--report", "fleet.html").json
    assert [(one["station"], one["days_compared"]) for one in found] == [("EX", 2), ("BOTH", 2), ("EY", 8)]
    assert [one["volume_change_pct"] for one in found] == pytest.approx([2000 / 91, 2000 / 182, 0], abs=1e-9)
    assert sorted(path.name for path in tmp_path.glob("*.html")) == ["fleet-EX.html", "fleet-EY.html", "fleet.html"]
    group = workspace.impact("BOTH")
    assert (group.verdict, [one.verdict for one in group.members]) == ("reload", ["reload", "keep"])
    assert group.attribution.equation == pytest.approx(2000 / 182)
    assert [one.station for one in workspace.impact(["EX"])] == ["EX"]


def test_a_day_that_one_member_lacks_is_skipped_by_its_group(workspace):
    workspace.load(frame("HW2", [("2021-03-07 12:00", None)]))
    group = workspace.impact("BOTH")
    assert (group.days_compared, group.volume_skipped_pct, group.verdict) == (1, 50, "undetermined")


def test_the_table_says_when_one_water_year_is_past_the_threshold(tmp_path, cli):
    station(tmp_path, [old(), new()], days=200, archive=[90] * 121 + [100] * 79)  # 96 cfs is +6.7%, and then −4%
    [row] = [line for line in cli("impact", "--all").out.splitlines() if line.startswith("P ")]
    assert ("keep" in row, row.endswith("past the threshold in WY2020")) == (True, True)


def test_proposed_gives_each_station_its_own_set(workspace, cli):
    totals = cli("totals", "EX", "EY", "BOTH", "--proposed", "--by", "all", "--json").json
    assert [row["volume_acft"] / ACRE_FEET for row in totals] == pytest.approx([990, 910, 1900])
    assert flows(workspace, station="NET", proposed=True) == [0] * 6 + [20] * 4
    exported = cli("export", "--all", "--proposed", "-o", "all", "--json").json
    assert [one["rating_set"] for one in exported] == ["new", "old"]
    assert cli("totals", "--proposed", "--set", "new").status == 2


def test_corrections_can_be_tried_without_being_stored(workspace, cli, tmp_path):
    (tmp_path / "fixes.csv").write_text("series,kind,from,to,by\nHW2,offset,2021-02-01,,-1\n")
    before, [tried] = everything(workspace), cli("impact", "--with-corrections", "fixes.csv", "--json").json
    assert (tried["station"], tried["verdict"], everything(workspace)) == ("EY", "reload", before)
    assert (tried["volume_change_pct"], tried["corrections_pct"]) == pytest.approx((-700 / 91, -700 / 91))
    assert "not stored" in tried["cautions"][0]
    assert workspace.impact("EY").verdict == "keep"
    workspace.correct(file=tmp_path / "fixes.csv", reason="Resurvey")
    again = workspace.impact("EY", with_corrections=tmp_path / "fixes.csv")  # what stands already applies once
    assert again.volume_change_pct == workspace.impact("EY").volume_change_pct == tried["volume_change_pct"]
    assert workspace.at(2).impact("EY", with_corrections=tmp_path / "fixes.csv").verdict == "reload"


def test_a_fill_can_be_tried_and_a_bad_row_is_named(workspace, tmp_path):
    workspace.load(frame("HW2", [("2021-03-07 12:00", None)]))
    (fixes := tmp_path / "fixes.csv").write_text("series,kind,from,to\nHW2,fill,2021-03-07,2021-03-07\n")
    assert [workspace.impact("EY", with_corrections=file).days_compared for file in (fixes, None)] == [8, 7]
    fixes.write_text("series,kind,from,to\nHW9,fill,2021-03-07,2021-03-07\n")
    with pytest.raises(PumpflowError, match=r"fixes\.csv, line 2"):
        workspace.impact("EY", with_corrections=fixes)


def test_diff_compares_archives_and_groups(workspace):
    workspace.load(frame("Q", [("2021-03-02", 80)]))
    workspace.reload("EX", reason="Overhauled")
    [own, group] = workspace.diff("EX", "BOTH", since=2, rating_set="archive")
    assert (own.days_changed, own.days_added, own.volume_change_acft) == (3, 2, pytest.approx((40 - 11) * ACRE_FEET))
    assert [(cause.kind, cause.detail.partition("; ")[2]) for cause in own.causes] == [
        ("load", "revised 2021-03-02"),
        ("reload", "revised 2021-03-07 to 2021-03-08; new 2021-03-09 to 2021-03-10"),
    ]
    assert group.volume_change_acft == pytest.approx((40 - 22) * ACRE_FEET)
    assert [cause.detail[:3] for cause in group.causes] == ["EX:", "EY:", "EX:"]
    workspace.revert(4)
    assert [cause.kind for cause in workspace.diff("EX", since=4, rating_set="archive")[0].causes] == ["revert"]
    workspace.correct("HW", "offset", by=1, start="2021-02-01", reason="Resurvey")
    assert workspace.diff("NET", since=5)[0].volume_change_acft == pytest.approx(50 * ACRE_FEET)
    assert [one.station for one in workspace.diff(since=5, rating_set="new")] == ["EX"]


@pytest.mark.parametrize(("group", "cfs_days"), [("BOTH", 1820), ("NET", 0)])
def test_the_errors_of_a_groups_stations_add_by_their_squares(workspace, group, cfs_days):
    [found] = workspace.uncertainty(group, by="all")
    margin = 1.959964 * math.sqrt(2) * 0.025 * 910
    expected = [(cfs_days + off) * ACRE_FEET for off in (-margin, 0, margin)]
    assert [found.lower_acft, found.volume_acft, found.upper_acft] == pytest.approx(expected, abs=1e-3)


def test_a_member_with_no_archive_is_named(workspace):
    write_station(workspace.path, file="EY", station="EY", headwater="HW2")
    workspace.reload("EX", reason="Overhauled")
    with pytest.raises(PumpflowError, match="because EY has none"):
        workspace.diff("BOTH", since=2, rating_set="archive")
    assert "because EY has none" in workspace.impact("BOTH").cautions[0]
