"""Which readings stand when a file meets the record. The pump gives 91 cfs, so 12 hours of it give 45.5."""

import pandas as pd
import pytest
from building import flows_of, frame, steady, steady_record, stored, write_station


def counts(workspace, *sources, **options):
    return workspace.load(*sources, **options)["files"][0]["series"][0]


def day_shifts(first, last, quality):
    """A speed that is logged at midnight and on change, and runs from 06:00 to 18:00."""
    shift = (("00:00", 0), ("06:00", 1000), ("18:00", 0))
    days = pd.date_range(first, last)
    return frame("N1", [(f"{day:%Y-%m-%d} {at}", rpm) for day in days for at, rpm in shift], quality=quality)


def false_stop(day, quality):
    return frame("N1", [(f"{day} 09:00", 0), (f"{day} 15:00", 1000)], quality=quality)


@pytest.fixture
def quarter(tmp_path):
    workspace = write_station(tmp_path)
    stages = (steady(name, level, "2024-01-01", "2024-04-01") for name, level in (("HW", 2), ("TW", 4)))
    workspace.load(*stages, day_shifts("2024-01-01", "2024-04-01", "P"))
    return workspace


def test_an_approved_january_and_march_leave_february_alone(quarter):
    quarter.load(false_stop("2024-01-10", "P"))
    months = pd.concat([day_shifts("2024-01-01", "2024-01-31", "A"), day_shifts("2024-03-01", "2024-03-31", "A")])
    assert counts(quarter, months)["removed"] == 2
    assert flows_of(quarter)[:91] == [45.5] * 91
    assert "".join(quarter.daily("EX")["qualifier"][:91].replace("", "-")) == "-" * 31 + "P" * 29 + "-" * 31


@pytest.mark.parametrize(
    "fixes",
    [
        [("2024-01-01 18:00", 0), ("2024-01-06 00:00", 0)],
        [("2024-01-01 06:00", 1000), ("2024-01-02 00:00", 0)],
        [(f"2024-01-0{day} 06:00", 1000) for day in (1, 2, 3, 4)],
    ],
)
def test_a_few_scattered_approved_rows_remove_nothing(quarter, fixes):
    assert counts(quarter, frame("N1", fixes, quality="A"))["removed"] == 0
    assert flows_of(quarter)[:91] == [45.5] * 91


@pytest.mark.parametrize(
    ("every", "hole_hours", "removed"),
    [("1h", 10, 9), ("1h", 11, 0), ("6h", 24, 3), ("6h", 30, 0)],
)
def test_a_hole_covers_its_time_up_to_24_hours_and_ten_steps(tmp_path, every, hole_hours, removed):
    workspace, rows = write_station(tmp_path), steady("HW", 2, every=every)
    workspace.load(rows.assign(quality="P"))
    hole = rows["time"].between(start := pd.Timestamp("2021-03-05"), start + pd.Timedelta(hours=hole_hours), "neither")
    assert counts(workspace, rows[~hole].assign(quality="A"))["removed"] == removed


@pytest.mark.parametrize("order", [1, -1])
def test_daily_staff_readings_and_an_hourly_logger_both_stand(tmp_path, order):
    workspace = write_station(tmp_path)
    staff, logger = steady("HW", 2, start="2021-03-01 08:00", every="D", quality="A"), steady("HW", 2, every="1h")
    for file in [staff, logger][::order]:
        workspace.load(file)
    assert len(stored(workspace, "HW")) == 241


@pytest.mark.parametrize("quality", ["P", ""])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("last", ["2024-01-10", "2024-01-20"])
def test_a_reviewed_download_keeps_a_false_stop_out_whichever_comes_first(quarter, quality, order, last):
    raw = pd.concat([day_shifts("2024-01-10", last, quality), false_stop("2024-01-10", quality)])
    for file in [raw, day_shifts("2024-01-10", last, "A")][::order]:
        quarter.load(file)
    assert quarter.daily("EX").loc[9, ["flow_cfs", "qualifier"]].tolist() == [pytest.approx(45.5), ""]


def test_what_approved_readings_kept_out_comes_in_when_they_are_reverted(quarter):
    quarter.load(day_shifts("2024-01-01", "2024-01-31", "A"))
    assert counts(quarter, false_stop("2024-01-10", "P"))["outranked"] == 2
    assert (quarter.revert(2).revision, flows_of(quarter)[9]) == (4, 22.75)
    assert (quarter.revert(4).revision, flows_of(quarter)[9]) == (5, 45.5)


def test_unapproved_readings_fill_a_long_hole_between_approved_ones(tmp_path):
    workspace = write_station(tmp_path)
    workspace.load(day_shifts("2024-01-01", "2024-01-31", "A"), day_shifts("2024-03-01", "2024-03-31", "A"))
    done = counts(workspace, day_shifts("2024-01-01", "2024-03-31", "P"))
    assert (done["new"], done["doubtful"], done["outranked"]) == (29 * 3, 29 * 3, 62 * 3)


@pytest.mark.parametrize("quality", ["P", ""])
def test_approved_readings_win_unless_the_load_replaces(tmp_path, quality):
    workspace = write_station(tmp_path)
    workspace.load(steady_record().assign(quality="A"))
    raw = steady("HW", 0.5, every="12h", quality=quality)
    assert (counts(workspace, raw)["outranked"], flows_of(workspace)) == (21, [91] * 10)
    both = counts(workspace, raw, replace=True, keep=True)
    assert (both["over_approved"], both["removed"], list(stored(workspace, "HW").values())[:3]) == (
        21,
        0,
        [0.5, 2, 0.5],
    )
    assert (counts(workspace, raw, replace=True)["removed"], flows_of(workspace)) == (20, [100 - 4.5**2] * 10)


@pytest.mark.parametrize(("options", "flow"), [({}, 91), ({"replace": True}, 100 - 4.5**2)])
def test_approved_rows_win_within_one_file_too(tmp_path, options, flow):
    workspace = write_station(tmp_path)
    workspace.load(pd.concat([steady_record().assign(quality="A"), steady("HW", 0.5)]), **options)
    assert flows_of(workspace) == [flow] * 10


@pytest.mark.parametrize(("rpms", "qualifier"), [((1000, 0), ""), ((0, 1000), "E"), ((900, 0), "E")])
def test_two_values_at_one_time_give_an_estimate_unless_they_are_a_step(tmp_path, rpms, qualifier):
    workspace = write_station(tmp_path)
    rows = [("2021-03-01", 1000), *(("2021-03-02", rpm) for rpm in rpms), ("2021-03-03", 0)]
    workspace.load(steady("HW", 2), steady("TW", 4), frame("N1", rows))
    day = workspace.daily("EX").loc[1]
    assert (day["flow_cfs"], day["qualifier"]) == (pytest.approx(91 * rpms[1] / 1000), qualifier)


def test_a_revert_does_not_let_scattered_rows_remove_what_it_brings_back(quarter):
    quarter.load(frame("N1", [("2024-01-01", 0), ("2024-01-10", 0)]), replace=True)
    quarter.load(frame("N1", [(f"2024-01-0{day} 06:00", 1000) for day in (2, 3, 4, 5)], quality="A"))
    quarter.revert(2)
    assert flows_of(quarter)[:91] == [45.5] * 91


@pytest.mark.parametrize(("quality", "items"), [("", 1), ("P", 0)])
def test_an_unmarked_stop_that_an_approved_file_lacks_in_a_long_hole_stays_in_status(tmp_path, quality, items):
    workspace, run = write_station(tmp_path), frame("N1", [("2021-03-01", 1000), ("2021-03-05", 0), ("2021-03-09", 0)])
    workspace.load(
        steady_record(), pd.concat([run, false_stop("2021-03-02", "")]).assign(quality=quality), replace=True
    )
    workspace.acknowledge(*(item.id for row in workspace.status() for item in row.attention), reason="Flat")
    assert counts(workspace, run.assign(quality="A"))["removed"] == 0
    assert [item.kind for row in workspace.status() for item in row.attention].count("load") == items
