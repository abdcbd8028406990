"""Proposing ratings: writing them into the station's file, and keeping the files of the studies behind them."""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.view import View, changing_view
from pumpflow.formats.config.station_edits import with_proposal
from pumpflow.formats.config.station_file import written_keys
from pumpflow.formats.tables.file_types import explain_file_errors
from pumpflow.plumbing.mentions import command_line, mention
from pumpflow.plumbing.wording import listed
from pumpflow.schemas.errors import InputError, WrongSpeedError
from pumpflow.schemas.rating import Rating
from pumpflow.schemas.station import Station
from pumpflow.schemas.study import StudyData
from pumpflow.store.cache import ReadOnlyCache
from pumpflow.store.change import Change
from pumpflow.store.ledger.events import FileEdit, Proposal
from pumpflow.store.objects import Objects

_tell = logging.getLogger("pumpflow").info


class Proposed(NamedTuple):
    revision: int | None  # None if the file held all that already
    replaced: list[str]  # the labels of the set's earlier ratings that gave way


def propose(root: Path, studies: Sequence[StudyData], ratings: Sequence[Rating]) -> Proposed:
    with changing_view(root) as (change, view):
        set_of(studies)
        return propose_ratings(change, view, view.stations.get(studies[0].study.station), ratings, studies)


def propose_ratings(
    change: Change, view: View, station: Station, ratings: Sequence[Rating], studies: Sequence[StudyData] = ()
) -> Proposed:
    """Write the ratings of one set into a station's file as its proposed set, and keep the files of any studies."""
    rating_set = ratings[0].set
    if any(entry.set == rating_set for entry in station.sets_in_use):
        where, cure = (f"{studies[0].file}: set", "the study another set") if studies else ("Set", "another name")
        raise InputError(
            f"{where} {rating_set} is in use at {station.name}, so {mention('propose')} would change its flows with "
            f"no review. Give {cure}."
        )
    edited = with_ratings(station, rating_set, ratings)
    earlier, now = ([one for one in each.ratings if one.set == rating_set] for each in (station, edited))
    if set(earlier) == set(now) and station.proposed == rating_set:
        return Proposed(None, [])
    if studies:
        _refuse_wrong_design_speed(view, edited, studies[0].file)
    edit = FileEdit(station=station.name, file=station.path, before=station.text, after=edited.text)
    revision = change.publish(
        Proposal(rating_set=rating_set, edit=edit, files=dict(_staged_copies(change.objects, studies)))
    )
    if others := [one.label() for one in now if one.units and not any(new.covers(one.units[0]) for new in ratings)]:
        _tell(f"Set {rating_set} also keeps its earlier ratings of {listed(others, 4, '; ')}.")
    if station.proposed not in (None, rating_set):
        _tell(f"Set {station.proposed} stays in the file, but is no longer proposed.")
    return Proposed(revision.number, [one.label() for one in earlier if one not in now])


def proposal_lines(station: str, rating_set: str, revision: int | None, replaced: Sequence[str]) -> Iterator[str]:
    if replaced:
        yield f"For the units that it rates, this replaces what set {rating_set} had: {listed([*replaced], 4, '; ')}."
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
        flows.daily(edited.in_use)
    except InputError:  # as when nothing is loaded yet
        return
    try:
        flows.daily(edited.under_review)
    except WrongSpeedError as error:
        raise InputError(f"{error}\nNothing was proposed. Correct design_rpm in {study}.") from None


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
    """Stage a copy of each file of the studies, and yield its whole path with the name of that object."""
    for path in dict.fromkeys(path.resolve() for data in studies for path in data.files):
        with explain_file_errors(str(path)):
            content = path.read_bytes()
        yield str(path), objects.stage(content, path.suffix if re.fullmatch(r"\.\w{1,8}", path.suffix) else ".file")
