"""Files that can be read, but whose readings must not be merged with the stored ones."""

import re
from collections.abc import Sequence

from pumpflow.commands.load.warnings import second_gauge
from pumpflow.plumbing.clock import span_text, time_text, to_iso
from pumpflow.plumbing.wording import count, listed
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.readings import ReadOptions
from pumpflow.store.ledger.events import Load
from pumpflow.store.ledger.revisions import Revision
from pumpflow.store.series.merge import Merged

# With nobody watching, a file may not remove more readings than this number and this multiple of its own.
_MOST_REMOVED, _MOST_REMOVED_TIMES_OWN = 1_000, 10
_ONLY_A_QUANTITY = re.compile(
    r"(water|ga[u]?ge|pump|river)?(level|lvl|stage|depth|height|head|elev(ation)?|pressure|wl|speed|rpm|flow|discharge)"
    r"(ft|feet|m|cm|cfs|rpm)?(avg|smp)?",
    re.IGNORECASE,
)


class PersonNeededError(InputError):
    """A file that only a person may load."""


def refuse_two_daily_values(file: str, merged: Merged, options: ReadOptions) -> None:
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
