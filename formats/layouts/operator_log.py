"""Operators' logs: tables with a run's start and its stop on each row, and perhaps a pump and a speed.

Read as plain readings, a speed would hold from each start to the next. So a table with a start and a stop is either
plainly a log, or is refused.
"""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import pairwise

from pumpflow.formats.headers.column_roles import NAME_ROLES, TIME_ROLES, mostly, role_of, run_role_of
from pumpflow.formats.headers.declarations import column_units, declared_unit, row_unit
from pumpflow.formats.headers.header import Header
from pumpflow.formats.headers.time_columns import TimeColumns, first_with_time_of_day, run_time_columns
from pumpflow.formats.headers.written_units import WrittenUnit, parse_unit, split_header
from pumpflow.formats.layouts.layout import DeclaredSeries, Layout, ValueColumn
from pumpflow.formats.layouts.plain_tables import NAMES_A_PUMP, check_titles, find_mark_columns, is_vague, note_unread
from pumpflow.formats.tables.grid import RowError, quoted
from pumpflow.formats.tables.numbers import NULL_WORDS, is_value
from pumpflow.formats.times.spellings import CLOCK_ALONE, is_time
from pumpflow.plumbing.mentions import mention
from pumpflow.plumbing.units import speed_unit_of
from pumpflow.schemas.codes import code_key

LOG_FORMAT = "operator's log"

_SPEED = re.compile(r"(?!.*wind).*(rpm|speed|hz).*|freq(uency)?")
_PUMP_NUMBER = re.compile(r"^(?:pump|unit)? ?(?:n[or]\.?|#)? ?(?:0+(?=\d\d?$))?(\d+)(?:[.,]0+)?$", re.IGNORECASE)
_SEVERAL_PUMPS = re.compile(r".*\w *(?:[,;&+]| and ) *\w.*|\d[-/ ]\d|both|all", re.IGNORECASE)
# A second time that is the first on another clock, or that says when the row was written.
_NO_STOP = re.compile(r"utc|gmt|local|creat|insert|ingest|load|modif|receiv|revis|updat", re.IGNORECASE)
_NOT_RUNS_CURE = "If the rows are not runs, delete the second of those columns."


def log_layout(header: Header) -> Layout | None:
    """Return the layout of an operator's log, or None for a table with no start and stop on its rows.

    Whole days and a known system's periods follow one another, so they lose nothing if they are read by their starts.
    """
    if header.source_system.name or not (pair := _start_and_stop(header)):
        return None
    if header.options.frequency == "daily" and not first_with_time_of_day(header, pair[0]):
        return None
    start, stop = _run_times(header, pair)
    check_titles(header, start)
    labels = _labels(header)
    taken = {*start, *stop, *labels.values()}
    for column in taken & header.chosen.keys():
        problem = f"{quoted(header.chosen[column])} means the column {quoted(header.names[column])}"
        raise header.error(problem, f"Name a pump's series in full, like {mention(columns={'1_RPM': 'S13_1'})}.")
    others = [at for at in header.with_role(None, "value", "frequency") if header.names[at] and at not in taken]
    marks = find_mark_columns(header, others)
    others = [column for column in others if column not in marks.columns]
    speeds = _speed_columns(header, pair, others)
    note_unread(header, [column for column in others if column not in speeds])
    names = [split_header(header.names[column])[0] for column in speeds] or ["ON"]
    units = column_units(header, speeds, len(speeds) == 1) if speeds else [parse_unit("on/off")]
    if not (speeds or labels or header.options.series or header.options.columns):
        problem = f"the columns {header.grid.show(header.names)} do not say which pump these runs are of"
        raise header.error(problem, f"Name its series with {mention(series='NAME')}.")
    labels |= header.find_all("unit") if speeds and taken.isdisjoint(header.with_role("unit")) else {}
    values = [
        ValueColumn(column, partial(_describe_run, header, name, unit, {}), marks.of(column))
        for column, name, unit in zip(speeds or [start.date], names, units, strict=True)
    ]
    least = max(*start, stop.written[-1] - 1, *labels.values()) + 1
    return Layout(LOG_FORMAT, header, start, values, labels, wide=True, least_cells=least, stop=stop)


def _start_and_stop(header: Header) -> tuple[int, int] | None:
    """Return two columns that are named as a start and a stop, or else two times of day that stand side by side."""
    names, given = header.names, header.given_columns("time_column")
    starts = [at for at in _named(header, "start") if at in given or not header.rows or _holds_starts(header, at)]
    stops = [*_named(header, "stop"), *_named(header, "duration")]
    if starts and stops:
        return starts[0], stops[0]
    for one, other in pairwise(_timed_columns(header)):
        are_alike = header.mostly(one, is_time) == header.mostly(other, is_time)
        are_apart = any(header.mostly(between, is_value) for between in range(one + 1, other))
        is_timed = header.mostly(other, CLOCK_ALONE.search) and not role_of(names[other])
        if are_alike and is_timed and (other in stops or not are_apart):
            return one, other
    return None


def _named(header: Header, role: str) -> list[int]:
    return [column for column, name in enumerate(header.names) if run_role_of(name) == role]


def _holds_starts(header: Header, column: int) -> bool:
    if mostly(is_time, cells := header.sample(column)):  # one date on every row is the start of the record
        return len(cells) == 1 or len(set(cells)) > 1 or not header.with_role(*TIME_ROLES, "time_column")
    if header.options.time_format and mostly(partial(re.match, r"(\D*\d){6}"), cells):
        return True
    return mostly(partial(re.match, r"\d\d?:?[0-5]\d\b|\d\d? ?[AaPp]\.?[Mm]"), cells)


def _timed_columns(header: Header) -> list[int]:
    names = header.names
    clocks = [at for at in range(len(names)) if ":" in "".join(header.sample(at)) and not _NO_STOP.search(names[at])]
    return [column for column in clocks if len(clocks) > 1 and first_with_time_of_day(header, column)]


def _run_times(header: Header, pair: tuple[int, int]) -> tuple[TimeColumns, TimeColumns]:
    """Return the columns of the starts and of the stops, and refuse a table that may not hold one run a row."""
    seem, options = f"{header.describe_pair(pair)} seem to be a run's start and its end", header.options
    if (role := run_role_of(header.names[pair[1]])) == "duration":
        problem = f"{header.describe_pair(pair)} seem to be a run's start and its length"
        raise header.error(problem, f'Add a column "Stop", with the time at which each run ended. {_NOT_RUNS_CURE}')
    if options.origin:  # a run that is entered late, or that began before the days asked for, would be a stop
        cure = "Have the query select a row for each start, with the speed, and a row for each stop, with 0."
        raise header.error(f"{seem}, and runs cannot be fetched", cure)
    if not (role or options.covers or set(pair) <= set(header.given_columns("time_column"))):
        raise header.error(seem, f"If they are, give {mention('time_column')} for each. {_NOT_RUNS_CURE}")
    starts, stops = (
        _named(header, end) if at in _named(header, end) else [at]
        for at, end in zip(pair, ("start", "stop"), strict=True)
    )
    start, stop = run_time_columns(header, starts, stops)
    read = {*start, *stop, *_named(header, "duration"), *header.with_role("aside")}
    if more := [column for column in sorted({*starts, *stops, *_timed_columns(header)}) if column not in read]:
        problem = f"the column {quoted(header.names[more[0]])} may hold more starts or stops"
        raise header.error(problem, 'Give each run a row of its own, and name its pump in a column "Pump".')
    return start, stop


def _labels(header: Header) -> dict[str, int]:
    """Return the columns whose cells, joined, name a run's pump: the user's, or else those of names and of pumps."""
    pumps = [
        column
        for column, key in enumerate(header.keys)
        if NAMES_A_PUMP.fullmatch(key) and not header.mostly(column, lambda cell: speed_unit_of(cell))
    ]
    names = [column for column in header.with_role(*NAME_ROLES) if header.keys[column] not in ("id", "key")]
    columns = header.given_columns("series_column") or [*names, *pumps]
    return {f"named by {column}": column for column in columns if header.sample(column)}


def _speed_columns(header: Header, pair: tuple[int, int], others: Sequence[int]) -> list[int]:
    """Return the columns of speeds, if any. Refuse a table of other values, such as a mean flow for each interval."""
    options = header.options
    others = [column for column in others if run_role_of(header.names[column]) != "duration"]
    valued = list(header.chosen) or [column for column in others if header.mostly(column, is_value)]
    is_told = len(valued) == 1 and any(map(speed_unit_of, options.unit.values()))
    speeds = [
        column
        for column in header.chosen or others
        if _SPEED.fullmatch(header.keys[column]) or speed_unit_of(declared_unit(header, column).name)
    ] or valued * is_told
    if len(speeds) > 1 and not header.chosen:
        example = mention(columns={header.names[speeds[0]]: "NAME"})
        raise header.error(f"{header.describe_pair(speeds)} both hold speeds", f"Choose one, like {example}.")
    is_settled = not header.chosen and (speeds or options.covers)
    if not is_settled and (unknown := [column for column in valued if column not in speeds]):
        name = header.names[unknown[0]]
        problem = f"{header.describe_pair(pair)} seem to be a run's start and its end, but {quoted(name)} is no speed"
        cure = (
            f"If it is one, give {mention(columns={name: 'NAME'}, unit='rpm')}. To read the runs as on and off, give "
            f"{mention('covers')} and choose no column. {_NOT_RUNS_CURE}"
        )
        raise header.error(problem, cure)
    return speeds


def _describe_run(
    header: Header, name: str, unit: WrittenUnit, first_pumps: dict[tuple[str, ...], str], labels: Mapping[str, str]
) -> DeclaredSeries:
    """Return the series of a row's pump. `first_pumps` gathers the first pump that was named at each station."""
    # A run that is put down to a stray name would be a stop of its true pump.
    cells = (unicodedata.normalize("NFKC", label) for role, label in labels.items() if role != "unit")
    parts = [_PUMP_NUMBER.sub(r"\1", cell) for cell in cells]
    if any(code_key(part) in NULL_WORDS or re.fullmatch(r"\W*|#.*[!?]|(?i:ditto|same)", part) for part in parts):
        raise RowError("the row does not name its pump", "Fill in the name on every row.")
    if parts and not header.options.series_column:
        pump, first = parts[-1], first_pumps.setdefault(tuple(parts[:-1]), parts[-1])
        if _SEVERAL_PUMPS.fullmatch(pump):
            cure = f"Give each pump's run a row. If that is one name, give its column to {mention('series_column')}."
            raise RowError(f"{quoted(pump)} seems to be several pumps", cure)
        if pump.isdecimal() != first.isdecimal():
            cure = f"Correct it. If both are pumps, give their column to {mention('series_column')}."
            raise RowError(f"of the pumps {quoted(first)} and {quoted(pump)}, one is no number and may be a slip", cure)
    series = "_".join([*parts, name])
    site = header.facts.text("site") if is_vague(name) else ""
    return DeclaredSeries(series, unit=row_unit(unit, labels), frequency="BK", site=site)
