"""The ratings of some studies as one set of their station, and its impact, before anything is pasted."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

from pumpflow.analysis.impact import Review
from pumpflow.commands.impact import Question, review
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.view import View
from pumpflow.formats.config import toml_file
from pumpflow.ratings.study.develop import RatingAnalysis
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.rating import Rating
from pumpflow.schemas.station import ARCHIVE, Station
from pumpflow.schemas.study import StudyData


def clashing(data: StudyData, studies: Sequence[StudyData]) -> list[str]:
    """A warning for each earlier study whose blocks could not stand beside this one's."""
    own, earlier = data.study, studies[: next(n for n, other in enumerate(studies) if other is data)]
    return [
        f"{other.file} rates the same units in the same set and from the same date, so only one of the two can be "
        "pasted. Give each study its own units, set or from."
        for other in earlier
        if (own.set, own.start) == (other.study.set, other.study.start)
        and (not own.units or not other.study.units or set(own.units) & set(other.study.units))
    ]


def review_of(root: Path, studies: Sequence[StudyData], results: Sequence[RatingAnalysis]) -> Review | None:
    """Against the archive, or else the set in use. None if nothing is loaded, or a study gave no rating."""
    view = View.of(root)
    if not view.snapshot.index.series or not all(result.ratings for result in results):
        return None
    if len(names := {data.study.set for data in studies}) > 1:
        raise InputError(f"The studies are of the sets {' and '.join(sorted(names))}. Give them one set.")
    flows = StationFlows(view, studies[0].study.station, warns=False)
    station, name = flows.station, names.pop()
    new = [rating for result in results for rating in result.ratings]
    ratings = [*new, *_still_needed(station, new)]
    keys = station.model_dump(by_alias=True, exclude_none=True, exclude_unset=True) | {"in_use": name, "proposed": None}
    blocks = [rating.model_dump(by_alias=True, exclude_none=True) | {"set": name} for rating in ratings]
    drafted = toml_file.validate(
        Station, keys | {"ratings": blocks}, f"{station.file}, with the new ratings alone"
    ).ratings
    return review(
        flows, Question(name, ARCHIVE if station.archive else station.in_use, drafted=drafted), for_report=True
    )


def _still_needed(station: Station, new: Sequence[Rating]) -> Iterator[Rating]:
    """The ratings in use, for the units and the early dates that the studies leave alone."""
    by_start = defaultdict(list)
    for unit in station.units:
        starts = (rating.start or datetime.min for rating in new if rating.covers(unit.name))
        by_start[min(starts, default=datetime.max)].append(unit.name)
    for start, names in by_start.items():
        for rating in station.ratings_of(station.in_use):
            if (rating.start or datetime.min) < start and (units := tuple(filter(rating.covers, names))):
                yield rating.model_copy(update={"units": units})
