"""The model of a workspace's settings, `config/pumpflow.toml`."""

from collections.abc import Iterable, Mapping
from datetime import time
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from pumpflow.schemas.daily import DISTRICTS_FIRST_MONTH
from pumpflow.schemas.model import Model, Name, Number, Positive
from pumpflow.schemas.reading_options import EVERY_SERIES, CodesBySeries, FileOptions, NamedLayout, Overriding
from pumpflow.schemas.source_settings import Sources
from pumpflow.schemas.station import PlainSeriesList

ConfigTexts = Mapping[str, str | None]  # each config file by its path in the workspace; None if it could not be read
USUAL_STALE_HOURS = 48.0


def changed_files(old: ConfigTexts | None, new: ConfigTexts | None) -> list[str]:
    """Return the paths of the files that differ between two copies of the config, or `[]` if either copy is None."""
    return [] if old is None or new is None else sorted({file for file, _ in old.items() ^ new.items()})


class Schedules(Model):
    """The cron expression of each Prefect flow. An empty expression means that the flow runs only on request."""

    timezone: Name | None = None  # None: the workspace's clock
    nightly: str = "0 4 * * *"
    recompute: str = ""


class InboxRule(Overriding, FileOptions):
    """An inbox rule gives the options of `load` for the files whose names match a pattern."""

    pattern: Name


class Inbox(Model):
    settle_seconds: Annotated[Number, Field(ge=0, le=3600)] = 2.0
    rules: tuple[InboxRule, ...] = ()


class FlowSeries(Model):
    """A member of a group whose flows are stored, as a series of days or of breakpoints, or a dated list of them."""

    series: PlainSeriesList
    max_gap_hours: Positive = 24.0  # between two breakpoints, beyond which the flow is unknown

    @property
    def names(self) -> list[str]:
        return [entry.series for entry in self.series]

    def __str__(self) -> str:
        return f"series {' then '.join(self.names)}"

    @model_validator(mode="after")
    def _changes_at_midnight(self) -> Self:
        for entry in self.series:
            if entry.start and entry.start.time() != time.min:
                raise ValueError(f"a group adds whole days. Give {entry.series} a from with no time of day")
        return self


def _member(value: Any) -> Any:
    """Settle which kind a member is, so that a mistake in it is not reported once for each kind."""
    if isinstance(value, dict | FlowSeries):
        return FlowSeries.model_validate(value)
    if type(value) not in (str, int) or value == "":
        raise ValueError('must name a station or a group, like "S13", or a series, like { series = "S13_S" }')
    return value


Member = Annotated[Name | FlowSeries, BeforeValidator(_member)]


class Group(Model):
    """A group adds up, or subtracts, the flows of stations, of stored series or of other groups."""

    add: tuple[Member, ...] = ()
    subtract: tuple[Member, ...] = ()


class Settings(Model):
    utc_offset_hours: Annotated[Number, Field(ge=-12, le=14)] = -5.0
    threshold_pct: Annotated[Number, Field(ge=0)] = 5.0
    max_volume_skipped_pct: Annotated[Number, Field(ge=0, le=100)] = 10.0
    stale_after_hours: Positive | None = None  # None means USUAL_STALE_HOURS, with no check against the clock
    water_year_starts: Annotated[int, Field(strict=True, ge=1, le=12)] = DISTRICTS_FIRST_MONTH
    schedules: Schedules = Field(default_factory=Schedules)
    inbox: Inbox = Field(default_factory=Inbox)
    sources: Sources = ()
    layouts: dict[str, NamedLayout] = Field(default_factory=dict)
    groups: dict[str, Group] = Field(default_factory=dict)
    codes: CodesBySeries = Field(default_factory=dict)

    def codes_of(self, names: Iterable[str]) -> dict[str, str]:
        """Return the meaning of each code for a series with these names.

        Its own entries override those for all series.
        """
        return {code: means for name in (EVERY_SERIES, *names) for code, means in self.codes.get(name, {}).items()}

    def members_of(self, name: str, within: tuple[str, ...] = ()) -> dict[str | FlowSeries, int]:
        """Return a group's stations and series, each with 1 if its flow is added, or -1 if it is subtracted."""
        if name in within:
            raise ValueError(
                f"groups.{name} contains itself: {' has '.join((*within[within.index(name) :], name))}. Remove one"
            )
        group = self.groups[name]
        signs: dict[str | FlowSeries, int] = {}
        for member, sign in (*((one, 1) for one in group.add), *((one, -1) for one in group.subtract)):
            is_group = isinstance(member, str) and member in self.groups
            for leaf, own in (self.members_of(str(member), (*within, name)) if is_group else {member: 1}).items():
                signs[leaf] = signs.get(leaf, 0) + sign * own
        if twice := next((leaf for leaf, sign in signs.items() if abs(sign) > 1), None):
            raise ValueError(f"groups.{name} counts {twice} twice. Name it once")
        if not any(signs.values()):
            raise ValueError(f"groups.{name} has no stations. Name them in add or subtract")
        return {leaf: sign for leaf, sign in signs.items() if sign}

    def stations_of(self, group: str) -> dict[str, int]:
        return {member: sign for member, sign in self.members_of(group).items() if isinstance(member, str)}

    def series_of(self, group: str) -> dict[FlowSeries, int]:
        return {member: sign for member, sign in self.members_of(group).items() if isinstance(member, FlowSeries)}

    def groups_by_series(self) -> dict[str, list[str]]:
        """Return the name of each series that a group adds or subtracts, with the groups that do."""
        found: dict[str, list[str]] = {}
        for group in self.groups:
            for name in dict.fromkeys(name for member in self.series_of(group) for name in member.names):
                found.setdefault(name, []).append(group)
        return found

    @model_validator(mode="after")
    def _groups_add_up(self) -> Self:
        for name in self.groups:
            self.members_of(name)
        return self
