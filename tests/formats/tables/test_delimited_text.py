"""Rows of text keep their cells and their line numbers."""

import pytest
from reading_kit import in_small_blocks, long_table, read, refusal, saved

from pumpflow.schemas.status import APPROVED, ESTIMATED


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_a_long_row_may_leave_out_its_optional_cells(tmp_path, line_end):
    text = long_table(tmp_path, ["1", "2,E", "3,,A"], ",code,quality").read_text().replace("\n", line_end)
    result = read(saved(tmp_path, text))
    assert (result.values(), result.column("status")) == ([1, 2, 3], [0, ESTIMATED, APPROVED])
    assert "line 5: the row" in refusal(saved(tmp_path, f"{text}A,2020-01-02{line_end}"))


@pytest.mark.parametrize("size", [50, 333, 1 << 20])
def test_lines_are_counted_through_blank_rows_and_quoted_line_breaks(tmp_path, monkeypatch, size):
    in_small_blocks(monkeypatch, size)
    rows = 'A,2020-01-01,1,"two\nlines"\n\n  \nA,2020-01-02,2\n# checked\nseries,time,value,note\n' * 30
    text = "series,time,value,note\n" + rows
    assert read(saved(tmp_path, text)).values() == [1, 2] * 30
    assert "line 212:" in refusal(saved(tmp_path, text + "A,2020-01-03,x,\n"))
