"""HEC-DSS records are read as HEC defines them. All the files are synthetic."""

import struct
from datetime import datetime, timedelta

import pytest
from hecdss import HecDss, IrregularTimeSeries, PairedData, RegularTimeSeries
from hecdss.location_info import LocationInfo
from hecdss.text import Text
from reading_kit import read, refusal

from pumpflow.formats import dss
from pumpflow.formats.dss import MISSING
from pumpflow.plumbing import isolation
from pumpflow.schemas.status import ESTIMATED, bits_of

NOON, SPRING, AUTUMN = datetime(2024, 1, 10, 12), datetime(2024, 3, 9, 22), datetime(2024, 11, 2, 23)


def hours(first, count, step=1):
    return [first + timedelta(hours=step * hour) for hour in range(count)]


def series(path, values, first=NOON, step=1, zone="", **facts):
    kind = IrregularTimeSeries if "/IR-" in path or "/~" in path else RegularTimeSeries
    facts = {"units": "ft", "data_type": "INST-VAL"} | facts
    record = kind.create(values, hours(first, len(values), step), path=path, **facts)
    record.time_zone_name = zone  # `create` takes only the names that zoneinfo has
    return record


def means(path, first, step=24, **facts):
    return series(path, [10, 20, 30], first, step, units="cfs", data_type="PER-AVER", **facts)


def location(name, datum):
    return LocationInfo.create([0], [0], [0], 0, 0, 0, 0, 1, datum, "", "", f"/A/{name}/Location Info////")


def file_of(folder, *records):
    HecDss.set_global_debug_level(0)
    with HecDss(str(path := folder / "data.dss")) as file:
        assert not any(map(file.put, records))
    return path


def test_quality_flags_and_missing_values_are_applied(tmp_path):
    flagged, irregular = "/A/H/STAGE//1Hour//", "/A/T/STAGE//IR-Month//"
    # Okay, unscreened, rejected, missing, questionable, interpolated, and rejected but protected.
    flags = [3, 0, 17, 5, 9, 0b1_001_1_00_0001_1, 17 - 2**31]
    records = series(flagged, [2, 2.1, 99.9, 0, 2.2, 2.3, 9], quality=flags), series(irregular, [1, MISSING, 3])
    result = read(file_of(tmp_path, *records))
    assert result.values(flagged) == [2, 2.1, None, None, 2.2, 2.3, None]
    assert [row for row, status in enumerate(result.column("status", flagged)) if status & ESTIMATED] == [4, 5]
    assert result.values(irregular) == [1, None, 3]


def test_hecs_names_of_zones_are_applied_and_nothing_is_printed(tmp_path, capfd):
    noon = {"PST": 15, "CST": 13, "GMT-08:00": 15, "GMT+00:00": 7, "Etc/GMT+8": 15, "America/Denver": 14, "": 12}
    records = [series(f"/A/{at}/STAGE//1Hour//", [1, 2], zone=zone) for at, zone in enumerate(noon)]
    result = read(file_of(tmp_path, *records))
    assert [rows[0]["time"].hour for rows in result.rows.values()] == list(noon.values())
    assert (result.notices, capfd.readouterr().out) == ("", "")


@pytest.mark.parametrize("zone", ["PST", "IST"])
def test_a_zone_of_two_meanings_is_asked_for(tmp_path, zone):
    summer = datetime(2024, 7, 1, 12)
    own, utc = (series(f"/A/{name}/STAGE//1Hour//", [1, 2], summer, zone=name) for name in (zone, "UTC"))
    path = file_of(tmp_path, own, utc)
    assert "--timezone" in refusal(path)
    result = read(path, timezone="US/Pacific")
    assert (result.times(own.id)[0], result.times(utc.id)[0]) == ("2024-07-01 14:00", "2024-07-01 07:00")


def test_a_regular_series_passes_a_change_of_clocks_an_hour_at_a_time(tmp_path):
    even, gap, autumn = (
        series(f"/A/{name}/STAGE//1Hour//", values, first, zone="US/Eastern")
        for name, values, first in (
            ("even", list(range(10)), SPRING),
            ("gap", [0, 1, 2, 3, MISSING, 4, 5], SPRING),
            ("autumn", list(range(5)), AUTUMN),
        )
    )
    result = read(path := file_of(tmp_path, even, gap, autumn))
    assert result.column("time", even.id) == hours(SPRING, 10)
    assert (result.column("time", gap.id), result.values(gap.id)) == (hours(SPRING, 6), list(range(6)))
    assert result.column("time", autumn.id) == hours(datetime(2024, 11, 2, 22), 5)
    by_the_wall = read(path, timezone="America/New_York")
    assert by_the_wall.column("time", even.id) == hours(SPRING, 10)
    assert [time.hour for time in by_the_wall.column("time", autumn.id)] == [22, 23, 0, 2, 3]


def test_a_mean_is_of_the_period_before_its_stamp(tmp_path):
    pseudo = means("/A/P/FLOW//~1Day//", datetime(2024, 7, 2), zone="PST")
    seven = means("/A/S/FLOW//1Day//", datetime(2024, 6, 2, 7))
    result = read(path := file_of(tmp_path, pseudo, seven, means("/A/U/FLOW//IR-Month//", NOON)))
    assert result.column("time", pseudo.id) == hours(datetime(2024, 7, 1), 3, 24)
    assert result.column("time", seven.id) == hours(datetime(2024, 6, 1, 7), 3, 24)
    assert [(one.frequency, one.statistic) for one in result.series.values()] == [("DA", "MEAN"), ("24H", "MEAN")]
    assert "IR-Month//: its periods are not of one length" in result.notices
    assert "its days run from 07:00" in refusal(path, daily_series=frozenset({seven.id}))


def test_a_locations_datum_is_that_of_its_elevations(tmp_path):
    paths = "/A/H/Elev-Pool//1Hour//", "/A/T/ELEV//1Hour//", "/A/U/ELEV//1Hour//"
    result = read(file_of(tmp_path, *(series(path, [1, 2]) for path in paths), location("H", 1), location("T", 2)))
    assert [result.column("status", path)[0] for path in paths] == [bits_of("NAVD88"), bits_of("NGVD29"), 0]
    assert result.notices == ""


@pytest.mark.parametrize(("parameter", "datum"), [("STAGE", 1), ("ELEV", 3)])
def test_a_datum_that_may_not_apply_or_has_no_name_is_asked_for(tmp_path, parameter, datum):
    path = file_of(tmp_path, series(f"/A/H/{parameter}//1Hour//", [1, 2]), location("H", datum))
    assert "--datum" in refusal(path)
    assert read(path, datum="NAVD88").column("status") == [bits_of("NAVD88")] * 2


def test_records_of_other_kinds_are_passed_over_and_kept(tmp_path):
    note = Text()
    note.id, note.text = "/A/B/MESH////", "triangles"
    curve = PairedData.create([1, 2], [[3, 4]], path="/A/B/STAGE-FLOW////")
    path = file_of(tmp_path, note, curve, series("/A/H/STAGE//1Hour//", [1, 2]))
    # The library cannot write a TIN, so the text's kind is changed to that of one.
    path.write_bytes(path.read_bytes().replace(struct.pack("<i", 300), struct.pack("<i", 450)))
    with HecDss(str(path)) as file, pytest.raises(Exception, match="Tin"):
        file.get_catalog()
    (stage,) = filter(None, dss.read(path, "data.dss"))
    assert list(dss.store(path, "data.dss", [stage._replace(path="/A/T/STAGE//1Hour//")])) == [
        ("/A/T/STAGE//1Hour//", None, True)
    ]
    result = read(path)
    assert [result.values(name) for name in result.rows] == [[1, 2], [1, 2]]
    assert "2 records of another kind" in result.notices


def test_a_library_that_hangs_is_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr(isolation, "_WAIT_SECONDS", 0)
    monkeypatch.setattr(isolation, "_SLOWEST_BYTES_A_SECOND", 1e12)
    assert "not a whole HEC-DSS file" in refusal(file_of(tmp_path, series("/A/H/STAGE//1Hour//", [1, 2])))
