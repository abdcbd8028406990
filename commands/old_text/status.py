"""The text of `status` and `acknowledge`."""

from collections.abc import Sequence

from pumpflow.commands.text import Lines, table
from pumpflow.schemas.results.status import Acknowledged, AttentionItem, StationStatus

_COLUMNS = ["station", "newest reading", ">age", ">missing", "approved through", "verdict", "needs a person"]


def of_status(rows: Sequence[StationStatus]) -> Lines:
    yield from table(_COLUMNS, map(_cells, rows))
    brackets = "; in brackets: acknowledged" * any(row.acknowledged for row in rows)
    yield f"(missing: days with no flow, among the station's last 30{brackets})"
    items = [item for row in rows for item in row.attention]
    yield "\nNeeds a person:" if items else "\nNothing needs a person."
    for item in items:
        yield f"  {item.id}  {item.message}"
        yield f"  {'':{len(item.id)}}  {item.command}"
    if items:
        yield "\nTo take an item off this list until it changes: pumpflow acknowledge ID --reason TEXT"


def item_line(item: AttentionItem) -> str:
    return f"{item.message} Next: `{item.command}` (item {item.id})."


def of_acknowledge(done: Acknowledged) -> Lines:
    yield from (f"{item.id}  {item.message}" for item in done.items)
    until = "it changes" if len(done.items) == 1 else "they change"
    yield f"Off the list until {until}, as revision {done.revision}. To undo: pumpflow revert {done.revision}"


def _cells(row: StationStatus) -> list[object]:
    last = row.last_reading and f"{row.last_reading:%Y-%m-%d %H:%M}"
    kinds = ", ".join(
        dict.fromkeys([*(item.kind for item in row.attention), *(f"({item.kind})" for item in row.acknowledged)])
    )
    return [row.station, last, row.age, row.missing_days, row.approved_through, row.verdict, kinds]
