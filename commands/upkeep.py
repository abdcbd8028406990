"""Check every file of the store, and record the loss of revisions that cannot be restored."""

import logging
from dataclasses import field, replace
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path

from pumpflow.commands.options import (
    FilePath,
    Options,
)
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.view import open_store
from pumpflow.commands.text import Lines, Output
from pumpflow.formats.config.config_folder import SETTINGS_FILE, STATIONS_FOLDER, station_files
from pumpflow.plumbing.wording import count, listed
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.model import COMMAND_LINE, argument, option
from pumpflow.schemas.result import Result
from pumpflow.store.ledger.events import Revert
from pumpflow.store.store import Store
from pumpflow.store.upkeep import Survey, damaged_results, survey_of
from pumpflow.store.upkeep import accept_loss as give_up


class NewWorkspace(Result):
    workspace: Path  # the workspace's folder
    files: list[Path]  # the files that were written


class DamagedFile(Result):
    file: Path  # its path
    problem: str  # `missing`, `damaged`, or `unreadable` because it is forbidden or was busy
    holds: str  # what it is needed for


class Returned(Result):
    revision: int  # a revision that was given up as lost, and is back
    loss: int  # the revision that gave it up
    reverts: list[int]  # the revisions to revert, in turn, for it to stand again


class Verification(Result):
    ok: bool  # whether the record is whole
    revisions: int  # the number of revisions checked
    files: int  # the number of files checked, apart from the pages of the index
    index_pages: int  # the number of pages checked of the index, through which commands read the revisions
    damaged: list[DamagedFile]  # the files to restore
    damaged_cache: list[Path]  # cached results that will be computed again
    lost: list[int]  # the revisions that are missing or damaged
    accepted: list[int]  # the lost revisions that this command gave up
    given_up: list[int]  # every revision that has been given up and is still lost
    returned: list[Returned]  # the revisions that can stand again
    _root: Path = field(default=Path(), compare=False)


class Cleaned(Result):
    files: int  # the number of files removed
    bytes: int  # their total size
    set_aside: int  # the number of files moved to `data/unclaimed`


def of_init(made: NewWorkspace) -> Lines:
    where = "this folder" if made.workspace == Path() else made.workspace
    yield f"Made a workspace in {where}. Next, in it:"
    yield "  1. Describe your station in config/stations/EXAMPLE.toml, and rename the file."
    yield "  2. pumpflow load FILE..."
    yield "  3. pumpflow check"


def of_clean(done: Cleaned) -> Lines:
    removed = f"{count(done.files, 'file')} ({done.bytes / 1e6:,.1f} MB)"
    yield f"Removed {removed} of cache and leftovers. The record is untouched."
    if done.set_aside:
        yield (
            f"Moved {count(done.set_aside, 'file')} that no revision claims to data/unclaimed. "
            "A file comes back if its revision is restored."
        )


def of_verify(found: Verification, root: Path) -> Lines:
    if found.revisions:
        yield from _verification(found)
    else:
        yield f"Nothing is stored in {root / 'data'}, so there is nothing to check."


def _revisions(numbers: list[int]) -> str:
    return f"revision{'s' * (len(numbers) > 1)} {listed([str(number) for number in numbers])}"


def _verification(found: Verification) -> Lines:
    if found.accepted:
        yield f"Recorded the loss of {_revisions(found.accepted)}, as revision {found.revisions}."
    for path in found.damaged_cache:
        yield f"{path} is damaged, but is only a cached result. It will be computed again."
    for returned in found.returned:
        commands = " and then ".join(f"`pumpflow revert {number}`" for number in returned.reverts)
        yield f"Revision {returned.revision} is back. To make it stand again, run {commands}."
    for fault in found.damaged:
        yield f"{fault.file} is {fault.problem} ({fault.holds})."
    yield f"Checked {count(found.files, 'file')} of {count(found.revisions, 'revision')}. {_verdict(found)}."
    if found.lost:
        yield (
            f"If there is no copy of {_revisions(found.lost)}, "
            "`pumpflow verify --accept-loss --reason TEXT` records the loss."
        )


def _verdict(found: Verification) -> str:
    if found.ok:
        return "The record is whole" + f", but for the loss of {_revisions(found.given_up)}" * bool(found.given_up)
    unreadable = sum(damaged.problem == "unreadable" for damaged in found.damaged)
    cures = {
        "must be restored from a backup": len(found.damaged) - unreadable,
        "may not be read: check the permissions": unreadable,
    }
    return ", and ".join(f"{files:,} {cure}" for cure, files in cures.items() if files)


def _verify(store: Store, accept_loss: bool = False, reason: str | None = None) -> Verification:
    if accept_loss != bool(reason and reason.strip()):
        raise InputError(
            "--accept-loss and --reason go together. Give both, and say how the revision was lost."
        ).settled_by("accept_loss", "reason")
    accepted = give_up(store, reason) if accept_loss and reason else []
    survey = survey_of(store)
    survey.read_objects(survey.objects)
    if not survey.faults:
        _warn_of_blind_spots(store, survey)
    if aside := survey.wrongly_aside():
        logging.getLogger("pumpflow").warning(
            f"The record needs {count(len(aside), 'file')} in {store.objects.unclaimed}, so do not delete that folder. "
            "`pumpflow clean` moves them back."
        )
    return Verification(
        ok=not survey.faults,
        revisions=survey.revisions,
        files=survey.revisions - len(survey.given_up) + len(survey.objects) - len(survey.pages),
        index_pages=len(survey.pages),
        damaged=[DamagedFile(path, store.fault_of(path), use) for path, use in survey.faults.items()],
        damaged_cache=damaged_results(store),
        lost=[n for n in survey.lost if not store.ledger.is_only_unreadable(n)],
        accepted=accepted,
        given_up=survey.given_up,
        returned=[_returned(store, *pair) for pair in survey.returned.items()],
    )


def _returned(store: Store, number: int, given_up_by: int) -> Returned:
    """A revert that brought back only part of a loss gave up the rest. Undoing it restores the whole loss."""
    events = (revision.event for revision in store.ledger.readable([given_up_by]))
    losses = [event.reverts for event in events if isinstance(event, Revert)]
    return Returned(number, given_up_by, [given_up_by, *losses])


def _warn_of_blind_spots(store: Store, survey: Survey) -> None:
    """A newest revision that went with its mark leaves only these signs."""
    log = logging.getLogger("pumpflow")
    if survey.revisions and not store.ledger.mark_path(survey.revisions).exists():
        log.warning(f"Revision {survey.revisions} has no mark, so its loss would not show. `pumpflow clean` adds one.")
    if strays := survey.unclaimed():
        log.warning(
            f"No revision claims {count(len(strays), 'file')} in {store.objects.folder}. A load that is running or was "
            "killed leaves such files, and so does a later revision that is not here."
        )


class VerifyOptions(Options):
    accept_loss: bool = option(False, "go on without the revisions that are lost")
    reason: str | None = option(None, "how they were lost, for the history", "TEXT")


def verify(folder: WorkspaceFolder, options: VerifyOptions) -> Verification:
    found = _verify(
        open_store(folder.writable if options.accept_loss else folder.root), options.accept_loss, options.reason
    )
    return replace(found, _root=folder.resolved)


VERIFY_OUTPUT = Output[Verification, VerifyOptions](
    lambda found, options: of_verify(found, found._root), exit_status=lambda found: 0 if found.ok else 1
)


class CleanOptions(Options):
    pass


def clean(folder: WorkspaceFolder) -> Cleaned:
    from pumpflow.store.upkeep import clean

    return Cleaned(*clean(open_store(folder.writable), [folder.root / "out"]))


CLEAN_OUTPUT = Output[Cleaned, CleanOptions](lambda done, options: of_clean(done))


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
