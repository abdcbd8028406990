"""Building Plotly charts in the style that all reports share. Text is shown as written, never as markup."""

import html
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pumpflow.plumbing.unit_systems import OutputUnits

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


@dataclass
class Figure:
    """A chart, held as the plain dicts that plotly.js takes.

    Plotly's Python classes are not used because they validate every value, which takes longer than the analysis.
    """

    layout: dict[str, Any]
    data: list[dict[str, Any]] = field(default_factory=list)

    def update(self, **layout: Any) -> Self:
        """Update the chart's layout and return the chart. A dict, such as an axis, is merged into the existing dict."""
        for key, value in layout.items():
            self.layout[key] = self.layout.get(key, {}) | value if isinstance(value, dict) else value
        return self

    def in_units(self, units: OutputUnits) -> "Figure":
        """Return a copy in other units. The title of each axis says which unit the axis is in."""
        figure = deepcopy(self)
        for name, axis in figure.layout.items():
            title = axis.get("title", {}).get("text", "") if name[1:5] == "axis" else ""
            if (factor := units.factor_of(title)) != 1:
                axis["title"] = axis["title"] | {"text": units.title(title)}
                axis |= {"range": [end * factor for end in axis["range"]]} if "range" in axis else {}
                figure._scale(name.replace("axis", ""), factor)
        return figure

    def _scale(self, axis: str, factor: float) -> None:
        """Multiply all that is drawn on an axis, such as `x` or `y2`, by a factor."""
        letter = axis[0]
        for trace in (trace for trace in self.data if trace.get(f"{letter}axis", letter) == axis):
            trace[letter] = [value and value * factor for value in trace[letter]]
            trace |= {"width": trace["width"] * factor} if letter == "x" and "width" in trace else {}
        for rule in self.layout.get("shapes", ()):
            if f"{axis}0" in rule and f"{axis}ref" not in rule:
                rule |= {end: rule[end] * factor for end in (f"{axis}0", f"{axis}1")}


def plain(text: str) -> str:
    """Escape text for Plotly, which reads tags and links in any text. It does not decode &quot;, so quotes stay."""
    return html.escape(text, quote=False)


def colour(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


def figure(x_title: str, y_title: str, height: int = 420) -> Figure:
    """Return a chart with empty axes. Each title ends with its unit, as in "Flow (cfs)"."""
    layout = {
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
    return Figure(layout)


def add_line(
    chart: Figure, name: str, x: Values | None, y: Values, color: str, dash: str = "solid", **trace: Any
) -> None:
    """Add a line, in which a missing value leaves a gap. `trace` takes any other attribute of a Plotly scatter."""
    style = {"mode": "lines", "line": {"color": color, "dash": dash, "width": 2}}
    _add(chart, "scatter", name, x, y, style | trace)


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
    """Add a marker for each point. `notes`, one for each point, are shown under the pointer."""
    marker = {"color": color, "symbol": symbol, "size": 8, "line": {"color": color, "width": 1.5}}
    style = {"mode": "markers", "marker": marker, "hovertext": [plain(note) for note in notes] or None}
    _add(chart, "scatter", name, x, y, style | trace)


def add_bars(chart: Figure, name: str, x: Values, y: Values, color: str, **trace: Any) -> None:
    _add(chart, "bar", name, x, y, {"marker": {"color": color}} | trace)


def add_area(chart: Figure, name: str, x: Values, y: Values, color: str, **trace: Any) -> None:
    """Add a tinted polygon through the given corners, such as the band between two limits."""
    style = {"mode": "none", "fill": "toself", "fillcolor": _tint(color), "hoverinfo": "skip"}
    _add(chart, "scatter", name, x, y, style | trace)


def add_rule(chart: Figure, name: str, axis: str, at: float, dash: str, in_legend: bool) -> None:
    """Add a line right across the chart, at a value of the axis "x" or "y"."""
    across = "y" if axis == "x" else "x"
    ends = {f"{axis}0": at, f"{axis}1": at, f"{across}0": 0, f"{across}1": 1, f"{across}ref": "paper"}
    style = {"type": "line", "line": {"color": BLACK, "dash": dash, "width": 1}, "opacity": 1}
    chart.layout.setdefault("shapes", []).append(style | ends | {"name": plain(name), "showlegend": in_legend})


def _add(chart: Figure, kind: str, name: str, x: Values | None, y: Values, style: dict[str, Any]) -> None:
    trace = {"type": kind, "name": plain(name), "x": None if x is None else _listed(x), "y": _listed(y)} | style
    chart.data.append({key: value for key, value in trace.items() if value is not None})


def _tint(color: str) -> str:
    red, green, blue = bytes.fromhex(color[1:])
    return f"rgba({red},{green},{blue},0.18)"


def _listed(values: Values) -> list[Any]:
    """Return values that JSON can hold: dates as ISO text, labels escaped, and None for what is missing."""
    array = np.asarray(values)
    if array.dtype.kind == "M":
        return [None if text == "NaT" else text for text in np.datetime_as_string(array).tolist()]
    if array.dtype.kind == "f":
        return list(np.where(np.isfinite(array), array, np.array(None)).tolist())
    return [_plain_value(value) for value in array.tolist()]


def _plain_value(value: Any) -> Any:
    if isinstance(value, float):
        return value if np.isfinite(value) else None
    if isinstance(value, str):
        return plain(value)
    return value.isoformat() if hasattr(value, "isoformat") else value
