"""The options of a load, from the user and from a named layout."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import TypeVar

from pydantic import field_validator

from pumpflow.commands.options import Options
from pumpflow.commands.record.view import View
from pumpflow.engine.gauges import STAGES
from pumpflow.formats.config.config_folder import SETTINGS_FILE
from pumpflow.formats.config.toml_file import validate
from pumpflow.formats.headers.written_units import parse_unit
from pumpflow.plumbing.clock import now_ms
from pumpflow.schemas.errors import InputError, suggest
from pumpflow.schemas.model import option
from pumpflow.schemas.reading_options import FileOptions, TableOptions
from pumpflow.schemas.readings import ReaderContext
from pumpflow.schemas.settings import Settings
from pumpflow.schemas.source_settings import SqlSettings
from pumpflow.store.series.stored import StoredSeries

Given = TypeVar("Given", bound=FileOptions)


def options_of(settings: Settings, given: Mapping[str, object], layout: str | None) -> FileOptions:
    options = validate(FileOptions, {name: value for name, value in given.items() if value is not None}, "The options")
    check_options(options := over_layout(options, settings, layout))
    return options


def read_options(view: View, stored: Callable[[str], StoredSeries], options: FileOptions) -> ReaderContext:
    """Add what the workspace knows to what the user said."""
    stations = view.stations.good.values()
    stages = [entries for station in stations for role, entries in station.gauges() if role in STAGES]
    known = ReaderContext(
        utc_offset_hours=view.settings.utc_offset_hours,
        now_ms=now_ms(view.settings.utc_offset_hours),
        daily_series=frozenset(entry.series for station in stations for entry in station.archive or ()),
        stage_series=frozenset(entry.series for entries in stages for entry in entries),
        stored=cache(lambda series: stored(series).info),
    )
    return known.over(options)


def over_layout(options: Given, settings: Settings, layout: str | None, place: str = "") -> Given:
    if layout is None:
        return options
    if layout not in settings.layouts:
        cure = f"Add [layouts.{layout}] to {SETTINGS_FILE}. {suggest(layout, settings.layouts)}"
        raise InputError(f'{place}There is no layout "{layout}".\n{cure}').settled_by("layout")
    return options.over(settings.layouts[layout])


def options_of_source(source: SqlSettings, settings: Settings, place: str = "") -> FileOptions:
    """The one series that a source lists also names the values of a query that does not."""
    given = source.model_dump(include=set(TableOptions.model_fields), exclude_unset=True)
    options = over_layout(FileOptions(**given), settings, source.layout, f"{place}layout: ")
    if len(source.series) == 1 and not (options.series or options.columns or options.series_column):
        return options.model_copy(update={"series": source.series[0]})
    return options


def check_rules(view: View) -> None:
    """A mistake in a rule must stop the run, or it would set good files aside."""
    for name, layout in view.settings.layouts.items():
        check_options(layout, f"{SETTINGS_FILE}: layouts.{name}.")
    for number, rule in enumerate(view.settings.inbox.rules, 1):
        check_options(rule, place := f"{SETTINGS_FILE}: inbox.rules[{number}].")
        over_layout(rule, view.settings, rule.layout, f"{place}layout: ")
    for number, source in enumerate(view.settings.sources, 1):
        if isinstance(source, SqlSettings):
            place = f"{SETTINGS_FILE}: sources[{number}]."
            check_options(options_of_source(source, view.settings, place), place)


def check_options(options: FileOptions, place: str = "") -> None:
    """What the model cannot check, because it takes the readers' knowledge. `place` comes before the key."""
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
            raise InputError(f"{place}{key}: {error}" if place else str(error)) from None


def _check_unit(text: str) -> None:
    """A mistyped unit would be kept as written, and its values used as feet."""
    if not (parse_unit(text).has_quantity or text.lower() == "on/off"):
        raise InputError(
            f'"{text}" is not a known unit.\nUse one such as ft, m, cm, in, cfs, m3/s, gpm, rpm, Hz or on/off.'
        )


class ReadingOptions(Options, TableOptions):
    """The options of a command that reads a file of readings."""

    layout: str | None = option(None, "the options under [layouts.NAME] in the settings", "NAME")

    @field_validator("datum", "timezone", "sheet", mode="before")
    @classmethod
    def _as_text(cls, given: object) -> str | None:
        """Accept a `ZoneInfo` or a number, which a TOML file may not give."""
        return str(given) or None

    @field_validator("skip", mode="before")
    @classmethod
    def _as_whole_number(cls, given: object) -> object:
        return int(given) if isinstance(given, str) and given.strip().isdecimal() else given

    def for_files(self, settings: Settings, series: str | None = None) -> FileOptions:
        """Return how to read the files: as these options say, and otherwise as their layout does."""
        given = {name: getattr(self, name) for name in self.model_fields_set & TableOptions.model_fields.keys()}
        return options_of(settings, given | {"series": series or None}, self.layout)
