"""The result of `diff`."""

from datetime import date

from pumpflow.schemas.result import Result


class DayChange(Result):
    date: date  # the day
    before_cfs: float  # its flow then, or null if it had none
    after_cfs: float  # its flow now, or null if it has none


class QualifierChange(Result):
    date: date  # the day
    before: str  # its qualifier then
    after: str  # its qualifier now


class Cause(Result):
    revision: int | None  # the revision that brought it, or null for an edit of the config that none holds yet
    kind: str  # `load`, `correction`, `approval`, `revert`, `loss`, or `config` for a changed key
    detail: str  # what it was, and the days that it touched
    _revises: bool = True

    @property
    def only_adds_days(self) -> bool:
        return not self._revises


class Difference(Result):
    station: str  # the station's name
    days_added: int  # the days that the earlier export did not have
    days_changed: int  # the days that have a flow in both, which differs
    days_recovered: int  # the days that were missing, and now have a flow
    days_lost: int  # the days that had a flow, and now have none
    volume_change_acft: float  # the change in volume on the days that changed
    changes: list[DayChange]  # each day that was changed, recovered or lost
    causes: list[Cause]  # what touched the new and the revised days, oldest first
    requalified: list[QualifierChange]  # the days whose flow is the same, under another qualifier
    since: int  # the earlier revision, or 0 if nothing was stored yet
    until: int  # the later revision

    @property
    def is_revised(self) -> bool:
        return bool(self.changes or self.requalified)
