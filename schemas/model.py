"""The base of the models of TOML files and of options, and the fields that they share."""

import re
from collections.abc import Iterator
from datetime import date, datetime
from types import UnionType
from typing import Annotated, Any, Final, Literal, NamedTuple, Union, get_args, get_origin

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field
from pydantic.fields import FieldInfo


class Model(BaseModel):
    """A frozen model that refuses unknown keys, because a mistyped one would otherwise change flows silently."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


PYTHON: Final = "Python"
COMMAND_LINE: Final = "command line"


class Usage(NamedTuple):
    """How the front ends offer an option."""

    metavar: str | None = None  # what stands for its value in the help
    label: str | None = None  # the label of its field in the workbench, if that is not its name
    only: Literal["Python", "command line"] | None = None  # the one front end that has it, if not all do
    is_positional: bool = False


def option(
    default: Any,
    help: str,
    metavar: str | None = None,
    *,
    label: str | None = None,
    only: Literal["Python", "command line"] | None = None,
    **constraints: Any,
) -> Any:
    """Declare a field that users give by name. A default of `...` makes it required."""
    field = Field(default, description=help, **constraints)
    field.metadata.append(Usage(metavar, label, only))
    return field


def argument(default: Any, help: str, metavar: str, *, only: Literal["command line"] | None = None) -> Any:
    """Declare a field that the command line takes by its position."""
    field = Field(default, description=help)
    field.metadata.append(Usage(metavar, None, only, is_positional=True))
    return field


def usage_of(field: FieldInfo) -> Usage:
    return next((item for item in field.metadata if isinstance(item, Usage)), Usage())


class Values(NamedTuple):
    """What an option takes, as its annotation says."""

    types: set[Any]
    choices: list[str]
    are_many: bool


def values_of(field: FieldInfo) -> Values:
    types = list(_types_in(field.annotation))
    choices = [choice for kind in types if get_origin(kind) is Literal for choice in get_args(kind)]
    return Values(set(types), choices, any(get_origin(kind) in (tuple, dict) for kind in types))


def _types_in(annotation: Any) -> Iterator[Any]:
    """Yield an annotation and every type within it, without their validators."""
    if get_origin(annotation) is Annotated:
        yield from _types_in(get_args(annotation)[0])
        return
    yield annotation
    if get_origin(annotation) in (Union, UnionType, tuple):
        yield from (kind for inner in get_args(annotation) for kind in _types_in(inner))


def _local_time(value: Any) -> datetime:
    if isinstance(value, datetime):
        if value.tzinfo is not None:
            raise ValueError("must be on the workspace's clock. Remove its offset")
        return value
    if isinstance(value, date):
        return datetime(value.year, value.month, value.day)
    raise ValueError("must be a date or a date-time without quotes, such as 1995-02-01")


def _name(value: Any) -> Any:
    # `set = 2009` and `name = 1` can mean only one thing.
    return str(value) if type(value) is int else value


def _low_to_high(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] >= ends[1]:
        raise ValueError("must be [low, high], with low below high")
    return ends


def datum_name(name: str) -> str:
    """Return a datum's one spelling, in upper case. NGVD29 and NAVD88 may be given with spaces and a whole year."""
    plain = re.sub(r"[-_ ]|OF|19", "", name.upper())
    if plain in ("NGVD29", "NAVD88"):
        return plain
    if re.fullmatch(r"N[AGV]{2}D\d*|\d*", plain):
        raise ValueError(f"{name} is like NGVD29 and NAVD88, but is neither. Give the datum's whole name")
    return name.strip().upper()


LocalTime = Annotated[datetime, BeforeValidator(_local_time)]
Name = Annotated[str, BeforeValidator(_name), Field(min_length=1)]
DatumName = Annotated[Name, AfterValidator(datum_name)]
Number = Annotated[float, Field(strict=True)]
Positive = Annotated[float, Field(strict=True, gt=0)]
Count = Annotated[int, Field(strict=True, gt=0)]
Range = Annotated[tuple[Number, Number], AfterValidator(_low_to_high)]
