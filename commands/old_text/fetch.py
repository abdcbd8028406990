"""The text of `fetch` and `find`."""

from collections.abc import Sequence

from pumpflow.commands.text import Lines, table
from pumpflow.plumbing.wording import count
from pumpflow.schemas.results.fetch import CatalogueEntry, FetchedSeries, FetchReport


def of_fetch(report: FetchReport) -> Lines:
    if report.series:
        header = ["series", "source", "asked from", "to", ">new", ">changed", ">removed", ""]
        yield from table(header, map(_row, report.series))
    yield fetch_line(report)


def fetch_line(report: FetchReport) -> str:
    new, changed, removed = (sum(getattr(one, what) for one in report.series) for what in ("new", "changed", "removed"))
    errors = sum(bool(series.error) for series in report.series)
    failed = f" {errors:,} of {count(len(report.series), 'series', 'series')} failed." * bool(errors)
    if report.dry_run:
        return f"Dry run: nothing was stored.{failed}"
    if report.revision:
        readings = f"{new:,} new and {count(changed, 'changed reading')}" + f", and removed {removed:,}" * bool(removed)
        return f"Fetched {readings}, as revision {report.revision}.{failed}"
    return f"Nothing new was fetched.{failed}"


def _row(series: FetchedSeries) -> list[object]:
    counts = (f"{number:,}" for number in (series.new, series.changed, series.removed))
    remark = "; ".join(filter(None, (series.description, series.error and "failed")))
    return [series.id, series.source, series.from_, series.to, *counts, remark]


def of_find(found: Sequence[CatalogueEntry]) -> Lines:
    if not found:
        yield "The catalogue has no such series. Try fewer words, or a part of the name."
        return
    rows = (
        [one.id, one.location, one.parameter, one.unit, one.frequency, one.statistic, one.recorder, one.first, one.last]
        for one in found
    )
    yield from table(["DBKEY", "station", "what", "unit", "frequency", "statistic", "recorder", "from", "to"], rows)
    yield "(BK: breakpoints, for a stage or a speed. DA MEAN: daily means, for an archive.)"
