"""Real files, each against a plain reading of it that shares no code with pumpflow."""

import csv
from datetime import datetime, timedelta

import pytest
from reading_kit import read

from pumpflow.schemas.status import APPROVED, PROVISIONAL, WRITTEN_DAY_BEFORE

FOOT_M = 0.3048


def lines_of(real, name):
    return (real / "loggers" / name).read_text(encoding="utf-8-sig").splitlines()


def assert_read_as(result, right):
    """`right` has each series' pairs of a time and a value, in the file's order of columns."""
    assert len(result.rows) == len(right)
    for series, pairs in zip(result.rows, right, strict=True):
        assert len(pairs) > 40
        assert result.column("time", series) == [time for time, _ in pairs]
        assert result.values(series) == [value and pytest.approx(value, rel=1e-12) for _, value in pairs]


def test_aquarius(real):
    rows = [line.split(", ") for line in lines_of(real, "aquarius.csv") if line.startswith("2008")]
    right = [(datetime.strptime(row[0], "%Y-%m-%dT%H:%M:%SZ") - timedelta(hours=5), float(row[2])) for row in rows]
    assert_read_as(result := read(real / "loggers/aquarius.csv"), [right])
    assert (set(result.column("status")), result.notices) == ({APPROVED}, "")


def test_campbell_toa5(real):
    _, names, units, processes, *rows = csv.reader(lines_of(real, "campbell_toa5.dat"))

    def day(stamp, process):
        return datetime.fromisoformat(stamp) - timedelta(days=process != "Smp")

    def value(cell, unit):
        return None if cell in ("NAN", "7999", "-7999") else float(cell) / (1000 * FOOT_M if unit == "mm" else 1)

    right = [[(day(row[0], processes[at]), value(row[at], units[at])) for row in rows] for at in range(2, len(names))]
    assert_read_as(result := read(real / "loggers/campbell_toa5.dat"), right)
    assert list(result.series) == names[2:]


def test_hoboware(real):
    rows = list(csv.reader(lines_of(real, "hoboware.csv")[2:]))
    times = [datetime.strptime(row[1], "%m/%d/%y %I:%M:%S %p") + timedelta(hours=3) for row in rows]
    right = [[(time, float(row[at])) for time, row in zip(times, rows, strict=True)] for at in range(2, 6)]
    assert_read_as(result := read(real / "loggers/hoboware.csv"), right)
    assert result.notices == ""


def test_kiwis(real):
    rows = [line.split(";") for line in lines_of(real, "kiwis.csv") if line[0] != "#"]
    right = [(datetime.fromisoformat(row[0][:19]) - timedelta(hours=6), float(row[1]) / FOOT_M) for row in rows]
    assert_read_as(result := read(real / "loggers/kiwis.csv"), [right])
    assert result.series["50401042"].datum == "NAP"


def test_usgs_rdb(real):
    rows = [line.split("\t") for line in lines_of(real, "usgs_four_series.rdb") if line.startswith("USGS")]
    assert {row[3] for row in rows} == {"PST"}
    right = [
        [(datetime.fromisoformat(row[2]) + timedelta(hours=3), float(row[at])) for row in rows if row[at]]
        for at in (4, 6, 8, 10)
    ]
    assert_read_as(result := read(real / "loggers/usgs_four_series.rdb"), right)
    assert [series.unit for series in result.series.values()] == ["cfs", "ft", "cfs", "feet per second"]
    assert ({row["status"] & ~WRITTEN_DAY_BEFORE for rows in result.rows.values() for row in rows}, result.notices) == (
        {PROVISIONAL},
        "",
    )


def test_zrxp_of_daily_means_keeps_its_dates(real):
    rows = [line.split() for line in lines_of(real, "zrxp.zrx") if line[0] != "#"]
    right = [
        (datetime.strptime(time, "%Y%m%d%H%M%S"), None if q == "-777.0" else float(q) / FOOT_M**3) for time, q in rows
    ]
    assert_read_as(result := read(real / "loggers/zrxp.zrx"), [right])
    (series,) = result.series.values()
    assert (series.unit, series.frequency, series.statistic) == ("cfs", "DA", "MEAN")
