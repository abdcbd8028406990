"""New workspaces: an empty one, and the demo."""

from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path

from pumpflow.commands.old_text.upkeep import of_init
from pumpflow.commands.options import (
    FilePath,
    Options,
)
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.text import Output
from pumpflow.formats.config.config_folder import SETTINGS_FILE, STATIONS_FOLDER, station_files
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.model import COMMAND_LINE, argument
from pumpflow.schemas.results.upkeep import NewWorkspace

EXAMPLE_FILE = f"{STATIONS_FOLDER}/EXAMPLE.toml"
_DEMO_MARK = "SYNTHETIC.md"


def make_workspace(root: Path) -> NewWorkspace:
    """Nothing that exists is overwritten."""
    if station_files(root):
        raise InputError(
            f"{root} is a workspace already. Add a station in its {STATIONS_FOLDER}, or name a new folder."
        )
    _make_folders(root)
    templates = files("pumpflow.config") / "templates"
    written = _copy(templates / "station.toml", root / EXAMPLE_FILE)
    return NewWorkspace(root, written + _copy(templates / "pumpflow.toml", root / SETTINGS_FILE))


def make_demo(root: Path) -> None:
    """Put the sample stations in a workspace, and their readings in its inbox. A demo can be made again."""
    if root.is_dir() and any(root.iterdir()) and not (root / _DEMO_MARK).exists():
        raise InputError(f"{root} is not empty, and synthetic samples must not mix with your files. Name a new folder.")
    _make_folders(root)
    config, samples = files("pumpflow.config"), files("pumpflow.sample_data")
    _copy(samples / "README.md", root / _DEMO_MARK)
    _copy(config / "stations", root / STATIONS_FOLDER)
    _copy(config / "templates" / "pumpflow.toml", root / SETTINGS_FILE)
    _copy(samples / "studies", root / "studies")
    if not (root / "data" / "store.json").exists():
        _copy(samples / "records", root / "inbox")


def _make_folders(root: Path) -> None:
    try:
        for folder in (STATIONS_FOLDER, "inbox", "out"):
            (root / folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make a workspace in {root}: {error.strerror}. Name another folder.") from None


def _copy(source: Traversable, target: Path) -> list[Path]:
    if source.is_dir():
        return [path for entry in source.iterdir() for path in _copy(entry, target / entry.name)]
    if target.exists():
        return []
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_bytes(source.read_bytes())
    return [target]


class InitOptions(Options):
    folder: FilePath | None = argument(None, "the folder to make (default: the workspace)", "DIR", only=COMMAND_LINE)


def init(folder: WorkspaceFolder) -> NewWorkspace:
    return make_workspace(folder.writable)


INIT_OUTPUT = Output[NewWorkspace, InitOptions](lambda made, options: of_init(made))
