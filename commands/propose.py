"""Proposing ratings: writing them into the station's file, and keeping the files of the studies behind them."""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import field, replace
from datetime import date
from typing import NamedTuple

import numpy as np

from pumpflow.analysis.impact import Impact, Review
from pumpflow.commands.impact import ImpactOptions, review
from pumpflow.commands.record.approved import PublishedFlows
from pumpflow.commands.record.archive import has_archive
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.view import View
from pumpflow.formats.config.station_edits import with_proposal
from pumpflow.formats.config.station_file import written_keys
from pumpflow.formats.tables.file_types import explain_file_errors
from pumpflow.plumbing.clock import date_ranges, to_date, to_day
from pumpflow.plumbing.mentions import command_line, mention
from pumpflow.plumbing.wording import count, listed
from pumpflow.schemas.errors import InputError, PumpflowError, WrongSpeedError
from pumpflow.schemas.flags import IMPLAUSIBLE_SPEED
from pumpflow.schemas.rating import Rating
from pumpflow.schemas.result import Result
from pumpflow.schemas.station import ARCHIVE, Station
from pumpflow.schemas.study import StudyData
from pumpflow.store.cache import ReadOnlyCache
from pumpflow.store.change import Change
from pumpflow.store.file_edits import refuse_read_only
from pumpflow.store.ledger.events import FileEdit, Proposal
from pumpflow.store.objects import Objects

_tell = logging.getLogger("pumpflow").info


class Proposed(NamedTuple):
    revision: int | None  # None in a dry run, or if the file held all that already
    replaced: list[str]  # the labels of the set's earlier ratings that gave way


class Outlook(Result):
    """What proposing some ratings would store, and what they would do to the station's flows."""

    rating_set: str  # the set that would be proposed
    ratings: list[Rating]  # the ratings that would be written
    is_stored: bool  # whether the station's file proposes just those already
    replaced: list[str]  # the set's earlier ratings that would give way
    kept: list[str]  # the set's earlier ratings, of other units, that would stay
    unproposed: str | None  # the set that would stay in the file, but no longer be proposed
    impact: Impact | None = None  # against the archive or, if there is none, against the flows in use
    why_no_impact: str | None = None  # why the flows cannot be compared
    approved_days: list[date] = field(default_factory=list)  # those to which the set would give another flow

    def remarks(self) -> Iterator[str]:
        if self.kept:
            yield f"Set {self.rating_set} also keeps its earlier ratings of {listed(self.kept, 4, '; ')}."
        if self.unproposed:
            yield f"The proposal replaces set {self.unproposed}, which stays in the file."

    def about_approved_days(self) -> str | None:
        if not self.approved_days:
            return None
        days = listed(date_ranges(np.array(list(map(to_day, self.approved_days)))), 3)
        return (
            f"Set {self.rating_set} differs on {count(len(self.approved_days), 'approved day')}, {days}. Exports keep "
            "the approved values, even once the set is adopted."
        )

    def lines(self) -> Iterator[str]:
        yield from self.impact.summary() if self.impact else [f"There is no verdict. {self.why_no_impact}"]
        yield from filter(None, [self.about_approved_days()])


def propose_ratings(
    change: Change,
    view: View,
    station: Station,
    ratings: Sequence[Rating],
    studies: Sequence[StudyData] = (),
    *,
    dry_run: bool = False,
) -> Proposed:
    """Write the ratings of one set into a station's file as its proposed set, and keep the files of any studies.

    A dry run refuses whatever the real one would, and stores nothing. `outlook_of` tells what it would lead to.
    """
    rating_set = ratings[0].set
    if any(entry.set == rating_set for entry in station.sets_in_use):
        where, cure = (f"{studies[0].file}: set", "the study another set") if studies else ("Set", "another name")
        raise InputError(
            f"{where} {rating_set} is in use at {station.name}, so {mention('propose')} would change its flows with "
            f"no review. Give {cure}."
        )
    edited = with_ratings(station, rating_set, ratings)
    if (outlook := _what_is_stored(station, edited, ratings)).is_stored:
        return Proposed(None, [])
    if studies:
        _refuse_wrong_design_speed(view, edited, studies[0].file)
    edit, revision = FileEdit(station=station.name, file=station.path, before=station.text, after=edited.text), None
    refuse_read_only(view.store, [edit])
    if not dry_run:
        files = dict(_staged_copies(change.objects, studies))
        revision = change.publish(Proposal(rating_set=rating_set, edit=edit, files=files)).number
    for remark in outlook.remarks():
        _tell(remark)
    return Proposed(revision, outlook.replaced)


def outlook_of(view: View, station: Station, ratings: Sequence[Rating]) -> Outlook:
    """Return what proposing the ratings of one set would store, with their verdict and any clash with approved days."""
    edited = with_ratings(station, ratings[0].set, ratings)
    outlook = _what_is_stored(station, edited, ratings)
    if not has_readings(view, station):
        return replace(outlook, why_no_impact=f"{station.name} has no readings yet.")
    try:
        reviewed = review_of_proposal(flows := flows_with(view, edited))
        approved = PublishedFlows(flows).approved_otherwise(reviewed.comparison.proposed)
    except PumpflowError as error:
        return replace(outlook, why_no_impact=str(error))
    approved = np.intersect1d(approved, reviewed.comparison.proposed.day)
    return replace(outlook, impact=reviewed.impact, approved_days=list(map(to_date, approved.tolist())))


def has_readings(view: View, station: Station) -> bool:
    return any(view.snapshot.matches(entry.series) for _, entries in station.gauges() for entry in entries)


def review_of_proposal(flows: StationFlows) -> Review:
    """Compare a station's proposed set with its archive or, if it has none, with the flows in use."""
    against = ARCHIVE if has_archive(flows.view, flows.station) else flows.station.in_use
    return review(flows, ImpactOptions(against=against))


def _what_is_stored(station: Station, edited: Station, ratings: Sequence[Rating]) -> Outlook:
    rating_set = ratings[0].set
    earlier, now = ([one for one in each.ratings if one.set == rating_set] for each in (station, edited))
    return Outlook(
        rating_set,
        list(ratings),
        is_stored=set(earlier) == set(now) and station.proposed == rating_set,
        replaced=[one.label() for one in earlier if one not in now],
        kept=[one.label() for one in now if one.units and not any(new.covers(one.units[0]) for new in ratings)],
        unproposed=None if station.proposed == rating_set else station.proposed,
    )


def proposal_lines(
    station: str, rating_set: str, revision: int | None, replaced: Sequence[str], outlook: Outlook | None = None
) -> Iterator[str]:
    """Yield the text on a proposal or, given the `outlook` of a dry run, on what it would be."""
    if replaced:
        yield f"For the units that it rates, this replaces what set {rating_set} had: {listed([*replaced], 4, '; ')}."
    if outlook and not outlook.is_stored:
        yield from outlook.lines()
        yield f"Dry run: set {rating_set} would be proposed at {station}, but nothing was stored."
        return
    if revision:
        undo = command_line("revert", revision)
        yield f"Proposed set {rating_set} at {station}, as revision {revision}. To undo: {undo}"
    else:
        yield f"Set {rating_set} is proposed at {station} already, with these ratings."
    yield f"Next: {command_line('impact', station)}"


def _refuse_wrong_design_speed(view: View, edited: Station, study: str) -> None:
    """Refuse a proposed set whose design speed the stored speeds rule out, unless those in use are ruled out too."""
    flows = flows_with(view, edited)
    try:
        old = flows.daily(edited.in_use)
    except InputError:  # as when nothing is loaded yet
        return
    try:
        new = flows.daily(edited.under_review).on(old.day)
    except WrongSpeedError as error:
        raise InputError(f"{error}\nNothing was proposed. Correct design_rpm in {study}.") from None
    # A speed far beyond the design speed is taken for a fault, and not for running, so it raises no such error.
    lost = (old.flow > 0) & np.isnan(new.flow) & (new.flags & ~old.flags & IMPLAUSIBLE_SPEED != 0)
    if lost.sum() > 1 and not ((new.flow > 0) & (new.flow != old.flow)).any():
        raise InputError(
            f"{edited.name}: set {edited.under_review} would give no flow of its own, since it takes the readings of "
            f"{count(int(lost.sum()), 'day')} of pumping for faults. Its design speed may be the pump's, where the "
            f"series measures the engine.\nNothing was proposed. Correct design_rpm in {study}."
        )


def flows_with(view: View, edited: Station) -> StationFlows:
    """Return a station's flows as they would be if its file were edited."""
    stations = replace(view.stations, good={edited.name: edited})
    return StationFlows(
        replace(view, stations=stations, cache=ReadOnlyCache(view.store.folder)), edited.name, warns=False
    )


def set_of(studies: Sequence[StudyData]) -> str:
    if len(names := {data.study.set for data in studies}) > 1:
        raise InputError(f"The studies are of the sets {' and '.join(sorted(names))}. Give them one set.")
    return names.pop()


def with_ratings(station: Station, rating_set: str, ratings: Sequence[Rating]) -> Station:
    """Return the station as it would be with these ratings proposed."""
    return with_proposal(station, rating_set, [written_keys(rating, station.system == "si") for rating in ratings])


def _staged_copies(objects: Objects, studies: Sequence[StudyData]) -> Iterator[tuple[str, str]]:
    """Stage a copy of each file of the studies, and yield its name with the name of that object."""
    for name, path in {name: path for data in studies for name, path in data.files.items()}.items():
        with explain_file_errors(str(path)):
            content = path.read_bytes()
        yield name, objects.stage(content, path.suffix if re.fullmatch(r"\.\w{1,8}", path.suffix) else ".file")
