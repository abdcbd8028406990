"""A unit, datum or zone is applied where a name says what it is. A mere mention of one makes the load ask."""

import pytest
from reading_kit import TWO_FEET_IN_M, one_reading, read, refusal, saved, table, values_by_series

from pumpflow.schemas.status import APPROVED, ESTIMATED, MISSING, NAVD88, PROVISIONAL, datums_in


@pytest.mark.parametrize(
    ("header", "clock"),
    [
        *((heading, "04:00") for heading in ("timestampUTC", "Time (Z)", "Time (Zulu)", "time_utc")),
        *((f"Time ({zone})", "08:00") for zone in ("America/New_York", "Eastern", "EST/EDT", "ET", "GMT-04:00")),
        *(
            (heading, "09:00")
            for heading in (
                "Time (Eastern Standard Time)",
                "Local time",
                "Time (EST, UTC-5)",
                "Time (yyyy-mm-dd hh:mm)",
            )
        ),
    ],
)
def test_the_zone_in_a_time_header_is_applied(tmp_path, header, clock):
    assert read(one_reading(tmp_path, header)).times() == [f"2020-07-25 {clock}"]


@pytest.mark.parametrize("header", ["Time (BST)", "Time (CET)", "Time (America/Miami)", "Time (UTC or EST)"])
def test_an_unclear_zone_in_a_time_header_is_asked_for(tmp_path, header):
    assert "--timezone" in refusal(one_reading(tmp_path, header))
    assert read(one_reading(tmp_path, header), timezone="UTC").times() == ["2020-07-25 04:00"]


def test_a_region_in_the_header_resolves_the_repeated_hour(tmp_path):
    rows = "".join(f"2020-11-01 {clock},1\n" for clock in ("00:00", "01:00", "01:00", "02:00"))
    assert [time[-5:] for time in read(saved(tmp_path, "Time (Eastern),A\n" + rows)).times()] == [
        *("23:00", "00:00", "01:00", "02:00")
    ]


@pytest.mark.parametrize("title", ["# Time zone: UTC", "Timezone,GMT", "UTC offset = +00:00"])
def test_a_zone_that_a_title_gives_to_the_times_is_applied(tmp_path, title):
    path = saved(tmp_path, f"{title}\ntime,HW\n2020-07-25 09:00,1\n")
    assert (read(path).times(), read(path).notices) == (["2020-07-25 04:00"], "")
    assert read(path, timezone="EST").times() == ["2020-07-25 09:00"]


@pytest.mark.parametrize(
    "text",
    [
        "Times are in UTC\ntime,HW\n2020-07-25 09:00,1\n",
        "Sensor: 7007. Times are in UTC\ntime,HW\n2020-07-25 09:00,1\n",
        "Logger set to UTC in May\ntime,HW\n2020-07-25 09:00,1\n",
        "time,HW\n2020-07-25 09:00,1\n# GMT from here on\n2020-07-25 10:00,1\n",
    ],
)
def test_any_other_zone_in_a_title_or_comment_is_asked_about(tmp_path, text):
    assert "--timezone" in refusal(saved(tmp_path, text))
    assert read(saved(tmp_path, text), timezone="UTC").times()[0] == "2020-07-25 04:00"


def test_the_zone_of_a_stamp_is_not_that_of_the_rows(tmp_path):
    path = saved(tmp_path, "Printed 2020-08-01 10:00 UTC\ntime,HW\n2020-07-25 09:00,1\n")
    assert read(path).times() == ["2020-07-25 09:00"]


def test_ordinary_words_in_a_title_are_no_zone(tmp_path):
    assert read(saved(tmp_path, "Central district WEST pump (est.)\ntime,HW\n2020-07-25,1\n")).notices == ""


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
    ("above", "datum"),
    [
        ("Datum: NAVD 88", "NAVD88"),
        ("Datum: NAVD 88 ft", "NAVD88"),
        ("Datum: NAVD88\nConverted from NGVD29", "NAVD88"),
        ("Datum: NAP", "NAP"),
        ("# Vertical datum = ahd", "AHD"),
        ("Datum,Harbour datum", "HARBOUR DATUM"),
        ("Datum: Mean Sea Level", "MSL"),
        ("Unit: m+NAP", "NAP"),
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
        "Stages, ft NAVD88",
        "Stages in feet above MLLW",
        "Datum: NGVD29 or NAVD88",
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


@pytest.mark.parametrize("comment", ["# UNIT: m", "# Location: outlet", "# now in metres", "# Time zone: UTC"])
def test_a_comment_that_changes_the_rows_below_it_is_refused(tmp_path, comment):
    assert "line 4: the comment" in refusal(table(tmp_path, "time,A", "@,2", comment, "@,0.6", above="Site: In\n"))


@pytest.mark.parametrize("comment", ["# Station: checked", "# Missing: 3 hours", "# Unit: 2 tripped", "# rain (in)"])
def test_a_comment_that_changes_nothing_is_passed_over(tmp_path, comment):
    assert read(table(tmp_path, "time,A", "@,3", comment, "@,2")).values() == [3, 2]


@pytest.mark.parametrize(
    "text",
    [
        "Time (UTC),A\n2020-07-01 12:00,1\n",
        "time,A\nUTC,ft\n2020-07-01 12:00,1\n",
        "datetime,tz_cd,A\n2020-07-01 08:00,EDT,1\n",
    ],
)
def test_a_table_may_declare_its_zone(tmp_path, text):
    assert read(saved(tmp_path, text)).times() == ["2020-07-01 07:00"]


def test_a_unit_between_full_width_brackets_is_applied(tmp_path):
    path = table(tmp_path, "time,HW \uff08m\uff09", f"@,{TWO_FEET_IN_M}")
    assert values_by_series(path) == {"HW": [pytest.approx(2)]}


def test_a_unit_in_a_german_title_is_applied(tmp_path):
    titled = table(tmp_path, "time,A", f"@,{TWO_FEET_IN_M}", above="Einheit: m\n")
    assert read(titled).values() == pytest.approx([2.0])


def test_a_given_datum_that_prose_contradicts_is_noticed(tmp_path):
    path = table(tmp_path, "time,A", "@,2.5", above="Stages, ft NAVD88\n")
    assert "taken to be in NGVD29, and not NAVD88 as it says" in read(path, datum="NGVD29").notices
    assert not read(path, datum="NAVD88").notices


@pytest.mark.parametrize(
    ("name", "initials"),
    [("initials", "CM"), ("initials", "cm"), ("Read by", "EDT"), ("Who", "MM"), ("Who", "IN"), ("By", "PM")],
)
def test_a_column_of_initials_changes_nothing(tmp_path, name, initials):
    result = read(saved(tmp_path, f"series,time,value,{name}\nP1_H,2024-06-13 09:00,2.33,{initials}\n"))
    assert (result.times(), result.values(), result.series["P1_H"].unit) == (["2024-06-13 09:00"], [2.33], None)


def test_the_accuracy_of_a_usgs_time_is_no_unit(tmp_path):
    text = (
        "# lev_va  Water-level value in feet below land surface\n"
        "agency_cd site_no lev_dt lev_tm lev_tz_cd lev_va lev_dt_acy_cd\n5s 15s 10d 5d 5s 12s 1s\n"
        "USGS 260000080000001 2024-06-13 09:00 EDT 10.00 m\n"
    )
    result = read(saved(tmp_path, text.replace(" ", "\t")), columns="lev_va=W1")
    assert (result.times(), result.values("W1")) == (["2024-06-13 08:00"], [10])


@pytest.mark.parametrize("name", ["Dim", ""])
@pytest.mark.parametrize("columns", [{}, {"A": "A"}])
@pytest.mark.parametrize(
    ("cell", "option", "answer", "time", "feet", "status"),
    [
        ("m", "unit", "m", "2020-07-25 00:00", 2, 0),
        ("ft NAVD88", "datum", "NAVD88", "2020-07-25 00:00", TWO_FEET_IN_M, NAVD88),
        ("EDT", "timezone", "EDT", "2020-07-24 23:00", TWO_FEET_IN_M, 0),
        ("America/New_York", "timezone", "America/New_York", "2020-07-24 23:00", TWO_FEET_IN_M, 0),
    ],
)
def test_a_column_that_is_not_named_for_what_it_may_declare_is_asked_about(
    tmp_path, name, columns, cell, option, answer, time, feet, status
):
    path = table(tmp_path, f"time,{name},A", f"@,{cell},{TWO_FEET_IN_M}")
    message = refusal(path, columns=columns)
    assert f'the column "{name or 2}", which holds "{cell}"' in message
    assert f"--{option}" in message
    answered = read(path, columns=columns, **{option: answer})
    new_name = message.rsplit('"', 2)[1]
    renamed = read(table(tmp_path, f"time,{new_name},A", f"@,{cell},{TWO_FEET_IN_M}"), columns=columns)
    for result in (answered, renamed):
        assert (result.times(), result.values()) == ([time], [pytest.approx(feet)])
        assert result.column("status")[0] & NAVD88 == status


def test_a_unit_in_a_table_with_no_header_is_asked_about(tmp_path):
    assert "--unit" in refusal(saved(tmp_path, "2020-07-25 00:00,2.5,CM\n"), columns="2=A")


@pytest.mark.parametrize(
    ("header", "row"), [("time,A,Dim", "@,2,ft"), ("time,A (ft),Dim", "@,2,m"), ("time,A,Clock set", "@,2,EST")]
)
def test_a_column_that_could_change_nothing_needs_no_option(tmp_path, header, row):
    assert values_by_series(table(tmp_path, header, row)) == {"A": [2]}


def test_a_column_named_for_one_series_unit_is_applied_to_no_other(tmp_path):
    assert read(table(tmp_path, "time,HW,HW unit", "@,0.6096,m")).values() == [pytest.approx(2)]
    assert "--unit" in refusal(table(tmp_path, "time,HW,HW unit,TW", "@,0.6096,m,2"))


@pytest.mark.parametrize(("unit", "value"), [("M", 0.6096), ("CM", 60.96)])
def test_a_column_named_for_a_unit_may_hold_capitals(tmp_path, unit, value):
    assert read(table(tmp_path, "tag,time,value,Level unit", f"A,@,{value},{unit}")).values() == [pytest.approx(2)]
    assert "--unit" in refusal(table(tmp_path, "time,HW,HW unit,TW", f"@,{value},{unit},2"), columns="HW=H")


def test_a_german_date_is_no_datum(tmp_path):
    assert read(saved(tmp_path, "Datum;Zeit;A\n25.07.2020;09:00;2,5\n")).times() == ["2020-07-25 09:00"]


@pytest.mark.parametrize(
    ("above", "header", "row"),
    [
        ("Time Offset = -04:00:00\n", "time,A", "@,2.5"),
        ("", "TagName,DateTime,Value,wwTimeZone", "A,@,2.5,Eastern Daylight Time"),
        ("", "TagName,DateTime,Value,Site zone", "A,@,2.5,America/New_York"),
    ],
)
def test_a_zone_is_applied_wherever_it_is_stated(tmp_path, above, header, row):
    assert read(table(tmp_path, header, row, above=above)).times() == ["2020-07-24 23:00"]


def test_a_time_offset_that_is_no_zone_moves_nothing(tmp_path):
    result = read(table(tmp_path, "time,A", "@,2.5", above="Time offset: 0\n"))
    assert (result.times(), result.notices) == (["2020-07-25 00:00"], "")


def test_a_given_zone_that_overrules_the_header_is_noticed(tmp_path):
    path = table(tmp_path, "Time (UTC),A", "@,2.5")
    assert "taken to be in EST, and not UTC as it says" in read(path, timezone="EST").notices
    assert not read(path, timezone="GMT").notices


@pytest.mark.parametrize(
    ("title", "statuses"),
    [
        ("Status: Provisional", [PROVISIONAL, APPROVED, PROVISIONAL | MISSING]),
        ("Data quality: estimated", [ESTIMATED, APPROVED, ESTIMATED | MISSING]),
        ("Status: Offline", [0, APPROVED, MISSING]),
    ],
)
def test_a_titles_doubt_applies_to_readings_that_are_not_approved(tmp_path, title, statuses):
    path = table(tmp_path, "series,time,value,quality", "A,@,2.5,", "A,@,2.5,A", "A,@,,", above=f"{title}\n")
    assert read(path).column("status") == statuses
