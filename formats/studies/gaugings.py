"""A study's gaugings."""

import math
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from statistics import fmean
from typing import NamedTuple, get_args

import numpy as np

from pumpflow.formats.studies import conditions
from pumpflow.formats.studies.columns import StudyTable, read_study_table
from pumpflow.formats.studies.conditions import Conditions, ConditionsReader, Record
from pumpflow.plumbing.wording import count
from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.study import Bound, Category, Gauging, Study

_COLUMNS = {
    **conditions.COLUMNS,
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


class _Cells(NamedTuple):
    """A row, but for its conditions."""

    q_cfs: float  # of all the units that ran
    uncertainty_pct: float
    quality: str
    category: Category
    bound: Bound | None
    note: str


def read_gaugings(path: Path, study: Study, record: Record) -> tuple[list[Gauging], list[str]]:
    """The gaugings, and warnings about their file."""
    table = read_study_table(path, _COLUMNS, study)
    reader = ConditionsReader(table, study, record)
    bounds = table.choices("bound", _BOUNDS, "lower, upper or nothing")
    stated = table.choices("category", _CATEGORIES, "fit, calibrate, validate, soft check or unused, or 1 to 5")
    categories: list[Category] = [
        "unused" if _others(units, study) else _category(table, row, stated[row], bounds[row], study)
        for row, units in enumerate(reader.units)
    ]
    needed = np.array([category != "unused" for category in categories], dtype=bool)
    numbers = table.flow_cfs(needed).tolist(), _uncertainties_pct(table, categories).tolist()
    rows = zip(*numbers, table.texts("quality"), categories, bounds, table.notes(), strict=True)
    pairs = zip(map(_Cells._make, rows), reader.read(needed), strict=True)
    gaugings = [_gauging(table, study, row, cells, seen) for row, (cells, seen) in enumerate(pairs)]
    return gaugings, [
        *table.warnings(),
        *reader.warnings,
        *([] if gaugings else [f"{path} has no gaugings in it."]),
        *_of_other_units(path, gaugings, study),
        *_before_the_start(path, gaugings, study),
        *_doubtful(path, gaugings, stated),
    ]


def _others(units: Sequence[str], study: Study) -> set[str]:
    """The units that the study does not rate. Their share of a flow is not known."""
    return set(units) - set(study.units or units)


def _category(table: StudyTable, row: int, stated: Category | None, bound: Bound | None, study: Study) -> Category:
    usual: Category = "fit" if not study.curve else "validate" if study.calibrate == "losses" else "calibrate"
    category = stated or ("soft check" if bound else usual)
    if category == "soft check" and bound is None:
        raise table.error(
            row, "a soft check needs a bound. Write lower if the true flow is at least this, or upper if at most."
        )
    if category not in ("soft check", "unused") and bound is not None:
        raise table.error(row, f"only a soft check has a bound, and this is to {category}. Change one of them.")
    return category


def _uncertainties_pct(table: StudyTable, categories: list[Category]) -> Floats:
    """If one measurement has one, all must: a weight cannot be guessed."""
    measured = np.isin(categories, ("fit", "calibrate", "validate"))
    given = table.optional("uncertainty_pct", measured, 0.01, 1000)
    return given if np.isnan(given[measured]).all() else table.numbers("uncertainty_pct", measured)


def _gauging(table: StudyTable, study: Study, row: int, cells: _Cells, seen: Conditions) -> Gauging:
    design_rpm, running = study.rpm_on(seen.date) or math.nan, seen.count or 1
    speeds = list(seen.speeds_rpm or [math.nan if "rpm" in table.cells else design_rpm])
    category = "unused" if _others(seen.units, study) else cells.category  # the record may have named them
    if study.calibrate != "losses" and _is_early(seen.date, study):
        category = "unused"
    if category != "unused":
        if math.isnan(design_rpm):
            cure = "Give design_rpm an entry for that date." if seen.date else "design_rpm is dated, so add its date."
            raise table.error(row, f"this gauging's design speed is not known. {cure}")
        if cells.q_cfs == 0:
            raise table.error(row, "the flow is 0, which rates nothing. Correct it, or set its category to unused.")
        for rpm in speeds:
            table.refuse_absurd_speed(row, rpm, design_rpm)
    speeds = [rpm if rpm > 0 else math.nan for rpm in speeds] * (running if len(speeds) == 1 else 1)
    return Gauging(
        **cells._replace(q_cfs=cells.q_cfs / running, category=category)._asdict(),
        line=table.cells.lines[row],
        date=seen.date,
        unit=seen.units[0] if len(seen.units) == 1 else None,
        tsh_ft=seen.tsh_ft,
        rpm=fmean(speeds),
        design_rpm=design_rpm,
        units=list(seen.units),
        speeds_rpm=speeds,
        hw_ft=seen.hw_ft,
        tw_ft=seen.tw_ft,
        from_record=seen.from_record,
    )


def _of_other_units(path: Path, gaugings: list[Gauging], study: Study) -> list[str]:
    foreign = [others for gauging in gaugings if (others := _others(gauging.units, study))]
    names = ", ".join(sorted(set().union(*foreign)))
    message = f"{path}: {count(len(foreign), 'gauging')} unused, because the study's units do not include {names}."
    return [message] if foreign else []


def _is_early(date: datetime | None, study: Study) -> bool:
    return bool(date and study.start and date < study.start)


def _before_the_start(path: Path, gaugings: list[Gauging], study: Study) -> list[str]:
    is_dropped = study.calibrate != "losses"
    early = [one for one in gaugings if _is_early(one.date, study) and (is_dropped or one.is_measurement)]
    fate = "so unused" if is_dropped else "and still used. If the pump has changed since, set the category to unused"
    return [f"{path}: {count(len(early), 'gauging')} dated before the study's from, {fate}."] if early else []


def _doubtful(path: Path, gaugings: list[Gauging], stated: list[Category | None]) -> list[str]:
    """A quality tag never decides a category: that takes the engineer's review."""
    return [
        f"{path}, line {gauging.line}: its quality is {gauging.quality}, but with no category it is used to "
        f"{gauging.category} the rating. Give it a category."
        for gauging, category in zip(gaugings, stated, strict=True)
        if category is None and gauging.is_measurement and gauging.quality.lower() in ("poor", "bad")
    ]
