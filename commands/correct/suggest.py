"""Write a file of suggested corrections for the findings of `check`, for the user to review and apply."""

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
from pumpflow.plumbing.mentions import command_line
from pumpflow.plumbing.wording import count
from pumpflow.schemas.correction_request import AUTO, CorrectionRequest
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.finding import Finding
from pumpflow.schemas.reading_options import FileOptions

_FOUND = "Found by check: "


def suggest(view: View, findings: Iterable[Finding], path: Path) -> None:
    """Write a file of suggested corrections for the findings that a correction can fix. No correction is applied."""
    _refuse_to_overwrite(path)
    found = {
        (request.series, request.kind, request.start, request.stop): request for request in _requests_for(findings)
    }  # stations share gauges
    # Bad readings go first, so that no gap is filled from one.
    requests = [request for request in found.values() if request.kind != "fill"]
    pending = PendingCorrections(view, [request.correction(request.series) for request in requests])
    requests += _fills(pending, [request for request in found.values() if request.kind != "delete"])
    write_corrections(path, requests)
    trial = command_line("correct", file=path, dry_run=True)
    advice = f" Delete the rows that are wrong, then try `{trial}`." if requests else ""
    logging.getLogger("pumpflow").info(f"Wrote {count(len(requests), 'suggestion')} to {path}.{advice}")


def _refuse_to_overwrite(path: Path) -> None:
    """Raise `InputError` if the file exists and holds anything other than earlier suggestions."""
    if not path.is_file() or not path.stat().st_size:
        return
    with suppress(InputError):
        if all(
            request.reason.startswith(_FOUND) for request in read_corrections(path, "", FileOptions(), FileOptions())
        ):
            return
    raise InputError(f"{path} is there already, and holds more than suggestions.\nName another file, or delete it.")


def _requests_for(findings: Iterable[Finding]) -> Iterator[CorrectionRequest]:
    for found in findings:
        if found.mended_by and found.series and found.from_ and found.to:
            span = to_ms(found.from_), to_ms(found.to) + 1
            yield CorrectionRequest(found.series, found.mended_by, *span, _FOUND + found.message)


def _fills(pending: PendingCorrections, gaps: list[CorrectionRequest]) -> Iterator[CorrectionRequest]:
    """Yield a fill request for each fillable gap that overlaps the given requests, widened to cover the whole gap."""
    by_series = defaultdict(list)
    for request in gaps:
        by_series[request.series].append(request)
    for own in by_series.values():
        for gap in pending.plan(replace(own[0], like=AUTO), [(request.start, request.stop) for request in own]).gaps:
            if not gap.left_because:
                start, stop = to_ms(gap.from_), to_ms(gap.to) + 1
                cause = next(request for request in own if request.start < stop - 1 and start + 1 < request.stop)
                yield replace(cause, kind="fill", start=start, stop=stop, like=gap.like)
