"""Look up which stations use each stored series, and in what role, such as headwater or speed."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple, Protocol

from pumpflow.analysis.filling import StageSource
from pumpflow.engine.corrected import markers_of
from pumpflow.engine.far_stages import FarStages
from pumpflow.engine.gauges import STAGES, Link, spans_of_entries
from pumpflow.engine.series import Series
from pumpflow.engine.timeline import Period, periods_in, plan_of
from pumpflow.plumbing.clock import ALWAYS, FOREVER, HOUR_MS, Span
from pumpflow.plumbing.unit_systems import OutputUnits
from pumpflow.plumbing.units import is_as_large_as
from pumpflow.schemas.station import ARCHIVE, EARTHLY_STAGES_FT, METER, SeriesList, Station
from pumpflow.schemas.status import ANY_DATUM

STAGE, SPEED, OTHER = "stage", "speed or status", "other"


class Use(NamedTuple):
    """One role that a series plays at one station, during a span."""

    station: Station  # with the entry's own limit on gaps and offsets of datums
    role: str
    entries: SeriesList  # the dated list that names the series
    span: Span  # in which that list takes its readings from the series

    def link(self, series: Series) -> Link:
        return Link(series.id, series, *self.span, markers_of(series), self.role, self.station.offsets_ft)

    def far_limits_ft(self, series: Series) -> tuple[float, float]:
        return FarStages(self.link(series)).limits_ft()

    def speed_periods(self) -> list[Period]:
        """Return the rating periods, within this span, of the units whose speed comes from this series.

        The periods are taken from the rating set in use.
        """
        if self.role != "speed":
            return []
        timelines = zip(self.station.units, plan_of(self.station, self.station.in_use), strict=True)
        own = (timeline for unit, timeline in timelines if unit.speed == self.entries)
        return [period for timeline in own for period in periods_in(timeline, *self.span)]


class _HasNames(Protocol):
    @property
    def names(self) -> tuple[str, ...]: ...


class SeriesUses:
    """An index of the stations and roles that use each series. `stored` maps series ids to their other names.

    `groups` maps the name of each flow series to the groups that add or subtract it.
    """

    def __init__(
        self,
        stations: Iterable[Station],
        stored: Mapping[str, _HasNames],
        groups: Mapping[str, list[str]] | None = None,
    ) -> None:
        self._stored, self._by_name, self._groups = stored, dict[str, list[Use]](), groups or {}
        for station in stations:
            meters = ((METER, entries) for entries, _ in station.meters())
            for role, entries in [*station.gauges(), (ARCHIVE, station.archive or ()), *meters]:
                for entry, span in zip(entries, spans_of_entries(entries), strict=True):
                    use = Use(station.for_entry(entry), entry.role_in(role), entries, span)
                    self._by_name.setdefault(entry.series, []).append(use)

    def of(self, series_id: str) -> list[Use]:
        """Return each station role that refers to a stored series, by its id or by any of its names."""
        return self.named(series_id, *self._stored[series_id].names) if series_id in self._stored else []

    def named(self, *names: str) -> list[Use]:
        """Return each station role whose config refers to a series by any of these names."""
        return [use for name in dict.fromkeys(names) for use in self._by_name.get(name, ())]

    def groups_of(self, series_id: str) -> list[str]:
        names = series_id, *(self._stored[series_id].names if series_id in self._stored else ())
        return [group for name in names for group in self._groups.get(name, ())]

    def stations_fed_by(self, series_id: str) -> set[str]:
        """Return the stations whose flows rest on a series. A meter's station is not among them."""
        return {use.station.name for use in self.of(series_id) if use.role != METER}

    def is_flow(self, series: Series) -> bool:
        """Return whether a series is a flow in cfs, by its unit or, if it has none, by its use."""
        if series.unit:
            return is_as_large_as(series.unit, "cfs")
        return any(use.role in (METER, ARCHIVE) for use in self.of(series.id)) or bool(self.groups_of(series.id))

    def nature(self, series: Series) -> str | None:
        """Return the kind of a series (`STAGE`, `SPEED`, `METER`, `ARCHIVE` or `OTHER`), or None if it is unknown."""
        if roles := {use.role for use in self.of(series.id)} - {METER}:
            return ARCHIVE if ARCHIVE in roles else STAGE if roles <= set(STAGES) else SPEED
        if self.of(series.id):
            return METER
        if self.groups_of(series.id):
            return OTHER
        if series.unit:
            return STAGE if is_as_large_as(series.unit, "ft") else SPEED if series.unit in ("rpm", "on/off") else OTHER
        return STAGE if series.statuses(ALWAYS, FOREVER) & ANY_DATUM and not series.is_daily else None

    def as_stage_to_fill(self, series: Series, within: Span) -> StageSource:
        """Return a stage series for gap filling, with its plausible range narrowed to exclude extreme outliers.

        Estimates that are drawn toward an outlier could otherwise make the outlier look plausible.
        """
        source = self.as_stage(series, within)
        far = [use.far_limits_ft(series) for use in self.of(series.id)]
        lows, highs = zip(source.range_ft, *((low + 1, high - 1) for low, high in far), strict=True)
        return source._replace(range_ft=(max(lows), min(highs)))

    def as_stage(self, series: Series, within: Span, otherwise: StageSource | None = None) -> StageSource:
        """Return a stage series with the strictest range and gap limits of the stations that use it within a span.

        If no station uses it, the gap limit and the datum offsets come from `otherwise`, when that is given.
        """
        uses = self.of(series.id)
        if not uses and otherwise:
            return otherwise._replace(series=series, range_ft=EARTHLY_STAGES_FT)
        then = [use for use in uses if use.span[0] < within[1] and within[0] < use.span[1]]
        stations = [use.station for use in then or uses]
        usual = Station.model_fields["max_stage_gap_hours"].default
        max_gap_ms = min((station.max_stage_gap_ms for station in stations), default=round(usual * HOUR_MS))
        ranges = [station.stage_range_ft for station in stations] or [EARTHLY_STAGES_FT]
        low, high = max(low for low, _ in ranges), min(high for _, high in ranges)
        converting = next((use.station.name for use in uses if use.station.offsets_ft), None)
        own = sorted((use for use in uses if use.station.name == converting), key=lambda use: use.span)
        offsets = {use.span[0] if n else ALWAYS: use.station.offsets_ft for n, use in enumerate(own)}
        return StageSource(
            series,
            offsets or (otherwise.offsets_ft if otherwise else {}),
            max_gap_ms,
            (low, high),
            OutputUnits("si" if {station.system for station in stations} == {"si"} else "us"),
        )
