"""What Python's users may pass to `Workspace`, and its conversion to what the jobs take."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from io import TextIOBase
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, Literal, TypeAlias, cast, get_args

import numpy as np

from pumpflow.schemas.clock import ALWAYS, DAY_MS, FIRST_YEAR, FOREVER, LAST_YEAR, Moment, to_ms
from pumpflow.schemas.correction import KINDS as KINDS
from pumpflow.schemas.daily import Dates
from pumpflow.schemas.daily import Period as Period
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.folders import with_home
from pumpflow.schemas.jsonable import jsonable
from pumpflow.schemas.output_units import OutputUnits as OutputUnits
from pumpflow.schemas.output_units import UnitsName as UnitsName
from pumpflow.schemas.output_units import units_named

if TYPE_CHECKING:
    from pumpflow.schemas.fix import Fix
    from pumpflow.schemas.settings import Settings

Frequency = Literal["breakpoint", "daily"]
ExportFormat = Literal["dbhydro", "csv", "parquet", "xlsx", "dss"]
BudgetPeriod = Literal["water-year", "all"]
_SECONDS = {
    "s": 1,
    "sec": 1,
    "second": 1,
    "min": 60,
    "minute": 60,
    "h": 3600,
    "hr": 3600,
    "hour": 3600,
    "d": 86_400,
    "day": 86_400,
}

AnyName: TypeAlias = str | int  # a set called 2009 can mean only one thing
Names: TypeAlias = AnyName | Iterable[AnyName]
Pairs: TypeAlias = Mapping[Any, str] | str | Iterable[str]  # a dict, or texts such as "LEVEL=S13_H"
When: TypeAlias = date | np.datetime64 | str
WaterYears: TypeAlias = int | str | Iterable[int | str] | None
AnyPath: TypeAlias = str | PathLike[str]


def name_of(value: object, what: str) -> str:
    if not isinstance(value, str | Integral) or isinstance(value, bool):
        raise InputError(f"{what} is {value!r}, but must be one name. Give it as text.")
    return str(value)


def set_of(value: object) -> str | None:
    return None if value is None else name_of(value, "rating_set")


def one_of(value: object, choices: Any, what: str) -> Any:
    """`choices` is a `Literal`."""
    if value not in get_args(choices):
        raise InputError(f"{what} is {value!r}. Give one of: {', '.join(get_args(choices))}.")
    return value


def units_of(units: object, decimals: object = None) -> OutputUnits:
    places = None if decimals is None else whole_number(decimals, "decimals")
    if places is not None and not 0 <= places <= 9:
        raise InputError(f"decimals is {places}. Give a number from 0 to 9.")
    return units_named(units, places)


def interval_ms_of(interval: object) -> int | None:
    """From text such as `15min` or `1h`, or a timedelta."""
    if interval is None:
        return None
    if isinstance(interval, timedelta):
        seconds = interval.total_seconds()
    elif (match := re.fullmatch(r"\s*(\d{0,9}(?:\.\d+)?)\s*([a-z]+?)s?\s*", str(interval).lower())) and match[
        2
    ] in _SECONDS:
        seconds = round(float(match[1] or 1) * _SECONDS[match[2]], 6)
    else:
        raise InputError(f"The interval {interval!r} is not understood. Write it like 30s, 15min, 1h or 1d.")
    if seconds < 1 or seconds % 1 or 86_400 % seconds:
        raise InputError(
            f"The interval {interval} does not divide a day in whole seconds. Give one such as 15min or 1h."
        )
    return round(1000 * seconds)


def path_of(value: object, what: str) -> Path:
    return Path(_path_text(value, what))


def output_of(output: AnyPath | BinaryIO | None) -> str | BinaryIO:
    """A name stays as it was written, since the result repeats it."""
    if isinstance(output, TextIOBase):
        raise InputError('output is open for text, but an export is bytes. Open it with "wb", or use io.BytesIO.')
    return cast(BinaryIO, output) if hasattr(output, "write") else _path_text(output, "output")


def sources_of(given: Iterable[Any]) -> list[Any]:
    """Each of a list, or of what `Path.glob` gives, is a source."""
    return [item for value in given for item in (value if isinstance(value, list | tuple | Iterator) else [value])]


def text_of(value: object) -> str | None:
    """For an option that is checked as text, such as a DBKEY given as a number, or a `ZoneInfo`."""
    return None if value is None else str(value)


def yes_or_no(given: object, name: str) -> bool | None:
    if given is None or isinstance(given, bool):
        return given
    if (word := str(given).lower()) not in ("yes", "no"):
        raise InputError(f'{name} is {given!r}. Give "yes" or "no".').settled_by(name)
    return word == "yes"


def refuse_text(**switches: object) -> None:
    """Any text, even "False", would count as true."""
    for name, value in switches.items():
        if isinstance(value, str):
            raise InputError(f"{name} is {value!r}, but must be True or False.")


def stations_of(given: Iterable[Names]) -> list[str]:
    """No station at all means every one, so an empty list is refused and not taken for that."""
    lists = [_items(value) for value in given]
    if lists and not any(lists):
        raise InputError("The list of stations is empty. Name at least one.")
    return [name_of(value, "station") for values in lists for value in values]


def dates_of(start: When | None, end: When | None, water_years: WaterYears, first_month: int) -> Dates:
    first, last = (None if when is None else date_of(when) for when in (start, end))
    years = [] if water_years is None else _items(water_years)
    return Dates(first, last, tuple(whole_number(year, "A water year") for year in years), first_month)


def reloaded_dates_of(start: When | None, end: When | None, water_years: WaterYears, first_month: int) -> Dates:
    """A filter that happens to pass no year must not reload every one."""
    dates = dates_of(start, end, water_years, first_month)
    if water_years is not None and not dates.water_years:
        raise InputError("The list of water years is empty. Name at least one, or leave it out to reload them all.")
    return dates


def date_of(when: When) -> date:
    moment = _moment(when)
    return moment.date() if isinstance(moment, datetime) else moment


def span_of(start: When | None, end: When | None) -> tuple[int, int]:
    """As [start, stop) in milliseconds. Both ends are included, and a date means its whole day."""
    first, last = (None if when is None else _moment(when) for when in (start, end))
    if any(isinstance(moment, datetime) and moment.tzinfo for moment in (first, last)):
        raise InputError("start and end are on the workspace's clock. Give them without a zone.")
    low = ALWAYS if first is None else to_ms(first)
    high = FOREVER if last is None else to_ms(last) + (1 if isinstance(last, datetime) else DAY_MS)
    if low >= high:
        raise InputError(f"The dates run backward, from {first} to {last}. Swap them.")
    return low, high


def moment_of(value: object, what: str, at_its_start: bool = False) -> Moment:
    """A revision, or a time. A date means its whole day, and a time with no seconds its whole minute."""
    if isinstance(value, Real) or (isinstance(value, str) and value.strip().isdecimal()):
        return whole_number(value, what)
    when = _moment(value)
    if not FIRST_YEAR <= when.year <= LAST_YEAR:
        raise InputError(f"No revision can be of the year {when.year}. Give a time from `pumpflow history`.")
    if not isinstance(when, datetime):
        return datetime.combine(when, time()) + timedelta(days=not at_its_start)
    is_minute = isinstance(value, str) and not re.search(r"[T ]\d\d:\d\d:\d\d", value)
    return when if at_its_start else when + timedelta(minutes=is_minute, microseconds=not is_minute)


def reason_of(reason: object, act: str) -> str:
    if not (isinstance(reason, str) and reason.strip()):
        raise InputError(
            f"{act} needs a reason, for those who read the record years from now. Give --reason."
        ).settled_by("reason")
    return reason


def ids_of(given: Iterable[Names]) -> list[str]:
    if not (ids := [name_of(value, "An id").strip().lower() for values in given for value in _items(values)]):
        raise InputError("Name at least one item, by its id in `pumpflow status`.")
    return ids


def limit_of(limit: object) -> int | None:
    if limit is not None and whole_number(limit, "limit") < 1:
        raise InputError(f"The limit is {limit}. Give 1 or more.").settled_by("limit")
    return None if limit is None else whole_number(limit, "limit")


def names_of(given: Names, what: str) -> list[str]:
    return [name_of(value, what) for value in _items(given)]


def page_of(value: object, what: str) -> Path:
    if (page := path_of(value, what)).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{value}: a report is a web page. Give a name that ends in .html.")
    return page


def width_of(width: object) -> int:
    if not 1 <= (pixels := whole_number(width, "width")) <= 10_000:
        raise InputError(f"width is {pixels}. Give from 1 to 10,000 pixels.")
    return pixels


def drawn_span_of(start: When | None, end: When | None) -> tuple[int, int]:
    if any(when is not None and not FIRST_YEAR <= date_of(when).year <= LAST_YEAR for when in (start, end)):
        raise InputError(f"No reading can be that early or late. Give dates from {FIRST_YEAR} to {LAST_YEAR}.")
    return span_of(start, end)


def fix_of(
    settings: "Settings",
    series: AnyName | None = None,
    kind: str | None = None,
    start: When | None = None,
    end: When | None = None,
    at: When | None = None,
    by: float | Iterable[float] | None = None,
    value: float | None = None,
    like: AnyName | None = None,
    max_hours: float | None = None,
    file: AnyPath | None = None,
    reason: str | None = None,
    layout: AnyName | None = None,
    **reading: Any,
) -> "Fix":
    """`reading` has the options of `load` for its file."""
    from pumpflow.jobs.record.options import options_of
    from pumpflow.schemas.fix import Fix

    refuse_text(day_first=reading.get("day_first"))
    return Fix(
        "" if series is None else name_of(series, "series"),
        "" if kind is None else name_of(kind, "kind").lower(),
        *_fix_span_of(start, end, at),
        text_of(reason) or "",
        *_amounts_of(by),
        value=number_of(value, "value"),
        like=None if like is None else name_of(like, "like"),
        max_hours=number_of(max_hours, "max_hours"),
        file=None if file is None else path_of(file, "file"),
        options=options_of(settings, reading | {"timezone": text_of(reading.get("timezone"))}, text_of(layout)),
    )


def _fix_span_of(start: When | None, end: When | None, at: When | None) -> tuple[int, int]:
    if at is not None and (start is not None or end is not None):
        raise InputError("--at is a whole span. Give it, or --from and --to.").settled_by("at", "start", "end")
    return span_of(start, end) if at is None else span_of(at, at)


def _amounts_of(by: float | Iterable[float] | None) -> tuple[float | None, float | None]:
    """The first and, for a drift, the second."""
    amounts = [number_of(amount, "by") for amount in ([] if by is None else _items(by))]
    if len(amounts) > 2:
        raise InputError(f"--by has {len(amounts)} amounts. Give one, or for a drift two.").settled_by("by")
    first, second, *_ = *amounts, None, None
    return first, second


def number_of(value: object, what: str) -> float | None:
    if value is not None and (not isinstance(value, Real) or isinstance(value, bool)):
        raise InputError(f"{what} is {value!r}, but must be a number.")
    return None if value is None else float(value)


def whole_number(value: object, what: str) -> int:
    if isinstance(value, str) and value.strip().isdecimal():
        return int(value)
    if isinstance(value, Real) and not isinstance(value, bool) and float(value).is_integer():
        return int(float(value))
    raise InputError(f"{what} is {value!r}, but must be a whole number.")


def changes_of(what_if: Mapping[str, object] | Iterable[str] | None) -> list[str]:
    """As the KEY=VALUE texts of `--with`."""
    if what_if is not None and hasattr(what_if, "items"):  # a dict, or a pandas Series
        return [f"{key}={jsonable(value)}" for key, value in what_if.items()]
    return [] if what_if is None else list(map(str, _items(what_if)))


def _path_text(value: object, what: str) -> str:
    if not isinstance(value, str | PathLike):
        raise InputError(f"{what} is {value!r}, but must be a path.")
    return with_home(value)


def _items(value: object) -> list[object]:
    is_one = isinstance(value, str | bytes) or not isinstance(value, Iterable) or getattr(value, "ndim", 1) == 0
    return [value] if is_one else list(value)  # type: ignore[call-overload]


def _moment(when: object) -> date:
    """A date, or a datetime if a time of day was given."""
    moment = when
    with suppress(ValueError):
        if isinstance(when, np.datetime64) and (unit := np.datetime_data(when.dtype)[0]) not in ("Y", "M"):
            moment = when.astype("datetime64[D]" if unit == "D" else "datetime64[us]").item()
        elif isinstance(when, str):
            moment = (date if len(when) <= len("YYYY-MM-DD") else datetime).fromisoformat(when)
    if not isinstance(moment, date) or moment != moment:  # pandas' NaT is a datetime
        raise InputError(f"{when!r} is not a date. Write it as YYYY-MM-DD, with any time of day as HH:MM after it.")
    return moment
