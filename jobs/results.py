"""A station's daily flows: from the cache if its readings and config are unchanged, else computed."""

import logging
from dataclasses import replace
from functools import cached_property

import numpy as np

from pumpflow.engine.record import Record
from pumpflow.engine.timeline import Plan, plan_of
from pumpflow.jobs.context import Context
from pumpflow.schemas.daily import METHOD_VERSION, Daily, UnitDays
from pumpflow.schemas.rating import Rating
from pumpflow.store.objects import checksum

_STATION_KEYS = {"datum", "navd88_minus_ngvd29_ft", "max_stage_gap_hours", "max_hold_days", "hold_last_stop"}


class Results:
    def __init__(self, context: Context, station_name: str) -> None:
        self.context = context
        self.station = context.stations.get(station_name)
        self.computed: list[str] = []  # the labels of the results that the cache did not have
        self._known: dict[str, UnitDays] = {}

    @cached_property
    def record(self) -> Record:
        record = Record(self.station, self.context.snapshot)
        for warning in (*self.station.warnings(), *record.warnings):
            logging.getLogger("pumpflow").warning(warning)
        return record

    def plan(self, rating_set: str) -> Plan:
        return plan_of(self.station, self.station.ratings_of(rating_set))

    def key(self, plan: Plan) -> str:
        """A checksum of everything that can change the result, and nothing else."""
        speeds = [period.rating and period.rating.plausible_rpm for timeline in plan for period in timeline]
        counts = [unit.running_at_least for unit in self.station.units]
        limits = self.station.stage_range_ft, speeds, counts
        return checksum(ascii((METHOD_VERSION, *self._inputs(plan), limits)).encode())

    def first_method_key(self, plan: Plan) -> str:
        """The key as method 1 gave it, which that method's reloads hold."""
        return checksum(ascii((1, *self._inputs(plan))).encode())

    def _inputs(self, plan: Plan) -> tuple[object, ...]:
        indexes = self.context.snapshot.revision.series
        gauges = [
            {
                role: [(indexes[link.series.id].index, link.start) for link in gauge.links]
                for role, gauge in unit.items()
            }
            for unit in self.record.unit_gauges
        ]
        periods = [[(start, stop, _essence(rating), used) for start, stop, rating, used in each] for each in plan]
        options = self.station.model_dump(include=_STATION_KEYS)
        return gauges, periods, options

    def totals(self, plan: Plan, label: str, force: bool = False) -> UnitDays:
        """`label` is the result's place in the cache: a set's name, or a scenario's."""
        key, slot = self.key(plan), (self.station.name, label)
        if key in self._known and not force:
            return self._known[key]
        if not force and (kept := self.context.cache.get(slot, key)):
            totals = UnitDays(int(kept["first_day"]), kept["volume"], kept["known_ms"], kept["flags"])
        else:
            from pumpflow.engine.recompute import recompute  # Numba takes a second to import

            totals = recompute(self.record, plan)
            self.context.cache.put(slot, key, {name: np.asarray(value) for name, value in vars(totals).items()})
            self.computed.append(label)
        self._known[key] = totals
        return totals

    def daily(self, rating_set: str, force: bool = False) -> Daily:
        return self.mean(self.totals(self.plan(rating_set), rating_set, force), rating_set)

    def mean(self, totals: UnitDays, rating_set: str, units: slice = slice(None)) -> Daily:
        return totals.mean(self.station.name, rating_set, self.station.min_coverage, units)

    def daily_by_unit(self, rating_set: str) -> list[Daily]:
        totals = self.totals(self.plan(rating_set), rating_set)
        return [
            replace(self.mean(totals, rating_set, slice(n, n + 1)), unit=unit.name)
            for n, unit in enumerate(self.station.units)
        ]


def _essence(rating: Rating | None) -> object:
    if rating is None:
        return None
    limits = rating.least_rpm, rating.negative_head, rating.head_range_ft
    return rating.case, rating.coefficients, rating.design_rpm, rating.outlet_ft, limits
