"""What is wrong with a station's flow meters, as `meters`, `check` and `status` report it."""

from pumpflow.analysis.meter_ratios import FAR_RATIOS, moved_items
from pumpflow.analysis.metered import MeterDays, MeterRecord
from pumpflow.commands.record.flows import StationFlows
from pumpflow.engine.metering import Meter
from pumpflow.plumbing.clock import ALWAYS, FOREVER, span_text
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.daily import ALL_DATES, Dates
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.finding import AttentionItem, Finding

_BELIEVABLE_RATIOS = 0.2, 5.0  # of a meter whose unit was declared


def review_meters(flows: StationFlows, rating_set: str) -> tuple[list[Finding], list[AttentionItem]]:
    """Return the faults of a station's meters, and an item for each unit whose ratio has moved.

    A meter that cannot be used at all is one finding, and does not keep the others from being looked at.
    """
    station, findings, usable = flows.station, list[Finding](), list[Meter]()
    for entries, units in station.meters():
        try:
            usable.append(Meter.of(station, entries, units, flows.record))
        except InputError as error:
            is_stored = all(len(flows.view.snapshot.matches(entry.series)) == 1 for entry in entries)
            findings.append(
                Finding(station.name, "unsuitable_series" if is_stored else "unresolved_series", str(error))
            )
    if not usable:
        return findings, []
    record = flows.metered(rating_set, usable)
    faults = {n: fault for n, one in enumerate(usable) if (fault := why_unusable(flows, one, record.meters[n]))}
    findings += (Finding(station.name, "unsuitable_series", fault) for fault in faults.values())
    record = MeterRecord([meter for n, meter in enumerate(record.meters) if n not in faults])
    return [*findings, *record.findings(station.name)], list(moved_items(station, flows.plan(rating_set), record))


def why_unusable(flows: StationFlows, meter: Meter, days: MeterDays, dates: Dates = ALL_DATES) -> str | None:
    """Return why a meter cannot be used at all, if its dates or the size of its readings show a mistake."""
    subject, inputs = f"{flows.station.file}: meter {days.name}", flows.inputs
    if not days.total("known_hours"):
        first, last = (
            reading and int(reading.time[0])
            for reading in (meter.gauge.at_or_after(ALWAYS), meter.gauge.before(FOREVER))
        )
        own = "It has no readings" if first is None or last is None else f"Its readings are {span_text(first, last)}"
        return (
            f"{subject} never overlaps a known flow of its pumps. {own}, and the station's are "
            f"{span_text(inputs.start, inputs.stop)}. Load readings of the same time, or remove the meter."
        )
    days = days.where(dates.include(days.day))
    is_declared = not any(flows.record.assumed_system(link.series.id) for link in meter.gauge.links)
    low, high = _BELIEVABLE_RATIOS if is_declared else FAR_RATIOS
    ratio = days.total("metered") / days.total("rated") if days.total("rated") > 0 else 1.0
    is_absurd = 2 * days.total("implausible_hours") > days.total("overlap_hours")
    if low <= ratio <= high and not is_absurd:
        return None
    size = "far more than its pumps can give" if is_absurd else f"{ratio:.3g} times the rated volume"
    again = f"revert its load and load the file again with {mention(unit={meter.gauge.links[0].series.id: 'UNIT'})}"
    if is_declared:
        return f"{subject} reads {size}. See that it measures these pumps. If its unit is wrong, {again}."
    taken = "m3/s" if flows.station.system == "si" else "cfs"
    return f"{subject} has no unit, and as {taken} it reads {size}. To give its unit, such as m3/h or mgd, {again}."
