"""A file of corrections for what `check` found, for a person to prune. Nothing is corrected."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from pumpflow.commands.correct.pending import PendingCorrections
from pumpflow.commands.record.view import View
from pumpflow.formats.corrections_file import read_corrections, write_corrections
from pumpflow.plumbing.clock import to_ms
from pumpflow.plumbing.wording import count
from pumpflow.schemas.correction_request import AUTO, CorrectionRequest
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.finding import Finding
from pumpflow.schemas.reading_options import FileOptions

_FOUND = "Found by check: "


def suggest(view: View, findings: Iterable[Finding], path: Path) -> None:
    _refuse_to_overwrite(path)
    found = {(fix.series, fix.kind, fix.start, fix.stop): fix for fix in _fixes_for(findings)}  # stations share gauges
    # Bad readings go first, so that no gap is filled from one.
    fixes = [fix for fix in found.values() if fix.kind != "fill"]
    drafts = PendingCorrections(view, [fix.correction(fix.series) for fix in fixes])
    fixes += _fills(drafts, [fix for fix in found.values() if fix.kind != "delete"])
    write_corrections(path, fixes)
    advice = f" Delete the rows that are wrong, then try `pumpflow correct --file {path} --dry-run`." * bool(fixes)
    logging.getLogger("pumpflow").info(f"Wrote {count(len(fixes), 'suggestion')} to {path}.{advice}")


def _refuse_to_overwrite(path: Path) -> None:
    """Anything but earlier suggestions, which can be made again."""
    if not path.is_file() or not path.stat().st_size:
        return
    with suppress(InputError):
        if all(fix.reason.startswith(_FOUND) for fix in read_corrections(path, "", FileOptions())):
            return
    raise InputError(f"{path} is there already, and holds more than suggestions.\nName another file, or delete it.")


def _fixes_for(findings: Iterable[Finding]) -> Iterator[CorrectionRequest]:
    for found in findings:
        if found.mended_by and found.series and found.from_ and found.to:
            span = to_ms(found.from_), to_ms(found.to) + 1
            yield CorrectionRequest(found.series, found.mended_by, *span, _FOUND + found.message)


def _fills(drafts: PendingCorrections, gaps: list[CorrectionRequest]) -> Iterator[CorrectionRequest]:
    """A finding is a flat line, or the part of a gap that cost a flow. A row is the whole gap, if it can be filled."""
    by_series = defaultdict(list)
    for fix in gaps:
        by_series[fix.series].append(fix)
    for own in by_series.values():
        for gap in drafts.plan(replace(own[0], like=AUTO), [(fix.start, fix.stop) for fix in own]).gaps:
            if not gap.left_because:
                start, stop = to_ms(gap.from_), to_ms(gap.to) + 1
                cause = next(fix for fix in own if fix.start < stop - 1 and start + 1 < fix.stop)
                yield replace(cause, kind="fill", start=start, stop=stop, like=gap.like)
