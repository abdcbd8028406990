"""Results that are computed a window at a time, of which only the windows that have changed are computed again."""

import json
import marshal
from collections.abc import Callable, Mapping
from itertools import chain, starmap
from typing import TYPE_CHECKING, NamedTuple

from pumpflow.commands.record.view import View
from pumpflow.engine.gauges import Gauge
from pumpflow.engine.inputs import StationInputs
from pumpflow.kernels.threads import in_threads
from pumpflow.schemas.daily import METHOD_VERSION
from pumpflow.schemas.spans import Span
from pumpflow.store.objects import checksum

if TYPE_CHECKING:
    from pumpflow.engine.window import Window

_WINDOWS_KEPT = 2  # a night's readings change no more, and then each of a station's results needs them


class _Computed(NamedTuple):
    result: bytes
    used_logs: bool
    extremes_ft: dict[Gauge, tuple[float, float]]


def _key_of(*facts: object) -> str:
    """Of numbers, text and bytes, in plain tuples and lists. Later versions of `marshal` note what is shared."""
    return checksum(marshal.dumps(facts, 2))  # type: ignore[arg-type]


class ReusedWindows:
    """The results of one station, at one revision."""

    def __init__(self, view: View, inputs: StationInputs, config: str) -> None:
        """`config` is a checksum of what every result depends on."""
        self._view, self._inputs, self._config = view, inputs, config
        self._verdicts_key = f"markers {config}"  # of the part that says which values the others took for markers
        self._bases: dict[tuple[Span, bool], str] = {}
        self._windows: dict[Span, Window] = {}
        self._known: dict[str, bytes] = {}  # of any slot, since two scenarios often share windows

    def results(
        self, slot: object, asked: Mapping[Span, object], compute: Callable[["Window"], bytes]
    ) -> tuple[list[bytes], bool]:
        """Each window's result, and whether any was computed. `asked` has what decides each, beside its readings."""
        computed = {} if self._bases else self._find_far_stages(list(asked), compute)
        keys = self._keys(asked)
        if self._known.keys() >= set(keys.values()):
            return [self._known[key] for key in keys.values()], False
        kept = self._view.cache.get(slot)
        if (verdicts := kept.get(self._verdicts_key)) and _restore_verdicts(self._view, self._inputs, verdicts):
            self._known |= kept
            keys = self._keys(asked)
        stale = [span for span, key in keys.items() if key not in self._known]
        rest = [span for span in stale if span not in computed]
        computed |= zip(rest, self._computed(rest, compute), strict=True)
        for span in stale:
            keys[span] = self._key(span, asked[span], computed[span].used_logs)
            self._known[keys[span]] = computed[span].result
        parts = {key: self._known[key] for key in keys.values()}
        parts[self._verdicts_key] = _saved_verdicts(self._view, self._inputs)
        if stale or (kept and parts[self._verdicts_key] != verdicts):
            self._view.cache.put(slot, parts)
        return [parts[key] for key in keys.values()], bool(stale)

    def _find_far_stages(self, spans: list[Span], compute: Callable[["Window"], bytes]) -> dict[Span, _Computed]:
        """Each key needs the far stages, so the cache keeps what each block of stages says about them.

        If it has none of a long record, the windows are computed first, so that no stage is read twice. Return the
        results of those that prove to have no far stage.
        """
        inputs, slot = self._inputs, (self._inputs.station.name, self._view.raw, METHOD_VERSION)
        kept, searches = self._view.cache.get(slot), list(chain(*inputs.far_stages.values()))
        ahead = {}
        if sum(len(far.recall(kept)) for far in searches) > _WINDOWS_KEPT * len(searches) and not kept:
            ahead = dict(zip(spans, self._computed(spans, compute, assumes_none_far=True), strict=True))
        for far in searches:
            far.limits_ft()
        if (blocks := {key: bands for far in searches for key, bands in far.blocks.items()}) != kept:
            self._view.cache.put(slot, blocks)
        return {
            span: one for span, one in ahead.items() if not any(starmap(inputs.may_be_far, one.extremes_ft.items()))
        }

    def _keys(self, asked: Mapping[Span, object]) -> dict[Span, str]:
        """Return each window's key in the cache.

        A window that had to tell a long hold from a silent log rests on the speeds around it too. It is kept under a
        second key that covers those, which is tried if the cache lacks the first.
        """
        keys = {span: self._key(span, facts, used_logs=False) for span, facts in asked.items()}
        unknown = [span for span, key in keys.items() if key not in self._known] if self._known else []
        return keys | {span: self._key(span, asked[span], used_logs=True) for span in unknown}

    def _key(self, span: Span, facts: object, used_logs: bool) -> str:
        if (span, used_logs) not in self._bases:
            logs = self._inputs.log_basis(*span) if used_logs else None
            self._bases[span, used_logs] = _key_of(self._config, self._inputs.basis(*span), logs)
        return _key_of(self._bases[span, used_logs], facts)

    def _computed(
        self, spans: list[Span], compute: Callable[["Window"], bytes], assumes_none_far: bool = False
    ) -> list[_Computed]:
        if not spans:
            return []
        from pumpflow.engine.window import Window  # Numba is slow to import

        def result(span: Span) -> _Computed:
            window = self._windows.get(span) or Window(self._inputs, *span, assumes_none_far)
            if len(spans) <= _WINDOWS_KEPT and len(self._windows) < _WINDOWS_KEPT and not assumes_none_far:
                self._windows[span] = window
            extremes_ft = {gauge: stage.extremes_ft for gauge, stage in window.stages.items()}
            return _Computed(compute(window), window.used_logs, extremes_ft)

        return in_threads(result, spans)


def _saved_verdicts(view: View, inputs: StationInputs) -> bytes:
    """For each series that has values like markers: the series as it was judged, and the verdicts."""
    judged = [(link.series.id, sorted(link.markers.verdicts.items())) for link in inputs.links]
    return json.dumps([(series, _fingerprint(view, series), pairs) for series, pairs in judged if pairs]).encode()


def _fingerprint(view: View, series_id: str) -> str:
    return view.ignoring_corrections().record().fingerprint(series_id)


def _restore_verdicts(view: View, inputs: StationInputs, saved: bytes) -> bool:
    """False if one is overturned. Each depends on its whole series, so a load anywhere can change any window."""
    for series_id, fingerprint, pairs in json.loads(saved):
        verdicts = dict(pairs)
        for markers in (link.markers for link in inputs.links if link.series.id == series_id):
            if fingerprint == _fingerprint(view, series_id):
                markers.verdicts |= verdicts
            elif markers.suspected(verdicts) != [value for value in verdicts if verdicts[value]]:
                return False
    return True
