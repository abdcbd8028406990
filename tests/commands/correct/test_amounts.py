"""The unit of a correction's amounts, and the amounts that are refused as implausible."""

from datetime import date

import pytest
from building import RATING, flows_of, frame, save, steady_record, steady_workspace, write_station

from pumpflow import PumpflowError

WHY = {"reason": "A test"}
METRIC = {"system": "si", "ratings": [RATING | {"centerline_ft": None, "centerline_m": 5}]}


@pytest.fixture
def workspace(tmp_path):
    return steady_workspace(tmp_path)


@pytest.mark.parametrize(
    ("words", "plausible"),
    [
        ("N1 set --value 65535", "to 2,000 rpm"),
        ("N1 set --value -300", "to 2,000 rpm"),
        ("N1 scale --by 10", "to 2,000 rpm"),
        ("N1 offset --by 1001", "to 2,000 rpm"),
        ("N1 drift --by 0 2000", "to 2,000 rpm"),
        ("N1 replace --file backup.csv", "to 2,000 rpm"),
        ("TW offset --by -90", "-26 to 34 ft"),  # The tailwater is under the outlet, so the head does not change.
        ("HW offset --by -18", "-20.0 to 20.0 ft"),  # The shutoff head is 10 ft.
        ("N1 set --value 1", "is a speed and not a status"),
    ],
)
def test_a_correction_that_makes_readings_implausible_is_refused(workspace, cli, words, plausible):
    save(workspace.path / "backup.csv", frame("B", [("2021-03-05 06:00", 1000), ("2021-03-05 07:00", 4000)]))
    done = cli("correct", *words.split(), "--at", "2021-03-05", "--reason", "A typo")
    assert (done.status, len(workspace.history())) == (2, 1)
    assert plausible in done.err


def test_a_status_cannot_be_set_to_a_fault_value(tmp_path):
    workspace = write_station(tmp_path, units=[{"name": "1", "status": "ON"}])
    workspace.load(steady_record(), frame("ON", [("2021-03-01", 1), ("2021-03-03", 0), ("2021-03-08", 0)]))
    with pytest.raises(PumpflowError, match=r"the plausible range is 0 for off, or between 0\.5 and 2 for on"):
        workspace.correct("ON", "set", value=255, at="2021-03-05", **WHY)
    workspace.correct("ON", "set", value=1, at="2021-03-05", **WHY)
    assert flows_of(workspace)[3:6] == [0, 91, 0]


def test_a_whole_stage_can_move_far_but_not_most_of_it_and_not_out_of_range(workspace):
    with pytest.raises(PumpflowError, match="its reading of 4 at 2021-03-01 00:00 would be implausible"):
        workspace.correct("TW", "offset", by=-100, start="2021-03-03", **WHY)
    with pytest.raises(PumpflowError, match="-1,500 to 30,000 ft"):
        workspace.correct("TW", "offset", by=-2000, **WHY)
    workspace.correct("TW", "offset", by=-100, **WHY)
    assert flows_of(workspace) == [91] * 10


def test_a_gap_is_not_filled_from_a_far_stage(workspace):
    workspace.load(frame("TW", [("2021-03-05 06:00", -88), ("2021-03-05 12:00", None)]))
    ((gap,),) = [fill.gaps for fill in workspace.correct("TW", "fill", at="2021-03-05", **WHY).corrections]
    assert ("far outside its series" in gap.left_because, flows_of(workspace)[4]) == (True, None)


def test_readings_that_were_implausible_already_stop_no_correction_but_excuse_no_set(workspace):
    workspace.load(frame("N1", [("2021-03-05", 5000), ("2021-03-07", 65535)]))
    with pytest.raises(PumpflowError, match="its reading of 65,535 at 2021-03-07 00:00 would be implausible"):
        workspace.correct("N1", "set", value=65535, at="2021-03-07", **WHY)
    workspace.correct("N1", "scale", by=1.01, **WHY)
    workspace.correct("N1", "set", value=0, start="2021-03-05 01:00", end="2021-03-05 02:00", **WHY)
    assert len(workspace.corrections()) == 2


def test_the_rows_of_a_file_are_judged_together(workspace):
    (file := workspace.path / "fixes.csv").write_text("series,kind,from,to,by\nN1,scale,,,10\nN1,offset,,,-9000\n")
    workspace.correct(file=file, **WHY)
    assert flows_of(workspace) == [91] * 10


def test_a_speed_is_judged_by_the_rating_in_force(tmp_path):
    later = RATING | {"design_rpm": 3000, "from": date(2021, 3, 6)}
    (workspace := write_station(tmp_path, ratings=[RATING, later])).load(steady_record())
    workspace.correct("N1", "set", value=3000, at="2021-03-07", **WHY)
    with pytest.raises(PumpflowError, match="to 2,000 rpm"):
        workspace.correct("N1", "set", value=3000, at="2021-03-05", **WHY)


@pytest.mark.parametrize("declared", [None, {"HW": "m", "TW": "m"}])
@pytest.mark.parametrize("columns", ['series, kind, "from", "to", "by", by_end, reason', "*"])
def test_a_metric_stations_list_gives_the_same_amounts_as_a_file(tmp_path, cli, declared, columns):
    (workspace := write_station(tmp_path, **METRIC)).load(steady_record(), unit=declared)
    workspace.correct("HW", "offset", by=0.5, **WHY)
    workspace.correct("TW", "drift", by=(0.1234567, -0.3), at="2021-03-05", **WHY)
    listed = [(entry.by, entry.by_end, entry.unit) for entry in workspace.corrections()]
    assert listed == [(0.5, None, "m"), (0.1234567, -0.3, "m")]
    assert all("drift by 0.1234567 to -0.3 m from" in cli(command).out for command in ("corrections", "history"))
    workspace.sql(f"SELECT {columns} FROM corrections", output=(file := tmp_path / "fixes.csv"))
    assert all(entry.repeated for entry in workspace.correct(file=file).corrections)
    workspace.revert(2)
    assert [entry.repeated for entry in workspace.correct(file=file).corrections] == [False, True]
    assert flows_of(workspace) == pytest.approx([(100 - 2.5**2) / 0.3048**3] * 10)


def test_a_correction_is_listed_in_the_unit_of_todays_station_file(tmp_path):
    (workspace := write_station(tmp_path)).load(steady_record(), unit={"HW": "ft", "TW": "ft"})
    workspace.correct("HW", "offset", by=1, **WHY)
    write_station(tmp_path, **METRIC)
    assert (workspace.corrections()[0].by, workspace.history()[1].corrections[0].by) == (0.3048, 0.3048)
    assert "offset by 0.3048 m" in workspace.history()[1].summary


@pytest.mark.parametrize("doubt", ["stations of both systems use HW", "a station file has a mistake"])
def test_an_amount_whose_unit_is_in_doubt_needs_one(tmp_path, doubt):
    (workspace := write_station(tmp_path, **METRIC)).load(steady_record(), unit={"HW": "ft", "TW": "ft"})
    write_station(tmp_path, **({"file": "B", "station": "B"} if "both" in doubt else METRIC | {"datun": "N60"}))
    with pytest.raises(PumpflowError, match=f"could be in feet or metres, because {doubt}"):
        workspace.correct("HW", "offset", by=0.3048, **WHY)
    workspace.correct("HW", "offset", by=0.3048, unit="m", **WHY)
    assert workspace.readings("HW", corrected=True)["value"].tolist() == [3] * 41
