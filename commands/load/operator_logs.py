"""How an operator's log meets the stored readings: at its start, and in the time that it speaks for.

The store removes the readings that the log lacks in that time, and resumes its own after it.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from pumpflow.commands.load.safeguards import LoadWarning
from pumpflow.plumbing.arrow import to_arrow
from pumpflow.plumbing.clock import Span, span_text, time_text
from pumpflow.plumbing.mentions import mention
from pumpflow.plumbing.wording import count
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.readings import READINGS
from pumpflow.schemas.status import APPROVED, MISSING
from pumpflow.store.series.merge import Merged
from pumpflow.store.series.parts import readings_of
from pumpflow.store.series.stored import StoredSeries

_READINGS_OF_A_RUN = 2


def meet_stored_run(
    stored: StoredSeries, rows: pa.Table, spans: Sequence[Span], has_days: bool
) -> tuple[pa.Table, list[Span]]:
    """Return a log's readings and spans, fitted to a stored run that is under way as the log begins.

    If that run ends before the log's first run, as one that passes the end of a month does, it stands. Otherwise the
    log's run takes its place, and the time from the old start is unknown. A run that starts with the days that the
    user gave carries on the stored run.
    """
    (time, value, _), (first, end) = readings_of(rows), spans[0]
    held, after = stored.before(first + 1), stored.at_or_after(first)
    if not (held and after and held.time[0] < first and held.value[0] > 0) or (has_days and value[0] != 0):
        return rows, list(spans)
    if value[0] == 0 and (first := int(after.time[0])) <= time[1]:
        opening, rows = rows.slice(0, int(first < time[1])), rows.slice(1)
    else:
        first = int(held.time[0])
        unknown = [to_arrow(np.array([np.nan])), to_arrow(np.array([MISSING], np.uint8))]
        opening = pa.Table.from_arrays([rows["time"][:1], *unknown, *[pa.nulls(1, pa.string())] * 2], schema=READINGS)
    times = to_arrow(np.full(len(opening), first), pa.timestamp("ms"))
    return pa.concat_tables([opening.set_column(0, READINGS.field(0), times), rows]), [(first, end), *spans[1:]]


def refuse_other_record(file: str, merged: Merged) -> None:
    """Refuse a log that is no mere correction of what is stored, such as telemetry or another station's log."""
    counts, policy, name = merged.loaded.counts, merged.policy, merged.loaded.id
    if not policy.logged or policy.replace or policy.keep:
        return
    span = span_text(merged.loaded.first, merged.loaded.last)
    is_approved = any(merged.before.statuses(*logged) & APPROVED for logged in policy.logged)
    if is_approved and counts["kept"] + counts["outranked"]:
        problem = f"differs from the approved readings of {name} {span}"
    elif counts["removed"] > max(counts["unchanged"], _READINGS_OF_A_RUN):
        problem = f"would take the place of {count(counts['removed'], 'stored reading')} of {name} {span}"
    else:
        return
    raise InputError(
        f"{file}: the log {problem}.\nIf that is meant, give {mention(replace=True)}. If those are telemetry or "
        f"another pump's, give the log's series a name of its own, like {mention(columns={name: 'NAME'})}."
    )


def log_warnings(merged: Merged, has_days: bool) -> Iterator[LoadWarning]:
    """Warn if a log with no days of its own leaves standing the first or last runs of a load that it corrects."""
    stored, first, last = merged.before, merged.loaded.first, merged.loaded.last
    if has_days or not merged.policy.logged:
        return
    for beside in (stored.before(first), stored.at_or_after(last + 1)):
        time = int(beside.time[0]) if beside and not np.isnan(beside.value[0]) else None
        if time is not None and stored.loads_in(time, time + 1) & stored.loads_in(first + 1, last):
            yield LoadWarning(
                f"{merged.loaded.id} keeps the readings of an earlier load outside the log's span, as at "
                f"{time_text(time)}. If the log corrects those too, load it with {mention('covers')}."
            )
            return
