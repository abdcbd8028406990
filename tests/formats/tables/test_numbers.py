"""Numbers are read with the decimal mark of the whole file, or refused with their line."""

import pytest
from reading_kit import in_small_blocks, long_table, read, refusal, table


@pytest.mark.parametrize("text", ["inf", "-Infinity", "1e999", "1.2.3", "12 ft", "#DIV/0!", "1_000", "2²", "0x1F"])
def test_a_value_that_is_no_number_is_refused_with_its_line(tmp_path, monkeypatch, text):
    in_small_blocks(monkeypatch)
    path = long_table(tmp_path, [1.5] * 40 + [text])
    assert f'{path}, line 42: "{text}" in column value' in refusal(path)


@pytest.mark.parametrize(
    ("separator", "cells", "values"),
    [
        (",", ['"1,000"', "2.5", '"1,234,567.5"'], [1000, 2.5, 1234567.5]),
        (",", ['"1,000"', "900"], [1000, 900]),
        (",", ['"1,000"', '"2,5"'], [1, 2.5]),
        (";", ["1.200", "1,250"] * 30 + ["0,5"], [1200, 1.25] * 30 + [0.5]),
        (";", ["1,250", "2.5"], [1250, 2.5]),
        (";", ["1,250", "0,250"], [1.25, 0.25]),
        ("\t", ["1.250", "−2", "1\u00a0200"], [1.25, -2, 1200]),
        (",", ["ON", "off", "TRUE"], [1, 0, 1]),
    ],
)
def test_the_decimal_mark_comes_from_the_whole_file(tmp_path, monkeypatch, separator, cells, values):
    in_small_blocks(monkeypatch)
    assert read(long_table(tmp_path, cells, separator=separator)).values() == values


@pytest.mark.parametrize(
    ("separator", "cells", "cause"),
    [
        ("\t", ["1,250"], "decimals or thousands"),
        (";", ["1.250"], "decimals or thousands"),
        (",", ['"1,250"', '"1,251"'], "decimals or thousands"),
        (";", ["1,5", "2.5"], "one decimal mark"),
        (",", ["1.234", '"1,5"'], "one decimal mark"),
        (",", ["1,5"], "more cells"),
    ],
)
def test_a_doubtful_decimal_mark_is_refused(tmp_path, separator, cells, cause):
    assert cause in refusal(long_table(tmp_path, cells, separator=separator))


def test_a_comma_that_may_mark_thousands_among_semicolons_is_asked_about(tmp_path):
    path = long_table(tmp_path, ["1,250", "0"], separator=";")
    assert "--decimal" in refusal(path)
    assert (read(path, decimal="comma").values(), read(path, decimal="point").values()) == ([1.25, 0], [1250, 0])


def test_a_word_or_number_for_a_state_can_be_explained(tmp_path):
    path = table(tmp_path, "time,P1", "@,Lead", "@,Idle", "@,??", "@,2", "@,1")
    assert "--code WORD=on" in refusal(path)
    assert read(path, codes=["Lead=on", "idle=off", "2=on", "1=off"], missing="??").values() == [1, 0, None, 1, 0]


def test_running_among_speeds_is_not_one_rpm(tmp_path):
    assert '"Running" in column N stands among numbers' in refusal(table(tmp_path, "time,N", "@,900", "@,Running"))
    assert read(table(tmp_path, "time,N", "@,900", "@,Stopped")).values() == [900, 0]
