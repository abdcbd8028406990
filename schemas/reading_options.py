"""The options that say how to read a file, declared once for `load`, `correct`, layouts, inbox rules and sources."""

import re
from collections.abc import Iterable, Mapping
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    AliasChoices,
    BeforeValidator,
    StrictBool,
    ValidationInfo,
    field_validator,
    model_validator,
)

from pumpflow.plumbing.clock import FIRST_YEAR
from pumpflow.schemas.codes import MEANINGS, SWITCHES, code_key
from pumpflow.schemas.model import Count, DatumName, Model, Name, option

EVERY_SERIES = ""  # the key of a unit, or of codes, given for no series in particular
_LATE_MEANINGS = ("missing", "estimated", "provisional", "good")  # approval decides which readings a load keeps


def _texts(given: Any) -> list[str]:
    is_one = isinstance(given, str) or not isinstance(given, Iterable)
    return [str(item).strip() for item in ([given] if is_one else given)]


def _pairs(given: Any, form: str, may_be_bare: bool = False) -> dict[str, str]:
    """Return keys and values that were given as a table, or as texts such as LEVEL=S13_H."""
    pairs: dict[str, str] = {}
    for text in _texts([f"{key}={value}" for key, value in given.items()] if isinstance(given, Mapping) else given):
        key, _, value = map(str.strip, text.rpartition("="))
        if not value or not (key or may_be_bare):
            raise ValueError(f'"{text}" is not in the form {form}')
        if pairs.setdefault(key, value) != value:
            raise ValueError(f'"{text}" contradicts "{pairs[key]}". Give one of them')
    return pairs


def _columns(given: Any) -> dict[str, str]:
    columns = _pairs(given, "FILE_COLUMN=SERIES")
    if len(set(columns.values())) < len(columns):
        raise ValueError("two columns would merge into one series. Give each a series of its own")
    return columns


def _codes(given: Any) -> dict[str, str]:
    codes = {code: meaning.lower() for code, meaning in _pairs(given, "CODE=MEANING").items()}
    if unknown := [meaning for meaning in codes.values() if meaning not in (*MEANINGS, *SWITCHES)]:
        raise ValueError(f'"{unknown[0]}" is not a meaning. Use {", ".join(MEANINGS)}, {" or ".join(SWITCHES)}')
    return codes


def _units(given: Any) -> dict[str, str]:
    return _pairs(given, "UNIT or SERIES=UNIT", may_be_bare=True)


def _days(given: Any) -> tuple[date, date]:
    words = [word for text in _texts(given) for word in re.findall(r"[^\s,]+", re.sub(r"[ T]00:00:00[.0]*$", "", text))]
    try:
        first, last = map(date.fromisoformat, words)
    except ValueError:
        raise ValueError("must be a first and a last day, such as 1968-06-01 and 1968-07-31") from None
    if first > last or first.year < FIRST_YEAR:
        raise ValueError(f"the days from {first} to {last} run backward, or start before {FIRST_YEAR}. Correct them")
    return first, last


def _decimal(given: Any) -> Any:
    return {"point": ".", "comma": ","}.get(str(given).lower(), given)


def _encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f'"{name}" is not an encoding of text. Use a name such as utf-8, cp1250 or cp850') from None
    return name


def _lower_case(given: Any) -> Any:
    return given.lower() if isinstance(given, str) else given


Texts = Annotated[tuple[str, ...], BeforeValidator(_texts)]
Codes = Annotated[dict[str, str], BeforeValidator(_codes)]


class CorrectionAnswers(Model):
    """Which corrections, by revision, the values of a source or an inbox rule already include, and which not."""

    yes: tuple[Count, ...] = ()
    no: tuple[Count, ...] = ()

    def answers(self) -> dict[int, bool]:
        return dict.fromkeys(self.yes, True) | dict.fromkeys(self.no, False)

    @model_validator(mode="before")
    @classmethod
    def _lists_revisions(cls, given: Any) -> Any:
        if not isinstance(given, Mapping | CorrectionAnswers):
            raise ValueError(
                "must list the corrections that it answers for, by revision, like { yes = [12], no = [15] }"
            )
        return given

    @model_validator(mode="after")
    def _gives_one_answer(self) -> Self:
        if both := set(self.yes) & set(self.no):
            raise ValueError(f"revision {min(both)} is under both yes and no. Keep it under one")
        return self


class Overriding(Model):
    """How the readings of a source or an inbox rule meet the stored ones."""

    replace: StrictBool = False
    keep: StrictBool = False
    corrected: CorrectionAnswers | None = None


def _meanings(given: Any) -> dict[str, str]:
    meanings = {code: meaning.lower() for code, meaning in _pairs(given, "CODE=MEANING").items()}
    if other := min(set(meanings.values()) - set(_LATE_MEANINGS), default=None):
        why = "can be given only as a file is loaded" if other in (*MEANINGS, *SWITCHES) else "is not a meaning"
        raise ValueError(f'"{other}" {why}. Use {", ".join(_LATE_MEANINGS)}')
    return {code_key(code): meaning for code, meaning in meanings.items()}


def _by_series(given: Any) -> Any:
    if not isinstance(given, Mapping):
        raise ValueError('must be a table, with lines like 24 = "missing"')
    tables = {name: codes for name, codes in given.items() if isinstance(codes, Mapping)}
    for_all = {code: meaning for code, meaning in given.items() if code not in tables}
    return {name: _meanings(codes) for name, codes in ({EVERY_SERIES: for_all} | tables).items()}


CodesBySeries = Annotated[dict[str, dict[str, str]], BeforeValidator(_by_series)]


_TYPED_KINDS = {"skip": int, "period_minutes": int, "day_first": bool, "year_first": bool}


class ReadingOptions(Model):
    """How to read a table of readings, where the file does not make it plain."""

    layout: Name | None = option(None, "the options under [layouts.NAME] in the settings", "NAME")
    columns: Annotated[dict[str, str], BeforeValidator(_columns)] = option(
        {},
        "load this column, by name or number, as this series",
        "FILE_COLUMN=SERIES",
        validation_alias=AliasChoices("columns", "column"),
    )
    series_column: Texts = option((), "a column that names each row's series", "COLUMN")
    quality_column: Texts = option((), "a column of codes or qualities", "COLUMN")
    time_column: Texts = option((), "the column of times, or each of a date's and a time of day's", "COLUMN")
    skip: int = option(0, "pass over the first N lines", "N", label="Lines to skip", ge=0, strict=True)
    sheet: Name | None = option(None, "read only this sheet of a workbook, or this member of a zip file", "NAME")
    encoding: Annotated[Name, AfterValidator(_encoding)] | None = option(
        None, "the encoding of text that is not UTF-8, UTF-16 or cp1252, such as cp1250", "NAME"
    )
    datum: DatumName | None = option(None, "the datum of the stages, such as NGVD29, NAVD88 or N2000", "NAME")
    unit: Annotated[dict[str, str], BeforeValidator(_units)] = option(
        {}, "the unit of the values that have none, or of one series", "[SERIES=]UNIT"
    )
    decimal: Annotated[Literal[".", ","], BeforeValidator(_decimal)] | None = option(
        None, "the decimal mark: point or comma", "MARK", label="Decimal mark"
    )
    missing: Texts = option((), "a number or word that stands for a missing reading", "VALUE", label="Missing values")
    codes: Codes = option(
        {},
        "what a code means: missing, estimated, provisional, approved or good; for a word as a value, on or off",
        "CODE=MEANING",
        validation_alias=AliasChoices("codes", "code"),
    )
    timezone: Name | None = option(
        None, "the zone of times without an offset, such as America/New_York", "ZONE", label="Time zone"
    )
    day_first: StrictBool | None = option(
        None, "read 01/02/03 as 1 February 2003, not as January 2", label="Order of dates"
    )
    year_first: StrictBool = option(False, "read 01/02/03 as 3 February 2001")
    time_format: Name | None = option(
        None, 'the format of the times, such as "%d%m%Y %H%M", or excel, unix or unix_ms', "FORMAT"
    )
    frequency: Annotated[Literal["breakpoint", "daily"], BeforeValidator(_lower_case)] | None = option(
        None, "whether the values are daily means"
    )
    period_minutes: Count | None = option(None, "the period of a logger's means, if its rows do not show it", "N")
    covers: Annotated[tuple[date, date], BeforeValidator(_days)] | None = option(
        None, "the first and last day that an operator's log of starts and stops speaks for", "FROM TO"
    )

    @field_validator("datum", "timezone", "sheet", "frequency", *_TYPED_KINDS, mode="before")
    @classmethod
    def _as_typed(cls, given: object, info: ValidationInfo) -> object:
        """Let a command take a `ZoneInfo` or a number for a name, and 1.0 or "1" for 1. TOML must give the type."""
        if given is None or not (info.config or {}).get("coerce_numbers_to_str"):
            return given
        if kind := _TYPED_KINDS.get(info.field_name or ""):
            digits = str(given).strip().removesuffix(".0")
            return kind(int(digits)) if digits.isdecimal() and (kind is int or isinstance(given, int)) else given
        return str(given) or None

    @model_validator(mode="after")
    def _do_not_clash(self) -> Self:
        if self.year_first and self.day_first is not None:
            raise ValueError("the year cannot be first if the day or the month is. Give one order")
        if self.time_format and (self.year_first or self.day_first is not None):
            raise ValueError("a time format gives the order of the date's parts already. Give one order")
        return self


class FileOptions(ReadingOptions):
    """The reading options, and those that name a file's series or leave some out.

    `correct` and a source build on `ReadingOptions` instead, since their `series` means something else.
    """

    series: Name | None = option(None, "the name of a file's only series", "NAME")
    rename: Annotated[dict[str, str], BeforeValidator(lambda given: _pairs(given, "FILE_SERIES=SERIES"))] = option(
        {},
        "store this series of the file under this name, and the others as they are",
        "FILE_SERIES=SERIES",
        label="Store as",
    )
    leave_out: Texts = option((), "a series of the file that is not to be stored", "FILE_SERIES")

    @model_validator(mode="after")
    def _names_one_series_or_several(self) -> Self:
        if self.series and (self.columns or self.series_column):
            raise ValueError("series names a file's only series, so it cannot go with a choice of columns. Give one")
        return self

    def given(self) -> dict[str, Any]:
        """Return the options that differ from their defaults, without the name of their layout."""
        return self.model_dump(include=FileOptions.model_fields.keys() - {"layout"}, exclude_defaults=True)

    def naming(self, series: str) -> Self:
        """Return the options with this name for a file's only series, unless they say what its series are."""
        return self if self.series or self.columns or self.series_column else self.model_copy(update={"series": series})

    def over(self, base: "FileOptions") -> Self:
        """Return these options with those of `base` that they do not overrule. Codes, markers and units add up."""
        own, below = self.given() | self.model_dump(include={"skip"}, exclude_unset=True), base.given()
        for alternatives in ({"day_first", "year_first", "time_format"}, {"series", "columns"}):
            if alternatives & own.keys():
                below = {name: value for name, value in below.items() if name not in alternatives}
        added = {
            "codes": base.codes | self.codes,
            "unit": self.unit | base.unit | self.unit,  # the first that names a series applies
            "missing": (*base.missing, *self.missing),
        }
        return self.model_copy(update=below | own | added)


def _names_no_other(layout: FileOptions) -> FileOptions:
    if layout.layout:
        raise ValueError(f"a layout cannot name another. Give it the keys of {layout.layout} instead")
    return layout


NamedLayout = Annotated[FileOptions, AfterValidator(_names_no_other)]
