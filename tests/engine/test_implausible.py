"""Readings that cannot be true. The usual rating gives 91 cfs, is designed for 1000 rpm, and shuts off at 10 ft."""

import math
import random
import re
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
import twin
import twin_series
from building import CASES, RATING, archive, flows_of, frame, station_r, steady, steady_record, write_station
from random_corrections import statuses_of
from random_stations import as_frame, random_station
from seeds import seeds

from pumpflow import PumpflowError
from pumpflow.kernels import case8_flow

CASE_5 = {"set": "old", "case": 5, "c0": 100, "c1": 0, "c2": -1, "centerline_ft": 5}
ONLY_5_MARCH = [91] * 4 + [None] + [91] * 5
DATED, LIMIT = ("from", "until", "units"), {"max_rpm": 2000}

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def planted(root, series, value, time="2021-03-05 06:00", **keys):
    workspace = write_station(root, **keys)
    workspace.load(steady_record(), archive(), frame(series, [(time, value)]), datum="NGVD29")
    return workspace


def implausible(cli, *words):
    return [finding for finding in cli("check", *words, "--json").json if finding["kind"] == "implausible"]


def test_a_16_bit_fault_value_blanks_its_day_and_leaves_the_verdict_alone(demo, cli):
    before = demo.daily("S13").set_index("date")["flow_cfs"]
    demo.load(frame("S13P-1", [("1995-08-24 12:00:01", 65535)], quality="A"))
    after = demo.daily("S13").set_index("date")
    assert after.loc["1995-08-24", "qualifier"] == "M"
    assert "implausible" in after.loc["1995-08-24", "flags"]
    pd.testing.assert_series_equal(after["flow_cfs"].drop("1995-08-24"), before.drop("1995-08-24"))
    impact = demo.impact("S13", "existing")
    assert (impact.verdict, impact.missing_days["implausible"]) == ("keep", 1)
    assert [finding["from"] for finding in implausible(cli, "S13", "--set", "existing")] == ["1995-08-24T12:00:01"]


def test_hours_of_99_ft_tailwater_and_a_spike_of_speed_blank_their_days(tmp_path, cli):
    workspace, raw = station_r(tmp_path)
    workspace.load(raw, datum="NGVD29")
    expected = flows_of(workspace, "R")
    workspace.load(CASES / "rpm_spike.csv", CASES / "stage_99.csv", datum="NGVD29")
    expected[13:15] = None, None
    assert flows_of(workspace, "R") == expected
    # The speed holds for an hour. The stages reach from the good reading before them to the one after.
    assert list(workspace.daily("R")["coverage"][13:15]) == pytest.approx([23 / 24, 19 / 24])
    spans = [(finding["from"][8:13], finding["to"][8:13]) for finding in implausible(cli)]
    assert spans == [("23T05", "23T06"), ("24T02", "24T07")]
    assert re.search(r"99\.00 .* a stage that gives over twice the shutoff head", cli("explain", "R", "2026-04-24").out)


@pytest.mark.parametrize(
    ("series", "last_good", "first_bad", "keys"),
    [
        ("N1", 2000, 2000.5, {}),
        ("N1", -50, -50.5, {}),
        ("N1", 1200, 1201, {"ratings": [RATING | {"max_rpm": 1200}]}),
        ("N1", -50, -51, {"ratings": [RATING | {"max_rpm": 1200}]}),
        ("N1", -60, -61, {"ratings": [CASE_5 | {"max_rpm": 1200}]}),
        ("N1", 1200, 1201, {"ratings": [CASE_5 | {"max_rpm": 1200}]}),
        ("TW", 22, 22.01, {}),
        ("HW", -15, -15.01, {}),
        ("HW", 25, 25.01, {}),
        ("HW", 25, 25.01, {"ratings": [RATING | {"negative_head": "clamp"}]}),
        ("HW", 25, 25.01, {"tailwater": None}),
        ("TW", 6, 6.01, {"stage_range_ft": [0, 6]}),
        ("TW", 0, -0.01, {"stage_range_ft": [0, 6]}),
        ("HW", 0, -0.01, {"stage_range_ft": [0, 6], "tailwater": None}),
        ("TW", -26, -26.01, {}),
        ("TW", 34, 34.01, {"ratings": [CASE_5]}),
    ],
)
def test_each_limit_lies_where_the_method_says(tmp_path, cli, series, last_good, first_bad, keys):
    workspace = planted(tmp_path, series, last_good, **keys)
    assert (None in flows_of(workspace), implausible(cli)) == (False, [])
    workspace.load(frame(series, [("2021-03-05 06:00", first_bad)]), datum="NGVD29")
    assert flows_of(workspace) == ONLY_5_MARCH
    assert workspace.recompute()[0]["missing_by_cause"] == {"implausible": 1}
    [finding] = implausible(cli)
    assert series in finding["message"]
    assert finding["from"] <= "2021-03-05T06:00:00" <= finding["to"]


def test_a_wild_stage_spoils_a_segment_that_ends_long_before_it(tmp_path):
    workspace = planted(tmp_path, "TW", 99, time="2021-03-05 05:00")
    # In the ten minutes that the pump runs, the line toward 99 ft reaches only 7.2 ft.
    workspace.load(frame("N1", [("2021-03-05 00:10", 0)]))
    assert flows_of(workspace) == ONLY_5_MARCH


def test_a_wild_stage_does_not_matter_to_a_stopped_pump_but_check_reports_it(tmp_path, cli):
    workspace = planted(tmp_path, "TW", 99, stage_range_ft=[0, 6])
    workspace.load(steady("N1", 0))
    assert flows_of(workspace) == [0] * 10
    assert [finding["from"] for finding in implausible(cli)] == ["2021-03-05T06:00:00"]


def test_the_range_of_stages_is_in_the_stations_datum(tmp_path):
    workspace = write_station(tmp_path, stage_range_ft=[1, 5], navd88_minus_ngvd29_ft=-1.5)
    workspace.load(steady("HW", 0.5), steady("TW", 2.5), steady("N1", 1000), datum="NAVD88")
    assert flows_of(workspace) == [91] * 10


def test_a_status_has_no_speed_to_be_implausible(tmp_path):
    keys = {"units": [{"name": "1", "status": "N1"}], "ratings": [RATING | {"design_rpm": 1}]}
    assert flows_of(planted(tmp_path, "N1", 1000, **keys)) == [91] * 10


@pytest.mark.parametrize(("level", "flow"), [(-1_500, 91), (-1_501, None), (30_000, 0), (30_001, None)])
def test_a_whole_series_can_lie_beyond_any_place_on_earth(tmp_path, level, flow):
    workspace = write_station(tmp_path, ratings=[CASE_5])
    workspace.load(steady("HW", 2), steady("TW", level), steady("N1", 1000))
    assert flows_of(workspace) == [flow] * 10


def test_a_fault_value_that_an_idle_pump_holds_for_days_does_not_stop_the_station(tmp_path):
    workspace = write_station(tmp_path)
    speeds = [("2021-03-01", 0), ("2021-03-05", 65535), ("2021-03-07", 0), ("2021-03-11", 0)]
    workspace.load(steady("HW", 2), steady("TW", 4), frame("N1", speeds))
    assert flows_of(workspace) == [0] * 4 + [None] * 2 + [0] * 4


def test_changing_a_limit_expires_the_cached_flows(tmp_path):
    assert None not in flows_of(planted(tmp_path, "N1", 1500))
    assert flows_of(write_station(tmp_path, ratings=[RATING | {"max_rpm": 1200}])) == ONLY_5_MARCH
    assert flows_of(write_station(tmp_path, ratings=[RATING | {"max_rpm": 1200}], stage_range_ft=[0, 3])) == [None] * 10


@pytest.mark.parametrize(
    ("keys", "words"),
    [({"stage_range_ft": [6, 0]}, "low below high"), ({"ratings": [RATING | {"max_rpm": 200}]}, "above no_flow_rpm")],
)
def test_a_limit_that_nothing_could_meet_is_a_mistake(tmp_path, keys, words):
    with pytest.raises(PumpflowError, match=words):
        write_station(tmp_path, **keys).daily("EX")


@pytest.mark.parametrize(
    ("series", "rating"),
    [
        *((series, RATING) for series in ("N1", "HW", "TW", "Q")),
        *((series, CASE_5 | {"c2": 1}) for series in ("N1", "HW", "TW")),
        ("N1", RATING | {"max_rpm": 1.5e308}),
        ("other", RATING | {"a": 1e308}),
    ],
)
def test_no_output_holds_an_infinity(tmp_path, cli, series, rating):
    planted(tmp_path, series, 1e308, time="2021-03-05", archive="Q", ratings=[rating])
    exports = [["--format", name, *more] for name in ("csv", "dbhydro") for more in ([], ["--breakpoints"])]
    commands = [
        *(["export", "EX", "-o", "-", *words] for words in [*exports, ["--set", "archive", "--format", "dbhydro"]]),
        *(["explain", "EX", "2021-03-05", "--full"], ["impact", "EX", "--report", "report.html"], ["check"]),
        ["sql", "SELECT sum(flow_cfs) FROM daily_flows UNION ALL SELECT sum(flow_cfs) FROM archive_flows"],
    ]
    for words in commands:
        done = cli(*words)
        assert done.status == 0, done.err
        assert not re.search(r"\b(inf|infinity|nan)\b|[^.\d]\d{16,}[,.]", done.out + done.err, re.IGNORECASE), words


def test_the_bare_equation_gives_no_infinity_either():
    assert math.isnan(case8_flow(2, 4, 1e308, a=100, b=-1, c=2, design_rpm=1))


def days_that_use(station, series, name, time):
    """The days whose flow uses a reading, as the twin's flag for a provisional reading shows them."""
    marked = {
        key: [
            reading._replace(code=reading.code.strip("P"), quality="P" * ((key, reading.time) == (name, time)))
            for reading in rows
        ]
        for key, rows in series.items()
    }
    return {day for day, (*_, flags) in twin.daily_flows(station, "set", marked).items() if "provisional" in flags}


@pytest.mark.parametrize("seed", seeds(20))
def test_one_absurd_reading_blanks_the_days_that_used_it_and_moves_no_other(tmp_path, seed):
    (station, series), rng = random_station(seed), random.Random(seed)
    station["min_coverage"] = 1
    station.pop("hold_last_stop", None)  # under it, the last speed decides what follows as well
    # A speed is judged by the rating in force, so one always is.
    station["ratings"] = [{key: item for key, item in station["ratings"][0].items() if key not in DATED} | LIMIT]
    statuses = statuses_of(station)
    workspace = write_station(tmp_path, station)
    workspace.load(as_frame(series))
    before = workspace.daily("EX").set_index("date")["flow_cfs"]
    # Beside a day that has a flow, or most plantings would fall on days that are missing anyway.
    near = rng.choice(list((before.dropna() if before.notna().any() else before).index)) + timedelta(rng.random())
    name = rng.choice(sorted(series.keys() - statuses))
    reading = min(
        (reading for reading in series[name] if not twin_series.is_missing(reading)), key=lambda r: abs(r.time - near)
    )
    spoilt = before.index.isin(pd.to_datetime(sorted(days_that_use(station, series, name, reading.time))))
    absurd = reading._replace(value=rng.choice([65535, -32768, 3.4e38, 1e308]))
    workspace.load(as_frame({name: [absurd]}), replace=True)
    after = workspace.daily("EX").set_index("date")
    np.testing.assert_array_equal(after["flow_cfs"], before.mask(spoilt))
    assert after["flags"][spoilt].str.contains("implausible").all()
