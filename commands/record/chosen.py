"""Select flows for `export` and `totals`: of a station or a group, and by day, interval or breakpoint."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Self

import numpy as np
from pydantic import model_validator

from pumpflow.commands.options import (
    DateOptions,
    raw_option,
    set_option,
    units_option,
)
from pumpflow.commands.record.approved import FlowBasis, PublishedFlows
from pumpflow.commands.record.archive import archive_with_reloads
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.view import View, for_members
from pumpflow.engine.timeline import Plan, plan_of
from pumpflow.plumbing.clock import DAY_MS, runs_of
from pumpflow.plumbing.mentions import mention
from pumpflow.plumbing.progress import in_steps
from pumpflow.plumbing.unit_systems import OutputUnits, UnitsName
from pumpflow.schemas.daily import Daily, Dates
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.model import option
from pumpflow.schemas.segments import Breakpoints
from pumpflow.schemas.station import ARCHIVE
from pumpflow.store.cache import ReadOnlyCache


class FlowOptions(DateOptions):
    """The options that select which flows to return: the dates, the rating set, and per unit or per station."""

    rating_set: str | None = set_option(
        "the station's in_use, with approved days frozen; `archive` is the archive, with its reloads"
    )
    proposed: bool = option(False, "each station's own proposed set, or its flows in use if it has none")
    by_unit: bool = option(False, "each unit's, not the station's")
    raw: bool = raw_option()
    units: UnitsName = units_option()

    @property
    def is_daily(self) -> bool:
        return True

    @property
    def interval_ms(self) -> int | None:
        """The averaging interval in ms, or None unless interval means are requested."""
        return None

    @property
    def output_units(self) -> OutputUnits:
        return OutputUnits(self.units)

    @model_validator(mode="after")
    def _refuse_two_sets(self) -> Self:
        if self.rating_set and self.proposed:
            raise InputError(f"Give {mention('rating_set')} or {mention(proposed=True)}, but not both.")
        return self

    @model_validator(mode="after")
    def _refuse_what_the_archive_lacks(self) -> Self:
        if self.rating_set == ARCHIVE and (self.by_unit or not self.is_daily):
            raise InputError(
                f"The archive holds only the station's daily means. Name a rating set with {mention('rating_set')}."
            )
        return self


class RoundedFlowOptions(FlowOptions):
    """The options that choose among a station's flows, for a command that can also round them."""

    decimals: int | None = option(None, "round flows and volumes to this many decimals", "N", ge=0, le=9)

    @property
    def output_units(self) -> OutputUnits:
        return OutputUnits(self.units, self.decimals)


class ChosenFlows:
    """The flows of one station or group that a command's options ask for.

    Approved days have their frozen values, unless a rating set is chosen, corrections are ignored, or `what_if` changes
    keys of the ratings.
    """

    whole: Daily  # the daily means of the whole period of record

    def __init__(self, view: View, name: str, options: FlowOptions, dates: Dates, what_if: Sequence[str] = ()) -> None:
        self.dates, self._options, self._what_if = dates, options, what_if
        self._is_published = False  # whether approved days have their frozen values
        self.flows: StationFlows | None = None  # a group has none
        self.members: list[tuple[int, ChosenFlows]] = []  # a group's stations, each with its sign
        if name in view.settings.groups:
            # A station's export should not wait for these.
            from pumpflow.analysis.totals import group_flows
            from pumpflow.commands.record.flow_series import series_in_group

            self.members = self._group_members(view, name)
            stations = [(sign, member.whole) for sign, member in self.members]
            self.whole = group_flows(name, stations + [(sign, own.daily) for sign, own in series_in_group(view, name)])
        else:
            self.flows = _WhatIfFlows(view, name, what_if) if what_if else StationFlows(view, name)
            self.whole = self._station_days(self.flows)

    @property
    def was_computed(self) -> bool:
        return bool(self.flows and self.flows.computed) or any(member.was_computed for _, member in self.members)

    @property
    def metadata(self) -> Mapping[str, object]:
        """The station's metadata or, for a group, all members' metadata with each key prefixed by its station."""
        members = {
            f"{one.whole.station}.{key}": value for _, one in self.members for key, value in one.metadata.items()
        }
        return self.flows.station.metadata if self.flows else members

    def daily(self) -> list[Daily]:
        """Return the daily flows on the dates asked for: one series for the station, or one for each unit."""
        series = [self.whole]
        if self.flows and self._options.by_unit:
            series = (
                PublishedFlows(self.flows).daily_by_unit(self.dates)
                if self._is_published
                else self.flows.daily_by_unit(self.whole.rating_set)
            )
        return [days.within(self.dates) for days in series]

    def units_of(self, daily: Daily) -> list[int]:
        """Return the indices of the station's pump units that contribute to a daily flow series."""
        return _units_of(self.flows, daily) if self.flows else []

    def points(self, series: list[Daily]) -> Iterator[Breakpoints] | None:
        """Return the breakpoints or interval means on the days of each series, or None if daily means are asked for."""
        if not self.flows or self._options.is_daily:
            return None
        origins = list(map(self.origins, series))
        steps = in_steps(list(zip(series, origins, strict=True)), lambda pair: pair[0].station)
        return (points for daily, own in steps for points in self._points(daily, own))

    def _points(self, daily: Daily, origins: list[FlowBasis]) -> Iterator[Breakpoints]:
        from pumpflow.engine.subdaily import breakpoint_flows, interval_flows

        interval_ms, stop_day = self._options.interval_ms, None
        runs = [
            origin._replace(days=run)
            for origin in origins
            for of_set in daily.on(origin.days).by_set()
            for run in runs_of(of_set.day)
        ]
        for flows, rating_set, days in in_steps(sorted(runs, key=lambda run: int(run.days[0]))):
            names = daily.station, daily.set_on(days[0]), daily.unit
            if stop_day is not None and stop_day < days[0] and not interval_ms:
                # Without a missing flow, a reader would draw a line across the days left out.
                yield Breakpoints(*names, np.array([stop_day * DAY_MS]), np.full(1, np.nan), np.zeros(1, np.int64))
            asked, stop_day = (flows.inputs, flows.plan(rating_set), _units_of(flows, daily), days), days[-1] + 1
            for columns in interval_flows(*asked, interval_ms) if interval_ms else breakpoint_flows(*asked):
                yield Breakpoints(*names, *columns)

    def _group_members(self, view: View, name: str) -> list[tuple[int, "ChosenFlows"]]:
        refuse_what_a_group_lacks(view, name, self._options)
        return for_members(
            view, name, lambda member: ChosenFlows(view, member, self._options, self.dates, self._what_if)
        )

    def _station_days(self, flows: StationFlows) -> Daily:
        rating_set = self._options.rating_set or (flows.station.proposed if self._options.proposed else None)
        if rating_set == ARCHIVE:
            return archive_with_reloads(flows.view, flows.station)
        self._is_published = not (rating_set or flows.view.raw or self._what_if)
        if self._is_published:
            return PublishedFlows(flows).daily(self.dates)
        return flows.daily(rating_set or flows.station.in_use)

    def origins(self, daily: Daily) -> list[FlowBasis]:
        """Return some of a station's days, grouped by the readings, config and rating set that give their flows."""
        assert self.flows
        if self._is_published:
            return PublishedFlows(self.flows).origins(daily)
        return [FlowBasis(self.flows, daily.rating_set, daily.day)]


def refuse_what_a_group_lacks(view: View, name: str, options: FlowOptions) -> None:
    if name in view.settings.groups and (options.by_unit or not options.is_daily):
        raise InputError(f"{name} is a group, which has only daily flows, and no units. Name one of its stations.")


class _WhatIfFlows(StationFlows):
    """A station's flows with some rating parameters overridden. The results are never written to the cache."""

    def __init__(self, view: View, name: str, changes: Sequence[str]) -> None:
        from pumpflow.formats.config.what_if import changed_ratings

        super().__init__(replace(view, cache=ReadOnlyCache(view.store.folder)), name)
        # Cached, so that a doubtful change is warned of once.
        self._ratings = cache(lambda rating_set: changed_ratings(self.station, rating_set, changes))

    def plan(self, rating_set: str) -> Plan:
        return plan_of(self.station, rating_set, self._ratings(rating_set))


def _units_of(flows: StationFlows, daily: Daily) -> list[int]:
    return [n for n, unit in enumerate(flows.station.units) if daily.unit in (None, unit.name)]
