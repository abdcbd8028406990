"""The data service behind DBHYDRO Insights. It has no published specification: see docs/reference/sources.md."""

import csv
import io
import json
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from pumpflow.schemas.clock import DAY_MS, FIRST_YEAR, LAST_YEAR, to_date, to_ms
from pumpflow.schemas.errors import SourceError, TransientSourceError
from pumpflow.schemas.results.fetch import CatalogueEntry
from pumpflow.sources.service import MOST_BYTES, Service

CLOCK = "EST"  # all year
_ANY = {key: ["ALL"] for key in ("parameters", "category", "statistic", "recorder", "frequency", "dbkeys")}
_CHANGED = "Try again later. If it persists, the service has changed: download the readings by hand."


def catalogue(service: Service, dbkeys: Sequence[str] = ()) -> dict[str, CatalogueEntry]:
    """Of these series, or of all. The service is said to ignore the filter, so others may be among them."""
    query = _ANY | ({"dbkeys": list(dbkeys)} if dbkeys else {})
    return {entry.id: entry for entry in service.ask("POST", "cont/ts", _entries, json={"query": query})}


def download(service: Service, dbkey: str, datum: str, first: date, last: date, file: Path) -> None:
    """Write one series' readings on those days as the zip that they come in. With none, the file is empty."""
    asked = {"timeseriesIds": dbkey, "reportType": "timeseries", "format": "csv", "datum": datum}
    dates = {"startDate": f"{first:%Y%m%d}", "endDate": f"{last:%Y%m%d}"}
    file.write_bytes(service.ask("GET", "cont/data", partial(_checked_zip, dbkey), params=asked | dates))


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
    """Florida's midnight is on the same date in UTC."""
    if isinstance(ms, int | float) and to_ms(date(FIRST_YEAR, 1, 1)) <= ms < to_ms(date(LAST_YEAR, 1, 1)):
        return to_date(int(ms // DAY_MS))
    return None


def _refuse_page(reply: bytes) -> None:
    if reply[:200].lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
        raise SourceError(
            "The reply is a web page, as from a proxy's login or a service under repair. "
            "Try again later, or check the source's url and any proxy."
        )


def _checked_zip(dbkey: str, reply: bytes) -> bytes:
    _refuse_page(reply)
    if not b"PK".startswith(reply[:2]):
        raise SourceError(f"The reply is not a zip, but starts {reply[:80].decode(errors='replace')!r}. {_CHANGED}")
    try:
        keys = set(_keys_in(reply)) if reply else set()
    except (zipfile.BadZipFile, zlib.error, csv.Error, EOFError, ValueError, RuntimeError):
        raise TransientSourceError("The reply is a zip that is cut off or damaged. Try again later.") from None
    if others := keys - {dbkey}:
        raise SourceError(f"The reply holds readings of {min(others)[:40]}, which was not asked for. {_CHANGED}")
    return reply if keys else b""


def _keys_in(reply: bytes) -> Iterator[str]:
    """Of each row. Reading a member to its end also checks its checksum."""
    with zipfile.ZipFile(io.BytesIO(reply)) as archive:
        if sum(member.file_size for member in archive.infolist()) > 5 * MOST_BYTES:
            raise SourceError(f"The reply unpacks to over the limit of {5 * MOST_BYTES / 1e9:g} GB. {_CHANGED}")
        for member in archive.infolist():
            with io.TextIOWrapper(archive.open(member), "utf-8-sig", errors="replace", newline="") as text:
                rows = csv.reader(line for line in text if line.strip() and not line.startswith("#"))
                if next(rows, ["TIMESERIESID"])[0].strip().upper() != "TIMESERIESID":
                    raise SourceError(f"The reply is not a table that starts with TIMESERIESID. {_CHANGED}")
                yield from (row[0].strip().zfill(5) for row in rows)
