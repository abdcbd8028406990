"""Small files that are easily misread or refused, loaded as a user would. The right results were worked by hand."""

import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

from pumpflow import Workspace
from pumpflow.plumbing.mentions import as_flags

CASES = Path(__file__).parents[1] / "fixtures" / "file_cases"
DATUM = "--datum NGVD29"


@pytest.fixture
def load(cli, tmp_path):
    (tmp_path / "config" / "stations").mkdir(parents=True)
    shutil.copy(CASES / "K7.toml", tmp_path / "config" / "stations")

    def run(words):
        """A case is given by the start of its name."""
        files = {word: sorted(CASES.glob(f"{word}[_.]*")) for word in shlex.split(words)}
        return cli("load", *(item for word in shlex.split(words) for item in files[word] or [word]))

    return run


def readings(root):
    rows = Workspace(root).sql("SELECT series, time, value FROM readings ORDER BY series, time")
    found = {}
    for series, time, value in rows.itertuples(index=False):
        clock = f"{time:%m-%d %H:%M:%S}".removesuffix(":00").removeprefix("06-")
        assert time.year == 2024
        found.setdefault(series, {})[clock] = None if pd.isna(value) else round(value, 9)
    return found


def june_13(root):
    (day,) = Workspace(root).daily("K7", start="2024-06-13", end="2024-06-13").to_dict("records")
    flow = None if pd.isna(day["flow_cfs"]) else round(day["flow_cfs"], 9)
    return flow, day["qualifier"], day["coverage"]


@pytest.mark.parametrize(
    ("words", "day"),
    [
        ("base_stages 01a", (None, "M", 0.5)),
        ("base_stages 01c --code 24=missing", (None, "M", 0.5)),
        ("base_tw_rpm 01d", (91, "E", 1)),
        ("base_tw_rpm 02a", (91, "", 1)),
        ("base_rpm 03a --series-column Site", (91, "", 1)),
        ("base_stages 05a", (None, "M", 0.5)),
        ("base_tw_rpm 06", (91, "E", 1)),
        ("base_tw_rpm 09a", (91, "", 1)),
    ],
)
def test_a_case_gives_its_flow(load, tmp_path, words, day):
    base, case = words.split(maxsplit=1)
    assert [load(f"{part} {DATUM}").status for part in (base, case)] == [0, 0]
    assert june_13(tmp_path) == day


@pytest.mark.parametrize(
    ("words", "right"),
    [
        ("03d", {"K7_H": {"13 00:00": 2, "13 12:00": 2, "14 00:00": 2}}),
        ("04a --year-first", {"K7_H": {"13 00:00": 2.01, "13 12:00": 2.02, "14 00:00": 2.03}}),
        ("07 --series K7_H", {"K7_H": {"13 00:00": 2, "14 00:00": 2}}),
        ("08", {"K7_H": {"13 12:45": 2, "12-13 13:45": 2.1}}),
        ("10a", {"K7_H": {"13 00:00": 2, "13 00:15": None}, "K7_RPM": {"13 00:00": 1000, "13 00:15": 1000}}),
        ("10b", {"09990007_70001_00065": {"13 00:00": 2, "13 00:15": 2.1}}),
        ("10b --series K7_H", {"K7_H": {"13 00:00": 2, "13 00:15": 2.1}}),
        ("10c", {"Water Level, meters (LGR S/N: 7007)": {"13 00:00": 2, "13 12:00": 1}}),
        ("10c --column 'Water Level=K7_H'", {"K7_H": {"13 00:00": 2, "13 12:00": 1}}),
        ("10d --series K7_T --timezone UTC", {"K7_T": {"13 00:00": 4.01, "13 00:06": 4.02}}),
        ("10e --series K7_H", {"K7_H": {"13 23:00": 2.1, "14 00:00": 2.2}}),
        ("10f", {"K7_H": {"13 00:00": 2, "13 00:15": None}}),
        ("10g --series K7_H --timezone PST", {"K7_H": {"13 03:00": 2.1, "13 03:15": None}}),
        ("10h --column 2=K7_H", {"K7_H": {"13 00:00": 2.1, "13 00:15": None}}),
        ("11a", {"K7_RPM": {"13 00:00": 950, "13 06:00": 0}}),
        ("11b --series K7_H", {"K7_H": {"13 00:00": 12.105, "13 01:00": 12.098}}),
        ("12a", {"K7_P1": {"13 00:00": 1, "13 06:00": 0}}),
        ("12b", {"K7_H": {"13 00:00": 2.1, "13 01:00": None, "13 02:00": None}}),
        ("13a", {"70007": {"13 00:00": 91.5}}),
        ("13b", {"K7_H": {"13 00:00": 2, "13 01:00": 1}, "Temperature[C]": {"13 00:00": 25.1, "13 01:00": 25.2}}),
        ("13c", {"K7_H": {"13 00:00": 2.1}}),
        ("13d", {"K7_FLOW": {"13 00:00": 91.5, "14 00:00": 45.25}}),
        ("14a", {"K7_H": {"13 00:00": 2, "13 06:00": 2.1}}),
        ("14b", {"K7_H": {"13 00:00": 2, "13 00:15": 2.1, "13 13:30": 2.2}}),
        ("14c", {"K7_H": {"13 00:00": 2, "13 01:00": 2.1}, "K7_T": {"13 00:07": 4.1, "13 03:00": 4.2}}),
    ],
)
def test_a_case_gives_its_readings_with_no_false_warning(load, tmp_path, words, right):
    done = load(words)
    assert (done.status, readings(tmp_path)) == (0, right)
    expected = ("was converted from",)
    assert [line for line in done.err.splitlines() if not any(text in line for text in expected)] == []


@pytest.mark.parametrize(
    ("words", "statuses"),
    [
        ("06", [["approved"], ["estimated", "provisional"], ["approved"]]),
        ("10b", [["approved"], ["provisional"]]),
        ("10d --series K7_T", [["approved"], ["provisional"]]),
    ],
)
def test_a_case_gives_its_statuses(load, words, statuses):
    (file,) = load(f"{words} --dry-run --json").json["files"]
    assert [row["status"] for row in file["first_rows"]] == statuses


def test_qualities_that_vary_are_reported_until_they_are_explained(load, tmp_path):
    def findings():
        return [finding.message for finding in Workspace(tmp_path).check("K7") if finding.kind == "unknown_code"]

    (file,) = load(f"01c {DATUM} --json").json["files"]
    load(f"base_stages {DATUM}")
    for (message,) in (file["attention"], findings()):
        assert "no flow uses: quality 24 (1)" in message
        assert "--code 24=missing" in as_flags(message)
    assert load(f"01c {DATUM} --code 24=missing").err == ""
    assert findings() == []


def test_two_dates_that_may_have_the_year_first_are_asked_about(load, tmp_path):
    done = load("04a")
    assert (done.status, "--year-first" in done.err, readings(tmp_path)) == (2, True, {})


def test_a_source_that_spans_two_sites_is_refused(load, tmp_path):
    done = load("03a")
    assert (done.status, readings(tmp_path)) == (2, {})
    assert 'line 3: the series Telemetry is from both "K7_H" and "K7_T"' in done.err
    assert "--series-column" in done.err


def test_two_loggers_that_both_say_level_are_kept_apart(load, tmp_path):
    done = load("03b")
    assert (done.status, readings(tmp_path)["LEVEL"]) == (2, {"13 00:00": 2, "13 12:00": 2})
    assert "--column LEVEL=" in done.err
    assert load("03b_logger_outlet --column LEVEL=K7_T").status == 0
    assert readings(tmp_path)["K7_T"] == {"13 00:05": 4, "13 12:05": 4}
