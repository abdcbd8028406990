"""The HTML notice that `diff` writes, which tells the data's users how published daily flows have changed."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from pumpflow.analysis.diff import Difference
from pumpflow.analysis.totals import reverse_acre_feet
from pumpflow.plumbing.unit_systems import US, OutputUnits
from pumpflow.reports import charts, page
from pumpflow.reports.page import is_synthetic


class Edition(NamedTuple):
    """One of the two revisions that a notice compares: its number and date."""

    revision: int
    date: date | None  # None before the first revision


def revision_notice(
    found: Sequence[Difference],
    editions: Sequence[Edition],
    metadata: Mapping[str, Mapping[str, object]],
    not_compared: Sequence[str],
    units: OutputUnits = US,
) -> bytes:
    """Return the HTML notice that tells the data's users how the daily flows changed between two revisions."""
    revised = [one for one in found if one.is_revised]
    return page.render(
        "notice.html",
        "Notice of revised daily flows",
        units,
        found=found,
        editions=editions,
        not_compared=not_compared,
        revised=[(one, one.revised_dates(), _reverse_volumes(one), _change_chart(one)) for one in revised],
        synthetic=[one.station for one in found if is_synthetic(metadata.get(one.station, {}))],
    )


def _reverse_volumes(one: Difference) -> list[float | None]:
    """Return the volume of the changed days that flow in reverse, before and after."""
    flows = np.array([(day.before_cfs, day.after_cfs) for day in one.changes], float).reshape(-1, 2)
    return list(map(reverse_acre_feet, flows.T))


def _change_chart(one: Difference) -> charts.Figure | None:
    if not one.days_changed:
        return None
    chart = charts.figure("Date", "Change in mean daily flow (cfs)", 300).update(showlegend=False)
    days = np.array([day.date for day in one.changes], "M8[D]")
    charts.add_points(chart, "Change", days, [day.after_cfs - day.before_cfs for day in one.changes], charts.BLUE)
    margin = max((days[-1] - days[0]) // 30, np.timedelta64(4, "D"))  # or a few days would get ticks at hours
    return chart.update(xaxis={"range": [str(days[0] - margin), str(days[-1] + margin)]}, yaxis={"rangemode": "tozero"})
