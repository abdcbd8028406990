"""A stored series as a metric station reads it: a value whose unit was not declared is in metres, or m³/s."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
import pyarrow as pa

from pumpflow.engine.series import Basis, Readings
from pumpflow.plumbing.arrow import as_numpy, to_arrow
from pumpflow.plumbing.units import METRIC_FACTORS
from pumpflow.schemas.arrays import Floats
from pumpflow.store.series.parts import readings_of
from pumpflow.store.series.stored import StoredSeries


@dataclass(frozen=True)
class MetricSeries(StoredSeries):
    """It is for reading only. Each reading knows its load, and each load whether it declared a unit."""

    undeclared: tuple[int, ...] | None = None  # the loads that did not. None means all

    @classmethod
    def of(cls, stored: StoredSeries, unit: str, undeclared: tuple[int, ...] | None) -> Self:
        """`unit` is ours: ft or cfs."""
        return replace(
            cls(*(getattr(stored, field.name) for field in fields(stored))), unit=unit, undeclared=undeclared
        )

    @property
    def factor(self) -> float:
        return METRIC_FACTORS[str(self.unit)]

    def factors(self, table: pa.Table) -> Floats | float:
        """Of each row. One that a correction added has no load."""
        if self.undeclared is None:
            return self.factor
        loads = table["load"].fill_null(-1) if table["load"].null_count else table["load"]
        return np.where(np.isin(as_numpy(loads), self.undeclared), self.factor, 1)

    def table(self, start: int, stop: int) -> pa.Table:
        table = super().table(start, stop)
        value = as_numpy(table["value"]) * self.factors(table)
        return table.set_column(table.schema.get_field_index("value"), table.field("value"), to_arrow(value))

    def read(self, start: int, stop: int) -> list[Readings]:
        readings = readings_of(self.table(start, stop))
        return [Readings._make(map(np.array, readings))] if len(readings.time) else []

    def basis(self, start: int, stop: int) -> Basis:
        basis = super().basis(start, stop)
        return basis._replace(facts=(*basis.facts, "metric"))

    def before(self, time: int) -> Readings | None:
        return self._converted(super().before(time))

    def at_or_after(self, time: int) -> Readings | None:
        return self._converted(super().at_or_after(time))

    def _converted(self, found: Readings | None) -> Readings | None:
        if found is None or self.undeclared is None:
            return found and found._replace(value=found.value * self.factor)
        return self.read(int(found.time[0]), int(found.time[0]) + 1)[0]
