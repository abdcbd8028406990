"""The `correct` command, which applies corrections to a series' readings and reports their effect on the flows."""

import logging
from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pumpflow.analysis.archive import layered
from pumpflow.analysis.changes import DailyChanges
from pumpflow.analysis.filling import BackTest
from pumpflow.analysis.plausibility import refuse_implausible, refuse_implausible_heads
from pumpflow.analysis.series_uses import SeriesUses
from pumpflow.commands.correct.pending import NewCorrection, PendingCorrections
from pumpflow.commands.correct.standing import warnings_of_newly_stale_fills
from pumpflow.commands.load.reading_options import file_options
from pumpflow.commands.options import DayOrTime, FilePath, Many, SpanOptions, UnitsOptions, reason_option, span_between
from pumpflow.commands.record.approved import about_approved_days
from pumpflow.commands.record.chosen import ChosenFlows, FlowOptions
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.view import View
from pumpflow.commands.text import Lines, Output, json_in_units, table
from pumpflow.engine.daily import acre_feet
from pumpflow.engine.gauges import STAGES
from pumpflow.formats.corrections_file import read_corrections
from pumpflow.plumbing.clock import DAY_MS, Span, date_ranges, span_text, to_ms
from pumpflow.plumbing.mentions import command_line, mention
from pumpflow.plumbing.progress import in_steps
from pumpflow.plumbing.unit_systems import OutputUnits
from pumpflow.plumbing.wording import count, listed, number
from pumpflow.schemas.arrays import Bools, Floats, Ints
from pumpflow.schemas.correction import KINDS, Correction
from pumpflow.schemas.correction_request import CorrectionRequest
from pumpflow.schemas.daily import ALL_DATES, Daily
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.model import argument, option
from pumpflow.schemas.reading_options import FileOptions, ReadingOptions
from pumpflow.schemas.result import Result
from pumpflow.schemas.settings import Settings
from pumpflow.store.cache import ReadOnlyCache
from pumpflow.store.change import changing, rehearsing
from pumpflow.store.ledger.events import Correcting
from pumpflow.store.ledger.revisions import Revision

_MOST_ERRORS = 10
# These describe a file of corrections itself. Other options, and a layout, describe the files that its rows name.
_FOR_CORRECTIONS_FILE = {"sheet", "encoding", "skip", "decimal", "year_first", "time_format"}


log = logging.getLogger("pumpflow")


class CorrectOptions(UnitsOptions, SpanOptions, ReadingOptions):
    series: str | None = argument(None, "the series; leave it and the kind out to make a file's corrections", "SERIES")
    kind: str | None = argument(None, ", ".join(KINDS), "KIND")
    at: DayOrTime | None = option(None, "a span of one instant, or of a date's whole day", "TIME")
    by: Many[float] = option(
        (),
        "the amount, factor or minutes, as a number; for a drift, two. The option unit says ft, m or a unit of flow",
        "X",
        label="Amount",
    )
    value: float | None = option(None, "for set: the speed, status or metered flow that held", "X")
    like: str | None = option(
        None, "for fill: the gauge to follow (default: a straight line)", "SERIES|auto", label="Follow"
    )
    max_hours: float | None = option(
        None, "for fill: the longest gap (default: 24 for a straight line)", "N", label="Longest gap in hours"
    )
    file: FilePath | None = option(None, "for replace, the readings; alone, a CSV or xlsx file of corrections", "FILE")
    reason: str | None = reason_option(None)
    dry_run: bool = option(False, "show the effect on each station; store nothing")

    def as_request(self, settings: Settings) -> CorrectionRequest:
        """Convert the command's options to a `CorrectionRequest`, which still has to be validated."""
        if self.at is not None and (self.start is not None or self.end is not None):
            raise InputError(f"{mention('at')} is a whole span. Give it, or {mention('start')} and {mention('end')}.")
        if len(self.by) > 2:
            raise InputError(f"{mention('by')} has {len(self.by)} amounts. Give one, or for a drift two.")
        by, by_end, *_ = *self.by, None, None
        return CorrectionRequest(
            self.series or "",
            (self.kind or "").lower(),
            *(self.span if self.at is None else span_between(self.at, self.at)),
            reason=self.reason or "",
            by=by,
            by_end=by_end,
            value=self.value,
            like=self.like,
            max_hours=self.max_hours,
            file=self.file,
            options=file_options(self, settings),
        )


class ChangedDays(NamedTuple):
    """The days whose flow some corrections change, recover or lose. A missing flow is NaN."""

    day: Ints
    before_cfs: Floats
    after_cfs: Floats


class Effect(Result):
    """What some corrections do to one station's daily flows."""

    station: str  # a station that uses a corrected series, or a group that adds or subtracts one
    days_changed: int  # the days whose `in_use` flow is known both before and after, and differs
    days_recovered: int  # the days that had no flow, and now have one
    days_lost: int  # the days that had a flow, and now have none
    volume_change_acft: float  # the change in volume on the days that changed
    _recovered_acft: float = 0.0
    _lost_acft: float = 0.0
    _days: ChangedDays | None = None


class Corrected(Result):
    """The corrections that one command made, and their effects."""

    revision: int | None  # the new revision, or null if nothing was stored
    dry_run: bool  # whether it was only a trial
    corrections: list[NewCorrection]  # each correction, in order
    effects: list[Effect]  # what they do together to each station

    def headline(self) -> str:
        if self.revision:
            return f"Stored as revision {self.revision}. To undo: {command_line('revert', self.revision)}"
        return "Dry run: nothing was stored." if self.dry_run else "There was nothing to store."


def correct(folder: WorkspaceFolder, options: CorrectOptions) -> Corrected:
    """Store one correction, or a file of corrections, as one revision. If any row is invalid, nothing is stored."""
    view, dry_run, revision = View.of(folder.writable), options.dry_run, None
    requests = _requests(options, view.settings)
    with (rehearsing if dry_run else changing)(view.store) as change:
        view = replace(view, snapshot=change.before, cache=ReadOnlyCache(view.store.folder) if dry_run else view.cache)
        pending = PendingCorrections(view)
        entries = _add_all(pending, requests)
        refuse_implausible(pending.corrections, pending.uses, pending.standing.corrected, pending.record.corrected)
        effects = _effects(pending, {entry.series for entry in entries if not entry.repeated})
        if pending.corrections and not dry_run:
            revision = change.publish(Correcting(corrections=pending.corrections, reason=options.reason or None))
    if revision:
        entries = [_as_stored(entry, revision) for entry in entries]
    return Corrected(revision.number if revision else None, dry_run, entries, effects)


@contextmanager
def trying_file(view: View, file: Path) -> Iterator[tuple[View, list[str]]]:
    """Yield a view that has a file's corrections, which are not stored, and the stations that use their series."""
    with rehearsing(view.store) as change:
        snapshot = view.store.snapshot_of(view.store.ledger.revision(view.snapshot.number), change.objects)
        pending = PendingCorrections(replace(view, snapshot=snapshot, cache=ReadOnlyCache(view.store.folder)))
        try:
            entries = _add_all(pending, _requests(CorrectOptions(file=file, reason="A trial"), view.settings))
        except InputError as error:
            if ReadingOptions.model_fields.keys().isdisjoint(error.options):
                raise
            raise InputError(f"{error}\nOnly `correct` takes that option. For a trial, make the file plain.") from None
        refuse_implausible(pending.corrections, pending.uses, pending.standing.corrected, pending.record.corrected)
        for warning in pending.warnings:
            log.warning(warning)
        stations = sorted({name for entry in entries for name in pending.uses.stations_fed_by(entry.series)})
        yield replace(pending.view, pending=pending.corrections), stations


def _requests(options: CorrectOptions, settings: Settings) -> list[CorrectionRequest]:
    """Return the correction that the options describe or, if they name only a file, the corrections in that file."""
    asked = options.as_request(settings)
    if asked.series and asked.kind:
        if not asked.file and (unused := _unused(options, asked.options, ["unit"] if asked.unit else [])):
            raise InputError(f"There is no file to read with {unused}. Give {mention('file')}, or leave that out.")
        return [asked]
    if not asked.file or asked != CorrectionRequest(
        "", "", reason=asked.reason, file=asked.file, options=asked.options
    ):
        raise InputError(
            f"Name a series and a kind of correction, which is one of {', '.join(KINDS)}. Or name only a file of "
            f"corrections, with {mention('file')}."
        ).settled_by("series", "kind")
    own = FileOptions(**options.model_dump(include=_FOR_CORRECTIONS_FILE, exclude_defaults=True))
    others = ReadingOptions.model_fields.keys() - _FOR_CORRECTIONS_FILE
    for_rows = file_options(FileOptions(**options.model_dump(include=others, exclude_unset=True)), settings)
    requests = read_corrections(asked.file, asked.reason, own.over(FileOptions(day_first=for_rows.day_first)), for_rows)
    if not any(request.file for request in requests) and (unused := _unused(options, for_rows, ["day_first"])):
        raise InputError(
            f"{asked.file}: a file of corrections is not read with {unused}, and no row names a file of readings.\n"
            "Leave that out. Write each span on the workspace's clock, and give any unit in the column unit."
        )
    return requests


def _unused(options: CorrectOptions, reading: FileOptions, used: Collection[str]) -> str:
    """Return the names, for an error message, of the file-reading options that were given but are not in `used`.

    An option that came from a named layout is reported as the `layout` option.
    """
    own = options.model_dump(include=set(ReadingOptions.model_fields), exclude_defaults=True)
    names = dict.fromkeys(name if name in own else "layout" for name in reading.given() if name not in used)
    return " or ".join(map(mention, names))


def _add_all(pending: PendingCorrections, requests: Sequence[CorrectionRequest]) -> list[NewCorrection]:
    """Add each request to the pending corrections, and return a `NewCorrection` for each.

    The invalid rows of a file of corrections are reported together, in one error.
    """
    entries, errors = [], list[str]()
    following = defaultdict[tuple[str, int, int], deque[CorrectionRequest]](deque)
    for request in requests:
        following[request.kind, request.start, request.stop].append(request)
    for request in requests:
        following[request.kind, request.start, request.stop].popleft()
        try:
            entries.append(pending.add(request, following))
        except InputError as error:
            if not request.place:
                raise
            errors.append(str(error))
    if errors:
        more = [f"{len(errors) - _MOST_ERRORS:,} more rows are bad."] * (len(errors) > _MOST_ERRORS)
        raise InputError("\n".join([*errors[:_MOST_ERRORS], *more, "No correction was stored."]))
    return entries


def _as_stored(entry: NewCorrection, revision: Revision) -> NewCorrection:
    """Return a correction's entry with the new revision's number, user and time, if that revision stored it."""
    if entry.revision or entry.gaps_filled == 0:
        return entry
    return replace(entry, revision=revision.number, user=revision.user, time=revision.time)


def _effects(pending: PendingCorrections, asked_for: Collection[str]) -> list[Effect]:
    """Return the pending corrections' effect on each station or group that uses these series, and log warnings."""
    view, series = pending.view, {correction.series for correction in pending.corrections}
    for warning in (*pending.warnings, *warnings_of_newly_stale_fills(pending.standing, pending.record, series)):
        log.warning(warning)
    for name in view.stations.broken:
        log.warning(f"The station file of {name} has a mistake, so any effect on it is unknown.")
    stations = sorted({name for key in asked_for for name in pending.uses.stations_fed_by(key)})
    names = [*stations, *sorted({group for key in asked_for for group in pending.uses.groups_of(key)})]
    effects = [_effect_on(view, pending.uses, name, pending.corrections) for name in in_steps(names, str)]
    for warning in about_approved_days(view, series, pending.corrections):
        log.warning(warning)
    return [effect for effect in effects if effect]


def _effect_on(view: View, uses: SeriesUses, station: str, corrections: Sequence[Correction]) -> Effect | None:
    """Return how corrections change a station's flows, or None if flows can be computed neither before nor after."""
    (before, why_not_before), (after, why_not) = [
        _flows_in_use(view, station, pending) for pending in in_steps([(), corrections])
    ]
    if why_not:
        state = "has no flows, so the effect on it is unknown" if why_not_before else "has no flows once this applies"
        log.warning(f"{station} {state}. {why_not}")
    if why_not and why_not_before:
        return None
    changes = DailyChanges.between(before, after)
    if not (why_not or why_not_before) and station in view.stations.good:
        refuse_implausible_heads(view.stations.get(station), changes, uses, corrections)
        _warn_of_days_outside(station, changes, _usual_reach(uses, corrections))
    gained, lost = changes.after.flow[_gained(changes)], changes.before.flow[changes.lost]
    volumes = changes.volume_change_acft, acre_feet(gained) or 0.0, acre_feet(lost) or 0.0
    differs = changes.in_flow | _gained(changes)
    days = ChangedDays(changes.day[differs], changes.before.flow[differs], changes.after.flow[differs])
    return Effect(station, int(changes.changed.sum()), len(gained), len(lost), *volumes, days)


def _flows_in_use(view: View, station: str, pending: Sequence[Correction]) -> tuple[Daily, InputError | None]:
    """Return a station's daily flows under the rating set in use and None, or empty flows and the error raised."""
    try:
        if station not in view.stations.good:  # a group
            return ChosenFlows(replace(view, pending=pending), station, FlowOptions(), ALL_DATES).whole, None
        flows = StationFlows(view, station, pending, warns=bool(pending))
        return flows.daily(flows.station.in_use), None
    except InputError as error:
        return layered(station, []), error


def _gained(changes: DailyChanges) -> Bools:
    """Return a mask of the days that have a flow now but were missing or absent before."""
    return changes.recovered | (changes.added & ~np.isnan(changes.after.flow))


def _usual_reach(uses: SeriesUses, corrections: Sequence[Correction]) -> Iterator[Span]:
    """Yield the time spans in which corrections are expected to change flows, with a day's margin for a stage."""
    for correction in corrections:
        margin = DAY_MS * all(use.role in STAGES for use in uses.of(correction.series))
        yield from ((start - margin, stop + margin) for start, stop in correction.spans)


def _warn_of_days_outside(station: str, changes: DailyChanges, spans: Iterable[Span]) -> None:
    day = changes.day
    differs = changes.in_flow | _gained(changes)
    for start, stop in spans:
        differs[slice(*day.searchsorted([start // DAY_MS, (stop - 1) // DAY_MS + 1]))] = False
    if differs.any():
        log.warning(
            f"{station} also changes outside the span, on {listed(date_ranges(day[differs]), 3)}, because a reading "
            "counts until the next one. Those days are not flagged as corrected."
        )


_EFFECT_COLUMNS = [
    "station",
    ">days changed",
    ">change ac-ft",
    ">days recovered",
    ">their ac-ft",
    ">days lost",
    ">their ac-ft",
]


def _correct_text(done: Corrected, options: CorrectOptions) -> Lines:
    done = (units := options.output_units).converted(done)
    for correction in done.corrections:
        yield from correction_lines(correction, units)
    if done.effects:
        yield from table(_EFFECT_COLUMNS, map(_effect_cells, done.effects), "  ", units=units)
    else:
        yield from about_no_effect(done.corrections)
    yield done.headline()


def about_no_effect(corrections: Sequence[NewCorrection]) -> Lines:
    """Yield the sentence that stands in place of an empty table of effects."""
    if new := [correction for correction in corrections if not correction.repeated]:
        is_meters = all(correction._changes_no_flow for correction in new)
        yield (
            "No flow changes, because flows are only compared with a meter."
            if is_meters
            else "No effect on a station's flows is known."
        )


def correction_lines(correction: NewCorrection, units: OutputUnits) -> Lines:
    """Yield lines of text that describe a new correction and, for a gap fill, its accuracy and any unfilled gaps."""
    what = count(correction.readings, "estimate" if correction.kind == "fill" else "reading")
    if correction.kind == "set" or (correction.kind == "missing" and not correction.readings):
        what = f"in place of {what}" if correction.readings else "where it had no reading"
    if correction.kind == "fill":
        filled = f"{what} in {count(correction.gaps_filled or 0, 'gap')}"
        what = filled if correction.gaps else "there is no gap with a good reading on each side"
    if correction.repeated:
        where = f", in revision {correction.revision}" if correction.revision else ""
        what = f"it stands already{where}, and applies once"
    yield f"{correction.series} {correction.summary}: {what}."
    yield from (_back_test_line(test, units) for test in correction.back_tests)
    for gap in (gap for gap in correction.gaps if gap.left_because):
        yield f"  The gap {span_text(to_ms(gap.from_), to_ms(gap.to))} was left: {gap.left_because}."


def _back_test_line(test: BackTest, units: OutputUnits) -> str:
    spec, foot = units.spec(",.2f"), units.label("ft")
    like = f"{test.like} {number(test.error_ft, spec)} {foot}, " if test.like else ""
    stretches = count(test.stretches, "known stretch", "known stretches")
    return f"  Back-test on {stretches}, rms error: {like}straight line {number(test.line_error_ft, spec)} {foot}."


def _effect_cells(effect: Effect) -> list[str]:
    return [
        effect.station,
        *(f"{effect.days_changed:,}", number(effect.volume_change_acft, "+z,.2f")),
        *(f"{effect.days_recovered:,}", number(effect._recovered_acft)),
        *(f"{effect.days_lost:,}", number(effect._lost_acft)),
    ]


CORRECT_OUTPUT = Output[Corrected, CorrectOptions](_correct_text, json_in_units)
