"""How much of a change in volume comes from the data, the outlet and the equation."""

from collections.abc import Mapping

import numpy as np

from pumpflow.analysis.impact.measures import Comparison
from pumpflow.schemas.arrays import Bools
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.results.impact import Attribution


def attribute(scenarios: Mapping[str, Comparison]) -> tuple[Attribution | None, int]:
    """The attribution, and the number of days it rests on: those that every scenario can compare."""
    shared = _shared_days(scenarios)
    baseline = float(scenarios["both"].baseline.flow[shared].sum())
    if baseline <= 0:
        return None, int(shared.sum())
    volume = {
        name: 100 * float(scenario.proposed.flow[shared].sum()) / baseline for name, scenario in scenarios.items()
    }
    # The two interact, so each gets the mean of its effect when swapped first and when swapped last.
    outlet = (volume["outlet"] - volume["recomputed"] + volume["both"] - volume["equation"]) / 2
    equation = (volume["equation"] - volume["recomputed"] + volume["both"] - volume["outlet"]) / 2
    return Attribution(volume["recomputed"] - 100, outlet, equation), int(shared.sum())


def share_of_corrections(scenarios: Mapping[str, Comparison], raw: Daily) -> float:
    """Of the data's points. `raw` is the old set without corrections. A day that it lacks has nothing to explain."""
    recomputed, shared = scenarios["recomputed"], _shared_days(scenarios)
    change = (recomputed.proposed.flow - raw.on(recomputed.proposed.day).flow)[shared]
    return 100 * float(np.nansum(change) / recomputed.baseline.flow[shared].sum())


def _shared_days(scenarios: Mapping[str, Comparison]) -> Bools:
    return np.asarray(np.logical_and.reduce([scenario.compared for scenario in scenarios.values()]))
