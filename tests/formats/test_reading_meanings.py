"""Nothing that could change a value's meaning is dropped: it is applied, or the load stops and names an option."""

import pytest
from reading_kit import in_small_blocks, read, refusal, saved, workbook

from pumpflow.schemas.codes import Codebook, Mark
from pumpflow.schemas.readings import SeriesInfo
from pumpflow.schemas.status import APPROVED, ESTIMATED, MISSING, NAVD88, PROVISIONAL, datums_in


def table(folder, header, *rows, above=""):
    """Each row's `@` is a time, an hour after that of the row before."""
    lines = [row.replace("@", f"2020-07-25 {hour:02}:00") for hour, row in enumerate(rows)]
    return saved(folder, above + "\n".join([header, *lines, ""]))


def values_by_series(path, **options):
    result = read(path, **options)
    return {name: result.values(name) for name in result.rows}


@pytest.mark.parametrize("column", ["Quality", "flag", "Status", "Data Validity"])
@pytest.mark.parametrize(
    ("text", "status"),
    [
        *(
            (text, MISSING)
            for text in ("Bad", "COMM FAIL", "BadCommunicationError", "Bad - Not Connected", "I/O Timeout")
        ),
        *((text, ESTIMATED) for text in ("Estimated", "suspect", "?", "e", "Uncertain_LastUsableValue")),
        *((text, 0) for text in ("Good", "OK", "GoodLocalOverride", "", "Not approved")),
        *((text, PROVISIONAL | ESTIMATED) for text in ("P:e", "P e", "p|E")),
        ('"A,e"', APPROVED | ESTIMATED),
    ],
)
def test_a_quality_means_what_it_says(tmp_path, column, text, status):
    assert read(table(tmp_path, f"Tag,Time,Value,{column}", f"A,@,1.5,{text}")).column("status") == [status]


@pytest.mark.parametrize(
    ("columns", "cells", "statuses"),
    [
        ("Good", ["True", "False"], [0, MISSING]),
        ("IsValid", ["1", "0"], [0, MISSING]),
        ("Good,Questionable", ["TRUE,FALSE", "TRUE,TRUE", "FALSE,FALSE"], [0, ESTIMATED, MISSING]),
        ("OPCQuality", ["192", "24", "68", "216"], [0, MISSING, ESTIMATED, 0]),
        ("Quality,Approval,Qualifiers", ["Good,Working,", "Good,Approved,e", "Bad,,"], [PROVISIONAL, 10, MISSING]),
    ],
)
def test_every_column_of_qualities_is_applied(tmp_path, columns, cells, statuses):
    assert read(table(tmp_path, f"Time,A,{columns}", *(f"@,1.5,{row}" for row in cells))).column("status") == statuses


@pytest.mark.parametrize("names", ["A,A Quality Code,B,B_cd", "A,Quality,B,Quality", "A,A.Status,B,B.Status"])
def test_a_wide_tables_qualities_go_to_their_own_series(tmp_path, names):
    path = table(tmp_path, f"time,{names}", "@,1,Good,2,Bad", "@,3,Bad,4,Good")
    assert values_by_series(path) == {"A": [1, None], "B": [None, 4]}


def test_a_pumps_status_is_not_taken_for_a_quality(tmp_path):
    path = table(tmp_path, "time,P1,P1 Status,Status", "@,900,Running,1", "@,0,Comm Fail,0")
    assert values_by_series(path) == {"P1": [900, 0], "P1 Status": [1, None], "Status": [1, 0]}


def test_a_fault_in_a_column_that_is_not_read_stops_the_load(tmp_path, monkeypatch):
    in_small_blocks(monkeypatch)
    path = table(tmp_path, "Tag,Time,Value,Link", *["A,@,1,"] * 20, "A,@,0,Comm Fail")
    assert 'line 22: the column "Link" says "Comm Fail"' in refusal(path)
    assert read(path, series_column="Tag").values()[-1] == 0


@pytest.mark.parametrize(
    ("qualities", "codes", "unexplained"),
    [
        (["192"], {}, []),
        (["192", "192.0"], {}, []),
        (["192", "24"], {}, ["24"]),
        (["192", "24"], {"24": "missing"}, []),
        (["192", "24"], {"192": "good"}, ["24"]),
        (["192", "24", "64"], {"24": "missing"}, ["64"]),
        (["5"], {}, []),
        (["5", "24"], {"24": "estimated"}, ["5"]),
        (["V"], {}, []),
        (["Approved:50", "Working:50"], {}, []),
        (["Good", "ICE"], {}, ["ICE"]),
        (["Good", "P:ICE"], {"ice": "estimated"}, []),
    ],
)
def test_which_qualities_need_explaining(qualities, codes, unexplained):
    assert [mark.text for mark in Codebook(codes).unexplained(Mark(text, False) for text in qualities)] == unexplained


def test_a_word_or_number_for_a_state_can_be_explained(tmp_path):
    path = table(tmp_path, "time,P1", "@,Lead", "@,Idle", "@,??", "@,2", "@,1")
    assert "--code WORD=on" in refusal(path)
    assert read(path, codes=["Lead=on", "idle=off", "2=on", "1=off"], missing="??").values() == [1, 0, None, 1, 0]


def test_running_among_speeds_is_not_one_rpm(tmp_path):
    assert '"Running" in column N stands among numbers' in refusal(table(tmp_path, "time,N", "@,900", "@,Running"))
    assert read(table(tmp_path, "time,N", "@,900", "@,Stopped")).values() == [900, 0]


def test_a_marker_is_missing_if_it_is_given_or_stated(tmp_path):
    rows = "@,1.5", "@,-999.99", "@,3.4028235e38"
    assert read(table(tmp_path, "time,A (m)", *rows), missing=[-999.99, "3.4e38"]).values()[1:] == [None, None]
    assert read(table(tmp_path, "time,A", *rows, above="Missing value: -999.99\n")).values()[1] is None


@pytest.mark.parametrize(
    "above",
    [
        "UNIT: m",
        "# Value units: metres",
        "Units,m",
        "Unit = m",
        "Units:\nm",
        "A\nUNIT: m\nOffset: 0.000 m",
        "Unit: m+NAP",
    ],
)
def test_a_unit_above_the_header_is_applied(tmp_path, above):
    path = table(tmp_path, "time,A", "@,0.6096", above=above + "\n")
    assert read(path).values() == read(path, skip=above.count("\n") + 1).values() == [pytest.approx(2)]


@pytest.mark.parametrize(
    "above",
    [
        "UNIT: m",
        "Stages in metres",
        "Levels (cm)",
        "Units: metric",
        "All in inches.",
        "Water level, metres",
        "Level 1 (m)",
        "Level, m NAP",
    ],
)
def test_a_unit_that_may_be_any_columns_is_asked_for(tmp_path, above):
    path = table(tmp_path, "time,A,N", "@,0.6096,900", above=above + "\n")
    assert "line 1" in (message := refusal(path))
    assert "--unit" in message
    assert values_by_series(path, unit="A=m") == {"A": [pytest.approx(2)], "N": [900]}


@pytest.mark.parametrize(
    "above",
    [
        "Units: feet",
        "Unit: 3",
        "Unit: North pump",
        "5 m from the intake",
        "Pumps in use",
        "5 metres from the flow meters",
        "Missing: 2",
        "Rated 900 (gpm)",
        "Time zone: Local",
    ],
)
def test_a_title_that_changes_no_value_needs_no_option(tmp_path, above):
    result = read(table(tmp_path, "time,A,N", "@,2,900", above=above + "\n"))
    assert (result.values("A"), result.series["N"].unit, result.notices) == ([2], None, "")


@pytest.mark.parametrize(
    ("header", "row", "value", "unit"),
    [
        ("Tag,time,Value,EngUnits", "A,@,0.6096,m", 2, "ft"),
        ("Tag,time,Value,Einheit", "A,@,60.96,cm", 2, "ft"),
        ("time,A (inches)", "@,24", 2, "ft"),
        ("time,A (ac-ft/day)", "@,1.983471", 1, "cfs"),  # a cfs-day is 86,400 / 43,560 acre-feet
        ("time,A (ac-ft)", "@,7", 7, "ac-ft"),
        ("time,A (kPa)", "@,7", 7, "kPa"),
        ("time,A_psi", "@,7", 7, "psi"),
        ("time,A (in NAVD88)", "@,7", 7, None),
        ("time,A (in feet)", "@,7", 7, "ft"),
        ("time,flow_in", "@,7", 7, None),
    ],
)
def test_a_unit_is_converted_or_kept(tmp_path, header, row, value, unit):
    result = read(table(tmp_path, header, row))
    assert (result.values(), [series.unit for series in result.series.values()]) == ([pytest.approx(value)], [unit])


def test_a_series_that_is_stored_in_inches_goes_on_in_inches(tmp_path):
    result = read(table(tmp_path, "time,Rain (in)", "@,24"), stored=lambda name: SeriesInfo(name, unit="in"))
    assert (result.values(), result.series["Rain"].unit) == ([24], "in")


@pytest.mark.parametrize(
    ("above", "datum"),
    [
        ("Datum: NAVD 88", "NAVD88"),
        ("Stages, ft NAVD88", "NAVD88"),
        ("Datum: NAP", "NAP"),
        ("# Vertical datum = ahd", "AHD"),
        ("Datum,Harbour datum", "HARBOUR DATUM"),
        ("Datum: Mean Sea Level", "MSL"),
        ("Unit: m+NAP", "NAP"),
        ("Stages in feet above MLLW", "MLLW"),
        ("Datum: 25.07.2020", None),
        ("Datum: 25 Juli 2020 10:00", None),
        ("Datum: WGS84", None),
        ("Datum: unknown", None),
        ("Station: N60", None),
    ],
)
def test_a_datum_above_the_header_is_applied_to_the_stages(tmp_path, above, datum):
    result = read(table(tmp_path, "time,A,N (rpm)", "@,2,900", above=above + "\n"), unit={"A": "ft"})
    assert datums_in(result.column("status", "A")[0], result.series["A"].datum) == [datum] * bool(datum)
    assert result.column("status", "N") == [0]


def test_a_datum_in_a_title_is_not_overruled(tmp_path):
    path = table(tmp_path, "time,A", "@,2", above="Datum: NAP\n")
    assert "A is in NAP, but the datum given is NGVD29" in refusal(path, datum="NGVD29")
    assert "another datum than the NAP" in refusal(
        table(tmp_path, "time,A", "@,2", "# Datum: TAW", above="Datum: NAP\n")
    )


@pytest.mark.parametrize(
    "above",
    [
        "Gage zero 3.1 ft NAVD88",
        "Datum: 3.1 ft above NAVD88",
        "Datum: 3.1",
        "Zero is 2 ft above MSL",
        "NGVD29 to NAVD88",
    ],
)
def test_a_datum_that_may_not_be_that_of_the_readings_is_asked_for(tmp_path, above):
    path = table(tmp_path, "time,A", "@,2", above=above + "\n")
    assert "--datum" in refusal(path)
    assert read(path, datum="NAVD88").column("status") == [NAVD88]
    assert read(table(tmp_path, "time,A (ft NAVD88),N (rpm)", "@,2,900", above=above + "\n")).values("A") == [2]


@pytest.mark.parametrize("above", ["Offset: 0.5", "Multiplier: 10"])
def test_a_scale_in_a_title_is_asked_about(tmp_path, above):
    path = table(tmp_path, "time,A", "@,2", above=above + "\n")
    assert "would not be applied" in refusal(path)
    assert read(path, unit="ft").values() == [2]


def test_opc_qualities_under_any_name_are_not_left_unread(tmp_path):
    path = table(tmp_path, "tag,time,value,St", "N,@,900,192", "N,@,0,24", "N,@,900,192")
    assert 'line 3: the column "St" says "24"' in refusal(path)
    assert read(path, quality_column="St", codes="24=missing").values() == [900, None, 900]


@pytest.mark.parametrize("comment", ["# UNIT: m", "# Location: outlet", "# now in metres", "# Time zone: UTC"])
def test_a_comment_that_changes_the_rows_below_it_is_refused(tmp_path, comment):
    assert "line 4: the comment" in refusal(table(tmp_path, "time,A", "@,2", comment, "@,0.6", above="Site: In\n"))


@pytest.mark.parametrize("comment", ["# Station: checked", "# Missing: 3 hours", "# Unit: 2 tripped", "# rain (in)"])
def test_a_comment_that_changes_nothing_is_passed_over(tmp_path, comment):
    assert read(table(tmp_path, "time,A", "@,3", comment, "@,2")).values() == [3, 2]


def test_a_column_that_scales_the_values_is_refused(tmp_path):
    assert '"Multiplier" may change' in refusal(table(tmp_path, "Tag,time,Value,Multiplier", "A,@,2,0.01"))
    assert read(table(tmp_path, "Tag,time,Value,Multiplier", "A,@,2,1.0")).values() == [2]


@pytest.mark.parametrize(
    ("header", "rows", "columns", "names"),
    [
        ("Site,time,Value,Source", ["A,@,2,SCADA", "B,@,4,SCADA"], ["Site"], ["A", "B"]),
        ("ID,Site,time,Value", ["L7,A,@,2", "L7,B,@,4"], ["Site"], ["A", "B"]),
        ("Tag,Site,time,Value", ["LEVEL,A,@,2", "LEVEL,B,@,4"], ["Site", "Tag"], ["A_LEVEL", "B_LEVEL"]),
        ("Site,Pump,time,Value", ["K7,1,@,2", "K7,2,@,4"], ["Site", "Pump"], ["K7_1", "K7_2"]),
        ("Site,Unit,time,RPM", ["K7,1,@,2", "K7,2,@,4"], ["Site", "Unit"], ["K7_1", "K7_2"]),
        ("Pump No,time,RPM", ["1,@,2", "2,@,4"], ["Pump No"], ["1_RPM", "2_RPM"]),
        ("Pump,time,RPM", ["1,2020-01-01,2", "2,2020-01-01,4"], ["Pump"], ["1_RPM", "2_RPM"]),
        ("Tag,Bank,time,Value", ["K7_H,E,2020-01-01,2", "K7_H,W,2020-01-01,4"], ["Tag", "Bank"], ["K7_H_E", "K7_H_W"]),
    ],
)
def test_two_gauges_never_merge_into_one_series(tmp_path, header, rows, columns, names):
    path = table(tmp_path, header, *rows)
    assert "--series-column" in refusal(path)
    assert values_by_series(path, series_column=columns) == {names[0]: [2], names[1]: [4]}


@pytest.mark.parametrize(
    ("header", "rows", "series"),
    [
        ("Tag,time,Value,Source", ["K7_H,@,2,SCADA", "K7_H,@,4,Manual"], {"K7_H": [2, 4]}),
        ("series,station,time,value", ["K7_H,K7,@,2", "K7_H,K7N,@,4"], {"K7_H": [2, 4]}),
        ("Source,Station,time,value", ["K7-H,K7,@,2", "K7-T,K7,@,4"], {"K7-H": [2], "K7-T": [4]}),
        ("Site,time,Value,Weather", ["K7,@,2,fine", "K7,@,4,rain"], {"K7": [2, 4]}),
        ("Site,time,Value,Pump,Gate,Shift", ["K7,@,2,yes,1,1", "K7,@,4,no,2,2"], {"K7": [2, 4]}),
        ("ID,time,Stage", ["91598,@,2"], {"91598": [2]}),
        ("time,In (in),In (out),CD", ["@,2,4,6"], {"In": [2], "In (out)": [4], "CD": [6]}),
        ("time,A,B,Valid", ["@,2,4,1", "@,2,4,0"], {"A": [2, None], "B": [4, None]}),
        ("time,HW,Pump", ["@,2,1", "@,4,0"], {"HW": [2, 4], "Pump": [1, 0]}),
        ("ID,time,Value", ["501,2020-01-01,2", "502,2020-01-01,4"], {"501": [2], "502": [4]}),
        ("ID,Site,time,Value", ["77,A,@,2", "12,B,@,4"], {"A": [2], "B": [4]}),
    ],
)
def test_columns_that_merge_nothing_need_no_option(tmp_path, header, rows, series):
    assert values_by_series(table(tmp_path, header, *rows)) == series


def test_sheets_from_two_sites_are_refused_whatever_their_dates(tmp_path):
    sheets = {
        site: [["Location:", site], ["time", "LEVEL"], [f"2020-01-0{n}", n]] for n, site in ((1, "In"), (2, "Out"))
    }
    assert 'LEVEL is from both "In" and "Out"' in refusal(path := saved(tmp_path, workbook(**sheets)))
    assert values_by_series(path, sheet="out", columns={"LEVEL": "TW"}) == {"TW": [2]}


@pytest.mark.parametrize("name", ["time_datum", "tz_cd", "Clock setting"])
def test_a_zone_column_is_applied_whatever_its_name(tmp_path, name):
    result = read(saved(tmp_path, f"time,{name},A\n2020-07-25 09:00,EDT,1\n2020-12-25 09:00,PST,2\n"))
    assert (result.times(), result.notices) == (["2020-07-25 08:00", "2020-12-25 12:00"], "")


@pytest.mark.parametrize("zone", ["America/Chicago", "Central", "-5", "UTC-05:00"])
def test_a_zone_column_may_hold_a_region_or_an_offset(tmp_path, zone):
    assert read(saved(tmp_path, f"time,zone,A\n2020-07-25 09:00,{zone},1\n")).times() == ["2020-07-25 09:00"]


def test_an_unclear_zone_in_a_column_is_asked_for(tmp_path):
    path = saved(tmp_path, "time,zone,A\n2020-07-25 09:00,LST,1\n")
    assert "--timezone" in refusal(path)
    assert read(path, timezone="UTC").times() == ["2020-07-25 04:00"]


def test_a_column_of_milliseconds_is_part_of_the_time(tmp_path):
    result = read(saved(tmp_path, "Date,Time,ms,A\n2020-07-25,09:00:00,250,1\n"))
    assert result.times() == ["2020-07-25 09:00:00.250000"]


def test_a_date_given_once_a_day_holds_until_the_time_steps_back(tmp_path, monkeypatch):
    in_small_blocks(monkeypatch, 40)
    text = "Date,Time,A\n2020-07-25,00:00,1\n" + "".join(f",{hour:02}:00,1\n" for hour in range(1, 24))
    assert read(saved(tmp_path, text)).times() == [f"2020-07-25 {hour:02}:00" for hour in range(24)]
    assert "line 26: the date is blank" in refusal(saved(tmp_path, text + ",00:00,1\n"))


def test_a_bare_number_is_an_hour_only_under_that_name(tmp_path):
    assert read(saved(tmp_path, "Date,Hour,A\n2020-07-25,15,1\n")).times() == ["2020-07-25 15:00"]
    assert "--time-format" in refusal(saved(tmp_path, "Date,Time,A\n2020-07-25,15,1\n"))


def test_a_line_of_text_is_skipped_only_at_the_end(tmp_path):
    assert "was skipped" in read(table(tmp_path, "time,A", "@,1", "Printed by the night shift")).notices
    assert "line 3" in refusal(table(tmp_path, "time,A", "@,1", "Gauge moved here", "@,5"))
