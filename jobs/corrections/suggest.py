"""A file of corrections for what `check` found, for a person to prune. Nothing is corrected."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from pumpflow.formats.fixes import write_fixes
from pumpflow.jobs.corrections.drafting import Drafts
from pumpflow.jobs.view import View
from pumpflow.schemas.clock import to_ms
from pumpflow.schemas.fix import AUTO, Fix
from pumpflow.schemas.results.flows import Finding
from pumpflow.schemas.wording import count

_MENDED_BY = {"spike": ("delete", "Spike"), "flat_line": ("missing", "Flat line"), "gap": ("fill", "Gap")}


def suggest(view: View, findings: Iterable[Finding], path: Path) -> None:
    found = {(fix.series, fix.kind, fix.start, fix.stop): fix for fix in _fixes_for(findings)}  # stations share gauges
    # Bad readings go first, so that no gap is filled from one.
    fixes, drafts = [fix for fix in found.values() if fix.kind != "fill"], Drafts(view)
    drafts.corrections += (fix.correction(fix.series) for fix in fixes)
    fixes += _fills(drafts, [fix for fix in found.values() if fix.kind == "fill"])
    write_fixes(path, fixes)
    advice = f" Delete the rows that are wrong, then try `pumpflow correct --file {path} --dry-run`." * bool(fixes)
    logging.getLogger("pumpflow").info(f"Wrote {count(len(fixes), 'suggestion')} to {path}.{advice}")


def _fixes_for(findings: Iterable[Finding]) -> Iterator[Fix]:
    for found in findings:
        if found.kind in _MENDED_BY and found.series and found.from_ and found.to:
            kind, reason = _MENDED_BY[found.kind]
            yield Fix(found.series, kind, to_ms(found.from_), to_ms(found.to) + 1, f"{reason}, found by check")


def _fills(drafts: Drafts, gaps: list[Fix]) -> Iterator[Fix]:
    """A finding is the part of a gap in which a pump ran. A row is the whole gap, if it can be filled."""
    by_series = defaultdict(list)
    for fix in gaps:
        by_series[fix.series].append(fix)
    for own in by_series.values():
        for gap in drafts.plan(replace(own[0], like=AUTO), [(fix.start, fix.stop) for fix in own]).gaps:
            if not gap.left_because:
                yield replace(own[0], start=to_ms(gap.from_), stop=to_ms(gap.to) + 1, like=gap.like)
