"""The workspace that a command is given: a folder, as it is now or as it was at a revision."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from pumpflow.commands.options import DateOptions
from pumpflow.commands.record.view import View, existing_revision_at, open_store
from pumpflow.formats.config.config_folder import read_settings
from pumpflow.plumbing.clock import Moment
from pumpflow.schemas.daily import DISTRICTS_FIRST_MONTH, Dates
from pumpflow.schemas.errors import InputError


@dataclass(frozen=True)
class WorkspaceFolder:
    """A workspace's path and optional revision. It caches nothing, so each command reads the workspace afresh."""

    as_named: Path
    resolved: Path
    revision: int | None = None  # None is the present

    @property
    def root(self) -> Path:
        """The workspace's path as the user gave it, or the resolved path if the given path now points elsewhere."""
        return self.as_named if self.as_named.resolve() == self.resolved else self.resolved

    @property
    def writable(self) -> Path:
        """The workspace's path, for a command that writes. Raises `InputError` if a past revision is selected."""
        if self.revision is not None:
            raise InputError(f"This is the workspace as it was at revision {self.revision}, which cannot be changed.")
        return self.root

    def at(self, moment: Moment | None) -> Self:
        """Return the workspace as it was at a revision or a time, or as it is if the moment is None."""
        if moment is None:
            return self
        revision = existing_revision_at(open_store(self.root), moment)
        if self.revision is not None and revision > self.revision:
            raise InputError(f"This is the workspace as it was at revision {self.revision}, which has no later one.")
        return replace(self, revision=revision)

    def view(self, raw: bool = False) -> View:
        view = View.of(self.root).ignoring_corrections(raw)
        return view if self.revision is None else view.at(self.revision)

    def dates(self, options: DateOptions) -> Dates:
        """Return the days that the options ask for, with water years as the settings define them."""
        first_month = DISTRICTS_FIRST_MONTH
        if options.water_years:
            first_month = (self.view().settings if self.revision else read_settings(self.root)).water_year_starts
        return Dates(options.start, options.end, options.water_years, first_month)

    def output(self, path: Path | None) -> Path | None:
        """Return a path that the user named for output, or refuse it if writing there would destroy an input."""
        if path is not None:
            from pumpflow.commands.record.overwriting import refuse_overwriting

            refuse_overwriting(self.root, path)
        return path
