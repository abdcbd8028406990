"""What can be said about how to read a file. It is declared once, for `load`, layouts, inbox rules and sources."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AliasChoices, BeforeValidator, StrictBool, model_validator

from pumpflow.schemas.codes import MEANINGS, SWITCHES, code_key
from pumpflow.schemas.model import Count, DatumName, Model, Name, option

EVERY_SERIES = ""  # the key of a unit, or of codes, given for no series in particular
_LATE_MEANINGS = ("missing", "estimated", "provisional", "good")  # approval decides which readings a load keeps


def _texts(given: Any) -> list[str]:
    is_one = isinstance(given, str) or not isinstance(given, Iterable)
    return [str(item).strip() for item in ([given] if is_one else given)]


def _pairs(given: Any, form: str, may_be_bare: bool = False) -> dict[str, str]:
    """From a table, or from texts such as LEVEL=S13_H."""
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


def _decimal(given: Any) -> Any:
    return {"point": ".", "comma": ","}.get(str(given).lower(), given)


def _lower_case(given: Any) -> Any:
    return given.lower() if isinstance(given, str) else given


Texts = Annotated[tuple[str, ...], BeforeValidator(_texts)]
Codes = Annotated[dict[str, str], BeforeValidator(_codes)]


class CorrectionAnswers(Model):
    """The corrections, by their revisions, that a source's or an inbox rule's values include, and that they do not."""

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


class TableOptions(Model):
    """How to read a table of readings, where the file does not make it plain."""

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
    sheet: Name | None = option(None, "read only this sheet of a workbook", "NAME")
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

    @model_validator(mode="after")
    def _do_not_clash(self) -> Self:
        if self.year_first and self.day_first is not None:
            raise ValueError("the year cannot be first if the day or the month is. Give one order")
        if self.time_format and (self.year_first or self.day_first is not None):
            raise ValueError("a time format gives the order of the date's parts already. Give one order")
        return self


class FileOptions(TableOptions):
    series: Name | None = option(None, "the name of a file's only series", "NAME")

    @model_validator(mode="after")
    def _names_one_series_or_several(self) -> Self:
        if self.series and (self.columns or self.series_column):
            raise ValueError("series names a file's only series, so it cannot go with a choice of columns. Give one")
        return self

    def given(self) -> dict[str, Any]:
        return self.model_dump(include=set(FileOptions.model_fields), exclude_defaults=True)

    def over(self, base: "FileOptions") -> Self:
        """These options, and those of `base` that they do not overrule. Codes, markers and units add up."""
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
