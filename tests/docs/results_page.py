"""Writes docs/reference/results.md from the typed results. To renew it: `uv run python tests/docs/results_page.py`."""

import inspect
import re
from collections.abc import Mapping
from dataclasses import is_dataclass
from datetime import date, datetime
from itertools import groupby
from pathlib import Path
from types import NoneType, UnionType
from typing import Literal, Union, get_args, get_origin, get_type_hints

from pumpflow.analysis import attention as status
from pumpflow.commands.run import run
from pumpflow.ratings.study.develop import RatingAnalysis
from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.rating import Gauged, Rating
from pumpflow.schemas.result import json_fields
from pumpflow.schemas.results import (
    corrections,
    diff,
    drawing,
    explain,
    fetch,
    flows,
    history,
    impact,
    load,
    stations,
    totals,
    uncertainty,
    upkeep,
)

PAGE = Path(__file__).parents[2] / "docs/reference/results.md"

# What each command prints, and what the method `traces` gives. `sql` prints whatever its query asks for.
RESULTS = {
    "init": upkeep.NewWorkspace,
    "stations": list[stations.StationEntry],
    "load": load.LoadReport,
    "fetch": fetch.FetchReport,
    "find": list[fetch.CatalogueEntry],
    "series": list[load.SeriesSummary],
    "check": list[flows.Finding],
    "correct": corrections.Corrected,
    "corrections": list[corrections.CorrectionEntry],
    "recompute": list[flows.FlowSummary],
    "export": flows.Exported,
    "totals": list[totals.PeriodTotals],
    "impact": impact.Impact,
    "uncertainty": list[uncertainty.VolumeUncertainty],
    "explain": explain.Explanation,
    "reload": history.Reloaded,
    "approve": history.Approved,
    "diff": list[diff.Difference],
    "status": list[status.StationStatus],
    "acknowledge": status.Acknowledged,
    "history": list[history.HistoryEntry],
    "revert": history.Reverted,
    "verify": upkeep.Verification,
    "clean": upkeep.Cleaned,
    "ui": drawing.Workbench,
    "plot": drawing.Plotted,
    "traces": drawing.Traces,
    "rate": RatingAnalysis,
    "run": run.RunReport,
    "demo": run.DemoReport,
    "serve": run.Served,
}
_SHARED_BASES = (load.Counts, corrections.CorrectionEntry, flows.FlowSummary, impact.Measures, run.RunReport)
_PLAIN = {
    str: "text",
    Path: "path",
    bool: "boolean",
    int: "integer",
    float: "number",
    date: "date",
    datetime: "time",
    NoneType: "null",
    Floats: "list of number",
    Rating: "[rating](station-file.md#ratings)",
    Gauged: "[gauged](station-file.md#ratings)",
}
_INTRODUCTION = """\
<!-- Written by tests/docs/results_page.py. Change the comment on a result's field, and run that script. -->

# Results

These are the keys that each command prints with `--json`. In [Python](python.md#results) they are the attributes of
what its method returns. Dates and times are ISO text, and any number that is unknown or infinite is `null`.

`impact --all`, `export --all`, and `rate` with several studies, print a list of what they print for one.
`sql` prints a list of rows, each keyed by column.
"""


def page():
    lines, described = [_INTRODUCTION], set()
    for command, result in RESULTS.items():
        lines += [f"## {command}\n", f"It prints {'a ' * (not is_dataclass(result))}{_type_text(result)}.\n"]
        for shape in shapes_in(result):
            lines += [] if shape in described else _section(shape)
            described.add(shape)
    return "\n".join(lines)


def shapes_in(hint):
    """Every dataclass within a type, outermost first."""
    if is_dataclass(hint):
        yield hint
        hints = get_type_hints(hint)
        inner = [*filter(None, [_shared_base(hint)]), *(hints[field.name] for field in json_fields(hint).values())]
    else:
        inner = get_args(hint)
    for part in inner:
        yield from shapes_in(part)


def meanings_of(shape):
    """By key. A field's meaning is its comment."""
    source = "".join(inspect.getsource(base) for base in reversed(shape.__mro__) if is_dataclass(base))
    return {name.rstrip("_"): comment for name, comment in re.findall(r"^    (\w+): .*  # (.+)$", source, re.M)}


def _shared_base(shape):
    return next((base for base in shape.__mro__[1:] if base in _SHARED_BASES), None)


def _section(shape):
    base, meanings, hints = _shared_base(shape), meanings_of(shape), get_type_hints(shape)
    inherited = json_fields(base) if base else {}
    types = {key: _type_text(hints[field.name]) for key, field in json_fields(shape).items() if key not in inherited}
    yield f"### {shape.__name__}\n"
    if base:
        yield f"It has the keys of {_type_text(base)}, and these.\n"
    yield "| Key | Type | Meaning |\n| --- | --- | --- |"
    for (kind, meaning), keys in groupby(types, key=lambda key: (types[key], meanings[key])):
        yield f"| {', '.join(f'`{key}`' for key in keys)} | {kind} | {meaning[0].upper()}{meaning[1:]} |"
    yield ""


def _anchor(name):
    """A class that is named like its command has the second heading of that name."""
    return name.lower() + "-1" * (name.lower() in RESULTS)


def _type_text(hint):
    origin, parts = get_origin(hint), get_args(hint)
    if hint in _PLAIN:
        return _PLAIN[hint]
    if is_dataclass(hint):
        return f"[{hint.__name__}](#{_anchor(hint.__name__)})"
    if origin is Literal:
        return ", ".join(f"`{value}`" for value in parts)
    if origin in (Union, UnionType):
        return " or ".join(map(_type_text, parts))
    container = {list: "list", tuple: "pair", dict: "map", Mapping: "map"}[origin]
    return f"{container} of {_type_text(parts[-1])}"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
