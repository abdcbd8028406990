"""Load the inbox as one revision, then put each file away."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Literal

from pumpflow.formats import inbox, paths
from pumpflow.formats.config import SETTINGS_FILE
from pumpflow.formats.inbox import Arrival
from pumpflow.formats.readers.zones import find_zone
from pumpflow.jobs.context import Context
from pumpflow.jobs.load import FileReport, Request, load
from pumpflow.schemas.errors import InputError, PumpflowError
from pumpflow.schemas.readings import ReadOptions
from pumpflow.schemas.settings import InboxRule
from pumpflow.store.revisions import Load, reverted

Stored = dict[str, list[tuple[int, Load]]]  # the loads that stand and their revisions, by the file's checksum


@dataclass(frozen=True)
class InboxFile:
    file: str  # this and `moved_to` are within the workspace
    status: Literal["loaded", "duplicate", "waiting", "failed"]
    revision: int | None = None  # the one that holds it
    moved_to: str | None = None
    error: str | None = None
    warnings: list[str] = field(default_factory=list)
    attention: list[str] = field(default_factory=list)  # the warnings that need a person


def check_rules(context: Context) -> None:
    """A mistake in a rule must stop the run, or it would set good files aside."""
    for number, rule in enumerate(context.settings.inbox.rules, 1):
        try:
            if rule.timezone:
                find_zone(rule.timezone)
        except InputError as error:
            raise InputError(f"{SETTINGS_FILE}: inbox.rules[{number}].timezone: {error}") from None


def take_in(context: Context) -> list[InboxFile]:
    """Files move only after they are stored. If the run dies in between, the next finds them to be duplicates."""
    context.store.ledger.mark_latest()
    arrivals = inbox.arrivals(context.inbox, context.settings.inbox.settle_seconds)
    stored = _stored(context) if arrivals else {}
    fates = {each: fate for each in arrivals if (fate := _without_loading(context, each, stored))}
    if new := [each for each in arrivals if each not in fates]:
        report = load(context, [_request(each, _rule(context, each)) for each in new])
        fates |= {
            each: _fate(context, each, file, report.revision) for each, file in zip(new, report.files, strict=True)
        }
    return [_put_away(context, each, fates[each]) for each in arrivals]


def set_aside(context: Context) -> list[str]:
    return [path.relative_to(context.root).as_posix() for path in inbox.set_aside(context.inbox)]


def _shown(arrival: Arrival) -> str:
    return f"inbox/{arrival.name}"


def _rule(context: Context, arrival: Arrival) -> InboxRule:
    return next(
        (rule for rule in context.settings.inbox.rules if arrival.matches(rule.pattern)), InboxRule(pattern="*")
    )


def _request(arrival: Arrival, rule: InboxRule) -> Request:
    options = ReadOptions(rule.series, rule.datum, rule.timezone, rule.day_first, rule.frequency)
    return Request(arrival.path, options, rule.replace, rule.keep, unattended=True)


def _stored(context: Context) -> Stored:
    revisions = context.store.ledger.revisions(context.store.ledger.latest())
    undone, stored = reverted(revisions), defaultdict(list)
    for revision in revisions:
        for each in () if revision.number in undone else revision.loads:
            stored[each.checksum].append((revision.number, each))
    return stored


def _without_loading(context: Context, arrival: Arrival, stored: Stored) -> InboxFile | None:
    """The fate of a file that must not be loaded now. Loading an old file again would undo later corrections."""
    if arrival.is_arriving():
        return InboxFile(_shown(arrival), "waiting")
    try:
        earlier = stored.get(paths.file_checksum(arrival.path), [])
    except InputError as error:
        return _fate(context, arrival, FileReport(str(arrival.path), error=str(error)), None)
    # Two pumps that ran together give the same bytes, and only the rule tells their files apart.
    series = _rule(context, arrival).series
    for revision, done in earlier:
        if series is None or any(series in (each.id, *each.names) for each in done.series):
            # The run that stored it may have died before it could tell anyone.
            attention = [f"{_shown(arrival)}: {text}" for text in done.attention]
            return InboxFile(_shown(arrival), "duplicate", revision, attention=attention)
    return None


def _fate(context: Context, arrival: Arrival, file: FileReport, revision: int | None) -> InboxFile:
    shown = _shown(arrival)
    if file.error is None:
        warnings, attention = ([t.replace(file.file, shown) for t in each] for each in (file.warnings, file.attention))
        return InboxFile(shown, "loaded", revision if file.series else None, warnings=warnings, attention=attention)
    error = file.error.replace(file.file, shown)
    if any(
        f"--{option}" in error for option in ("series", "datum", "timezone", "day-first", "month-first", "frequency")
    ):
        error += f"\nFor the inbox, give that option in a rule: see [[inbox.rules]] in {SETTINGS_FILE}."
    if "`pumpflow load`" in error and (options := _as_options(_rule(context, arrival))):
        error += f"\nRules do not apply there, so give its rule's options too: {options}"
    return InboxFile(shown, "failed", error=error)


def _as_options(rule: InboxRule) -> str:
    given = rule.model_dump(exclude={"pattern"}, exclude_defaults=True)
    if "day_first" in given:
        given["day-first" if given.pop("day_first") else "month-first"] = True
    return " ".join(f"--{key}" if value is True else f'--{key} "{value}"' for key, value in given.items())


def _put_away(context: Context, arrival: Arrival, fate: InboxFile) -> InboxFile:
    if fate.status == "waiting" or arrival.has_changed():
        return replace(fate, status="waiting", error=None)
    folder = inbox.FAILED if fate.error else inbox.LOADED
    try:
        target = arrival.put_away(folder, fate.error)
    except (OSError, PumpflowError) as error:
        reason = error.strerror if isinstance(error, OSError) else error
        stuck = f"{fate.file}: cannot be moved to inbox/{folder} ({reason}). Close it, or check the permissions."
        return replace(fate, status="failed", error=f"{fate.error}\n{stuck}" if fate.error else stuck)
    return replace(fate, moved_to=target.relative_to(context.root).as_posix())
