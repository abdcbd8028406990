"""Files that can be read, but whose readings must not be merged with the stored ones."""

from collections.abc import Sequence

from pumpflow.jobs.record.load_warnings import names_no_gauge, replaces_most, second_gauge
from pumpflow.schemas.clock import span_text, to_iso
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.readings import ReadOptions
from pumpflow.schemas.wording import count, listed
from pumpflow.store.series.merge import Merged

# With nobody watching, a file may not remove more readings than this number and this multiple of its own.
_MOST_REMOVED, _MOST_REMOVED_TIMES_OWN = 1_000, 10


class WholesaleRemovalError(InputError):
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
        raise WholesaleRemovalError(
            f"{file}: it holds {count(own, 'reading')}, but would remove {removed:,} stored ones: {listed(spans)}.\n"
            "Check its dates. If it is right, load it with `pumpflow load`, where --keep changes only what it holds."
        )


def refuse_second_gauge(file: str, merged: Merged, is_in_this_load: bool) -> None:
    """Every logger calls its column LEVEL. A later load that replaces the values may be a correction."""
    name, counts = merged.loaded.id, merged.loaded.counts
    if not names_no_gauge(merged):
        return
    clashes = replaces_most(merged) or (counts["kept"] and counts["new"] > counts["unchanged"])
    if (is_in_this_load and clashes) or second_gauge(merged):
        raise InputError(
            f"{file}: another file has other readings of {name} for the same dates, so two gauges would merge.\n"
            f'Load each file alone, and name its series, like --column "{name}=S13_H". '
            f'If they are one gauge, give --column "{name}={name}".'
        ).settled_by("columns")
