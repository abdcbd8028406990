"""Series that can be used in their role, but make estimates of the flows that use them."""

from collections.abc import Iterator

from pumpflow.engine.gauges import STAGES, UNIT_OF_ROLE, Gauge, Link, daily_fault, speed_units
from pumpflow.engine.markers import Marker
from pumpflow.plumbing.units import speed_unit_of
from pumpflow.schemas.station import Station


def doubts(station: Station, gauge: Gauge) -> Iterator[str]:
    effect = " Until then, the flows that use it are marked E." * (gauge.role != "archive")
    for link in gauge.links:
        for doubt in _about_declarations(station, gauge.role, link):
            yield f"{station.file}: {gauge.role} {link.name} {doubt}{effect}"


def doubtful_links(station: Station, gauge: Gauge) -> list[Link]:
    return [link for link in gauge.links if any(_about_declarations(station, gauge.role, link))]


def marker_doubts(station: Station, gauge: Gauge) -> Iterator[str]:
    """It reads the whole gauge, so it is for a status or an archive, which have few readings."""
    for link in gauge.links:
        for marker in link.markers.between(link.start, link.stop):
            yield f"{station.file}: {about_marker(gauge.role, link, marker)}"


def about_marker(role: str, link: Link, marker: Marker) -> str:
    may_mean_on = role == "status" and 1 < marker.value < 1e15
    again = f"--code {marker.value:.0f}=on if the pump ran, or else with " * may_mean_on + marker.option
    return f"{role} {link.name} {marker.problem}, and is not used. Load its file again with {again}."


def _about_declarations(station: Station, role: str, link: Link) -> Iterator[str]:
    series, wanted = link.series, UNIT_OF_ROLE.get(role)
    if role in STAGES and series.is_daily:
        yield daily_fault(series, "hides tides and drawdown")
    if role == "archive" and series.frequency not in (None, "DA"):
        yield f"has frequency {series.frequency}, but an archive is daily (DA). Check the series."
    is_told = role == "speed" and speed_unit_of(series.unit) in speed_units(station, link) - {None}
    if wanted and series.unit not in (None, wanted) and not is_told:
        cure = f'revert its load and load the file again with --unit "{series.id}=UNIT"'
        if role == "speed" and speed_unit_of(series.unit):
            cure = "give its ratings design_speed and speed_unit"
        yield f"is in {series.unit}, but is used as {wanted}. If it is the right series, {cure}."
