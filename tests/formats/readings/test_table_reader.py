"""Codes, qualities and markers set a reading's status, and no column that is left unread may hide one."""

import pytest
from reading_kit import in_small_blocks, long_table, read, refusal, saved, table, values_by_series

from pumpflow.schemas.codes import Codebook, Mark
from pumpflow.schemas.status import APPROVED, ESTIMATED, MISSING, NAVD88, PROVISIONAL


def test_sentinels_are_missing_and_counted_but_other_negatives_are_real(tmp_path):
    result = read(long_table(tmp_path, [-99999, -999999, -9999, "-999.0", -901, -902, "-3.4e38", -903, -0.5]))
    assert result.values() == [None] * 7 + [-903, -0.5]
    assert result.notes.sentinels == {"A": 7}


def test_codes_and_qualities_set_the_status(tmp_path):
    cells = ["0,M,", "0,n,", "1,E,A", "1,P,", "1,,Provisional", "1,PT,QA'ed", "1,?,", ",PT,"]
    result = read(long_table(tmp_path, cells, ",code,quality"))
    assert result.column("status") == [
        *(MISSING, MISSING, ESTIMATED | APPROVED, PROVISIONAL, PROVISIONAL, APPROVED, ESTIMATED, MISSING)
    ]
    assert result.column("code") == ["M", "N", "E", "P", None, "PT", "?", "PT"]
    assert result.notes.other_codes == {"A": {"PT": 2, "?": 1}}


def test_an_empty_cell_is_missing_in_a_long_table_and_no_reading_in_a_wide_one(tmp_path):
    assert read(long_table(tmp_path, ["", " ", "NaN", "n/a", 0])).values() == [None] * 4 + [0]
    wide = read(saved(tmp_path, "time,A,B\n2020-01-01,,1\n2020-01-02,NA,\n"))
    assert (wide.times("A"), wide.values("A"), wide.values("B")) == (["2020-01-02 00:00"], [None], [1])


def test_a_number_that_means_on_changes_no_stage(tmp_path):
    path = table(tmp_path, "time,HW (ft),TW,Run", "@,-1,-1,-1", "@,1,1,0")
    assert values_by_series(path, codes="-1=on", stage_series={"TW"}) == {"HW": [-1, 1], "TW": [-1, 1], "Run": [1, 0]}


def test_an_export_whose_flow_was_split_at_a_comma_is_refused(tmp_path):
    rows = ["S13,2020-01-01,10.5,,a", "S13,2020-01-02,1,250,,", "S13,2020-01-03,12.5,,a"]
    path = table(tmp_path, "station,date,flow_cfs,qualifier,rating_set", *rows)
    assert "line 3: the row" in refusal(path, decimal="point")


def test_a_bare_decimal_comma_does_not_pass_as_a_code(tmp_path):
    assert 'line 3: "1,5" could be one number' in refusal(long_table(tmp_path, ["2,", "1,5"], ",code"))


def test_declared_units_are_converted_after_sentinels_are_found(tmp_path):
    text = "time,HW (m NAVD88),Q [m³/s],q_gpm,N,S13_M\n,,,,RPM,\n2020-01-01,3.048,1,448.831,5,1\n2020-01-02,-999,,,,\n"
    result = read(saved(tmp_path, text))
    units = {"HW": "ft", "Q": "cfs", "q_gpm": "cfs", "N": "rpm", "S13_M": None}
    assert {name: series.unit for name, series in result.series.items()} == units
    assert result.values("HW") == [pytest.approx(10), None]
    assert result.values("Q") + result.values("q_gpm") == pytest.approx([35.3147, 1], rel=1e-5)
    assert result.column("status", "HW") == [NAVD88, NAVD88 | MISSING]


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


def test_a_marker_is_missing_if_it_is_given_or_stated(tmp_path):
    rows = "@,1.5", "@,-999.99", "@,3.4028235e38"
    assert read(table(tmp_path, "time,A (m)", *rows), missing=[-999.99, "3.4e38"]).values()[1:] == [None, None]
    assert read(table(tmp_path, "time,A", *rows, above="Missing value: -999.99\n")).values()[1] is None


def test_opc_qualities_under_any_name_are_not_left_unread(tmp_path):
    path = table(tmp_path, "tag,time,value,St", "N,@,900,192", "N,@,0,24", "N,@,900,192")
    assert 'line 3: the column "St" says "24"' in refusal(path)
    assert read(path, quality_column="St", codes="24=missing").values() == [900, None, 900]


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
