"""`series`, which lists the stored series, and `readings`, which returns their readings as a table."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from pumpflow.commands.options import Many, PastOptions, SpanOptions
from pumpflow.commands.record.corrected import CorrectedRecord, table_as_stored
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.view import View, open_store
from pumpflow.commands.text import Lines, Output, table
from pumpflow.engine.gauges import STAGES
from pumpflow.engine.series import Series, read_whole
from pumpflow.plumbing.arrow import as_numpy
from pumpflow.plumbing.clock import ALWAYS, BLOCK_MS, FOREVER, to_iso
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.model import argument, option
from pumpflow.schemas.result import Result, ResultList
from pumpflow.schemas.station import Station
from pumpflow.schemas.status import DATUM_BITS, bits_of, datums_in
from pumpflow.store.store import Snapshot


class SeriesOptions(PastOptions):
    pass


class SeriesSummary(Result):
    id: str  # the DBKEY, or the name if there is none
    names: list[str]  # the other names that a station file can call it by
    readings: int  # the number of readings, missing ones included
    missing: int  # the number of missing readings
    first: str  # the time of the first reading
    last: str  # the time of the last reading
    datums: list[str]  # the datums that its readings were loaded in
    unit: str | None  # its unit of measure, after conversion
    frequency: str | None  # the frequency that a load declared, such as `DA`
    statistic: str | None  # the statistic that a load declared, such as `MEAN`
    daily: bool  # whether it is taken as daily: as declared, or as its readings show


def series(folder: WorkspaceFolder) -> ResultList[SeriesSummary]:
    snapshot = open_store(folder.root, may_be_empty=True).snapshot(folder.revision)
    return ResultList(
        SeriesSummary(
            id=series.id,
            names=list(series.names),
            readings=sum(extent.size for extent in series.extents),
            missing=sum(extent.missing for extent in series.extents),
            first=to_iso(series.extents[0].first[0]),
            last=to_iso(series.extents[-1].last[0]),
            datums=datums_in(series.statuses(ALWAYS, FOREVER), series.datum),
            unit=series.unit,
            frequency=series.frequency,
            statistic=series.statistic,
            daily=series.is_daily,
        )
        for series in map(snapshot.series, snapshot.index.series)
    )


def _text(found: Sequence[SeriesSummary], options: SeriesOptions) -> Lines:
    if not found:
        yield "No series is stored yet. Add some with `pumpflow load FILE...`."
        return
    rows = (
        [series.id, ", ".join(name for name in series.names if name != series.id) or None]
        + [f"{series.readings:,}", f"{series.missing:,}"]
        + [time[:16].replace("T", " ") for time in (series.first, series.last)]
        + [series.unit, ", ".join(series.datums) or None, f"daily {series.statistic or ''}".lower() * series.daily]
        for series in found
    )
    yield from table(["id", "names", ">readings", ">missing", "first", "last", "unit", "datums", ""], rows)


SERIES_OUTPUT = Output(_text)


class ReadingsOptions(SpanOptions):
    series: Many[str] = argument(..., "a series, or a list of them", "SERIES")
    corrected: bool = option(False, "apply the corrections that stand")


def readings(folder: WorkspaceFolder, options: ReadingsOptions) -> pa.Table:
    if not options.series:
        raise InputError("The list of series is empty. Name at least one.")
    record = folder.view().record() if options.corrected else open_store(folder.root).snapshot(folder.revision)
    return pa.concat_tables(_readings_table(record, name, *options.span) for name in dict.fromkeys(options.series))


def _readings_table(record: CorrectedRecord | Snapshot, name: str, start: int, stop: int) -> pa.Table:
    """Return a series' readings in [start, stop), with the columns of the SQL view `reading_sources`.

    They are corrected if `record` is a `CorrectedRecord`, and raw if it is a `Snapshot`.
    """
    series = (record if isinstance(record, Snapshot) else record.snapshot).find(name)
    table = (
        series.table(start, stop) if isinstance(record, Snapshot) else table_as_stored(record, series.id, start, stop)
    )
    value, status = as_numpy(table["value"]), as_numpy(table["status"])
    datums = [series.datum] if series.datum else list(DATUM_BITS)
    datum = np.select([status & bits_of(name) != 0 for name in datums], datums, "")
    return pa.table(
        {"series": pa.repeat(series.id, len(table)), "time": table["time"].cast(pa.timestamp("us"))}
        | {"value": pa.array(value, mask=~np.isfinite(value))}
        | {column: table[column] for column in ("code", "quality", "load")}
        | {"datum": pa.array(datum, pa.string(), mask=datum == "")}
    )


def series_of_station(view: View, station: Station) -> list[str]:
    """Return the ids of a station's series: its neighbours, those that its file names, and those named after it."""
    neighbours = filter(None, (station.checks.of(role).neighbour for role in STAGES))
    named = [key for name in (*neighbours, *station.series_names()) for key in view.snapshot.matches(name)]
    alike = [
        key
        for key, entry in view.snapshot.index.series.items()
        if any(name.startswith(f"{station.name}_") for name in (key, *entry.names))
    ]
    return list(dict.fromkeys([*named, *alike]))


def last_value_ms(series: Series) -> int:
    """Return the time of a series' last reading that has a value."""
    start = FOREVER
    while last := series.before(start):
        start = int(last.time[0]) - BLOCK_MS
        time, value, _ = read_whole(series, start, int(last.time[0]) + 1)
        if len(known := time[np.isfinite(value)]):
            return int(known[-1])
    raise InputError(f"{series.id} has no reading with a value.")
