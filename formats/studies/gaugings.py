"""Reading a study's gaugings. Stages, running units and speeds that the file lacks come from the stored readings."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple, get_args

import numpy as np

from pumpflow.formats.small_table import WrittenTime, whole_name
from pumpflow.formats.studies.columns import StudyTable, read_study_table
from pumpflow.plumbing.clock import to_datetime
from pumpflow.plumbing.wording import count, lines_text, listed
from pumpflow.schemas.arrays import Bools, Floats
from pumpflow.schemas.errors import InputError, PumpflowError
from pumpflow.schemas.station import EARTHLY_STAGES_FT
from pumpflow.schemas.study import Bound, Category, Gauging, RecordedUnit, Study, static_head_ft

_BETWEEN_NAMES = re.compile(r"\s*(?:[+;,&]|\band\b)\s*|(?<=\d)\s+(?=\d)")
_NO_LIST = re.compile(r"\d+\s*(?:[-–/]|to)\s*\d+|all|both", re.IGNORECASE)
_MOST_UNITS = 100
_AGREEMENT_FT = 0.05  # how far a written head may be from that of its stages

# A function that gives every unit of a study's station, as the record has it at a time.
RecordLookup = Callable[[Study, datetime], Iterable[RecordedUnit]]

GAUGING_COLUMNS = {
    "time": (),
    "date": ("datetime", "date_time", "timestamp", "measurement_date"),
    "hw_ft": ("hw", "headwater", "headwater_ft"),
    "tw_ft": ("tw", "tailwater", "tailwater_ft"),
    "unit": ("pump", "unit_name"),
    "units": (),
    "units_running": (),
    "uncertainty_pct": (),
    "quality": ("quality_tag", "tag"),
    "category": (),
    "bound": (),
}
_CATEGORIES: dict[str, Category | None] = {
    "": None,
    **{name: name for name in get_args(Category)},
    **{str(number): name for number, name in enumerate(get_args(Category), 1)},
    "calibration": "calibrate",
    "validation": "validate",
    "soft": "soft check",
}
_BOUNDS: dict[str, Bound | None] = {
    "": None,
    **dict.fromkeys(("lower", "min", "minimum", "at least"), "lower"),
    **dict.fromkeys(("upper", "max", "maximum", "at most"), "upper"),
}


@dataclass(frozen=True)
class Conditions:
    """The stages, running units and speeds during a gauging. An unknown value is NaN or empty."""

    date: datetime | None
    units: tuple[str, ...]
    count: int  # of the units that share the flow, or 0 if the file does not say
    speeds: tuple[float, ...]  # one for all of them, or one for each
    hw_ft: float
    tw_ft: float
    tsh_ft: float
    running: float  # the number of units that ran, gauged or not
    from_record: bool = False


class _ConditionsReader:
    """Reads each gauging's stages, units and speeds from the table or else the stored readings, collecting warnings."""

    def __init__(self, table: StudyTable, study: Study, record: RecordLookup) -> None:
        self._table, self._study, self._record = table, study, record
        self.warnings: list[str] = []
        self._shared: list[int] = []  # the rows whose flow was divided among units that only the record names
        self._times = [name for name in ("date", "time") if name in table.cells]
        if not (self._times or "tsh_ft" in table.cells or "hw_ft" in table.cells):
            raise table.missing_column(
                "a gauging needs its total static head as tsh_ft, its stages as hw_ft and tw_ft, "
                "or a time at which to look them up."
            )
        self.units = self._named_units()

    def read(self, needed: Bools) -> list[Conditions]:
        """Return each row's stages, units and speeds. Raise if the head or speed of a `needed` row cannot be found."""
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
        self.warnings.append(f"{self._table.path}: {self._table.as_written(warning)}")

    def _named_units(self) -> list[tuple[str, ...]]:
        table, known = self._table, self._study.units or ()
        cells = table.cells.texts("units")
        several = [tuple(whole_name(name, known) for name in _BETWEEN_NAMES.split(text) if name) for text in cells]
        if any(several) and max(map(len, several)) == 1:
            self._warn(
                "the column units is not used, because no row lists several, so it may hold names or counts. Call it "
                "unit for the unit that was gauged, or units_running for the number that ran."
            )
            several = [()] * len(several)
        for row, names in enumerate(several):
            if len(set(names)) < len(names) or any(map(_NO_LIST.fullmatch, names)):
                raise table.error(row, f'units is "{cells[row]}". Name each unit once, as in 1+2+3.')
        alone = [whole_name(text, known) for text in table.cells.texts("unit")]
        if lists := [row for row, text in enumerate(alone) if re.search(r"\d\s*[+;,& ]\s*\d", text)]:
            self._warn(f"unit is taken as one unit's name on {self._lines(lists)}. For several, call the column units.")
        return [(one,) if one else names for names, one in zip(several, alone, strict=True)]

    def _stages_ft(self, name: str, needed: Bools, heads_ft: Floats) -> list[float]:
        """Return a column of stages in feet.

        If the column is invalid but every needed row states its head, warn and return NaN instead of raising.
        """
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
        speeds = table.speed_lists()
        running = table.optional("units_running", needed, 1, _MOST_UNITS).tolist()
        columns = zip(
            self._dates(), self.units, self._counts(needed), speeds, *stages, heads_ft.tolist(), running, strict=True
        )
        rows = [Conditions(*row) for row in columns]
        for n, row in enumerate(rows):
            if needed[n] and len(row.speeds) not in (0, 1, row.count):
                problem = f"rpm lists {len(row.speeds)} speeds, but not as many units are said to have run"
                raise table.error(n, f"{problem}. List them in units, or give their number as units_running.")
        return rows

    def _counts(self, needed: Bools) -> list[int]:
        """Return how many units share each row's flow, or 0 if unknown. A row with a `unit` cell counts that alone."""
        needed = needed & np.array([not one for one in self._table.cells.texts("unit")], bool)
        given = self._table.optional("units_running", needed, 1, _MOST_UNITS)
        for row, (number, names) in enumerate(zip(given.tolist(), self.units, strict=True)):
            if needed[row] and not math.isnan(number) and number != (len(names) or round(number)):
                problem = f"units_running is {number:g}, but must be the number of units whose flow was measured"
                raise self._table.error(row, f"{problem}. Correct it, or the units that are named.")
        counts = np.where(needed, np.nan_to_num(given), 0).astype(int).tolist()
        return [len(names) or number for names, number in zip(self.units, counts, strict=True)]

    def _dates(self) -> list[datetime | None]:
        """Return each row's date, with its time of day if a second column has one that can be read."""
        dates = self._table.cells.times(self._times[0]) if self._times else [None] * len(self._table.cells)
        with suppress(InputError):
            if len(self._times) == 2:
                pairs = zip(dates, self._moments(), strict=True)
                return [to_datetime(moment.ms) if moment and not moment.has_zone else date for date, moment in pairs]
        return list(dates)

    def _moments(self) -> list[WrittenTime | None]:
        """Return each row's time. Beside a column of dates, a column of times holds only the time of day."""
        cells = self._table.cells
        if len(self._times) == 2:
            return cells.moments_with_clock(*self._times)
        return cells.moments(self._times[0]) if self._times else [None] * len(cells)

    def _has_head(self, row: Conditions) -> bool:
        """Return whether a row gives its static head, or the stages from which to compute it.

        A table with no tailwater column is taken to have a free outfall, and needs only the headwater.
        """
        lacks_stage = math.isnan(row.hw_ft) or (math.isnan(row.tw_ft) and "tw_ft" in self._table.cells)
        return not (math.isnan(row.tsh_ft) and lacks_stage)

    def _has_speed(self, row: Conditions) -> bool:
        """Return whether a row's speed is known. In a table with no speed column, every row is at design speed."""
        return bool(row.speeds) or "rpm" not in self._table.cells

    def _looked_up(self, n: int, row: Conditions, moment: WrittenTime | None) -> Conditions:
        """Fill in a row's blank stages and speeds from the stored readings at the gauging's time."""
        has_head = self._has_head(row)
        stage = "there is no tsh_ft or hw_ft" if math.isnan(row.hw_ft) else "tw_ft has no value"
        lacks = "rpm has no value" if has_head else stage
        if moment is None or moment.is_date or moment.has_zone:
            cure = "Fill it in, or give the date and time of day, with no zone, to look it up in the record."
            raise self._table.error(n, f"{lacks}. {cure}")
        when = to_datetime(moment.ms)
        try:
            ran = self._running(n, row, recorded := list(self._record(self._study, when)))
            if problem := next((unit.problem for unit in ran if unit.problem and not has_head), None):
                raise InputError(f"At that time: {problem}.")
        except PumpflowError as error:
            cure = "Fill in the row, or set its category to unused."
            raise self._table.error(
                n, f"{lacks}, and the record cannot supply it for {when:%Y-%m-%d %H:%M}. {error}\n{cure}"
            ) from None
        speeds = row.speeds or tuple(unit.speed or self._study.design_speed_on(when) or math.nan for unit in ran)
        row = replace(row, date=when, units=tuple(unit.name for unit in ran), count=len(ran), speeds=speeds)
        if not has_head:
            blanks = (name for name in ("hw_ft", "tw_ft") if math.isnan(getattr(row, name)))
            stages: dict[str, Any] = {name: fmean(getattr(unit, name) for unit in ran) for name in blanks}
            row = replace(row, **stages)
        running = sum(bool(unit.runs) for unit in recorded) if math.isnan(row.running) else row.running
        return replace(row, running=running, from_record=True)

    def _running(self, n: int, row: Conditions, recorded: list[RecordedUnit]) -> list[RecordedUnit]:
        """Return the units that ran during a gauging, by the stored readings. Raise if those contradict the row."""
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
        """Return the row with its static head computed from its stages, unless the row already states a head.

        The stages are kept beside a stated head, so that the head can be recomputed for a rating with another outlet
        level.
        """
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
            foot = self._study.foot
            self._warn(
                f"on line {table.cells.lines[n]}, tsh_ft is {row.tsh_ft * foot:g} and is used, but the stages give "
                f"{head_ft * foot:.2f}. Check them, and the study's centerline_ft."
            )
        return row


class _FlowCells(NamedTuple):
    """The cells of a gauging's row that give the measured flow and say how it is to be used."""

    q_cfs: float  # of all the units that ran
    uncertainty_pct: float
    quality: str
    category: Category
    bound: Bound | None
    note: str


def read_gaugings(path: Path, study: Study, record: RecordLookup) -> tuple[list[Gauging], list[str]]:
    """Return a study's gaugings, and warnings about their file."""
    table = read_study_table(path, GAUGING_COLUMNS, study, study.gaugings_layout)
    reader = _ConditionsReader(table, study, record)
    bounds = table.choices("bound", _BOUNDS, "lower, upper or nothing")
    stated = table.choices("category", _CATEGORIES, "fit, calibrate, validate, soft check or unused, or 1 to 5")
    categories: list[Category] = [
        "unused" if _unrated_units(units, study) else _category(table, row, stated[row], bounds[row], study)
        for row, units in enumerate(reader.units)
    ]
    needed = np.array([category != "unused" for category in categories], dtype=bool)
    numbers = table.flow_cfs(needed).tolist(), _uncertainties_pct(table, categories).tolist()
    rows = zip(*numbers, table.cells.texts("quality"), categories, bounds, table.cells.notes, strict=True)
    pairs = zip(map(_FlowCells._make, rows), reader.read(needed), strict=True)
    gaugings = [_gauging(table, study, row, cells, conditions) for row, (cells, conditions) in enumerate(pairs)]
    return gaugings, [
        *table.warnings(),
        *reader.warnings,
        *([] if gaugings else [f"{path} has no gaugings in it."]),
        *_warn_of_unrated_units(path, gaugings, study),
        *_warn_of_early_dates(path, gaugings, study),
        *_warn_of_poor_quality(path, gaugings, stated),
    ]


def _unrated_units(units: Sequence[str], study: Study) -> set[str]:
    """Return the given units that the study does not cover. Their share of a gauged flow is not known."""
    return set(units) - set(study.units or units)


def _category(table: StudyTable, row: int, stated: Category | None, bound: Bound | None, study: Study) -> Category:
    category = stated or ("soft check" if bound else study.usual_category)
    if category == "soft check" and bound is None:
        raise table.error(
            row, "a soft check needs a bound. Write lower if the true flow is at least this, or upper if at most."
        )
    if category not in ("soft check", "unused") and bound is not None:
        raise table.error(row, f"only a soft check has a bound, and this is to {category}. Change one of them.")
    return category


def _uncertainties_pct(table: StudyTable, categories: list[Category]) -> Floats:
    """Return the gaugings' uncertainties in percent, with NaN for a blank.

    Raise `InputError` if only some measurements have an uncertainty, since the weights of the rest cannot be guessed.
    """
    measured = np.isin(categories, ("fit", "calibrate", "validate"))
    given = table.optional("uncertainty_pct", measured, 0.01, 1000)
    return given if np.isnan(given[measured]).all() else table.numbers("uncertainty_pct", measured)


def _gauging(table: StudyTable, study: Study, row: int, cells: _FlowCells, conditions: Conditions) -> Gauging:
    design_speed, running = study.design_speed_on(conditions.date) or math.nan, conditions.count or 1
    speeds = list(conditions.speeds or [math.nan if "rpm" in table.cells else design_speed])
    category = "unused" if _unrated_units(conditions.units, study) else cells.category  # the record may have named them
    if study.calibrate != "losses" and _is_early(conditions.date, study):
        category = "unused"
    if category != "unused":
        if math.isnan(design_speed):
            cure = (
                "Give design_rpm an entry for that date."
                if conditions.date
                else "design_rpm is dated, so add its date."
            )
            raise table.error(row, f"this gauging's design speed is not known. {cure}")
        if cells.q_cfs == 0:
            raise table.error(row, "the flow is 0, which rates nothing. Correct it, or set its category to unused.")
        for speed in speeds:
            table.refuse_absurd_speed(row, speed, design_speed)
    speeds = [speed if speed > 0 else math.nan for speed in speeds] * (running if len(speeds) == 1 else 1)
    return Gauging(
        **cells._replace(q_cfs=cells.q_cfs / running, category=category)._asdict(),
        line=table.cells.lines[row],
        date=conditions.date,
        unit=conditions.units[0] if len(conditions.units) == 1 else None,
        tsh_ft=conditions.tsh_ft,
        rpm=fmean(speeds),
        design_rpm=design_speed,
        units=list(conditions.units),
        speeds_rpm=speeds,
        hw_ft=conditions.hw_ft,
        tw_ft=conditions.tw_ft,
        from_record=conditions.from_record,
        units_running=round(conditions.running) if 1 <= conditions.running <= _MOST_UNITS else running,
    )


def _warn_of_unrated_units(path: Path, gaugings: list[Gauging], study: Study) -> list[str]:
    foreign = [others for gauging in gaugings if (others := _unrated_units(gauging.units, study))]
    names = ", ".join(sorted(set().union(*foreign)))
    message = f"{path}: {count(len(foreign), 'gauging')} unused, because the study's units do not include {names}."
    return [message] if foreign else []


def _is_early(date: datetime | None, study: Study) -> bool:
    return bool(date and study.start and date < study.start)


def _warn_of_early_dates(path: Path, gaugings: list[Gauging], study: Study) -> list[str]:
    is_dropped = study.calibrate != "losses"
    early = [one for one in gaugings if _is_early(one.date, study) and (is_dropped or one.is_measurement)]
    fate = "so unused" if is_dropped else "and still used. If the pump has changed since, set the category to unused"
    return [f"{path}: {count(len(early), 'gauging')} dated before the study's from, {fate}."] if early else []


def _warn_of_poor_quality(path: Path, gaugings: list[Gauging], stated: list[Category | None]) -> list[str]:
    """Return a warning for each gauging of poor or bad quality that is used because it was given no category."""
    return [
        f"{path}, line {gauging.line}: its quality is {gauging.quality}, but with no category it is used to "
        f"{gauging.category} the rating. Give it a category."
        for gauging, category in zip(gaugings, stated, strict=True)
        if category is None and gauging.is_measurement and gauging.quality.lower() in ("poor", "bad")
    ]
