"""The result of `stations`."""

from dataclasses import field

from pumpflow.schemas.result import Result


class StationEntry(Result):
    station: str  # the station's name
    file: str  # its file in the workspace
    system: str  # `us` or `si`
    datum: str  # its datum
    units: list[str]  # the names of its units
    sets: list[str]  # its rating sets
    in_use: str  # the set in use
    proposed: str | None  # the set under review
    status: str | None = None  # of an import: `new`, `changed` or `unchanged`
    changes: list[str] = field(default_factory=list)  # how an import changes its file
    written: bool = False  # whether an import wrote its file
