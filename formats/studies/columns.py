"""The columns of flow, head and speed that a study's curve and its gaugings have in common."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from pumpflow.formats.headers.body import Body
from pumpflow.formats.small_table import SmallTable, read_small_table
from pumpflow.formats.tables.file_types import explain_file_errors, grids_in
from pumpflow.formats.tables.grid import Block, Grid
from pumpflow.plumbing.arrow import text_column
from pumpflow.plumbing.unit_systems import metric_key
from pumpflow.plumbing.units import UNITS, quantity_of
from pumpflow.schemas.arrays import Bools, Floats
from pumpflow.schemas.errors import InputError, suggest
from pumpflow.schemas.reading_options import FileOptions
from pumpflow.schemas.study import GPM_PER_CFS, LEAST_SPEED_RATIO, MOST_SPEED_RATIO, Study, TableLayout

T = TypeVar("T")
Columns = Mapping[str, Sequence[str]]  # the other names of each column

_BETWEEN_NUMBERS = re.compile(r"(?<=\d)\s*[+;/]\s*(?=\d)")
# A flow's name must give its unit, and a head's its kind. A bare "flow" or "head" is never taken for either.
COLUMNS = {
    "q_cfs": ("cfs", "flow_cfs", "discharge_cfs", "capacity_cfs"),
    "q_gpm": ("gpm", "flow_gpm", "discharge_gpm", "capacity_gpm"),
    "tdh_ft": ("tdh", "total_dynamic_head", "total_dynamic_head_ft", "dynamic_head", "dynamic_head_ft"),
    "tsh_ft": ("tsh", "total_static_head", "total_static_head_ft", "static_head", "static_head_ft"),
    "rpm": ("speed", "speed_rpm", "pump_speed", "pump_speed_rpm", "engine_speed", "engine_speed_rpm"),
}
_LAYOUT_UNITS = {"cfs": ("cfs", "mgd", "m3/s", "m3/h", "l/s"), "gpm": ("gpm",), "ft": ("ft", "m")}
_METRIC_FLOWS = {UNITS[name].suffix: UNITS[name].size for name in ("m3/s", "m3/h", "l/s")}
SPEED_ENDINGS = {"rpm": ["rpm"], "Hz": ["hz"], "percent": ["pct", "percent"]}
# The speeds at which a station's rating gives flow and is believed.
# Anything beyond these is a slip, or a code for a missing value such as -999.
_HEADS_FT = (-50.0, 5000.0)
_MOST = 1e8


@dataclass(frozen=True)
class StudyTable:
    """A rating study's table of curve points or gaugings, whose columns are validated and read in feet and cfs.

    In each method, `needed` is a mask of the rows in which a blank or out-of-range number is an error.
    """

    path: Path
    cells: SmallTable
    study: Study
    spellings: Mapping[str, str]  # the name that this study gives a column, where it is not the US name
    factors: Mapping[str, float] = field(default_factory=dict)  # which bring a column's numbers to feet or cfs

    def as_written(self, message: str) -> str:
        """Return a message with its columns and keys named as this study names them."""
        return re.sub(r"\w+", lambda word: self.spellings.get(word[0]) or self.study.as_written(word[0]), message)

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.cells.lines[row]}: {self.as_written(problem)}")

    def missing_column(self, what: str) -> InputError:
        others = ", ".join(self.cells.other_columns)
        return InputError(
            f"{self.path}: {self.as_written(what)}" + f" Columns not recognised: {others}." * bool(others)
        )

    def numbers(self, name: str, needed: Bools, least: float = 0, most: float = _MOST) -> Floats:
        values = self.cells.numbers(name) * (factor := self.factors.get(name, 1.0))
        if (row := _first_row(needed & ~np.isfinite(values))) is not None:
            raise self.error(row, f"{name} has no value. Fill it in, or remove the row.")
        if (row := _first_row(needed & ((values < least) | (values > most)))) is not None:
            limit = f"below {least / factor:g}" if values[row] < least else f"above {most / factor:g}"
            raise self.error(row, f"{name} is {values[row] / factor:g}, but cannot be {limit}. Correct it.")
        return values

    def speed_lists(self) -> list[tuple[float, ...]]:
        """Return the speeds in each row, which may have several, as in `1500 + 1620`."""
        if "rpm" not in self.cells:
            return [()] * len(self.cells)
        cells = [_BETWEEN_NUMBERS.split(text) for text in self.cells.texts("rpm")]
        parts, sizes = text_column([part for cell in cells for part in cell]), list(map(len, cells))
        speeds = iter(self.cells.read_numbers("rpm", parts, np.repeat(self.cells.lines, sizes)).tolist())
        return [tuple(speed for speed in islice(speeds, size) if not math.isnan(speed)) for size in sizes]

    def optional(self, name: str, needed: Bools, least: float, most: float) -> Floats:
        """Return a column's numbers, with NaN for a blank cell, or throughout if there is no such column."""
        if name not in self.cells:
            return np.full(len(needed), np.nan)
        return self.numbers(name, needed & ~np.isnan(self.cells.numbers(name)), least, most)

    def heads_ft(self, name: str, needed: Bools, optional: bool = False) -> Floats:
        return (self.optional if optional else self.numbers)(name, needed, *_HEADS_FT)

    def refuse_absurd_head(self, row: int, head_ft: float) -> None:
        if not _HEADS_FT[0] <= head_ft <= _HEADS_FT[1]:
            head = self.study.own_units.amount("ft", head_ft)
            raise self.error(row, f"the stages give a static head of {head}, which cannot be. Correct them.")

    def choices(self, name: str, meanings: Mapping[str, T], cure: str) -> list[T]:
        """Look up each cell of a column in `meanings`, ignoring case and separators. Raise on an unknown word."""
        words = [" ".join(text.lower().replace("_", " ").replace("-", " ").split()) for text in self.cells.texts(name)]
        for row, word in enumerate(words):
            if word.removesuffix(".0") not in meanings:
                raise self.error(row, f'{name} is "{self.cells.texts(name)[row]}". Write {cure}.')
        return [meanings[word.removesuffix(".0")] for word in words]

    def flow_cfs(self, needed: Bools) -> Floats:
        """Return the flows in cfs. If the table has both gpm and cfs, convert the gpm, since the cfs are rounded."""
        if "q_gpm" not in self.cells:
            if "q_cfs" not in self.cells:
                raise self.missing_column("there is no flow column with a unit. Name it q_cfs or q_gpm.")
            return self.numbers("q_cfs", needed)
        q_cfs = self.numbers("q_gpm", needed) / GPM_PER_CFS
        if "q_cfs" in self.cells:
            differ = np.abs(self.cells.numbers("q_cfs") * self.factors.get("q_cfs", 1.0) - q_cfs) > np.maximum(
                0.01 * q_cfs, 0.5
            )
            if (row := _first_row(needed & differ)) is not None:
                raise self.error(row, f"q_gpm is {q_cfs[row]:.1f} cfs, but q_cfs is not. Correct or remove one.")
        return q_cfs

    def speeds(self, design_speed: float) -> Floats:
        """Return each row's speed. Without a column of speeds, every row is at design speed."""
        if "rpm" not in self.cells:
            return np.full(len(self.cells), design_speed)
        speeds = self.numbers("rpm", np.ones(len(self.cells), bool))
        for row, speed in enumerate(speeds.tolist()):
            self.refuse_absurd_speed(row, speed, design_speed)
        return speeds

    def refuse_absurd_speed(self, row: int, speed: float, design_speed: float) -> None:
        if not LEAST_SPEED_RATIO * design_speed <= speed <= MOST_SPEED_RATIO * design_speed:
            raise self.error(
                row,
                f"rpm is {speed:g}, but the design speed is {design_speed:g}. "
                "Give both for the shaft that the station's speed series reports: the engine or the pump.",
            )

    def warnings(self) -> list[str]:
        """Warn of doubtful cells, and of unused columns, since a mistyped one would change the rating silently."""
        others = ", ".join(self.cells.other_columns)
        unused = [f"{self.path}: these columns are not used: {others}."] if others else []
        return [*self.cells.notices, *unused]


def read_study_table(path: Path, columns: Columns, study: Study, layout: TableLayout | None) -> StudyTable:
    """Read a study's table, which may have flow, head and speed columns as well as `columns`.

    A metric study's columns are also readable under their US names, converted to feet and cfs.
    """
    if layout:
        return _read_by_layout(path, columns, study, layout)
    known, options = {**COLUMNS, **columns}, FileOptions(day_first=study.day_first)
    spellings = {} if study.own_units.speed == "rpm" else {"rpm": "speed"}
    if study.speed_unit:
        endings = SPEED_ENDINGS[study.speed_unit]
        known["rpm"] = ("speed", *(prefix + unit for unit in endings for prefix in ("", "speed_")))
    if study.system == "us":
        return StudyTable(path, read_small_table(path, known, options=options), study, spellings)
    factors = {name: UNITS["m"].size for name in known if name.endswith("_ft")}
    known = {
        metric_key(name): list(map(metric_key, words)) for name, words in known.items() if not name.startswith("q_")
    }
    known |= {
        f"q_{unit}": [
            word + spelt for word in ("", "q", "flow", "discharge") for spelt in (unit, unit.replace("3", "³"))
        ]
        for unit in _METRIC_FLOWS
    }
    cells = read_small_table(path, known, options=options)
    if len(flows := [unit for unit in _METRIC_FLOWS if f"q_{unit}" in cells]) != 1:
        raise InputError(
            f"{path}: it needs one column of flows, named {', '.join(f'q_{unit}' for unit in _METRIC_FLOWS)}."
        )
    metric = {name: metric_key(name) for name in factors} | {"q_cfs": f"q_{flows[0]}"}
    for name, written in metric.items():
        cells.add_alias(name, written)
    return StudyTable(path, cells, study, spellings | metric, factors | {"q_cfs": _METRIC_FLOWS[flows[0]]})


class LayoutName(NamedTuple):
    read_as: str  # the column in US units that it stands for
    unit: str | None = None
    factor: float = 1.0


def layout_names(columns: Columns) -> dict[str, LayoutName]:
    """Return the names that a layout may give a column. Flows and heads may be in either system of units."""
    names = {}
    for name in (*COLUMNS, *columns):
        stem, _, ending = name.rpartition("_")
        for unit in _LAYOUT_UNITS.get(ending, ()):
            factor = UNITS[unit].size / UNITS[ending].size
            names[f"{stem}_{UNITS[unit].suffix or unit}"] = LayoutName(name, unit, factor)
        names.setdefault(name, LayoutName(name))
    return names


def headings_above(grid: Grid, first_line: int, width: int) -> list[str]:
    """Return each column's heading in the row above a line, with any unit that has a row of its own."""
    rows = [row for row in grid.head if row.line < first_line][-2:]
    are_units = [quantity_of(cell) is not None for row in rows[-1:] for cell in row.filled]
    rows = rows if 2 * sum(are_units) > len(are_units) and len(rows[0].filled) > 1 else rows[-1:]
    return [" ".join(" ".join(row.cell(at) for row in rows).split()) for at in range(width)]


@dataclass(frozen=True)
class _BodyWithout(Body):
    skipped: Sequence[int] = ()

    def blocks(self) -> Iterator[Block]:
        return (block.only(~np.isin(block.lines, self.skipped)) for block in super().blocks())


def _read_by_layout(path: Path, columns: Columns, study: Study, layout: TableLayout) -> StudyTable:
    known, places = layout_names(columns), dict[str, int]()
    for at, name in enumerate(layout.columns):
        if name and name not in known:
            raise InputError(f"{path}: its layout has a column {name}, which is unknown. {suggest(name, known, 40)}")
        if name and (first := places.setdefault(known[name].read_as, at)) != at:
            raise InputError(f"{path}: columns {first + 1} and {at + 1} give the same thing. Leave one of them out.")
    options, tables = FileOptions(day_first=study.day_first, sheet=layout.sheet), []
    with explain_file_errors(str(path)):
        for grid in grids_in(path, options, [], str(path)):
            if rows := [row for row in grid.head if row.line >= layout.first_line]:
                width = max(len(layout.columns), *(len(row.cells) for row in rows))
                names = [
                    one or f"column {n}" for n, one in enumerate(headings_above(grid, layout.first_line, width), 1)
                ]
                body = _BodyWithout(grid, names, rows, max(places.values(), default=0) + 1, layout.skip_lines)
                tables.append(SmallTable(body, places, options, ()))
    if len(tables) != 1:
        found = (
            "several tables. Name one sheet" if tables else f"nothing from line {layout.first_line} on. Correct that"
        )
        raise InputError(f"{path}: it has {found}.")
    tables[0].other_columns = []  # they were left out on purpose
    written = {known[name].read_as: name for name in layout.columns if name}
    return StudyTable(path, tables[0], study, written, {name: known[own].factor for name, own in written.items()})


def _first_row(rows: Bools) -> int | None:
    return int(rows.argmax()) if rows.any() else None
