"""Checks on a parsed file before it is stored: rejecting likely mistakes, assigning a datum, and giving warnings."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from pumpflow.analysis.checks.alternation import Alternation
from pumpflow.analysis.continuity import JOIN_MS, datum_step, is_only_a_quantity, second_gauge, with_values
from pumpflow.analysis.series_uses import SeriesUses
from pumpflow.engine.flow_series import holds_days
from pumpflow.engine.gauges import STAGES
from pumpflow.engine.markers import Markers
from pumpflow.engine.series import NO_READINGS, Readings, read_whole
from pumpflow.plumbing.clock import ALWAYS, FOREVER, span_text, time_text, to_iso
from pumpflow.plumbing.mentions import mention
from pumpflow.plumbing.wording import count, listed
from pumpflow.schemas import status
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.readings import ReaderContext
from pumpflow.schemas.station import ARCHIVE, Station
from pumpflow.store.ledger.events import Load
from pumpflow.store.ledger.revisions import Revision
from pumpflow.store.series import parts
from pumpflow.store.series.intake import FLOW_BREAKPOINTS, Incoming, in_time_order
from pumpflow.store.series.merge import Merged
from pumpflow.store.series.stored import StoredSeries

# With nobody watching, a file may not remove more readings than this number and this multiple of its own.
_MOST_REMOVED, _MOST_REMOVED_TIMES_OWN = 1_000, 10


class PersonNeededError(InputError):
    """A file looks risky, so it must be loaded by hand and not by an unattended run."""


def refuse_two_daily_values(file: str, merged: Merged, options: ReaderContext) -> None:
    series = merged.loaded
    is_daily = merged.series.is_daily or not options.daily_series.isdisjoint((series.id, *series.names))
    if is_daily and merged.first_conflict is not None:
        raise InputError(
            f"{file}: daily series {series.id} has two values on {to_iso(merged.first_conflict)[:10]}. "
            "Remove the wrong one."
        )


def refuse_daily_among_others(file: str, merged: Merged) -> None:
    """Raise `InputError` if a series would mix daily means with instantaneous readings."""
    counts, series = merged.loaded.counts, merged.series
    if not counts["new"] + counts["changed"] or series.is_daily:
        return
    if (series.unit, series.frequency) == FLOW_BREAKPOINTS:
        # A flow is declared for the sake of its steps, which says nothing of the readings of its other files.
        is_stored_daily = _has_daily_flows(merged.before) and not holds_days(merged.own)
        is_own_daily = not merged.loaded.frequency and _has_daily_flows(merged.own)
    elif series.frequency:
        return
    else:
        is_stored_daily, is_own_daily = merged.before.is_daily, merged.own.is_daily
    if is_stored_daily or (is_own_daily and counts["new"] > counts["unchanged"]):
        raise InputError(
            f"{file}: {merged.loaded.id} would hold a run of one reading a day, all at midnight, beside other readings."
            "\nIf those are daily means, keep them in a series of their own: a group can join the two with a dated "
            f"list. If not, give {mention(frequency='breakpoint')}"
            f"{' with the file of those readings, and load it again first' * bool(merged.loaded.frequency)}."
        )


def _has_daily_flows(series: StoredSeries) -> bool:
    flows = read_whole(series, ALWAYS, FOREVER).value if holds_days(series) else NO_READINGS.value
    return len(flows) > 1 and bool((abs(flows) > 0).any())


def refuse_second_gauge(file: str, merged: Merged, is_in_this_load: bool, is_meant: bool) -> None:
    """Raise `InputError` if new readings seem to come from a different gauge than the stored readings.

    `is_meant` is true if the user explicitly chose to replace or keep the stored readings.
    """
    name, counts = merged.loaded.id, merged.loaded.counts
    if is_meant and not is_in_this_load:
        return
    run = _second_gauge(merged)
    replaces_most = counts["changed"] > max(counts["unchanged"], 1)
    falls_between = is_in_this_load and counts["kept"] and counts["new"] > counts["unchanged"]
    could_be_any_gauge = is_only_a_quantity(name) and merged.loaded.site != "" and merged.policy.fetched is None
    if could_be_any_gauge and (run or replaces_most or falls_between):
        raise InputError(
            f"{file}: another file has other readings of {name} for the same dates, so two gauges would merge.\n"
            f"Load each file alone, and name its series, like {mention(columns={name: 'S13_H'})}. "
            f"If they are one gauge, give {mention(columns={name: name})}."
        )
    if run and not is_meant:
        raise InputError(
            f"{file}: {name} would alternate between {run.levels} {span_text(*run.span)}, because the file's readings "
            "fall between stored ones at another level.\nIf they are another gauge's, name them with "
            f"{mention(columns={'FILE_COLUMN': 'SERIES'})}. If they take the place of the stored ones, give "
            f"{mention(replace=True)}. To have both, give {mention(keep=True)}."
        )


def refuse_two_files_as_one(file: str, merged: Merged, first_load: int) -> None:
    """Refuse a renamed series that mostly overwrites an earlier file of its revision, which starts at `first_load`."""
    counts = merged.loaded.counts
    if max(merged.overruled, default=0) >= first_load and counts["changed"] > counts["unchanged"]:
        raise InputError(
            f"{file}: another file of this load has other readings of {merged.loaded.id} for the same dates.\n"
            f"If they are two gauges, give each its own series with {mention('rename')}. "
            f"If this file corrects the other, give {mention(replace=True)}."
        )


def _second_gauge(merged: Merged) -> Alternation | None:
    loaded = merged.loaded
    if not (loaded.counts["new"] and loaded.counts["kept"]):
        return None
    return second_gauge(merged.before, merged.own, merged.series, (loaded.first, loaded.last + 1))


def refuse_wholesale_removal(file: str, merged: Sequence[Merged]) -> None:
    """Refuse a file that would remove far more stored readings than it holds, as a mistyped year does."""
    removed = sum(outcome.loaded.counts["removed"] for outcome in merged)
    own = sum(outcome.loaded.size for outcome in merged)
    if removed > max(_MOST_REMOVED, _MOST_REMOVED_TIMES_OWN * own):
        spans = [
            f"{outcome.loaded.id} {span_text(*outcome.removed_span)}" for outcome in merged if outcome.removed_span
        ]
        raise PersonNeededError(
            f"{file}: it holds {count(own, 'reading')}, but would remove {removed:,} stored ones: {listed(spans)}.\n"
            "Check its dates. If it is right, load it with `pumpflow load`. To change only what it holds, give "
            f"{mention(keep=True)}."
        )


def refuse_moved_times(file: str, merged: Sequence[Merged], earlier: Sequence[tuple[Revision, Load]]) -> None:
    """Raise `InputError` if the same file was loaded before with different times, as under another time zone."""
    now = {done.loaded.id: done.loaded for done in merged}
    logs = {done.loaded.id for done in merged if done.policy.coverage.logged and not done.policy.keep}
    for revision, load in earlier:
        for was in (was for was in load.series if was.id in now):
            is_rewritten = was.id in logs and now[was.id].first <= was.first <= was.last <= now[was.id].last
            if was.size == now[was.id].size and was.first != now[was.id].first and not is_rewritten:
                raise InputError(
                    f"{file}: revision {revision.number} loaded this file with {was.id} starting at "
                    f"{time_text(was.first)}, and now it starts at {time_text(now[was.id].first)}, so its readings "
                    f"would stand twice.\nUndo that load with `pumpflow revert {revision.number}`, and load it again."
                )


def refuse_undoing_later_files(file: str, merged: Sequence[Merged], earlier: Sequence[tuple[Revision, Load]]) -> None:
    """Raise an error if an already loaded file reappears in the inbox and would overwrite values from later loads."""
    for revision, load in earlier[-1:]:
        if names := [done.loaded.id for done in merged if max(done.overruled, default=0) > load.id]:
            raise PersonNeededError(
                f"{file}: revision {revision.number} loaded this file, and later loads have changed its values of "
                f"{listed(names)}.\nIf it is to overrule them, load it with `pumpflow load`."
            )


def settle_datum(stored: StoredSeries, incoming: Incoming, uses: SeriesUses) -> None:
    """Assign the series' datum to incoming readings that have none. Raise an error if their datum is in doubt."""
    named = incoming.info.datum or stored.datum
    datums = status.datums_in(stored.statuses(ALWAYS, FOREVER) | incoming.statuses, named)
    if not (incoming.without_datum and datums):
        return
    gauges = [use for use in uses.named(stored.id, *stored.names, *incoming.info.names) if use.role != ARCHIVE]
    stations = [use.station for use in gauges if use.role in STAGES]
    if gauges and not stations:  # a speed needs no datum
        return
    # Stored values with no datum are taken to be in their stations'.
    assumed = [station.datum for station in stations] if stations and _has_values_without_datum(stored) else []
    had = sorted({*datums, *assumed})
    if len(had) > 1:
        if not _repeats_stored_values(stored, incoming):  # those keep the datum that they have
            raise _datum_needed(incoming, f"the series has readings in {' and in '.join(had)}")
        return
    if stations:
        first, stop = incoming.first, incoming.last + 1
        head, tail = _readings_in(incoming, first, first + JOIN_MS), _readings_in(incoming, stop - JOIN_MS, stop)
        if step := datum_step(stored, had[0], head, tail, stations):
            size = f"{step.size:+.2f} at {time_text(step.time)}"
            raise _datum_needed(
                incoming, f"its values step by {size}, as they would from {had[0]} to {step.other_datum}"
            )
    incoming.take_datum(had[0])


def _datum_needed(incoming: Incoming, why: str) -> InputError:
    return InputError(
        f"{incoming.file}: it does not say which datum {incoming.info.id} is in, and {why}.\n"
        f"Give it with {mention('datum')}."
    )


def _has_values_without_datum(stored: StoredSeries) -> bool:
    mixed = (extent for extent in stored.extents if not extent.all_status & status.ANY_DATUM)
    statuses = (parts.read_readings(stored.objects, extent).status for extent in mixed)
    return any((bits & (status.ANY_DATUM | status.MISSING) == 0).any() for bits in statuses)


def _repeats_stored_values(stored: StoredSeries, incoming: Incoming) -> bool:
    new = with_values(_readings_in(incoming, incoming.first, incoming.last + 1))
    new, old = new.part(new.status & status.ANY_DATUM == 0), read_whole(stored, incoming.first, incoming.last + 1)
    rows = old.time.searchsorted(new.time).clip(max=len(old.time) - 1)
    return bool(len(old.time) and (old.time[rows] == new.time).all() and (old.value[rows] == new.value).all())


def _readings_in(incoming: Incoming, start: int, stop: int) -> Readings:
    tables = incoming.between(start, stop)
    return parts.readings_of(in_time_order(parts.stacked(tables))[0]) if tables else NO_READINGS


class LoadWarning(NamedTuple):
    """Something that a load did, which its user may not have meant."""

    text: str
    needs_a_person: bool = False  # a run reports it. `status` finds its cause for as long as that lasts
    is_unsettled: bool = False  # only the load can tell, so the warning itself stays in `status`

    @property
    def needs_attention(self) -> bool:
        return self.needs_a_person or self.is_unsettled


def series_warnings(merged: Merged, stations: Collection[Station], revision: int | None) -> Iterator[LoadWarning]:
    """Return the warnings about one series in a file. `revision` is the load's number, or None in a dry run."""
    undo = f"undo the whole load with `pumpflow revert {revision}`" if revision else "do not load the file as it is"
    found = (
        *_loss_warnings(merged, undo),
        *_kept_reading_warnings(merged),
        *_addition_warnings(merged, undo),
        *_marker_warnings(merged),
        *_datum_warnings(merged, () if revision else stations),  # after a load, the next command says so
    )
    return (warning._replace(text=f"{merged.loaded.id} {warning.text}") for warning in found)


def _loss_warnings(merged: Merged, undo: str) -> Iterator[LoadWarning]:
    counts, policy = merged.loaded.counts, merged.policy
    if merged.removed_span:
        why = "its approved readings cover that time" if policy.fetched is None else "its source has deleted them"
        keep = f" Then load it with {mention(keep=True)}, to change only what it holds."
        why, keep = ("the log speaks for that time", "") if policy.coverage.logged else (why, keep)
        yield LoadWarning(
            f"loses {count(counts['removed'], 'stored reading')} that the file lacks, "
            f"{span_text(*merged.removed_span)}, because {'it replaces its whole span' if policy.replace else why}. "
            f"If that is not meant, {undo}.{keep}",
            is_unsettled=counts["removed"] > merged.loaded.size,  # review deletes a few readings every day
        )
    if counts["over_approved"]:
        yield LoadWarning(
            f"has {count(counts['over_approved'], 'approved reading')} replaced by readings that are not approved. "
            f"If that is not meant, {undo}.",
            is_unsettled=True,
        )


def _kept_reading_warnings(merged: Merged) -> Iterator[LoadWarning]:
    counts, policy = merged.loaded.counts, merged.policy
    if policy.coverage.logged:  # what it keeps lies between its spans
        return
    if merged.unreviewed and not policy.keep and policy.fetched is None:
        yield LoadWarning(
            f"keeps {count(merged.unreviewed, 'reading')} of no known quality that the approved file lacks, in time "
            "that it does not plainly cover. If review deleted them, delete them too, or load the file with "
            f"{mention(replace=True)}.",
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
            f"To take the file's all the same, load it with {mention(replace=True, keep=True)}."
        )
    if counts["kept"] > merged.unreviewed and not policy.keep:
        yield LoadWarning(
            f"lacks {count(counts['kept'], 'stored reading')} within its span. "
            f"They were kept. Only if all of them are false, load it with {mention(replace=True)} to remove them."
        )


def _addition_warnings(merged: Merged, undo: str) -> Iterator[LoadWarning]:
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
    for first, last in (span for span in merged.series.strays() if not merged.before.read(span[0], span[1] + 1)):
        yield LoadWarning(
            f"has {'a reading' if first == last else 'readings'} {span_text(first, last)}, years from all its "
            f"others. If the year is mistyped, {undo}.",
            needs_a_person=True,
        )


def _marker_warnings(merged: Merged) -> Iterator[LoadWarning]:
    markers = Markers(merged.series)
    if suspected := markers.suspected(merged.like_markers):
        for marker in markers.between(merged.loaded.first, merged.loaded.last + 1):
            if marker.value in suspected:
                yield LoadWarning(
                    f"{marker.problem}. No flow will use it. Load the file again with {marker.option}.",
                    needs_a_person=True,
                )


def _datum_warnings(merged: Merged, stations: Collection[Station]) -> Iterator[LoadWarning]:
    loaded, uses = merged.loaded, SeriesUses(stations, {}).named(merged.series.id, *merged.series.names)
    texts = [
        f"is in {min(others)} here, but {station.name} is in {station.datum}, and will have no flows until "
        f"{station.file} has an offset between them."
        for station, role, _, (start, stop) in uses
        if role in STAGES and start <= loaded.last and loaded.first < stop
        if (others := set(loaded.datums) - {station.datum, *station.offsets_ft})
    ]
    return map(LoadWarning, dict.fromkeys(texts))
