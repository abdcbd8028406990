"""Files that can be read, but whose readings must not be merged with the stored ones."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pumpflow.analysis.checks.alternation import Alternation, alternations
from pumpflow.engine.gauges import STAGES
from pumpflow.engine.markers import Markers
from pumpflow.engine.series import NO_READINGS, Readings, in_pieces, read_whole
from pumpflow.plumbing.clock import ALWAYS, DAY_MS, FOREVER, HOUR_MS, span_text, time_text, to_iso
from pumpflow.plumbing.units import METRIC_FACTORS
from pumpflow.plumbing.wording import count, listed
from pumpflow.schemas import status
from pumpflow.schemas.arrays import Bools
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.readings import ReaderContext
from pumpflow.schemas.station import Station
from pumpflow.store.ledger.events import Load
from pumpflow.store.ledger.revisions import Revision
from pumpflow.store.series import parts
from pumpflow.store.series.intake import Incoming, in_time_order
from pumpflow.store.series.merge import Merged
from pumpflow.store.series.stored import StoredSeries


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


# With nobody watching, a file may not remove more readings than this number and this multiple of its own.
_MOST_REMOVED, _MOST_REMOVED_TIMES_OWN = 1_000, 10
_ONLY_A_QUANTITY = re.compile(
    r"(water|ga[u]?ge|pump|river)?(level|lvl|stage|depth|height|head|elev(ation)?|pressure|wl|speed|rpm|flow|discharge)"
    r"(ft|feet|m|cm|cfs|rpm)?(avg|smp)?",
    re.IGNORECASE,
)


class PersonNeededError(InputError):
    """A file that only a person may load."""


def refuse_two_daily_values(file: str, merged: Merged, options: ReaderContext) -> None:
    series = merged.loaded
    is_daily = merged.series.is_daily or not options.daily_series.isdisjoint((series.id, *series.names))
    if is_daily and merged.first_conflict is not None:
        raise InputError(
            f"{file}: daily series {series.id} has two values on {to_iso(merged.first_conflict)[:10]}. "
            "Remove the wrong one."
        )


def refuse_wholesale_removal(file: str, merged: Sequence[Merged]) -> None:
    removed = sum(outcome.loaded.counts["removed"] for outcome in merged)
    own = sum(outcome.loaded.size for outcome in merged)
    if removed > max(_MOST_REMOVED, _MOST_REMOVED_TIMES_OWN * own):
        spans = [
            f"{outcome.loaded.id} {span_text(*outcome.removed_span)}" for outcome in merged if outcome.removed_span
        ]
        raise PersonNeededError(
            f"{file}: it holds {count(own, 'reading')}, but would remove {removed:,} stored ones: {listed(spans)}.\n"
            "Check its dates. If it is right, load it with `pumpflow load`, where --keep changes only what it holds."
        )


def refuse_second_gauge(file: str, merged: Merged, is_in_this_load: bool, is_meant: bool) -> None:
    """Refuse readings that look like another gauge's. `is_meant` says that the user chose how they meet the stored."""
    name, counts = merged.loaded.id, merged.loaded.counts
    run = second_gauge(merged) if is_in_this_load or not is_meant else None
    replaces_most = counts["changed"] > max(counts["unchanged"], 1) and (is_in_this_load or not is_meant)
    falls_between = is_in_this_load and counts["kept"] and counts["new"] > counts["unchanged"]
    is_a_quantity = _ONLY_A_QUANTITY.fullmatch(re.sub(r"[\W_]", "", name))  # as every logger calls its column LEVEL
    if (
        is_a_quantity
        and merged.loaded.site != ""
        and merged.policy.fetched is None
        and (run or replaces_most or falls_between)
    ):
        raise InputError(
            f"{file}: another file has other readings of {name} for the same dates, so two gauges would merge.\n"
            f'Load each file alone, and name its series, like --column "{name}=S13_H". '
            f'If they are one gauge, give --column "{name}={name}".'
        ).settled_by("columns")
    if run and not is_meant:
        raise InputError(
            f"{file}: {name} would alternate between {run.levels} {span_text(*run.span)}, because the file's readings "
            "fall between stored ones at another level.\nIf they are another gauge's, name them with --column "
            "FILE_COLUMN=SERIES. If they take the place of the stored ones, give --replace. To have both, give --keep."
        ).settled_by("columns", "replace", "keep")


def refuse_daily_among_others(file: str, merged: Merged) -> None:
    """Refuse to mix readings that look like daily means with others, since flows would take them for instants."""
    counts = merged.loaded.counts
    if not counts["new"] + counts["changed"] or merged.series.frequency or merged.series.is_daily:
        return
    if merged.before.is_daily or (merged.own.is_daily and counts["new"] > counts["unchanged"]):
        raise InputError(
            f"{file}: {merged.loaded.id} would hold a run of one reading a day, all at midnight, beside other readings."
            "\nIf those are daily means, keep them in a series of their own. If not, give --frequency breakpoint."
        ).settled_by("frequency")


def refuse_moved_times(file: str, merged: Sequence[Merged], earlier: Sequence[tuple[Revision, Load]]) -> None:
    """Refuse a file that stands in the record at other times, as when it is read again in another time zone."""
    now = {done.loaded.id: done.loaded for done in merged}
    for revision, load in earlier:
        for was in (was for was in load.series if was.id in now):
            if was.size == now[was.id].size and was.first != now[was.id].first:
                raise InputError(
                    f"{file}: revision {revision.number} loaded this file with {was.id} starting at "
                    f"{time_text(was.first)}, and now it starts at {time_text(now[was.id].first)}, so its readings "
                    f"would stand twice.\nUndo that load with `pumpflow revert {revision.number}`, and load it again."
                )


def refuse_undoing_later_files(file: str, merged: Sequence[Merged], earlier: Sequence[tuple[Revision, Load]]) -> None:
    """Refuse an old file that has come to the inbox again, if it would overrule what was loaded after it."""
    for revision, load in earlier[-1:]:
        if names := [done.loaded.id for done in merged if max(done.overruled, default=0) > load.id]:
            raise PersonNeededError(
                f"{file}: revision {revision.number} loaded this file, and later loads have changed its values of "
                f"{listed(names)}.\nIf it is to overrule them, load it with `pumpflow load`."
            )


_NEAR_READINGS = 24  # on each side of a join, whose steps show what is usual there
_NEAR_MS, _TIDAL_DAY_MS = 3 * DAY_MS, 24.84 * HOUR_MS
_LEEWAY = 1.5  # times the 90th percentile of those steps


def settle_datum(stored: StoredSeries, incoming: Incoming, stations: Collection[Station]) -> None:
    """Give the series' datum to the incoming readings that have none, or refuse them if theirs may be another."""
    named = incoming.info.datum or stored.datum
    datums = status.datums_in(stored.statuses(ALWAYS, FOREVER) | incoming.statuses, named)
    if not (incoming.without_datum and datums):
        return
    roles = list(_roles(stored, incoming, stations))
    users = [station for station, role in roles if role in STAGES]
    if roles and not users:  # a speed needs no datum
        return
    assumed = [station.datum for station in users] if users and _has_values_without_datum(stored) else []
    had = sorted({*datums, *assumed})
    if len(had) > 1:
        if not _repeats_stored_values(stored, incoming):  # those keep the datum that they have
            raise _asking(incoming, f"the series has readings in {' and in '.join(had)}")
        return
    for time, step, usual in _steps_at_joins(stored, incoming) if users else ():
        for other, shift in _shifts(users, had[0], has_unit=bool(stored.unit)):
            if abs(step - shift) <= max(abs(shift) / 4, usual) and abs(step) > usual:
                doubt = f"its values step by {step:+.2f} at {time_text(time)}, as they would from {had[0]} to {other}"
                raise _asking(incoming, doubt)
    incoming.take_datum(had[0])


def _asking(incoming: Incoming, doubt: str) -> InputError:
    return InputError(
        f"{incoming.file}: it does not say which datum {incoming.info.id} is in, and {doubt}.\nGive it with --datum."
    ).settled_by("datum")


def _roles(stored: StoredSeries, incoming: Incoming, stations: Collection[Station]) -> Iterator[tuple[Station, str]]:
    names = {stored.id, *stored.names, *incoming.info.names}
    for station in stations:
        yield from ((station, role) for role, entries in station.gauges() if any(e.series in names for e in entries))


def _has_values_without_datum(stored: StoredSeries) -> bool:
    """Such values are taken to be in their station's datum."""
    mixed = (extent for extent in stored.extents if not extent.all_status & status.ANY_DATUM)
    statuses = (parts.read_readings(stored.objects, extent).status for extent in mixed)
    return any((bits & (status.ANY_DATUM | status.MISSING) == 0).any() for bits in statuses)


def _repeats_stored_values(stored: StoredSeries, incoming: Incoming) -> bool:
    new = _values_of(incoming.between(incoming.first, incoming.last + 1))
    new, old = new.part(new.status & status.ANY_DATUM == 0), read_whole(stored, incoming.first, incoming.last + 1)
    rows = old.time.searchsorted(new.time).clip(max=len(old.time) - 1)
    return bool(len(old.time) and (old.time[rows] == new.time).all() and (old.value[rows] == new.value).all())


def _steps_at_joins(stored: StoredSeries, incoming: Incoming) -> Iterator[tuple[int, float, float]]:
    """Yield a time at each end of the file, how far its values lie above the stored ones, and the usual step."""
    first, stop = incoming.first, incoming.last + 1
    head, tail = (_values_of(incoming.between(*span)) for span in ((first, first + _NEAR_MS), (stop - _NEAR_MS, stop)))
    for new, onward in ((head, 1), (tail.part(slice(None, None, -1)), -1)):
        if not len(new.time):
            continue
        time = int(new.time[0])
        nearest = stored.before(time) if onward > 0 else stored.at_or_after(time + 1)
        ends = time, int(nearest.time[0]) if nearest else time
        old = _known(read_whole(stored, min(ends) - _NEAR_MS, max(ends) + _NEAR_MS))
        _, in_old, in_new = np.intersect1d(old.time, new.time, return_indices=True)
        outer = old.part(old.time * onward < time * onward).part(slice(None, None, -onward))
        if len(in_old):
            yield time, float(np.median(new.value[in_new] - old.value[in_old])), 0.0
        elif len(outer.time):
            yield time, *_step_between(outer, new)


def _step_between(old: Readings, new: Readings) -> tuple[float, float]:
    """Return the step from one side of a join to the other, and the usual step. Each side starts at the join."""
    near = [side.part(slice(_NEAR_READINGS)) for side in (old, new)]
    steps, intervals = (abs(np.concatenate([np.diff(side[column]) for side in near])) for column in (1, 0))
    if len(steps) and abs(new.time[0] - old.time[0]) <= 1.5 * np.median(intervals):
        return float(new.value[0] - old.value[0]), _LEEWAY * float(np.quantile(steps, 0.9))
    old_level, new_level = (side.value[abs(side.time - side.time[0]) < _TIDAL_DAY_MS].mean() for side in (old, new))
    return float(new_level - old_level), 0.0  # across a gap, only mean levels tell a step from a tide


def _shifts(stations: Collection[Station], datum: str, has_unit: bool) -> Iterator[tuple[str, float]]:
    """Yield each other datum that the stations know, and how much higher a level reads in it, as values are stored."""
    for station in stations:
        offsets = {station.datum: 0.0, **station.offsets_ft}
        feet_a_unit = METRIC_FACTORS["ft"] if station.system == "si" and not has_unit else 1
        others = offsets.keys() - {datum} if datum in offsets else ()
        yield from ((other, (offsets[datum] - offsets[other]) / feet_a_unit) for other in sorted(others))


def _values_of(tables: list[pa.Table]) -> Readings:
    return _known(parts.readings_of(in_time_order(parts.stacked(tables))[0])) if tables else NO_READINGS


def _known(readings: Readings) -> Readings:
    return readings.part(readings.status & status.MISSING == 0)
