"""Tables whose columns and titles have unfamiliar names: what they say is applied, or the refusal's cure works."""

import pandas as pd
import pytest
from reading_kit import read, refusal, saved
from test_reading_meanings import table, values_by_series

from pumpflow.schemas.reading_options import FileOptions
from pumpflow.schemas.status import APPROVED, ESTIMATED, MISSING, NAVD88, PROVISIONAL

TWO_FEET_IN_M = 0.6096


@pytest.mark.parametrize(("name", "good", "bad"), [("Validity", 1, 0), ("dataintegrity", 192, 24)])
def test_a_historians_quality_applies_to_a_chosen_column(tmp_path, name, good, bad):
    path = table(tmp_path, f"t_stamp,x,{name}", f"@,1.5,{good}", f"@,0.0,{bad}")
    assert values_by_series(path, columns="x=A", codes="24=missing") == {"A": [1.5, None]}


def test_any_column_can_be_named_as_the_quality(tmp_path):
    path = saved(tmp_path, "2020-07-25 00:00,1.5,192\n2020-07-25 01:00,0.0,24\n")
    options = {"columns": "2=A", "codes": "24=missing"}
    assert 'If "3" or another is one, name it with --quality-column' in refusal(path, **options)
    result = read(path, quality_column=3, **options)
    assert (result.values(), result.column("quality"), result.notices) == ([1.5, None], ["192", "24"], "")


def test_the_column_that_tells_of_a_fault_can_be_applied(tmp_path):
    path = table(tmp_path, "Tag,Time,Value,Link", "A,@,1.5,", "A,@,0,Comm Fail")
    assert "--quality-column" in refusal(path)
    assert read(path, quality_column="Link").values() == [1.5, None]


@pytest.mark.parametrize("options", [{"series": "A"}, {"columns": "x=A"}, {"columns": ["x=A", "y=B"]}])
@pytest.mark.parametrize("hours", [(0, 1, 2, 3), (0, 2, 1, 3)])
def test_tags_that_take_turns_do_not_merge(tmp_path, options, hours):
    tags = ("K7_H", "K7_T", "K7_H", "K7_T")
    rows = [f"{tags[hour]},2020-07-25 0{hour}:00,{2.5 + hour % 2 * 2}," for hour in hours]
    path = table(tmp_path, "Item,Time,x,y", *rows)
    assert 'take turns between the gauges that the column "Item" names' in refusal(path, **options)
    assert values_by_series(path, series_column="Item") == {"K7_H": [2.5, 2.5], "K7_T": [4.5, 4.5]}


def test_numbered_gauges_at_one_time_do_not_merge_under_a_chosen_column(tmp_path):
    path = saved(tmp_path, "Item,Time,x\n11,2020-07-25 00:00,2.5\n12,2020-07-25 00:00,4.5\n")
    assert 'only the column "Item" tells apart' in refusal(path, columns="x=A")


def test_a_name_that_gives_way_to_another_is_no_second_gauge(tmp_path):
    path = table(tmp_path, "File,Time,x", "may_20.csv,@,2.5", "may_20.csv,@,2.6", "june_20.csv,@,2.7")
    assert values_by_series(path, columns="x=A") == {"A": [2.5, 2.6, 2.7]}


@pytest.mark.parametrize("tag", ["P1_RPM", "CS451_Lvl", "H2O_Level", "Pump 2 Speed", "LIT-101.PV"])
def test_a_pumps_or_sensors_number_does_not_name_a_site(tmp_path, tag):
    path = table(tmp_path, "Site,Tag,Time,Value", f"K7,{tag},@,2.5", f"K8,{tag},@,4.5")
    assert 'from both "K7" and "K8"' in refusal(path)


def test_any_tag_that_takes_turns_between_sites_is_refused(tmp_path):
    path = table(tmp_path, "Site,Tag,Time,Value", "K7,X9_A,@,2.5", "K8,X9_A,@,4.5", "K7,X9_A,@,2.5")
    assert 'the column "Site" names' in refusal(path)
    assert values_by_series(path, series_column=["Site", "Tag"]) == {"K7_X9_A": [2.5, 2.5], "K8_X9_A": [4.5]}


@pytest.mark.parametrize(
    "name", ["K7_H..m.", "Level.m.NAVD88", "Level/m", "Level (Mtrs)", "Level (m) (7007)", "Stage..m.NAVD88."]
)
def test_a_unit_inside_a_name_is_applied(tmp_path, name):
    result = read(table(tmp_path, f"time,{name}", f"@,{TWO_FEET_IN_M}"))
    assert result.values() == pytest.approx([2.0])
    assert result.column("status") == [NAVD88 if "NAVD88" in name else 0]


@pytest.mark.parametrize("name", ["S13_M", "K7.PV", "Flow.Rate", "Level-in", "EC_uS/cm", "Level.Max", "Stage..ft."])
def test_other_names_convert_nothing(tmp_path, name):
    assert values_by_series(table(tmp_path, f"time,{name}", "@,2.5")) == {name: [2.5]}


@pytest.mark.parametrize("name", ["LevelM", "K7_STAGE_M", "HW_m_avg", "Level..m.MSL."])
def test_the_cure_for_an_unclear_unit_converts_only_that_column(tmp_path, name):
    path = table(tmp_path, f"time,{name},Battery", f"@,{TWO_FEET_IN_M},12.5")
    assert f'--unit "{name}=m"' in refusal(path)
    assert values_by_series(path, unit=f"{name}=m") == {name: pytest.approx([2.0]), "Battery": [12.5]}


def test_a_unit_in_a_german_title_or_an_unnamed_column_is_applied(tmp_path):
    titled = table(tmp_path, "time,A", f"@,{TWO_FEET_IN_M}", above="Einheit: m\n")
    assert read(titled).values() == pytest.approx([2.0])
    bare = saved(tmp_path, f"2020-07-25 00:00,{TWO_FEET_IN_M},m\n")
    assert read(bare, columns="2=A").values() == pytest.approx([2.0])


def test_a_unit_overrules_its_layout_under_either_name_of_the_series(tmp_path):
    path, layout = table(tmp_path, "time,LEVEL", "@,2.5"), FileOptions(columns="LEVEL=K7_H", unit="LEVEL=m")
    assert values_by_series(path, **FileOptions(unit="K7_H=ft").over(layout).given()) == {"K7_H": [2.5]}


def test_one_column_cannot_be_chosen_twice(tmp_path):
    assert "are the same column" in refusal(table(tmp_path, "time,LEVEL", "@,2.5"), columns=["LEVEL=A", "2=B"])


@pytest.mark.parametrize(
    ("above", "header", "row"),
    [
        ("Time Offset = -04:00:00\n", "time,A", "@,2.5"),
        ("", "TagName,DateTime,Value,wwTimeZone", "A,@,2.5,Eastern Daylight Time"),
        ("", "TagName,DateTime,Value,Where", "A,@,2.5,America/New_York"),
        ("Sensor: 7007. Times are in EDT\n", "time,A", "@,2.5"),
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


def test_usgs_daily_values_keep_their_statistic(tmp_path):
    titles = "#  70001  00065  00001  Gage height, feet (Maximum)\n#  70002  00060  00003  Discharge, cfs (Mean)\n"
    names = "agency_cd\tsite_no\tdatetime\t70001_00065_00001\t70002_00060_00003\n5s\t15s\t20d\t14n\t14n\n"
    result = read(saved(tmp_path, f"{titles}{names}USGS\t07007\t2020-07-25\t2.5\t91\n"))
    declared = [(series.unit, series.frequency, series.statistic) for series in result.series.values()]
    assert declared == [("ft", "DA", "MAX"), ("cfs", "DA", "MEAN")]


def test_a_row_of_statistics_is_applied(tmp_path):
    result = read(saved(tmp_path, "time,A,B\n,Avg,Max\n2020-07-25 00:00,2.5,3.5\n"))
    assert [series.statistic for series in result.series.values()] == ["MEAN", "MAX"]


def test_a_campbell_time_of_maximum_is_no_series(tmp_path):
    head = "TOA5,K7\nTIMESTAMP,RECORD,Lvl_Max,Lvl_TMx\nTS,RN,ft,TS\n,,Max,TMx\n"
    path = saved(tmp_path, f"{head}2020-07-25 01:00:00,1,2.5,2020-07-25 00:12:00\n")
    assert values_by_series(path) == {"Lvl_Max": [2.5]}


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


@pytest.mark.parametrize("line", ["Station: K8", "# Sensor: outlet", "# Status: Estimated"])
def test_a_line_that_starts_another_gauges_rows_is_not_to_be_deleted(tmp_path, line):
    path = table(tmp_path, "time,LEVEL", "@,2.5", line, "@,4.5", above="Station: K7\nSensor: intake\n")
    assert refusal(path).endswith("Load each part as a file of its own.")


def test_a_loggers_notes_above_its_table_are_titles(tmp_path):
    notes = "Date and Time,Note\n2020-07-24 09:00,Started\nLog Data:\n"
    path = saved(tmp_path, f"{notes}Date and Time,K7_H\n2020-07-25 00:00,2.5\n")
    assert values_by_series(path) == {"K7_H": [2.5]}


def test_the_cure_for_a_table_under_another_works(tmp_path):
    path = table(tmp_path, "time,LEVEL", "@,2.5", "Second logger", "time,LEVEL", "@,4.5")
    assert "the last alone with --skip 2" in refusal(path)
    assert values_by_series(path, skip=2) == {"LEVEL": [4.5]}


def test_the_cure_for_a_time_in_several_columns_works(tmp_path):
    path = saved(tmp_path, "Year,Month,Day,Hour,K7_H\n2020,7,25,6,2.5\n")
    assert "--time-column" in refusal(path)
    assert read(path, time_column=["Year", "Month", "Day", "Hour"], time_format="%Y %m %d %H").times() == [
        "2020-07-25 06:00"
    ]


def test_skip_passes_over_a_data_frames_first_rows():
    frame = pd.DataFrame({"time": ["2020-07-25 00:00", "2020-07-25 01:00"], "A": [1.5, 2.5]})
    assert read(frame, skip=1).values() == [2.5]


@pytest.mark.parametrize("name", ["QaQc.Merged.DailyMean.24HR", "Day.Mean"])
def test_a_kiwis_daily_mean_keeps_its_date(tmp_path, name):
    result = read(saved(tmp_path, f"#ts_id;7\n#ts_name;{name}\n#Timestamp;Value\n2020-07-25T00:00:00.000+10:00;2.5\n"))
    assert (result.times(), result.series["7"].statistic) == (["2020-07-25 00:00"], "MEAN")


def test_a_column_can_be_chosen_without_any_unit_after_its_comma(tmp_path):
    assert values_by_series(table(tmp_path, 'time,"Temp, °C"', "@,2.5"), columns="Temp=A") == {"A": [2.5]}
