"""The flows that were asked for: of a station or a group, frozen or live, by day, interval or breakpoint."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pumpflow.analysis.totals import summed
from pumpflow.commands.options import (
    DateOptions,
    raw_option,
    set_option,
    units_option,
)
from pumpflow.commands.record.approved import FlowBasis, PublishedFlows
from pumpflow.commands.record.archive import archive_with_reloads
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.view import View
from pumpflow.plumbing.clock import DAY_MS, runs_of
from pumpflow.plumbing.progress import in_steps
from pumpflow.plumbing.unit_systems import UnitsName
from pumpflow.schemas.daily import ALL_DATES, Daily, Dates
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.model import option
from pumpflow.schemas.segments import Breakpoints
from pumpflow.schemas.station import ARCHIVE


@dataclass(frozen=True)
class Choice:
    """Which of a station's flows."""

    rating_set: str | None = None  # or "archive"
    dates: Dates = ALL_DATES
    by_unit: bool = False
    breakpoints: bool = False
    revision: int | None = None  # of the archive, under today's config
    interval_ms: int | None = None

    def __post_init__(self) -> None:
        if self.breakpoints and self.interval_ms:
            raise InputError("Give --breakpoints or --interval, but not both.").settled_by("breakpoints", "interval")
        if self.rating_set == ARCHIVE and (self.by_unit or not self.is_daily):
            raise InputError(
                "The archive holds only the station's daily means. Name a rating set with --set."
            ).settled_by("rating_set")

    @property
    def is_daily(self) -> bool:
        return not (self.breakpoints or self.interval_ms)


class ChosenFlows:
    whole: Daily  # the daily means of the whole period of record

    def __init__(self, view: View, name: str, choice: Choice) -> None:
        self._choice, self._is_published = choice, not (choice.rating_set or view.raw)  # corrections are frozen in too
        self.flows: StationFlows | None = None  # a group has none
        if name in view.settings.groups:
            self._members = self._of_group(view, name)
            self.whole = summed(name, [(sign, member.whole) for sign, member in self._members])
        else:
            self.flows, self._members = StationFlows(view, name), []
            self.whole = self._of_station(self.flows)

    @property
    def was_computed(self) -> bool:
        return bool(self.flows and self.flows.computed) or any(member.was_computed for _, member in self._members)

    @property
    def metadata(self) -> Mapping[str, object]:
        """A group has all that its members have."""
        members = {
            f"{one.whole.station}.{key}": value for _, one in self._members for key, value in one.metadata.items()
        }
        return self.flows.station.metadata if self.flows else members

    def daily(self) -> list[Daily]:
        """On the dates asked for: the station's, or one for each unit."""
        choice, series = self._choice, [self.whole]
        if self.flows and choice.by_unit:
            series = (
                PublishedFlows(self.flows).daily_by_unit(choice.dates)
                if self._is_published
                else self.flows.daily_by_unit(self.whole.rating_set)
            )
        return [days.within(choice.dates) for days in series]

    def units_of(self, daily: Daily) -> list[int]:
        return _units_of(self.flows, daily) if self.flows else []

    def points(self, series: list[Daily]) -> Iterator[Breakpoints] | None:
        """The breakpoints or intervals of those days, if either were asked for."""
        if not self.flows or self._choice.is_daily:
            return None
        published = PublishedFlows(self.flows)
        origins = [
            published.origins(daily) if self._is_published else [FlowBasis(self.flows, daily.rating_set, daily.day)]
            for daily in series
        ]
        steps = in_steps(list(zip(series, origins, strict=True)), lambda pair: pair[0].station)
        return (points for daily, own in steps for points in self._points(daily, own))

    def _points(self, daily: Daily, origins: list[FlowBasis]) -> Iterator[Breakpoints]:
        from pumpflow.engine.subdaily import breakpoint_flows, interval_flows

        interval_ms, stop_day = self._choice.interval_ms, None
        runs = [origin._replace(days=run) for origin in origins for run in runs_of(origin.days)]
        for flows, rating_set, days in in_steps(sorted(runs, key=lambda run: int(run.days[0]))):
            names = daily.station, rating_set, daily.unit
            if stop_day is not None and stop_day < days[0] and not interval_ms:
                # Without a missing flow, a reader would draw a line across the days left out.
                yield Breakpoints(*names, np.array([stop_day * DAY_MS]), np.full(1, np.nan), np.zeros(1, np.int64))
            asked, stop_day = (flows.inputs, flows.plan(rating_set), _units_of(flows, daily), days), days[-1] + 1
            for columns in interval_flows(*asked, interval_ms) if interval_ms else breakpoint_flows(*asked):
                yield Breakpoints(*names, *columns)

    def _of_group(self, view: View, name: str) -> list[tuple[int, "ChosenFlows"]]:
        if name in view.stations.owners:
            raise InputError(f"config/pumpflow.toml: the group {name} has the name of a station. Rename the group.")
        if self._choice.by_unit or not self._choice.is_daily:
            raise InputError(f"{name} is a group, which has only daily flows, and no units. Name one of its stations.")
        members = []
        for station, sign in view.settings.members_of(name).items():
            try:
                members.append((sign, ChosenFlows(view, station, self._choice)))
            except InputError as error:
                raise InputError(f"The group {name} needs {station}. {error}") from None
        return members

    def _of_station(self, flows: StationFlows) -> Daily:
        choice = self._choice
        if choice.rating_set == ARCHIVE:
            return archive_with_reloads(flows.view, flows.station, choice.revision)
        if self._is_published:
            return PublishedFlows(flows).daily(choice.dates)
        return flows.daily(choice.rating_set or flows.station.in_use)


def _units_of(flows: StationFlows, daily: Daily) -> list[int]:
    return [n for n, unit in enumerate(flows.station.units) if daily.unit in (None, unit.name)]


class FlowOptions(DateOptions):
    """The options that choose among a station's flows."""

    rating_set: str | None = set_option(
        "the station's in_use, with approved days frozen; `archive` is the archive, with its reloads"
    )
    by_unit: bool = option(False, "each unit's, not the station's")
    raw: bool = raw_option()
    units: UnitsName = units_option()


def decimals_option() -> Any:
    return option(None, "round flows and volumes to this many decimals", "N", ge=0, le=9)
