"""What corrections do to a station's flows."""

import logging
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from pumpflow.analysis.archive import layered
from pumpflow.analysis.changes import Changes
from pumpflow.commands.correct.plausibility import refuse_implausible_heads
from pumpflow.commands.correct.uses import Uses
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.view import View
from pumpflow.engine.daily import acre_feet
from pumpflow.engine.gauges import STAGES
from pumpflow.plumbing.clock import DAY_MS, Span, date_ranges
from pumpflow.plumbing.progress import in_steps
from pumpflow.plumbing.wording import listed
from pumpflow.schemas.arrays import Bools
from pumpflow.schemas.correction import Correction
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.results.corrections import Effect


def effect_on(view: View, uses: Uses, station: str, corrections: Sequence[Correction]) -> Effect | None:
    """None if the station has no flows either way. A correction may be what mends it, or what breaks it."""
    (before, why_not_before), (after, why_not) = [
        _in_use(view, station, pending) for pending in in_steps([(), corrections])
    ]
    if why_not:
        state = "has no flows, so the effect on it is unknown" if why_not_before else "has no flows once this applies"
        logging.getLogger("pumpflow").warning(f"{station} {state}. {why_not}")
    if why_not and why_not_before:
        return None
    changes = Changes.between(before, after)
    if not (why_not or why_not_before):
        refuse_implausible_heads(view.stations.get(station), changes, uses, corrections)
        _warn_of_days_outside(station, changes, _usual_reach(uses, corrections))
    gained, lost = changes.after.flow[_gained(changes)], changes.before.flow[changes.lost]
    volumes = changes.volume_change_acft, acre_feet(gained) or 0.0, acre_feet(lost) or 0.0
    return Effect(station, int(changes.changed.sum()), len(gained), len(lost), *volumes)


def _gained(changes: Changes) -> Bools:
    """The days that had no flow and now have one, whether or not they are new."""
    return changes.recovered | (changes.added & ~np.isnan(changes.after.flow))


def _usual_reach(uses: Uses, corrections: Sequence[Correction]) -> Iterator[Span]:
    """A stage runs on to its next reading, so it is no surprise if the day beside its span changes."""
    for correction in corrections:
        margin = DAY_MS * all(use.role in STAGES for use in uses.of(correction.series))
        yield from ((start - margin, stop + margin) for start, stop in correction.spans)


def _warn_of_days_outside(station: str, changes: Changes, spans: Iterable[Span]) -> None:
    day = changes.day
    differs = changes.in_flow | _gained(changes)
    for start, stop in spans:
        differs[slice(*day.searchsorted([start // DAY_MS, (stop - 1) // DAY_MS + 1]))] = False
    if differs.any():
        logging.getLogger("pumpflow").warning(
            f"{station} also changes outside the span, on {listed(date_ranges(day[differs]), 3)}, because a reading "
            "counts until the next one. Those days are not flagged as corrected."
        )


def _in_use(view: View, station: str, pending: Sequence[Correction]) -> tuple[Daily, InputError | None]:
    flows = StationFlows(view, station, pending, warns=bool(pending))
    try:
        return flows.daily(flows.station.in_use), None
    except InputError as error:
        return layered(station, []), error
