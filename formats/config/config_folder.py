"""Reading a workspace's `config/` folder, as it is today or as a revision stored it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from pumpflow.formats.config import toml_file
from pumpflow.formats.config.station_file import station_in
from pumpflow.plumbing.files import listing
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.errors import InputError, suggest
from pumpflow.schemas.settings import ConfigTexts, Settings
from pumpflow.schemas.station import Measure, Station

SETTINGS_FILE = "config/pumpflow.toml"
STATIONS_FOLDER = "config/stations"


@dataclass(frozen=True)
class Stations:
    """The stations in a workspace's config. A broken station file stops only the work that needs that station."""

    good: dict[str, Station]
    broken: dict[str, str]  # the message, by the file's stem
    owners: dict[str, str]  # the station that has, or had, each name
    when: str = ""  # such as " at revision 3", if they are not today's
    later_names: dict[str, str] = field(default_factory=dict)  # of past stations, each with the name that it had then
    measures: dict[str, list[Measure]] = field(default_factory=dict)  # by series, if any station is metric

    def only(self, name: str) -> "Stations":
        """Return the same config, narrowed to one station."""
        return Stations({name: self.get(name)}, {}, self.owners, self.when, measures=self.measures)

    def owner_of(self, names: Iterable[str]) -> str | None:
        """Return the name of the station that has, or once had, one of these names, or None. The first match wins."""
        return next((self.owners[name] for name in names if name in self.owners), None)

    def get(self, name: str) -> Station:
        name = self.later_names.get(name, name)
        if name in self.good and name not in self.broken:
            return self.good[name]
        if self.broken:
            raise InputError(self.broken.get(name) or "\n".join(self.broken.values()))
        raise InputError(f"There is no station {name} in {STATIONS_FOLDER}{self.when}. {suggest(name, self.good)}")

    def names(self) -> list[str]:
        """Return every station's name, sorted.

        A broken station file is listed by its file name's stem, so that looking it up raises the file's error.
        """
        if not (self.good or self.broken):
            raise InputError(f"{STATIONS_FOLDER}{self.when} has no station yet. Add a .toml file for each station.")
        return sorted({*self.good, *self.broken})

    def with_set(self, rating_set: str | None) -> list[str]:
        """Return the names of the stations that have a rating set, or of all for None. A broken one may have any."""
        good = self.good
        names = [name for name in self.names() if not rating_set or name not in good or good[name].has_set(rating_set)]
        if not names:
            raise InputError(f"No station has a rating set {rating_set}. Correct {mention('rating_set')}.")
        return names


ConfigFiles = Mapping[str, str | InputError]  # by its path in the workspace: its text, or why it cannot be read


def read_settings(root: Path) -> Settings:
    return settings_in(_read_texts(root, _settings_file(root)))


def read_stations(root: Path) -> Stations:
    return stations_in(_read_texts(root, station_files(root)))


def read_config(root: Path) -> ConfigTexts:
    """Return each config file's text by its path, ready to store in a revision. An unreadable file maps to None."""
    files = _read_texts(root, [*_settings_file(root), *station_files(root)])
    return {shown: text if isinstance(text, str) else None for shown, text in files.items()}


def config_at_revision(texts: ConfigTexts) -> ConfigFiles:
    """Return the config files stored in a revision, with an `InputError` in place of each that was unreadable."""
    return {
        shown: InputError(f"{shown} could not be read at that revision. Choose another.") if text is None else text
        for shown, text in texts.items()
    }


def station_files(root: Path) -> list[Path]:
    return [path for path in listing(root / STATIONS_FOLDER) if path.match("[!.]*.toml")]


def settings_in(files: ConfigFiles) -> Settings:
    return toml_file.parse(Settings, _text_or_raise(files.get(SETTINGS_FILE, "")), SETTINGS_FILE)


def stations_in(files: ConfigFiles, revision: int | None = None) -> Stations:
    """Parse the station files among `files`. If `revision` is given, error messages name that revision."""
    stations = Stations({}, {}, {}, "" if revision is None else f" at revision {revision}")
    homes: dict[str, str] = {}
    for file in (file for file in files if file != SETTINGS_FILE):
        shown = file + stations.when
        try:
            text = _text_or_raise(files[file])
            if all(line.lstrip()[:1] in "#" for line in text.splitlines()):
                continue  # nothing but comments, like the template that `init` writes
            station = station_in(text, shown).came_from(file, text, stations.when)
        except InputError as error:
            stations.broken[PurePosixPath(file).stem] = str(error)
            continue
        if homes.setdefault(station.name, shown) == shown:
            stations.good[station.name] = station
        else:
            stations.good.pop(station.name, None)
            stations.broken[station.name] = (
                f"{homes[station.name]} and {shown} both describe station {station.name}. Remove or rename one."
            )
    _register_names(stations)
    if any(station.system == "si" for station in stations.good.values()):
        for series, measure in (pair for station in stations.good.values() for pair in station.measures()):
            stations.measures.setdefault(series, []).append(measure)
    return stations


def _settings_file(root: Path) -> list[Path]:
    path = root / SETTINGS_FILE
    return [path] if any(entry.match(path.name) for entry in listing(path.parent)) else []


def _read_texts(root: Path, paths: Iterable[Path]) -> ConfigFiles:
    files: dict[str, str | InputError] = {}
    for path in paths:
        shown = path.relative_to(root).as_posix()
        try:
            files[shown] = toml_file.read_text(path, shown)
        except InputError as error:
            files[shown] = error
    return files


def _text_or_raise(content: str | InputError) -> str:
    if isinstance(content, InputError):
        raise content
    return content


def _register_names(stations: Stations) -> None:
    """Index the stations by their present and former names.

    A station is marked broken if another station has or had one of its former names, since their reloads would mix.
    """
    good = list(stations.good.values())
    stations.owners.update({name: station.name for station in good for name in station.formerly})
    stations.owners.update({name: name for name in (*stations.good, *stations.broken)})
    for station in good:
        for name in station.formerly:
            if other := next((other for other in good if other is not station and name in other.names), None):
                stations.good.pop(station.name, None)
                stations.broken[station.name] = (
                    f"{station.file}: formerly has {name}, but {other.file} has that name too, so it is not "
                    "clear whose reloads are whose. Remove it from one of them."
                )
