"""The results of `plot` and `ui`, and what they draw."""

from dataclasses import field
from datetime import date
from pathlib import Path

from pumpflow.schemas.result import Result


class Trace(Result):
    name: str  # what its legend says
    panel: str  # `stage`, `difference`, `flow`, or the name of a speed's panel
    role: str  # such as `headwater`, `outlet`, `speed`, `flow`, `archive`, `raw` or `preview`
    series: str | None  # the id of its series, if it is of readings
    holds: bool  # whether each value holds until the next, in place of running straight to it
    time_ms: list[int]  # milliseconds since 1970 on the workspace's clock
    value: list[float | None]  # null where it is unknown
    codes: list[str] | None = None  # each reading's code and quality, if every reading is here
    source: list[int | None] | None = None  # then the place of each one's file in `sources`


class Band(Result):
    kind: str  # `correction` or `approved`
    start_ms: int  # its start
    stop_ms: int  # its end
    label: str  # what it is


class Traces(Result):
    station: str  # the station's name
    revision: int  # the revision that they are of
    start_ms: int  # the start of the span
    stop_ms: int  # just after its end
    record_ms: tuple[int, int]  # the same for the whole period of record
    panels: dict[str, str]  # each panel's name and title, from the top down
    traces: list[Trace]  # the lines
    bands: list[Band]  # the corrected and the approved spans
    sources: list[str]  # the files that readings came from
    gauges: dict[str, str]  # the station's own series, each with its role
    neighbours: dict[str, str]  # the series that `check` compares each with
    problems: list[str] = field(default_factory=list)  # why anything is not drawn


class Plotted(Result):
    station: str  # the station's name
    file: Path  # the page
    from_: date  # the first day drawn
    to: date  # the last day drawn
    findings: int  # the number of findings on those days
