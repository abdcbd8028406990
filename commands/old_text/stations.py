"""The text of `stations`."""

from collections.abc import Sequence

from pumpflow.commands.text import Lines, table
from pumpflow.plumbing.wording import count
from pumpflow.schemas.results.stations import StationEntry


def of_stations(entries: Sequence[StationEntry]) -> Lines:
    rows = ([one.station, one.system, one.datum, len(one.units), one.in_use, one.proposed, one.file] for one in entries)
    return table(["station", "system", "datum", ">units", "in use", "proposed", "file"], rows)


def of_import(entries: Sequence[StationEntry]) -> Lines:
    for entry in entries:
        yield f"{entry.station}: {entry.status}, {entry.file}"
        yield from (f"  {change}" for change in entry.changes)
    written = [entry for entry in entries if entry.written]
    kept = " Each file that was overwritten is kept beside it, as .bak." * any(
        one.status == "changed" for one in written
    )
    yield f"Wrote {count(len(written), 'station file')}.{kept}"
