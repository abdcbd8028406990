"""The `add` command: write a station's first file from a few answers."""

from typing import Annotated, Any, Literal

from pydantic import StringConstraints

from pumpflow.commands.options import Options
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.text import Output
from pumpflow.formats.config.config_folder import STATIONS_FOLDER
from pumpflow.formats.config.station_file import station_in
from pumpflow.formats.config.toml_file import toml_text
from pumpflow.plumbing.files import file_stem, write_bytes
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.model import DatumName, argument, option
from pumpflow.schemas.result import Result

_FIRST_SET = "nominal"


class AddOptions(Options):
    station: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)] = argument(
        ..., "the station's name", "STATION"
    )
    system: Literal["us", "si"] = option("us", "the units of its levels and flows", label="Units")
    datum: DatumName = option(..., "the datum of its levels, such as NGVD29, NAVD88 or your own", "NAME")
    pumps: int = option(..., "how many pumps it has", "N", ge=1, le=50)
    capacity: float = option(
        ..., "one pump's nominal flow in cfs or m3/s, until you fit a rating", "FLOW", ge=0.001, le=100_000
    )
    logs: Literal["rpm", "Hz", "percent", "on/off"] = option("rpm", "what is logged of each pump", label="Pumps log")
    design_speed: float | None = option(
        None, "the speed at which a pump gives that flow, as it is logged", "SPEED", ge=0.001
    )
    free_outfall: bool = option(False, "the outlets are never under water, so it has no tailwater")
    archive: bool = option(False, "it has published daily flows to compare with")
    meter: bool = option(False, "a flow meter measures all its pumps together")
    dry_run: bool = option(False, "only show what would be written")


class Added(Result):
    """A new station's file."""

    station: str  # the station's name
    file: str  # its file in the workspace
    series: dict[str, str]  # the name of each series that it waits for, with that series' role
    written: bool  # false for a dry run

    def headline(self) -> str:
        wanted = ", ".join(f"{role} {name}" for name, role in self.series.items())
        return f"{'Wrote' if self.written else 'This would write'} {self.file}. Next, load its {wanted}."


def add(folder: WorkspaceFolder, options: AddOptions) -> Added:
    """Write the file of a station whose series are named after it, and whose pumps have a fixed capacity."""
    root, view, name = folder.writable, folder.view(), options.station
    path = f"{STATIONS_FOLDER}/{file_stem(name)}.toml"
    taken = [*view.stations.owners, *view.stations.broken, *view.settings.groups]
    if name.casefold() in map(str.casefold, taken) or (root / path).exists():
        raise InputError(f"{name} is the name of a station, a group or a file already. Give another.").settled_by(
            "station"
        )
    text = toml_text(_keys_of(options), ["units", "ratings"])
    station = station_in(text, path).came_from(path, text)
    if not options.dry_run:
        write_bytes(root / path, text.encode())
    return Added(name, path, station.series_roles(), not options.dry_run)


def _keys_of(options: AddOptions) -> dict[str, Any]:
    name, is_on_off = options.station, options.logs == "on/off"
    if not (is_on_off or options.design_speed):
        raise InputError(f"Give {mention('design_speed')}, since the flow follows the speed.")
    series = {
        "headwater": "H",
        "tailwater": "T" * (not options.free_outfall),
        "archive": "P" * options.archive,
        "meter": "Q" * options.meter,
    }
    keys = {"station": name, "system": options.system, "datum": options.datum, "in_use": _FIRST_SET}
    speeds = (
        {"design_speed": options.design_speed, "speed_unit": options.logs}
        if options.logs != "rpm"
        else {"design_rpm": options.design_speed}
    )
    rating = {
        "set": _FIRST_SET,
        "case": "table",
        "flows_m3s" if options.system == "si" else "flows_cfs": options.capacity,
    }
    role, letter = ("status", "ON") if is_on_off else ("speed", "N")
    return {
        **keys,
        **{key: f"{name}_{ending}" for key, ending in series.items() if ending},
        "units": [{"name": str(n), role: f"{name}_{letter}{n}"} for n in range(1, options.pumps + 1)],
        "ratings": [rating | ({} if is_on_off else speeds) | {"estimate": True, "source": "Nominal capacity"}],
    }


ADD_OUTPUT = Output[Added, AddOptions](lambda done, options: [done.headline()])
