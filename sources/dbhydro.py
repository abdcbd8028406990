"""The data service behind DBHYDRO Insights. It has no published specification: see docs/guides/fetch.md."""

import csv
import gzip
import io
import json
import logging
import zipfile
import zlib
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from pumpflow.plumbing.clock import DAY_MS, FIRST_YEAR, LAST_YEAR, to_date, to_ms
from pumpflow.plumbing.decoding import encoding_of
from pumpflow.plumbing.wording import count
from pumpflow.schemas.errors import SourceError, TransientSourceError
from pumpflow.schemas.result import Result
from pumpflow.sources.service import MOST_BYTES, Service

CLOCK = "EST"  # all year
_CHANGED = "Try again later. If it persists, the service has changed: download the readings by hand."


class CatalogueEntry(Result):
    """One series in DBHYDRO's catalogue."""

    id: str  # its DBKEY
    location: str | None  # its station, such as `S13_H`
    site: str | None  # the site that has that station
    source_series: str | None  # the name of the record that it comes from
    parameter: str | None  # such as `STG` or `FLOW`
    unit: str | None  # as the catalogue writes it, with any datum
    frequency: str | None  # `BK` for breakpoints, or `DA` for daily values
    statistic: str | None  # such as `INST`, `MEAN` or `MAX`
    recorder: str | None  # such as `TELE` for telemetry, or `ONEP` for the joined and reviewed record
    first: date | None  # the day of its first reading
    last: date | None  # the day of its last reading
    active: bool  # whether readings still arrive
    converts_datum: bool  # whether the service gives it in either datum
    description: str | None  # the catalogue's own words, which may name a datum other than the one served


def catalogue(service: Service) -> dict[str, CatalogueEntry]:
    """Return all of DBHYDRO's catalogue entries, by DBKEY.

    The empty query is that of openwatersio/stillwell. Other clients filter by a station's name, and none by DBKEY.
    """
    return {entry.id: entry for entry in service.ask("POST", "cont/ts", _entries, json={"query": {}})}


def download(service: Service, dbkey: str, datum: str, first: date, last: date, file: Path) -> None:
    """Write a series' readings for the days `first` to `last` as gzipped CSV, or an empty file if there are none."""
    asked = {"timeseriesIds": dbkey, "reportType": "timeseries", "format": "csv", "datum": datum}
    dates = {"startDate": f"{first:%Y%m%d}", "endDate": f"{last:%Y%m%d}"}
    file.write_bytes(service.ask("GET", "cont/data", partial(_checked_table, dbkey), params=asked | dates))


def _entries(reply: bytes) -> list[CatalogueEntry]:
    _refuse_page(reply)
    try:
        return [_entry(result) for result in json.loads(reply)["results"] if result.get("timeseriesId")]
    except (ValueError, RecursionError):
        raise TransientSourceError(f"The catalogue's reply is cut off, or is not JSON. {_CHANGED}") from None
    except (KeyError, TypeError, AttributeError):
        raise SourceError(f"The catalogue's reply has no list of series. {_CHANGED}") from None


def _entry(result: dict[str, Any]) -> CatalogueEntry:
    def text(key: str) -> str | None:
        return str(result.get(key) or "").strip() or None

    return CatalogueEntry(
        id=str(result["timeseriesId"]).zfill(5),
        location=text("location"),
        site=text("siteName"),
        source_series=text("sourceTimeseries"),
        parameter=text("parameter"),
        unit=text("units"),
        frequency=text("frequency"),
        statistic=text("statisticType"),
        recorder=text("recorder"),
        first=_day(result.get("startDate")),
        last=_day(result.get("endDate")),
        active=text("status") != "I",
        converts_datum=text("datumAware") == "Y",
        description=text("timeseriesDesc"),
    )


def _day(ms: object) -> date | None:
    """Return the date of a Unix time in milliseconds, or None if it is invalid.

    The catalogue's times are midnights in Florida, which fall on the same date in UTC.
    """
    if isinstance(ms, int | float) and to_ms(date(FIRST_YEAR, 1, 1)) <= ms < to_ms(date(LAST_YEAR, 1, 1)):
        return to_date(int(ms // DAY_MS))
    return None


def _refuse_page(reply: bytes) -> None:
    if reply[:200].lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
        raise SourceError(
            "The reply is a web page, as from a proxy's login or a service under repair. "
            "Try again later, or check the source's url and any proxy."
        )


def _checked_table(dbkey: str, reply: bytes) -> bytes:
    """Return the table in a zipped reply as gzipped CSV. Raise SourceError if it is malformed or of another series."""
    _refuse_page(reply)
    if not b"PK".startswith(reply[:2]):
        raise SourceError(f"The reply is not a zip, but starts {reply[:80].decode(errors='replace')!r}. {_CHANGED}")
    try:
        lines = _text_in(reply).splitlines() if reply else []
        # The # lines are left out, because they can say NGVD29 of a series that is served in NAVD88.
        table = [line for line in lines if line.strip() and line[0] != "#"]
        rows = [[cell.strip() for cell in next(csv.reader([line]))] for line in table]
    except (zipfile.BadZipFile, zlib.error, csv.Error, EOFError, ValueError, RuntimeError):
        raise TransientSourceError("The reply is a zip that is cut off or damaged. Try again later.") from None
    if rows and (rows[0][0] != "TIMESERIESID" or "TIMESTAMP" not in rows[0]):
        raise SourceError(f"The reply is not a table with TIMESERIESID and TIMESTAMP. {_CHANGED}")
    if others := {row[0].zfill(5) for row in rows[1:]} - {dbkey}:
        raise SourceError(f"The reply holds readings of {min(others)[:40]}, which was not asked for. {_CHANGED}")
    time = rows[0].index("TIMESTAMP") if rows else 0
    timed = [line for line, row in zip(table, rows, strict=True) if row[time : time + 1] != [""]]
    if left := len(table) - len(timed):
        logging.getLogger("pumpflow").warning(f"DBHYDRO {dbkey}: left out {count(left, 'row')} with no time.")
    return gzip.compress("\n".join([*timed, ""]).encode(), 1, mtime=0) if len(timed) > 1 else b""


def _text_in(reply: bytes) -> str:
    with zipfile.ZipFile(io.BytesIO(reply)) as archive:
        if len(members := archive.infolist()) > 1 or sum(member.file_size for member in members) > MOST_BYTES:
            raise SourceError(f"The reply has several files, or unpacks to over {MOST_BYTES / 1e6:g} MB. {_CHANGED}")
        data = archive.read(members[0]) if members else b""
        return data.decode(encoding_of(data), errors="replace")  # only its # lines have words
