"""The text of `load` and `series`."""

from collections.abc import Iterator

from pumpflow.commands.text import Lines, table
from pumpflow.plumbing.wording import count
from pumpflow.schemas.results.load import FileReport, FirstRow, LoadReport, SeriesReport


def of_load(report: LoadReport) -> Lines:
    for file in report.files:
        yield from _file(file)
    yield _closing(report)


def _file(file: FileReport) -> Lines:
    if not file.series:
        return
    yield f"{file.file} ({file.format})"
    header = ["series", "first", "last", ">new", ">changed", ">unchanged", ">missing", ""]
    rows = (
        [series.id, *(time[:16].replace("T", " ") for time in (series.first, series.last))]
        + [f"{n:,}" for n in (series.new, series.changed, series.unchanged, series.missing)]
        + ["; ".join(_remarks(series))]
        for series in file.series
    )
    yield from table(header, rows, "  ")
    if file.first_rows:
        yield "  The first readings, as they would be stored:"
        yield from table(
            ["series", "time", ">value", "unit", "datum", "status", "codes"], map(_row, file.first_rows), "    "
        )


def _row(row: FirstRow) -> list[str | None]:
    value = None if row.value is None else f"{row.value:.10g}"
    marks = " ".join(filter(None, (row.code, row.quality)))
    return [row.series, row.time.replace("T", " "), value, row.unit, row.datum, ", ".join(row.status), marks]


def _remarks(series: SeriesReport) -> Iterator[str]:
    if series.removed:
        yield f"{count(series.removed, 'stored reading')} removed"
    if series.over_approved:
        yield f"{series.over_approved:,} approved replaced by unapproved"
    if series.outranked:
        yield f"{series.outranked:,} unapproved not taken over approved"
    if series.without_datum:
        yield f"{series.without_datum:,} taken to be in the series' datum"
    if series.sentinels:
        yield f"{count(series.sentinels, 'sentinel')} taken as missing"
    yield from (f"{n:,} with code {code}" for code, n in series.other_codes.items())


def _closing(report: LoadReport) -> str:
    errors = sum(bool(file.error) for file in report.files)
    in_part = any(file.held_back for file in report.files)
    failed = f" {count(errors, 'file')} could not be loaded{' whole' * in_part}." if errors else ""
    if report.revision:
        return f"Stored as revision {report.revision}.{failed}"
    if report.dry_run:
        return f"Dry run: nothing was stored.{failed}"
    known = ": these files are in the record already" if any(file.series for file in report.files) else ""
    return f"Nothing was stored{known}.{failed}"
