"""What the readers' tests share: reading a source into plain lists."""

import io
import math
import zipfile
from dataclasses import dataclass

import openpyxl
import pytest

from pumpflow.formats.readings.read import read_readings
from pumpflow.formats.tables import delimited_text
from pumpflow.plumbing.mentions import as_flags
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.readings import READINGS, ReaderContext, ReadNotes
from pumpflow.schemas.status import MISSING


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
