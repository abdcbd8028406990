"""Reading one table's values, codes and qualities as each series' readings, and deciding which are missing."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pumpflow.formats.headers.column_roles import YES_OR_NO, YES_OR_NO_ROLES
from pumpflow.formats.headers.declarations import declared_datum, declared_status
from pumpflow.formats.layouts.layout import DeclaredSeries, LabelError, Layout, MarkColumn, ValueColumn
from pumpflow.formats.readings.dated_rows import DatedRows
from pumpflow.formats.readings.file_series import SeriesCatalog, too_many_series
from pumpflow.formats.readings.series_clock import ParsedReadings
from pumpflow.formats.tables import limits
from pumpflow.formats.tables.grid import (
    ALL_BLANK,
    Block,
    Categorical,
    Indices,
    LabelGroups,
    as_categorical,
    quoted,
    with_nulls,
)
from pumpflow.formats.tables.numbers import Notation, NumberReader, is_number
from pumpflow.formats.times.date_order import OrderProofs
from pumpflow.formats.times.time_reader import Times
from pumpflow.plumbing.arrow import text_column, to_arrow
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.arrays import Bools, Bytes, Floats, Ints
from pumpflow.schemas.codes import DISTRICT_CODES, FAULTS, OPC_GOOD, Codebook, Mark, code_key, code_keys
from pumpflow.schemas.status import APPROVED, MISSING

_SENTINELS = (-99999.0, -999999.0, -9999.0, -999.0, -901.0, -902.0)
_CODE_WORDS = {"MISSING": "M", "ESTIMATED": "E", "PROVISIONAL": "P"}
_NO_AND_YES = {"good": ("Bad", "Good"), "bad": ("", "Bad"), "doubt": ("", "Suspect")}
_OPC_CLASSES = ("Bad", "Uncertain", "", "Good")  # by the top two bits of the low byte

_TAG = re.compile(r"(?=.*\d)[^\W\d_][^\W_]*(?:[_./-][^\W_]+)+")  # such as K7_H or North/Pump1/Speed
_MOST_LABELS = 200  # a column with more holds measurements or remarks
# Some of a historian's faults are as likely to be a pump's state.
_DOUBTFUL_WORDS = (FAULTS | code_keys("Estimated, Suspect, Questionable")) - code_keys(
    "Shutdown, Offline, Out of Service"
)

_MANY_SERIES = 2_000
_NOT_A_NUMBER = (
    f"Correct it, or say what it means: {mention(missing='WORD')}, {mention(codes={'WORD': 'on'})} "
    f"or {mention(codes={'WORD': 'off'})}."
)
_NOT_A_SERIES = f"If the column is not a series, choose the others with {mention('columns')}."


class _BlockMarks(NamedTuple):
    """The code and the quality that each row of a block has."""

    codes: Categorical
    qualities: Categorical

    @classmethod
    def read(cls, block: Block, columns: Sequence[MarkColumn], code_words: Mapping[str, str]) -> "_BlockMarks":
        codes = _join_marks(block, [mark for mark in columns if mark.role == "code"])
        qualities = _join_marks(block, [mark for mark in columns if mark.role != "code"])
        return cls(
            codes._replace(texts=[_district_code(code_words.get(text, text)) for text in codes.texts]), qualities
        )

    def status(self, book: Codebook) -> Bytes:
        by_code, by_quality = (
            column.per_row([book.meaning(Mark(text, is_code)).status for text in column.texts], np.uint8)
            for column, is_code in zip(self, (True, False), strict=True)
        )
        return np.asarray(by_code | by_quality)

    def counts(self, rows: slice | Ints, chosen: Bools) -> Counter[Mark]:
        """Count how often each non-blank code and quality occurs in `rows`, where the mask `chosen` is true."""
        counts = Counter[Mark]()
        for column, is_code in zip(self, (True, False), strict=True):
            if not any(column.texts):
                continue
            indices = None if column.indices is None else column.indices[rows][chosen]
            found = [np.count_nonzero(chosen)] if indices is None else np.bincount(indices).tolist()
            for text, count in zip(column.texts, found, strict=False):
                counts[Mark(text, is_code)] += int(count) * bool(text)
        return +counts


def _numbers_among(texts: Iterable[str]) -> list[float]:
    numbers = []
    for text in texts:
        with suppress(ValueError):
            numbers.append(float(text.replace(",", ".")))
    return list(filter(np.isfinite, numbers))


def _is_sentinel(values: Floats, markers: Sequence[float]) -> Bools:
    """Return which values are numbers that stand for a missing reading, such as -9999 or one of the `markers`."""
    found = values <= max(_SENTINELS)
    if found.any():
        found[found] = np.isin(values[found], _SENTINELS) | (values[found] < -1e30)
    for marker in markers:
        # Single precision blurs a marker, and nobody types all the digits of a machine's limit.
        low, high = sorted(marker * (1 + side * (0.01 if abs(marker) > 1e30 else 1e-7)) for side in (-1, 1))
        found |= (low <= values) & (values <= high)
    return found


def _text_or_null(labels: Categorical, rows: int) -> pa.Array:
    if not any(labels.texts):
        return pa.nulls(rows, pa.string())
    if labels.indices is None:
        return pa.repeat(text_column(labels.texts)[0], rows)
    texts = with_nulls(text_column(labels.texts), np.array([not text for text in labels.texts]))
    return texts.take(to_arrow(labels.indices))


def _district_code(code: str) -> str:
    letter = _CODE_WORDS.get(code.upper(), code.upper())
    return letter if letter in DISTRICT_CODES else code


def _join_marks(block: Block, columns: Sequence[MarkColumn]) -> Categorical:
    """Join several code or quality columns into one column, with colons between the parts, as in `Approved:50`."""
    if not columns:
        return ALL_BLANK
    groups = LabelGroups(block, {str(mark.column): mark.column for mark in columns})
    parts = ([_mark_in_words(mark, cells) for mark in columns] for cells in groups.labels)
    return Categorical([":".join(dict.fromkeys(filter(None, words))) for words in parts], groups.of_row)


def _mark_in_words(mark: MarkColumn, cells: Mapping[str, str]) -> str:
    text, role = cells[str(mark.column)], mark.role
    if role == "inferred":  # NOAA's flag of a verified value, in whose place a preliminary one has a count of outliers
        return "Estimated" if text == "1" and "v" in cells.values() else ""
    if role in YES_OR_NO_ROLES and text.lower() in YES_OR_NO:
        return _NO_AND_YES[role][YES_OR_NO[text.lower()]]
    if role == "opc" and text.isdecimal() and len(text) < 6:
        return _OPC_CLASSES[int(text) % 256 // 64] or text
    if re.fullmatch(r"""\[(?:['"]\w+['"],? ?)*\]""", text):  # a list, as the USGS writes its qualifiers
        return ":".join(re.findall(r"\w+", text))
    return text


class _UnreadColumns:
    """Checks that no ignored column distinguishes between gauges, or between good and bad readings."""

    def __init__(self, layout: Layout, block: Block) -> None:
        self._header, self._block = layout.header, block
        self._varying: dict[int, Indices] = {}
        self._like_names: list[int] = []
        for column in layout.watched:
            cells = as_categorical(block.columns[column])
            if len(cells.texts) > _MOST_LABELS:
                continue
            is_words = self._header.roles[column] is None and not any(map(is_number, cells.texts))
            if is_words and not self._header.chosen:
                self._check_words(column, {text: cells.first_row(label) for label, text in enumerate(cells.texts)})
            if self._header.roles[column] is None and not self._header.chosen and _are_opc_qualities(cells):
                worst = min(cells.texts, key=int)
                self._refuse(column, worst, cells.first_row(cells.texts.index(worst)))
            if cells.indices is not None and column != layout.labels.get("series"):
                self._varying[column] = cells.indices
                are_tags = is_words and all(map(_TAG.fullmatch, cells.texts))
                self._like_names += [column] if are_tags or self._header.roles[column] == "station" else []

    def check(self, series: str, rows: slice | Ints, readings: ParsedReadings) -> None:
        """Raise `InputError` if an ignored column shows that a series' rows come from several gauges.

        Duplicate times count as evidence only if they affect a quarter of the rows, since the end of daylight saving
        causes a few.
        """
        time = readings.times.ms
        if not self._varying or (not self._like_names and (np.diff(time) > 0).all()):
            return
        order = time.argsort(kind="stable")
        clash = (np.diff(time[order]) == 0) & (abs(np.diff(readings.values[order])) > 0)
        for column, indices in self._varying.items():
            name, changes = quoted(self._header.names[column]), np.diff(indices[rows][order]) != 0
            if np.count_nonzero(clash & changes) * 4 >= len(time):
                problem = f"{series} has several values at one time, which only the column {name} tells apart"
            elif column in self._like_names and np.count_nonzero(changes) >= len(np.unique(indices[rows])):
                # One name may give way to another, but does not come back.
                problem = f"{series} would take turns between the gauges that the column {name} names"
            else:
                continue
            cure = f"Give {mention('series_column')} for each column that names the series, {name} among them."
            raise self._header.grid.error(readings.lines[order[changes.argmax() + 1]], problem, cure)

    def _check_words(self, column: int, first_rows: dict[str, int]) -> None:
        if doubt := next((text for text in first_rows if code_key(text) in _DOUBTFUL_WORDS), None):
            self._refuse(column, doubt, first_rows[doubt])

    def _refuse(self, column: int, doubt: str, row: int) -> None:
        raise self._header.grid.error(
            self._block.lines[row],
            f"the column {quoted(self._header.names[column])} says {quoted(doubt)}, but would not be applied",
            f"If that is about the value, name the column with {mention('quality_column')}. If it is not, "
            f"choose what to load with {mention('columns')} or {mention('series_column')}.",
        )


def _are_opc_qualities(cells: Categorical) -> bool:
    """Return whether a column looks like OPC quality codes: all 0 to 255, at least half 192 (good), and some lower."""
    if cells.indices is None or OPC_GOOD not in cells.texts:
        return False
    are_bytes = all(text.isdecimal() and int(text) < 256 for text in cells.texts)
    return (
        are_bytes
        and min(map(int, cells.texts)) < int(OPC_GOOD)
        and bool(np.mean(cells.indices == cells.texts.index(OPC_GOOD)) >= 0.5)
    )


class TableReader:
    """Reads one table into readings by series, converted to ft, cfs or rpm, and with their status bits."""

    def __init__(self, layout: Layout, catalog: SeriesCatalog, proofs: OrderProofs, notices: list[str]) -> None:
        self._layout, self._grid, self._catalog = layout, layout.body.grid, catalog
        header, options = layout.header, layout.header.options
        missing = [*options.missing, *(fact.text for fact in header.facts.of("missing"))]
        self._system = header.source_system
        words = dict.fromkeys(missing, "missing") | options.codes
        words |= {self._system.zero_flow: "missing"} if self._system.zero_flow else {}
        notation = Notation(options.decimal, header.source_system.ungrouped, words, has_options=True)
        self._rows = DatedRows(layout, proofs, notices)
        self._numbers = NumberReader(self._grid, self._value_columns, notices, notation)
        self._markers, self._datum = _numbers_among(missing), declared_datum(header)
        self._title_status = declared_status(header)
        self._books: dict[object, Codebook] = {}

    def __iter__(self) -> Iterator[tuple[str, ParsedReadings]]:
        """Yield pairs of a series' id and some of its readings."""
        is_counted = False
        for block, times in self._rows:
            groups = LabelGroups(block, self._layout.labels)
            if not is_counted and max(len(groups.labels), len(self._catalog)) > _MANY_SERIES:
                is_counted = True
                self._count_series()
            for source in self._layout.values:
                yield from self._read_wanted(block, times, groups, source)

    def _count_series(self) -> None:
        """Refuse a table with too many series before they are read, since each costs time and memory."""
        ids: set[str] = set()
        for block in self._layout.body.blocks():
            for cells, source in product(LabelGroups(block, self._layout.labels).labels, self._layout.values):
                with suppress(LabelError):  # the row may be no reading
                    ids.update([series.id] if (series := source.describe(cells)) else [])
                if len(ids) > limits.SERIES:
                    raise self._grid.error(0, *too_many_series().args)

    def _value_columns(self) -> Iterator[pa.Array]:
        for block in self._layout.body.blocks():
            yield from (block.columns[source.column] for source in self._layout.values)

    def _read_wanted(
        self, block: Block, times: Times, groups: LabelGroups, source: ValueColumn
    ) -> Iterator[tuple[str, ParsedReadings]]:
        """Yield one column's readings, without even parsing the rows of series that the user left out."""
        described = [
            self._describe(block, row, source, cells)
            for row, cells in zip(groups.first_rows, groups.labels, strict=True)
        ]
        if all(described):
            yield from self._read_column(block, times, groups, source, list(filter(None, described)))
        elif any(described):
            wanted = groups.per_row([series is not None for series in described], bool)
            block = block.only(wanted)
            yield from self._read_wanted(block, times[wanted], LabelGroups(block, self._layout.labels), source)

    def _describe(self, block: Block, row: int, source: ValueColumn, cells: Mapping[str, str]) -> DeclaredSeries | None:
        try:
            return source.describe(cells)
        except LabelError as bad:
            raise self._grid.error(block.lines[row], *bad.args) from None

    def _read_column(
        self, block: Block, times: Times, groups: LabelGroups, source: ValueColumn, described: list[DeclaredSeries]
    ) -> Iterator[tuple[str, ParsedReadings]]:
        wide, header = self._layout.wide, self._layout.body.names[source.column]
        cure = f"{_NOT_A_NUMBER} {_NOT_A_SERIES}" if wide else _NOT_A_NUMBER
        values, empty = self._numbers.read(block.columns[source.column], block.lines, header, cure)
        if self._system.zero_flow and np.isnan(values).any():
            is_flow = groups.per_row([series.unit.name == "cfs" for series in described], bool)
            self._apply_zero_flow(block, source, is_flow, values)
        self._apply_makers_values(block, source, described[0], values)
        self._check_not_split(block, source)
        marks = _BlockMarks.read(block, source.marks, self._system.code_words)
        rows_of = dict(_rows_by_series([series.id for series in described], groups))
        sentinels, status = _is_sentinel(values, self._markers), self._status_of(marks, rows_of, len(block))
        present = ~empty | (status & MISSING > 0) if wide else np.ones(len(block), bool)
        missing = np.isnan(values) | sentinels | (status & MISSING > 0)
        values[missing] = np.nan
        factors, datums = zip(*self._enter_series(block, groups, described, groups.has_any(~missing)), strict=True)
        self._convert(values, groups.per_row(factors, np.float64), block.lines)
        status = status | missing * np.uint8(MISSING) | groups.per_row(datums, np.uint8)
        texts = _text_or_null(marks.codes, len(block)), _text_or_null(marks.qualities, len(block))
        readings = ParsedReadings(times, values, status, *texts, block.lines, present)
        unread = _UnreadColumns(self._layout, block)
        for series, rows in rows_of.items():
            part = readings[rows]
            unread.check(series, rows, part)
            counts = marks.counts(rows, part.present), marks.counts(rows, ~missing[rows])
            self._catalog.count(series, int(np.count_nonzero(sentinels[rows])), *counts, self._book_of(series))
            yield series, part

    def _apply_zero_flow(self, block: Block, source: ValueColumn, is_flow: Bools, values: Floats) -> None:
        """Give 0 to a flow that has the maker's word for no flow, as its value or as the code of an empty value."""
        for column in (source.column, *(mark.column for mark in source.marks)):
            cells = as_categorical(block.columns[column])
            says_so = cells.per_row([self._system.zero_flow in text for text in cells.texts], bool)
            values[says_so & is_flow & np.isnan(values)] = 0

    def _apply_makers_values(self, block: Block, source: ValueColumn, series: DeclaredSeries, values: Floats) -> None:
        is_stage = not self._layout.header.options.stage_series.isdisjoint((series.id, *series.names))
        may_be_boolean = self._system.true_is_negative and not (is_stage or series.unit.has_quantity)
        if may_be_boolean and (values == -1).any() and source.column in self._boolean_columns:
            values[values == -1] = 1

    @cached_property
    def _boolean_columns(self) -> set[int]:
        """The columns that have no number but 0 and -1 in the whole table."""
        columns = {source.column for source in self._layout.values}
        for block in self._layout.body.blocks():
            for column in list(columns):
                numbers = np.array(_numbers_among(as_categorical(block.columns[column]).texts))
                if not (np.isin(numbers, (0, -1)) | _is_sentinel(numbers, self._markers)).all():
                    columns.remove(column)
        return columns

    def _book_of(self, series: str) -> Codebook:
        """Return the meanings of a series' quality codes: those stored by earlier loads, overridden by this load's."""
        options = self._layout.header.options
        if (stored := options.stored(series).codes) not in self._books:
            self._books[stored] = Codebook(dict(stored) | options.codes)
        return self._books[stored]

    def _status_of(self, marks: _BlockMarks, rows_of: Mapping[str, slice | Ints], size: int) -> Bytes:
        by_book = {book: marks.status(book) for book in set(map(self._book_of, rows_of))}
        status = next(iter(by_book.values()))
        if len(by_book) > 1:
            status = np.empty(size, np.uint8)
            for series, rows in rows_of.items():
                status[rows] = np.broadcast_to(by_book[self._book_of(series)], size)[rows]
        if self._title_status:  # a row's own approval overrules the title
            return np.asarray(status | (status & APPROVED == 0) * np.uint8(self._title_status))
        return status

    def _enter_series(
        self, block: Block, groups: LabelGroups, described: list[DeclaredSeries], has_values: list[bool]
    ) -> Iterator[tuple[float, int]]:
        """Register each row group's series, and yield its unit conversion factor and its datum's status bit."""
        for row, series, has in zip(groups.first_rows, described, has_values, strict=True):
            try:
                yield self._catalog.enter(series, has, self._layout.datum_cure, self._datum)
            except LabelError as bad:
                raise self._grid.error(block.lines[row], *bad.args) from None

    def _convert(self, values: Floats, factors: Floats, lines: Ints) -> None:
        if (factors != 1).any():
            with np.errstate(over="ignore"):
                values *= factors
            if (infinite := np.isinf(values)).any():
                cure = f"Correct it, or give it with {mention('missing')}."
                raise self._grid.error(lines[infinite.argmax()], "the value is too large to convert", cure)

    def _check_not_split(self, block: Block, source: ValueColumn) -> None:
        """Raise `InputError` if a value and the code after it could be one number with an unquoted decimal comma.

        In a comma-separated file, `1,5` could mean 1.5 with no code, or the value 1 with the code 5.
        """
        after = next((mark for mark in source.marks if mark.column == source.column + 1), None)
        options = self._layout.header.options
        if self._grid.separator != "," or not after or options.decimal or self._layout.header.source_system.name:
            return
        marks = as_categorical(block.columns[after.column])
        if after.role != "code" and all(marks.texts) and self._are_qualities(source, marks.texts):
            return
        for label, text in enumerate(marks.texts):
            if re.fullmatch(r"\d+(\.\d+)?", text) and text not in options.codes:
                row = block.row(marks.first_row(label))
                if re.fullmatch(r"[-+]?\d+", row.cell(source.column)):
                    problem = (
                        f"{quoted(f'{row.cell(source.column)},{text}')} could be one number, or a value and its code"
                    )
                    cure = (
                        f"If it is a value and its code, give {mention(decimal='point')}. "
                        "Otherwise put quotes around each number."
                    )
                    raise self._grid.error(row.line, problem, cure)

    def _are_qualities(self, source: ValueColumn, texts: list[str]) -> bool:
        """Return whether the numbers in a quality column are real qualities, not digits split off at a decimal comma.

        One sign is a column that has 192, or only 0, since those mean good on the usual scales.
        """
        is_usual = "192" in texts or texts == ["0"] or [mark.role for mark in source.marks] != ["quality"]
        return is_usual or any("." in cell for cell in self._layout.header.sample(source.column))


def _rows_by_series(ids: list[str], groups: LabelGroups) -> Iterator[tuple[str, slice | Ints]]:
    numbers = {series: number for number, series in enumerate(dict.fromkeys(ids))}
    if len(numbers) == 1:
        yield ids[0], slice(None)
        return
    # NumPy sorts 16-bit keys by radix, in linear time.
    of_row = groups.per_row([numbers[series_id] for series_id in ids], np.uint16)
    order = np.argsort(of_row, kind="stable")
    for series, (start, end) in zip(numbers, pairwise([0, *np.bincount(of_row).cumsum()]), strict=True):
        yield series, order[start:end]
