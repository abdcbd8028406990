"""What a load did that its user may not have meant."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from pumpflow.analysis.checks.alternation import Alternation, alternations
from pumpflow.engine.gauges import STAGES
from pumpflow.engine.markers import Markers
from pumpflow.schemas.arrays import Bools
from pumpflow.schemas.clock import ALWAYS, FOREVER, span_text, to_iso
from pumpflow.schemas.source import in_pieces
from pumpflow.schemas.station import Station
from pumpflow.schemas.status import datums_in
from pumpflow.schemas.wording import count
from pumpflow.store.series.merge import Merged
from pumpflow.store.series.overriding import Policy

_ONLY_A_QUANTITY = re.compile(
    r"(water|ga[u]?ge|pump|river)?(level|lvl|stage|depth|height|head|elev(ation)?|pressure|wl|speed|rpm|flow|discharge)"
    r"(ft|feet|m|cm|cfs|rpm)?(avg|smp)?",
    re.IGNORECASE,
)


class LoadWarning(NamedTuple):
    text: str
    needs_a_person: bool = False


def about_series(
    merged: Merged, policy: Policy, stations: Collection[Station], revision: int | None
) -> Iterator[LoadWarning]:
    """`revision` is the one that the load will make, or None in a dry run."""
    undo = f"undo the whole load with `pumpflow revert {revision}`" if revision else "do not load the file as it is"
    found = (
        *_about_losses(merged, policy, undo),
        *_about_kept_readings(merged, policy, undo),
        *_about_additions(merged, undo),
        *_about_markers(merged),
        *_about_datums(merged, stations),
        *_about_units(merged, stations),
        *_about_other_datums(merged, () if revision else stations),  # after a load, the next command says so
    )
    return (warning._replace(text=f"{merged.loaded.id} {warning.text}") for warning in found)


def names_no_gauge(merged: Merged) -> bool:
    """Whether its name is only what a logger measures, such as LEVEL or Water_Level_ft, and not the user's."""
    return merged.loaded.site != "" and bool(_ONLY_A_QUANTITY.fullmatch(re.sub(r"[\W_]", "", merged.loaded.id)))


def replaces_most(merged: Merged) -> bool:
    return merged.loaded.counts["changed"] > max(merged.loaded.counts["unchanged"], 1)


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
        for run in alternations(time, value, fewest_jumps=3):
            rows = slice(*time.searchsorted([run.span[0], run.span[1] + 1]))
            is_high = value[rows] > (run.low + run.high) / 2
            if _differ_mostly(is_high[is_given[rows]], is_high[~is_given[rows]]):
                return run
    return None


def _differ_mostly(left: Bools, right: Bools) -> bool:
    return bool(len(left) and len(right) and abs(left.mean() - right.mean()) > 0.5)


def _about_losses(merged: Merged, policy: Policy, undo: str) -> Iterator[LoadWarning]:
    counts = merged.loaded.counts
    if merged.removed_span:
        why = "the file replaces its whole span" if policy.replace else "they are provisional, between approved ones"
        yield LoadWarning(
            f"loses {count(counts['removed'], 'stored reading')} that the file lacks, "
            f"{span_text(*merged.removed_span)}, because {why}. If that is not meant, {undo}. "
            "Then load it with --keep, to change only what it holds.",
            needs_a_person=counts["removed"] > merged.loaded.size,  # review deletes a few readings every day
        )
    if counts["over_approved"]:
        yield LoadWarning(
            f"has {count(counts['over_approved'], 'approved reading')} replaced by readings that are not approved. "
            f"If that is not meant, {undo}.",
            needs_a_person=True,
        )


def _about_kept_readings(merged: Merged, policy: Policy, undo: str) -> Iterator[LoadWarning]:
    if names_no_gauge(merged) and replaces_most(merged) and not (policy.keep or policy.replace):
        yield LoadWarning(
            f"has {count(merged.loaded.counts['changed'], 'stored reading')} replaced, under a name that any gauge "
            f"could have. If the file is another gauge's, {undo}. Then name its series with --column.",
            needs_a_person=True,
        )
    if run := second_gauge(merged):
        yield LoadWarning(
            f"now alternates between {run.levels} {span_text(*run.span)}, because the file's readings fall between "
            f"stored ones at another level. If they are from two gauges, {undo}. Then name each file's column with "
            "--column FILE_COLUMN=SERIES.",
            needs_a_person=True,
        )
    elif (kept := merged.loaded.counts["kept"]) and not policy.keep:
        yield LoadWarning(
            f"lacks {count(kept, 'stored reading')} within its span. "
            "They were kept; load with --replace to remove them."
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


def _about_units(merged: Merged, stations: Collection[Station]) -> Iterator[LoadWarning]:
    """A reading keeps the load that first brought its number, and so keeps that load's lack of a unit."""
    if merged.loaded.unit and not merged.before.unit and (same := merged.loaded.counts["unchanged"]):
        names = {merged.series.id, *merged.series.names}
        for station in (station for station in stations if station.system == "si"):
            if names & dict(station.measures()).keys():
                yield LoadWarning(
                    f"has {count(same, 'reading')} stored already with no unit, which {station.name} still takes as "
                    "metric. If that is wrong, revert this load and the earlier one, and load this file again.",
                    needs_a_person=True,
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
            f"first at {to_iso(merged.first_conflict)}. The later row was taken."
        )
    if counts["doubtful"]:
        yield LoadWarning(
            f"adds {count(counts['doubtful'], 'provisional reading')} between approved ones, which review "
            "may have deleted. To remove them, load the approved file again."
        )
    if counts["amid_approved"]:
        yield LoadWarning(
            f"adds {count(counts['amid_approved'], 'reading')} of no known quality between approved ones. "
            f"If that is not meant, {undo}.",
            needs_a_person=True,
        )
    if counts["new"] + counts["changed"] and _mixes_in_daily(merged):
        yield LoadWarning(
            "now holds a run of one reading a day, all at midnight, beside other readings. If those are daily means, "
            f"{undo}, and keep them in a series of their own.",
            needs_a_person=True,
        )
    for first, last in _new_strays(merged):
        yield LoadWarning(
            f"has {'a reading' if first == last else 'readings'} {span_text(first, last)}, years from all its "
            f"others. If the year is mistyped, {undo}.",
            needs_a_person=True,
        )


def _mixes_in_daily(merged: Merged) -> bool:
    """Whether the file's readings or the stored ones look daily, but together they do not."""
    if merged.loaded.frequency or merged.series.is_daily:
        return False
    return merged.before.is_daily or merged.own.is_daily


def _new_strays(merged: Merged) -> list[tuple[int, int]]:
    return [(first, last) for first, last in merged.series.strays() if not merged.before.read(first, last + 1)]


def _about_datums(merged: Merged, stations: Collection[Station]) -> Iterator[LoadWarning]:
    if not (readings := merged.loaded.counts["without_datum"]):
        return
    names = {merged.series.id, *merged.series.names}
    uses = [
        (role, station)
        for station in stations
        for role, entries in station.gauges()
        if names & {e.series for e in entries}
    ]
    assumed = {station.datum for role, station in uses if role in STAGES}
    if assumed or not uses:  # a speed needs no datum
        datums = datums_in(merged.before.statuses(ALWAYS, FOREVER), merged.before.datum)
        yield LoadWarning(
            f"has {count(readings, 'new or changed reading')} with no datum, in a series that was loaded in "
            f"{' and '.join(datums)}. They will be taken to be in their station's datum. "
            "To give theirs, load the file again with --datum.",
            needs_a_person=any(datums != [datum] for datum in assumed),
        )
