"""A study's gaugings."""

from datetime import datetime
from pathlib import Path
from typing import Any, get_args

import numpy as np

from pumpflow.formats.studies.columns import StudyTable, read_study_table
from pumpflow.schemas.study import Bound, Category, Gauging, Study
from pumpflow.schemas.wording import count

_COLUMNS = {
    "time": (),
    "date": ("datetime", "date_time", "timestamp", "measurement_date"),
    "unit": ("pump", "unit_name"),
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


def read_gaugings(path: Path, study: Study) -> tuple[list[Gauging], list[str]]:
    """The gaugings, and warnings about their file."""
    table = read_study_table(path, _COLUMNS, study.day_first)
    if "tsh_ft" not in table.cells:
        raise table.lacks("a gauging needs its total static head. Name that column tsh_ft.")
    bounds = table.choices("bound", _BOUNDS, "lower, upper or nothing")
    stated = table.choices("category", _CATEGORIES, "fit, calibrate, validate, soft check or unused, or 1 to 5")
    units = [text or None for text in table.texts("unit")]
    foreign = [bool(unit and study.units and unit not in study.units) for unit in units]
    categories: list[Category] = [
        "unused" if foreign[row] else _category(table, row, stated[row], bounds[row], study)
        for row in range(len(units))
    ]
    dates, numbers = _dates_and_numbers(table, study, categories)
    labels: list[list[Any]] = [table.texts("quality"), categories, bounds, table.notes()]
    gaugings = [Gauging(*row) for row in zip(table.cells.lines, dates, units, *numbers, *labels, strict=True)]
    return gaugings, [
        *table.warnings(),
        *([] if gaugings else [f"{path} has no gaugings in it."]),
        *_of_other_units(path, gaugings, foreign),
        *_doubtful(path, gaugings, stated),
    ]


def _category(table: StudyTable, row: int, stated: Category | None, bound: Bound | None, study: Study) -> Category:
    category = stated or ("soft check" if bound else "validate" if study.curve else "fit")
    if category == "soft check" and bound is None:
        raise table.error(
            row, "a soft check needs a bound. Write lower if the true flow is at least this, or upper if at most."
        )
    if category not in ("soft check", "unused") and bound is not None:
        raise table.error(row, f"only a soft check has a bound, and this is to {category}. Change one of them.")
    return category


def _dates_and_numbers(
    table: StudyTable, study: Study, categories: list[Category]
) -> tuple[list[datetime | None], list[list[float]]]:
    """The numbers are the columns of head, flow, speed and design speed."""
    needed = np.array([category != "unused" for category in categories], dtype=bool)
    dates = _dates(table)
    design_rpm = np.array([study.rpm_on(date) or np.nan for date in dates])
    q_cfs = table.flow_cfs(needed)
    for row in np.flatnonzero(needed).tolist():
        if np.isnan(design_rpm[row]):
            cure = "Give design_rpm an entry for that date." if dates[row] else "design_rpm is dated, so add its date."
            raise table.error(row, f"this gauging's design speed is not known. {cure}")
        if q_cfs[row] == 0:
            raise table.error(row, "the flow is 0, which rates nothing. Correct it, or set its category to unused.")
    numbers = [table.heads_ft("tsh_ft", needed), q_cfs, table.speeds_rpm(design_rpm, needed), design_rpm]
    return dates, [column.tolist() for column in numbers]


def _dates(table: StudyTable) -> list[datetime | None]:
    """A column of times serves where there is none of dates. Beside one, it holds only the time of day."""
    name = next((name for name in ("date", "time") if name in table.cells), None)
    return table.cells.times(name) if name else [None] * len(table.cells)


def _of_other_units(path: Path, gaugings: list[Gauging], foreign: list[bool]) -> list[str]:
    names = sorted({gauging.unit or "" for gauging, is_foreign in zip(gaugings, foreign, strict=True) if is_foreign})
    message = (
        f"{path}: {count(sum(foreign), 'gauging')} unused, because the study's units do not include {', '.join(names)}."
    )
    return [message] if names else []


def _doubtful(path: Path, gaugings: list[Gauging], stated: list[Category | None]) -> list[str]:
    """A quality tag never decides a category: that takes the engineer's review."""
    return [
        f"{path}, line {gauging.line}: its quality is {gauging.quality}, but with no category it is used to "
        f"{gauging.category} the rating. Give it a category."
        for gauging, category in zip(gaugings, stated, strict=True)
        if category is None and gauging.is_measurement and gauging.quality.lower() in ("poor", "bad")
    ]
