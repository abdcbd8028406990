"""What a dry run shows of a file's readings."""

from collections.abc import Iterator

from pumpflow.plumbing.clock import to_iso, to_ms
from pumpflow.schemas.codes import MEANINGS
from pumpflow.schemas.results.load import FirstRow
from pumpflow.schemas.status import MISSING, datums_in
from pumpflow.store.series import parts
from pumpflow.store.series.merge import Merged

_ROWS = 3


def first_rows(merged: Merged) -> Iterator[FirstRow]:
    tables = [parts.read_table(merged.own.objects, extent) for extent in merged.own.extents[:_ROWS]]
    for row in parts.stacked(tables).slice(0, _ROWS).to_pylist():
        bits = row["status"]
        yield FirstRow(
            series=merged.loaded.id,
            time=to_iso(to_ms(row["time"])),
            value=None if bits & MISSING else row["value"],
            unit=merged.series.unit,
            datum=next(iter(datums_in(bits, merged.series.datum)), None),
            status=[name for name, bit in MEANINGS.items() if bits & bit],
            code=row["code"],
            quality=row["quality"],
        )
