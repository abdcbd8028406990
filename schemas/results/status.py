"""The results of `status` and `acknowledge`."""

from dataclasses import field
from datetime import date, datetime

from pumpflow.plumbing.wording import duration
from pumpflow.schemas.result import Result


class AttentionItem(Result):
    id: str  # what to give `acknowledge`. It changes when the item does
    kind: str  # such as `stale`, `approved_differs`, or the kind of a finding of `check`
    message: str  # what is wrong
    command: str  # the next command to type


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
