"""A station's stages, speeds and flows on one axis of time, as a web page or as a Plotly figure."""

import re
import textwrap
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from html import escape
from typing import Any

import numpy as np
import plotly.graph_objects as go

from pumpflow.analysis.traces import Band, Trace, Traces
from pumpflow.plumbing.clock import DAY_MS, to_date, to_datetime, to_ms
from pumpflow.plumbing.mentions import as_flags
from pumpflow.reports import page
from pumpflow.reports.page import is_synthetic
from pumpflow.schemas.finding import Finding

# The figure is styled as `templates/panels.js` styles the page. No two lines of a panel differ by colour alone.
_BLUE, _VERMILION, _GREEN, _PURPLE, _BLACK, _GREY = "#0072B2", "#D55E00", "#009E73", "#A8457C", "#1a1a1a", "#767676"
_STYLES = {  # the colour, width and dash of each role
    "headwater": ("#004b77", 2, "solid"),
    "tailwater": ("#ee8a3c", 1.1, "solid"),
    "outlet": (_BLACK, 1, "9px,4px"),
    "proposed outlet": (_GREY, 1, "9px,3px,2px,3px"),
    "speed": (_BLUE, 1, "solid"),
    "status": (_BLUE, 1, "solid"),
    "overlay": (_GREEN, 1.2, "dash"),
    "raw": (_GREY, 1.2, "dot"),
    "archive": ("#f3cf7f", 5, "solid"),
    "flow": (_BLUE, 1.5, "solid"),
    "proposed": (_PURPLE, 1.4, "dash"),
    "breakpoints": (_GREY, 0.7, "solid"),
    "meter": ("#e3a587", 0.9, "solid"),
    "metered": (_VERMILION, 2.4, "6px,2px"),
    "metered instants": (_VERMILION, 1.1, "solid"),
}
_BEHIND = ("tailwater", "meter")  # A tide would hide the headwater, and the meters the flows.
_FURTHER_DASHES = ("dashdot", "8px,2px", "2px,5px", "12px,3px,2px,3px,2px,3px")
_MOST_DASHED_STEPS = 2500  # Beyond this, dashes are too close to see, and slow to draw.
_MOST_DAYS_OF_INSTANTS = 3  # in a figure whose flows at an instant can be pointed at
_LANES = {"finding": ("Findings", _VERMILION), "correction": ("Corrected", _GREEN), "approved": ("Approved", _BLUE)}
_MAIN_PANEL_PX = {"stage": 240, "flow": 170}  # These have a legend.
_PANEL_PX, _LANES_PX, _GAP_PX = 55, 48, 14
_MARGIN = {"l": 110, "r": 10, "t": 40, "b": 40}


def plot_page(drawn: Traces, findings: Sequence[Finding], metadata: Mapping[str, object]) -> bytes:
    return page.render(
        "plot.html",
        f"Readings and flows: {drawn.station}",
        drawn=replace(drawn, problems=list(map(as_flags, drawn.problems))),
        findings=[finding.to_dict() for finding in findings],
        synthetic=is_synthetic(metadata),
    )


def plot_figure(drawn: Traces, findings: Sequence[Finding], metadata: Mapping[str, object]) -> go.Figure:
    """Return a Plotly figure of a station's stages, speeds and flows against time.

    Strips above the panels mark the periods of findings, corrections and approvals.
    """
    axes = {panel: f"y{number}" for number, panel in enumerate(drawn.panels, 2)}
    title = f"{drawn.station}, at revision {drawn.revision}" + " (synthetic data)" * is_synthetic(metadata)
    figure = go.Figure(layout=_layout(drawn, axes, title))
    seen = Counter[tuple[str, str]]()
    are_meters_grouped = sum(trace.role == "meter" and bool(trace.value) for trace in drawn.traces) > 1
    for trace in sorted(drawn.traces, key=lambda trace: trace.role not in _BEHIND):
        if trace.value:
            line = _line(trace, axes[trace.panel], seen[trace.panel, trace.role])
            if trace.role == "meter" and are_meters_grouped:
                line.update(legendgroup="meters", showlegend=False)
            if trace.name in drawn.daily or (trace.panel == "flow" and len(drawn.day_ms) > _MOST_DAYS_OF_INSTANTS):
                line.update(hoverinfo="skip")  # Its nearest point would be shown in place of the day's flows.
            figure.add_trace(line)
            seen[trace.panel, trace.role] += 1
    if are_meters_grouped:
        key = replace(next(trace for trace in drawn.traces if trace.role == "meter"), time_ms=[0], value=[None])
        figure.add_trace(_line(key, axes["flow"], 0).update(name="Each meter", legendgroup="meters"))
    found = [
        Band("finding", to_ms(one.from_), to_ms(one.to), as_flags(one.message))
        for one in findings
        if one.from_ and one.to
    ]
    for row, kind in enumerate(_LANES):
        figure.add_trace(_lane(kind, row, [*found, *drawn.bands]))
    if drawn.daily:
        figure.add_trace(_day_labels(drawn, axes["flow"]))
    for axis in set(axes.values()) - {line.yaxis for line in figure.data}:  # Plotly would drop an empty panel.
        figure.add_scatter(x=[None], y=[None], yaxis=axis, showlegend=False)
    return figure


def _layout(drawn: Traces, axes: Mapping[str, str], title: str) -> dict[str, Any]:
    heights = {panel: _MAIN_PANEL_PX.get(panel, _PANEL_PX) for panel in axes}
    room = _LANES_PX + sum(heights.values()) + _GAP_PX * len(heights)
    layout: dict[str, Any] = {
        "template": "plotly_white",
        "title": {"text": _plain(title), "font": {"size": 15}},
        "height": room + _MARGIN["t"] + _MARGIN["b"],
        "margin": _MARGIN,
        "annotations": [],
        "xaxis": {
            "type": "date",
            "range": [to_datetime(drawn.start_ms), to_datetime(drawn.stop_ms)],
            "anchor": axes["flow"],
        },
        "yaxis": {
            "domain": [1 - _LANES_PX / room, 1],
            "range": [len(_LANES) - 0.5, -0.5],
            "tickvals": list(range(len(_LANES))),
            "ticktext": [name for name, _ in _LANES.values()],
            "fixedrange": True,
            "zeroline": False,
        },
    }
    below = room - _LANES_PX
    for panel, axis in axes.items():
        top, below = below - _GAP_PX, below - _GAP_PX - heights[panel]
        keys = {"domain": [below / room, top / room], "showline": True, "linecolor": _GREY}
        keys["rangemode"] = "normal" if panel == "stage" else "tozero"
        if panel in _MAIN_PANEL_PX:
            keys["title"] = {"text": _plain(drawn.panels[panel])}
            layout[_legend_of(panel)] = {"y": top / room, "yanchor": "top"}
        else:  # The panel is too low for a title that reads upward.
            keys["nticks"] = 3
            place = {"xref": "paper", "yref": "paper", "x": 0, "y": (top + below) / 2 / room, "xshift": -_MARGIN["l"]}
            anchors = {"xanchor": "left", "yanchor": "middle", "showarrow": False}
            text = re.sub(r"^(.{6,}) (?=[a-z]+$)", r"\1<br>", _plain(drawn.panels[panel]))  # as in "Unit 1 siphon"
            layout["annotations"].append({"text": text, "align": "left", **place, **anchors})
        layout[axis.replace("y", "yaxis")] = keys
    return layout


def _line(trace: Trace, axis: str, earlier_alike: int) -> go.Scatter:
    time, value = np.array(trace.time_ms, "datetime64[ms]"), np.array(trace.value, float)
    if trace.holds:  # A held value lasts until the reading that says that it is unknown.
        ends = np.flatnonzero(np.isnan(value[1:]) & ~np.isnan(value[:-1])) + 1
        time, value = np.insert(time, ends, time[ends]), np.insert(value, ends, value[ends - 1])
    colour, width, dash = _STYLES[trace.role]
    if trace.holds and len(value) > _MOST_DASHED_STEPS:
        width, dash = max(width / 2, 1), "solid"
    if earlier_alike and trace.role not in ("speed", "status", "meter"):
        dash = _FURTHER_DASHES[(earlier_alike - 1) % len(_FURTHER_DASHES)]
    is_known = np.pad(~np.isnan(value), 1)
    is_lone = is_known[1:-1] & ~is_known[:-2] & ~is_known[2:]  # A reading between two gaps makes no line.
    return go.Scatter(
        name=_plain(trace.name),
        x=time,
        y=value,
        yaxis=axis,
        mode="lines+markers" if is_lone.any() else "lines",
        marker={"size": 5 * is_lone, "color": colour, "opacity": 1, "line": {"width": 0}} if is_lone.any() else None,
        line={"color": colour, "width": width, "dash": dash, "shape": "hv" if trace.holds else "linear"},
        showlegend=trace.panel in _MAIN_PANEL_PX,
        legend=_legend_of(trace.panel),
        hoverlabel={"namelength": -1},
    )


def _day_labels(drawn: Traces, axis: str) -> go.Heatmap:
    """Return an invisible cell for each day, which gives that day's flows to whoever points at it."""

    def label(place: int, day_ms: int) -> str:
        flows = (f"{_plain(name)}: {_flow_text(own[place])}" for name, own in drawn.daily.items())
        return "<br>".join([f"<b>{to_date(day_ms // DAY_MS)}</b>", *flows])

    flows = [flow for trace in drawn.traces if trace.panel == "flow" for flow in trace.value if flow]
    edges = np.clip([*drawn.day_ms, drawn.stop_ms], drawn.start_ms, drawn.stop_ms)
    return go.Heatmap(
        name="Days",
        x=edges.astype("datetime64[ms]"),
        y=[min([0, *flows]), 1.05 * max([0, *flows]) or 1],
        z=[[0] * len(drawn.day_ms)],
        text=[[label(*day) for day in enumerate(drawn.day_ms)]],
        hovertemplate="%{text}<extra></extra>",
        yaxis=axis,
        opacity=0,
        showscale=False,
    )


def _flow_text(flow: float | None) -> str:
    return "missing" if flow is None else f"{flow:,}"


def _lane(kind: str, row: int, bands: Sequence[Band]) -> go.Scatter:
    (name, colour), own = _LANES[kind], [band for band in bands if band.kind == kind]
    labels = ("<br>".join(map(_plain, textwrap.wrap(band.label, 70))) for band in own)
    return go.Scatter(
        name=name,
        x=[end for band in own for end in (to_datetime(band.start_ms), to_datetime(band.stop_ms), None)] or [None],
        y=[row, row, None] * len(own) or [None],
        text=[text for label in labels for text in (label, label, "")],
        mode="lines+markers",
        line={"color": colour, "width": 4},
        hoverinfo="text",
        showlegend=False,
    )


def _legend_of(panel: str) -> str:
    return "legend2" if panel == "flow" else "legend"


def _plain(text: str) -> str:
    """Escape text for Plotly, which would otherwise interpret HTML tags in it."""
    return escape(text, quote=False)
