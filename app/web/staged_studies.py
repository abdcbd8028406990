"""The study files that the Rating screen's answers or uploads stand for, staged in a temporary folder."""

import re
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from pumpflow.commands.rate import RateOptions, Uploaded, rate
from pumpflow.commands.study_form import Analyses, own_studies, study_text
from pumpflow.plumbing.files import file_stem
from pumpflow.plumbing.mentions import mentioned
from pumpflow.schemas.errors import InputError, PumpflowError
from pumpflow.schemas.station import Station
from pumpflow.web.routes import Reply, Site
from pumpflow.web.study_wording import in_form_terms
from pumpflow.web.wording import in_page_terms

FILE_FIELDS = {"curve": "pump_curve", "gaugings": "gaugings"}


class StagedStudies(NamedTuple):
    """The study files that a page's answers stand for, and the files that those may name."""

    station: Station
    folder: Path  # a temporary one
    files: list[Path]
    tables: Mapping[str, Path]  # a form's curve and gaugings
    uploads: tuple[str, ...]  # the ids of a study's own files
    site: Site

    @property
    def report(self) -> Path:
        return self.folder / "report" / "report.html"

    def file_named(self, name: str) -> Path | None:
        own = (table for table in self.tables.values() if table.name == name)
        return next(own, None) or self.site.uploads.named(name, self.uploads)

    def with_mentions(self, message: str) -> str:
        """Return a message without the server's paths. A form's user wrote no study file, so knows no keys either."""
        message = self.site.uploads.shortened(re.sub(rf"{re.escape(str(self.folder))}[/\\]", "", message))
        if self.uploads:
            return message
        name = re.escape(self.files[0].name)
        message = in_form_terms(re.sub(rf"{name}: | in {name}", "", message))
        users_names = (f"{self.station.name} ", *(table.name for table in self.tables.values()))
        return message if message.startswith(users_names) else message[:1].upper() + message[1:]

    def rated(self, report: bool = True, **options: bool) -> Analyses:
        self.report.parent.mkdir(exist_ok=True)
        uploaded = Uploaded(self.file_named, lambda message: in_page_terms(self.with_mentions(message)))
        fixed = {"study": self.files, "report": self.report if report else None, "units": self.station.system}
        found = rate(self.site.folder, RateOptions.of(fixed | options), True, uploaded)
        assert isinstance(found, list)
        return found

    def refusal(self, error: PumpflowError) -> Reply:
        """Return the reply to a study that gives no rating, with the fields that would cure that."""
        failed = [check for result in error.result or () for check in result.checks if check.verdict == "fail"]
        message = self.with_mentions(f"These points give no rating. {failed[0].message}" if failed else str(error))
        if self.uploads:
            return {"error": message, "options": ["study_files"]}
        named = [kind for kind, table in self.tables.items() if message.startswith(table.name)]
        fields = mentioned(message) or [FILE_FIELDS[kind] for kind in named]
        return {"error": message, "options": fields or ["pump_curve" if "curve" in self.tables else "gaugings"]}


@contextmanager
def staged_studies(site: Site, station: str, given: Mapping[str, Any]) -> Iterator[StagedStudies]:
    config, own = site.folder.view().stations.get(station), given.get("study_files") or ()
    uploads = tuple(map(str, own if isinstance(own, list | tuple) else [own]))
    with tempfile.TemporaryDirectory(prefix="pumpflow-", ignore_cleanup_errors=True) as temporary:
        folder = Path(temporary)
        if uploads:
            yield StagedStudies(
                config, folder, own_studies(list(map(site.uploads.path, uploads)), config), {}, uploads, site
            )
            return
        name = file_stem(re.sub(r"[^\w-]+", "_", f"{station}_{given.get('set_name', '')}_study"))
        file = folder / f"{name}.toml"
        tables = _copied_tables(site, given, file)
        file.write_text(study_text(config, given, tables), "utf-8")
        yield StagedStudies(config, folder, [file], tables, (), site)


def _copied_tables(site: Site, given: Mapping[str, Any], study: Path) -> dict[str, Path]:
    """Copy a form's curve and gaugings beside its study file, under names that differ, and return them by kind."""
    tables: dict[str, Path] = {}
    for kind, field in FILE_FIELDS.items():
        if given.get(field):
            upload = site.uploads.path(str(given[field]))
            taken = {"meter", "report", *(file.name.lower() for file in (study, *tables.values()))}
            name = f"{kind}_{upload.name}" if upload.name.lower() in taken else upload.name
            tables[kind] = Path(shutil.copyfile(upload, study.with_name(name)))
    if not tables and given.get("gaugings_from") != "meter":
        raise InputError("Choose a pump curve, or gaugings.").settled_by("pump_curve")
    return tables
