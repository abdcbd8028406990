"""The style that every chart shares. Text given to these functions is shown as written, never as markup."""

import html
from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

# Okabe and Ito's colours stay distinct under colour blindness. Their yellow is too faint on white.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
SKY = "#56B4E9"
PURPLE = "#CC79A7"
BLACK = "#000000"
GREY = "#767676"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK)

Figure = Any  # a plotly.graph_objects.Figure; Plotly ships no types
Values = ArrayLike | Sequence[object]

_AXIS = {
    "gridcolor": "#e6e6e6",
    "linecolor": GREY,
    "zerolinecolor": "#b3b3b3",
    "showline": True,
    "ticks": "outside",
    "automargin": True,
    "exponentformat": "none",
    "separatethousands": True,
}


def plain(text: str) -> str:
    """Plotly reads tags, links included, in any text. It does not decode &quot;, so quotes stay."""
    return html.escape(text, quote=False)


def colour(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


def figure(x_title: str, y_title: str, height: int = 420) -> Figure:
    """Empty axes. Each title ends with its unit, as in "Flow (cfs)"."""
    layout = {
        "template": "none",
        "height": height,
        "colorway": PALETTE,
        "font": {"family": "system-ui, sans-serif", "size": 13, "color": "#1a1a1a"},
        "margin": {"l": 60, "r": 20, "t": 30, "b": 50},
        "showlegend": True,
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
        "hoverlabel": {"namelength": -1},
        "xaxis": {**_AXIS, "title": {"text": plain(x_title), "standoff": 10}},
        "yaxis": {**_AXIS, "title": {"text": plain(y_title), "standoff": 10}, "hoverformat": ",.2f"},
    }
    return go.Figure(layout=layout)


def add_line(chart: Figure, name: str, x: Values, y: Values, color: str, dash: str = "solid", **trace: Any) -> None:
    """A missing value leaves a gap. `trace` takes any other attribute of a Plotly scatter trace."""
    style = {"mode": "lines", "line": {"color": color, "dash": dash, "width": 2}}
    chart.add_scatter(name=plain(name), x=_listed(x), y=_listed(y), **(style | trace))


def add_points(
    chart: Figure,
    name: str,
    x: Values,
    y: Values,
    color: str,
    symbol: str = "circle",
    notes: Sequence[str] = (),
    **trace: Any,
) -> None:
    """`notes` are shown under the pointer, one a point."""
    marker = {"color": color, "symbol": symbol, "size": 8, "line": {"color": color, "width": 1.5}}
    style = {"mode": "markers", "marker": marker, "hovertext": [plain(note) for note in notes] or None}
    chart.add_scatter(name=plain(name), x=_listed(x), y=_listed(y), **(style | trace))


def add_bars(chart: Figure, name: str, x: Values, y: Values, color: str, **trace: Any) -> None:
    chart.add_bar(name=plain(name), x=_listed(x), y=_listed(y), marker_color=color, **trace)


def add_area(chart: Figure, name: str, x: Values, y: Values, color: str, **trace: Any) -> None:
    """A tinted polygon through the given corners, such as the band between two limits."""
    style = {"mode": "none", "fill": "toself", "fillcolor": _tint(color), "hoverinfo": "skip"}
    chart.add_scatter(name=plain(name), x=_listed(x), y=_listed(y), **(style | trace))


def _tint(color: str) -> str:
    red, green, blue = bytes.fromhex(color[1:])
    return f"rgba({red},{green},{blue},0.18)"


def _listed(values: Values) -> list[Any]:
    """Values that JSON can hold: dates as ISO text, labels escaped, and None for what is missing."""
    array = np.asarray(values)
    if array.dtype.kind == "M":
        return [None if text == "NaT" else text for text in np.datetime_as_string(array).tolist()]
    return [_plain_value(value) for value in array.tolist()]


def _plain_value(value: Any) -> Any:
    if isinstance(value, float):
        return value if np.isfinite(value) else None
    if isinstance(value, str):
        return plain(value)
    return value.isoformat() if hasattr(value, "isoformat") else value
