"""A workspace's upkeep: `init` makes one, `verify` checks its store, and `clean` clears away what is not needed."""

import logging
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path

from pumpflow.commands.options import FilePath, Options
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.view import open_store
from pumpflow.commands.text import Lines, Output
from pumpflow.formats.config.config_folder import SETTINGS_FILE, STATIONS_FOLDER, station_files
from pumpflow.plumbing.mentions import command_line, mention
from pumpflow.plumbing.wording import count, listed
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.model import COMMAND_LINE, argument, option
from pumpflow.schemas.result import Result
from pumpflow.store.cache import Cache
from pumpflow.store.ledger.events import Revert
from pumpflow.store.store import Store
from pumpflow.store.upkeep import Survey, accept_loss, clean_store, survey_of

_EXAMPLE_FILE = f"{STATIONS_FOLDER}/EXAMPLE.toml"
_DEMO_MARK = "SYNTHETIC.md"


class InitOptions(Options):
    folder: FilePath | None = argument(None, "the folder to make (default: the workspace)", "DIR", only=COMMAND_LINE)


class NewWorkspace(Result):
    workspace: Path  # the workspace's folder
    files: list[Path]  # the files that were written


def init(folder: WorkspaceFolder) -> NewWorkspace:
    """Make an empty workspace, with an example of a station file. No file that exists is overwritten."""
    root = folder.writable
    if station_files(root):
        raise InputError(
            f"{root} is a workspace already. Add a station in its {STATIONS_FOLDER}, or name a new folder."
        )
    _make_folders(root)
    templates = files("pumpflow.config") / "templates"
    written = _copy(templates / "station.toml", root / _EXAMPLE_FILE)
    return NewWorkspace(root, written + _copy(templates / "pumpflow.toml", root / SETTINGS_FILE))


def make_demo(root: Path) -> None:
    """Copy the sample stations into a workspace, and their readings into its inbox. It is safe to call again."""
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
    """Copy a file or a folder out of the package, sparing files that exist, and return the files written."""
    if source.is_dir():
        return [path for entry in source.iterdir() for path in _copy(entry, target / entry.name)]
    if target.exists():
        return []
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_bytes(source.read_bytes())
    return [target]


def _init_text(made: NewWorkspace, options: InitOptions) -> Lines:
    where = "this folder" if made.workspace == Path() else made.workspace
    yield f"Made a workspace in {where}. Next, in it:"
    yield f"  1. Describe your station in {_EXAMPLE_FILE} and rename the file, or use `pumpflow add`."
    yield "  2. pumpflow load FILE..."
    yield "  3. pumpflow check"


INIT_OUTPUT = Output(_init_text)


class VerifyOptions(Options):
    accept_loss: bool = option(False, "go on without the revisions that are lost")
    reason: str | None = option(None, "how they were lost, for the history", "TEXT")


class DamagedFile(Result):
    file: Path  # the file's path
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

    def headline(self) -> str:
        if not self.revisions:
            return "Nothing is stored in the workspace's data folder, so there is nothing to check."
        return f"Checked {count(self.files, 'file')} of {count(self.revisions, 'revision')}. {_verdict(self)}."


def verify(folder: WorkspaceFolder, options: VerifyOptions) -> Verification:
    """Check every file in the store, and return the result. With `accept_loss`, first record lost revisions as lost."""
    store, reason = open_store(folder.writable if options.accept_loss else folder.root), options.reason
    if options.accept_loss != bool(reason and reason.strip()):
        raise InputError(
            f"{mention(accept_loss=True)} and {mention('reason')} go together. "
            "Give both, and say how the revision was lost."
        )
    accepted = accept_loss(store, reason) if options.accept_loss and reason else []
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
        damaged_cache=Cache(store.folder).damaged_files(),
        lost=[n for n in survey.lost if not store.ledger.is_only_unreadable(n)],
        accepted=accepted,
        given_up=survey.given_up,
        returned=[_returned(store, *pair) for pair in survey.returned.items()],
    )


def _returned(store: Store, number: int, given_up_by: int) -> Returned:
    """Return the revisions to revert, in order, to reinstate a revision that was recorded as lost but has reappeared.

    If a revert restored only part of an earlier loss, that revert is undone first, and then the loss itself.
    """
    events = (revision.event for revision in store.ledger.readable([given_up_by]))
    losses = [event.reverts for event in events if isinstance(event, Revert)]
    return Returned(number, given_up_by, [given_up_by, *losses])


def _warn_of_blind_spots(store: Store, survey: Survey) -> None:
    """Log warnings of signs that the newest revision could be lost unnoticed: no marker file, or unreferenced files."""
    log = logging.getLogger("pumpflow")
    if survey.revisions and not store.ledger.mark_path(survey.revisions).exists():
        log.warning(f"Revision {survey.revisions} has no mark, so its loss would not show. `pumpflow clean` adds one.")
    if strays := survey.unclaimed():
        log.warning(
            f"No revision claims {count(len(strays), 'file')} in {store.objects.folder}. A load that is running or was "
            "killed leaves such files, and so does a later revision that is not here."
        )


def _verify_text(found: Verification, options: VerifyOptions) -> Lines:
    if found.accepted:
        yield f"Recorded the loss of {_revisions(found.accepted)}, as revision {found.revisions}."
    for path in found.damaged_cache:
        yield f"{path} is damaged, but is only a cached result. It will be computed again."
    for returned in found.returned:
        commands = " and then ".join(f"`pumpflow revert {number}`" for number in returned.reverts)
        yield f"Revision {returned.revision} is back. To make it stand again, run {commands}."
    for fault in found.damaged:
        yield f"{fault.file} is {fault.problem} ({fault.holds})."
    yield found.headline()
    if found.lost:
        command = command_line("verify", accept_loss=True, reason="TEXT")
        yield f"If there is no copy of {_revisions(found.lost)}, `{command}` records the loss."


def _verdict(found: Verification) -> str:
    if found.ok:
        return "The record is whole" + f", but for the loss of {_revisions(found.given_up)}" * bool(found.given_up)
    unreadable = sum(damaged.problem == "unreadable" for damaged in found.damaged)
    cures = {
        "must be restored from a backup": len(found.damaged) - unreadable,
        "may not be read: check the permissions": unreadable,
    }
    return ", and ".join(f"{files:,} {cure}" for cure, files in cures.items() if files)


def _revisions(numbers: list[int]) -> str:
    return f"revision{'s' * (len(numbers) > 1)} {listed([str(number) for number in numbers])}"


VERIFY_OUTPUT = Output(_verify_text, exit_status=lambda found: 0 if found.ok else 1)


class CleanOptions(Options):
    pass


class Cleaned(Result):
    files: int  # the number of files removed
    bytes: int  # their total size
    set_aside: int  # the number of files moved to `data/unclaimed`


def clean(folder: WorkspaceFolder) -> Cleaned:
    return Cleaned(*clean_store(open_store(folder.writable), [folder.root / "out"]))


def _clean_text(done: Cleaned, options: CleanOptions) -> Lines:
    removed = f"{count(done.files, 'file')} ({done.bytes / 1e6:,.1f} MB)"
    yield f"Removed {removed} of cache and leftovers. The record is untouched."
    if done.set_aside:
        yield (
            f"Moved {count(done.set_aside, 'file')} that no revision claims to data/unclaimed. "
            "A file comes back if its revision is restored."
        )


CLEAN_OUTPUT = Output(_clean_text)
