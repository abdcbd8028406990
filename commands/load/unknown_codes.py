"""Handle unrecognised data codes and quality values: the meanings that a load stores, and the warnings about them."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping

from pumpflow.commands.load.safeguards import LoadWarning
from pumpflow.formats.config.config_folder import SETTINGS_FILE
from pumpflow.plumbing.clock import Span, to_ms
from pumpflow.plumbing.mentions import mention
from pumpflow.plumbing.wording import listed
from pumpflow.schemas.codes import OPC_GOOD, Codebook, Mark, quality_numbers
from pumpflow.schemas.status import UNEXPLAINED
from pumpflow.store.series.intake import Incoming
from pumpflow.store.series.merge import Merged
from pumpflow.store.series.stored import StoredSeries


def meanings_to_keep(
    stored: StoredSeries, incoming: Incoming, marks: Mapping[Mark, int], given: Mapping[str, str]
) -> dict[str, str]:
    """Return the mapping from code to meaning to store with a series, including each numeric quality value.

    A quality number counts as good if it is the first that the series has had and every value in the file carries it
    (`marks` has the counts). Any other unexplained number is stored as unknown, so it is never later assumed to be
    good.
    """
    kept, numbers = dict(incoming.info.codes), quality_numbers(marks)
    if not (given or numbers):
        return kept
    book, had = Codebook(dict(stored.codes) | dict(given)), dict(stored.codes)
    if quality_numbers(stored.marks):
        book = book.with_lone_number(stored.marks, had)
    elif sum(count for mark, count in marks.items() if quality_numbers([mark])) == incoming.values:
        book = book.with_lone_number(marks, had | kept)
    for number in numbers | quality_numbers(stored.marks):
        kept[number] = "unknown" if book.meaning(Mark(number, False)).unknown else "good"
    return kept | {code: meaning for mark in (*stored.marks, *marks) for code, meaning in book.meaning(mark).own}


def unknown_codes(merged: Merged, marks: Mapping[Mark, int], given: Mapping[str, str]) -> list[str]:
    """Return the codes and qualities, among a file's `marks` for one series, whose meaning nobody has given."""
    book = Codebook(dict(merged.series.codes) | dict(given))
    return list(dict.fromkeys(code for mark in marks for code in book.meaning(mark).unknown))


def code_warnings(
    merged: Merged, marks: Mapping[str, Mapping[Mark, int]], given: Mapping[str, str]
) -> Iterator[LoadWarning]:
    """Yield warnings about a series' unknown codes, and about a sole quality number that may not mean "good".

    `marks` counts the file's codes and qualities by series. `given` has the meanings from the options and the config.
    """
    key, own = merged.loaded.id, marks[merged.loaded.id]
    book = Codebook(dict(merged.series.codes) | dict(given))
    if unknown := {mark: count for mark, count in own.items() if book.meaning(mark).unknown}:
        yield LoadWarning(f"{key} {_describe_unknown(key, book, unknown)}.", needs_a_person=True)
    if any(OPC_GOOD in quality_numbers(counts) for counts in marks.values()) and quality_numbers(own):
        earlier = merged.before.marks
        number = Codebook(given).lone_number(earlier) or Codebook(given).lone_number([*earlier, *own])
        is_news = not quality_numbers(own) <= quality_numbers(earlier)
        if number and is_news and dict(merged.series.codes).get(number) == "good":
            yield LoadWarning(
                f"{key} has had only the quality {number}, which is therefore good, but the file has OPC's {OPC_GOOD} "
                f"too. If {number} is a fault, {_how_to_explain(key, number)}.",
                is_unsettled=True,
            )


def unknown_code_findings(series: StoredSeries, start: int, stop: int) -> Iterator[tuple[str, Span]]:
    """Yield a message and a time span if a series has unknown codes. The caller prefixes the series' name."""
    counts, times = Counter[Mark](), list[int]()
    unknown = {mark for mark in series.marks if series.codebook.meaning(mark).unknown}
    for extent in series.extents if unknown else ():
        table = series.table(max(start, extent.first[0]), min(stop, extent.last[0] + 1))
        for name in ("code", "quality"):
            groups = table.group_by([name, "status"], use_threads=False)
            for row in groups.aggregate([("time", "count"), ("time", "min"), ("time", "max")]).to_pylist():
                if (mark := Mark(row[name], name == "code")) in unknown and row["status"] & UNEXPLAINED == UNEXPLAINED:
                    counts[mark] += row["time_count"]
                    times += to_ms(row["time_min"]), to_ms(row["time_max"])
    if counts:
        yield _describe_unknown(series.id, series.codebook, counts), (min(times), max(times))


def _describe_unknown(series: str, book: Codebook, counts: Mapping[Mark, int]) -> str:
    shown = listed([f"{'code' if mark.is_code else 'quality'} {mark.text} ({n:,})" for mark, n in counts.items()], 6)
    rarest = book.meaning(min(counts, key=counts.__getitem__)).unknown[0]
    return (
        f"has readings of unknown meaning, which no flow uses: {shown}. To say what each means, "
        f"{_how_to_explain(series, rarest)}, or estimated, provisional or good. A load takes that as "
        f"{mention(codes={rarest: 'missing'})}"
    )


def _how_to_explain(series: str, code: str) -> str:
    table, key = (json.dumps(name, ensure_ascii=False) for name in (series, code))
    return f'add [codes.{table}] to {SETTINGS_FILE}, with a line like {key} = "missing"'
