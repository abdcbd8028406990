"""The `meters` command: hold a station's ratings to its flow meters, and propose ratings that agree with them."""

import logging
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from pumpflow.analysis.meter_ratios import (
    MeterRatio,
    Scaling,
    notes_on,
    proposed_ratings,
    ratios_by_period,
    relative_ratios,
    scalings,
)
from pumpflow.analysis.metered import Bands, MeterRecord, bands_of_window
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
from pumpflow.commands.propose import Outlook, outlook_of, proposal_lines, propose_ratings
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.meter_faults import why_unusable
from pumpflow.commands.record.view import View, changing_view
from pumpflow.commands.text import Lines, Output, json_in_units, table, wrote_report
from pumpflow.engine.metering import MeteredWindow, meters_of
from pumpflow.engine.window import Window, map_windows
from pumpflow.plumbing.clock import Period, span_text, to_date, to_ms, touch_spans
from pumpflow.plumbing.files import write_bytes
from pumpflow.plumbing.mentions import mention
from pumpflow.plumbing.unit_systems import UnitsName
from pumpflow.plumbing.wording import listed, number
from pumpflow.schemas.daily import Dates
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.finding import Finding
from pumpflow.schemas.model import Name, option
from pumpflow.schemas.result import ResultList


class MetersOptions(PastOptions, UnitsOptions, DateOptions):
    station: str = station_argument()
    rating_set: str | None = set_option()
    by: Period = option("all", "the periods (default: all)")
    propose: Name | None = option(
        None, "write the ratings, each scaled by its unit's ratio, as this proposed set", "SET"
    )
    dry_run: bool = option(False, "only show what would be proposed")
    report: WebPage | None = option(None, "also write a report", "FILE.html")
    raw: bool = raw_option()
    units: UnitsName = units_option()


class MeterRatios(ResultList[MeterRatio]):
    """The rows of `meters`, with the faults that were left out of them, and what was proposed."""

    rating_set: str = ""  # that the meters were compared with
    findings: Sequence[Finding] = ()
    revision: int | None = None  # of the proposal, if it changed the station's file
    outlook: Outlook | None = None  # what a dry run would store, and its verdict
    _scalings: Sequence[Scaling] = ()
    _replaced: Sequence[str] = ()
    _unseen_years: float = 0.0

    def about_scaling(self) -> list[str]:
        """Return a sentence on each rating that was to be proposed, and on any time that no meter saw."""
        lines = [one.sentence() for one in self._scalings]
        if self._unseen_years:
            lines.append(
                f"The scaled ratings also apply to {self._unseen_years:.1f} years of the record that were not "
                "compared. If a pump was different then, give its new rating a from or an until."
            )
        return lines


def meters(folder: WorkspaceFolder, options: MetersOptions) -> MeterRatios:
    dates, report = folder.dates(options), folder.output(options.report)
    if options.propose is None:
        return _Comparison(folder.view(options.raw), options, dates).ratios(report)
    if options.raw:
        raise InputError(f"Give {mention(raw=True)} or {mention('propose')}, but not both.")
    with changing_view(folder.writable, options.dry_run) as (change, view):
        comparison = _Comparison(view, options, dates)
        found, station = comparison.ratios(report), comparison.flows.station
        found._scalings = list(scalings(station, comparison.plan, comparison.record))
        if not any(one.scaled for one in found._scalings):
            why = "".join(f"\n  {one.sentence()}" for one in found._scalings)
            raise InputError(f"Nothing was proposed, because no rating has enough evidence:{why}").with_result(found)
        found._unseen_years = comparison.years_unseen(found._scalings)
        ratings = proposed_ratings(found._scalings, options.propose)
        found.revision, found._replaced = propose_ratings(change, view, station, ratings, dry_run=options.dry_run)
        found.outlook = outlook_of(view, station, ratings) if options.dry_run else None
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
        if faults := list(
            filter(None, map(partial(why_unusable, self.flows, dates=dates), self._meters, whole.meters))
        ):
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
            by_period=self._rows(self._options.by) if self._options.by != "all" else [],
            in_time=self._rows("day" if np.ptp(days) < 120 else "month"),
            bands=[{by: Bands.joined([one[by] for one in own]) for by in own[0]} for own in zip(*windows, strict=True)],
            findings=self._findings,
        )
        return meter_report(summary, self._options.output_units)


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
        yield from found.about_scaling()
        yield from proposal_lines(name, options.propose, found.revision, found._replaced, found.outlook)


METERS_OUTPUT = Output(_text, json_in_units, notes=wrote_report)
