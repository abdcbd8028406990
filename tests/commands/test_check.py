from datetime import date

import numpy as np
import pandas as pd
import pytest
from building import RATING, frame, steady, write_station


def tidal(series, level, **span):
    rows = steady(series, level, every="h", datum="NGVD29", **span)
    return rows.assign(value=level + 0.4 * np.sin(np.arange(len(rows)) / 2))


@pytest.fixture
def workspace(tmp_path):
    workspace = write_station(tmp_path)
    workspace.load(tidal("HW", 2), tidal("TW", 4), steady("N1", 1000))
    return workspace


def findings(cli, *words):
    done = cli("check", "--json", *words)
    return done.status, [(finding["kind"], finding["from"][5:16], finding["to"][5:16]) for finding in done.json]


def test_a_clean_record_has_no_findings(workspace, cli):
    assert findings(cli) == (0, [])
    assert cli("check").out == "EX: nothing to report\n"


def test_each_finding_has_its_dates_and_no_data_is_altered(workspace, cli):
    workspace.load(
        frame("HW", [("2021-03-02 05:00", 4), ("2021-03-03 12:00", None)], datum="NGVD29"),
        steady("TW", 4, start="2021-03-04", end="2021-03-06 06:00", every="h", datum="NGVD29"),
        tidal("HW", 2, start="2021-03-07", end="2021-03-07 09:00").drop(columns="datum"),
    )
    write_station(workspace.path, ratings=[RATING | {"until": date(2021, 3, 10), "head_range_ft": [1.5, 9]}])
    before = workspace.daily("EX")
    assert sorted(findings(cli)[1]) == [
        ("flat_line", "03-04T00:00", "03-06T06:00"),
        ("gap", "03-03T11:00", "03-03T13:00"),
        ("no_rating", "03-10T00:00", "03-11T00:00"),
        ("outside_range", "03-02T04:00", "03-02T06:00"),
        ("spike", "03-02T05:00", "03-02T05:00"),
    ]
    assert findings(cli, "--from", "2021-03-10") == (0, [("no_rating", "03-10T00:00", "03-11T00:00")])
    assert "2021-03-03 11:00 to 2021-03-03 13:00" in cli("check").out
    pd.testing.assert_frame_equal(workspace.daily("EX"), before)


def test_a_gap_while_stopped_is_no_finding(workspace, cli):
    workspace.load(frame("HW", [("2021-03-03 09:00", None)], datum="NGVD29"), frame("N1", [("2021-03-03 06:00", 0)]))
    assert findings(cli) == (0, [])


def test_a_missed_engine_change_is_found(tmp_path, cli):
    span = {"start": "2020-01-01", "end": "2021-01-01"}
    workspace = write_station(tmp_path, ratings=[RATING | {"design_rpm": 1800}])
    workspace.load(tidal("HW", 2, **span), tidal("TW", 4, **span), steady("N1", 1600, **span))
    workspace.load(steady("N1", 1100, start="2020-01-01", end="2020-04-30 23:00"))
    assert findings(cli) == (0, [("design_speed", "01-01T00:00", "05-01T00:00")])
    dated = [RATING | {"design_rpm": 1200}, RATING | {"design_rpm": 1800, "from": date(2020, 5, 1)}]
    write_station(tmp_path, ratings=dated)
    assert findings(cli) == (0, [])


def test_every_unresolved_series_is_an_error(workspace, cli):
    write_station(workspace.path, headwater="H", archive="Q")
    done = cli("check", "--json")
    assert done.status == 2
    assert [(finding["kind"], finding["severity"]) for finding in done.json] == [("unresolved_series", "error")] * 2
    assert all(f"is named {name}." in done.err for name in "HQ")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ('[schedules]\nnightly = "61 4 * * *"', 'schedules.nightly is "61 4 * * *", which is not a cron expression'),
        ('[schedules]\ntimezone = "Florida"', 'schedules.timezone is "Florida", which is not a time zone'),
    ],
)
def test_a_schedule_that_serve_would_refuse_is_an_error(workspace, cli, settings, words):
    (workspace.path / "config" / "pumpflow.toml").write_text(settings)
    checked = cli("check")
    assert (checked.status, words in checked.err) == (2, True)


def test_stages_that_were_loaded_before_their_series_had_a_datum_are_found(tmp_path):
    workspace = write_station(tmp_path / "early")
    workspace.load(steady("HW", 2, end="2021-03-02"), steady("N1", 0))
    workspace.load(steady("HW", 2, start="2021-03-02 06:00"), steady("TW", 4), datum="NGVD29")
    (found,) = (finding for finding in workspace.check() if finding.kind == "assumed_datum")
    assert (found.from_.day, found.to.day) == (1, 2)
