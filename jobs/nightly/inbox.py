"""Load the inbox as one revision, then put each file away."""

from collections.abc import Sequence
from dataclasses import replace

from pumpflow.formats import inbox, paths
from pumpflow.formats.config.folder import SETTINGS_FILE
from pumpflow.formats.inbox import Arrival
from pumpflow.formats.times.zones import find_zone
from pumpflow.jobs.record.load import LoadRequest, WholesaleRemovalError, load
from pumpflow.jobs.view import View
from pumpflow.schemas.errors import InputError, PumpflowError
from pumpflow.schemas.readings import ReadOptions
from pumpflow.schemas.results.load import FileReport
from pumpflow.schemas.results.run import InboxFile
from pumpflow.schemas.settings import InboxRule


def check_rules(view: View) -> None:
    """A mistake in a rule must stop the run, or it would set good files aside."""
    for number, rule in enumerate(view.settings.inbox.rules, 1):
        try:
            if rule.timezone:
                find_zone(rule.timezone)
        except InputError as error:
            raise InputError(f"{SETTINGS_FILE}: inbox.rules[{number}].timezone: {error}") from None


def take_in(view: View) -> list[InboxFile]:
    """Files move only after they are stored. If the run dies in between, the next finds them to be duplicates."""
    view.store.ledger.mark_latest()
    arrivals = inbox.arrivals(view.inbox, view.settings.inbox.settle_seconds)
    outcomes = _not_to_load(view, arrivals)
    if new := [arrival for arrival in arrivals if arrival not in outcomes]:
        report, errors = load(view, [_request(arrival, _rule(view, arrival)) for arrival in new])
        for place, (arrival, file) in enumerate(zip(new, report.files, strict=True)):
            error = errors.get(place)
            outcomes[arrival] = _failed(view, arrival, error) if error else _loaded(arrival, file, report.revision)
    return [_put_away(view, arrival, outcomes[arrival]) for arrival in arrivals]


def set_aside(view: View) -> list[str]:
    return [path.relative_to(view.root).as_posix() for path in inbox.set_aside(view.inbox)]


def _shown(arrival: Arrival) -> str:
    return f"inbox/{arrival.name}"


def _rule(view: View, arrival: Arrival) -> InboxRule:
    return next((rule for rule in view.settings.inbox.rules if arrival.matches(rule.pattern)), InboxRule(pattern="*"))


def _request(arrival: Arrival, rule: InboxRule) -> LoadRequest:
    options = ReadOptions(rule.series, rule.datum, rule.timezone, rule.day_first, rule.frequency)
    return LoadRequest(arrival.path, options, rule.replace, rule.keep, unattended=True)


def _not_to_load(view: View, arrivals: Sequence[Arrival]) -> dict[Arrival, InboxFile]:
    """Those still arriving, unreadable, or loaded before. Loading an old file again would undo later corrections."""
    outcomes, checksums = {}, {}
    for arrival in arrivals:
        try:
            if arrival.is_arriving():
                outcomes[arrival] = InboxFile(_shown(arrival), "waiting")
            else:
                checksums[arrival] = paths.file_checksum(arrival.path)
        except InputError as error:
            outcomes[arrival] = _failed(view, arrival, error)
    earlier = view.snapshot.loads_of_files(set(checksums.values()))
    for arrival, checksum in checksums.items():
        # Two pumps that ran together give the same bytes, and only the rule tells their files apart.
        series = _rule(view, arrival).series
        for revision, done in (pair for pair in earlier if pair[1].checksum == checksum):
            if series is None or any(series in (loaded.id, *loaded.names) for loaded in done.series):
                # The run that stored it may have died before it could tell anyone.
                attention = [f"{_shown(arrival)}: {text}" for text in done.attention]
                outcomes.setdefault(
                    arrival, InboxFile(_shown(arrival), "duplicate", revision.number, attention=attention)
                )
    return outcomes


def _loaded(arrival: Arrival, file: FileReport, revision: int | None) -> InboxFile:
    shown = _shown(arrival)
    warnings, attention = (
        [text.replace(file.file, shown) for text in texts] for texts in (file.warnings, file.attention)
    )
    return InboxFile(shown, "loaded", revision if file.series else None, warnings=warnings, attention=attention)


def _failed(view: View, arrival: Arrival, error: InputError) -> InboxFile:
    message = str(error).replace(str(arrival.path), _shown(arrival))
    if error.options:
        message += (
            f"\nFor the inbox, that is {' or '.join(error.options)} in a rule: see [[inbox.rules]] in {SETTINGS_FILE}."
        )
    if isinstance(error, WholesaleRemovalError) and (options := _as_options(_rule(view, arrival))):
        message += f"\nRules do not apply there, so give its rule's options too: {options}"
    return InboxFile(_shown(arrival), "failed", error=message)


def _as_options(rule: InboxRule) -> str:
    given = rule.model_dump(exclude={"pattern"}, exclude_defaults=True)
    if "day_first" in given:
        given["day-first" if given.pop("day_first") else "month-first"] = True
    return " ".join(f"--{key}" if value is True else f'--{key} "{value}"' for key, value in given.items())


def _put_away(view: View, arrival: Arrival, outcome: InboxFile) -> InboxFile:
    if outcome.status == "waiting" or arrival.has_changed():
        return replace(outcome, status="waiting", error=None)
    folder = inbox.FAILED if outcome.error else inbox.LOADED
    try:
        target = arrival.put_away(folder, outcome.error)
    except (OSError, PumpflowError) as error:
        reason = error.strerror if isinstance(error, OSError) else error
        stuck = f"{outcome.file}: cannot be moved to inbox/{folder} ({reason}). Close it, or check the permissions."
        return replace(outcome, status="failed", error=f"{outcome.error}\n{stuck}" if outcome.error else stuck)
    return replace(outcome, moved_to=target.relative_to(view.root).as_posix())
