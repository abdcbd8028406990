"""The text of `totals`."""

from collections.abc import Mapping, Sequence
from typing import Any

from pumpflow.commands.text import Lines, table
from pumpflow.plumbing.unit_systems import OutputUnits
from pumpflow.plumbing.wording import number


def of_totals(rows: Sequence[Mapping[str, Any]], units: OutputUnits) -> Lines:
    if not rows:
        return
    volume, flow = units.label("acft"), units.label("cfs")
    amounts = {
        "volume_acft": (f"volume {volume}", 0 if units.name == "si" else 1),
        "known_volume_acft": ("known", 0 if units.name == "si" else 1),
    }
    amounts |= {
        "mean_cfs": (f"mean {flow}", 3 if units.name == "si" else 2),
        "max_daily_cfs": ("max daily", 3 if units.name == "si" else 2),
    }
    names = [key for key in ("station", "unit", "period") if key in rows[0]]
    header = [
        *names,
        ">days",
        ">missing",
        ">estimated",
        *(f">{title}" for title, _ in amounts.values()),
        ">run hours",
        ">starts",
    ]

    def cells(row: Mapping[str, Any]) -> list[str]:
        places = {key: usual if units.decimals is None else units.decimals for key, (_, usual) in amounts.items()}
        return [
            *(row[key] for key in names),
            *(f"{row[key]:,}" for key in ("days", "missing_days", "estimated_days")),
            *(number(row[units.key(key)], f"z,.{places[key]}f") for key in amounts),
            number(row["run_hours"], ",.1f"),
            number(row["starts"], ",d"),
        ]

    yield from table(header, map(cells, rows))
    if any(row["missing_days"] for row in rows):
        yield "(A period with a missing day has no volume or mean. known: the volume of its other days)"
