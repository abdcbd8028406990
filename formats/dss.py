"""Reading and storing the time series of a HEC-DSS file through the Corps of Engineers' `hecdss`.

The library runs in a child process, because it prints on standard output, and a damaged file can crash or hang it.
Records are read by its `_native` calls. The public `get` drops most names of zones and the missing values of an
irregular series, and `get_catalog` fails on a file that holds a TIN.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pumpflow.plumbing.clock import DAY_MS, HOUR_MS, to_ms
from pumpflow.plumbing.isolation import run_isolated
from pumpflow.schemas.arrays import Floats, Ints
from pumpflow.schemas.errors import InputError

START = b"ZDSS"
MISSING = -3.4028234663852886e38

# From heclib's zdataTypeDescriptions.h: regular and irregular series of floats and doubles, and a location.
_TIME_SERIES, _LOCATION = (100, 105, 110, 115), 20
_DAY_ZERO = datetime(1899, 12, 31)
_STEP_MS = {"SEC": 1000, "MIN": 60_000, "HOUR": HOUR_MS, "DAY": DAY_MS, "WEEK": 7 * DAY_MS}
_MOST_VALUES = 10_000_000  # in one series, which the library holds in memory at over 100 bytes a value


class Record(NamedTuple):
    """One time series as the file holds it. The value of a period is stamped at the period's end."""

    path: str  # without its date
    ms: Ints
    values: Floats
    unit: str
    data_type: str  # such as INST-VAL or PER-AVER
    zone: str = ""
    quality: Ints = np.zeros(0, np.int64)
    datum: int = 0  # its location's code


def is_regular(path: str) -> bool:
    return not path.split("/")[5].upper().startswith(("IR-", "~"))


def interval_ms(path: str) -> int | None:
    """Return the interval that a pathname names, as 1Hour or ~1Day do, or None if it has no fixed length."""
    step = re.match(rf"~?(\d+)({'|'.join(_STEP_MS)})", path.split("/")[5].upper())
    return int(step[1]) * _STEP_MS[step[2]] if step else None


def read(copy: Path, shown: str) -> Iterator[Record | None]:
    """Yield each time series of a file, and None for each record of another kind."""
    return _run(_read_all, copy, shown)


def store(copy: Path, shown: str, records: Iterable[Record]) -> Iterator[tuple[str, str | None, bool]]:
    """Store records in a file, and yield each one's pathname, its unit there before, and whether it was stored."""
    return _run(_store_all, copy, shown, records)


def _run(job: Callable[..., Iterator[Any]], copy: Path, shown: str, records: Iterable[Record] = ()) -> Iterator[Any]:
    """Yield the results of a job on a file, which must be a copy, because opening it may modify it."""
    _library()
    try:
        for result in run_isolated(partial(_with_file, job, copy), records, copy.stat().st_size):
            if isinstance(result, InputError):
                raise InputError(f"{shown}: {result}")
            yield result
    except (ChildProcessError, RuntimeError):
        cure = "If it is of version 6, convert it in HEC-DSSVue."
        raise InputError(f"{shown}: this is not a whole HEC-DSS file of version 7.\n{cure}") from None


def _with_file(job: Callable[..., Iterator[Any]], copy: Path, records: Iterator[Record]) -> Iterator[Any]:
    with _library().HecDss(str(copy)) as file:
        try:
            yield from job(file, records)
        except InputError as error:
            yield error


def _library() -> Any:
    try:
        import hecdss

        hecdss.HecDss.set_global_debug_level(0)
    except ImportError:
        raise InputError(
            'HEC-DSS files need the Corps\' library. Install it with `pip install ".[dss]"` in a clone.'
        ) from None
    except OSError as error:
        raise InputError(f"The library hecdss cannot run on this system ({error}). Use another format.") from None
    return hecdss


def _catalog(file: Any) -> tuple[dict[str, str], int]:
    """Return the time series' pathnames without their dates, by their upper case, and the number of other records."""
    kinds = dict(zip(*file._native.hec_dss_catalog(), strict=False))
    series = [re.sub(r"^((?:/[^/]*){3}/)[^/]*", r"\1", path) for path, kind in kinds.items() if kind in _TIME_SERIES]
    return {path.upper(): path for path in series}, sum(kind != _LOCATION for kind in kinds.values()) - len(series)


def _read_all(file: Any, _: Iterable[Record]) -> Iterator[Record | None]:
    series, others = _catalog(file)
    yield from [None] * others
    yield from (_retrieve(file, path) for path in sorted(series.values()))


def _retrieve(file: Any, path: str, only_start: bool = False) -> Record | None:
    """Return a time series, or None if it has several words of quality a value, which the library cuts short."""
    (first,), (start,), (last,), (end,) = file._get_julian_time_range(path, 1)
    if only_start:
        last, end = first, start
    moments = _DAY_ZERO + timedelta(first, start), _DAY_ZERO + timedelta(last, end)
    window = [text for moment in moments for text in (f"{moment:%d%b%Y}", f"{moment:%H:%M:%S}")]
    file._native.hec_dss_tsGetSizes(path, *window, size := [0], width := [0])
    if is_regular(path):
        size = [(to_ms(moments[1]) - to_ms(moments[0])) // (interval_ms(path) or 7 * DAY_MS) + 2]
    if size[0] > _MOST_VALUES:
        raise InputError(f"{path} has more than the limit of {_MOST_VALUES:,} values.\nSplit it among several files.")
    if width[0] > 1:
        return None
    ticks, values, quality = list[int](), list[float](), list[int]()
    base, tick_seconds, unit, data_type, zone = [0], [0], [""], [""], [""]
    buffers = ticks, values, size[0] + 1, None, 1, list[str](), [0], quality, width[0], base, tick_seconds
    if file._native.hec_dss_tsRetrieve(path, *window, *buffers, unit, 99, data_type, 99, zone, 99):
        raise InputError(f"the record {path} cannot be read.\nSave the file again.")
    ms = to_ms(_DAY_ZERO) + base[0] * DAY_MS + np.array(ticks, np.int64) * tick_seconds[0] * 1000
    datum = place.vertical_datum if (place := file._get_location_info(path)) else 0
    return Record(path, ms, np.array(values), unit[0], data_type[0], zone[0], np.array(quality, np.int64), datum)


def _store_all(file: Any, records: Iterable[Record]) -> Iterator[tuple[str, str | None, bool]]:
    hecdss, stored = _library(), _catalog(file)[0]
    for path, ms, values, unit, data_type, *_ in records:
        before = _retrieve(file, path, only_start=True) if path.upper() in stored else None
        kind = hecdss.RegularTimeSeries if is_regular(path) else hecdss.IrregularTimeSeries
        series = kind.create(values, ms.astype("M8[ms]").tolist(), units=unit, data_type=data_type, path=path)
        yield path, before.unit if before else None, not file.put(series)
