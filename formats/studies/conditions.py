"""How the station stood at each gauging: its stages, the units that ran and their speeds, as written or as recorded."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from statistics import fmean
from typing import Any

import numpy as np

from pumpflow.formats.studies.columns import StudyTable
from pumpflow.formats.studies.small_table import Moment
from pumpflow.plumbing.clock import to_datetime
from pumpflow.plumbing.wording import lines_text, listed
from pumpflow.schemas.arrays import Bools, Floats
from pumpflow.schemas.errors import InputError, PumpflowError
from pumpflow.schemas.station import EARTHLY_STAGES_FT
from pumpflow.schemas.study import RecordedUnit, Study, static_head_ft

COLUMNS = {
    "time": (),
    "date": ("datetime", "date_time", "timestamp", "measurement_date"),
    "hw_ft": ("hw", "headwater", "headwater_ft"),
    "tw_ft": ("tw", "tailwater", "tailwater_ft"),
    "unit": ("pump", "unit_name"),
    "units": (),
    "units_running": (),
}
_BETWEEN_NAMES = re.compile(r"\s*(?:[+;,&]|\band\b)\s*|(?<=\d)\s+(?=\d)")
_NO_LIST = re.compile(r"\d+\s*(?:[-–/]|to)\s*\d+|all|both", re.IGNORECASE)
_MOST_UNITS = 100
_AGREEMENT_FT = 0.05

# Every unit of a study's station, as its record has it at a time.
Record = Callable[[Study, datetime], Iterable[RecordedUnit]]


@dataclass(frozen=True)
class Conditions:
    """What is not known is NaN, or empty."""

    date: datetime | None
    units: tuple[str, ...]
    count: int  # of the units that share the flow, or 0 if the file does not say
    speeds_rpm: tuple[float, ...]  # one for all of them, or one for each
    hw_ft: float
    tw_ft: float
    tsh_ft: float
    from_record: bool = False


class ConditionsReader:
    def __init__(self, table: StudyTable, study: Study, record: Record) -> None:
        self._table, self._study, self._record = table, study, record
        self.warnings: list[str] = []
        self._shared: list[int] = []  # the rows whose flow was divided among units that only the record names
        self._times = [name for name in ("date", "time") if name in table.cells]
        if not (self._times or "tsh_ft" in table.cells or "hw_ft" in table.cells):
            raise table.lacks(
                "a gauging needs its total static head as tsh_ft, its stages as hw_ft and tw_ft, "
                "or a time at which to look them up."
            )
        self.units = self._named_units()

    def read(self, needed: Bools) -> list[Conditions]:
        """Of the rows that are `needed`, each has a head and a speed."""
        rows = self._as_written(needed)
        lacking = [n for n, row in enumerate(rows) if needed[n] and not (self._has_head(row) and self._has_speed(row))]
        # A file of static heads with no speeds is at design speed. One of stages may leave them to the record.
        is_raw = "rpm" not in self._table.cells and (lacking or "tsh_ft" not in self._table.cells)
        moments, unrecorded = self._moments() if lacking or is_raw else [], []
        for n in np.flatnonzero(needed).tolist():
            if n in lacking:
                rows[n] = self._looked_up(n, rows[n], moments[n])
            elif is_raw and (moment := moments[n]) and not moment.is_date:
                try:
                    rows[n] = self._looked_up(n, rows[n], moment)
                except InputError:
                    unrecorded.append(n)
        if unrecorded:
            self._warn(
                f"no record has the speed for {self._lines(unrecorded)}, so it is taken as design speed. "
                "Add a column rpm."
            )
        if self._shared:
            self._warn(
                f"no unit is named on {self._lines(self._shared)}, and the record has several running, so the flow is "
                "taken as theirs together. If one unit was gauged, name it in a column unit."
            )
        return [self._with_head(n, row) if needed[n] else row for n, row in enumerate(rows)]

    def _lines(self, rows: list[int]) -> str:
        return lines_text([self._table.cells.lines[row] for row in rows])

    def _warn(self, warning: str) -> None:
        self.warnings.append(f"{self._table.path}: {warning}")

    def _named_units(self) -> list[tuple[str, ...]]:
        table = self._table
        several = [tuple(filter(None, _BETWEEN_NAMES.split(text))) for text in table.texts("units")]
        if any(several) and max(map(len, several)) == 1:
            self._warn(
                "the column units is not used, because no row lists several, so it may hold names or counts. Call it "
                "unit for the unit that was gauged, or units_running for the number that ran."
            )
            several = [()] * len(several)
        for row, names in enumerate(several):
            if len(set(names)) < len(names) or any(map(_NO_LIST.fullmatch, names)):
                raise table.error(row, f'units is "{table.texts("units")[row]}". Name each unit once, as in 1+2+3.')
        alone = table.texts("unit")
        if lists := [row for row, text in enumerate(alone) if re.search(r"\d\s*[+;,& ]\s*\d", text)]:
            self._warn(f"unit is taken as one unit's name on {self._lines(lists)}. For several, call the column units.")
        return [(one,) if one else names for names, one in zip(several, alone, strict=True)]

    def _stages_ft(self, name: str, needed: Bools, heads_ft: Floats) -> list[float]:
        """Where every head is written, a column of stages may hold anything."""
        try:
            return list(self._table.optional(name, needed, *EARTHLY_STAGES_FT).tolist())
        except InputError as error:
            if np.isnan(heads_ft[needed]).any():
                raise
            self.warnings.append(f"The stages are not used. {error}")
            return [math.nan] * len(needed)

    def _as_written(self, needed: Bools) -> list[Conditions]:
        table = self._table
        heads_ft = table.heads_ft("tsh_ft", needed, optional=True)
        stages = [self._stages_ft(name, needed, heads_ft) for name in ("hw_ft", "tw_ft")]
        speeds = table.cells.number_lists("rpm") if "rpm" in table.cells else [()] * len(needed)
        dates = table.cells.times(self._times[0]) if self._times else [None] * len(needed)
        columns = zip(dates, self.units, self._counts(needed), speeds, *stages, heads_ft.tolist(), strict=True)
        rows = [Conditions(*row) for row in columns]
        for n, row in enumerate(rows):
            if needed[n] and len(row.speeds_rpm) not in (0, 1, row.count):
                problem = f"rpm lists {len(row.speeds_rpm)} speeds, but not as many units are said to have run"
                raise table.error(n, f"{problem}. List them in units, or give their number as units_running.")
        return rows

    def _counts(self, needed: Bools) -> list[int]:
        """A row that names the one `unit` that was gauged has its flow, however many others ran."""
        needed = needed & np.array([not one for one in self._table.texts("unit")], bool)
        given = self._table.optional("units_running", needed, 1, _MOST_UNITS)
        for row, (number, names) in enumerate(zip(given.tolist(), self.units, strict=True)):
            if needed[row] and not math.isnan(number) and number != (len(names) or round(number)):
                problem = f"units_running is {number:g}, but must be the number of units whose flow was measured"
                raise self._table.error(row, f"{problem}. Correct it, or the units that are named.")
        counts = np.where(needed, np.nan_to_num(given), 0).astype(int).tolist()
        return [len(names) or number for names, number in zip(self.units, counts, strict=True)]

    def _moments(self) -> list[Moment | None]:
        """A column of times serves where there is none of dates. Beside one, it holds only the time of day."""
        cells = self._table.cells
        if len(self._times) == 2:
            return cells.moments_with_clock(*self._times)
        return cells.moments(self._times[0]) if self._times else [None] * len(cells)

    def _has_head(self, row: Conditions) -> bool:
        """Without a column of tailwaters, the outfall is free."""
        lacks_stage = math.isnan(row.hw_ft) or (math.isnan(row.tw_ft) and "tw_ft" in self._table.cells)
        return not (math.isnan(row.tsh_ft) and lacks_stage)

    def _has_speed(self, row: Conditions) -> bool:
        """Without a column of speeds, a row that has its head is at design speed."""
        return bool(row.speeds_rpm) or "rpm" not in self._table.cells

    def _looked_up(self, n: int, row: Conditions, moment: Moment | None) -> Conditions:
        has_head, stage = (
            self._has_head(row),
            "there is no tsh_ft or hw_ft" if math.isnan(row.hw_ft) else "tw_ft has no value",
        )
        lacks = "rpm has no value" if has_head else stage
        if moment is None or moment.is_date or moment.has_zone:
            cure = "Fill it in, or give the date and time of day, with no zone, to look it up in the record."
            raise self._table.error(n, f"{lacks}. {cure}")
        when = to_datetime(moment.ms)
        try:
            ran = self._running(n, row, list(self._record(self._study, when)))
            if problem := next((unit.problem for unit in ran if unit.problem and not has_head), None):
                raise InputError(f"At that time: {problem}.")
        except PumpflowError as error:
            cure = "Fill in the row, or set its category to unused."
            raise self._table.error(
                n, f"{lacks}, and the record cannot supply it for {when:%Y-%m-%d %H:%M}. {error}\n{cure}"
            ) from None
        speeds_rpm = row.speeds_rpm or tuple(unit.rpm or self._study.rpm_on(when) or math.nan for unit in ran)
        row = replace(row, date=when, units=tuple(unit.name for unit in ran), count=len(ran), speeds_rpm=speeds_rpm)
        if not has_head:
            blanks = (name for name in ("hw_ft", "tw_ft") if math.isnan(getattr(row, name)))
            stages: dict[str, Any] = {name: fmean(getattr(unit, name) for unit in ran) for name in blanks}
            row = replace(row, **stages)
        return replace(row, from_record=True)

    def _running(self, n: int, row: Conditions, recorded: list[RecordedUnit]) -> list[RecordedUnit]:
        by_name = {unit.name: unit for unit in recorded}
        if unknown := [name for name in row.units if name not in by_name]:
            raise InputError(f"The station has no unit {unknown[0]}, only {listed(list(by_name))}.")
        ran = [by_name[name] for name in row.units] or [unit for unit in recorded if unit.runs is not False]
        if idle := next((unit for unit in ran if not unit.runs), None):
            raise InputError(f"At that time, for unit {idle.name}: {idle.problem}.")
        if not ran or len(ran) != (row.count or len(ran)):
            raise InputError(f"At that time the number of units running is {len(ran)}.")
        if len(ran) > 1 and not row.count:
            self._shared.append(n)
        return ran

    def _with_head(self, n: int, row: Conditions) -> Conditions:
        """A head that is written stands. Stages beside it serve to judge other ratings by their own outlets."""
        table, outlet_ft = self._table, self._study.centerline_ft
        is_free = outlet_ft is not None and ("tw_ft" not in table.cells or math.isnan(row.tsh_ft))
        lacks_tailwater = math.isnan(row.tw_ft) and not is_free
        if math.isnan(row.hw_ft) or (lacks_tailwater and not math.isnan(row.tsh_ft)):
            return replace(row, hw_ft=math.nan, tw_ft=math.nan)
        if lacks_tailwater:
            raise table.error(n, "tw_ft has no value. Fill it in, or for a free outfall give the study centerline_ft.")
        head_ft = static_head_ft(row.hw_ft, row.tw_ft, outlet_ft)
        if math.isnan(row.tsh_ft):
            table.refuse_absurd_head(n, head_ft)
            return replace(row, tsh_ft=head_ft)
        if abs(head_ft - row.tsh_ft) > _AGREEMENT_FT:
            self._warn(
                f"on line {table.cells.lines[n]}, tsh_ft is {row.tsh_ft:g} and is used, but the stages give "
                f"{head_ft:.2f}. Check them, and the study's centerline_ft."
            )
        return row
