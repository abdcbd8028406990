"""TOML is read however Notepad saved it, and written as a person would type it."""

import sys
import tomllib
from datetime import date, datetime

import pytest

from pumpflow.formats.config.toml_file import read_text, toml_text, toml_value
from pumpflow.schemas.errors import InputError


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_has_the_same_text_in_each_of_notepads_encodings(tmp_path, encoding):
    text = 'station = "Peña"\r\n# the District’s rating at 20 °C, in m³/s\r\n'
    (path := tmp_path / "S1.toml").write_bytes(text.encode(encoding))
    assert read_text(path, "S1.toml") == text


def test_keys_keep_their_order_and_the_named_tables_come_last():
    rating = {
        "from": datetime(2020, 1, 2),
        "gauged": {"n": 3, "bias_pct": 1.5},
        "a": 200.0,
        "rows": ((1.0, 2.5), (3, 4)),
    }
    keys = {"ratings": [rating, {"a": 1e-7}], "metadata": {"my key": True}, "checks": {}, "range": [-5, 9.5]}
    assert toml_text(keys, ["metadata", "checks", "ratings"]).splitlines() == [
        *("range = [-5, 9.5]", ""),
        *("[metadata]", '"my key" = true', ""),
        *("[[ratings]]", "from = 2020-01-02", "gauged = { n = 3, bias_pct = 1.5 }", "a = 200"),
        *("rows = [", "    [1, 2.5],", "    [3, 4],", "]", ""),
        *("[[ratings]]", "a = 1e-07"),
    ]


@pytest.mark.parametrize(
    "value",
    ['a "b" \\ \n\x1b\x7f é😀', 0.1 + 0.2, 1e22, datetime(2020, 1, 2, 3, 4), [{"from": date(2020, 1, 2), "x": [[1]]}]],
)
def test_a_value_is_written_on_one_line_and_reads_back_the_same(value):
    assert "\n" not in toml_value(value)
    assert tomllib.loads(f"value = {toml_value(value)}")["value"] == value


def test_plain_utf8_is_read_without_the_detector_which_is_slow_to_start(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "chardet", None)
    (path := tmp_path / "S1.toml").write_bytes("# Q = a·r\n".encode())
    assert read_text(path, "S1.toml") == "# Q = a·r\n"


def test_a_file_in_two_encodings_is_refused_with_its_line(tmp_path):
    (path := tmp_path / "S1.toml").write_bytes('# 20 °C\nstation = "Pe'.encode("cp1252") + 'ña"\n'.encode())
    with pytest.raises(InputError, match=r"S1\.toml, line 2: the text is not all UTF-8"):
        read_text(path, "S1.toml")
