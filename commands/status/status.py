"""The status of every station, worst first, and the acknowledging of its items."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path

from pumpflow.commands.fetch.problems import EMPTY_REPLY, FAILED_FETCH, SOURCE_CHANGED
from pumpflow.commands.old_text.status import of_acknowledge, of_status
from pumpflow.commands.options import (
    Many,
    Options,
    PastOptions,
    Reason,
    reason_option,
)
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.ownerless import all_ownerless
from pumpflow.commands.record.view import View, open_store
from pumpflow.commands.status.vitals import DAMAGE, FAILED, Vitals, command, failure, kept_vitals
from pumpflow.commands.status.workspace import SET_ASIDE, STALE_OUTPUT, about_the_workspace
from pumpflow.commands.text import Output
from pumpflow.plumbing.clock import HOUR_MS, LEEWAY_MS, time_text, to_datetime
from pumpflow.plumbing.progress import in_steps
from pumpflow.plumbing.wording import duration
from pumpflow.schemas.concern import Concern
from pumpflow.schemas.errors import InputError, StoreError
from pumpflow.schemas.model import argument
from pumpflow.schemas.result import ResultList
from pumpflow.schemas.results.status import Acknowledged, StationStatus
from pumpflow.schemas.settings import USUAL_STALE_HOURS
from pumpflow.store.change import changing
from pumpflow.store.ledger.events import Acknowledgement, Loading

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
