"""The `find` command, which searches DBHYDRO's catalogue for a series."""

import re
from collections.abc import Sequence

from pumpflow.commands.options import (
    Many,
    Options,
)
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.text import Lines, Output, table
from pumpflow.formats.config.config_folder import SETTINGS_FILE
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.model import argument
from pumpflow.schemas.result import ResultList
from pumpflow.schemas.source_settings import DbhydroSettings
from pumpflow.sources import dbhydro
from pumpflow.sources.dbhydro import CatalogueEntry
from pumpflow.sources.service import Service


class FindOptions(Options):
    text: Many[str] = argument(..., "words of a DBKEY, a name or a description", "TEXT")


def find(folder: WorkspaceFolder, options: FindOptions) -> ResultList[CatalogueEntry]:
    """Return the DBHYDRO catalogue entries that contain every search word, with exact matches (S13, not S131) first."""
    sources = folder.view().settings.sources
    if not (words := list(filter(None, map(_plain, " ".join(options.text).split())))):
        raise InputError("There is nothing to look for. Give a DBKEY, a station or a word, such as S13.")
    if not (source := next((one for one in sources if isinstance(one, DbhydroSettings)), None)):
        raise InputError(
            f"{SETTINGS_FILE} has no DBHYDRO source, so pumpflow contacts no host. "
            'Add the two lines [[sources]] and kind = "dbhydro".'
        )
    with Service(source.url, source.pause_seconds, source.timeout_seconds) as service:
        entries = dbhydro.catalogue(service).values()
    found = (entry for entry in entries if all(any(word in text for text in _texts(entry)) for word in words))
    return ResultList(
        sorted(found, key=lambda entry: (-len({*words} & {*_texts(entry)}), entry.location or "", entry.id))
    )


def _texts(entry: CatalogueEntry) -> list[str]:
    names = entry.id, entry.location, entry.site, entry.source_series
    kind = entry.parameter, entry.frequency, entry.statistic, entry.recorder, entry.description
    return [_plain(text) for text in (*names, *kind) if text]


def _plain(text: str) -> str:
    """Return text in lower case without hyphens or underscores, so that S-13 matches S13."""
    return re.sub(r"[-_]", "", text.casefold())


def _find_text(found: Sequence[CatalogueEntry], options: FindOptions) -> Lines:
    if not found:
        yield "The catalogue has no such series. Try fewer words, or a part of the name."
        return
    rows = (
        [one.id, one.location, one.parameter, one.unit, one.frequency, one.statistic, one.recorder, one.first, one.last]
        for one in found
    )
    yield from table(["DBKEY", "station", "what", "unit", "frequency", "statistic", "recorder", "from", "to"], rows)
    yield "(BK: breakpoints, for a stage or a speed. DA MEAN: daily means, for an archive.)"


FIND_OUTPUT = Output[list[CatalogueEntry], FindOptions](_find_text)
