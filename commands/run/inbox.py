"""Load the files in the inbox folder as one revision, and then move each to `loaded` or `failed`."""

from collections.abc import Sequence
from dataclasses import field, replace
from typing import Literal

from pumpflow.commands.load.load import FileReport, LoadRequest, load_files
from pumpflow.commands.load.reading_options import over_layout
from pumpflow.commands.load.safeguards import PersonNeededError
from pumpflow.commands.record.view import View
from pumpflow.formats import inbox
from pumpflow.formats.config.config_folder import SETTINGS_FILE, config_at_revision, settings_in
from pumpflow.formats.config.toml_file import toml_value
from pumpflow.formats.inbox import Arrival
from pumpflow.formats.input_files import file_checksum
from pumpflow.plumbing.mentions import as_flags, mention, reworded
from pumpflow.schemas.errors import InputError, PumpflowError
from pumpflow.schemas.result import Result
from pumpflow.schemas.settings import InboxRule, Settings
from pumpflow.store.change import note_config
from pumpflow.store.ledger.revisions import Revision


class InboxFile(Result):
    """What a run did with one file in the inbox."""

    file: str  # its path within the workspace
    status: Literal["loaded", "duplicate", "waiting", "failed"]  # what became of it
    revision: int | None = None  # the revision that holds it
    moved_to: str | None = None  # its new path within the workspace
    error: str | None = None  # why it failed
    warnings: list[str] = field(default_factory=list)  # the warnings of its load
    attention: list[str] = field(default_factory=list)  # the warnings that need a person


def take_in(view: View) -> list[InboxFile]:
    """Load the files in the inbox, and return the outcome for each.

    A file is moved only after it is stored, so the run after a crash sees it as a duplicate.
    """
    view.store.ledger.mark_latest()
    note_config(view.store)
    arrivals = inbox.arrivals(view.inbox, view.settings.inbox.settle_seconds)
    outcomes = _not_to_load(view, arrivals)
    if new := [arrival for arrival in arrivals if arrival not in outcomes]:
        report, errors = load_files(view, [_request(arrival, _rule(view.settings, arrival)) for arrival in new])
        for place, (arrival, file) in enumerate(zip(new, report.files, strict=True)):
            error = errors.get(place)
            stored = _loaded(arrival, file, report.revision)  # a file that fails may have been stored in part
            outcomes[arrival] = (
                replace(stored, status="failed", error=_explained(view, arrival, error)) if error else stored
            )
    return [_put_away(view, arrival, outcomes[arrival]) for arrival in arrivals]


def set_aside(view: View) -> list[str]:
    """Return the paths, within the workspace, of the files in `inbox/failed`."""
    return [path.relative_to(view.root).as_posix() for path in inbox.set_aside(view.inbox)]


def _request(arrival: Arrival, rule: InboxRule) -> LoadRequest:
    return LoadRequest(arrival.path, rule, rule.replace, rule.keep, unattended=True, corrected=rule.corrected)


def _shown(arrival: Arrival) -> str:
    return f"inbox/{arrival.name}"


def _rule(settings: Settings, arrival: Arrival) -> InboxRule:
    """Return the first rule that matches a file, with its layout's options filled in."""
    rule = next((rule for rule in settings.inbox.rules if arrival.matches(rule.pattern)), InboxRule(pattern="*"))
    return over_layout(rule, settings)


def _has_new_rule(view: View, arrival: Arrival, revision: Revision) -> bool:
    """Return whether the inbox rule that matches a file has changed since the given revision."""
    if (texts := view.store.snapshot_of(revision).index.config) is None:
        return False
    then, now = (_rule(settings, arrival) for settings in (settings_in(config_at_revision(texts)), view.settings))
    return then.model_dump(exclude={"pattern", "layout"}) != now.model_dump(exclude={"pattern", "layout"})


def _not_to_load(view: View, arrivals: Sequence[Arrival]) -> dict[Arrival, InboxFile]:
    """Return the outcomes of inbox files to skip: still being written, unreadable, or loaded under the same rule.

    Loading an old file again would overwrite the values from later files.
    """
    outcomes, checksums = {}, {}
    for arrival in arrivals:
        try:
            if arrival.is_arriving():
                outcomes[arrival] = InboxFile(_shown(arrival), "waiting")
            else:
                checksums[arrival] = file_checksum(arrival.path)
        except InputError as error:
            outcomes[arrival] = InboxFile(_shown(arrival), "failed", error=_explained(view, arrival, error))
    earlier = view.snapshot.loads_of_files(set(checksums.values()))
    for arrival, checksum in checksums.items():
        # Two pumps that ran together give the same bytes, and only the rule tells their files apart.
        rule = _rule(view.settings, arrival)
        named = set(filter(None, (rule.series, *rule.columns.values())))
        for revision, done in (pair for pair in reversed(earlier) if pair[1].checksum == checksum):
            held = {name for loaded in done.series for name in (loaded.id, *loaded.names)}
            if named <= held or held <= named:  # a column that the rule names may have been empty
                if not _has_new_rule(view, arrival, revision):
                    # The run that stored it may have died before it could tell anyone what needs attention.
                    repeated = [f"{_shown(arrival)}: {text}" for text in done.attention]
                    outcomes[arrival] = InboxFile(_shown(arrival), "duplicate", revision.number, attention=repeated)
                break
    return outcomes


def _loaded(arrival: Arrival, file: FileReport, revision: int | None) -> InboxFile:
    shown = _shown(arrival)
    warnings, attention = (
        [text.replace(file.file, shown) for text in texts] for texts in (file.warnings, file.attention)
    )
    return InboxFile(shown, "loaded", revision if file.series else None, warnings=warnings, attention=attention)


def _put_away(view: View, arrival: Arrival, outcome: InboxFile) -> InboxFile:
    """Move a file to `loaded` or `failed`, unless it is still being written."""
    if outcome.status == "waiting" or arrival.has_changed():
        return replace(outcome, status="waiting", error=None)
    folder = inbox.FAILED if outcome.error else inbox.LOADED
    try:
        target = arrival.put_away(folder, outcome.error and as_flags(outcome.error))
    except (OSError, PumpflowError) as error:
        reason = error.strerror if isinstance(error, OSError) else error
        stuck = f"{outcome.file}: cannot be moved to inbox/{folder} ({reason}). Close it, or check the permissions."
        return replace(outcome, status="failed", error=f"{outcome.error}\n{stuck}" if outcome.error else stuck)
    return replace(outcome, moved_to=target.relative_to(view.root).as_posix())


def _explained(view: View, arrival: Arrival, error: InputError) -> str:
    """Return a load error's message for an inbox file, with options rewritten as the keys of an inbox rule.

    If the file must be loaded by hand, the message gives command options instead.
    """
    message = str(error).replace(str(arrival.path), _shown(arrival))
    if isinstance(error, PersonNeededError):
        options = _as_mentions(_rule(view.settings, arrival))
        return message + f"\nRules do not apply there, so give its rule's options, {options}, too." * bool(options)
    if any(option in InboxRule.model_fields for option in error.options):
        message += f"\nFor the inbox, give that in a rule: see [[inbox.rules]] in {SETTINGS_FILE}."
    return reworded(message, _as_key)


def _as_key(option: str, value: object) -> str | None:
    # A rule's `corrected` lists revisions, so the plain yes or no of `load` is no key of a rule.
    if option not in InboxRule.model_fields or (option == "corrected" and isinstance(value, str)):
        return None
    return option if value is None else f"{option} = {toml_value(value)}"


def _as_mentions(rule: InboxRule) -> str:
    given = rule.model_dump(exclude={"pattern", "layout", "corrected"}, exclude_defaults=True)
    if "unit" in given:  # the unit of every series has no name before it
        given["unit"] = [f"{series}={unit}".removeprefix("=") for series, unit in rule.unit.items()]
    return mention(**given)
