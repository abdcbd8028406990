"""Reading one table's values, codes and qualities as each series' readings, and deciding which are missing."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import product

import numpy as np
import pyarrow as pa

from pumpflow.formats.headers.column_roles import YES_OR_NO, YES_OR_NO_ROLES
from pumpflow.formats.headers.declarations import declared_datum, declared_status
from pumpflow.formats.layouts.layout import DeclaredSeries, Layout, MarkColumn, ValueColumn
from pumpflow.formats.layouts.plain_tables import CHOOSE_COLUMNS
from pumpflow.formats.readings.file_series import SeriesCatalog, too_many_series
from pumpflow.formats.readings.series_clock import ParsedReadings
from pumpflow.formats.tables import limits
from pumpflow.formats.tables.grid import (
    Block,
    Categorical,
    Indices,
    RowError,
    as_categorical,
    quoted,
    text_at,
    with_nulls,
)
from pumpflow.formats.tables.numbers import Notation, NumberReader, is_number
from pumpflow.formats.times.time_reader import Times
from pumpflow.plumbing.arrow import text_column, to_arrow
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.arrays import Bools, Bytes, Floats, Ints
from pumpflow.schemas.codes import DISTRICT_CODES, FAULTS, OPC_GOOD, Codebook, Mark, code_key, code_keys
from pumpflow.schemas.readings import ReaderContext, ReadNotes
from pumpflow.schemas.status import APPROVED, MISSING

_SENTINELS = (-99999.0, -999999.0, -9999.0, -999.0, -901.0, -902.0)
_CODE_WORDS = {"MISSING": "M", "ESTIMATED": "E", "PROVISIONAL": "P"}
_NO_AND_YES = {"good": ("Bad", "Good"), "bad": ("", "Bad"), "doubt": ("", "Suspect")}
_OPC_CLASSES = ("Bad", "Uncertain", "", "Good")  # by the top two bits of the low byte

_TAG = re.compile(r"(?=.*\d)[^\W\d_][^\W_]*(?:[_./-][^\W_]+)+")  # such as K7_H or North/Pump1/Speed
_MOST_LABELS = 200  # a column with more holds measurements or remarks
# Some of a historian's faults are as likely to be a pump's state.
_STATES = code_keys("Shutdown, Offline, Out of Service")
_DOUBTFUL_WORDS = (FAULTS - _STATES) | code_keys("Estimated, Suspect, Questionable")

_MANY_SERIES = 2_000
_NOT_A_NUMBER = f"Correct it, or say what it means, like {mention(missing='WORD')} or {mention(codes={'WORD': 'on'})}."
_NOT_A_SERIES = f"If the column is not a series, choose the others with {mention('columns')}."


_Groups = Categorical[dict[str, str]]  # rows by their labels, so that each group is one series in one unit and datum
_Marks = Sequence[Categorical[Mark]]  # each row's code, and its quality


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


def _read_marks(block: Block, columns: Sequence[MarkColumn], code_words: Mapping[str, str]) -> _Marks:
    """Return each row's code and quality. Several columns of either are joined by colons, as in `Approved:50`."""
    marks = []
    for is_code in (True, False):
        groups = block.grouped_by({mark: mark.column for mark in columns if (mark.role == "code") == is_code})
        parts = ([_mark_in_words(mark, cells) for mark in cells] for cells in groups.values)
        texts = [":".join(dict.fromkeys(filter(None, words))) for words in parts]
        texts = [_district_code(code_words.get(text, text)) for text in texts] if is_code else texts
        marks.append(Categorical([Mark(text, is_code) for text in texts], groups.indices))
    return marks


def _status_bits(marks: _Marks, book: Codebook) -> Bytes:
    of_code, of_quality = (column.map(lambda mark: book.meaning(mark).status, np.uint8) for column in marks)
    return np.asarray(of_code | of_quality)


def _count_marks(marks: _Marks, rows: slice | Ints, chosen: Bools) -> Counter[Mark]:
    counts = Counter[Mark]()
    for column in (column for column in marks if any(mark.text for mark in column.values)):
        for mark, count in zip(column.values, column.counts(chosen, rows), strict=True):
            counts[mark] += count * bool(mark.text)
    return +counts


def _text_or_null(marks: Categorical[Mark], rows: int) -> pa.Array:
    if not any(mark.text for mark in marks.values):
        return pa.nulls(rows, pa.string())
    texts = with_nulls(text_column([mark.text for mark in marks.values]), np.array([not m.text for m in marks.values]))
    return pa.repeat(texts[0], rows) if marks.indices is None else texts.take(to_arrow(marks.indices))


def _district_code(code: str) -> str:
    letter = _CODE_WORDS.get(code.upper(), code.upper())
    return letter if letter in DISTRICT_CODES else code


def _mark_in_words(mark: MarkColumn, cells: Mapping[MarkColumn, str]) -> str:
    text, role = cells[mark], mark.role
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
        self._header = layout.header
        self._varying: dict[int, tuple[Indices, bool]] = {}  # each column's cells, and whether they are like names
        for column in layout.watched:
            cells, role = as_categorical(block.columns[column]), self._header.roles[column]
            if len(cells.values) > _MOST_LABELS:
                continue
            if role is None and not self._header.chosen and (doubt := _first_bad_quality(cells)):
                problem = f"the column {quoted(self._header.names[column])} says {quoted(doubt[1])}"
                cure = f"If it is the values' quality, give {mention('quality_column')}. If not, {CHOOSE_COLUMNS}."
                raise layout.grid.error(block.lines[doubt[0]], f"{problem}, but would not be applied", cure)
            if cells.indices is not None and column != layout.labels.get("series"):
                are_tags = role is None and all(map(_TAG.fullmatch, cells.values))
                self._varying[column] = cells.indices, are_tags or role == "station"

    def check(self, series: str, rows: slice | Ints, readings: ParsedReadings) -> None:
        """Raise `InputError` if an ignored column shows that a series' rows come from several gauges.

        Duplicate times count as evidence only if they affect a quarter of the rows, since the end of daylight saving
        causes a few.
        """
        time = readings.times.ms
        if not self._varying or ((np.diff(time) > 0).all() and not any(named for _, named in self._varying.values())):
            return
        order = time.argsort(kind="stable")
        clash = (np.diff(time[order]) == 0) & (abs(np.diff(readings.values[order])) > 0)
        for column, (indices, are_names) in self._varying.items():
            name, changes = quoted(self._header.names[column]), np.diff(indices[rows][order]) != 0
            if np.count_nonzero(clash & changes) * 4 >= len(time):
                problem = f"{series} has several values at one time, which only the column {name} tells apart"
            elif are_names and np.count_nonzero(changes) >= len(np.unique(indices[rows])):
                # One name may give way to another, but does not come back.
                problem = f"{series} would take turns between the gauges that the column {name} names"
            else:
                continue
            cure = f"Give {mention('series_column')} for each column that names the series, {name} among them."
            raise self._header.grid.error(readings.lines[order[changes.argmax() + 1]], problem, cure)


def _first_bad_quality(cells: Categorical[str]) -> tuple[int, str] | None:
    """Return the row and text of a word for a fault, or of a bad quality in a column that is mostly OPC's good one."""
    texts = cells.values
    if not any(map(is_number, texts)):
        return next(((row, text) for row, text in cells.first_occurrences() if code_key(text) in _DOUBTFUL_WORDS), None)
    if all(text.isdecimal() and int(text) < 256 for text in texts) and cells.map(OPC_GOOD.__eq__).mean() >= 0.5:
        return next(((row, text) for row, text in cells.first_occurrences() if int(text) < int(OPC_GOOD)), None)
    return None


class TableReader:
    """Reads one table into readings by series, converted to ft, cfs or rpm, and with their status bits."""

    def __init__(
        self, layout: Layout, catalog: SeriesCatalog, notes: ReadNotes, rows: Iterable[tuple[Block, Times]]
    ) -> None:
        self._layout, self._grid, self._catalog, self._notes = layout, layout.grid, catalog, notes
        header, options = layout.header, layout.header.options
        missing = [*options.missing, *(fact.text for fact in header.facts.of("missing"))]
        self._system = header.source_system
        words = dict.fromkeys(missing, "missing") | options.codes
        words |= {self._system.zero_flow: "missing"} if self._system.zero_flow else {}
        notation = Notation(options.decimal, header.source_system.ungrouped, words)
        self._rows = rows
        self._numbers = NumberReader(self._grid, self._value_columns, notation)
        self._markers, self._datum = _numbers_among(missing), declared_datum(header)
        self._title_status = declared_status(header.facts)
        self._books: dict[object, Codebook] = {}

    def __iter__(self) -> Iterator[tuple[str, ParsedReadings]]:
        """Yield pairs of a series' id and some of its readings."""
        is_counted = False
        for block, times in self._rows:
            groups = block.grouped_by(self._layout.labels)
            if not is_counted and max(len(groups.values), len(self._catalog)) > _MANY_SERIES:
                is_counted = True
                self._count_series()
            for source in self._layout.values:
                yield from self._read_wanted(block, times, groups, source)

    def _count_series(self) -> None:
        """Refuse a table with too many series before they are read, since each costs time and memory."""
        ids: set[str] = set()
        for block in self._layout.body.blocks():
            for cells, source in product(block.grouped_by(self._layout.labels).values, self._layout.values):
                with suppress(RowError):  # the row may be no reading
                    ids.update([series.id] if (series := source.describe(cells)) else [])
                if len(ids) > limits.SERIES:
                    raise self._grid.error(0, *too_many_series().args)

    def _value_columns(self) -> Iterator[pa.Array]:
        for block in self._layout.body.blocks():
            yield from (block.columns[source.column] for source in self._layout.values)

    def _read_wanted(
        self, block: Block, times: Times, groups: _Groups, source: ValueColumn
    ) -> Iterator[tuple[str, ParsedReadings]]:
        """Yield one column's readings, without even parsing the rows of series that the user left out."""
        described = []
        for row, cells in groups.first_occurrences():
            with self._grid.errors_at_line(block.lines[row]):
                described.append(source.describe(cells))
        if all(described):
            wanted_series = Categorical(list(filter(None, described)), groups.indices)
            yield from self._read_column(block, times, wanted_series, source)
        elif any(described):
            block = block.only(wanted := groups.per_row(list(map(bool, described)), bool))
            yield from self._read_wanted(block, times[wanted], block.grouped_by(self._layout.labels), source)

    def _read_column(
        self, block: Block, times: Times, described: Categorical[DeclaredSeries], source: ValueColumn
    ) -> Iterator[tuple[str, ParsedReadings]]:
        wide, header = self._layout.wide, self._layout.header.names[source.column]
        cure = f"{_NOT_A_NUMBER} {_NOT_A_SERIES}" if wide else _NOT_A_NUMBER
        may_be_status = ~described.map(lambda series: _is_a_level(series, self._layout.header.options))
        if self._layout.stop and source.column == self._layout.time.date:
            values, empty = np.ones(len(block)), np.zeros(len(block), bool)
        else:
            values, empty = self._numbers.read(block.columns[source.column], block.lines, header, cure, may_be_status)
        self._apply_zero_flow(block, source, described, values)
        may_be_boolean = self._system.true_is_negative and may_be_status.all() and not described.at(0).unit.has_quantity
        if may_be_boolean and (values == -1).any() and source.column in self._boolean_columns:
            values[values == -1] = 1
        self._check_not_split(block, source)
        marks, rows_of = _read_marks(block, source.marks, self._system.code_words), dict(_rows_by_series(described))
        sentinels, status = _is_sentinel(values, self._markers), self._status_of(marks, rows_of, len(block))
        present = ~empty | (status & MISSING > 0) if wide else np.ones(len(block), bool)
        missing = np.isnan(values) | sentinels | (status & MISSING > 0)
        values[missing] = np.nan
        status |= missing * np.uint8(MISSING) | self._convert(block, described, values, ~missing)
        codes, qualities = (_text_or_null(column, len(block)) for column in marks)
        readings = ParsedReadings(times, values, status, codes, qualities, block.lines, present)
        unread = _UnreadColumns(self._layout, block)
        for series, rows in rows_of.items():
            unread.check(series, rows, part := readings[rows])
            self._catalog.count(series, _count_marks(marks, rows, part.present), self._book_of(series))
            self._notes.marks.setdefault(series, Counter()).update(_count_marks(marks, rows, ~missing[rows]))
            self._notes.sentinels.update(+Counter({series: int(np.count_nonzero(sentinels[rows]))}))
            yield series, part

    def _apply_zero_flow(
        self, block: Block, source: ValueColumn, described: Categorical[DeclaredSeries], values: Floats
    ) -> None:
        """Give 0 to a flow that has the maker's word for none, as its value or as its code."""
        if (word := self._system.zero_flow) and np.isnan(values).any():
            is_flow = described.map(lambda series: series.unit.name == "cfs")
            for column in (source.column, *(mark.column for mark in source.marks)):
                says_so = as_categorical(block.columns[column]).map(lambda text: word in text)
                values[says_so & is_flow & np.isnan(values)] = 0

    @cached_property
    def _boolean_columns(self) -> set[int]:
        """The columns that have no number but 0 and -1 in the whole table."""
        columns = {source.column for source in self._layout.values}
        for block in self._layout.body.blocks():
            for column in list(columns):
                numbers = np.array(_numbers_among(as_categorical(block.columns[column]).values))
                if not (np.isin(numbers, (0, -1)) | _is_sentinel(numbers, self._markers)).all():
                    columns.remove(column)
        return columns

    def _book_of(self, series: str) -> Codebook:
        """Return the meanings of a series' quality codes: those stored by earlier loads, overridden by this load's."""
        options = self._layout.header.options
        if (stored := options.stored(series).codes) not in self._books:
            self._books[stored] = Codebook(dict(stored) | options.codes)
        return self._books[stored]

    def _status_of(self, marks: _Marks, rows_of: Mapping[str, slice | Ints], size: int) -> Bytes:
        status, by_book = np.empty(size, np.uint8), {}
        for series, rows in rows_of.items():
            if (book := self._book_of(series)) not in by_book:
                bits = _status_bits(marks, book)  # a row's own approval overrules the title
                by_book[book] = np.broadcast_to(bits | (bits & APPROVED == 0) * np.uint8(self._title_status), size)
            status[rows] = by_book[book][rows]
        return status

    def _convert(self, block: Block, described: Categorical[DeclaredSeries], values: Floats, known: Bools) -> Bytes:
        """Enter each series in the catalog, convert its values in place, and return the status bits of their datums."""
        entered = []
        for (row, series), count in zip(described.first_occurrences(), described.counts(known), strict=True):
            with self._grid.errors_at_line(block.lines[row]):
                entered.append(self._catalog.enter(series, count > 0, self._layout.datum_cure, self._datum))
        factors, datums = zip(*entered, strict=True)
        if set(factors) != {1}:
            with np.errstate(over="ignore"):
                values *= described.per_row(factors, float)
            if (infinite := np.isinf(values)).any():
                cure = f"Correct it, or give it with {mention('missing')}."
                raise self._grid.error(block.lines[infinite.argmax()], "the value is too large to convert", cure)
        return described.per_row(datums, np.uint8)

    def _check_not_split(self, block: Block, source: ValueColumn) -> None:
        """Refuse a `1,5` between commas that could be the value 1 with the code 5, or 1.5 with its comma unquoted."""
        after = next((mark for mark in source.marks if mark.column == source.column + 1), None)
        header = self._layout.header
        if self._grid.separator != "," or not after or header.options.decimal or self._system.name:
            return
        marks = as_categorical(block.columns[after.column])
        # On the usual scales of quality, 192 and 0 are good.
        is_usual = OPC_GOOD in marks.values or marks.values == ["0"] or [m.role for m in source.marks] != ["quality"]
        if after.role != "code" and all(marks.values) and (is_usual or "." in "".join(header.sample(source.column))):
            return
        for row, text in marks.first_occurrences():
            whole = f"{text_at(block.columns[source.column], row)},{text}"
            if re.fullmatch(r"[-+]?\d+,\d+(\.\d+)?", whole) and text not in header.options.codes:
                problem = f"{quoted(whole)} could be one number, or a value and its code"
                cure = f"If it has a code, give {mention(decimal='point')}. Otherwise put quotes around each number."
                raise self._grid.error(block.lines[row], problem, cure)


def _is_a_level(series: DeclaredSeries, options: ReaderContext) -> bool:
    return bool(series.unit.name == "ft" or series.unit.datum or options.stage_series & {series.id, *series.names})


def _rows_by_series(described: Categorical[DeclaredSeries]) -> Iterable[tuple[str, slice | Ints]]:
    numbers = {name: number for number, name in enumerate(dict.fromkeys(series.id for series in described.values))}
    if len(numbers) == 1:
        return [(described.at(0).id, slice(None))]
    of_row = described.map(lambda series: numbers[series.id], np.uint16)  # NumPy sorts 16 bits by radix, in linear time
    return zip(numbers, np.split(np.argsort(of_row, kind="stable"), np.bincount(of_row).cumsum()[:-1]), strict=True)
