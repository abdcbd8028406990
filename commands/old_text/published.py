"""The text of `approve` and `diff`."""

from collections.abc import Sequence

from pumpflow.commands.text import Lines, table
from pumpflow.plumbing.clock import ranges_of_dates
from pumpflow.plumbing.unit_systems import OutputUnits
from pumpflow.plumbing.wording import count, listed, number
from pumpflow.schemas.results.diff import Difference

_MOST_ROWS = 10
_LEFT_BECAUSE = {
    "outside_record": "outside the period of record",
    "approved": "approved before with other values, which are kept (see --force)",
    "missing": "with no flow (see --force)",
    "provisional": "with provisional readings (see --force)",
    "unfinished": "in which the readings end (see --force)",
}
_COUNTS = ["station", ">days added", ">changed", ">change ac-ft", ">recovered", ">lost", ">requalified"]


def of_diff(found: Sequence[Difference], units: OutputUnits, full: bool = False, until_now: bool = True) -> Lines:
    if not found:
        return
    differing = [one for one in found if one.days_added or one.is_revised]
    between = f"from revision {found[0].since} to {'now' if until_now else f'revision {found[0].until}'}"
    if not differing:
        yield f"No day differs at {listed([one.station for one in found], 4)}, {between}."
        return
    yield f"Daily flows, {between}:"
    yield from table(_COUNTS, map(_counts, differing), "  ", units=units)
    if same := len(found) - len(differing):
        yield f"No day differs at {count(same, 'other station')}."
    for one in (one for one in differing if one.is_revised or full):
        yield from _station(one, None if full else _MOST_ROWS, units)


def _counts(one: Difference) -> list[str]:
    days = [
        f"{n:,}" for n in (one.days_added, one.days_changed, one.days_recovered, one.days_lost, len(one.requalified))
    ]
    return [one.station, *days[:2], number(one.volume_change_acft, "+z,.2f"), *days[2:]]


def _station(one: Difference, most: int | None, units: OutputUnits) -> Lines:
    yield f"\n{one.station}"
    if one.changes:
        rows = ([day.date, number(day.before_cfs, ",.3f"), number(day.after_cfs, ",.3f")] for day in one.changes[:most])
        yield from table(["date", ">before cfs", ">after cfs"], rows, "  ", units=units)
    if most and len(one.changes) > most:
        yield f"  and {len(one.changes) - most:,} more; --full lists them"
    if one.requalified:
        dates = ranges_of_dates(day.date for day in one.requalified)
        yield f"  Only the qualifier differs on {listed(dates, most or len(dates))}."
    causes = [cause for cause in one.causes if not (most and cause.only_adds_days)]
    if causes:
        yield from table([">revision", "kind", "cause"], ([one.revision, one.kind, one.detail] for one in causes), "  ")
    if others := len(one.causes) - len(causes):
        yield f"  and {others:,} more that only added days; --full lists them"
