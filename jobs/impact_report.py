"""Write the impact reports of stations, and their index."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

from pumpflow.analysis.review import Review
from pumpflow.formats.atomic import write_text
from pumpflow.reports.fleet import fleet_index
from pumpflow.reports.impact import impact_report
from pumpflow.schemas.names import file_stem


def write_station(path: Path, review: Review) -> None:
    write_text(path, impact_report(review))


def write_index(
    path: Path, impacts: Sequence[Mapping[str, Any]], links: Mapping[str, str], failures: Sequence[str]
) -> None:
    """Each impact is an `Impact.to_dict()`, and `links` gives a station's report, relative to the index."""
    write_text(path, fleet_index(impacts, links, failures))


def write_fleet(path: Path, reviews: Sequence[Review], failures: Sequence[str]) -> None:
    """The index at `path`, and the reports beside it. They take its name as a prefix, so two fleets never mix."""
    links = {}
    for review in reviews:
        report = path.with_stem(f"{path.stem}-{file_stem(review.impact.station)}")
        write_station(report, review)
        links[review.impact.station] = quote(report.name)
    write_index(path, [review.impact.to_dict() for review in reviews], links, failures)
