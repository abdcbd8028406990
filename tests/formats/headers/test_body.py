"""A text file that stops inside its last number is refused, and one that only lacks its last line end is read."""

import gzip

import pytest
from reading_kit import in_small_blocks, read, refusal, saved, zipped

from pumpflow.formats.corrections_file import read_corrections
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.reading_options import FileOptions


def rows(values, row="N,{time},{value}", header="series,time,value"):
    """Return a table with no line end after its last row."""
    times = (f"2020-07-{1 + hour // 24:02} {hour % 24:02}:00" for hour in range(len(values)))
    return "\n".join([header, *(row.format(time=time, value=value) for time, value in zip(times, values, strict=True))])


@pytest.mark.parametrize(
    "values",
    [
        "1432 143",
        "0 1000 0 10",
        "1432 1430 1",
        "2.53 2.51 2.5",
        "2.53 2.5 2",
        "2.53 2.",
        "2.53 0.",
        "-12.5 -1",
        "1.4E+03 1.4E+0",
    ],
)
def test_a_last_number_that_is_shorter_than_all_above_it_is_refused(tmp_path, values):
    text = rows(values.split())
    message = refusal(saved(tmp_path, text))
    assert f"line {len(values.split()) + 1}: the file seems cut off" in message
    assert "end its line" in message
    assert read(saved(tmp_path, text + "\n")).values() == [float(value) for value in values.split()]


@pytest.mark.parametrize(
    "values",
    ["1432 1430", "1432 0", "2.53 0", "2.53 0.0", "143", "0 0 5", "950 1432 980", "2.5 2.53 2.6", "1432 143.5"],
)
def test_any_other_file_that_lacks_its_last_line_end_is_read(tmp_path, values):
    assert read(saved(tmp_path, rows(values.split()))).values() == [float(value) for value in values.split()]


def test_markers_say_nothing_of_a_numbers_length(tmp_path):
    assert read(saved(tmp_path, rows([2.53, -9999]))).values() == [2.53, None]
    assert "cut off" in refusal(saved(tmp_path, rows([2.53, -9999, 2])))


def test_a_number_is_compared_with_its_own_series(tmp_path):
    assert "cut off" in refusal(saved(tmp_path, rows([1432, 143], "H,{time},2\nN,{time},{value}")))
    assert read(saved(tmp_path, rows([1432.5]) + "\nH,2020-07-01 00:00,2")).values("H") == [2]


def test_the_numbers_above_are_found_across_blocks_and_long_stops(tmp_path, monkeypatch):
    in_small_blocks(monkeypatch)
    assert "cut off" in refusal(saved(tmp_path, rows([1432, *[0] * 100, 143])))


LAYOUTS = {
    "wide": ("{time},2.5,{value}", "time,H,N"),
    "semicolons": ("{time};2,5;{value}", "time;H;N"),
    "tabs": ("{time}\t{value}", "time\tN"),
    "Campbell": ('"{time}:00",1,{value}', '"TOA5","K7"\n"TIMESTAMP","RECORD","N"\n"TS","RN",""\n"","","Smp"'),
    "KiWIS": ("{time};{value}", "#ts_id;N\n#Timestamp;Value"),
    "optional cells left out": ("N,{time},{value}", "series,time,value,code"),
}
PACKINGS = {
    "gzip": lambda text: gzip.compress(text.encode()),
    "zip": lambda text: zipped({"a.csv": text}),
    "UTF-16": lambda text: text.encode("utf-16"),
    "Windows": lambda text: text.replace("\n", "\r\n"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("packing", PACKINGS)
def test_it_holds_for_every_layout_and_packing(tmp_path, layout, packing):
    text, pack = rows([1431, 1432], *LAYOUTS[layout]), PACKINGS[packing]
    assert read(saved(tmp_path, pack(text))).values("N") == [1431, 1432]
    assert "seems cut off" in refusal(saved(tmp_path, pack(text[:-1])))


def test_a_file_of_corrections_is_compared_by_series_and_kind(tmp_path):
    def values(*lines):
        path = saved(tmp_path, "\n".join(["series,kind,from,to,value", *lines]))
        return [fix.value for fix in read_corrections(path, "A reason", FileOptions(), FileOptions())]

    first = "N,set,2020-07-01,2020-07-01,1432"
    assert values(first, "H,set,2020-07-02,2020-07-02,2") == [1432, 2]
    with pytest.raises(InputError, match="line 3: the file seems cut off"):
        values(first, "N,set,2020-07-02,2020-07-02,143")
