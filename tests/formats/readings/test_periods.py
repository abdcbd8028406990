"""A period's value is stored in its period. All the files are synthetic."""

from datetime import datetime, timedelta

import pytest
from building import steady_record, write_station
from reading_kit import in_small_blocks, read, refusal, saved

from pumpflow import PumpflowError
from pumpflow.schemas.readings import SeriesInfo


def logged(folder, *times, unit="cfs", process="Avg"):
    rows = "".join(f'"{time}",{row},{row + 1},{row + 1}\n' for row, time in enumerate(times))
    top = f"TOA5,K7,CR1000X,1,OS,CPU:k7,1,T\nTIMESTAMP,RECORD,Q,Spot\nTS,RN,{unit},{unit}\n,,{process},Smp\n"
    return saved(folder, top + rows, "k7.dat")


def stamps(first, count, **step):
    return [datetime.fromisoformat(first) + timedelta(**step) * row for row in range(count)]


@pytest.mark.parametrize("process", ["Avg", "Tot", "Max", "Min"])
@pytest.mark.parametrize("zone", [None, "UTC", "America/Los_Angeles"])
def test_a_days_value_stamped_at_midnight_is_of_the_day_before(tmp_path, process, zone):
    result = read(logged(tmp_path, "2024-06-02", "2024-06-03", "2024-06-05", process=process), timezone=zone)
    assert result.times("Q") == ["2024-06-01 00:00", "2024-06-02 00:00", "2024-06-04 00:00"]
    assert result.times("Spot")[0] == "2024-06-02 00:00"
    assert (result.series["Q"].frequency, result.series["Spot"].frequency) == ("DA", None)


@pytest.mark.parametrize(
    ("times", "zone"),
    [
        (("2024-06-01 24:00", "2024-06-02 24:00"), None),
        (("2024-06-01 23:59", "2024-06-02 23:59"), None),
        (("2024-06-02 05:00", "2024-06-03 05:00"), "UTC"),
    ],
)
def test_other_ways_to_close_a_calendar_day(tmp_path, times, zone):
    result = read(logged(tmp_path, *times), timezone=zone, daily_series={"Q"})
    assert result.times("Q") == ["2024-06-01 00:00", "2024-06-02 00:00"]
    assert (result.series["Q"].frequency, result.column("status", "Q")) == ("DA", [0, 0])


def test_days_from_seven_are_no_calendar_days_and_no_archive(tmp_path):
    path = logged(tmp_path, "2024-06-02 07:00", "2024-06-03 07:00")
    result = read(path)
    assert (result.times("Q"), result.series["Q"].frequency) == (["2024-06-01 07:00", "2024-06-02 07:00"], "24H")
    assert "its days run from 07:00" in refusal(path, daily_series={"Q"})


@pytest.mark.parametrize(
    ("unit", "options", "first"), [("rpm", {}, "00:00"), ("m", {}, "00:30"), ("", {"stage_series": {"Q"}}, "00:30")]
)
def test_a_mean_speed_holds_from_its_hours_start_and_a_mean_stage_is_at_its_middle(tmp_path, unit, options, first):
    result = read(logged(tmp_path, *stamps("2024-06-01 01:00", 3, hours=1), unit=unit), **options)
    assert result.times("Q")[0] == f"2024-06-01 {first}"


def test_an_hour_that_ends_as_the_clocks_go_forward(tmp_path):
    path = logged(tmp_path, "2024-03-10 00:00", "2024-03-10 01:00", "2024-03-10 03:00", "2024-03-10 04:00")
    times = read(path, timezone="America/New_York").times("Q")
    assert times == ["2024-03-09 23:00", "2024-03-10 00:00", "2024-03-10 01:00", "2024-03-10 02:00"]


@pytest.mark.parametrize("order", [1, -1])
def test_a_long_table_in_many_blocks(tmp_path, monkeypatch, order):
    in_small_blocks(monkeypatch, 4096)
    ends = stamps("2024-06-01 00:15", 1500, minutes=15)[::order]
    assert read(logged(tmp_path, *ends)).column("time", "Q") == [end - timedelta(minutes=15) for end in ends]


@pytest.mark.parametrize("minutes", [[60] * 24 + [15] * 8, [15] * 48 + [60] * 8])
def test_a_loggers_step_may_change(tmp_path, minutes):
    edges = [datetime(2024, 6, 1) + timedelta(minutes=sum(minutes[:row])) for row in range(len(minutes) + 1)]
    assert read(logged(tmp_path, *edges[1:])).column("time", "Q") == edges[:-1]


def test_an_outage_does_not_lengthen_the_period_after_it(tmp_path):
    path = logged(tmp_path, *(f"2024-06-01 {hour:02}:00" for hour in (1, 2, 3, 9, 10)))
    assert [time[-5:-3] for time in read(path).times("Q")] == ["00", "01", "02", "08", "09"]


def test_the_period_can_be_given_on_the_command_line(tmp_path, cli):
    write_station(tmp_path)
    done = cli("load", logged(tmp_path, "2024-06-02 01:00"), "--period-minutes", "60", "--column", "Q=Q", "--json")
    assert "2024-06-02T00:00:00" in done.out


def test_uneven_periods_start_at_the_stamp_before(tmp_path):
    result = read(logged(tmp_path, "2024-02-01", "2024-03-01", "2024-04-01", "2024-05-01", "2024-06-01"))
    assert result.times("Q") == [f"2024-0{month}-01 00:00" for month in range(1, 6)]
    assert result.series["Q"].frequency == "LONG"


def test_a_long_record_of_events_in_many_blocks(tmp_path, monkeypatch):
    in_small_blocks(monkeypatch, 4096)
    ends = [datetime(2024, 6, 1) + timedelta(seconds=row**2) for row in range(1200)]
    assert read(logged(tmp_path, *ends)).column("time", "Q")[1:] == ends[:-1]


def test_a_record_of_events_has_no_step(tmp_path):
    path = logged(tmp_path, *(f"2024-06-01 00:{minute:02}" for minute in (1, 2, 9, 30, 33)))
    assert [time[-2:] for time in read(path).times("Q")] == ["00", "01", "02", "09", "30"]


def test_two_days_with_a_gap_between_them(tmp_path):
    path = logged(tmp_path, "2024-06-02", "2024-06-05")
    assert read(path, frequency="daily").times("Q") == ["2024-06-01 00:00", "2024-06-04 00:00"]


def test_one_row_needs_its_period_from_elsewhere(tmp_path):
    path = logged(tmp_path, "2024-06-02 00:00")
    assert "one row does not show how long" in refusal(path)
    for known in (
        {"frequency": "daily"},
        {"period_minutes": 1440},
        {"stored": lambda name: SeriesInfo(name, frequency="DA")},
    ):
        assert read(path, **known).times("Q") == ["2024-06-01 00:00"]


@pytest.mark.parametrize("role", [{"archive": "Q"}, {"units": [{"name": "1", "speed": "Q"}]}])
def test_a_station_refuses_days_from_seven_that_were_loaded_before_it_named_them(tmp_path, role):
    workspace = write_station(tmp_path)
    workspace.load(steady_record(), logged(tmp_path, "2021-03-02 07:00", "2021-03-03 07:00", unit=""), datum="NGVD29")
    workspace = write_station(tmp_path, **role)
    with pytest.raises(PumpflowError, match="Q holds values of days that do not run from midnight"):
        workspace.daily("EX", rating_set="archive" if "archive" in role else None)
