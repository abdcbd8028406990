"""Where a station's water was pumped, for planning gaugings."""

import logging
from collections.abc import Sequence
from pathlib import Path

from pumpflow.jobs.context import Context, is_workspace
from pumpflow.jobs.results import Results
from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.errors import InputError


def pumped_volumes(
    root: Path, station_name: str, units: Sequence[str] | None, head_edges_ft: Floats, speed_edges_rpm: Floats
) -> Floats | None:
    """Acre-feet in each band of head and speed under the `in_use` set, or None without a loaded record."""
    if not is_workspace(root):
        return None
    context = Context(root)
    if station_name not in context.stations.good or not context.snapshot.revision.series:
        return None
    results = Results(context, station_name)
    try:
        results.daily(results.station.in_use)
    except InputError as error:
        logging.getLogger("pumpflow").warning(f"The pumped volumes are left out. {error}")
        return None
    from pumpflow.analysis.exposure import volumes_by_band  # Numba takes a second to import

    chosen = [n for n, unit in enumerate(results.station.units) if units is None or unit.name in units]
    return volumes_by_band(results.record, results.plan(results.station.in_use), chosen, head_edges_ft, speed_edges_rpm)
