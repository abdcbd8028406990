"""What corrections do to a station's flows."""

import logging
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from pumpflow.analysis.archive import layered
from pumpflow.engine.gauges import STAGES
from pumpflow.jobs.corrections.uses import Uses
from pumpflow.jobs.station.flows import StationFlows
from pumpflow.jobs.view import View
from pumpflow.schemas.arrays import Ints
from pumpflow.schemas.clock import DAY_MS
from pumpflow.schemas.correction import Correction
from pumpflow.schemas.daily import ACRE_FEET_PER_CFS_DAY, Daily, date_ranges
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.flags import MAKE_AN_ESTIMATE
from pumpflow.schemas.progress import in_steps
from pumpflow.schemas.results.corrections import Effect
from pumpflow.schemas.spans import Span
from pumpflow.schemas.wording import listed

_ROUNDING_CFS = 1e-6


def effect_on(view: View, uses: Uses, station: str, corrections: Sequence[Correction]) -> Effect | None:
    """None if the station has no flows either way. A correction may be what mends it, or what breaks it."""
    (before, why_not_before), (after, why_not) = [
        _in_use(view, station, pending) for pending in in_steps([(), corrections])
    ]
    if why_not:
        state = "has no flows, so the effect on it is unknown" if why_not_before else "has no flows once this applies"
        logging.getLogger("pumpflow").warning(f"{station} {state}. {why_not}")
    if why_not and why_not_before:
        return None
    day = np.union1d(before.day, after.day)
    old, new = before.on(day).flow, after.on(day).flow
    if not (why_not or why_not_before):
        _warn_of_days_outside(station, day, before.on(day), after.on(day), _usual_reach(uses, corrections))
    changed, recovered, lost = (
        abs(new - old) > _ROUNDING_CFS,
        np.isnan(old) > np.isnan(new),
        np.isnan(old) < np.isnan(new),
    )
    volumes = (float(flow.sum()) * ACRE_FEET_PER_CFS_DAY for flow in ((new - old)[changed], new[recovered], old[lost]))
    return Effect(station, int(changed.sum()), int(recovered.sum()), int(lost.sum()), *volumes)


def _usual_reach(uses: Uses, corrections: Sequence[Correction]) -> Iterator[Span]:
    """A stage runs on to its next reading, so it is no surprise if the day beside its span changes."""
    for correction in corrections:
        margin = DAY_MS * all(use.role in STAGES for use in uses.of(correction.series))
        yield from ((start - margin, stop + margin) for start, stop in correction.spans)


def _warn_of_days_outside(station: str, day: Ints, old: Daily, new: Daily, spans: Iterable[Span]) -> None:
    differs = ~np.isclose(old.flow, new.flow, 0, _ROUNDING_CFS, equal_nan=True)
    differs |= (old.flags & MAKE_AN_ESTIMATE != 0) > (new.flags & MAKE_AN_ESTIMATE != 0)
    for start, stop in spans:
        differs[slice(*day.searchsorted([start // DAY_MS, (stop - 1) // DAY_MS + 1]))] = False
    if differs.any():
        logging.getLogger("pumpflow").warning(
            f"{station} also changes outside the span, on {listed(date_ranges(day[differs]), 3)}, because a reading "
            "counts until the next one. Those days are not flagged as corrected."
        )


def _in_use(view: View, station: str, pending: Sequence[Correction]) -> tuple[Daily, InputError | None]:
    flows = StationFlows(view, station, pending, warns=bool(pending))
    try:
        return flows.daily(flows.station.in_use), None
    except InputError as error:
        return layered(station, []), error
