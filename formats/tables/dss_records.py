"""The time series of a HEC-DSS file, as tables."""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa

from pumpflow.formats import dss
from pumpflow.formats.tables.grid import Grid, NotATable
from pumpflow.formats.tables.typed_tables import TypedGrid
from pumpflow.plumbing.wording import count
from pumpflow.schemas.errors import InputError

_DSS_STATISTICS = {"PER-AVER": "MEAN", "PER-MAX": "MAX", "PER-MIN": "MIN", "PER-CUM": "SUM"}
_DSS_OLD_MISSING = (-901, -902)


def dss_grids(name: str, data: IO[bytes], notices: list[str]) -> Iterator[Grid]:
    """Yield each time series of a HEC-DSS file as a table."""
    with tempfile.TemporaryDirectory() as folder:
        with (copy := Path(folder, "readings.dss")).open("wb") as target:
            shutil.copyfileobj(data, target)
        with dss.opened(copy, name) as file:
            paths = sorted(file.get_catalog(), key=str)
            series = [path for path in paths if "TimeSeries" in file.get_record_type(str(path)).name]
            if not series:
                raise NotATable(f"{name}: there are no time series in it.\nCheck that this is the right file.")
            if others := len(paths) - len(series):
                notices.append(f"{name}: {count(others, 'record')} of another kind than a time series, and not read.")
            for path in series:
                yield _dss_grid(name, str(path.path_without_date()), _read_dss_record(file, name, path), notices)


def _read_dss_record(file: Any, name: str, path: Any) -> Any:
    try:
        return file.get(str(path))
    except Exception as error:  # the library has no class of its own
        raise InputError(f"{name}: the record {path} cannot be read ({error}).\nSave the file again.") from None


def _dss_grid(name: str, path: str, series: Any, notices: list[str]) -> Grid:
    """Return one HEC-DSS time series as a table.

    DSS stamps a period's value with the period's end. The table uses the period's start, so that a day's mean keeps its
    date.
    """
    zone, statistic = series.time_zone_name, _DSS_STATISTICS.get(series.data_type.upper())
    time = np.array([when.replace(tzinfo=None) for when in series.times], "datetime64[ms]")
    value, interval = np.array(series.values, float), path.split("/")[5].upper()
    is_regular = not interval.startswith(("IR-", "~"))
    if statistic and (not is_regular or any(word in interval for word in ("MONTH", "YEAR", "WEEK"))):
        notices.append(f"{name}: {path} holds values of periods that are not of one day or less, and was not read.")
        time, value = time[:0], value[:0]
    elif statistic:
        time = time - np.timedelta64(int(series.interval), "s")
    is_daily = bool(statistic) and interval == "1DAY"
    if is_daily and zone:
        notices.append(f"{name}: the days of {path} are those of {zone}. Each is taken as that date on our clock.")
    columns = {
        "series": pa.repeat(path, len(time)),
        "date" if is_daily else "datetime": pa.array(time.astype("datetime64[D]") if is_daily else time),
        "value": pa.array(value, mask=(value <= dss.MISSING) | np.isin(value, _DSS_OLD_MISSING)),
    }
    facts = {
        "unit": series.units,
        "statistic": statistic,
        "frequency": "DA" if is_daily else "BK",
        "timezone": not is_daily and zone,
    }
    columns |= {key: pa.repeat(text, len(time)) for key, text in facts.items() if text}

    def pieces(rows: int) -> Iterator[Sequence[pa.Array]]:
        return ([column[start : start + rows] for column in columns.values()] for start in range(0, len(time), rows))

    return TypedGrid(f"{name}, record {path}", list(columns), len(time), pieces)
