"""The verdicts that need a person."""

from collections.abc import Iterator

import numpy as np

from pumpflow.commands.old_text.run import volume_change
from pumpflow.commands.status.vitals import command
from pumpflow.plumbing.clock import date_ranges, to_day
from pumpflow.plumbing.wording import count, listed
from pumpflow.schemas.concern import Concern
from pumpflow.schemas.results.impact import KEEP, RELOAD, UNDETERMINED, Impact


def about_verdicts(impact: Impact, drift: Impact, has_archive: bool) -> Iterator[Concern]:
    """`impact` is of the set under review, and `drift` of the set in use."""
    station, threshold = impact.station, f"the {impact.threshold_pct:g}% threshold"
    if has_archive:  # without one there is nothing to determine
        yield from _undetermined(impact, drift)
    if impact.verdict == RELOAD and impact.proposed != drift.proposed:
        change = f"set {impact.proposed} changes the archive's volume by {volume_change(impact)}, past {threshold}"
        cure = f"{'The gaugings put that in doubt. ' * impact.is_in_doubt}Decide whether to reload."
        yield _concern("reload", impact, f"{station}: {change}. {cure}", _whole_percent(impact))
    if days := drift.not_pumped_days:
        ranges = listed(date_ranges(np.array([to_day(day) for day in days])), 3)
        message = (
            f"{station}: the archive has flow on {count(len(days), 'day')} on which no pump turned: {ranges}. "
            "If the station siphons, acknowledge this. If a speed was stuck at 0, correct it."
        )
        yield _concern("not_pumped", drift, message, *map(str, days))
    drifted = f"{station}: set {drift.proposed}, which is in use, has drifted from the archive"
    years = [str(year.water_year) for year in drift.water_years if year.verdict == RELOAD]
    if drift.verdict == RELOAD:
        message = f"{drifted} by {volume_change(drift)}, past {threshold}."
        yield _concern("drift", drift, message, _whole_percent(drift), *years)
    elif drift.verdict == KEEP and years:
        # Decades of agreement would hide a gauge that went wrong last spring.
        where = f"in water year {listed(years)}, though not over the whole period of record"
        yield _concern("drift", drift, f"{drifted} past {threshold} {where}.", *years)


def _undetermined(impact: Impact, drift: Impact) -> Iterator[Concern]:
    if impact.verdict == UNDETERMINED:
        yield _concern(
            UNDETERMINED, impact, f"{impact.station} is undetermined: {impact.reason}.", _why_undetermined(impact)
        )
    elif drift.verdict == UNDETERMINED:
        message = f"{drift.station}: the drift of set {drift.proposed}, in use, is undetermined: {drift.reason}."
        yield _concern(UNDETERMINED, drift, message, _why_undetermined(drift))


def _concern(kind: str, impact: Impact, message: str, *facts: str) -> Concern:
    typed = command("impact", impact.station, "--set", impact.proposed)
    return Concern(impact.station, kind, message, typed, impact.proposed, facts)


def _why_undetermined(impact: Impact) -> str:
    return f"{impact.volume_skipped_pct:.0f}% skipped" if impact.volume_skipped_pct else str(impact.reason)


def _whole_percent(impact: Impact) -> str:
    """Each night's readings move it a little, which is no news."""
    return f"{impact.volume_change_pct:.0f}%"
