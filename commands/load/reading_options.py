"""Build the options for parsing a file, from the user's options, a named layout and the workspace's config."""

from collections.abc import Callable
from typing import TypeVar

from pumpflow.commands.record.view import View
from pumpflow.engine.gauges import STAGES
from pumpflow.formats.config.config_folder import SETTINGS_FILE
from pumpflow.formats.headers.written_units import parse_unit
from pumpflow.plumbing.clock import now_ms
from pumpflow.schemas.errors import InputError, suggest
from pumpflow.schemas.reading_options import FileOptions, ReadingOptions
from pumpflow.schemas.readings import ReaderContext
from pumpflow.schemas.settings import Settings
from pumpflow.schemas.source_settings import SqlSettings

Given = TypeVar("Given", bound=FileOptions)


def file_options(given: ReadingOptions, settings: Settings, place: str = "") -> FileOptions:
    """Return validated parsing options from a command or a source, with defaults from the layout that they name.

    `place` is their location in the settings file, if any, for error messages.
    """
    shared = FileOptions if isinstance(given, FileOptions) else ReadingOptions
    own = FileOptions(**{name: getattr(given, name) for name in given.model_fields_set & shared.model_fields.keys()})
    _check_values(options := over_layout(own, settings, place), place)
    return options


def query_options(source: SqlSettings, settings: Settings, place: str = "") -> FileOptions:
    """Return the parsing options for a SQL query's rows. If the source lists one series, that is the default name."""
    options = file_options(source, settings, place)
    return options.naming(source.series[0]) if len(source.series) == 1 else options


def over_layout(options: Given, settings: Settings, place: str = "") -> Given:
    """Return the options, with unset values filled in from the layout that they name."""
    if (layout := options.layout) is None:
        return options
    if layout not in settings.layouts:
        cure = f"Add [layouts.{layout}] to {SETTINGS_FILE}. {suggest(layout, settings.layouts)}"
        raise InputError(f'{place and f"{place}layout: "}There is no layout "{layout}".\n{cure}').settled_by("layout")
    return options.over(settings.layouts[layout])


def reader_context(view: View) -> ReaderContext:
    """Return the workspace facts that file readers need: its UTC offset, the time, and its daily and stage series."""
    stations = view.stations.good.values()
    stages = [entries for station in stations for role, entries in station.gauges() if role in STAGES]
    return ReaderContext(
        utc_offset_hours=view.settings.utc_offset_hours,
        now_ms=now_ms(view.settings.utc_offset_hours),
        daily_series=frozenset(entry.series for station in stations for entry in station.archive or ()),
        stage_series=frozenset(entry.series for entries in stages for entry in entries),
    )


def check_rules(view: View) -> None:
    """Raise `InputError` if any layout, inbox rule or source is invalid, before it can make good files fail."""
    for name, layout in view.settings.layouts.items():
        _check_values(layout, f"{SETTINGS_FILE}: layouts.{name}.")
    for number, rule in enumerate(view.settings.inbox.rules, 1):
        file_options(rule, view.settings, f"{SETTINGS_FILE}: inbox.rules[{number}].")
    for number, source in enumerate(view.settings.sources, 1):
        if isinstance(source, SqlSettings):
            file_options(source, view.settings, f"{SETTINGS_FILE}: sources[{number}].")


def _check_values(options: FileOptions, place: str) -> None:
    """Refuse a time zone, a time format or a unit that the readers do not know."""
    from pumpflow.formats.times.time_reader import TimeFormat
    from pumpflow.formats.times.zones import find_zone

    checks: list[tuple[str, Callable[[str], object], str | None]] = [
        ("timezone", find_zone, options.timezone),
        ("time_format", TimeFormat, options.time_format),
        *(("unit", _check_unit, unit) for unit in options.unit.values()),
    ]
    for key, check, value in checks:
        try:
            if value:
                check(value)
        except InputError as error:
            raise InputError(f"{place}{key}: {error}" if place else str(error)).settled_by(key) from None


def _check_unit(text: str) -> None:
    """Raise `InputError` for an unknown unit of measurement, whose values would otherwise be treated as feet."""
    if not (parse_unit(text).has_quantity or text.lower() == "on/off"):
        raise InputError(
            f'"{text}" is not a known unit.\nUse one such as ft, m, cm, in, cfs, m3/s, gpm, rpm, Hz or on/off.'
        )
