"""A station's published flows: computed under the rating set in use, except that approved days keep frozen values.

This module also builds the warnings for changes that make recomputed flows differ from approved flows.
"""

import logging
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pumpflow.analysis.changes import DailyChanges
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.ownerless import refuse_if_renamed
from pumpflow.commands.record.view import View
from pumpflow.plumbing.clock import date_ranges
from pumpflow.plumbing.mentions import command_line, mention
from pumpflow.plumbing.unit_systems import OutputUnits
from pumpflow.plumbing.wording import count, listed
from pumpflow.schemas.arrays import Ints
from pumpflow.schemas.correction import Correction
from pumpflow.schemas.daily import ALL_DATES, Daily, Dates, Seal
from pumpflow.schemas.errors import InputError, PumpflowError
from pumpflow.schemas.flags import APPROVED, OUTSIDE_RECORD
from pumpflow.schemas.station import Station
from pumpflow.store.ledger.events import Approval
from pumpflow.store.stored_flows import frozen_flows


class FlowBasis(NamedTuple):
    """The readings, config and rating set from which some days' published flows can be computed."""

    flows: StationFlows
    rating_set: str
    days: Ints


class PublishedFlows:
    """A station's default export: flows under the rating set in use, with approved days kept at their frozen values."""

    def __init__(self, flows: StationFlows) -> None:
        self.flows, self._station = flows, flows.station

    @property
    def frozen(self) -> Daily:
        """The station's daily flows on its approved days, as they were when approved."""
        return self._frozen[None]

    def daily(self, asked: Dates = ALL_DATES) -> Daily:
        """Return the published daily flows for the whole period of record.

        If flows cannot be computed now but every day in `asked` is approved, return only the approved days.
        """
        return self.over(self._live(asked, by_unit=False)[0])

    def over(self, live: Daily) -> Daily:
        """Return the `live` flows with approved values substituted. Days in a gap between the two are out of record."""
        refuse_if_renamed(self.flows.view, self._station, Approval)
        if not len(self.frozen):
            return live
        both = live.under(self.frozen)
        return both.on(np.arange(both.day[0], both.day[-1] + 1), OUTSIDE_RECORD)

    def daily_by_unit(self, asked: Dates = ALL_DATES) -> list[Daily]:
        """Return each unit's published flows. An approved day has the units that the station had at its approval."""
        refuse_if_renamed(self.flows.view, self._station, Approval)
        live = {unit.unit: unit for unit in self._live(asked, by_unit=True)}
        if not len(self.frozen):
            return list(live.values())
        day = self.over(next(iter(live.values()), self.frozen)).day
        unapproved = day[~np.isin(day, self.frozen.day)]
        units = {name: unit.on(unapproved, OUTSIDE_RECORD) for name, unit in live.items()}
        for name, frozen in self._frozen.items():
            if name is not None:
                units[name] = units.get(name, self._no_days(name)).under(frozen)
        return list(units.values())

    def origins(self, published: Daily) -> list[FlowBasis]:
        """Return the published days grouped by the readings, config and rating set that reproduce their flows.

        These are the current data or, for an approved day whose flow would now differ, the data at its approval.
        """
        today = _daily_of(self.flows, self._station.in_use, published.unit)
        differing = published.day[DailyChanges.between(published, today.on(published.day)).revised]
        found = [
            FlowBasis(self.flows, today.rating_set, np.setdiff1d(np.intersect1d(published.day, today.day), differing))
        ]
        for seal in dict.fromkeys(published.seals[day] for day in differing.tolist()):
            days = differing[[published.seals[day] == seal for day in differing.tolist()]]
            then = self._as_approved(seal, published.on(days))
            found.append(FlowBasis(then, then.station.in_use, days))
        return found

    def _as_approved(self, seal: Seal, approved: Daily) -> StationFlows:
        """Return a station's flows as of an approval's revision. Raise an error if they are not as approved."""
        today = self.flows.view
        then = replace(today.at(seal.revision), settings=today.settings)  # so its water years are today's
        flows = StationFlows(then, then.stations.owner_of(self._station.names) or self._station.name, warns=False)
        changes = DailyChanges.between(approved, _daily_of(flows, flows.station.in_use, approved.unit).on(approved.day))
        if changes.revised.any():
            raise InputError(
                f"{self._station.name}: only the daily means of {listed(date_ranges(changes.day[changes.revised]), 3)} "
                f"are kept as revision {seal.revision} approved them, and today's method gives others. For today's "
                f"flows, give {mention(rating_set=self._station.in_use)}. To publish those, approve the days again "
                f"with {mention(force=True)}."
            )
        return flows

    def differing_days(self) -> Ints:
        """Return the approved days on which the station or a unit would have another flow or qualifier today."""
        if not len(self.frozen):
            return self.frozen.day
        in_use = self._station.in_use
        live = {daily.unit: daily for daily in (self.flows.daily(in_use), *self.flows.daily_by_unit(in_use))}
        found = (
            DailyChanges.between(frozen, live[name].on(frozen.day))
            for name, frozen in self._frozen.items()
            if name in live
        )
        return np.unique(np.concatenate([changes.day[changes.revised] for changes in found]))

    def approved_otherwise(self, flows: Daily) -> Ints:
        """Return the approved days to which `flows` gives a value other than the frozen one."""
        changes = DailyChanges.between(self.frozen, flows.on(self.frozen.day))
        return changes.day[changes.changed | changes.recovered]

    def about_differing(self, differing: Ints) -> str:
        """Return a warning of how much these approved days would differ if they were computed today."""
        changes = DailyChanges.between(self.frozen.on(differing), self.flows.daily(self._station.in_use).on(differing))
        sizes = [_volume_change(changes, self._station)] * bool(changes.changed.any())
        kinds = {"lost": changes.lost, "recovered": changes.recovered, "requalified": changes.requalified}
        sizes += [f"{days.sum():,} {kind}" for kind, days in kinds.items() if days.any()]
        return (
            f"{self._station.name}: {count(len(differing), 'approved day')} would differ if computed now "
            f"({', '.join(sizes) or 'by unit only'}): {listed(date_ranges(differing), 3)}. Exports keep the approved "
            f"values until those days are approved again, with {mention(force=True)}."
        )

    @cached_property
    def _frozen(self) -> dict[str | None, Daily]:
        """The approved daily flows by unit name, with the station's total under None. A day's latest approval wins."""
        layers: dict[str | None, list[Daily]] = {None: []}
        taken = np.zeros(0, np.int64)
        for seal, versions in self._approvals():
            is_free = ~np.isin(versions[0].day, taken)
            for daily in (one.where(is_free) for one in versions if is_free.any()):
                seals: dict[int, Seal] = {}
                for part in daily.by_set():
                    seals |= dict.fromkeys(part.day.tolist(), seal._replace(rating_set=part.rating_set))
                layers.setdefault(daily.unit, []).append(replace(daily, flags=daily.flags | APPROVED, seals=seals))
            taken = np.append(taken, versions[0].day)
        return {unit: self._no_days(unit).under(*own) for unit, own in layers.items()}

    def _approvals(self) -> Iterator[tuple[Seal, list[Daily]]]:
        """Yield each active approval, newest first, with its frozen flows: the station's total, then each unit's."""
        view = self.flows.view
        for number in reversed(view.snapshot.standing(Approval.kind, self._station.names)):
            revision = view.snapshot.ledger.revision(number)
            approval = revision.event
            assert isinstance(approval, Approval)
            seal = Seal(number, view.date_of(revision.time), approval.rating_set)
            yield seal, frozen_flows(view.snapshot.objects, approval)

    def _live(self, asked: Dates, by_unit: bool) -> list[Daily]:
        """Return freshly computed flows under the rating set in use, for the station or for each unit.

        If they cannot be computed but every requested day is approved, return no flows instead of raising.
        """
        try:
            in_use = self._station.in_use
            return self.flows.daily_by_unit(in_use) if by_unit else [self.flows.daily(in_use)]
        except InputError as error:
            if not len(self.frozen):
                raise
            if not (asked.is_closed and np.isin(asked.asked(self.frozen.day), self.frozen.day).all()):
                days = listed(date_ranges(self.frozen.day), 3)
                raise InputError(f"{error}\nIts approved days can be had by their dates: {days}.") from None
            if not by_unit:
                logging.getLogger("pumpflow").warning(f"These days are approved, but cannot be computed now. {error}")
            return [] if by_unit else [self._no_days(None)]

    def _no_days(self, unit: str | None) -> Daily:
        return Daily.none(self._station.name, self._station.in_use, unit)


def _daily_of(flows: StationFlows, rating_set: str, unit: str | None) -> Daily:
    """Return one unit's daily flows, or the station's if `unit` is None. An unknown unit gives empty flows."""
    series = [flows.daily(rating_set)] if unit is None else flows.daily_by_unit(rating_set)
    return next((daily for daily in series if daily.unit == unit), Daily.none(flows.station.name, rating_set, unit))


def about_approved_days(view: View, series: Collection[str], pending: Sequence[Correction] = ()) -> dict[str, str]:
    """Return a warning for each station that uses any of these series and whose approved flows would now differ.

    Series may be given by id or by name. The result maps each warning to the first such series that its station uses.
    """
    warnings = {}
    for station in view.stations.good.values():
        if view.snapshot.standing(Approval.kind, station.names) and (used := _first_series_used(view, station, series)):
            published = PublishedFlows(StationFlows(view, station.name, pending, warns=False))
            try:
                if len(days := published.differing_days()):
                    warnings[published.about_differing(days)] = used
            except PumpflowError as error:  # the change is made, or must still be
                warnings[f"{station.name}'s approved days stand, but cannot be computed now. {error}"] = used
    return warnings


def about_lifted_approvals(before: View, after: View) -> Iterator[str]:
    """Yield a warning for each station whose export changes because an approval was reverted or restored."""
    for name, station in after.stations.good.items():
        old, new = (view.snapshot.standing(Approval.kind, station.names) for view in (before, after))
        exports = (PublishedFlows(StationFlows(view, name, warns=False)).daily() for view in (before, after))
        with suppress(InputError):  # then it has no export
            if old != new and (changes := DailyChanges.between(*exports)).revised.any():
                size = f"{count(int(changes.revised.sum()), 'day')} ({_volume_change(changes, station)})"
                command = command_line("diff", since=before.snapshot.number)
                yield f"{name}: the export changes on {size}. See `{command}`."


def _volume_change(changes: DailyChanges, station: Station) -> str:
    return OutputUnits(station.system).amount("acft", changes.volume_change_acft, "+z,.2f")


def _first_series_used(view: View, station: Station, series: Collection[str]) -> str | None:
    names = (entry.series for _, entries in station.gauges() for entry in entries)
    return next((key for name in names for key in (*view.snapshot.matches(name), name) if key in series), None)
