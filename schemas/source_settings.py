"""The `[[sources]]` of `config/pumpflow.toml`. No message here repeats an address, which might hold a password."""

import re
from collections import Counter
from collections.abc import Sequence
from datetime import date
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, SerializeAsAny, model_validator

from pumpflow.plumbing.clock import FIRST_YEAR
from pumpflow.schemas.model import Model, Number, Positive
from pumpflow.schemas.reading_options import Codes, Overriding, ReadingOptions, Texts

PUBLIC_DBHYDRO = "https://insightsdata.api.sfwmd.gov/v1/insights-data"
DBKEY = re.compile(r"[A-Z0-9]{5}")


def _first_date(given: Any) -> date:
    if type(given) is not date or given.year < FIRST_YEAR:
        raise ValueError(f"must be a date since {FIRST_YEAR}, with no time and no quotes, such as 1995-02-01")
    return given


def _names(given: Any) -> Any:
    names = given if isinstance(given, list | tuple) else [given]
    if not names:
        raise ValueError("is empty. Name some series, or leave it out for all that the stations name")
    if not all(isinstance(name, str) and name.strip() for name in names):
        raise ValueError("must be names in quotes, or a DBKEY would lose its leading zero")
    return list(dict.fromkeys(name.strip() for name in names))


def _dbkeys(names: tuple[str, ...]) -> tuple[str, ...]:
    if others := [name for name in names if not DBKEY.fullmatch(name)]:
        raise ValueError(f"{others[0]} is not a DBKEY, which has five capitals or digits. Correct it")
    return names


def _service_address(url: str) -> str:
    if "@" in url:
        raise ValueError("must not hold a user or a password. Remove them")
    if not re.fullmatch(r"https?://[^\s?#]+", url) or not (parts := urlsplit(url)).hostname or parts.port == 0:
        raise ValueError(f"must be an address like {PUBLIC_DBHYDRO}")
    return url.rstrip("/")


def _variable_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII):
        raise ValueError("must be the name of an environment variable, such as SCADA_DB. Put the URL in that variable")
    return name


def _bounded_query(query: str) -> str:
    if absent := [name for name in (":start", ":end") if not re.search(rf"(?<![:\w]){name}(?![:\w])", query)]:
        raise ValueError(
            f"lacks {' and '.join(absent)}. Limit its rows like WHERE ts >= :start AND ts < :end, "
            "and write a cast as CAST(:start AS date)"
        )
    return query


FirstDate = Annotated[date, BeforeValidator(_first_date)]
SeriesNames = Annotated[tuple[str, ...], BeforeValidator(_names)]


class SourceSettings(Overriding):
    """The keys that every kind of source has."""

    kind: str
    series: SeriesNames = ()  # empty: those that the stations name
    start: FirstDate | None = Field(None, alias="from")
    recheck_days: Annotated[int, Field(strict=True, ge=0, le=3660)] = 3
    timeout_seconds: Annotated[Positive, Field(le=86_400)] = 300.0

    def identity(self) -> dict[str, Any]:
        """Return the settings that decide which readings the source gives, without its series, dates and timing."""
        others = {"series", "start", "recheck_days", "timeout_seconds", "pause_seconds", *Overriding.model_fields}
        return self.model_dump(exclude=others, exclude_defaults=True)


class DbhydroSettings(SourceSettings):
    kind: Literal["dbhydro"]
    series: Annotated[SeriesNames, AfterValidator(_dbkeys)] = ()
    url: Annotated[str, AfterValidator(_service_address)] = PUBLIC_DBHYDRO
    datum: Annotated[Literal["NGVD29", "NAVD88"], BeforeValidator(lambda name: str(name).upper())] | None = None
    codes: Codes = Field(default_factory=dict)
    missing: Texts = ()
    pause_seconds: Annotated[Number, Field(ge=0, le=60)] = 1.0

    @model_validator(mode="after")
    def _spares_the_public_service(self) -> Self:
        if self.pause_seconds < 1 and urlsplit(self.url).hostname == urlsplit(PUBLIC_DBHYDRO).hostname:
            raise ValueError("pause_seconds must be at least 1 for the public service. Raise it")
        return self


class SqlSettings(SourceSettings, ReadingOptions):
    kind: Literal["sql"]
    start: FirstDate = Field(alias="from")
    url_env: Annotated[str, AfterValidator(_variable_name)]
    query: Annotated[str, AfterValidator(_bounded_query)]

    @model_validator(mode="before")
    @classmethod
    def _holds_no_password(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and keys.keys() & {"url", "password"}:
            raise ValueError(
                "a database's URL and password are never kept in a file. Put the URL in an environment variable, "
                "and name that with url_env"
            )
        return keys


_KINDS: dict[str, type[Model]] = {"dbhydro": DbhydroSettings, "sql": SqlSettings}


def _of_its_kind(keys: Any) -> Any:
    if not isinstance(keys, dict):
        raise ValueError("must be a table. Start each source with a line [[sources]]")
    if str(keys.get("kind")) not in _KINDS:
        raise ValueError(f"kind must be {' or '.join(map(repr, _KINDS))}. Correct it")
    return _KINDS[keys["kind"]].model_validate(keys)


def _one_for_each_series(sources: Sequence[SourceSettings]) -> Sequence[SourceSettings]:
    """Raise ValueError if two sources supply the same series, since they would overwrite each other every night."""
    for kind, number in Counter(source.kind for source in sources if not source.series).items():
        if number > 1:
            raise ValueError(f"only one {kind} source may leave out series. List those of the others")
    for name, number in Counter(name for source in sources for name in source.series).items():
        if number > 1:
            raise ValueError(f"two sources list the series {name}. Keep it in one")
    return sources


def _as_tables(given: Any) -> Any:
    if not isinstance(given, list | tuple):
        raise ValueError("must be a list of tables. Start each source with a line [[sources]], in double brackets")
    return given


AnySource = SerializeAsAny[Annotated[DbhydroSettings | SqlSettings, BeforeValidator(_of_its_kind)]]
Sources = Annotated[tuple[AnySource, ...], BeforeValidator(_as_tables), AfterValidator(_one_for_each_series)]
