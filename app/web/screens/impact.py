"""The Impact screen: the review of a rating set at a station, a group or the fleet, and the decisions that follow."""

import re
import zipfile
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

from pumpflow.analysis import approval
from pumpflow.analysis.impact import Impact, Review
from pumpflow.analysis.reload import SKIP_REASONS
from pumpflow.commands.adopt import AdoptOptions, adopt
from pumpflow.commands.approve import ApproveOptions, approve
from pumpflow.commands.impact import (
    Analysed,
    ImpactOptions,
    about_failures,
    analyse,
    fleet_reports,
    impacts_among,
    ranked_analyses,
    review,
    what_if_refusal,
    what_if_values,
)
from pumpflow.commands.package import pack, package_path, revision_to_hand_over
from pumpflow.commands.propose import has_readings
from pumpflow.commands.record.archive import has_archive, pending_revisions
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.view import View
from pumpflow.commands.reload import Reloaded, ReloadOptions, reload, why_skipped
from pumpflow.plumbing.clock import ALWAYS, FOREVER, Span, date_ranges, ranges_of_dates, time_text
from pumpflow.plumbing.unit_systems import OutputUnits, UnitsName, common_system
from pumpflow.plumbing.wording import count, listed, number
from pumpflow.reports.fleet import fleet_index
from pumpflow.reports.impact import impact_report
from pumpflow.reports.page import body_of
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.station import ARCHIVE, Station
from pumpflow.web.forms import from_page
from pumpflow.web.pages import render
from pumpflow.web.routes import Reply, Site, change, question
from pumpflow.web.wording import in_page_terms


class _Report(NamedTuple):
    """The analyses that the screen shows, with their messages in the page's words."""

    found: list[Analysed]
    failures: list[str]
    units: OutputUnits
    station: Station | None  # None for a group or the fleet


@question("impact")
def impact_choices(site: Site, *, station: str) -> Reply:
    """Return the sets that a station can compare and the fields of a what-if, or say that it has no readings."""
    view = site.folder.view()
    own = view.stations.get(station)
    sets = list(dict.fromkeys([*own.sets, own.in_use]))  # a dated list has a name of its own
    roles = {own.proposed: " (proposed)", own.in_use: " (in use)"}
    return {
        "has_readings": has_readings(view, own),
        "sets": [{"name": name, "label": name + roles.get(name, "")} for name in sets],
        "has_archive": has_archive(view, own),
        "usual": {"rating_set": own.under_review, "against": ARCHIVE if has_archive(view, own) else own.in_use},
        "what_if": render("impact_what_if.html", station=own, sets=sets, values=what_if_values(own)),
    }


@question()
def impact_route(site: Site, *, station: str | None = None, **given: Any) -> Reply:
    view = site.folder.view()
    found, failures, units, own = _report(view, station, given)
    impacts = impacts_among(found)
    if own:
        page = impact_report(found[0].reviews[0], units)
    else:
        links = {one.station: f"/impact/{quote(one.station, safe='')}" for one in impacts if one.station != station}
        page = fleet_index(impacts, links, failures, units=units)
    proposing = {name: one.proposed for name, one in view.stations.good.items() if one.proposed and not station}
    actions = render(
        "impact_actions.html",
        station=own,
        is_fleet=not station,
        review=found[0].reviews[0] if own else None,
        has_archive=bool(own and has_archive(view, own)),
        proposing=proposing,
        is_empty=not found,
        read_only=site.read_only,
    )
    return {"report": body_of(page), "actions": actions, "proposing": sorted(proposing.items())}


@question("impact")
def impact_file(site: Site, *, station: str | None = None, **given: Any) -> Reply:
    """Make the report as the screen shows it: one page for a station, and a zip of pages for several."""
    found, failures, units, own = _report(site.folder.view(), station, given)
    stem = f"{station or 'fleet'}_impact" + "_what_if" * bool(given.get("what_if"))
    if own:
        page = impact_report(found[0].reviews[0], units)
        return site.downloads.make(f"{stem}.html", lambda file: file.write_bytes(page))
    return site.downloads.make(f"{stem}.zip", partial(_zip, fleet_reports(Path("index.html"), found, failures, units)))


def _report(view: View, name: str | None, given: dict[str, Any]) -> _Report:
    options = from_page(ImpactOptions, given)
    own = view.stations.get(name) if name and name not in view.settings.groups else None
    if own:
        _refuse_bad_what_if(own, options.rating_set or own.under_review, options.what_if)
    elif not (view.stations.good or view.stations.broken):
        return _Report([], [], OutputUnits(), None)
    found, errors = ([analyse(view, name, options)], {}) if name else ranked_analyses(view, (), options)
    system = common_system(each.station.system for one in found for each in one.reviews)
    worded = [
        Analysed(_worded(one.impact), [replace(each, impact=_worded(each.impact)) for each in one.reviews])
        for one in found
    ]
    failures = list(map(in_page_terms, about_failures(errors)))
    return _Report(worded, failures, OutputUnits(system), own)


def _worded(impact: Impact) -> Impact:
    return replace(impact, cautions=[in_page_terms(caution, "impact") for caution in impact.cautions])


def _refuse_bad_what_if(station: Station, rating_set: str, changes: Sequence[str]) -> None:
    """Refuse a what-if that gives no valid ratings, and name the fields at fault, such as `a@3`."""
    if changes and (message := what_if_refusal(station, rating_set, changes)):
        at_fault = [one for one in changes if what_if_refusal(station, rating_set, [one])] or changes
        # Its field is marked, so the message needs neither the file nor a list of the changes.
        message = re.sub(
            r"^.*?‹what_if=.*?›: (ratings\[\d+\](\.|: ))?", "In the what-if, ", message, flags=re.MULTILINE
        )
        raise InputError(message).settled_by(*(one.partition("=")[0] for one in at_fault))


def _zip(pages: Iterable[tuple[Path, bytes]], file: Path) -> None:
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for path, page in pages:
            archive.writestr(path.name, page)


@change()
def adopt_route(site: Site, **given: Any) -> Reply:
    done = adopt(site.folder, from_page(AdoptOptions, given))
    if done.dry_run:
        stores_nothing = all(plan.stores_nothing for plan in done._plans)
        return _preview("impact_adopt.html", plans=done._plans, why_skipped=SKIP_REASONS.get) | {
            "stores_nothing": stores_nothing
        }
    if not done.revision:  # someone else has adopted it since the preview
        return _stored(done.headline(), None, has_package=False)
    adopted = listed([f"set {one.rating_set} at {one.station}" for one in done.stations], 4)
    days = sum(one.reloaded_days for one in done.stations)
    reloaded = f", and reloaded {count(days, 'day')}" * bool(days)
    return _stored(f"Adopted {adopted}{reloaded}, as revision {done.revision}.", done.revision, bool(done.package))


@change()
def reload_route(site: Site, *, station: str, **given: Any) -> Reply:
    before = site.folder.view()
    done = reload(site.folder, from_page(ReloadOptions, given, station=station, all=False))
    assert isinstance(done, Reloaded)  # it is of one station
    if done.repeated:
        sentence = f"This reload of {station} is stored already, so nothing more is stored."
        return _stored(sentence, done.revision, has_package=not done.dry_run) | {"stores_nothing": True}
    if done.dry_run:
        return _preview(
            "impact_reload.html", plan=done._plan, why_skipped=why_skipped, stays_unused=bool(done.config_change)
        )
    published = f"{count(done.days, 'day')}, {done.from_} to {done.to}"
    verb = "Reloaded" if has_archive(before, before.stations.get(station)) else "Published"
    sentence = f"{verb} {station} from set {done.rating_set} as revision {done.revision}: {published}."
    return _stored(sentence, done.revision, has_package=True)


@change()
def approve_route(site: Site, **given: Any) -> Reply:
    done = approve(site.folder, options := from_page(ApproveOptions, given))
    if done.dry_run:
        flows = StationFlows(site.folder.view(), done.station, warns=False)
        shown = {"done": done, "system": flows.station.system, "reviewed": _against_archive(flows, options)}
        return _preview("impact_approve.html", why_skipped=approval.SKIP_REASONS.get, **shown)
    return _stored(f"{done.headline()} That is revision {done.revision}.", done.revision, has_package=False)


def _against_archive(flows: StationFlows, days: ApproveOptions) -> Review | None:
    """Review the flows that are to be approved. An archive that cannot be read is no bar to approving them."""
    with suppress(InputError):
        period = {"start": days.start, "end": days.end, "water_years": days.water_years}
        return review(flows, ImpactOptions.of(period | {"rating_set": flows.station.in_use}))
    return None


def _preview(template: str, **context: Any) -> Reply:
    wording = {"ranges": date_ranges, "ranges_of_dates": ranges_of_dates, "volume": _volume, "when": _when}
    return {"html": render(template, **context, **wording)}


def _volume(acft: float | None, system: UnitsName) -> str:
    units = OutputUnits(system)
    return f"{number(units.value('acft', acft), 'z,.1f')} {units.label('acft')}"


def _when(span: Span) -> str:
    start, stop = (None if ms in (ALWAYS, FOREVER) else time_text(ms).removesuffix(" 00:00") for ms in span)
    return f"from {start or 'the start of the record'} " + (f"until {stop}" if stop else "on")


def _stored(sentence: str, revision: int | None, has_package: bool) -> Reply:
    return {"done": sentence, "revision": revision, "has_package": has_package}


@question()
def package_route(site: Site, *, revision: int) -> Reply:
    view = site.folder.view()
    write = partial(pack, view, revision_to_hand_over(view, revision))
    return site.downloads.make(package_path(view.root, revision).name, write)


@question()
def pending_reloads(site: Site, *, station: str) -> Reply:
    """Return the notice of a station's reloads that no download of its archive has confirmed yet."""
    view = site.folder.view()
    if not (own := view.stations.good.get(station)):
        return {}
    pending = pending_revisions(view, own)
    return {"html": render("pending.html", station=own, revisions=pending, read_only=site.read_only)} if pending else {}
