"""The result of `totals`."""

from datetime import date

from pumpflow.schemas.result import Result


class PeriodTotals(Result):
    station: str  # the name of the station or the group
    unit: str | None  # the unit's name. The key is there only with `--by-unit`
    period: str  # such as `2020-04-25`, `2020-04`, `WY2020`, `2020` or `all`
    from_: date  # the period's first day within the dates asked for
    to: date  # its last such day
    days: int  # the number of those days
    missing_days: int  # how many of them have no flow, or lie outside the record
    estimated_days: int  # how many have the qualifier `E`
    volume_acft: float | None  # the volume, unless a day is missing
    known_volume_acft: float | None  # the volume of the days that are not missing, if there are any
    mean_cfs: float | None  # the mean flow, unless a day is missing
    max_daily_cfs: float | None  # the largest mean daily flow that is known
    run_hours: float | None  # how long its units are known to have run. Null for a group, an archive, or no known speed
    starts: int | None  # the steps of its units from known not running to running. It is null when `run_hours` is
