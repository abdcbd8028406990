"""Where a station's water was pumped, for planning gaugings."""

from pathlib import Path

import numpy as np

from pumpflow.analysis.exposure import volumes_by_band
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.view import View
from pumpflow.engine.timeline import plan_of
from pumpflow.engine.window import map_windows
from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.study import Study


def pumped_volumes(root: Path, study: Study, head_edges_ft: Floats, speed_edges_rpm: Floats) -> Floats | None:
    """Acre-feet in each band of head and speed under the `in_use` set, or None if nothing is loaded."""
    view = View.of(root)
    if not view.snapshot.index.series:
        return None
    flows = StationFlows(view, study.station)
    station = flows.station
    flows.daily(station.in_use)  # refuses a speed series that does not suit the rating
    ratings = station.ratings_of(station.in_use)
    if study.centerline_ft is not None:
        ratings = [rating.with_outlet(study.centerline_ft) for rating in ratings]
    units = [n for n, unit in enumerate(station.units) if study.units is None or unit.name in study.units]
    plan, edges = plan_of(station, ratings), (head_edges_ft, speed_edges_rpm)
    nothing = np.zeros((len(head_edges_ft) - 1, len(speed_edges_rpm) - 1))
    return sum(map_windows(flows.inputs, lambda window: volumes_by_band(window, plan, units, *edges)), nothing)
