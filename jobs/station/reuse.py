"""Results that are computed a window at a time, of which only the windows that have changed are computed again."""

import json
import marshal
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from pumpflow.engine.inputs import StationInputs
from pumpflow.jobs.view import View
from pumpflow.kernels.threads import in_threads
from pumpflow.schemas.spans import Span
from pumpflow.store.objects import checksum

if TYPE_CHECKING:
    from pumpflow.engine.window import Window

_WINDOWS_KEPT = 2  # a night's readings change no more, and then each of a station's results needs them


def _key_of(*facts: object) -> str:
    """Of numbers, text and bytes, in plain tuples and lists. Later versions of `marshal` note what is shared."""
    return checksum(marshal.dumps(facts, 2))  # type: ignore[arg-type]


class ReusedWindows:
    """The results of one station, at one revision."""

    def __init__(self, view: View, inputs: StationInputs, config: str) -> None:
        """`config` is a checksum of what every result depends on."""
        self._view, self._inputs, self._config = view, inputs, config
        self._verdicts_key = f"markers {config}"  # of the part that says which values the others took for markers
        self._bases: dict[Span, str] = {}
        self._windows: dict[Span, Window] = {}
        self._known: dict[str, bytes] = {}  # of any slot, since two scenarios often share windows

    def results(
        self, slot: object, asked: Mapping[Span, object], compute: Callable[["Window"], bytes]
    ) -> tuple[list[bytes], bool]:
        """Each window's result, and whether any was computed. `asked` has what decides each, beside its readings."""
        keys = {span: _key_of(self._basis(span), facts) for span, facts in asked.items()}
        if self._known.keys() >= set(keys.values()):
            return [self._known[key] for key in keys.values()], False
        kept = self._view.cache.get(slot)
        if (verdicts := kept.get(self._verdicts_key)) and _restore_verdicts(self._view, self._inputs, verdicts):
            self._known |= kept
        if stale := [span for span, key in keys.items() if key not in self._known]:
            self._known |= zip(map(keys.__getitem__, stale), self._computed(stale, compute), strict=True)
        parts = {key: self._known[key] for key in keys.values()}
        parts[self._verdicts_key] = _saved_verdicts(self._view, self._inputs)
        if stale or (kept and parts[self._verdicts_key] != verdicts):
            self._view.cache.put(slot, parts)
        return [parts[key] for key in keys.values()], bool(stale)

    def _basis(self, span: Span) -> str:
        if span not in self._bases:
            self._bases[span] = _key_of(self._config, self._inputs.basis(*span))
        return self._bases[span]

    def _computed(self, spans: list[Span], compute: Callable[["Window"], bytes]) -> list[bytes]:
        from pumpflow.engine.window import Window  # Numba is slow to import

        def result(span: Span) -> bytes:
            window = self._windows.get(span) or Window(self._inputs, *span)
            if len(spans) <= _WINDOWS_KEPT and len(self._windows) < _WINDOWS_KEPT:
                self._windows[span] = window
            return compute(window)

        return in_threads(result, spans)


def _saved_verdicts(view: View, inputs: StationInputs) -> bytes:
    """For each series that has values like markers: the series as it was judged, and the verdicts."""
    judged = [(link.series.id, sorted(link.markers.verdicts.items())) for link in inputs.links]
    return json.dumps(
        [(series, view.snapshot.fingerprint(series), pairs) for series, pairs in judged if pairs]
    ).encode()


def _restore_verdicts(view: View, inputs: StationInputs, saved: bytes) -> bool:
    """False if one is overturned. Each depends on its whole series, so a load anywhere can change any window."""
    for series_id, fingerprint, pairs in json.loads(saved):
        verdicts = dict(pairs)
        for markers in (link.markers for link in inputs.links if link.series.id == series_id):
            if fingerprint == view.snapshot.fingerprint(series_id):
                markers.verdicts |= verdicts
            elif markers.suspected(verdicts) != [value for value in verdicts if verdicts[value]]:
                return False
    return True
