"""The checks that look at every reading, in one walk through a station's record."""

from collections.abc import Iterable, Sequence
from typing import Any, Protocol, TypeVar

from pumpflow.engine.inputs import StationInputs
from pumpflow.engine.window import Window, map_windows
from pumpflow.plumbing.clock import ALWAYS, FOREVER
from pumpflow.schemas.finding import Finding

Seen = TypeVar("Seen")


class Check(Protocol[Seen]):
    def look_at(self, window: Window) -> Seen:
        """On any thread. It changes nothing, and what it gives is small."""

    def findings(self, windows: Sequence[Seen]) -> Iterable[Finding]:
        """From what it saw in each window, in order."""


def findings_of(
    inputs: StationInputs, checks: Sequence[Check[Any]], first_day: int = ALWAYS, stop_day: int = FOREVER
) -> list[Finding]:
    windows = map_windows(inputs, lambda window: [check.look_at(window) for check in checks], first_day, stop_day)
    return [finding for n, check in enumerate(checks) for finding in check.findings([seen[n] for seen in windows])]
