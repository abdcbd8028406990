"""A station's stages and speeds at one moment, for a gauging that gives only its time."""

import math
from collections.abc import Iterator
from datetime import datetime

from pumpflow.analysis.explain import explain_day
from pumpflow.engine.timeline import plan_of
from pumpflow.formats.studies.columns import LEAST_SPEED_RATIO
from pumpflow.jobs.station.flows import StationFlows
from pumpflow.ratings.case5 import Case5
from pumpflow.schemas.clock import DAY_MS, time_text, to_ms
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.results.explain import RUNNING
from pumpflow.schemas.study import RecordedUnit, Study

# The readings follow every rule of a flow, but must not depend on a rating that may be absent, or the one at fault.
_ANY_RATING = {"set": "any", "case": 5, "c0": 1, "c1": 0, "c2": 0, "centerline_ft": 0}


def recorded_units(flows: StationFlows, study: Study, when: datetime) -> Iterator[RecordedUnit]:
    """After corrections, and in the station's datum. An engine that idles moves no water."""
    inputs, station = flows.inputs, flows.station
    if not inputs.start <= to_ms(when) < inputs.stop:
        raise InputError(f"The readings run from {time_text(inputs.start)} to {time_text(inputs.stop)}.")
    least_rpm = LEAST_SPEED_RATIO * (study.rpm_on(when) or 0)
    plan = plan_of(station, [Case5.model_validate(_ANY_RATING | {"no_flow_rpm": least_rpm})])
    for unit, day in zip(station.units, explain_day(inputs, plan, to_ms(when) // DAY_MS), strict=True):
        now = next(segment for segment in day.segments if segment.start <= when < segment.end)
        share = (when - now.start) / (now.end - now.start)
        hw_ft, tw_ft = (float(start + share * (end - start)) for start, end in (now.headwater_ft, now.tailwater_ft))
        is_idle = now.share_cfs == 0
        runs = False if is_idle else True if 0 < now.speed < math.inf else None
        rpm = float(now.speed) if unit.speed else None
        yield RecordedUnit(unit.name, runs, rpm, hw_ft, tw_ft, None if now.state == RUNNING else now.state)
