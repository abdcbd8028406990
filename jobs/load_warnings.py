"""What a load did that its user may not have meant."""

from collections.abc import Iterator
from typing import NamedTuple

from pumpflow.schemas.clock import span_text, to_iso
from pumpflow.schemas.readings import ReadOptions
from pumpflow.schemas.wording import count
from pumpflow.store.merge import Merged
from pumpflow.store.overriding import Policy


class LoadWarning(NamedTuple):
    text: str
    needs_a_person: bool = False


def about_series(merged: Merged, policy: Policy, options: ReadOptions, revision: int | None) -> Iterator[LoadWarning]:
    """`revision` is the one that the load will make, or None in a dry run."""
    undo = f"undo the load with `pumpflow revert {revision}`" if revision else "do not load the file as it is"
    for text, needs_a_person in (*_about_losses(merged, policy, undo), *_about_additions(merged, options, undo)):
        yield LoadWarning(f"{merged.loaded.id} {text}", needs_a_person)


def _about_losses(merged: Merged, policy: Policy, undo: str) -> Iterator[LoadWarning]:
    counts = merged.loaded.counts
    if merged.removed_span:
        why = "the file replaces its whole span" if policy.replace else "they are provisional, between approved ones"
        yield LoadWarning(
            f"loses {count(counts['removed'], 'stored reading')} that the file lacks, "
            f"{span_text(*merged.removed_span)}, because {why}. If that is not meant, {undo}. "
            "With --keep, a load changes only what its file holds.",
            needs_a_person=counts["removed"] > merged.loaded.size,  # review deletes a few readings every day
        )
    if counts["over_approved"]:
        yield LoadWarning(
            f"has {count(counts['over_approved'], 'approved reading')} replaced by readings that are not approved. "
            f"If that is not meant, {undo}.",
            needs_a_person=True,
        )
    if counts["kept"] and not policy.keep:
        yield LoadWarning(
            f"lacks {count(counts['kept'], 'stored reading')} within its span. "
            "They were kept; load with --replace to remove them."
        )


def _about_additions(merged: Merged, options: ReadOptions, undo: str) -> Iterator[LoadWarning]:
    loaded, counts = merged.loaded, merged.loaded.counts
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
    if counts["without_datum"] and options.speed_series.isdisjoint((loaded.id, *merged.series.names)):
        yield LoadWarning(
            f"has {count(counts['without_datum'], 'new or changed reading')} with no datum, in a series that was "
            f"loaded in {' and '.join(merged.datums_before)}. They will be taken to be in their station's datum. "
            "To give theirs, load the file again with --datum."
        )
    for first, last in merged.new_strays:
        yield LoadWarning(
            f"has {'a reading' if first == last else 'readings'} {span_text(first, last)}, years from all its "
            f"others. If the year is mistyped, {undo}.",
            needs_a_person=True,
        )
