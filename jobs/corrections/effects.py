"""What corrections do to a station's flows."""

import logging
from collections.abc import Sequence

import numpy as np

from pumpflow.analysis.archive import layered
from pumpflow.jobs.station.flows import StationFlows
from pumpflow.jobs.view import View
from pumpflow.schemas.correction import Correction
from pumpflow.schemas.daily import ACRE_FEET_PER_CFS_DAY, Daily
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.results.corrections import Effect

_ROUNDING_CFS = 1e-6


def effect_on(view: View, station: str, corrections: Sequence[Correction]) -> Effect | None:
    """None if the station has no flows either way. A correction may be what mends it, or what breaks it."""
    (before, why_not_before), (after, why_not) = _in_use(view, station, ()), _in_use(view, station, corrections)
    if why_not:
        state = "has no flows, so the effect on it is unknown" if why_not_before else "has no flows once this applies"
        logging.getLogger("pumpflow").warning(f"{station} {state}. {why_not}")
    if why_not and why_not_before:
        return None
    day = np.union1d(before.day, after.day)
    old, new = before.on(day).flow, after.on(day).flow
    changed, recovered, lost = (
        abs(new - old) > _ROUNDING_CFS,
        np.isnan(old) > np.isnan(new),
        np.isnan(old) < np.isnan(new),
    )
    volumes = (float(flow.sum()) * ACRE_FEET_PER_CFS_DAY for flow in ((new - old)[changed], new[recovered], old[lost]))
    return Effect(station, int(changed.sum()), int(recovered.sum()), int(lost.sum()), *volumes)


def _in_use(view: View, station: str, pending: Sequence[Correction]) -> tuple[Daily, InputError | None]:
    flows = StationFlows(view, station, pending, warns=bool(pending))
    try:
        return flows.daily(flows.station.in_use), None
    except InputError as error:
        return layered(station, []), error
