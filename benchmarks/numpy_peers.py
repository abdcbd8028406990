"""The NumPy peers, with only their own imports, so that the tuned one can be timed as a script.

    python numpy_peers.py DIR      # writes the daily flows to DIR/peer.npy

The tuned versions work in cache-sized pieces on two threads, and are the ones to beat.
"""

import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

DAY_MS = 86_400_000
UNITS = ("N1", "N2", "N3")
A, B, C, DESIGN_RPM, CENTERLINE_FT = 197.3, -2.4771, 1.391, 1800.0, 0.07  # as in workload.py, which imports DuckDB

TABLE_HEADS_FT = np.linspace(-4, 15, 20)  # These span the workload's heads at design speed.
TABLE_FLOWS_CFS = A + B * np.copysign(np.abs(TABLE_HEADS_FT) ** C, TABLE_HEADS_FT)

Series = tuple[np.ndarray, np.ndarray]
Rating = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


def case8(hw: np.ndarray, tw: np.ndarray, rpm: np.ndarray) -> np.ndarray:
    r, head = rpm / DESIGN_RPM, np.maximum(CENTERLINE_FT, tw) - hw
    return np.maximum(0, r * (A + B * np.copysign((np.abs(head) / (r * r)) ** C, head)))


def table(hw: np.ndarray, tw: np.ndarray, rpm: np.ndarray) -> np.ndarray:
    r, head = rpm / DESIGN_RPM, np.maximum(CENTERLINE_FT, tw) - hw
    return r * np.interp(head / (r * r), TABLE_HEADS_FT, TABLE_FLOWS_CFS)


def tuned_case8(hw: np.ndarray, tw: np.ndarray, rpm: np.ndarray, piece: int = 1 << 17) -> np.ndarray:
    flow = np.empty(len(hw))

    def rate(start: int) -> None:
        part = slice(start, start + piece)
        flow[part] = case8(hw[part], tw[part], rpm[part])

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(rate, range(0, len(hw), piece)))
    return flow


def read(folder: Path, name: str) -> Series:
    """`pq.read_table` and `to_numpy` would import pandas, which takes longer than the whole computation."""
    rows = pq.ParquetFile(folder / "parquet" / f"{name}.parquet").read()
    time, value = (column.chunk(0) if column.num_chunks == 1 else column.combine_chunks() for column in rows.columns)
    return np.frombuffer(time.buffers()[1], np.int64, len(time)), np.frombuffer(value.buffers()[1], float, len(value))


def union(*sorted_times: np.ndarray) -> np.ndarray:
    t = np.sort(np.concatenate(sorted_times), kind="stable")
    return t[np.r_[True, t[1:] != t[:-1]]]


def daily_means(record: list[Series], midnights: np.ndarray, rating: Rating = case8) -> np.ndarray:
    def spanning(t: np.ndarray, value: np.ndarray) -> Series:
        part = slice(np.searchsorted(t, midnights[0], "right") - 1, np.searchsorted(t, midnights[-1]) + 1)
        return t[part], value[part]

    (t_hw, hw), (t_tw, tw), *speeds = (spanning(*series) for series in record)
    shared = union(t_hw[1:-1], t_tw[1:-1], midnights)
    daily = np.zeros(len(midnights) - 1)
    for t_rpm, rpm in speeds:
        t = union(shared, t_rpm[1:-1])
        held = np.repeat(rpm[:-1], np.diff(np.searchsorted(t, t_rpm.clip(t[0], t[-1]))))
        on = np.flatnonzero(held > 0)
        ends = t[on], t[on + 1]
        q0, q1 = (rating(np.interp(x, t_hw, hw), np.interp(x, t_tw, tw), held[on]) for x in ends)
        volume = (q0 + q1) / 2 * (ends[1] - ends[0])
        daily += np.bincount((ends[0] - t[0]) // DAY_MS, volume, len(daily))
    return daily / DAY_MS


def midnights_of(series: Series) -> np.ndarray:
    return np.arange(series[0][0], series[0][-1] + 1, DAY_MS)


def with_numpy(folder: Path) -> np.ndarray:
    record = [read(folder, name) for name in ("HW", "TW", *UNITS)]
    return daily_means(record, midnights_of(record[0]))


def with_tuned_numpy(folder: Path, days: int = 120, rating: Rating = case8) -> np.ndarray:
    with ThreadPoolExecutor(2) as pool:
        record = list(pool.map(lambda name: read(folder, name), ("HW", "TW", *UNITS)))
        midnights = midnights_of(record[0])
        pieces = (midnights[i : i + days + 1] for i in range(0, len(midnights) - 1, days))
        return np.concatenate(list(pool.map(lambda piece: daily_means(record, piece, rating), pieces)))


if __name__ == "__main__":
    np.save(Path(sys.argv[1]) / "peer.npy", with_tuned_numpy(Path(sys.argv[1])))
