"""Make corrections, as one revision, and list those that stand."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from pumpflow.commands.correct.drafting import Draft, Drafts
from pumpflow.commands.correct.effects import effect_on
from pumpflow.commands.correct.options import CorrectOptions
from pumpflow.commands.correct.plausibility import refuse_implausible
from pumpflow.commands.correct.stale_fills import about_newly_stale
from pumpflow.commands.old_text.corrections import of_correct, of_corrections
from pumpflow.commands.options import (
    PastOptions,
)
from pumpflow.commands.record.approved import about_approved_days
from pumpflow.commands.record.corrected import CorrectedRecord
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.view import View
from pumpflow.commands.text import Output, json_in_units
from pumpflow.formats.fixes import read_fixes
from pumpflow.plumbing.progress import in_steps
from pumpflow.schemas.correction import KINDS, CorrectionEntry, RecordedCorrection
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.fix import Fix
from pumpflow.schemas.model import argument
from pumpflow.schemas.result import ResultList
from pumpflow.schemas.results.corrections import Corrected, NewCorrection
from pumpflow.store.cache import ReadOnlyCache
from pumpflow.store.change import changing, rehearsing
from pumpflow.store.ledger.events import Correcting
from pumpflow.store.ledger.revisions import Revision

_MOST_ERRORS = 10

log = logging.getLogger("pumpflow")


def _correct(view: View, asked: Fix, dry_run: bool) -> Corrected:
    """One; or, if it names only a file, all of that file's, or none if one is bad."""
    fixes, reason = _fixes_meant(asked), asked.reason or None
    with (rehearsing if dry_run else changing)(view.store) as change:
        view = replace(view, snapshot=change.before, cache=ReadOnlyCache(view.store.folder) if dry_run else view.cache)
        drafts = Drafts(view)
        drafted, corrections = _drafted(drafts, fixes), drafts.corrections
        refuse_implausible(drafts.standing, drafts.uses, corrections)
        series = {correction.series for correction in corrections}
        stale = about_newly_stale(drafts.standing, view.record(corrections), series)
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


def list_corrections(view: View, name: str | None) -> list[CorrectionEntry]:
    """Oldest first. Those of a series stand even while its loads are reverted."""
    by_series, record = view.snapshot.index.corrections, view.record()
    keys = by_series if name is None else [name if name in by_series else view.snapshot.find(name).id]
    standing = (made for key in keys for made in record.made(key))
    return [CorrectionEntry.of(made) for made in sorted(standing, key=lambda made: made.revision)]


def _fixes_meant(asked: Fix) -> list[Fix]:
    if asked.series and asked.kind:
        if asked.options.given().keys() - ({"unit"} if asked.unit else set()) and not asked.file:
            raise InputError("The options that say how to read a file need a --file. Leave them out.")
        return [asked]
    if not asked.file or asked != Fix("", "", reason=asked.reason, file=asked.file, options=asked.options):
        raise InputError(
            f"Name a series and a kind of correction, which is one of {', '.join(KINDS)}. Or name only a file of "
            "corrections, with --file."
        ).settled_by("series", "kind", "file")
    fixes = read_fixes(asked.file, asked.reason, asked.options)
    if asked.options.given().keys() - {"day_first"} and not any(fix.file for fix in fixes):
        raise InputError(
            f"{asked.file}: the options that say how to read a file of readings do not apply to corrections.\n"
            "Leave them out. Write each span on the workspace's clock, and give any unit in the column unit."
        )
    return fixes


def _drafted(drafts: Drafts, fixes: Sequence[Fix]) -> list[Draft]:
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


class CorrectionsOptions(PastOptions):
    series: str | None = argument(None, "the series (default: all)", "SERIES")


def corrections(folder: WorkspaceFolder, options: CorrectionsOptions) -> ResultList[CorrectionEntry]:
    return ResultList(list_corrections(folder.view(), options.series))


CORRECTIONS_OUTPUT = Output[list[CorrectionEntry], CorrectionsOptions](lambda entries, options: of_corrections(entries))
