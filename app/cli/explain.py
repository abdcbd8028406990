"""`pumpflow explain`"""

import argparse
import math
from datetime import date, datetime

from pumpflow.analysis.explain import RUNNING, Ends, Segment, UnitDay, merged
from pumpflow.cli import options
from pumpflow.cli.output import number, print_json, print_table
from pumpflow.jobs.context import Context
from pumpflow.jobs.explain import Explanation, ReloadedDay, explain
from pumpflow.jobs.results import Results
from pumpflow.schemas.wording import listed

_MOST_ROWS = 30


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("station", metavar="STATION")
    parser.add_argument("date", metavar="DATE", type=options.iso_date, help="as YYYY-MM-DD")
    options.add_set(parser)
    parser.add_argument("--full", action="store_true", help="list every segment and reading, however many")


def run(args: argparse.Namespace) -> int:
    found = explain(Results(Context(args.workspace), args.station), args.date, args.rating_set)
    if args.json:
        print_json(found)
        return 0
    print(f"{found.station} on {found.date}, set {found.rating_set}: {_flow(found.flow_cfs, found.qualifier)}")
    for reason in found.reasons:
        print(f"  {reason}")
    if found.reload:
        _print_reload(found.reload)
    elif found.archive:
        print(f"Archive: {_flow(found.archive['flow_cfs'], found.archive['qualifier'])}")
    for unit in found.units:
        _print_unit(unit, found.date, args.full)
    _print_sources(found, args.full)
    return 0


def _flow(cfs: float, qualifier: str = "") -> str:
    return "missing" if math.isnan(cfs) else f"{cfs:,.3f} cfs {qualifier}".rstrip()


def _clock(time: datetime, day: date) -> str:
    return "24:00" if time.date() > day else f"{time:%H:%M:%S}".removesuffix(":00")


def _print_reload(reload: ReloadedDay) -> None:
    print(f"\nReloaded in revision {reload.revision} by {reload.user} at {reload.time}: {reload.reason}")
    print(f"  Published:  {_flow(reload.published_cfs, reload.published_qualifier)}, from set {reload.rating_set}")
    print(f"  Before it:  {_flow(reload.previous_cfs, reload.previous_qualifier)}")
    difference = f"differs by {reload.difference_cfs:+,.3f} cfs" if abs(reload.difference_cfs) >= 5e-4 else "the same"
    today = f"{_flow(reload.recomputed_cfs)}, {difference}"
    print(f"  Recomputed: {'that set gives no flow today' if math.isnan(reload.recomputed_cfs) else today}")


def _print_unit(unit: UnitDay, day: date, full: bool) -> None:
    runs = listed([f"{_clock(start, day)} to {_clock(end, day)}" for start, end in unit.runs])
    known = f" over the {unit.coverage:.1%} of the day that is known" if 0 < unit.coverage < 1 else ""
    ran = f"Ran {unit.run_hours:.2f} h: {runs}." if runs else "No run is recorded."
    print(f"\nUnit {unit.name}: {_flow(unit.mean_cfs)}{known}. {ran}")
    for rating in unit.ratings:
        outlet = "" if rating.outlet_ft is None else f", centerline {rating.outlet_ft:g} ft"
        print(f"  Rating of {rating.label()}. {rating.equation()}{outlet}")
        print(f"  Source: {rating.source or 'not given'}")
    segments = unit.segments
    if not full:
        segments = merged(
            segments, lambda each: each.start if each.state == RUNNING or "implausible" in each.flags else None
        )
        if len(segments) > _MOST_ROWS:
            print(f"  {len(unit.segments):,} segments, gathered by hour; --full lists each.")
            segments = merged(segments, lambda each: each.start.hour)
    header = ["from", "to", ">speed", ">headwater ft", ">tailwater ft", ">head ft", ">flow cfs", ">share cfs", "state"]
    print_table(header, (_row(each, day) for each in segments), "  ")


def _row(segment: Segment, day: date) -> list[str]:
    ends = map(_ends, (segment.headwater_ft, segment.tailwater_ft, segment.head_ft, segment.flow_cfs))
    times = _clock(segment.start, day), _clock(segment.end, day)
    state = ", ".join([segment.state, *segment.flags])
    return [*times, number(segment.speed, ".0f"), *ends, number(segment.share_cfs, ".3f"), state]


def _ends(ends: Ends) -> str:
    return " > ".join(dict.fromkeys(number(each, "z.2f") for each in ends))


def _print_sources(found: Explanation, full: bool) -> None:
    print(f"\nThe readings, at revision {found.revision}, came from:")
    for each in found.sources:
        print(f"  {each.file}: {', '.join(each.series)}")
        print(f"    load {each.load}, revision {each.revision}, by {each.user} at {each.time}; xxh3 {each.checksum}")
    if full:
        print()
        print_table(list(vars(found.readings[0])), (list(vars(each).values()) for each in found.readings), "  ")
