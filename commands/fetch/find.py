"""Search DBHYDRO's catalogue."""

import re

from pumpflow.commands.old_text.fetch import of_find
from pumpflow.commands.options import (
    Many,
    Options,
)
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.text import Output
from pumpflow.formats.config.config_folder import SETTINGS_FILE
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.model import argument
from pumpflow.schemas.result import ResultList
from pumpflow.schemas.results.fetch import CatalogueEntry
from pumpflow.schemas.settings import Settings
from pumpflow.schemas.source_settings import DbhydroSettings
from pumpflow.sources import dbhydro
from pumpflow.sources.service import Service


def _find(settings: Settings, text: str) -> list[CatalogueEntry]:
    """Those that a word names exactly come first, so that S13 is not lost among S131 to S135."""
    if not (words := list(filter(None, map(_plain, text.split())))):
        raise InputError("There is nothing to look for. Give a DBKEY, a station or a word, such as S13.")
    if not (source := next((one for one in settings.sources if isinstance(one, DbhydroSettings)), None)):
        raise InputError(
            f"{SETTINGS_FILE} has no DBHYDRO source, so pumpflow contacts no host. "
            'Add the two lines [[sources]] and kind = "dbhydro".'
        )
    with Service(source.url, source.pause_seconds, source.timeout_seconds) as service:
        entries = dbhydro.catalogue(service).values()
    found = (entry for entry in entries if all(any(word in text for text in _texts(entry)) for word in words))
    return sorted(found, key=lambda entry: (-len({*words} & {*_texts(entry)}), entry.location or "", entry.id))


def _texts(entry: CatalogueEntry) -> list[str]:
    names = entry.id, entry.location, entry.site, entry.source_series
    kind = entry.parameter, entry.frequency, entry.statistic, entry.recorder, entry.description
    return [_plain(text) for text in (*names, *kind) if text]


def _plain(text: str) -> str:
    """S-13 is also written S13."""
    return re.sub(r"[-_]", "", text.casefold())


class FindOptions(Options):
    text: Many[str] = argument(..., "words of a DBKEY, a name or a description", "TEXT")


def find(folder: WorkspaceFolder, options: FindOptions) -> ResultList[CatalogueEntry]:
    return ResultList(_find(folder.view().settings, " ".join(options.text)))


FIND_OUTPUT = Output[list[CatalogueEntry], FindOptions](lambda found, options: of_find(found))
