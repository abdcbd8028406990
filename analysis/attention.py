"""The results of `status` and `acknowledge`."""

import re
import shlex
from collections.abc import Iterator
from dataclasses import field
from datetime import date, datetime

import numpy as np

from pumpflow.analysis.impact import Impact
from pumpflow.analysis.verdict import KEEP, RELOAD, UNDETERMINED
from pumpflow.plumbing.clock import date_ranges, to_day
from pumpflow.plumbing.wording import count, duration, listed, number
from pumpflow.schemas.finding import AttentionItem, Concern
from pumpflow.schemas.result import Result


def command(*words: object) -> str:
    """As it would be typed in the workspace's folder."""
    return " ".join(map(_quoted, map(str, ("pumpflow", *words))))


def _quoted(word: str) -> str:
    """cmd.exe knows only double quotes. Other shells run what is within those, so an odd name gets single ones."""
    return f'"{word}"' if " " in word and re.fullmatch(r"[\w ./,()'-]+", word) else shlex.quote(word)


def volume_change(impact: Impact | None) -> str:
    return number(impact.volume_change_pct if impact else None, "+z.2f", "%")


class StationStatus(Result):
    station: str  # the station's name, or `sources`, `loads`, `inbox/failed`, `out/stale` or `config/pumpflow.toml`
    last_reading: datetime | None  # the time of its newest reading, on the workspace's clock, or null
    missing_days: int | None  # the days with no flow, among its last 30 whole days
    approved_through: date | None  # its last approved day
    verdict: str | None  # the verdict of `impact`, or null if the station failed
    attention: list[AttentionItem]  # what needs a person, worst first
    acknowledged: list[AttentionItem] = field(default_factory=list)  # the items that were taken off the list
    _age_ms: int | None = field(default=None, compare=False)
    _recent_cfs: list[float | None] = field(default_factory=list, compare=False)
    _system: str = field(default="us", compare=False)

    @property
    def age(self) -> str | None:
        """Of its newest reading. It is no key, so that the JSON does not change with the clock."""
        return None if self._age_ms is None else duration(self._age_ms)

    @property
    def system(self) -> str:
        return self._system

    @property
    def recent_cfs(self) -> list[float | None]:
        """The flows of its last 30 whole days."""
        return self._recent_cfs


class Acknowledged(Result):
    revision: int  # the new revision
    items: list[AttentionItem]  # type: ignore[assignment]  # the items that it took off the list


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
