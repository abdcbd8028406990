"""Write the impact reports of stations, and their index."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from urllib.parse import quote

from pumpflow.analysis.attention import StationStatus
from pumpflow.analysis.impact import Review
from pumpflow.commands.record.overwriting import refuse_overwriting
from pumpflow.plumbing.files import file_stem_among, write_bytes
from pumpflow.plumbing.progress import in_steps
from pumpflow.plumbing.unit_systems import US, OutputUnits
from pumpflow.schemas.results.impact import Impact


def write_station_report(path: Path, review: Review, units: OutputUnits = US) -> None:
    from pumpflow.reports.html.impact import impact_report  # only a report needs Jinja and Plotly

    write_bytes(path, impact_report(review, units))


def write_index(
    path: Path,
    impacts: Sequence[Impact],
    links: Mapping[str, str],
    failures: Sequence[str],
    status: Sequence[StationStatus] = (),
    units: OutputUnits = US,
) -> None:
    """`links` gives a station's report, relative to the index."""
    from pumpflow.reports.html.fleet import fleet_index

    write_bytes(path, fleet_index(impacts, links, failures, status, units))


def write_fleet_reports(
    root: Path, path: Path, reviews: Sequence[Review], failures: Sequence[str], units: OutputUnits
) -> None:
    """The index at `path`, and the reports beside it. They take its name as a prefix, so two fleets never mix."""
    links, names = {}, [review.impact.station for review in reviews]
    for review in in_steps(reviews, lambda review: review.impact.station):
        report = path.with_stem(f"{path.stem}-{file_stem_among(review.impact.station, names)}")
        refuse_overwriting(root, report)
        write_station_report(report, review, units)
        links[review.impact.station] = quote(report.name)
    write_index(path, [review.impact for review in reviews], links, failures, units=units)
