"""What can be said about how to read a file. It is declared once, for `load`, layouts, inbox rules and sources."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AliasChoices, BeforeValidator, Field, StrictBool, model_validator

from pumpflow.schemas.codes import MEANINGS, SWITCHES, code_key
from pumpflow.schemas.model import Count, DatumName, Model, Name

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


def _also(name: str, as_the_flag: str) -> Any:
    return Field(default_factory=dict, validation_alias=AliasChoices(name, as_the_flag))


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
    """The names are those of `Workspace.load`."""

    datum: DatumName | None = None
    timezone: Name | None = None
    day_first: StrictBool | None = None  # None: the file must settle it
    year_first: StrictBool = False
    frequency: Literal["breakpoint", "daily"] | None = None
    columns: Annotated[dict[str, str], BeforeValidator(_columns)] = _also("columns", "column")
    series_column: Texts = ()
    quality_column: Texts = ()
    time_column: Texts = ()
    time_format: Name | None = None
    skip: Annotated[int, Field(ge=0, strict=True)] = 0
    sheet: Name | None = None
    unit: Annotated[dict[str, str], BeforeValidator(_units)] = Field(default_factory=dict)
    decimal: Annotated[Literal[".", ","], BeforeValidator(_decimal)] | None = None
    missing: Texts = ()
    codes: Codes = _also("codes", "code")

    @model_validator(mode="after")
    def _do_not_clash(self) -> Self:
        if self.year_first and self.day_first is not None:
            raise ValueError("the year cannot be first if the day or the month is. Give one order")
        if self.time_format and (self.year_first or self.day_first is not None):
            raise ValueError("a time format gives the order of the date's parts already. Give one order")
        return self


class LoadOptions(TableOptions):
    series: Name | None = None

    @model_validator(mode="after")
    def _names_one_series_or_several(self) -> Self:
        if self.series and (self.columns or self.series_column):
            raise ValueError("series names a file's only series, so it cannot go with a choice of columns. Give one")
        return self

    def given(self) -> dict[str, Any]:
        return self.model_dump(include=set(LoadOptions.model_fields), exclude_defaults=True)

    def over(self, base: "LoadOptions") -> Self:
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
