"""The Flows screen: a station's or a group's totals by period, and its flows as files."""

from pathlib import Path
from typing import Any, Literal

import pyarrow as pa

from pumpflow.analysis.uncertainty import VolumeUncertainty, budget_notes
from pumpflow.commands.export import ExportOptions, export, formats_for
from pumpflow.commands.propose import has_readings
from pumpflow.commands.record.archive import archive_fingerprints, has_archive
from pumpflow.commands.record.chosen import FlowOptions
from pumpflow.commands.text import save_rows
from pumpflow.commands.totals import TotalsOptions, arrow_table, totals
from pumpflow.commands.uncertainty import UncertaintyOptions, uncertainty
from pumpflow.plumbing.unit_systems import UnitsName, common_system
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.station import ARCHIVE
from pumpflow.web.forms import from_page
from pumpflow.web.pages import render
from pumpflow.web.routes import Reply, Site, question
from pumpflow.web.transfers import download_name

_MOST_ROWS = 2000
_STEPS: dict[str, dict[str, Any]] = {"daily": {}, "interval": {"interval": "1h"}, "breakpoints": {"breakpoints": True}}


@question("totals")
def flow_sets(site: Site, *, station: str) -> Reply:
    """Reply with the sets that a station or all of a group's stations have, and the units to start with."""
    view = site.folder.view()
    is_group = station in view.settings.groups
    members = list(map(view.stations.get, view.settings.stations_of(station) if is_group else [station]))
    sets = {"": "In use" if is_group else f"In use ({members[0].in_use})"}
    for name in members[0].sets if members else ():
        if all(member.has_set(name) for member in members):
            sets[name] = f"Set {name}" + " (proposed)" * all(member.proposed == name for member in members)
    if members and all(has_archive(view, member) for member in members):
        sets[ARCHIVE] = "The archive"
    return {
        "sets": list(sets.items()),
        "units": common_system(member.system for member in members),
        "is_empty": bool(members)
        and not any(has_readings(view, one) or archive_fingerprints(view, one) for one in members),
    }


@question("export")
def flow_formats(site: Site, *, station: str, rating_set: str | None = None, units: UnitsName = "us") -> Reply:
    """Reply with the formats in which these flows can be had at each step of time, and whether by unit."""
    view, chosen = site.folder.view(), {"station": station, "rating_set": rating_set, "units": units}
    return {
        "formats": {step: formats_for(view, chosen | keys) for step, keys in _STEPS.items()},
        "has_units": bool(formats_for(view, chosen | {"by_unit": True})),
    }


@question()
def totals_route(site: Site, *, station: str, **given: Any) -> Reply:
    options = from_page(TotalsOptions, given, stations=station)
    rows, units = totals(site.folder, options), options.output_units
    intervals, notes = _intervals(site, options)
    html = render(
        "totals_table.html",
        station=station,
        options=options,
        units=units,
        rows=rows[:_MOST_ROWS],
        every_row=rows,
        intervals=intervals,
        notes=notes,
    )
    return {"html": html}


@question("totals")
def totals_file(site: Site, *, station: str, format: Literal["csv", "xlsx", "parquet"], **given: Any) -> Reply:
    options = from_page(TotalsOptions, given, stations=station)
    rows, units = totals(site.folder, options), options.output_units
    table, (intervals, _) = arrow_table(rows, options), _intervals(site, options)
    for key in ("lower_acft", "upper_acft") if intervals else ():
        ends = [units.value(key, intervals[row.period][key]) if row.period in intervals else None for row in rows]
        table = table.append_column(units.key(key), pa.array(ends, pa.float64()))
    revised = site.folder.view().revised
    what = "totals" if options.by == "all" else f"totals_by_{options.by}"
    name = _name_of_flows(station, what, options, f".{format}")
    return site.downloads.make(name, lambda path: save_rows(table, path, revised, "totals", options.decimals))


@question("totals")
def annual_summary(site: Site, *, station: str, **given: Any) -> Reply:
    options = from_page(TotalsOptions, given, stations=station, by_unit=False)  # it has the units anyway
    name = _name_of_flows(station, "annual_summary", options, ".html")
    return site.downloads.make(name, lambda path: totals(site.folder, options.model_copy(update={"report": path})))


@question()
def export_route(site: Site, *, station: str, format: str, **given: Any) -> Reply:
    """Export to an open file, so that every format gives exactly one, and the workspace keeps no note of it."""
    options = from_page(ExportOptions, given, station=station, format=format, output="-")

    def write(path: Path) -> None:
        with path.open("wb") as file:
            export(site.folder, options.model_copy(update={"output": file}))

    what = "breakpoint" if options.breakpoints else given.get("interval") or "daily"
    ending = "_dbhydro" * (format == "dbhydro") + options.ending
    return site.downloads.make(_name_of_flows(station, f"{what}_flows", options, ending), write)


def _intervals(site: Site, options: TotalsOptions) -> tuple[dict[str, VolumeUncertainty], list[str]]:
    """Return the 95% intervals of the known volumes by period, with their caveats, or else why there are none."""
    if options.rating_set == ARCHIVE:
        return {}, ["The archive has no ratings, so its volumes have no 95% intervals."]
    if options.by_unit or options.by not in ("water-year", "all"):
        return {}, ["For 95% intervals, total all units together, by water year or for the whole period."]
    try:
        found = uncertainty(site.folder, UncertaintyOptions.of(dict(options, station=options.stations[0])))
    except InputError as error:
        return {}, [f"There are no 95% intervals. {error}"]
    known = {one.period: one for one in found if one.missing_days < one.days}
    return known, list(budget_notes(found, options.output_units))


def _name_of_flows(station: str, what: str, options: FlowOptions, ending: str) -> str:
    """Return a name such as `S13_daily_flows_set_2009_WY1996_cfs.csv`."""
    rating_set = {None: "in_use", ARCHIVE: ARCHIVE}.get(options.rating_set, f"set_{options.rating_set}")
    period = [f"WY{year}" for year in options.water_years]
    period += [f"{word}_{day}" for word, day in (("from", options.start), ("to", options.end)) if day]
    unit = options.output_units.key("flow_cfs").removeprefix("flow_")
    words = [station, what, *["by_unit"] * options.by_unit, rating_set, *period, unit]
    return download_name(*words, ending=ending)
