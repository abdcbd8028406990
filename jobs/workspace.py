"""`Workspace`, the Python face of the commands."""

from collections.abc import Iterable, Mapping
from datetime import date, datetime
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from pumpflow.analysis.review import Impact
from pumpflow.formats.writers.tables import daily_table
from pumpflow.jobs import export, impact, load, recompute, verify
from pumpflow.jobs.context import Context
from pumpflow.jobs.results import Results
from pumpflow.schemas.daily import Dates
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.jsonable import jsonable
from pumpflow.schemas.readings import ReadOptions
from pumpflow.schemas.station import ARCHIVE

if TYPE_CHECKING:
    import pandas as pd


class Workspace:
    """A folder of station files and stored readings. Each call sees the config and record as they are then.

    `start` and `end` are dates or ISO texts, and both are included. A mistake raises `PumpflowError`.
    """

    def __init__(self, path: str | PathLike[str] = ".") -> None:
        self.path = Path(path).resolve()

    def __repr__(self) -> str:
        return f"Workspace({str(self.path)!r})"

    def load(
        self,
        *sources: load.Source,
        series: str | None = None,
        datum: str | None = None,
        timezone: str | None = None,
        day_first: bool | None = None,
        frequency: str | None = None,
        replace: bool = False,
        keep: bool = False,
        dry_run: bool = False,
    ) -> dict[str, Any]:
        """Store files, folders, patterns and DataFrames as one revision. Return what `load --json` prints.

        If some cannot be read, the others are stored, and then the error is raised.
        """
        options = ReadOptions(series, datum, timezone, day_first, frequency)
        requests = [load.Request(each, options, replace, keep) for each in sources]
        report = load.load(Context(self.path, may_be_empty=True), requests, dry_run)
        if errors := report.errors():
            raise InputError("\n".join(errors))
        return dict(jsonable(report))

    def recompute(self, *stations: str, rating_set: str | None = None, force: bool = False) -> list[dict[str, Any]]:
        """Bring the named stations, or all, up to date. Return what `recompute --json` prints."""
        context = Context(self.path)
        done, error = recompute.for_stations(
            context, stations, lambda name: recompute.recompute(context, name, rating_set, force)
        )
        if error:
            raise error
        return list(jsonable(done))

    def daily(
        self,
        station: str,
        rating_set: str | None = None,
        *,
        start: date | str | None = None,
        end: date | str | None = None,
        water_years: Iterable[int] = (),
        by_unit: bool = False,
    ) -> "pd.DataFrame":
        """Mean daily flows, with the columns of the `csv` format. The set may be "archive"."""
        choice = export.Choice(rating_set, _dates(start, end, water_years), by_unit)
        flows = export.chosen_flows(Results(Context(self.path), station), choice)
        frame: pd.DataFrame = pa.concat_tables(map(daily_table, flows)).to_pandas(date_as_object=False)
        return frame

    def impact(
        self,
        station: str,
        rating_set: str | None = None,
        *,
        against: str = ARCHIVE,
        start: date | str | None = None,
        end: date | str | None = None,
        water_years: Iterable[int] = (),
        threshold_pct: float | None = None,
        what_if: Mapping[str, object] | None = None,
    ) -> Impact:
        """Compare a set with the archive or another set. The result's attributes are the keys of `impact --json`."""
        changes = [f"{key}={jsonable(value)}" for key, value in (what_if or {}).items()]
        question = impact.Question(rating_set, against, _dates(start, end, water_years), threshold_pct, changes)
        return impact.review(Results(Context(self.path), station), question).impact

    def sql(self, query: str) -> "pd.DataFrame":
        """One DuckDB SELECT over the views of the `sql` command."""
        from pumpflow.jobs.sql import sql  # DuckDB is slow to import

        frame: pd.DataFrame = sql(Context(self.path), query).to_pandas(date_as_object=False)
        return frame

    def verify(self, *, accept_loss: bool = False, reason: str | None = None) -> verify.Verification:
        """Check every file of the store. The result's attributes are the keys of `verify --json`."""
        return verify.verify(Context(self.path), accept_loss, reason)


def _dates(start: date | str | None, end: date | str | None, water_years: Iterable[int]) -> Dates:
    return Dates(_date(start), _date(end), tuple(water_years))


def _date(when: date | str | None) -> date | None:
    if not isinstance(when, str):
        return when.date() if isinstance(when, datetime) else when
    try:
        return date.fromisoformat(when)
    except ValueError:
        raise InputError(f"{when!r} is not a date. Write it as YYYY-MM-DD.") from None
