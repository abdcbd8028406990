"""What `check` finds in a station's recent readings, and a speed that is stuck."""

import math
from collections import defaultdict
from collections.abc import Iterator

from pumpflow.analysis.checks.gauges import StuckSpeedCheck
from pumpflow.engine.gauges import STAGES
from pumpflow.jobs.station.check import about_the_readings
from pumpflow.jobs.station.flows import StationFlows
from pumpflow.jobs.status.vitals import command
from pumpflow.schemas.clock import DAY_MS, span_text, time_text, to_date, to_ms
from pumpflow.schemas.concern import Concern
from pumpflow.schemas.daily import Dates
from pumpflow.schemas.results.flows import Finding
from pumpflow.schemas.spans import Span

_OF_THE_WHOLE_RECORD = ("assumed_datum", "design_speed")


def about_findings(flows: StationFlows, first_day: int) -> Iterator[Concern]:
    name = flows.station.name
    alike: dict[tuple[str, str], list[Finding]] = defaultdict(list)
    for finding in _recent_findings(flows, first_day):
        alike[finding.kind, finding.message].append(finding)
    for (kind, message), found in alike.items():
        spans = sorted((to_ms(one.from_), to_ms(one.to)) for one in found if one.from_ and one.to)
        typed = command("check", name, "--from", to_date(first_day))
        if kind == "stuck_speed":
            typed = command("explain", name, to_date((spans[-1][1] - 1) // DAY_MS))
        text = f"{name}: {message.rstrip('.')}{_when(spans, first_day)}."
        yield Concern(name, kind, text, typed, message, tuple(_facts(spans, first_day, flows.inputs.unfinished_day)))


def _when(spans: list[Span], first_day: int) -> str:
    """A start before the recent days may be only where the search began."""
    if not spans:
        return ""
    (start, end), times = spans[-1], f" {len(spans):,} times, the last" * (len(spans) > 1)
    is_older = start < first_day * DAY_MS
    return f",{times} {f'from before {to_date(first_day)} to {time_text(end)}' if is_older else span_text(start, end)}"


def _facts(spans: list[Span], first_day: int, last_day: int) -> Iterator[str]:
    """An occurrence that only goes on is no news, until it has outlasted the recent days. Then it is, once a month."""
    for start, end in spans:
        if start >= first_day * DAY_MS:
            yield str(start)
        elif end >= (last_day - 1) * DAY_MS:
            yield f"{to_date(last_day):%Y-%m}"


def _recent_findings(flows: StationFlows, first_day: int) -> list[Finding]:
    """Those about the readings, from a day on. The kinds that say nothing new from day to day are left out.

    Only here is a speed called stuck, because a long record has many true runs at one speed.
    """
    limits = [flows.station.checks.of(role) for role in STAGES]
    hours = max(flows.station.checks.stuck_hours, *(max(one.flat_hours, 48 * one.step_days) for one in limits))
    lead_in = math.ceil(hours / 24) + 1  # all that a test must see, to find something that ends on the first day
    stuck = [StuckSpeedCheck(flows.station, drive) for drive in flows.inputs.speed_drives]
    found = about_the_readings(flows.view, flows.inputs, flows.station.in_use, first_day - lead_in, stuck)
    recent = Dates(to_date(first_day))
    return [one for one in dict.fromkeys(found) if one.kind not in _OF_THE_WHOLE_RECORD and one.touches(recent)]
