"""A rating study as a form: what it starts with, what its tables seem to hold, and the study file that it makes.

A field's name is its label, so that a message can mention it as it would an option.
"""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime
from itertools import count
from pathlib import Path
from typing import Any, Literal

from pumpflow.formats.config import toml_file
from pumpflow.formats.studies.columns import LayoutName, layout_names
from pumpflow.formats.studies.gaugings import GAUGING_COLUMNS
from pumpflow.formats.studies.layout_guess import GuessedTable, guess_tables, likeliest
from pumpflow.formats.studies.study_file import CURVE_COLUMNS
from pumpflow.plumbing.mentions import mention
from pumpflow.plumbing.unit_systems import OutputUnits, metric_key
from pumpflow.ratings.study.carrying import PresentPump, present_pump
from pumpflow.ratings.study.develop import RatingAnalysis
from pumpflow.ratings.table import Table
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.station import Station

TableKind = Literal["curve", "gaugings"]
Analyses = list[RatingAnalysis]

ROWS = range(1, 13)  # of fittings, and of changes of the design speed
_BETWEEN_NUMBERS = re.compile(r"\s*;\s*|\s+to\s+|,\s+|\s+")
_MOST_SKIPPED = 10_000


def first_answers(station: Station, today: date) -> dict[str, Any]:
    """Return a name for the new set, the units of the station's first kind of pump, and what is known of each unit."""
    pumps = [present_pump(station, unit.name) for unit in station.units]
    kinds = [pump and pump.kind for pump in pumps]
    names = (f"{today.year}-{n}".removesuffix("-1") for n in count(1))
    in_use = {entry.set for entry in station.sets_in_use}
    taken = {*station.sets} - ({station.proposed} - in_use)  # a proposed set may gain other units
    return {
        "answers": {"set_name": next(name for name in names if name not in taken)}
        | {f"unit_{n}": kind == kinds[0] for n, kind in enumerate(kinds)},
        "of_units": [_known_answers(pump, OutputUnits(station.system)) for pump in pumps],
    }


def _known_answers(pump: PresentPump | None, units: OutputUnits) -> dict[str, str]:
    known = dict.fromkeys(["applies_from", "outlet_level", "design_speed"], "")
    known |= {f"speed_{row}{part}": "" for row in ROWS for part in ("", "_from")}
    if not pump:
        return known
    rating, outlet = pump.rating, units.value("ft", pump.rating.outlet_ft)
    for row, (start, speed) in enumerate(pump.design_speeds):
        known |= {f"speed_{row}": f"{speed:g}", f"speed_{row}_from": _time_text(start)}
    return known | {
        "design_speed": known.pop("speed_0", ""),
        "speed_unit": rating.speed_unit or "rpm",
        "applies_from": _time_text(pump.since),
        "outlet_level": "" if outlet is None else f"{outlet:.10g}",
        "form_of_rating": "table" if isinstance(rating, Table) and not rating.is_fixed else "8",
    }


def _time_text(when: datetime | None) -> str:
    return f"{when:%Y-%m-%d %H:%M}".removesuffix(" 00:00") if when else ""


class _Answers:
    """A form's answers, read as numbers and times. A blank gives None, and a mistake marks its field."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self._given = given

    def text(self, name: str) -> str | None:
        return str(self._given.get(name) or "").strip() or None

    def numbers(self, name: str, field: str = "") -> list[float] | None:
        if not (text := self.text(name)):
            return None
        try:
            numbers = [float(word) for word in _BETWEEN_NUMBERS.split(text.replace("−", "-"))]
        except ValueError:
            numbers = [math.nan]
        if any(map(math.isnan, numbers)):
            raise _mistake(field or name, f"“{text}” is not a number. Write it like 1250.5, with no unit or comma")
        return [int(number) if number.is_integer() and abs(number) < 1e15 else number for number in numbers]

    def number(self, name: str, field: str = "", or_range: bool = False) -> Any:
        numbers = self.numbers(name, field) or []
        if len(numbers) > 1 + or_range:
            raise _mistake(field or name, f"give one number{', or a range such as 0.1 to 0.3' * or_range}")
        return numbers[0] if len(numbers) == 1 else numbers or None

    def lines(self, name: str) -> list[int]:
        """Return the lines in a text such as `4, 9-12`."""
        lines: list[int] = []
        for part in re.findall(r"[^,;\s]+", re.sub(r"\s*(?:[-–]|to)\s*", "-", self.text(name) or "")):
            ends = re.fullmatch(r"([1-9]\d{0,5})(?:-(\d{1,6}))?", part)
            span = range(int(ends[1]), int(ends[2] or ends[1]) + 1) if ends else range(0)
            if not 0 < len(span) <= _MOST_SKIPPED - len(lines):
                raise _mistake("lines_to_leave_out", f"“{part}” is not a line. Write them like 4, 9-12")
            lines += span
        return lines

    def time(self, name: str, field: str = "") -> datetime | None:
        if not (text := self.text(name)):
            return None
        with suppress(ValueError):
            if (when := datetime.fromisoformat(text)).tzinfo is None:
                return when
        raise _mistake(field or name, f"“{text}” is not a date. Write it like 2020-04-25, or 2020-04-25 13:00")


def _mistake(field: str, problem: str) -> InputError:
    return InputError(f"{mention(field)}: {problem}.")


def study_text(station: Station, given: Mapping[str, Any], files: Mapping[str, Path]) -> str:
    """Return the study file for a form's answers. `files` has any uploaded `curve` and `gaugings`."""
    answers = _Answers(given)
    keys = {
        "station": station.name,
        "system": "si" if station.system == "si" else None,
        **_rating_keys(station, answers),
        **_table_keys(answers, files),
        **_rare_keys(answers),
        **_piping_keys(answers),
    }
    return toml_file.toml_text(_as_written(keys, station.system == "si"), ["pipe", "fittings"])


def _as_written(value: Any, is_metric: bool) -> Any:
    """Drop the keys that have no value, and spell the others as the station's system of units does."""
    if isinstance(value, list):
        return [_as_written(item, is_metric) for item in value]
    if not isinstance(value, dict):
        return value
    own = {metric_key(key) if is_metric else key: _as_written(item, is_metric) for key, item in value.items()}
    return {key: item for key, item in own.items() if item not in (None, [], {})}


def _rating_keys(station: Station, answers: _Answers) -> dict[str, Any]:
    units = [unit.name for n, unit in enumerate(station.units) if answers.text(f"unit_{n}")]
    if not answers.text("set_name"):
        raise _mistake("set_name", "give the new ratings a name, such as the year")
    if not units:
        raise _mistake("units_rated", "tick the units that have this pump")
    speed_unit = answers.text("speed_unit") or "rpm"
    return {
        "set": answers.text("set_name"),
        "units": units if len(units) < len(station.units) else None,
        "from": answers.time("applies_from"),
        "speed_unit": None if speed_unit == "rpm" else speed_unit,
        "design_rpm" if speed_unit == "rpm" else "design_speed": _design_speeds(answers),
        "centerline_ft": answers.number("outlet_level"),
        "form": "table" if answers.text("form_of_rating") == "table" else None,
        "calibrate": answers.text("calibration"),
    }


def _design_speeds(answers: _Answers) -> Any:
    if (first := answers.number("design_speed")) is None:
        raise _mistake("design_speed", "give the speed at which the pump runs flat out, as on its nameplate")
    field = "later_design_speeds"
    rows = [
        {
            "speed": answers.number(f"speed_{row}", field),
            "from": answers.time(f"speed_{row}_from", field),
        }
        for row in ROWS
    ]
    later = [row for row in rows if any(row.values())]
    if not all(all(row.values()) for row in later):
        raise _mistake(field, "each needs both its date and its speed")
    return [{"speed": first}, *later] if later else first


def _table_keys(answers: _Answers, files: Mapping[str, Path]) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for kind, file in files.items():
        keys |= {kind: file.name, f"{kind}_layout": _layout(answers, kind)}
    sources = [file.name for file in files.values()]
    if answers.text("gaugings_from") == "meter":
        keys |= {"gaugings": "meter"} | {end: answers.time(end) for end in ("meter_from", "meter_until")}
        sources.append("the station's meter")
    return keys | {"source": answers.text("source") or f"Fitted from {' and '.join(dict.fromkeys(sources))}"}


def _layout(answers: _Answers, kind: str) -> dict[str, Any]:
    columns = [answers.text(f"{kind}_column_{n}") or "" for n in range(answers.number(f"{kind}_width") or 0)]
    subjects = [name.partition("_")[0] for name in columns]
    if "q" not in subjects:
        problem = "Choose which column holds the flow, and in what unit"
    elif kind == "curve" and subjects.count("tdh") + subjects.count("tsh") != 1:
        problem = (
            "Choose one column as the head, and say which kind it is. A maker's curve gives total dynamic head, which "
            "includes the losses in the pipe. Static head is only the lift between the water levels"
        )
    elif not {"tdh", "tsh", "hw", "date", "time"} & set(subjects):
        problem = "Choose a column for the static head, or the stages, or a time at which to look them up"
    else:
        return {
            "sheet": answers.text(f"{kind}_sheet"),
            "first_line": answers.number(f"{kind}_first_line", "first_line"),
            "columns": columns,
            "skip_lines": answers.lines(f"{kind}_skip_lines"),
        }
    raise InputError(f"The headings of the {kind} do not say enough. {problem}.").settled_by(f"{kind}_columns")


def _rare_keys(answers: _Answers) -> dict[str, Any]:
    return {
        "fit_heads_ft": answers.numbers("heads_to_fit"),
        "fix": {name: answers.number(f"held_{name}", "held_coefficients") for name in "abc"},
        "curve_design_rpm": answers.number("design_speed_of_the_curve"),
        "day_first": {"day": True, "month": False}.get(answers.text("order_of_dates") or ""),
        "static_heads_ft": answers.numbers("operating_heads"),
        "head_bands_ft": answers.numbers("head_bands"),
        "speed_bands_rpm": answers.numbers("speed_bands"),
        "gaugings_per_band": answers.number("visits_per_band"),
        "author": answers.text("author"),
        "recommendations": list(filter(None, [answers.text("recommendation")])),
    }


def _piping_keys(answers: _Answers) -> dict[str, Any]:
    """Return the pipe and its fittings. The form offers a roughness and an exit, which count only with a pipe."""
    diameter, length = answers.number("inner_diameter"), answers.number("pipe_length")
    if diameter is None:
        if length is not None:
            raise _mistake("inner_diameter", "the pipe's losses depend on it, so give it too")
        return {}
    roughness = None if length is None else answers.number("roughness", or_range=True)
    return {
        "pipe": {"inner_diameter_in": diameter, "length_ft": length, "roughness_ft": roughness},
        "fittings": list(filter(None, (_fitting(answers, row) for row in ROWS))),
    }


def _fitting(answers: _Answers, row: int) -> dict[str, Any] | None:
    keys = {
        "name": answers.text(f"fitting_{row}_name"),
        "k": answers.number(f"fitting_{row}_k", "fittings", or_range=True),
        "count": answers.number(f"fitting_{row}_count", "fittings"),
        "diameter_in": answers.number(f"fitting_{row}_diameter", "fittings"),
    }
    if keys["k"] is None and any(keys.values()):
        raise _mistake("fittings", f"row {row} needs its loss coefficient K")
    return None if keys["k"] is None else keys | {"name": keys["name"] or f"fitting {row}"}


def own_studies(files: list[Path], station: Station) -> list[Path]:
    """Return the study files among some uploads, once it is sure that they are of this station."""
    try:
        if not (studies := [file for file in files if file.suffix.lower() == ".toml"]):
            raise InputError("None of these files is a study. Add the one whose name ends in .toml.")
        for study in studies:
            named = toml_file.keys_of(toml_file.read_text(study, study.name), study.name).get("station", station.name)
            if str(named) != station.name:
                raise InputError(f"{study.name} is a study of {named}, and this is {station.name}. Use its own screen.")
    except InputError as error:
        raise error.settled_by("study_files") from None
    return studies


def guess_columns(
    path: Path, kind: TableKind, system: str, speed_unit: str, sheet: str, first_line: int | None
) -> tuple[list[GuessedTable], GuessedTable | None, dict[str, LayoutName]]:
    """Return a file's tables, the one on `sheet` or else the likeliest, and the names that its columns can be given."""
    columns = CURVE_COLUMNS if kind == "curve" else GAUGING_COLUMNS
    tables = guess_tables(path, columns, system, speed_unit, first_line)
    return tables, next((one for one in tables if one.sheet == sheet), None) or likeliest(tables), layout_names(columns)
