"""Write a file of suggested corrections for the findings of `check`, for the user to review and apply."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from pumpflow.commands.correct.pending import PendingCorrections
from pumpflow.commands.record.view import View
from pumpflow.formats.corrections_file import read_corrections, write_corrections
from pumpflow.plumbing.clock import Span, time_text, to_ms
from pumpflow.plumbing.mentions import command_line
from pumpflow.plumbing.units import UNITS
from pumpflow.plumbing.wording import count
from pumpflow.schemas.correction_request import AUTO, CorrectionRequest
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.finding import GAUGE_DRIFT, Finding
from pumpflow.schemas.reading_options import FileOptions

_FOUND = "Found by check: "


def suggest(view: View, findings: Sequence[Finding], path: Path) -> None:
    """Write a file of suggested corrections for the findings that a correction can fix. No correction is applied."""
    _refuse_to_overwrite(path)
    found = {
        (request.series, request.kind, request.start, request.stop): request for request in _requests_for(findings)
    }  # stations share gauges
    # Bad readings go first, so that no gap is filled from one.
    requests = [request for request in found.values() if request.kind != "fill"]
    requests += (request for drift in _distinct_drifts(findings) for request in _drift_requests(drift))
    pending = PendingCorrections(view, [request.correction(request.series) for request in requests])
    requests = [_in_its_unit(request, pending.standing.amount_unit(request.series)) for request in requests]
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
        if found.kind != GAUGE_DRIFT and found.mended_by and found.series and found.from_ and found.to:
            yield CorrectionRequest(found.series, found.mended_by, *_span_of(found), _FOUND + found.message)


def _distinct_drifts(findings: Iterable[Finding]) -> Iterator[Finding]:
    """Yield each drift once, though several stations find it.

    Leave out two gauges that each blame the other, and a drift whose end no station saw.
    """
    drifts = [found for found in findings if found.kind == GAUGE_DRIFT]
    drifts.sort(key=lambda found: not found.mended_by)
    for place, drift in enumerate(drifts):
        start, stop = _span_of(drift)
        meanwhile = [(n, one) for n, one in enumerate(drifts) if _span_of(one)[0] < stop and start < _span_of(one)[1]]
        if any((one.series, one.neighbour) == (drift.neighbour, drift.series) for _, one in meanwhile):
            logging.getLogger("pumpflow").warning(
                f"{drift.series} and {drift.neighbour} are each other's neighbour, so no drift is suggested for "
                f"{drift.series}. Correct the one that the field notes show to be wrong."
            )
        elif any(n < place and one.series == drift.series for n, one in meanwhile):
            continue
        elif drift.mended_by:
            yield drift
        else:
            logging.getLogger("pumpflow").warning(
                f"No drift is suggested for {drift.series}: it cannot be compared with {drift.neighbour} just after "
                f"{time_text(stop - 1)}, so a correction that ended there could leave a step that no check sees. "
                "Take the drift's end from the field notes."
            )


def _drift_requests(found: Finding) -> Iterator[CorrectionRequest]:
    """Yield the `drift` that mends a gauge's drift, and an `offset` for any time after it levelled off."""
    assert found.series
    assert found.size_ft
    (start, stop), reason = _span_of(found), _FOUND + found.message
    grown = to_ms(found.levels_off) if found.levels_off else stop
    yield CorrectionRequest(found.series, "drift", start, grown, reason, by=0, by_end=-found.size_ft)
    if grown < stop:
        yield CorrectionRequest(found.series, "offset", grown, stop, reason, by=-found.size_ft)


def _in_its_unit(request: CorrectionRequest, unit: str | None) -> CorrectionRequest:
    """Return a request with any amounts converted from feet to the unit in which its series is corrected."""
    if not unit or request.by is None:
        return request
    by, by_end = (amount and round(amount * UNITS[unit].per_base, 4) for amount in (request.by, request.by_end))
    return replace(request, by=by, by_end=by_end, row_unit=unit)


def _span_of(found: Finding) -> Span:
    assert found.from_
    assert found.to
    return to_ms(found.from_), to_ms(found.to) + 1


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
