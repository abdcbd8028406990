"""The report of `meters`: each unit's ratio of metered to rated flow against time, head, speed and units running."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from pumpflow.analysis.meter_ratios import MeterRatio, notes_on
from pumpflow.analysis.metered import Bands
from pumpflow.plumbing.unit_systems import OutputUnits
from pumpflow.reports import charts, page
from pumpflow.schemas.finding import Finding
from pumpflow.schemas.station import Station

_RATIO = "Metered over rated volume"
_AXES = {"head": "Static head (ft)", "speed": "Speed (% of design)", "running": "Units running"}
_MOST_BANDS = 12
_LEAST_HOURS = 1  # of a point


class MeterSummary(NamedTuple):
    station: Station
    rating_set: str
    revision: int
    first: date
    last: date
    rows: Sequence[MeterRatio]  # of the whole time
    by_period: Sequence[MeterRatio]  # the rows that were asked for, unless they are those
    in_time: Sequence[MeterRatio]  # by day or by month
    bands: Sequence[Mapping[str, Bands]]  # of each meter
    findings: Sequence[Finding]


def meter_report(summary: MeterSummary, units: OutputUnits) -> bytes:
    station = summary.station
    return page.render(
        "meters.html",
        f"Ratings and meters: {station.name}",
        units,
        summary=summary._replace(in_time=(), bands=()),
        notes=list(notes_on(summary.rows)),
        in_time=_against_time(summary),
        in_bands={by: _against(by, summary) for by in _AXES},
        is_shared=any(len(measured) > 1 for _, measured in station.meters()),
        meter_pct=station.uncertainty.meter_pct,
        synthetic=page.is_synthetic(station.metadata),
    )


def _chart(x_title: str) -> charts.Figure:
    chart = charts.figure(x_title, _RATIO).update(yaxis={"hoverformat": ".3f"})
    charts.add_rule(chart, "The rating", "y", 1, "dot", in_legend=False)
    return chart


def _colour(station: Station, units: Sequence[str | None]) -> str:
    names = [unit.name for unit in station.units]
    return charts.BLACK if None in units or len(units) == len(names) > 1 else charts.colour(names.index(str(units[0])))


def _symbol(station: Station, unit: str | None) -> str:
    """Return a marker that tells apart the units whose colours are the same."""
    place = [one.name for one in station.units].index(unit) if unit else 0
    return "square" if unit is None else ("circle-open", "diamond-open", "x")[place // len(charts.PALETTE) % 3]


def _against_time(summary: MeterSummary) -> charts.Figure:
    chart, station = _chart("Date"), summary.station
    for whole in (row for row in summary.rows if row.ratio and (row.unit or len(summary.rows) > 2)):
        rows = [row for row in summary.in_time if row.unit == whole.unit and row.ratio and row.hours >= _LEAST_HOURS]
        periods = np.array([row.period for row in rows], "datetime64")
        middles = periods.astype("datetime64[D]") + 14 * (periods.dtype == "datetime64[M]")
        name, colour = f"Unit {whole.unit}" if whole.unit else "Station", _colour(station, [whole.unit])
        notes, symbol = [f"{row.hours:,.1f} h" for row in rows], _symbol(station, whole.unit)
        charts.add_points(chart, name, middles, [row.ratio for row in rows], colour, symbol, notes, legendgroup=name)
        if whole.wear_pct_per_year is not None and rows:
            day = middles.astype(np.int64)
            years = (day[[0, -1]] - np.average(day, weights=[row.rated_volume_acft or 0 for row in rows])) / 365.25
            line = (whole.ratio or 0) * (1 + whole.wear_pct_per_year / 100 * years)
            charts.add_line(chart, f"{name}, wear", middles[[0, -1]], line, colour, legendgroup=name, showlegend=False)
    return chart


def _against(by: str, summary: MeterSummary) -> charts.Figure | None:
    """Draw each meter's ratio by band, or return None if it has none, as when no unit has a speed."""
    chart, station = _chart(_AXES[by]), summary.station
    for (_, places), own in zip(station.meters(), summary.bands, strict=True):
        names = [station.units[place].name for place in places]
        bands = own[by].widened(len(station.units) if by == "running" else _MOST_BANDS)
        if (shown := bands.hours >= _LEAST_HOURS).any():
            name = "Station" if len(names) == len(station.units) > 1 else f"Unit {' + '.join(names)}"
            notes, ratio = [f"{hours:,.1f} h" for hours in bands.hours[shown]], (bands.metered / bands.rated)[shown]
            symbol = _symbol(station, None if name == "Station" else names[0])
            style = {"mode": "lines+markers", "line": {"width": 1}}
            charts.add_points(chart, name, bands.middle[shown], ratio, _colour(station, names), symbol, notes, **style)
    return chart.update(xaxis={"dtick": 1} if by == "running" else {}) if chart.data else None
