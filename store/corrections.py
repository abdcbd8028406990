"""The readings that a fill or a replacement adds: all their times, then their values, then their statuses.

They are not Parquet, because a recompute may open hundreds, each of a few rows.
"""

import numpy as np

from pumpflow.engine.series import Readings
from pumpflow.store.objects import Objects

_TIME, _VALUE, _STATUS = "<i8", "<f8", "u1"
_TYPES = (_TIME, _VALUE, _STATUS)


def store_readings(objects: Objects, readings: Readings) -> str:
    columns = (np.asarray(column, kind).tobytes() for column, kind in zip(readings, _TYPES, strict=True))
    return objects.stage(b"".join(columns), ".readings")


def stored_readings(objects: Objects, name: str) -> Readings:
    data = objects.read(name)
    size = len(data) // (8 + 8 + 1)
    return Readings(
        np.frombuffer(data, _TIME, size),
        np.frombuffer(data, _VALUE, size, 8 * size),
        np.frombuffer(data, _STATUS, size, 16 * size),
    )
