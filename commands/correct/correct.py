"""Make corrections, as one revision, and list those that stand."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from pumpflow.analysis.archive import layered
from pumpflow.analysis.changes import Changes
from pumpflow.analysis.filling import BackTest
from pumpflow.analysis.plausibility import refuse_implausible, refuse_implausible_heads
from pumpflow.analysis.series_uses import SeriesUses
from pumpflow.commands.correct.pending import Draft, NewCorrection, PendingCorrections
from pumpflow.commands.correct.standing import warnings_of_newly_stale_fills
from pumpflow.commands.load.reading_options import ReadingOptions
from pumpflow.commands.options import DayOrTime, FilePath, Many, SpanOptions, UnitsOptions, reason_option, span_between
from pumpflow.commands.record.approved import about_approved_days
from pumpflow.commands.record.corrected import CorrectedRecord
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.view import View
from pumpflow.commands.text import Lines, Output, json_in_units, table
from pumpflow.engine.daily import acre_feet
from pumpflow.engine.gauges import STAGES
from pumpflow.formats.corrections_file import read_corrections
from pumpflow.plumbing.clock import DAY_MS, Span, date_ranges, span_text, to_ms
from pumpflow.plumbing.mentions import mention
from pumpflow.plumbing.progress import in_steps
from pumpflow.plumbing.unit_systems import OutputUnits
from pumpflow.plumbing.wording import count, listed, number
from pumpflow.schemas.arrays import Bools
from pumpflow.schemas.correction import KINDS, Correction, RecordedCorrection
from pumpflow.schemas.correction_request import CorrectionRequest
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.model import argument, option
from pumpflow.schemas.result import Result
from pumpflow.schemas.settings import Settings
from pumpflow.store.cache import ReadOnlyCache
from pumpflow.store.change import changing, rehearsing
from pumpflow.store.ledger.events import Correcting
from pumpflow.store.ledger.revisions import Revision


class Effect(Result):
    station: str  # a station that uses a corrected series
    days_changed: int  # the days whose `in_use` flow is known both before and after, and differs
    days_recovered: int  # the days that had no flow, and now have one
    days_lost: int  # the days that had a flow, and now have none
    volume_change_acft: float  # the change in volume on the days that changed
    _recovered_acft: float = 0.0
    _lost_acft: float = 0.0


class Corrected(Result):
    revision: int | None  # the new revision, or null if nothing was stored
    dry_run: bool  # whether `--dry-run` was given
    corrections: list[NewCorrection]  # each correction, in order
    effects: list[Effect]  # what they do together to each station


class CorrectOptions(UnitsOptions, ReadingOptions, SpanOptions):
    series: str | None = argument(None, "the series; leave it and the kind out to make a file's corrections", "SERIES")
    kind: str | None = argument(None, ", ".join(KINDS), "KIND")
    at: DayOrTime | None = option(None, "a span of one instant, or of a date's whole day", "TIME")
    by: Many[float] = option(
        (), "the amount, factor or minutes; for a drift, two amounts. A unit may be given for it", "X"
    )
    value: float | None = option(None, "for set: the speed or status that held", "X")
    like: str | None = option(None, "for fill: the gauge to follow (default: a straight line)", "SERIES|auto")
    max_hours: float | None = option(None, "for fill: the longest gap (default: 24 for a straight line)", "N")
    file: FilePath | None = option(None, "for replace, the readings; alone, a CSV or xlsx file of corrections", "FILE")
    reason: str | None = reason_option(None)
    dry_run: bool = option(False, "show the effect on each station; store nothing")

    def as_fix(self, settings: Settings) -> CorrectionRequest:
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
            options=self.for_files(settings),
        )


def effect_on(view: View, uses: SeriesUses, station: str, corrections: Sequence[Correction]) -> Effect | None:
    """None if the station has no flows either way. A correction may be what mends it, or what breaks it."""
    (before, why_not_before), (after, why_not) = [
        _in_use(view, station, pending) for pending in in_steps([(), corrections])
    ]
    if why_not:
        state = "has no flows, so the effect on it is unknown" if why_not_before else "has no flows once this applies"
        logging.getLogger("pumpflow").warning(f"{station} {state}. {why_not}")
    if why_not and why_not_before:
        return None
    changes = Changes.between(before, after)
    if not (why_not or why_not_before):
        refuse_implausible_heads(view.stations.get(station), changes, uses, corrections)
        _warn_of_days_outside(station, changes, _usual_reach(uses, corrections))
    gained, lost = changes.after.flow[_gained(changes)], changes.before.flow[changes.lost]
    volumes = changes.volume_change_acft, acre_feet(gained) or 0.0, acre_feet(lost) or 0.0
    return Effect(station, int(changes.changed.sum()), len(gained), len(lost), *volumes)


def _gained(changes: Changes) -> Bools:
    """The days that had no flow and now have one, whether or not they are new."""
    return changes.recovered | (changes.added & ~np.isnan(changes.after.flow))


def _usual_reach(uses: SeriesUses, corrections: Sequence[Correction]) -> Iterator[Span]:
    """A stage runs on to its next reading, so it is no surprise if the day beside its span changes."""
    for correction in corrections:
        margin = DAY_MS * all(use.role in STAGES for use in uses.of(correction.series))
        yield from ((start - margin, stop + margin) for start, stop in correction.spans)


def _warn_of_days_outside(station: str, changes: Changes, spans: Iterable[Span]) -> None:
    day = changes.day
    differs = changes.in_flow | _gained(changes)
    for start, stop in spans:
        differs[slice(*day.searchsorted([start // DAY_MS, (stop - 1) // DAY_MS + 1]))] = False
    if differs.any():
        logging.getLogger("pumpflow").warning(
            f"{station} also changes outside the span, on {listed(date_ranges(day[differs]), 3)}, because a reading "
            "counts until the next one. Those days are not flagged as corrected."
        )


def _in_use(view: View, station: str, pending: Sequence[Correction]) -> tuple[Daily, InputError | None]:
    flows = StationFlows(view, station, pending, warns=bool(pending))
    try:
        return flows.daily(flows.station.in_use), None
    except InputError as error:
        return layered(station, []), error


_EFFECTS = [
    "station",
    ">days changed",
    ">change ac-ft",
    ">days recovered",
    ">their ac-ft",
    ">days lost",
    ">their ac-ft",
]


def of_correct(done: Corrected, units: OutputUnits) -> Lines:
    for correction in done.corrections:
        yield from about_new(correction, units)
    if done.effects:
        yield from table(_EFFECTS, map(_cells, done.effects), "  ", units=units)
    elif not all(correction.repeated for correction in done.corrections):
        yield "No effect on a station's flows is known."
    if done.revision:
        yield f"Stored as revision {done.revision}. To undo: pumpflow revert {done.revision}"
    else:
        yield "Dry run: nothing was stored." if done.dry_run else "There was nothing to store."


def about_new(correction: NewCorrection, units: OutputUnits) -> Lines:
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
    yield from (_back_test(test, units) for test in correction.back_tests)
    for gap in (gap for gap in correction.gaps if gap.left_because):
        yield f"  The gap {span_text(to_ms(gap.from_), to_ms(gap.to))} was left: {gap.left_because}."


def _back_test(test: BackTest, units: OutputUnits) -> str:
    spec, foot = units.spec(",.2f"), units.label("ft")
    like = f"{test.like} {number(test.error_ft, spec)} {foot}, " if test.like else ""
    stretches = count(test.stretches, "known stretch", "known stretches")
    return f"  Back-test on {stretches}, rms error: {like}straight line {number(test.line_error_ft, spec)} {foot}."


def _cells(effect: Effect) -> list[str]:
    return [
        effect.station,
        *(f"{effect.days_changed:,}", number(effect.volume_change_acft, "+z,.2f")),
        *(f"{effect.days_recovered:,}", number(effect._recovered_acft)),
        *(f"{effect.days_lost:,}", number(effect._lost_acft)),
    ]


_MOST_ERRORS = 10

log = logging.getLogger("pumpflow")


def _correct(view: View, asked: CorrectionRequest, dry_run: bool) -> Corrected:
    """One; or, if it names only a file, all of that file's, or none if one is bad."""
    fixes, reason = _fixes_meant(asked), asked.reason or None
    with (rehearsing if dry_run else changing)(view.store) as change:
        view = replace(view, snapshot=change.before, cache=ReadOnlyCache(view.store.folder) if dry_run else view.cache)
        drafts = PendingCorrections(view)
        drafted, corrections = _drafted(drafts, fixes), drafts.corrections
        refuse_implausible(drafts.standing, drafts.uses, corrections)
        series = {correction.series for correction in corrections}
        stale = warnings_of_newly_stale_fills(drafts.standing, view.record(corrections), series)
        for warning in (*drafts.warnings, *stale, *_about_broken_stations(view)):
            log.warning(warning)
        asked_for = {draft.correction.series for draft in drafted if not draft.is_repeat}
        stations = {use.station.name for key in asked_for for use in drafts.uses.of(key)}
        found = (effect_on(view, drafts.uses, name, corrections) for name in in_steps(sorted(stations), str))
        effects = [effect for effect in found if effect]
        for warning in about_approved_days(view, series, corrections):
            log.warning(warning)
        is_stored = corrections and not dry_run
        revision = change.publish(Correcting(corrections=corrections, reason=reason)) if is_stored else None
    number = revision.number if revision else None
    return Corrected(number, dry_run, [_entry(draft, drafts.standing, revision) for draft in drafted], effects)


def _fixes_meant(asked: CorrectionRequest) -> list[CorrectionRequest]:
    if asked.series and asked.kind:
        if asked.options.given().keys() - ({"unit"} if asked.unit else set()) and not asked.file:
            raise InputError("The options that say how to read a file need a --file. Leave them out.")
        return [asked]
    if not asked.file or asked != CorrectionRequest(
        "", "", reason=asked.reason, file=asked.file, options=asked.options
    ):
        raise InputError(
            f"Name a series and a kind of correction, which is one of {', '.join(KINDS)}. Or name only a file of "
            "corrections, with --file."
        ).settled_by("series", "kind", "file")
    fixes = read_corrections(asked.file, asked.reason, asked.options)
    if asked.options.given().keys() - {"day_first"} and not any(fix.file for fix in fixes):
        raise InputError(
            f"{asked.file}: the options that say how to read a file of readings do not apply to corrections.\n"
            "Leave them out. Write each span on the workspace's clock, and give any unit in the column unit."
        )
    return fixes


def _drafted(drafts: PendingCorrections, fixes: Sequence[CorrectionRequest]) -> list[Draft]:
    """A file's bad rows are told together, so that it can be mended in one go."""
    drafted, errors = [], list[str]()
    for row, fix in enumerate(fixes):
        try:
            drafted.append(drafts.add(fix, fixes[row + 1 :]))
        except InputError as error:
            if not fix.place:
                raise
            errors.append(str(error))
    if errors:
        more = [f"{len(errors) - _MOST_ERRORS:,} more rows are bad."] * (len(errors) > _MOST_ERRORS)
        raise InputError("\n".join([*errors[:_MOST_ERRORS], *more, "No correction was stored."]))
    return drafted


def _about_broken_stations(view: View) -> list[str]:
    return [
        f"The station file of {name} has a mistake, so any effect on it is unknown." for name in view.stations.broken
    ]


def _entry(draft: Draft, standing: CorrectedRecord, revision: Revision | None) -> NewCorrection:
    """A repeat is shown as the correction that stands, which may be an earlier row of the same file."""
    correction = draft.correction
    earlier = standing.made(correction.series) if draft.is_repeat else []
    made = next((made for made in earlier if made.correction is correction), None)
    if revision and not (made or draft.is_empty):
        made = RecordedCorrection(revision.number, revision.user, revision.time, correction)
    gaps, tests = list(draft.gaps), list(draft.back_tests)
    return NewCorrection.of(
        made or correction, repeated=draft.is_repeat, readings=draft.readings, gaps=gaps, back_tests=tests
    )


def correct(folder: WorkspaceFolder, options: CorrectOptions) -> Corrected:
    view = View.of(folder.writable)
    return _correct(view, options.as_fix(view.settings), options.dry_run)


CORRECT_OUTPUT = Output[Corrected, CorrectOptions](
    lambda done, options: of_correct(options.output_units.converted(done), options.output_units), json_in_units
)
