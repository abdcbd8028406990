"""The checksum by which a reload of format 1 knew its command again. Every character of it is fixed."""

from typing import Any

from pumpflow.commands.record.archive import archive_fingerprints
from pumpflow.commands.record.flows import StationFlows
from pumpflow.schemas.rating import Rating
from pumpflow.store.objects import checksum

_STATION_KEYS = ("datum", "navd88_minus_ngvd29_ft", "max_stage_gap_hours", "max_hold_days", "hold_last_stop")
_ORDER = (
    "Order(station={station!a}, rating_set={rating_set!a}, reason={reason!a}, "
    "dates=Dates(first={dates.first!a}, last={dates.last!a}, water_years={dates.water_years!a}), "
    "force={force!a}, include_flagged={include_flagged!a}, include_estimated={include_estimated!a})"
)


def first_format_checksum(flows: StationFlows, **request: Any) -> str:
    key, downloads = _flows_key(flows, request["rating_set"]), archive_fingerprints(flows.view, flows.station)
    return checksum(f"({key!a}, {flows.station.min_coverage!a}, {downloads!a}, {_ORDER.format(**request)})".encode())


def _flows_key(flows: StationFlows, rating_set: str) -> str:
    fingerprint = flows.view.snapshot.fingerprint
    gauges = [
        {role: [(fingerprint(link.series.id), link.start) for link in gauge.links] for role, gauge in unit.items()}
        for unit in flows.inputs.unit_gauges
    ]
    periods = [
        [(start, stop, rating and _fields(rating), in_service) for start, stop, rating, in_service in timeline]
        for timeline in flows.plan(rating_set)
    ]
    options = {key: getattr(flows.station, key) for key in _STATION_KEYS}
    return checksum(ascii((1, gauges, periods, options)).encode())


def _fields(rating: Rating) -> tuple[object, ...]:
    limits = rating.least_rpm, rating.negative_head, rating.head_range_ft
    return rating.case, rating.coefficients, rating.design_rpm, rating.outlet_ft, limits
