"""The base of each command's options, the kinds of value that they take, and the options that commands share.

An option is declared once, as a field of its command's model. The command line's flags, Python's checks and docstrings,
the workbench's forms and the reference are all made from those fields.
"""

import inspect
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from numbers import Real
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from pumpflow.plumbing.clock import ALWAYS, DAY_MS, FIRST_YEAR, FOREVER, LAST_YEAR, Moment, Span, to_ms
from pumpflow.plumbing.files import with_home
from pumpflow.plumbing.mentions import mention, mentioned
from pumpflow.plumbing.unit_systems import OutputUnits, UnitsName
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.model import COMMAND_LINE, Model, argument, option, usage_of, values_of
from pumpflow.schemas.result import jsonable

T = TypeVar("T")

_WANTED = {
    "int": "a whole number",
    "float": "a number, such as -0.38",
    "bool": "True or False",
    "string": "one name or text",
    "path": "a path",
    "callable": "a function",
}


class Options(Model):
    """The base of each command's model of options, which converts and checks what a user gave."""

    model_config = ConfigDict(coerce_numbers_to_str=True, arbitrary_types_allowed=True)

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Self:
        """Check those of the arguments that are this command's options. One that is None has its default."""
        given = {name: arguments[name] for name in cls.model_fields if arguments.get(name) is not None}
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            names = [str(problem["loc"][0]) for problem in error.errors() if problem["loc"]]
            raise InputError("\n".join(map(cls._describe, error.errors()))).settled_by(*names) from None

    @classmethod
    def own_fields_first(cls) -> dict[str, FieldInfo]:
        """Return the fields in the order for a list of them: the command's own, and then those that it shares."""
        names = (name for base in cls.__mro__ for name in inspect.get_annotations(base))
        return {name: cls.model_fields[name] for name in names if name in cls.model_fields}

    @field_validator("*", mode="before")
    @classmethod
    def _plain_value(cls, value: Any, info: ValidationInfo) -> Any:
        """Unwrap NumPy's scalars. Refuse text for a switch, and True for a number, which pydantic would accept."""
        if isinstance(value, np.number | np.bool_):
            value = value.item()
        types = values_of(cls.model_fields[info.field_name or ""]).types
        if isinstance(value, str) and bool in types:
            raise ValueError(f"{value!r} is text, but must be True or False")
        if types & {int, float} and isinstance(value, bool | list | tuple):
            value = value if isinstance(value, bool) else as_list(value)  # an iterator within can be read only once
            if switches := [item for item in as_list(value) if isinstance(item, bool | np.bool_)]:
                raise ValueError(f"{switches[0]} is a switch, but must be a number")
        return value

    @classmethod
    def _describe(cls, problem: ErrorDetails) -> str:
        name = str(problem["loc"][0]) if problem["loc"] else ""
        called = (
            name if name not in cls.model_fields or usage_of(cls.model_fields[name]).is_positional else mention(name)
        )
        if problem["type"] == "missing":
            return f"Give {called}: {cls.model_fields[name].description}."
        if problem["type"] == "value_error":
            message = problem["msg"].removeprefix("Value error, ").rstrip(".") + "."
            return (
                f"{called}: {message}" if name and name not in mentioned(message) else message[0].upper() + message[1:]
            )
        if problem["type"] in ("greater_than_equal", "less_than_equal", "finite_number"):
            return f"{called} is {problem['input']}, but must be {_range_of(cls.model_fields[name])}."
        if problem["type"].endswith("too_short"):
            return f"{called} is empty. Give {cls.model_fields[name].description}."
        wanted = _WANTED.get(problem["type"].partition("_")[0]) or problem["msg"].removeprefix("Input should be ")
        return f"{called} is {problem['input']!r}, but must be {wanted}."


def _range_of(field: FieldInfo) -> str:
    low, high = (
        next((getattr(limit, end) for limit in field.metadata if hasattr(limit, end)), None) for end in ("ge", "le")
    )
    return "a finite number" if low is None else f"{low:,} or more" if high is None else f"from {low:,} to {high:,}"


def as_list(value: object) -> list[Any]:
    """Return a value, or the values of any iterable, as a list. Lists within it are flattened."""
    is_one = isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable)
    if is_one or getattr(value, "ndim", 1) != 1:  # a DataFrame, or an array of no dimensions
        return [value.item() if isinstance(value, np.number) else value]
    return [item for inner in value for item in as_list(inner)]  # type: ignore[attr-defined]


def day_or_time(when: object) -> date:
    """Return a date, or a datetime if a time of day was given. pydantic would take a number for a Unix time."""
    moment = when
    with suppress(ValueError):
        if isinstance(when, np.datetime64) and (unit := np.datetime_data(when.dtype)[0]) not in ("Y", "M"):
            moment = when.astype("datetime64[D]" if unit == "D" else "datetime64[us]").item()
        elif isinstance(when, str):
            moment = (date if len(when) <= len("YYYY-MM-DD") else datetime).fromisoformat(when)
    if not isinstance(moment, date) or moment != moment:  # pandas' NaT is a datetime
        raise ValueError(f"{when!r} is not a date. Write it as YYYY-MM-DD, with any time of day as HH:MM after it")
    return moment


def day_of(when: object) -> date:
    moment = day_or_time(when)
    return moment.date() if isinstance(moment, datetime) else moment


def span_between(start: date | None, end: date | None) -> Span:
    """Return [start, stop) in milliseconds. Both ends are included, and a date means its whole day."""
    if any(isinstance(moment, datetime) and moment.tzinfo for moment in (start, end)):
        raise InputError(
            f"{mention('start')} and {mention('end')} are on the workspace's clock. Give them without a zone."
        )
    low = ALWAYS if start is None else to_ms(start)
    high = FOREVER if end is None else to_ms(end) + (1 if isinstance(end, datetime) else DAY_MS)
    if low >= high:
        raise InputError(f"The dates run backward, from {start} to {end}. Swap them.").settled_by("start", "end")
    return low, high


def revision_or_time(value: object, at_its_start: bool = False) -> Moment:
    """Return a revision's number, or a time. A date means its whole day, and hours and minutes that whole minute."""
    if isinstance(value, Real) and not isinstance(value, bool) and float(value).is_integer():
        return int(float(value))
    if isinstance(value, str) and value.strip().isdecimal():
        return int(value)
    when = day_or_time(value)
    if not FIRST_YEAR <= when.year <= LAST_YEAR:
        raise ValueError(f"No revision can be of the year {when.year}. Give a time from `pumpflow history`")
    if not isinstance(when, datetime):
        return datetime.combine(when, time()) + timedelta(days=not at_its_start)
    is_minute = isinstance(value, str) and not re.search(r"[T ]\d\d:\d\d:\d\d", value)
    return when if at_its_start else when + timedelta(minutes=is_minute, microseconds=not is_minute)


def _time_only(value: object) -> Moment:
    if isinstance(moment := revision_or_time(value), int):
        raise ValueError(f"{value!r} is not a date. Write it as YYYY-MM-DD, or give {mention('revision')}")
    return moment


def _station_names(given: object) -> list[Any]:
    # No station at all means every one, so a filter that happens to pass none must not be taken for that.
    if not (names := as_list(given)) and not (isinstance(given, tuple) and not given):
        raise ValueError("The list of stations is empty. Name at least one")
    return names


def _web_page(path: Path) -> Path:
    if path.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"{path} is to be a web page. Give a name that ends in .html")
    return path


def _reason(text: object) -> str:
    if not (isinstance(text, str) and text.strip()):
        raise ValueError(f"This needs a reason, for those who read the record years from now. Give {mention('reason')}")
    return text


def _changes(given: Any) -> list[Any]:
    if hasattr(given, "items"):  # a dict, or a pandas Series
        return [f"{key}={jsonable(value)}" for key, value in given.items()]
    return as_list(given)


Many = Annotated[tuple[T, ...], BeforeValidator(as_list)]
Stations = Annotated[tuple[str, ...], BeforeValidator(_station_names)]
Day = Annotated[date, PlainValidator(day_of)]
DayOrTime = Annotated[date, PlainValidator(day_or_time)]
RevisionOrTime = Annotated[Moment, PlainValidator(lambda value: revision_or_time(value))]
FilePath = Annotated[Path, AfterValidator(lambda path: Path(with_home(path)))]
WebPage = Annotated[FilePath, AfterValidator(_web_page)]
WhatIf = Annotated[tuple[str, ...], BeforeValidator(_changes)]
Reason = Annotated[str, PlainValidator(_reason)]


def station_argument() -> Any:
    return argument(..., "the station", "STATION")


def stations_argument(what: str = "the stations") -> Any:
    return argument((), f"{what} (default: all)", "STATION")


def set_option(default: str = "the station's in_use") -> Any:
    return option(None, f"the rating set (default: {default})", "NAME")


def reason_option(default: Any = ...) -> Any:
    return option(default, "why, for the record", "TEXT", label="Reason")


def raw_option() -> Any:
    return option(False, "ignore every correction")


def units_option(only: Any = None) -> Any:
    return option("us", "the units: cfs and ac-ft, m3/s and m3, or mgd and MG", only=only)


class DayOptions(Options):
    start: Day | None = option(None, "the first day, as YYYY-MM-DD", "DATE", label="From")
    end: Day | None = option(None, "the last day, included", "DATE", label="To")


class DateOptions(DayOptions):
    water_years: Many[int] = option((), "only this water year, named for its end", "YEAR", label="Water year")


class SpanOptions(Options):
    start: DayOrTime | None = option(None, 'the start, as 2020-04-25 or "2020-04-25 09:00"', "WHEN", label="From")
    end: DayOrTime | None = option(None, "the end, included; a date means its whole day", "WHEN", label="To")

    @property
    def span(self) -> Span:
        return span_between(self.start, self.end)


class PastOptions(Options):
    """The options by which the command line asks for a past revision, as `Workspace.at` does in Python."""

    revision: int | None = option(None, "use the record and config as they were", "N", only=COMMAND_LINE)
    as_of: Annotated[Moment, PlainValidator(_time_only)] | None = option(
        None, "the same, at the end of a date or at a time", "DATE[TIME]", only=COMMAND_LINE
    )

    @model_validator(mode="after")
    def _refuse_two_moments(self) -> Self:
        if self.revision is not None and self.as_of is not None:
            raise InputError(f"Give {mention('revision')} or {mention('as_of')}, but not both.")
        return self


class UnitsOptions(Options):
    """The option of the units in which a result is printed. In Python, the result's attributes stay in US units."""

    units: UnitsName = units_option(only=COMMAND_LINE)

    @property
    def output_units(self) -> OutputUnits:
        return OutputUnits(self.units)


def named_or_all(stations: object, every_station: bool) -> None:
    if every_station == bool(stations):
        raise InputError(f"Name one station, or give {mention(all=True)}.")
