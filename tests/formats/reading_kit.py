"""What the readers' tests share: reading a source into plain lists."""

import io
import math
import zipfile
from dataclasses import dataclass
from datetime import timedelta, timezone

import openpyxl
import pytest

from pumpflow.formats.readings.read import read_readings
from pumpflow.formats.tables import delimited_text
from pumpflow.plumbing.mentions import as_flags
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.readings import READINGS, ReaderContext, ReadNotes
from pumpflow.schemas.status import (
    MISSING,
)


@dataclass
class Result:
    series: dict
    rows: dict
    notes: ReadNotes

    def column(self, name, series=None):
        (rows,) = [self.rows[series]] if series else self.rows.values()
        return [row[name] for row in rows]

    def values(self, series=None):
        """None for a missing reading."""
        return [None if math.isnan(value) else value for value in self.column("value", series)]

    def times(self, series=None):
        return [str(time).removesuffix(":00") for time in self.column("time", series)]

    @property
    def notices(self):
        return as_flags("\n".join(self.notes.notices))


def read(source, **options):
    result = Result({}, {}, ReadNotes())
    for series, rows in read_readings(source, ReaderContext(**options), result.notes):
        assert rows.schema == READINGS
        result.series[series.id] = series
        for row in rows.to_pylist():
            assert math.isnan(row["value"]) == bool(row["status"] & MISSING)
            result.rows.setdefault(series.id, []).append(row)
    return result


def refusal(source, **options):
    with pytest.raises(InputError) as error:
        read(source, **options)
    problem, _, cure = str(error.value).partition("\n")
    assert problem
    assert cure
    return as_flags(str(error.value))


def saved(folder, content, name="data.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def zipped(members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def workbook(hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


def in_small_blocks(monkeypatch, size=64):
    """Make a small file cross as many block boundaries as a large one."""
    monkeypatch.setattr(delimited_text, "CHUNK_BYTES", size)


EST = timezone(timedelta(hours=-5))
TWO_FEET_IN_M = 0.6096


def long_table(folder, cells, more="", separator=","):
    rows = [f"A{separator}2020-01-01 00:{row % 60:02}{separator}{cell}\n" for row, cell in enumerate(cells)]
    return saved(folder, f"series,time,value{more}\n".replace(",", separator) + "".join(rows))


def one_reading(folder, time_header="time", value_header="HW"):
    return saved(folder, f'"{time_header}","{value_header}"\n2020-07-25 09:00,3.048\n')


def table(folder, header, *rows, above=""):
    """Each row's `@` is a time, an hour after that of the row before."""
    lines = [row.replace("@", f"2020-07-25 {hour:02}:00") for hour, row in enumerate(rows)]
    return saved(folder, above + "\n".join([header, *lines, ""]))


def values_by_series(path, **options):
    result = read(path, **options)
    return {name: result.values(name) for name in result.rows}


def table_of_times(folder, times, series="A"):
    rows = (f'{series},"{time}",{row}\n' for row, time in enumerate(times))
    return saved(folder, "series,time,value\n" + "".join(rows))
