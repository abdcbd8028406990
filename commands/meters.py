"""The `meters` command: hold a station's ratings to its flow meters, and propose ratings that agree with them."""

import logging
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from pumpflow.analysis.meter_ratios import (
    MeterRatio,
    Scaling,
    moved_items,
    notes_on,
    proposed_ratings,
    ratios_by_period,
    relative_ratios,
    scalings,
)
from pumpflow.analysis.metered import Bands, MeterDays, MeterRecord, bands_of_window
from pumpflow.commands.options import (
    DateOptions,
    PastOptions,
    UnitsOptions,
    WebPage,
    raw_option,
    set_option,
    station_argument,
    units_option,
)
from pumpflow.commands.propose import proposal_lines, propose_ratings
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.view import View, changing_view
from pumpflow.commands.text import Lines, Output, json_in_units, table, wrote_report
from pumpflow.engine.metering import Meter, MeteredWindow, meters_of
from pumpflow.engine.window import Window, map_windows
from pumpflow.plumbing.clock import ALWAYS, FOREVER, Period, span_text, to_date, to_ms, touch_spans
from pumpflow.plumbing.files import write_bytes
from pumpflow.plumbing.mentions import mention
from pumpflow.plumbing.unit_systems import UnitsName
from pumpflow.plumbing.wording import listed, number
from pumpflow.schemas.daily import Dates
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.finding import AttentionItem, Finding
from pumpflow.schemas.model import Name, option
from pumpflow.schemas.result import ResultList

# The ratios that can be believed. A meter with no unit gets less room, because mgd is 0.65 of cfs.
_BELIEVABLE = {True: (0.5, 2.0), False: (0.75, 1.33)}


class MetersOptions(PastOptions, UnitsOptions, DateOptions):
    station: str = station_argument()
    rating_set: str | None = set_option()
    by: Period = option("all", "the periods (default: all)")
    propose: Name | None = option(
        None, "write the ratings, each scaled by its unit's ratio, as this proposed set", "SET"
    )
    report: WebPage | None = option(None, "also write a report", "FILE.html")
    raw: bool = raw_option()
    units: UnitsName = units_option()


class MeterRatios(ResultList[MeterRatio]):
    """The rows of `meters`, with the faults that were left out of them, and what was proposed."""

    rating_set: str = ""  # that the meters were compared with
    findings: Sequence[Finding] = ()
    revision: int | None = None  # of the proposal, if it changed the station's file
    _scalings: Sequence[Scaling] = ()
    _replaced: Sequence[str] = ()
    _unseen_years: float = 0.0


def meters(folder: WorkspaceFolder, options: MetersOptions) -> MeterRatios:
    dates, report = folder.dates(options), folder.output(options.report)
    if options.propose is None:
        return _Comparison(folder.view(options.raw), options, dates).ratios(report)
    if options.raw:
        raise InputError(f"Give {mention(raw=True)} or {mention('propose')}, but not both.")
    with changing_view(folder.writable) as (change, view):
        comparison = _Comparison(view, options, dates)
        found, station = comparison.ratios(report), comparison.flows.station
        found._scalings = list(scalings(station, comparison.plan, comparison.record))
        if not any(one.scaled for one in found._scalings):
            why = "".join(f"\n  {one.sentence()}" for one in found._scalings)
            raise InputError(f"Nothing was proposed, because no rating has enough evidence:{why}").with_result(found)
        found._unseen_years = comparison.years_unseen(found._scalings)
        ratings = proposed_ratings(found._scalings, options.propose)
        found.revision, found._replaced = propose_ratings(change, view, station, ratings)
    return found


class _Comparison:
    """A station's meters beside the flows of one rating set, on the dates asked for."""

    def __init__(self, view: View, options: MetersOptions, dates: Dates) -> None:
        self.flows, self._options = StationFlows(view, options.station), options
        station = self.flows.station
        if not station.meters():
            raise InputError(f'{station.file} names no meter. Give a unit, or the station, meter = "SERIES".')
        self._rating_set = options.rating_set or station.in_use
        self.plan, self._meters = self.flows.plan(self._rating_set), meters_of(station, self.flows.record)
        whole = self.flows.metered(self._rating_set, self._meters)
        if faults := list(filter(None, map(partial(_meter_fault, self.flows), self._meters, whole.meters))):
            raise InputError("\n".join(faults))
        self.record = whole.where(dates.include(whole.meters[0].day))
        self._findings = [finding for finding in whole.findings(station.name) if finding.touches(dates)]
        if not len(self.record.days_pumped):
            raise InputError(self._about_no_overlap(whole))

    def _about_no_overlap(self, whole: MeterRecord) -> str:
        name = self.flows.station.name
        if len(days := whole.days_pumped):
            return (
                f"No pump of {name} ran beside a sound meter on the dates asked for. "
                f"Choose dates from {to_date(days[0])} to {to_date(days[-1])}."
            )
        faults = "".join(f"\n  {line}" for line in _finding_lines(list(whole.findings(name))))
        return (
            f"No pump of {name} ever ran beside a sound meter, so there is nothing to compare. "
            f"Load the meter's readings, the stages and the speeds for a time of pumping.{faults}"
        )

    def ratios(self, report: Path | None) -> MeterRatios:
        found = MeterRatios(self._rows(self._options.by))
        found.rating_set, found.findings = self._rating_set, self._findings
        for line in _finding_lines(self._findings):
            logging.getLogger("pumpflow").warning(f"{self.flows.station.name}: {line}")
        if report:
            write_bytes(report, self._report())
        return found

    def years_unseen(self, found: Sequence[Scaling]) -> float:
        """Return how much of the record the scaled ratings cover outside the days compared, or 0 if under a year."""
        day, seen = np.arange(self.flows.inputs.first_day, self.flows.inputs.stop_day), self.record.days_pumped
        is_scaled = touch_spans(day, [span for one in found if one.scaled for span in one.spans])
        years = np.count_nonzero(is_scaled & ((day < seen[0]) | (day > seen[-1]))) / 365.25
        return years * (years >= 1)

    def _rows(self, by: Period) -> list[MeterRatio]:
        return ratios_by_period(self.flows.station, self.record, by, self.flows.view.settings.water_year_starts)

    def _report(self) -> bytes:
        from pumpflow.reports.meters import MeterSummary, meter_report

        days, levels = self.record.days_pumped, list(map(relative_ratios, self.record.meters))

        def bands(window: Window) -> list[dict[str, Bands]]:
            return bands_of_window(MeteredWindow(window, self.plan, self._meters), self._meters, days, levels)

        windows = map_windows(self.flows.inputs, bands, int(days[0]), int(days[-1]) + 1)
        summary = MeterSummary(
            station=self.flows.station,
            rating_set=self._rating_set,
            revision=self.flows.view.snapshot.number,
            first=to_date(days[0]),
            last=to_date(days[-1]),
            rows=self._rows("all"),
            in_time=self._rows("day" if np.ptp(days) < 120 else "month"),
            bands=[{by: Bands.joined([one[by] for one in own]) for by in own[0]} for own in zip(*windows, strict=True)],
            findings=self._findings,
        )
        return meter_report(summary, self._options.output_units)


def review_meters(flows: StationFlows) -> tuple[list[Finding], list[AttentionItem]]:
    """Return the faults of a station's meters, and an item for each unit whose ratio has moved.

    A meter that cannot be used at all is one finding, and does not keep the others from being looked at.
    """
    station, findings, usable = flows.station, list[Finding](), list[Meter]()
    for entries, units in station.meters():
        try:
            usable.append(Meter.of(station, entries, units, flows.record))
        except InputError as error:
            is_stored = all(len(flows.view.snapshot.matches(entry.series)) == 1 for entry in entries)
            findings.append(
                Finding(station.name, "unsuitable_series" if is_stored else "unresolved_series", str(error))
            )
    if not usable:
        return findings, []
    record = flows.metered(station.in_use, usable)
    faults = {n: fault for n, one in enumerate(usable) if (fault := _meter_fault(flows, one, record.meters[n]))}
    findings += (Finding(station.name, "unsuitable_series", fault) for fault in faults.values())
    record = MeterRecord([meter for n, meter in enumerate(record.meters) if n not in faults])
    return [*findings, *record.findings(station.name)], list(moved_items(station, flows.plan(station.in_use), record))


def _meter_fault(flows: StationFlows, meter: Meter, days: MeterDays) -> str | None:
    """Return why a meter cannot be used at all, if its dates or the size of its readings show a mistake."""
    subject, inputs = f"{flows.station.file}: meter {days.name}", flows.inputs
    if not days.total("known_hours"):
        first, last = (
            reading and int(reading.time[0])
            for reading in (meter.gauge.at_or_after(ALWAYS), meter.gauge.before(FOREVER))
        )
        own = "It has no readings" if first is None or last is None else f"Its readings are {span_text(first, last)}"
        return (
            f"{subject} never overlaps a known flow of its pumps. {own}, and the station's are "
            f"{span_text(inputs.start, inputs.stop)}. Load readings of the same time, or remove the meter."
        )
    is_declared = not any(flows.record.assumed_system(link.series.id) for link in meter.gauge.links)
    low, high = _BELIEVABLE[is_declared]
    ratio = days.total("metered") / days.total("rated") if days.total("rated") > 0 else 1.0
    is_absurd = 2 * days.total("implausible_hours") > days.total("overlap_hours")
    if low <= ratio <= high and not is_absurd:
        return None
    size = "far more than its pumps can give" if is_absurd else f"{ratio:.3g} times the rated volume"
    again = f"revert its load and load the file again with {mention(unit={meter.gauge.links[0].series.id: 'UNIT'})}"
    if is_declared:
        return f"{subject} reads {size}. See that it measures these pumps. If its unit is wrong, {again}."
    taken = "m3/s" if flows.station.system == "si" else "cfs"
    return f"{subject} has no unit, and as {taken} it reads {size}. To give its unit, such as m3/h or mgd, {again}."


def _finding_lines(findings: Sequence[Finding]) -> Iterator[str]:
    for message in dict.fromkeys(finding.message for finding in findings):
        spans = [
            span_text(to_ms(one.from_), to_ms(one.to))
            for one in findings
            if one.message == message and one.from_ and one.to
        ]
        yield f"{message}. Left out: {listed(spans, 3, '; ')}."


def _text(found: MeterRatios, options: MetersOptions) -> Lines:
    units, name = options.output_units, found[0].station
    yield f"{name}, set {found.rating_set}: metered over rated volume, with its 95% interval"
    has_wear, spec = any(row.wear_pct_per_year is not None for row in found), ",.0f" if units.name == "si" else ",.1f"
    yield from table(
        ["unit", "period", ">hours", ">rated ac-ft", ">metered ac-ft", ">ratio", ">lower", ">upper"]
        + [">wear %/year", ">lower", ">upper"] * has_wear,
        (
            [row.unit or "station", row.period, number(row.hours, ",.1f")]
            + [number(volume, spec) for volume in (row.rated_volume_acft, row.metered_volume_acft)]
            + [number(ratio, ".3f") for ratio in (row.ratio, row.lower, row.upper)]
            + [number(slope, "+z.2f") for slope in (row.wear_pct_per_year, row.wear_lower, row.wear_upper)] * has_wear
            for row in units.converted(list(found))
        ),
        units=units,
    )
    yield from notes_on(found)
    if options.propose and any(one.scaled for one in found._scalings):
        yield ""
        yield from (one.sentence() for one in found._scalings)
        if unseen := found._unseen_years:
            yield f"The scaled ratings also apply to {unseen:.1f} years of the record that were not compared."
            yield "If a pump was different then, give its new rating a from or an until."
        yield from proposal_lines(name, options.propose, found.revision, found._replaced)


METERS_OUTPUT = Output(_text, json_in_units, notes=wrote_report)
