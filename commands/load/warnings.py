"""What a load did that its user may not have meant."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from pumpflow.analysis.checks.alternation import Alternation, alternations
from pumpflow.engine.gauges import STAGES
from pumpflow.engine.markers import Markers
from pumpflow.engine.series import in_pieces
from pumpflow.plumbing.clock import span_text, to_iso
from pumpflow.plumbing.wording import count
from pumpflow.schemas.arrays import Bools
from pumpflow.schemas.station import Station
from pumpflow.store.series.merge import Merged


class LoadWarning(NamedTuple):
    text: str
    needs_a_person: bool = False  # a run reports it. `status` finds its cause for as long as that lasts
    is_unsettled: bool = False  # only the load can tell, so the warning itself stays in `status`


def about_series(merged: Merged, stations: Collection[Station], revision: int | None) -> Iterator[LoadWarning]:
    """`revision` is the one that the load will make, or None in a dry run."""
    undo = f"undo the whole load with `pumpflow revert {revision}`" if revision else "do not load the file as it is"
    found = (
        *_about_losses(merged, undo),
        *_about_kept_readings(merged),
        *_about_additions(merged, undo),
        *_about_markers(merged),
        *_about_other_datums(merged, () if revision else stations),  # after a load, the next command says so
    )
    return (warning._replace(text=f"{merged.loaded.id} {warning.text}") for warning in found)


def second_gauge(merged: Merged) -> Alternation | None:
    """Where the file's readings fall between stored ones and lie at another level, as a second gauge's do."""
    if not (merged.loaded.counts["new"] and merged.loaded.counts["kept"]):
        return None
    first, stop = merged.loaded.first, merged.loaded.last + 1
    before, after = merged.before.before(first), merged.before.at_or_after(stop)
    span = int(before.time[0]) if before else first, int(after.time[0]) + 1 if after else stop
    for time, value, _ in in_pieces(merged.series, *span):
        given = [piece.time for piece in merged.own.read(int(time[0]), int(time[-1]) + 1)]
        is_given = np.isin(time, np.concatenate([time[:0], *given]))
        for run in alternations(time, value, fewest_jumps=3):  # of which those from 0 are a pump's starts and stops
            rows = slice(*time.searchsorted([run.span[0], run.span[1] + 1]))
            is_high = value[rows] > (run.low + run.high) / 2
            if run.low and _differ_mostly(is_high[is_given[rows]], is_high[~is_given[rows]]):
                return run
    return None


def _differ_mostly(left: Bools, right: Bools) -> bool:
    return bool(len(left) and len(right) and abs(left.mean() - right.mean()) > 0.5)


def _about_losses(merged: Merged, undo: str) -> Iterator[LoadWarning]:
    counts, policy = merged.loaded.counts, merged.policy
    if merged.removed_span:
        why = "its approved readings cover that time" if policy.fetched is None else "its source has deleted them"
        yield LoadWarning(
            f"loses {count(counts['removed'], 'stored reading')} that the file lacks, "
            f"{span_text(*merged.removed_span)}, because {'it replaces its whole span' if policy.replace else why}. "
            f"If that is not meant, {undo}. Then load it with --keep, to change only what it holds.",
            is_unsettled=counts["removed"] > merged.loaded.size,  # review deletes a few readings every day
        )
    if counts["over_approved"]:
        yield LoadWarning(
            f"has {count(counts['over_approved'], 'approved reading')} replaced by readings that are not approved. "
            f"If that is not meant, {undo}.",
            is_unsettled=True,
        )


def _about_kept_readings(merged: Merged) -> Iterator[LoadWarning]:
    counts, policy = merged.loaded.counts, merged.policy
    if merged.unreviewed and not policy.keep and policy.fetched is None:
        yield LoadWarning(
            f"keeps {count(merged.unreviewed, 'reading')} of no known quality that the approved file lacks, in time "
            "that it does not plainly cover. If review deleted them, delete them too, or load the file with --replace.",
            is_unsettled=True,
        )
    if policy.fetched is not None:  # a source is asked for the same days every night
        if merged.overruled - policy.fetched:
            yield LoadWarning(
                "has values from a file replaced by its source's. If the file's are right, correct them at the source, "
                "or lay them over the source's with `pumpflow correct`.",
                is_unsettled=True,
            )
        return
    if counts["outranked"]:
        yield LoadWarning(
            f"has approved readings in place of {count(counts['outranked'], 'unapproved reading')} of the file. "
            "To take the file's all the same, load it with --replace --keep."
        )
    if counts["kept"] > merged.unreviewed and not policy.keep:
        yield LoadWarning(
            f"lacks {count(counts['kept'], 'stored reading')} within its span. "
            "They were kept. Only if all of them are false, load it with --replace to remove them."
        )


def _about_other_datums(merged: Merged, stations: Collection[Station]) -> Iterator[LoadWarning]:
    names = {merged.series.id, *merged.series.names}
    for station in stations if merged.loaded.datums else ():
        stages = (entries[-1].series for role, entries in station.gauges() if role in STAGES)
        others = set(merged.loaded.datums) - {station.datum, *station.offsets_ft}
        if others and names.intersection(stages):
            yield LoadWarning(
                f"is in {min(others)} here, but {station.name} is in {station.datum}, and will have no flows until "
                f"{station.file} has an offset between them."
            )


def _about_markers(merged: Merged) -> Iterator[LoadWarning]:
    markers = Markers(merged.series)
    if suspected := markers.suspected(merged.like_markers):
        for marker in markers.between(merged.loaded.first, merged.loaded.last + 1):
            if marker.value in suspected:
                yield LoadWarning(
                    f"{marker.problem}. No flow will use it. Load the file again with {marker.option}.",
                    needs_a_person=True,
                )


def _about_additions(merged: Merged, undo: str) -> Iterator[LoadWarning]:
    counts = merged.loaded.counts
    if merged.first_conflict is not None:
        yield LoadWarning(
            f"has two values at {count(counts['conflicts'], 'time')}, "
            f"first at {to_iso(merged.first_conflict)}. The later row was taken, as an estimate if in doubt."
        )
    if amid := counts["doubtful"] + counts["amid_approved"]:
        yield LoadWarning(
            f"adds {count(amid, 'unapproved reading')} in a hole between approved ones. "
            f"If review deleted them, {undo}.",
            is_unsettled=bool(counts["amid_approved"]),  # a provisional reading marks its flows
        )
    for first, last in _new_strays(merged):
        yield LoadWarning(
            f"has {'a reading' if first == last else 'readings'} {span_text(first, last)}, years from all its "
            f"others. If the year is mistyped, {undo}.",
            needs_a_person=True,
        )


def _new_strays(merged: Merged) -> list[tuple[int, int]]:
    return [(first, last) for first, last in merged.series.strays() if not merged.before.read(first, last + 1)]
