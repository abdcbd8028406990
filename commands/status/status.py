"""The status of every station, worst first, and the acknowledging of its items."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from pathlib import Path
from typing import NamedTuple

from pumpflow.analysis.attention import Acknowledged, StationStatus, command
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
from pumpflow.engine import METHOD_VERSION
from pumpflow.formats import inbox
from pumpflow.formats import input_files as paths
from pumpflow.formats.config.config_folder import SETTINGS_FILE
from pumpflow.plumbing.clock import ALWAYS, DAY_MS, FOREVER, HOUR_MS, LEEWAY_MS, time_text, to_date, to_datetime
from pumpflow.plumbing.files import files_under
from pumpflow.plumbing.progress import in_steps
from pumpflow.plumbing.wording import duration, listed
from pumpflow.schemas.errors import InputError, PumpflowError, StoreError
from pumpflow.schemas.finding import AttentionItem, Concern
from pumpflow.schemas.model import argument
from pumpflow.schemas.result import ResultList, from_json, jsonable
from pumpflow.schemas.settings import USUAL_STALE_HOURS
from pumpflow.schemas.station import Station
from pumpflow.store.change import changing
from pumpflow.store.ledger.events import Acknowledgement, Loading

_COLUMNS = ["station", "newest reading", ">age", ">missing", "approved through", "verdict", "needs a person"]


def of_status(rows: Sequence[StationStatus]) -> Lines:
    yield from table(_COLUMNS, map(_cells, rows))
    brackets = "; in brackets: acknowledged" * any(row.acknowledged for row in rows)
    yield f"(missing: days with no flow, among the station's last 30{brackets})"
    items = [item for row in rows for item in row.attention]
    yield "\nNeeds a person:" if items else "\nNothing needs a person."
    for item in items:
        yield f"  {item.id}  {item.message}"
        yield f"  {'':{len(item.id)}}  {item.command}"
    if items:
        yield "\nTo take an item off this list until it changes: pumpflow acknowledge ID --reason TEXT"


def item_line(item: AttentionItem) -> str:
    return f"{item.message} Next: `{item.command}` (item {item.id})."


def of_acknowledge(done: Acknowledged) -> Lines:
    yield from (f"{item.id}  {item.message}" for item in done.items)
    until = "it changes" if len(done.items) == 1 else "they change"
    yield f"Off the list until {until}, as revision {done.revision}. To undo: pumpflow revert {done.revision}"


def _cells(row: StationStatus) -> list[object]:
    last = row.last_reading and f"{row.last_reading:%Y-%m-%d %H:%M}"
    kinds = ", ".join(
        dict.fromkeys([*(item.kind for item in row.attention), *(f"({item.kind})" for item in row.acknowledged)])
    )
    return [row.station, last, row.age, row.missing_days, row.approved_through, row.verdict, kinds]


SET_ASIDE, STALE_OUTPUT = "set_aside", "stale_output"
_SOURCES = "sources"


def about_the_workspace(view: View) -> Iterator[Concern]:
    """None of these is a part of the record, so the past has none."""
    if not view.is_past:
        yield from _about_rules(view)
        problems = read_problems(view) if view.settings.sources else []
        yield from _about_failed_fetches([problem for problem in problems if problem.kind == FAILED_FETCH])
        yield from _about_doubtful_fetches(view, [problem for problem in problems if problem.kind != FAILED_FETCH])
        yield from _about_set_aside(view)
        yield from _about_stale_files(view)


def _about_rules(view: View) -> Iterator[Concern]:
    """A mistake in a layout, an inbox rule or a source stops every fetch and run before it begins."""
    try:
        check_rules(view)
    except InputError as error:
        yield Concern(SETTINGS_FILE, "config", " ".join(str(error).splitlines()), command("check"), "", (str(error),))


def _about_failed_fetches(failures: list[FetchProblem]) -> Iterator[Concern]:
    """A service that is down fails hundreds of series, which is one item."""
    if not failures:
        return
    failures = sorted(failures, key=lambda failure: -failure.since_ms)
    names, newest = list(dict.fromkeys(failure.series for failure in failures if failure.series)), failures[0]
    began = time_text(failures[-1].since_ms // 60_000 * 60_000)
    what = f"{listed(names, 5) or 'The sources'} could not be fetched, first at {began}."
    ends = {"--from": newest.first_day, "--to": newest.last_day}
    dates = [word for flag, day in ends.items() if ALWAYS < day < FOREVER for word in (flag, to_date(day))]
    facts = tuple(sorted(f"{failure.series} {failure.since_ms}" for failure in failures))
    message = " ".join([what, *newest.message.splitlines()])
    yield Concern(_SOURCES, FAILED_FETCH, message, command("fetch", *dates), "", facts)


def _about_doubtful_fetches(view: View, problems: list[FetchProblem]) -> Iterator[Concern]:
    alike = defaultdict(list)
    for problem in problems:
        series = (view.snapshot.series(key) for key in view.snapshot.matches(problem.series))
        start, stop = problem.first_day * DAY_MS, (problem.last_day + 1) * DAY_MS
        if problem.kind != EMPTY_REPLY or not any(one.read(start, stop) for one in series):
            alike[problem.kind, problem.message].append(problem)
    for (kind, message), own in alike.items():
        facts = tuple(f"{problem.series} {problem.first_day} {problem.since_ms}" for problem in own)
        yield Concern(_SOURCES, kind, message, command("history", own[0].series), message, facts)


def _about_set_aside(view: View) -> Iterator[Concern]:
    for path in inbox.set_aside(view.inbox):
        with suppress(FileNotFoundError):  # someone has just dealt with it
            shown, written = path.relative_to(view.root).as_posix(), str(path.stat().st_mtime_ns)
            message = f"Set aside by an earlier run, and still not loaded: {shown}. If you load it by hand, delete it."
            yield Concern(
                f"inbox/{inbox.FAILED}", SET_ASIDE, message, command("load", shown, "--dry-run"), shown, (written,)
            )


def _about_stale_files(view: View) -> Iterator[Concern]:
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
        yield Concern(STALE_FOLDER, STALE_OUTPUT, message, command("run"), station, tuple(files))
    stamps = {}
    for path in files_under(view.root / STALE_FOLDER, paths.is_hidden):
        with suppress(FileNotFoundError):
            stamps[path.relative_to(view.root).as_posix()] = path.stat().st_mtime_ns
    if stamps:
        message = (
            f"The files of a renamed or removed station were set aside: {listed(list(stamps))}. "
            "See that no program still looks for them in out/, and then delete them."
        )
        facts = tuple(f"{file} {written}" for file, written in stamps.items())
        yield Concern(STALE_FOLDER, STALE_OUTPUT, message, command("stations"), "", facts)


FAILED = "failed"
DAMAGE = "the store"  # the subject of a failure that is no mistake of the user's
_VERSION = 4  # raise it when vitals have other fields, or are found in another way


class StageEnd(NamedTuple):
    gauge: str
    series: str  # the one of its list that is in force
    last_ms: int  # its last reading that is not missing or a marker
    needed_until_ms: int  # when the last of its units goes out of service


@dataclass
class Vitals:
    last_ms: int | None = None
    last_believed_ms: int | None = None  # the same, but for readings whose date may be mistyped
    missing_days: int | None = None
    approved_through: date | None = None
    verdict: str | None = None
    stages: list[StageEnd] = field(default_factory=list)
    concerns: list[Concern] = field(default_factory=list)
    recent_cfs: list[float | None] = field(default_factory=list)


def kept_vitals(view: View, station: Station) -> Vitals | None:
    kept = view.cache.get(("vitals", station.name)).get(_key(view, station))
    return None if kept is None else from_json(Vitals, kept)


def keep_vitals(view: View, station: Station, vitals: Vitals) -> None:
    if all(concern.kind != FAILED for concern in vitals.concerns):  # a failure may pass by itself
        view.cache.put(("vitals", station.name), {_key(view, station): json.dumps(jsonable(vitals)).encode()})


def failure(name: str, error: PumpflowError | str) -> Concern:
    is_damage = isinstance(error, StoreError)
    typed = command("verify") if is_damage else command("check", name)
    return Concern(name, FAILED, f"{name} failed. {error}", typed, DAMAGE * is_damage, (str(error),))


def neighbours_of(station: Station) -> list[str]:
    return [name for role in ("headwater", "tailwater") if (name := station.checks.of(role).neighbour)]


def config_key(station: Station) -> list[object]:
    """Return all that decides a station's findings, but for its readings."""
    return [_VERSION, METHOD_VERSION, station.file, station.text]


def _key(view: View, station: Station) -> str:
    return f"{_VERSION} {state_of(view, station, neighbours_of(station))}"


_FINDING = "any other finding of check"
_WORST_FIRST = (
    *(FAILED, "config", "no_readings", "ownerless_approval", "ownerless_reload", FAILED_FETCH, "stale"),
    *("approved_differs", SET_ASIDE, STALE_OUTPUT, EMPTY_REPLY, SOURCE_CHANGED, Loading.kind, "stray_time"),
    *("stuck_speed", "missing_days", "drift", "not_pumped", _FINDING),
    *("undetermined", "reload", "differing_reload", "pending_reload"),
)


class Fleet:
    def __init__(self, view: View, failed: Mapping[str, str] | None = None) -> None:
        """`failed` has the errors of the stations that are known to have no flows, which are not tried again."""
        self._view, errors = view, failed or {}
        self._vitals = {name: _vitals_of(view, name, errors.get(name)) for name in in_steps(view.stations.names(), str)}
        self.concerns = [concern for vitals in self._vitals.values() for concern in vitals.concerns]
        self.concerns += [*self._stale(), *_ownerless(view), *_about_loads(view), *about_the_workspace(view)]
        acknowledged = self._acknowledged_facts()
        unknown = (
            one for one in self.concerns if one.topic not in acknowledged or {*one.facts} - acknowledged[one.topic]
        )
        self.open = sorted(unknown, key=_rank)

    def rows(self) -> list[StationStatus]:
        names = dict.fromkeys([*(concern.station for concern in self.open), *self._vitals])
        return [self._row(name, self._vitals.get(name, Vitals())) for name in names]

    def _row(self, name: str, vitals: Vitals) -> StationStatus:
        items, last = [concern.entry() for concern in self.open if concern.station == name], vitals.last_ms
        return StationStatus(
            station=name,
            last_reading=None if last is None else to_datetime(last),
            missing_days=vitals.missing_days,
            approved_through=vitals.approved_through,
            verdict=vitals.verdict,
            attention=items,
            _system=station.system if (station := self._view.stations.good.get(name)) else "us",
            _recent_cfs=vitals.recent_cfs,
            _age_ms=None if last is None else self._view.now_ms - last,
            acknowledged=[one.entry() for one in self.concerns if one.station == name and one not in self.open],
        )

    def _stale(self) -> Iterator[Concern]:
        given, now = self._view.settings.stale_after_hours, self._view.now_ms
        limit_ms = (given or USUAL_STALE_HOURS) * HOUR_MS
        ends = [(ms, name) for name, vitals in self._vitals.items() if (ms := vitals.last_believed_ms) is not None]
        newest, where = max((end for end in ends if end[0] <= now + LEEWAY_MS), default=(now, "none"))
        what = f"the fleet's newest reading, which is at {where}"
        if given and now - newest > limit_ms:
            newest, what = now, "the clock"
        for name, vitals in self._vitals.items():
            if silent := [end for end in vitals.stages if min(newest, end.needed_until_ms) - end.last_ms > limit_ms]:
                by_time = {end.last_ms: [one.gauge for one in silent if one.last_ms == end.last_ms] for end in silent}
                ended = " and ".join(
                    f"{' and '.join(who)} fell silent at {time_text(ms)}" for ms, who in by_time.items()
                )
                behind = duration(newest - min(end.last_ms for end in silent))
                facts = tuple(f"{end.gauge} {end.last_ms}" for end in silent)
                typed = command("history", silent[0].series, "--limit", 3)
                yield Concern(name, "stale", f"{name}: {ended}, {behind} behind {what}.", typed, "", facts)

    def _acknowledged_facts(self) -> dict[str, set[str]]:
        """By topic, from its last acknowledgement. One that cannot be read is a concern of its own."""
        snapshot, facts = self._view.snapshot, dict[str, set[str]]()
        revision = cache(snapshot.ledger.revision)
        for concern in list(self.concerns):
            try:
                for number in snapshot.standing(Acknowledgement.kind, [concern.topic])[-1:]:
                    event = revision(number).event
                    assert isinstance(event, Acknowledgement)
                    facts |= {item.topic: {*item.facts} for item in event.items if item.topic == concern.topic}
            except StoreError as error:
                self.concerns += {failure(concern.station, error)} - {*self.concerns}
        return facts


def fleet_status(view: View) -> list[StationStatus]:
    fleet = Fleet(view)
    if messages := dict.fromkeys(fact for one in fleet.concerns if one.subject == DAMAGE for fact in one.facts):
        raise StoreError("\n".join(messages)).with_result(fleet.rows())
    return fleet.rows()


def _acknowledge(root: Path, ids: Sequence[str], reason: str) -> Acknowledged:
    with changing(open_store(root)) as change:
        fleet = Fleet(View.of(root))
        by_id = {concern.id: concern for concern in fleet.open}
        for unknown in (one for one in ids if one not in by_id):
            if any(concern.id == unknown for concern in fleet.concerns):
                raise InputError(f"Item {unknown} is acknowledged already. Nothing was stored.")
            raise InputError(f"There is no item {unknown}. It may have changed, so take its id from `pumpflow status`.")
        items = tuple(by_id[one] for one in dict.fromkeys(ids))
        revision = change.publish(Acknowledgement(items=items, reason=reason))
    return Acknowledged(revision.number, [item.entry() for item in items])


def _vitals_of(view: View, name: str, error: str | None) -> Vitals:
    try:
        station = view.stations.get(name)
    except InputError as refusal:
        return Vitals(concerns=[failure(name, refusal)])
    if error:
        return Vitals(concerns=[failure(name, error)])
    if kept := kept_vitals(view, station):
        return kept
    from pumpflow.commands.record.approved import PublishedFlows
    from pumpflow.commands.record.flows import StationFlows
    from pumpflow.commands.status.examine import examine

    return examine(PublishedFlows(StationFlows(view, name, warns=False)))


def _about_loads(view: View) -> Iterator[Concern]:
    """Yield the unsettled warnings of the loads whose readings stand, and the reverted corrections in them."""
    snapshot = view.snapshot
    for revision in snapshot.revisions(snapshot.standing(Loading.kind, snapshot.index.standing.get(Loading.kind, {}))):
        for load, held in ((one, held) for one in revision.event.loaded() for held in one.series if held.unsettled):
            took_none = not held.counts["new"] + held.counts["changed"]
            if took_none or load.id in snapshot.series(held.id).loads_in(held.first, held.last + 1):
                message = " ".join([f"The load of revision {revision.number}:", *held.unsettled])
                yield _about_series(view, held.id, revision.number, message, held.unsettled)
    for key in dict.fromkeys(made.correction.series for made in snapshot.index.reverted_corrections):
        for made in view.record().orphaned_adjustments(key):
            message = (
                f"{key} has readings that were loaded with the correction of revision {made.revision}, which is "
                "reverted, and that still include it. Load the raw ones with --corrected no, or correct these apart."
            )
            yield _about_series(view, key, made.revision, message, ())


def _about_series(view: View, key: str, revision: int, message: str, facts: tuple[str, ...]) -> Concern:
    """Return an item of the kind `load`, under the first station that uses a series."""
    names = {key, *view.snapshot.series(key).names}
    users = (name for name, station in view.stations.good.items() if names & {*station.series_names()})
    typed = command("history", key, "--since", revision - 1)
    return Concern(next(users, "loads"), Loading.kind, message, typed, f"{revision} {key}", facts)


def _ownerless(view: View) -> Iterator[Concern]:
    for name, kind, message in all_ownerless(view):
        yield Concern(name, kind, message, command("history", name), facts=(message,))


def _rank(concern: Concern) -> int:
    return _WORST_FIRST.index(concern.kind if concern.kind in _WORST_FIRST else _FINDING)


class StatusOptions(PastOptions):
    pass


def status(folder: WorkspaceFolder) -> ResultList[StationStatus]:
    return ResultList(fleet_status(folder.view()))


STATUS_OUTPUT = Output[list[StationStatus], StatusOptions](lambda rows, options: of_status(rows))


class AcknowledgeOptions(Options):
    ids: Many[str] = argument(..., "the items' ids, from `pumpflow status`", "ID")
    reason: Reason = reason_option()


def acknowledge(folder: WorkspaceFolder, options: AcknowledgeOptions) -> Acknowledged:
    if not options.ids:
        raise InputError("Name at least one item, by its id in `pumpflow status`.")
    return _acknowledge(folder.writable, [item.strip().lower() for item in options.ids], options.reason)


ACKNOWLEDGE_OUTPUT = Output[Acknowledged, AcknowledgeOptions](lambda done, options: of_acknowledge(done))
