"""The index page of the impact reports: every station's verdict in one table, with its status after a run."""

from collections import Counter
from collections.abc import Mapping, Sequence

from pumpflow.analysis.attention import StationStatus
from pumpflow.analysis.impact import GroupImpact, Impact
from pumpflow.analysis.verdict import KEEP, RELOAD, UNDETERMINED, largest_first
from pumpflow.plumbing.unit_systems import US, OutputUnits
from pumpflow.reports import charts, page
from pumpflow.reports.impact import VERDICT_COLOURS, add_thresholds
from pumpflow.reports.page import is_synthetic


def fleet_index(
    impacts: Sequence[Impact],
    links: Mapping[str, str],
    failures: Sequence[str],
    status: Sequence[StationStatus] = (),
    units: OutputUnits = US,
) -> bytes:
    ranked = sorted(impacts, key=lambda impact: largest_first(impact.volume_change_pct, impact.station))
    groups = [impact for impact in ranked if isinstance(impact, GroupImpact)]
    verdicts = Counter(impact.verdict for impact in ranked if not isinstance(impact, GroupImpact))
    is_of_a_group = len(groups) == 1 and len(groups[0].members) == len(ranked) - 1
    subject = groups[0].station if is_of_a_group else "all stations"
    return page.render(
        "fleet.html",
        "Status and impact: all stations" if status else f"Impact analysis: {subject}",
        units,
        impacts=ranked,
        groups=groups,
        links=links,
        failures=failures,
        status=status,
        verdicts={verdict: verdicts[verdict] for verdict in (RELOAD, KEEP, UNDETERMINED) if verdicts[verdict]},
        synthetic=[impact.station for impact in ranked if is_synthetic(impact.metadata)],
        changes=_change_chart([impact for impact in ranked if impact.volume_change_pct is not None]),
    )


def _change_chart(ranked: Sequence[Impact]) -> charts.Figure | None:
    if not ranked:
        return None
    chart = charts.figure("Change in volume (%)", "", height=130 + 28 * len(ranked))
    for verdict, colour in VERDICT_COLOURS.items():
        if own := [impact for impact in ranked if impact.verdict == verdict]:
            changes, names = [impact.volume_change_pct for impact in own], [impact.station for impact in own]
            labels = [page.number(change, "+.2f") for change in changes]
            style = {"orientation": "h", "text": labels, "textposition": "outside", "cliponaxis": False}
            charts.add_bars(chart, verdict, changes, names, colour, **style)
    add_thresholds(chart, {impact.threshold_pct for impact in ranked}, "x")
    order = [charts.plain(impact.station) for impact in reversed(ranked)]
    chart.update(yaxis={"type": "category", "categoryarray": order, "showgrid": False})
    return chart.update(xaxis={"hoverformat": "+.2f"}, barmode="relative")
