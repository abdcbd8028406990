"""The `status` command, which lists a workspace's problems, and `acknowledge`, which dismisses them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from functools import cache

from pydantic import TypeAdapter

from pumpflow.analysis.attention import StationStatus
from pumpflow.analysis.staleness import RecordEnd, stale_items
from pumpflow.commands.fetch.problems import EMPTY_REPLY, FAILED_FETCH, SOURCE_CHANGED, FetchProblem, read_problems
from pumpflow.commands.load.reading_options import check_rules
from pumpflow.commands.options import (
    Many,
    Options,
    PastOptions,
    Reason,
    reason_option,
)
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.ownerless import all_ownerless
from pumpflow.commands.record.state import state_of
from pumpflow.commands.record.view import View, open_store
from pumpflow.commands.run.out_files import STALE_FOLDER, stale_files
from pumpflow.commands.text import Lines, Output, table
from pumpflow.formats import inbox
from pumpflow.formats.config.config_folder import SETTINGS_FILE
from pumpflow.formats.input_files import is_hidden
from pumpflow.plumbing.clock import ALWAYS, DAY_MS, FOREVER, time_text, to_date, to_datetime
from pumpflow.plumbing.files import files_under
from pumpflow.plumbing.mentions import command_line, mention
from pumpflow.plumbing.progress import in_steps
from pumpflow.plumbing.wording import listed
from pumpflow.schemas.errors import InputError, PumpflowError, StoreError
from pumpflow.schemas.finding import AttentionItem, StoredItem
from pumpflow.schemas.model import argument
from pumpflow.schemas.result import Result, ResultList
from pumpflow.schemas.station import Station
from pumpflow.store.change import changing
from pumpflow.store.ledger.events import Acknowledgement, Loading

FAILED, SET_ASIDE, STALE_OUTPUT = "failed", "set_aside", "stale_output"
HEALTH_VERSION = 11  # raise it when `StationHealth` has other fields, or is found in another way
_DAMAGE = "the store"  # the subject of a failure that is no mistake of the user's
_SOURCES = "sources"
_FINDING = "any other finding of check"
# The order in which the kinds of item are listed.
_WORST_FIRST = (
    *(FAILED, "config", "no_readings", "ownerless_approval", "ownerless_reload", FAILED_FETCH, "stale"),
    *("approved_differs", SET_ASIDE, STALE_OUTPUT, EMPTY_REPLY, SOURCE_CHANGED, Loading.kind, "stray_time"),
    *("stuck_speed", "missing_days", "drift", "meter_ratio", "not_pumped", _FINDING),
    *("undetermined", "reload", "differing_reload", "pending_reload"),
)


class StatusOptions(PastOptions):
    pass


class AcknowledgeOptions(Options):
    ids: Many[str] = argument(..., "the items' ids, from `pumpflow status`", "ID")
    reason: Reason = reason_option()


class Acknowledged(Result):
    revision: int  # the new revision
    items: list[AttentionItem]  # type: ignore[assignment]  # the items that it took off the list


def status(folder: WorkspaceFolder) -> ResultList[StationStatus]:
    """Return each station's status and problems. If the store is damaged, raise `StoreError` with that list."""
    fleet = FleetStatus(folder.view())
    if messages := dict.fromkeys(fact for item in fleet.items if item.subject == _DAMAGE for fact in item.facts):
        raise StoreError("\n".join(messages)).with_result(fleet.rows())
    return fleet.rows()


def acknowledge(folder: WorkspaceFolder, options: AcknowledgeOptions) -> Acknowledged:
    """Record, as one revision, that the given problems are acknowledged, which hides them until they change."""
    with changing(open_store(folder.writable)) as change:
        items = open_items(folder.view(), options.ids)
        revision = change.publish(Acknowledgement(items=tuple(items), reason=options.reason))
    return Acknowledged(revision.number, items)


def open_items(view: View, typed_ids: Iterable[str]) -> list[AttentionItem]:
    """Return the items that have these ids. Refuse an id that is unknown, or whose item is acknowledged already."""
    if not (ids := dict.fromkeys(given.strip().lower() for given in typed_ids)):
        raise InputError("Name at least one item, by its id in `pumpflow status`.")
    fleet = FleetStatus(view)
    by_id = {item.id: item for item in fleet.open}
    for unknown in (given for given in ids if given not in by_id):
        if any(item.id == unknown for item in fleet.items):
            raise InputError(f"Item {unknown} is acknowledged already. Nothing was stored.")
        raise InputError(f"There is no item {unknown}. It may have changed, so take its id from `pumpflow status`.")
    return [by_id[given] for given in ids]


class FleetStatus:
    """All of a workspace's attention items. `open` holds the unacknowledged items, worst first."""

    def __init__(self, view: View, failed: Mapping[str, str] | None = None) -> None:
        """Examine every station except those in `failed`, which maps a station to its error in the current run."""
        self._view, errors = view, failed or {}
        self._health = {name: _health_of(view, name, errors.get(name)) for name in in_steps(view.stations.names(), str)}
        ends = {name: health.end for name, health in self._health.items() if health.end}
        self.items = [
            *(item for health in self._health.values() for item in health.items),
            *stale_items(ends, view.settings.stale_after_hours, view.now_ms),
            *_ownerless_items(view),
            *_load_items(view),
            *_workspace_items(view),
        ]
        known = self._acknowledged_facts()
        unknown = (item for item in self.items if item.topic not in known or {*item.facts} - known[item.topic])
        self.open = sorted(unknown, key=_rank)

    def rows(self) -> ResultList[StationStatus]:
        return ResultList(map(self._row, dict.fromkeys([*(item.station for item in self.open), *self._health])))

    def _row(self, name: str) -> StationStatus:
        health, station = self._health.get(name, StationHealth()), self._view.stations.good.get(name)
        is_failed = any(item.kind == FAILED for item in health.items)
        roles = station.series_roles() if station and is_failed else {}
        return StationStatus(
            station=name,
            last_reading=None if health.last_ms is None else to_datetime(health.last_ms),
            missing_days=health.missing_days,
            approved_through=health.approved_through,
            verdict=health.verdict,
            attention=[item for item in self.open if item.station == name],
            acknowledged=[item for item in self.items if item.station == name and item not in self.open],
            _age_ms=None if health.last_ms is None else self._view.now_ms - health.last_ms,
            _recent_cfs=health.recent_cfs,
            _system=station.system if station else "us",
            _is_station=name in self._health,
            _awaited=[f"{role} {series}" for series, role in roles.items() if not self._view.snapshot.matches(series)],
        )

    def _acknowledged_facts(self) -> dict[str, set[str]]:
        """Return, for each problem's topic, the details that the user last acknowledged.

        If an acknowledgement cannot be read, that failure is added to the attention items.
        """
        snapshot, facts = self._view.snapshot, dict[str, set[str]]()
        revision = cache(snapshot.ledger.revision)
        for item in list(self.items):
            try:
                for number in snapshot.standing(Acknowledgement.kind, [item.topic])[-1:]:
                    event = revision(number).event
                    assert isinstance(event, Acknowledgement)
                    facts |= {known.topic: {*known.facts} for known in event.items if known.topic == item.topic}
            except StoreError as error:
                self.items += {failure_item(item.station, error)} - {*self.items}
        return facts


def _rank(item: AttentionItem) -> int:
    return _WORST_FIRST.index(item.kind if item.kind in _WORST_FIRST else _FINDING)


@dataclass
class StationHealth:
    """The status of one station, apart from comparisons with others. It is cached until its config or data changes."""

    last_ms: int | None = None  # the newest reading, even if its date may be mistyped
    end: RecordEnd | None = None
    missing_days: int | None = None
    approved_through: date | None = None
    verdict: str | None = None
    items: list[StoredItem] = field(default_factory=list)
    recent_cfs: list[float | None] = field(default_factory=list)


_HEALTH_JSON = TypeAdapter(StationHealth)


def _health_of(view: View, name: str, error: str | None) -> StationHealth:
    try:
        station = view.stations.get(name)
    except InputError as refusal:
        return StationHealth(items=[failure_item(name, refusal)])
    if error:
        return StationHealth(items=[failure_item(name, error)])
    if cached := view.cache.get(("health", station.name)).get(_health_key(view, station)):
        return _HEALTH_JSON.validate_json(cached)
    from pumpflow.commands.record.approved import PublishedFlows
    from pumpflow.commands.record.flows import StationFlows
    from pumpflow.commands.status.examine import examine

    return examine(PublishedFlows(StationFlows(view, name, warns=False)))


def cache_health(view: View, station: Station, health: StationHealth) -> None:
    if all(item.kind != FAILED for item in health.items):  # a failure may pass by itself
        view.cache.put(("health", station.name), {_health_key(view, station): _HEALTH_JSON.dump_json(health)})


def _health_key(view: View, station: Station) -> str:
    return f"{HEALTH_VERSION} {state_of(view, station, neighbours_of(station))}"


def neighbours_of(station: Station) -> list[str]:
    """Return the names of the series that the station's checks compare its stages with."""
    return [name for role in ("headwater", "tailwater") if (name := station.checks.of(role).neighbour)]


def failure_item(name: str, error: PumpflowError | str) -> AttentionItem:
    is_damage = isinstance(error, StoreError)
    command = command_line("verify") if is_damage else command_line("check", name)
    return AttentionItem.at(name, FAILED, f"{name} failed. {error}", command, _DAMAGE * is_damage, [str(error)])


def _ownerless_items(view: View) -> Iterator[AttentionItem]:
    for name, kind, message in all_ownerless(view):
        yield AttentionItem.at(name, kind, message, command_line("history", name), facts=(message,))


def _load_items(view: View) -> Iterator[AttentionItem]:
    """Yield attention items for unresolved load warnings, and for loaded values that include a reverted correction."""
    snapshot = view.snapshot
    for revision in snapshot.revisions(snapshot.standing(Loading.kind, snapshot.index.standing.get(Loading.kind, {}))):
        for load, held in ((one, held) for one in revision.event.loaded() for held in one.series if held.unsettled):
            took_none = not held.counts["new"] + held.counts["changed"]
            if took_none or load.id in snapshot.series(held.id).loads_in(held.first, held.last + 1):
                message = " ".join([f"The load of revision {revision.number}:", *held.unsettled])
                yield _series_item(view, held.id, revision.number, message, held.unsettled)
    for key in dict.fromkeys(made.correction.series for made in snapshot.index.reverted_corrections):
        for made in view.record().orphaned_adjustments(key):
            message = (
                f"{key} has readings that were loaded with the correction of revision {made.revision}, which is "
                f"reverted, and that still include it. Load the raw ones with {mention(corrected='no')}, "
                "or correct these apart."
            )
            yield _series_item(view, key, made.revision, message, ())


def _series_item(view: View, key: str, revision: int, message: str, facts: tuple[str, ...]) -> AttentionItem:
    """Return an attention item about a loaded series, listed under the first station that uses the series."""
    names = {key, *view.snapshot.series(key).names}
    users = (name for name, station in view.stations.good.items() if names & {*station.series_names()})
    command = command_line("history", key, since=revision - 1)
    return AttentionItem.at(next(users, "loads"), Loading.kind, message, command, f"{revision} {key}", facts)


def _workspace_items(view: View) -> Iterator[AttentionItem]:
    """Yield attention items about the settings, the sources, the inbox and `out/`. A past revision has none."""
    if not view.is_past:
        yield from _config_items(view)
        problems = read_problems(view) if view.settings.sources else []
        yield from _failed_fetch_items([problem for problem in problems if problem.kind == FAILED_FETCH])
        yield from _doubtful_fetch_items(view, [problem for problem in problems if problem.kind != FAILED_FETCH])
        yield from _set_aside_items(view)
        yield from _stale_file_items(view)


def _config_items(view: View) -> Iterator[AttentionItem]:
    """Yield an attention item if a layout, inbox rule or source is invalid, which blocks every fetch and run."""
    try:
        check_rules(view)
    except InputError as error:
        yield AttentionItem.at(
            SETTINGS_FILE, "config", " ".join(str(error).splitlines()), command_line("check"), "", (str(error),)
        )


def _failed_fetch_items(failures: list[FetchProblem]) -> Iterator[AttentionItem]:
    """Yield a single attention item for all failed fetches, since one outage can fail hundreds of series."""
    if not failures:
        return
    failures = sorted(failures, key=lambda failure: -failure.since_ms)
    names, newest = list(dict.fromkeys(failure.series for failure in failures if failure.series)), failures[0]
    began = time_text(failures[-1].since_ms // 60_000 * 60_000)
    what = f"{listed(names, 5) or 'The sources'} could not be fetched, first at {began}."
    ends = {"start": newest.first_day, "end": newest.last_day}
    dates = {option: to_date(day) for option, day in ends.items() if ALWAYS < day < FOREVER}
    facts = tuple(sorted(f"{failure.series} {failure.since_ms}" for failure in failures))
    message = " ".join([what, *newest.message.splitlines()])
    yield AttentionItem.at(_SOURCES, FAILED_FETCH, message, command_line("fetch", **dates), "", facts)


def _doubtful_fetch_items(view: View, problems: list[FetchProblem]) -> Iterator[AttentionItem]:
    """Yield attention items for changed source settings, and for empty responses whose days still have no readings."""
    alike = defaultdict(list)
    for problem in problems:
        series = (view.snapshot.series(key) for key in view.snapshot.matches(problem.series))
        start, stop = problem.first_day * DAY_MS, (problem.last_day + 1) * DAY_MS
        if problem.kind != EMPTY_REPLY or not any(one.read(start, stop) for one in series):
            alike[problem.kind, problem.message].append(problem)
    for (kind, message), own in alike.items():
        facts = tuple(f"{problem.series} {problem.first_day} {problem.since_ms}" for problem in own)
        yield AttentionItem.at(_SOURCES, kind, message, command_line("history", own[0].series), message, facts)


def _set_aside_items(view: View) -> Iterator[AttentionItem]:
    for path in inbox.set_aside(view.inbox):
        with suppress(FileNotFoundError):  # someone has just dealt with it
            shown, written = path.relative_to(view.root).as_posix(), str(path.stat().st_mtime_ns)
            message = f"Set aside by an earlier run, and still not loaded: {shown}. If you load it by hand, delete it."
            yield AttentionItem.at(
                f"inbox/{inbox.FAILED}",
                SET_ASIDE,
                message,
                command_line("load", shown, dry_run=True),
                shown,
                (written,),
            )


def _stale_file_items(view: View) -> Iterator[AttentionItem]:
    by_station = defaultdict(list)
    for file, entry in stale_files(view).items():
        by_station[entry.station].append(file)
    for station, files in by_station.items():
        now = view.stations.owners.get(station)
        why = f"its files are now those of {now}" if now else "there is no such station"
        message = (
            f"No run updates {' or '.join(files)}, written for {station}, because {why}. A run sets such a file aside, "
            "unless it is open or has been edited. Then move it yourself."
        )
        yield AttentionItem.at(STALE_FOLDER, STALE_OUTPUT, message, command_line("run"), station, tuple(files))
    stamps = {}
    for path in files_under(view.root / STALE_FOLDER, is_hidden):
        with suppress(FileNotFoundError):
            stamps[path.relative_to(view.root).as_posix()] = path.stat().st_mtime_ns
    if stamps:
        message = (
            f"The files of a renamed or removed station were set aside: {listed(list(stamps))}. "
            "See that no program still looks for them in out/, and then delete them."
        )
        facts = tuple(f"{file} {written}" for file, written in stamps.items())
        yield AttentionItem.at(STALE_FOLDER, STALE_OUTPUT, message, command_line("stations"), "", facts)


_COLUMNS = ["station", "newest reading", ">age", ">missing", "approved through", "verdict", "needs a person"]


def _status_text(rows: Sequence[StationStatus], options: StatusOptions) -> Lines:
    yield from table(_COLUMNS, map(_cells, rows))
    brackets = "; in brackets: acknowledged" * any(row.acknowledged for row in rows)
    yield f"(missing: days with no flow, among the station's last 30{brackets})"
    items = [item for row in rows for item in row.attention]
    yield "\nNeeds a person:" if items else "\nNothing needs a person."
    for item in items:
        yield f"  {item.id}  {item.message}"
        yield f"  {'':{len(item.id)}}  {item.command}"
    if items:
        yield f"\nTo take an item off this list until it changes: {command_line('acknowledge', 'ID', reason='TEXT')}"


def _cells(row: StationStatus) -> list[object]:
    last = row.last_reading and f"{row.last_reading:%Y-%m-%d %H:%M}"
    kinds = ", ".join(
        dict.fromkeys([*(item.kind for item in row.attention), *(f"({item.kind})" for item in row.acknowledged)])
    )
    return [row.station, last, row.age, row.missing_days, row.approved_through, row.verdict, kinds]


def _acknowledge_text(done: Acknowledged, options: AcknowledgeOptions) -> Lines:
    yield from (f"{item.id}  {item.message}" for item in done.items)
    until = "it changes" if len(done.items) == 1 else "they change"
    yield f"Off the list until {until}, as revision {done.revision}. To undo: pumpflow revert {done.revision}"


STATUS_OUTPUT = Output[list[StationStatus], StatusOptions](_status_text)
ACKNOWLEDGE_OUTPUT = Output[Acknowledged, AcknowledgeOptions](_acknowledge_text)
