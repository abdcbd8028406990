"""Operators' logs in the record: their run hours, and how they meet one another. All the logs are synthetic."""

import shutil
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from pumpflow import PumpflowError, Workspace
from pumpflow.commands.record.view import View
from pumpflow.commands.run import inbox
from pumpflow.plumbing.mentions import as_flags, mention

CASES = Path(__file__).parents[2] / "fixtures" / "file_cases"
JUNE, JULY, AUGUST = ((f"1968-{month:02}-01", f"1968-{month:02}-{last}") for month, last in ((6, 30), (7, 31), (8, 31)))
IN_JUNE, IN_JULY, OVERNIGHT = "06-02 07:00/06-02 16:00", "07-20 08:00/07-20 17:00", "06-30 22:00/07-01 06:00"


@pytest.fixture
def workspace(tmp_path):
    (tmp_path / "config" / "stations").mkdir(parents=True)
    shutil.copy(CASES / "K7.toml", tmp_path / "config" / "stations")
    workspace = Workspace(tmp_path)
    stages = pd.DataFrame({"time": pd.date_range("1968-05-01", "1968-09-02", freq="h"), "K7_H": 2, "K7_T": 4})
    workspace.load(stages, datum="NGVD29")
    return workspace


def log_of(workspace, *runs):
    rows = "".join(f"1968-{run.replace('/', ',1968-')},1000\n" for run in runs)
    (path := workspace.path / "log.csv").write_text(f"Start,Stop,RPM\n{rows}")
    return path


def load(workspace, *runs, **options):
    return workspace.load(log_of(workspace, *runs), series="K7_RPM", **options)


def speeds(workspace, **options):
    rows = workspace.readings("K7_RPM", **options)
    return {f"{row.time:%m-%d %H:%M}": None if pd.isna(row.value) else row.value for row in rows.itertuples()}


def hours_and_days(workspace):
    """Return the run hours, and the number of days with a flow."""
    hours = sum(month.run_hours or 0 for month in workspace.totals("K7", by="month"))
    return hours, int(workspace.daily("K7").flow_cfs.notna().sum())


def test_the_command_gives_the_run_hours_and_every_day_that_is_covered(cli, workspace):
    # 8.5 + 32.25 + 9 hours. Without its days, the log has whole days from 3 June to 19 July.
    assert cli("load", CASES / "operator_log.csv", "--series", "K7_RPM").status == 0
    assert hours_and_days(workspace) == (49.75, 47)
    assert cli("load", "--covers", JUNE[0], JULY[1], CASES / "operator_log.csv", "--series", "K7_RPM").status == 0
    assert hours_and_days(workspace) == (49.75, 61)


@pytest.mark.parametrize("table", ['layout = "june"\n[layouts.june]\n', ""])
def test_an_inbox_rule_or_its_layout_can_give_the_days(workspace, table):
    rule = '[inbox]\nsettle_seconds = 0\n[[inbox.rules]]\npattern = "log.csv"\nseries = "K7_RPM"\n'
    (workspace.path / "config/pumpflow.toml").write_text(f"{rule}{table}covers = [1968-06-01, 1968-06-30]\n")
    (workspace.path / "inbox").mkdir()
    log_of(workspace, IN_JUNE).rename(workspace.path / "inbox/log.csv")
    inbox.take_in(View.of(workspace.path))
    assert hours_and_days(workspace) == (9, 30)


def test_a_message_gives_the_days_as_they_are_typed():
    assert as_flags(mention(covers=JUNE)) == "--covers 1968-06-01 1968-06-30"


@pytest.mark.parametrize("covers", ["1968-06-01", JUNE[::-1], (JUNE[0], "1968-06-30 12:00"), (1, 2)])
def test_the_days_must_be_two_dates_in_order(tmp_path, covers):
    with pytest.raises(PumpflowError) as refusal:
        Workspace(tmp_path).load(CASES / "operator_log.csv", covers=covers)
    assert refusal.value.options == ("covers",)


@pytest.mark.parametrize("order", [1, -1])
def test_months_join_in_either_order_and_a_run_may_pass_from_one_to_the_next(workspace, order):
    logs = [((IN_JUNE, OVERNIGHT), JUNE), ((IN_JULY,), JULY)][::order]
    for runs, days in logs:
        assert not load(workspace, *runs, covers=days).files[0].attention
    assert hours_and_days(workspace) == (26, 61)
    before = speeds(workspace)
    for runs, days in logs:
        load(workspace, *runs, covers=days)
        assert speeds(workspace) == before


def test_reverting_the_next_month_ends_the_log_again(workspace):
    july = load(workspace, IN_JULY, covers=JULY).revision
    load(workspace, IN_JUNE, covers=JUNE)
    assert speeds(workspace)["07-01 00:00"] == 0
    workspace.revert(july)
    assert list(speeds(workspace).items())[-1] == ("07-01 00:00", None)


def test_the_time_between_two_logs_is_no_stop(workspace):
    load(workspace, IN_JUNE, covers=JUNE)
    load(workspace, "08-10 01:00/08-10 02:00", covers=AUGUST)
    assert hours_and_days(workspace) == (10, 61)


@pytest.mark.parametrize("covers", [None, (JUNE[0], JULY[1])])
@pytest.mark.parametrize(
    ("runs", "hours"),
    [
        (("06-02 07:00/06-02 15:00", IN_JULY), 17),
        (("06-02 07:00/06-02 18:00", IN_JULY), 20),
        (("06-02 09:00/06-02 16:00", IN_JULY), 16),
        ((IN_JUNE, "07-20 08:00/07-20 10:00"), 11),
        ((IN_JUNE, "07-20 09:00/07-20 21:00"), 21),
    ],
)
def test_a_corrected_log_leaves_no_old_start_or_stop(workspace, covers, runs, hours):
    load(workspace, IN_JUNE, IN_JULY, covers=covers)
    load(workspace, *runs, covers=covers)
    assert hours_and_days(workspace)[0] == hours


def test_a_log_is_replayed_as_it_was_loaded(workspace):
    load(workspace, IN_JUNE, IN_JULY)
    second = load(workspace, "06-02 07:00/06-02 15:00", IN_JULY).revision
    load(workspace, "06-02 07:00/06-02 18:00", IN_JULY)
    before = speeds(workspace)
    workspace.revert(second)
    assert speeds(workspace) == before


def test_one_corrected_month_leaves_the_others_known(workspace):
    load(workspace, IN_JUNE, IN_JULY, covers=(JUNE[0], AUGUST[1]))
    with pytest.raises(PumpflowError, match="has none of the stored runs, and would remove 1 run of K7_RPM"):
        load(workspace, "06-03 07:00/06-03 08:00", covers=JUNE)
    load(workspace, "06-03 07:00/06-03 08:00", covers=JUNE, replace=True)
    assert hours_and_days(workspace) == (10, 92)


def test_a_log_warns_of_an_earlier_run_that_it_cannot_speak_for(workspace):
    load(workspace, IN_JUNE, IN_JULY)
    assert "outside the log's span" in load(workspace, "06-03 07:00/06-03 16:00", IN_JULY).files[0].warnings[0]


def test_a_log_does_not_take_the_place_of_telemetry_unasked(workspace):
    workspace.load(pd.DataFrame({"time": pd.date_range("1968-06-01", periods=72, freq="h"), "K7_RPM": 900}))
    with pytest.raises(PumpflowError, match="would take the place of 70 stored readings"):
        load(workspace, "06-02 07:00/06-02 16:30", covers=JUNE)
    load(workspace, IN_JUNE, covers=JUNE, replace=True)
    assert hours_and_days(workspace) == (9, 30)


def test_runs_of_whole_days_are_no_daily_series(workspace):
    days = pd.date_range("1968-06-01", periods=40, freq="2D")
    workspace.load(pd.DataFrame({"Start": days, "Stop": days + pd.Timedelta(days=1), "RPM": 1000}), series="K7_RPM")
    assert hours_and_days(workspace) == (40 * 24, 79)


def test_a_log_can_replace_a_stuck_speed(workspace, caplog):
    workspace.load(pd.DataFrame({"time": pd.date_range("1968-06-01", periods=73, freq="h"), "K7_RPM": 900}))
    day = "1968-06-02"
    path = log_of(workspace, IN_JUNE)
    workspace.correct("K7_RPM", "replace", file=path, start=day, end=day, covers=JUNE, reason="The log")
    assert hours_and_days(workspace) == (24 + 9 + 24, 3)
    assert not caplog.text


@pytest.mark.parametrize("limit", ["", "max_speed_gap_hours = 2\n"])
def test_a_logs_stop_is_believed_however_long_and_with_no_headwater(workspace, limit):
    station = workspace.path / "config/stations/K7.toml"
    station.write_text(limit + station.read_text())
    load(workspace, IN_JUNE, covers=(JUNE[0], "1968-12-31"))  # the stages end on 2 September
    assert hours_and_days(workspace) == (9, 214)


@pytest.mark.parametrize("july_is_last", [True, False])
@pytest.mark.parametrize("undone", range(3))
def test_a_revert_gives_what_the_other_logs_would_have(workspace, july_is_last, undone):
    june, cut = ((IN_JUNE, OVERNIGHT), JUNE), ((IN_JUNE, "06-30 22:00/06-30 23:00"), JUNE)
    logs = [june, cut, ((IN_JULY,), JULY)] if july_is_last else [june, ((IN_JULY,), JULY), cut]
    revisions = [load(workspace, *runs, covers=days).revision for runs, days in logs]
    assert hours_and_days(workspace) == (9 + 1 + 9, 61)
    revert = workspace.revert(revisions[undone])
    expected = (19, 61) if logs[undone] is june else (9 + 8 + 9, 61) if logs[undone] is cut else (10, 30)
    assert hours_and_days(workspace) == expected
    workspace.revert(revert.revision)
    assert hours_and_days(workspace) == (19, 61)


def test_a_log_that_drops_the_run_into_the_next_month_says_to_load_that_again(workspace):
    load(workspace, IN_JUNE, OVERNIGHT, covers=JUNE)
    load(workspace, IN_JULY, covers=JULY)
    with pytest.raises(PumpflowError, match="contradicts, and would remove, the stored run"):
        load(workspace, IN_JUNE, covers=JUNE)
    (warning,) = load(workspace, IN_JUNE, covers=JUNE, replace=True).files[0].attention
    assert "unknown from 1968-07-01 00:00 to 1968-07-01 06:00" in warning
    load(workspace, IN_JULY, covers=JULY)
    assert hours_and_days(workspace) == (18, 61)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("days", [(JUNE, JULY), (None, None)])
def test_logs_may_meet_at_an_instant_but_one_never_takes_the_others_run(workspace, order, days):
    def load_both(start):
        logs = zip([(IN_JUNE, OVERNIGHT), (f"07-01 {start}/07-01 12:00", IN_JULY)], days, strict=True)
        for runs, covers in list(logs)[::order]:
            revisions.append(load(workspace, *runs, covers=covers).revision)

    revisions = []
    with pytest.raises(PumpflowError, match="contradicts, and would remove, the stored run"):
        load_both("05:55")
    workspace.revert(*revisions)
    load_both("06:00")
    assert hours_and_days(workspace)[0] == 9 + 8 + 6 + 9


def test_an_empty_log_does_not_erase_a_run_that_passes_through_it(workspace):
    load(workspace, "06-02 07:00/06-04 06:00", covers=("1968-06-02",) * 2)
    with pytest.raises(PumpflowError, match="from 1968-06-02 07:00 to 1968-06-04 06:00"):
        load(workspace, covers=("1968-06-03",) * 2)


def test_a_last_run_with_no_stop_is_unknown_though_an_earlier_log_had_a_stop_there(workspace):
    load(workspace, IN_JUNE, covers=JUNE)
    (path := workspace.path / "log.csv").write_text(log_of(workspace, IN_JUNE).read_text() + "1968-06-20 09:00,,1000\n")
    workspace.load(path, series="K7_RPM")
    assert hours_and_days(workspace) == (9, 19)


def test_deleting_a_logs_last_run_leaves_the_time_after_the_log_unknown(workspace):
    load(workspace, IN_JUNE, "06-10 08:00/06-10 17:00")
    load(workspace, "08-10 01:00/08-10 02:00", covers=AUGUST)
    workspace.correct("K7_RPM", "delete", start="1968-06-10 08:00", end="1968-06-10 17:00", reason="A false run")
    assert hours_and_days(workspace) == (9 + 1, 7 + 31)  # 3 to 9 June, and August
    explained = workspace.explain("K7", "1968-06-10").readings
    assert "1968-06-10T17:00:00" in [one["time"] for one in explained if one["series"] == "K7_RPM"]


def test_several_files_cannot_share_their_days_unless_they_are_zipped(workspace):
    files = [log_of(workspace, run).rename(workspace.path / f"{run[:2]}.csv") for run in (IN_JUNE, IN_JULY)]
    options, revisions = {"series": "K7_RPM", "covers": (JUNE[0], JULY[1])}, len(workspace.history())
    with pytest.raises(PumpflowError, match="erase the others' runs"):
        workspace.load(files, replace=True, **options)
    assert len(workspace.history()) == revisions
    with zipfile.ZipFile(workspace.path / "logs.zip", "w") as archive:
        for file in files:
            archive.write(file, file.name)
    workspace.load(workspace.path / "logs.zip", **options)
    assert hours_and_days(workspace) == (18, 61)


def test_a_month_with_no_runs_is_a_stop(workspace):
    load(workspace, IN_JUNE, OVERNIGHT, covers=JUNE)
    load(workspace, covers=JULY)
    load(workspace, covers=AUGUST)
    assert hours_and_days(workspace) == (17, 92)


def test_a_run_that_is_moved_to_another_pump_does_not_count_twice(cli, workspace):
    def load_pumps(*pumps):
        rows = (f"{pump},1968-06-0{day} 06:00,1968-06-0{day} 18:00,1000\n" for day, pump in enumerate(pumps, 1))
        (workspace.path / "log.csv").write_text("Pump,Start,Stop,RPM\n" + "".join(rows))
        return workspace.path / "log.csv"

    workspace.load(load_pumps(1, 2), covers=JUNE)
    with pytest.raises(PumpflowError, match="no row for 2_RPM") as refusal:
        workspace.load(load_pumps(1, 1), covers=JUNE)
    cure = as_flags(refusal.value.args[0]).rpartition("alone, with ")[2].partition(".\n")[0]
    assert (
        "no row for 2_RPM"
        in workspace.load(load_pumps(1, 1), covers=JUNE, replace=True, dry_run=True).files[0].warnings[0]
    )
    assert cli("load", load_pumps(), *cure.split()).status == 0
    workspace.load(load_pumps(1, 1), covers=JUNE)
    assert [int((workspace.readings(name).value > 0).sum()) for name in ("1_RPM", "2_RPM")] == [2, 0]
