"""Stored codes and qualities whose meaning is unknown, or was not applied. A load and `check` both tell of them."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

import pyarrow as pa

from pumpflow.jobs.record.load_warnings import LoadWarning
from pumpflow.schemas.clock import to_ms
from pumpflow.schemas.codes import Codebook, Mark
from pumpflow.schemas.status import ESTIMATED, MISSING
from pumpflow.schemas.wording import listed
from pumpflow.store.series import parts
from pumpflow.store.series.merge import Merged
from pumpflow.store.series.stored import StoredSeries

Span = tuple[int, int]
_DECISIVE = MISSING | ESTIMATED
_OPC_GOOD = "192"


def about_codes(merged: Merged, counts: Mapping[Mark, int], usual: Sequence[Mark]) -> Iterator[LoadWarning]:
    """A night of nothing but quality 24 varies only from the stored reading before it, or the file's usual one."""
    book = Codebook(dict(merged.series.codes))
    earlier = _quality_before(merged) if any(book.meaning(mark).unknown for mark in counts) else []
    if marks := [mark for mark in book.unexplained([*counts, *earlier, *usual]) if mark in counts]:
        yield LoadWarning(f"{merged.loaded.id} {_unexplained(book, {mark: counts[mark] for mark in marks})}.", True)


def usual_quality(counts_by_series: Iterable[Mapping[Mark, int]]) -> list[Mark]:
    """The number that a file's good readings seem to have, if they have one."""
    counts = Counter[Mark]()
    for marks in counts_by_series:
        counts.update({mark: count for mark, count in marks.items() if mark.text.isdecimal() and not mark.is_code})
    return _usual_first(counts)[:1]


def stored_doubts(series: StoredSeries, start: int, stop: int) -> Iterator[tuple[str, Span]]:
    """How each finding goes on after the series' name, and its span."""
    book, counts, unapplied, spans = Codebook(dict(series.codes)), Counter[Mark](), Counter[Mark](), dict[Mark, Span]()
    for mark, status, count, first, last in _marks_of_values(series, start, stop):
        counts[mark] += count
        unapplied[mark] += count * bool(book.meaning(mark).status & _DECISIVE & ~status)
        spans[mark] = min(first, spans.get(mark, (first, last))[0]), max(last, spans.get(mark, (first, last))[1])
    unknown = {mark: counts[mark] for mark in book.unexplained(counts)}
    for marks, text in ((unknown, _unexplained), (+unapplied, _unapplied)):
        if marks:
            yield text(book, marks), (min(spans[mark][0] for mark in marks), max(spans[mark][1] for mark in marks))


def _marks_of_values(series: StoredSeries, start: int, stop: int) -> Iterator[tuple[Mark, int, int, int, int]]:
    """Each with a status that it has, its count, and its first and last time."""
    for extent in parts.clip(series.objects, series.extents, start, stop):
        marks: pa.Table = parts.read_table(series.objects, extent, ["code", "quality"])
        for name in (name for name in marks.column_names if marks[name].null_count < len(marks)):
            table = parts.read_table(series.objects, extent, ["time", "status"]).append_column(name, marks[name])
            groups = table.group_by([name, "status"], use_threads=False)
            for row in groups.aggregate([("time", "count"), ("time", "min"), ("time", "max")]).to_pylist():
                if row[name] and not row["status"] & MISSING:
                    times = to_ms(row["time_min"]), to_ms(row["time_max"])
                    yield Mark(row[name], name == "code"), row["status"], row["time_count"], *times


def _quality_before(merged: Merged) -> list[Mark]:
    if not (reading := merged.before.before(merged.loaded.first)) or reading.status[0] & MISSING:
        return []
    time = int(reading.time[0])
    return [Mark(text, False) for text in merged.before.table(time, time + 1)["quality"].to_pylist() if text]


def _usual_first(counts: Mapping[Mark, int]) -> list[Mark]:
    return sorted(counts, key=lambda mark: (mark.text != _OPC_GOOD, -counts[mark]))


def _shown(counts: Mapping[Mark, int]) -> str:
    return listed([f"{'code' if mark.is_code else 'quality'} {mark.text} ({n:,})" for mark, n in counts.items()], 6)


def _unexplained(book: Codebook, counts: Mapping[Mark, int]) -> str:
    rarest = book.meaning(_usual_first(counts)[-1]).unknown[0]
    setting, others = ("good", "missing") if rarest == _OPC_GOOD else ("missing", "good")
    example = f"--code {rarest}={setting}" if rarest.isalnum() else f'--code "{rarest}={setting}"'
    return (
        f"has readings of unknown meaning, which are used as good: {_shown(counts)}. Load the file again, and say "
        f"what each means, like {example}, or estimated, provisional, approved or {others}"
    )


def _unapplied(book: Codebook, counts: Mapping[Mark, int]) -> str:
    return (
        f"has readings that were stored as good, though they are missing or estimated: {_shown(counts)}. "
        "Load their file again, with any --code that it needs"
    )
