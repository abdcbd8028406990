"""A station's gauges: the series for each role, such as headwater, joined by date and converted to its datum.

The second half checks that a series suits its role. It raises for an unsuitable series, words the warnings that make a
flow an estimate, and infers which values of a pump's status mean on, off or a fault.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from pumpflow.engine.corrected import CorrectedSeries, edits_by_time, markers_of
from pumpflow.engine.markers import Marker, Markers
from pumpflow.engine.series import NO_READINGS, Readings, Series, Source, in_pieces, joined, one_reading
from pumpflow.plumbing.clock import ALWAYS, DAY_MS, FOREVER, Span, joined_spans, span_ms, time_text
from pumpflow.plumbing.mentions import mention
from pumpflow.plumbing.units import is_as_large_as, quantity_of, quantity_of_declared, speed_unit_of
from pumpflow.plumbing.wording import listed
from pumpflow.schemas import status
from pumpflow.schemas.arrays import Bools, Floats, Ints
from pumpflow.schemas.correction import KINDS
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.readings import LONG_PERIODS, OFFSET_DAYS
from pumpflow.schemas.station import DatedSeries, SeriesList, Station, Unit

STAGES = ("headwater", "tailwater")
_ON_OFF = {"status": "a pump runs", "siphon": "a siphon is open"}  # with what each tells
_MOST_MEASURED_GAP_HOURS = 24
OTHER_PERIODS = {OFFSET_DAYS: "days that do not run from midnight", LONG_PERIODS: "periods of more than a day"}
_UNIT_OF_ROLE = dict.fromkeys((*STAGES, "neighbour"), "ft") | {"speed": "rpm", "archive": "cfs", "meter": "cfs"}
# What else a series may measure. Only a speed's ratio to design_rpm counts, and much tells whether a pump runs.
_OTHER_QUANTITIES = {
    "speed": ("frequency", "percent"),
    "status": ("frequency", "percent", "flow", "velocity", "pressure", "current", "voltage", "power", "duration"),
}

_OPENING = one_reading(ALWAYS, np.nan, status.MISSING)
_CLOSING = one_reading(FOREVER, np.nan, status.MISSING)


_MOST_PUMPS = 10  # A status counts no more pumps than this, unless its station has more units.
_MOST_FAULT_VALUES = 5  # A series with more distinct ones is a measurement, such as a current.


class Link(NamedTuple):
    """One of the successive series that make up a gauge. It supplies the gauge's readings in [start, stop)."""

    name: str
    series: Series
    start: int
    stop: int
    markers: Markers
    role: str = ""  # its gauge's, but for a status among speeds
    offsets_ft: Mapping[str, float] = {}  # what brings a stage in each other datum into its station's
    max_gap_ms: int = FOREVER  # of a stage
    is_sparse: bool = False  # its own limit on gaps is over a day, so its flows are estimates

    @classmethod
    def of(cls, station: Station, role: str, entry: DatedSeries, series: Series, span: Span) -> "Link":
        own, is_sparse = station.for_entry(entry), (entry.max_gap_hours or 0) > _MOST_MEASURED_GAP_HOURS
        link = cls(entry.series, series, *span, markers_of(series), entry.role_in(role))
        return link._replace(offsets_ft=own.offsets_ft, max_gap_ms=own.max_stage_gap_ms, is_sparse=is_sparse)

    @property
    def is_on_off(self) -> bool:
        return self.role in _ON_OFF

    def nearest(self, time: int) -> int:
        """Return `time` clamped to the span in which this series is used."""
        return min(max(time, self.start), self.stop)

    def rows(self, time: Ints) -> slice:
        """Return the slice of a sorted array of times that lies in the span in which this series is used."""
        return slice(bisect_left(time.data, self.start), bisect_left(time.data, self.stop))


class Gauge:
    """The series that play one role, such as headwater, read as if they were one series."""

    def __init__(self, role: str, links: tuple[Link, ...]) -> None:
        self.role, self.links = role, links

    @property
    def name(self) -> str:
        return ", ".join(dict.fromkeys(link.name for link in self.links))

    def link_at(self, time: int) -> Link:
        return next((link for link in self.links if time < link.stop), self.links[-1])

    def series_at(self, time: int) -> str:
        return self.link_at(time).series.id

    def max_gap_ms(self, start: int, stop: int) -> int:
        """Return the longest gap that any of a stage's series allows within a span."""
        later = (link for link in self.links if start < link.start < stop)
        return max(link.max_gap_ms for link in (self.link_at(start), *later))

    @property
    def has_offsets(self) -> bool:
        return any(link.offsets_ft for link in self.links)

    def read(self, start: int, stop: int) -> list[Readings]:
        return [
            piece for link in self.links for piece in link.series.read(max(start, link.start), min(stop, link.stop))
        ]

    def before(self, time: int) -> Readings | None:
        for link in reversed(self.links):
            if (found := link.series.before(min(time, link.stop))) and found.time[0] >= link.start:
                return found
        return None

    def at_or_after(self, time: int) -> Readings | None:
        for link in self.links:
            if (found := link.series.at_or_after(max(time, link.start))) and found.time[0] < link.stop:
                return found
        return None

    def around(self, start: int, stop: int) -> Readings:
        """Return the readings in [start, stop), plus the nearest on each side, between two missing-value sentinels."""
        # Reading comes first, because a corrected series then has the neighbours at hand.
        return self.enclosed(self.read(start, stop), start, stop)

    def enclosed(self, within: list[Readings], start: int, stop: int) -> Readings:
        """Return a copy of the readings `within` a span, with the nearest reading and a sentinel on each side."""
        pieces = (_OPENING, self.before(start), *within, self.at_or_after(stop), _CLOSING)
        return joined([piece for piece in pieces if piece])

    def basis(self, start: int, stop: int) -> list[object]:
        """Return the data for a cache key of a span's readings.

        It covers all of the gauge's series, since any of them may hold the nearest reading outside the span.
        """
        return [link.series.basis(link.nearest(start), link.nearest(stop)).facts for link in self.links]

    def marker_rows(self, readings: Readings, extremes: tuple[float, float] | None = None) -> Ints:
        """Return the row numbers of the suspected missing-value markers in `readings`, before datum conversion."""
        rows: list[Ints] = []
        for link in self.links:
            own = link.rows(readings.time)
            if markers := link.markers.among(readings.value[own], extremes):
                rows.append(own.start + np.flatnonzero(np.isin(readings.value[own], markers)))
        return np.concatenate(rows) if rows else np.zeros(0, np.int64)

    def convert_datum(self, readings: Readings) -> None:
        for link in self.links if self.has_offsets else ():
            convert_datum(readings.between(link.start, link.stop), link.offsets_ft, link.series.datum)

    def reach(self, start: int, stop: int) -> Span:
        """Return [start, stop) widened to include the nearest reading on each side."""
        before, after = self.before(start + 1), self.at_or_after(stop)
        return int(before.time[0]) if before else start, (int(after.time[0]) if after else stop) + 1

    def corrected_spans(self, kinds: tuple[str, ...] = KINDS) -> Ints:
        """Return an array of (start, stop) rows: the time spans that corrections of the given kinds cover."""
        spans = [edits_by_time(link.series.corrections).spans(kinds).clip(link.start, link.stop) for link in self.links]
        rows = np.concatenate(spans)
        return np.asarray(rows[rows[:, 0] < rows[:, 1]])

    @cached_property
    def added_spans(self) -> Ints:
        """The spans in which a correction adds readings to a stage."""
        return self.corrected_spans(("fill", "replace"))

    @cached_property
    def stated_spans(self) -> Ints:
        """The sorted, disjoint time spans of the `set`, `replace` and `missing` corrections of a speed."""
        spans = self.corrected_spans(("set", "replace", "missing")).tolist()
        # The series resumes at the time that was given as the end, or at the midnight after the date.
        ended = joined_spans(((start, stop - (stop % DAY_MS != 0)) for start, stop in spans), within_ms=1)
        return np.array(ended, np.int64).reshape(-1, 2)

    @cached_property
    def unlogged_spans(self) -> Ints:
        """Sorted, disjoint time spans that hold every reading added by a `set`, `replace` or `missing` correction."""
        kinds = ("set", "replace", "missing", "clock") if len(self.stated_spans) else ()  # A `clock` moves those too.
        spans = joined_spans((start, stop + 1) for start, stop in self.corrected_spans(kinds).tolist())
        return np.array(spans, np.int64).reshape(-1, 2)

    @cached_property
    def logged(self) -> "Gauge":
        """The gauge with only its `delete`, `missing` and `clock` corrections applied."""
        links = tuple(link._replace(series=_as_logged(link.series)) for link in self.links)
        return Gauge(self.role, links) if any(link.series.corrections for link in self.links) else self

    def joins(self) -> Iterator[Readings]:
        """Yield a reading for each time at which the gauge switches to a series that has no reading at that time.

        It repeats the new series' latest earlier reading, or is missing if there is none.
        """
        for link in self.links:
            latest = link.series.before(link.start + 1) or _OPENING
            if latest.time[0] != link.start:
                yield one_reading(link.start, latest.value[0], latest.status[0])


def convert_datum(readings: Readings, offsets_ft: Mapping[str, float], named: str | None = None) -> None:
    """Add its datum's offset to each stage, in place. `named` is their series' datum, if not NGVD29 or NAVD88."""
    for datum, offset in offsets_ft.items():
        if offset and (datum == named if named else datum in status.DATUM_BITS):
            is_in = readings.status & status.ANY_DATUM == status.bits_of(datum)
            np.add(readings.value, offset, out=readings.value, where=is_in)


def _as_logged(series: Series) -> Series:
    if not isinstance(series, CorrectedSeries):
        return series
    kept = [correction for correction in series.corrections if correction.kind in ("delete", "missing", "clock")]
    # On a speed, `missing` also adds readings, which were never logged.
    kept = [one._replace(series_kind="stage") if one.kind == "missing" else one for one in kept]
    return CorrectedSeries(series.raw, kept, lambda _: NO_READINGS) if kept else series.raw


def spans_of_entries(entries: SeriesList) -> list[Span]:
    """Return the (start, stop) in which each of a gauge's successive series is used."""
    return list(pairwise([*(span_ms(entry.start, None)[0] for entry in entries), FOREVER]))


def resolve(station: Station, role: str, entries: SeriesList, source: Source) -> Gauge:
    """Look up the successive series for a role, and return them as one gauge. Raise InputError if any is unsuitable."""
    try:
        found = [source.find(entry.series) for entry in entries]
    except InputError as error:
        raise InputError(f"{station.file}: {role}: {error}") from None
    links = tuple(
        Link.of(station, role, entry, series, span)
        for entry, series, span in zip(entries, found, spans_of_entries(entries), strict=True)
    )
    for entry, link in zip(entries, links, strict=True):
        _refuse_unsuitable(station, link.role, link)
        _refuse_unused_offsets(station, entry, link)
    return Gauge(role, links)


def _refuse_unsuitable(station: Station, role: str, link: Link) -> None:
    subject, series = f"{station.file}: {role} {link.name}", link.series
    if role in ("speed", *_ON_OFF) and series.is_daily:
        harm = "cannot say when it was open" if role == "siphon" else "cannot say when the pump ran"
        raise InputError(f"{subject} {_daily_fault(series, harm)}")
    if role == "speed" and series.unit == "on/off":
        entry = f'In a dated list, write {{ status = "{link.name}" }}.'
        raise InputError(f"{subject} is on/off, so name it as status and not as speed. {entry}")
    if role not in STAGES and (periods := OTHER_PERIODS.get(series.frequency or "")):
        raise InputError(f"{subject} holds values of {periods}, so it is no {role}. Name another series.")
    if role == "archive" and series.statistic not in (None, "MEAN"):
        raise InputError(
            f"{subject} holds {series.statistic} values, but the archive must be a mean. "
            "Name the series of mean daily flows, or revert the load that brought these."
        )
    if role == "meter" and series.statistic not in (None, "MEAN", "INST"):
        raise InputError(f"{subject} holds {series.statistic} values, which give no volume. Name another series.")
    if series.unit and (fault := _unit_fault(role, series.id, series.unit)):
        raise InputError(f"{subject} is in {series.unit}, but {fault}")
    if role in STAGES and (other := _unconvertible_datum(station, link)):
        is_pair = {other, station.datum} == status.DATUM_BITS.keys()
        key = (
            f"navd88_minus_ngvd29_{'m' if station.system == 'si' else 'ft'}"
            if is_pair
            else f"datum_offsets = {{ {other} = ... }}"
        )
        raise InputError(
            f"{subject} is in {other}, but the station is in {station.datum}.\n"
            f"Add {key} to the station, or load the series in {station.datum}."
        )
    if role == "speed" and (wanted := _other_speed_unit(station, link)):
        raise InputError(
            f"{subject} is in {series.unit}, but its rating's speed_unit is {wanted}. Correct one of them."
        )


def _refuse_unused_offsets(station: Station, entry: DatedSeries, link: Link) -> None:
    """Refuse an entry's own offsets if its readings have no datum, since they would be taken as the station's."""
    last = link.series.before(link.stop) if entry.datum_offsets_ft else None
    is_read = last and last.time[0] >= link.start
    if is_read and not status.datums_in(link.series.statuses(link.start, link.stop), link.series.datum):
        raise InputError(
            f"{station.file}: {link.role} {link.name} has datum_offsets, but its readings are in no datum.\n"
            f"Load its files again with {mention(datum=min(entry.datum_offsets_ft))}, or remove the offsets."
        )


def _unconvertible_datum(station: Station, link: Link) -> str | None:
    series, known = link.series, {station.datum, *link.offsets_ft}
    others = set(status.datums_in(series.statuses(link.start, link.stop), series.datum)) - known
    if others and series.corrections:  # they may have taken those readings out
        pieces = in_pieces(series, link.start, link.stop)
        others &= {
            datum for piece in pieces for datum in status.datums_in(np.bitwise_or.reduce(piece.status), series.datum)
        }
    return min(others, default=None)


def _speed_units(station: Station, link: Link) -> set[str | None]:
    """Return the `speed_unit` of each rating of the units that take their speed from a series."""
    units = [
        unit.name for unit in station.units if any(entry.series == link.name for entry in unit.entries_of("speed"))
    ]
    return {rating.speed_unit for rating in station.ratings if rating.design_speed and any(map(rating.covers, units))}


def _other_speed_unit(station: Station, link: Link) -> str | None:
    wanted, own = _speed_units(station, link), speed_unit_of(link.series.unit)
    return min(map(str, wanted)) if own and wanted and not wanted & {own, None} else None


def _unit_fault(role: str, series: str, unit: str) -> str | None:
    quantity, wanted = quantity_of_declared(unit), _UNIT_OF_ROLE.get(role)
    if not wanted and role not in _ON_OFF:  # a form's own input is in whatever unit its coefficients are for
        return None
    if quantity in (None, *_OTHER_QUANTITIES.get(role, ())) or (wanted and is_as_large_as(unit, wanted)):
        return None
    again, option = "revert its load and load the file again", mention(unit={series: wanted or "on/off"})
    if wanted and quantity == quantity_of(wanted):
        return (
            f"{role} must be in {wanted}. To have it converted, {again}. If its unit stays the same, convert the "
            f"file's values. If the file's unit is wrong, add {option}."
        )
    need = f"{role} must be in {wanted}" if wanted else f"{quantity} does not tell whether {_ON_OFF[role]}"
    return f"{need}. Name another series. If the file's unit is wrong, {again} with {option}."


def refuse_shared_stage(station: Station, unit: Unit, gauges: dict[str, Gauge]) -> None:
    """Refuse a unit whose headwater and tailwater are one series, since its head would ignore the true tailwater."""
    first, last = span_ms(unit.in_service_from, unit.in_service_until)
    for hw, tw in product(gauges["headwater"].links, gauges["tailwater"].links if "tailwater" in gauges else ()):
        start, stop = max(hw.start, tw.start, first), min(hw.stop, tw.stop, last)
        if hw.series.id == tw.series.id and start < stop:
            since = f" from {time_text(start)}" if start > ALWAYS else ""
            raise InputError(
                f"{station.file}: headwater {hw.name} and tailwater {tw.name} of unit {unit.name} are one series, "
                f"{hw.series.id}{since}. Name a series for each, or no tailwater for a free outfall. If two gauges "
                "were loaded as one, revert that load and load them under a name each."
            )


def _daily_fault(series: Series, harm: str) -> str:
    if series.frequency:
        return f"is a daily (DA) series, which {harm}. Use its breakpoint series."
    return (
        f"has one reading a day, all at midnight, so it is taken as a daily series, which {harm}. Use its breakpoint "
        "series. If these are true readings and not daily means, load the file again with "
        f"{mention(frequency='breakpoint')}."
    )


def doubts(station: Station, gauge: Gauge) -> Iterator[str]:
    """Yield a warning for each of a gauge's series whose unit or frequency is doubtful for its role, but usable."""
    effect = " Until then, the flows that use it are marked E." * (gauge.role not in ("archive", "meter"))
    for link in gauge.links:
        for doubt in _about_declarations(station, link.role, link):
            yield f"{station.file}: {link.role} {link.name} {doubt}{effect}"


def doubtful_links(station: Station, gauge: Gauge) -> list[Link]:
    return [link for link in gauge.links if any(_about_declarations(station, link.role, link))]


def marker_doubts(station: Station, gauge: Gauge) -> Iterator[str]:
    """Yield a warning for each suspected missing-value marker, such as -9999, in a gauge.

    This reads the whole gauge, so it is meant for small series: a pump's status or an archive.
    """
    for link in gauge.links:
        for marker in link.markers.between(link.start, link.stop):
            yield f"{station.file}: {about_marker(link.role, link, marker)}"


def about_marker(role: str, link: Link, marker: Marker) -> str:
    as_on = mention(codes={f"{marker.value:.0f}": "on"})
    may_mean_on = role in _ON_OFF and 1 < marker.value < 1e15
    again = f"{as_on} if the pump ran, or else with " * may_mean_on + marker.option
    return f"{role} {link.name} {marker.problem}, and is not used. Load its file again with {again}."


def _about_declarations(station: Station, role: str, link: Link) -> Iterator[str]:
    series, wanted = link.series, _UNIT_OF_ROLE.get(role)
    if role in STAGES and series.is_daily and not link.is_sparse:
        yield _daily_fault(series, "hides tides and drawdown")
    if periods := OTHER_PERIODS.get(series.frequency or ""):
        yield f"holds values of {periods}, which hide tides and drawdown. Use its breakpoint series."
    if role == "archive" and series.frequency not in (None, "DA"):
        yield f"has frequency {series.frequency}, but an archive is daily (DA). Check the series."
    is_told = role == "speed" and speed_unit_of(series.unit) in _speed_units(station, link) - {None}
    if wanted and series.unit not in (None, wanted) and not is_told:
        cure = f"revert its load and load the file again with {mention(unit={series.id: 'UNIT'})}"
        if role == "speed" and speed_unit_of(series.unit):
            cure = "give its ratings design_speed and speed_unit"
        yield f"is in {series.unit}, but is used as {wanted}. If it is the right series, {cure}."


class StatusLimits(NamedTuple):
    """The thresholds that tell a fault value in a pump's on/off status, such as 255 among 0 and 1.

    A fault value is at most `lowest`, at least `highest`, or above zero and at most `part_on`.
    """

    lowest: float = -1.0
    part_on: float = 0.0
    highest: float = np.inf

    def are_faults(self, value: Floats) -> Bools:
        return np.asarray((value <= self.lowest) | (value >= self.highest) | ((value > 0) & (value <= self.part_on)))


def status_limits(station: Station, link: Link, running_at_least: float | None) -> StatusLimits:
    """Infer the thresholds for fault values in a pump's status series, from the values that it holds.

    Raise InputError if it is unclear which values mean on.
    """
    readings = Counter[float]()
    for piece in in_pieces(link.series, link.start, link.stop):
        values, times = np.unique(piece.value[~np.isnan(piece.value)], return_counts=True)
        readings.update(dict(zip(values.tolist(), times.tolist(), strict=True)))
    levels = np.setdiff1d(list(readings), link.markers.among(np.array(list(readings), float)))
    above_zero = levels[levels > 0].tolist()
    if running_at_least is None:
        on = 1.0 if 1 in readings else min(above_zero, default=1.0)
        limits = StatusLimits(lowest=max(-on / 20, -1.0), part_on=min(on, 1) / 2, highest=2 * on)
        _refuse_unclear(station, link, levels, limits)
        return limits
    most = max(_MOST_PUMPS, len(station.units))
    high = [level for level in above_zero if level > most]
    are_rare = 2 * sum(readings[level] for level in high) < sum(readings[level] for level in above_zero)
    is_count = above_zero[:1] == [1] and running_at_least <= most and (are_rare or len(high) <= _MOST_FAULT_VALUES)
    return StatusLimits(highest=most + 1.0) if is_count else StatusLimits(lowest=-max(running_at_least, 1.0))


def _refuse_unclear(station: Station, link: Link, levels: Floats, limits: StatusLimits) -> None:
    """Raise InputError if a pump's status series looks like a count, a code or a measurement, and not on/off."""
    users = (unit for unit in station.units if any(entry.series == link.name for entry in unit.entries_of("status")))
    units = [unit.name for unit in users if unit.running_at_least is None]
    odd = levels[limits.are_faults(levels) & (levels > 0)]
    is_measurement = len(odd) > _MOST_FAULT_VALUES or (len(odd) and limits.highest < 2)
    is_count_or_code = 2 in odd and (len(units) > 1 or levels[0] > 0)
    if is_measurement or is_count_or_code:
        held = listed([f"{level:g}" for level in levels], 5)
        cure = (
            f"Give unit{'s' * (len(units) > 1)} {', '.join(units)} running_at_least, the least value at which a unit "
            "runs. If the series counts the pumps that run, that is 1, 2, 3 and so on."
        )
        if link.role == "siphon":
            cure = f"Load it again and say what its values mean, like {mention(codes={'2': 'on'})}."
        raise InputError(f"{station.file}: {link.role} {link.name} is not only on and off: it holds {held}.\n{cure}")
