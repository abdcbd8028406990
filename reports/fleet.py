"""The fleet's index: every station's impact in one table."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from pumpflow.analysis.impact import KEEP, RELOAD, UNDETERMINED, largest_first
from pumpflow.reports import charts, page
from pumpflow.reports.impact import is_synthetic
from pumpflow.reports.impact_charts import VERDICT_COLOURS, add_thresholds


def fleet_index(impacts: Sequence[Mapping[str, Any]], links: Mapping[str, str], failures: Sequence[str]) -> str:
    ranked = sorted(impacts, key=lambda each: largest_first(each["volume_change_pct"], each["station"]))
    verdicts = Counter(each["verdict"] for each in ranked)
    return page.render(
        "fleet.html",
        "Impact analysis: all stations",
        impacts=ranked,
        links=links,
        failures=failures,
        verdicts={verdict: verdicts[verdict] for verdict in (RELOAD, KEEP, UNDETERMINED) if verdicts[verdict]},
        synthetic=[each["station"] for each in ranked if is_synthetic(each["metadata"])],
        changes=_changes([each for each in ranked if each["volume_change_pct"] is not None]),
    )


def _changes(ranked: Sequence[Mapping[str, Any]]) -> charts.Figure | None:
    if not ranked:
        return None
    chart = charts.figure("Change in volume (%)", "", height=130 + 28 * len(ranked))
    for verdict, colour in VERDICT_COLOURS.items():
        if own := [each for each in ranked if each["verdict"] == verdict]:
            changes, names = [each["volume_change_pct"] for each in own], [each["station"] for each in own]
            labels = [page.number(change, "+.2f") for change in changes]
            style = {"orientation": "h", "text": labels, "textposition": "outside", "cliponaxis": False}
            charts.add_bars(chart, verdict, changes, names, colour, **style)
    add_thresholds(chart, {each["threshold_pct"] for each in ranked}, "x")
    chart.update_yaxes(type="category", categoryarray=[charts.plain(each["station"]) for each in reversed(ranked)])
    chart.update_yaxes(showgrid=False)
    return chart.update_xaxes(hoverformat="+.2f").update_layout(barmode="relative")
