"""A station's stages and speeds at one moment, for a gauging that gives only its time."""

import math
from collections.abc import Iterator
from datetime import datetime

from pumpflow.analysis.explain import explain_day
from pumpflow.commands.record.flows import StationFlows
from pumpflow.engine.timeline import plan_of
from pumpflow.formats.studies.columns import LEAST_SPEED_RATIO
from pumpflow.plumbing.clock import DAY_MS, time_text, to_ms
from pumpflow.ratings.case5 import Case5
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.rating import Rating
from pumpflow.schemas.results.explain import RUNNING
from pumpflow.schemas.station import Station, Unit
from pumpflow.schemas.study import RecordedUnit, Study


def recorded_units(flows: StationFlows, study: Study, when: datetime) -> Iterator[RecordedUnit]:
    """After corrections, and in the station's datum. An engine that idles moves no water."""
    inputs, station = flows.inputs, flows.station
    if inputs.start == inputs.stop:
        raise InputError("The station has no span of readings.")
    if not inputs.start <= to_ms(when) < inputs.stop:
        raise InputError(f"The readings run from {time_text(inputs.start)} to {time_text(inputs.stop)}.")
    plan = plan_of(station, [_stand_in(station, unit, study, when) for unit in station.units])
    for unit, day in zip(station.units, explain_day(inputs, plan, to_ms(when) // DAY_MS), strict=True):
        now = next(segment for segment in day.segments if segment.start <= when < segment.end)
        share = (when - now.start) / (now.end - now.start)
        hw_ft, tw_ft = (float(start + share * (end - start)) for start, end in (now.headwater_ft, now.tailwater_ft))
        is_idle = now.share_cfs == 0
        runs = False if is_idle else True if 0 < now.speed < math.inf else None
        rpm = float(now.speed) if unit.speed else None
        yield RecordedUnit(unit.name, runs, rpm, hw_ft, tw_ft, None if now.state == RUNNING else now.state)


def _stand_in(station: Station, unit: Unit, study: Study, when: datetime) -> Rating:
    """A flow of 1 cfs whenever the unit pumps. The rating in use may be absent, or the very thing that is wrong."""
    in_use = station.rating_at(station.in_use, unit.name, when)
    stated_rpm = in_use.no_flow_rpm if in_use else None
    least_rpm = LEAST_SPEED_RATIO * (study.rpm_on(when) or 0) if stated_rpm is None else stated_rpm
    keys = {"set": "any", "units": [unit.name], "centerline_ft": 0, "no_flow_rpm": least_rpm}
    return Case5.model_validate(keys | {"case": 5, "c0": 1, "c1": 0, "c2": 0})
