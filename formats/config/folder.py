"""A workspace's `config/` folder."""

from dataclasses import dataclass
from pathlib import Path

from pumpflow.formats.config import toml_file
from pumpflow.schemas.errors import InputError, suggest
from pumpflow.schemas.folders import listing
from pumpflow.schemas.settings import Settings
from pumpflow.schemas.station import Station

SETTINGS_FILE = "config/pumpflow.toml"
STATIONS_FOLDER = "config/stations"


@dataclass(frozen=True)
class Stations:
    """A workspace's station files. A broken one stops only the work that needs it."""

    good: dict[str, Station]
    broken: dict[str, str]  # the message, by the file's stem
    owners: dict[str, str]  # the station that has, or had, each name

    def only(self, name: str) -> "Stations":
        return Stations({name: self.get(name)}, {}, self.owners)

    def get(self, name: str) -> Station:
        if name in self.good and name not in self.broken:
            return self.good[name]
        if self.broken:
            raise InputError(self.broken.get(name) or "\n".join(self.broken.values()))
        raise InputError(f"There is no station {name} in {STATIONS_FOLDER}. {suggest(name, self.good)}")

    def names(self) -> list[str]:
        """Every station. A broken file stands under its stem, so that asking for it raises its error."""
        if not (self.good or self.broken):
            raise InputError(f"{STATIONS_FOLDER} has no station yet. Add a .toml file for each station.")
        return sorted({*self.good, *self.broken})


def read_settings(root: Path) -> Settings:
    path = root / SETTINGS_FILE
    is_there = any(entry.match(path.name) for entry in listing(path.parent))
    text = toml_file.read_text(path, SETTINGS_FILE) if is_there else ""
    return toml_file.parse(Settings, text, SETTINGS_FILE)


def station_files(root: Path) -> list[Path]:
    return [path for path in listing(root / STATIONS_FOLDER) if path.match("[!.]*.toml")]


def read_stations(root: Path) -> Stations:
    stations = Stations({}, {}, {})
    files: dict[str, str] = {}
    for path in station_files(root):
        shown = f"{STATIONS_FOLDER}/{path.name}"
        try:
            text = toml_file.read_text(path, shown)
            if all(line.lstrip()[:1] in "#" for line in text.splitlines()):
                continue  # nothing but comments, like the template that `init` writes
            station = toml_file.parse(Station, text, shown).came_from(shown, text)
        except InputError as error:
            stations.broken[path.stem] = str(error)
            continue
        if files.setdefault(station.name, shown) == shown:
            stations.good[station.name] = station
        else:
            stations.good.pop(station.name, None)
            stations.broken[station.name] = (
                f"{files[station.name]} and {shown} both describe station {station.name}. Remove or rename one."
            )
    _enter_names(stations)
    return stations


def _enter_names(stations: Stations) -> None:
    """A name that two stations have had would give each the other's reloads, so neither may claim it as former."""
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
