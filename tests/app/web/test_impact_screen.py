"""The Impact screen, on synthetic stations whose set `old` gives 91 cfs for ten days, and whose set `new` gives 111."""

import csv
import io
import re
import zipfile

import pandas as pd
import pytest
from browser import downloaded
from building import RATING, archive, steady_record, write_settings, write_station
from playwright.sync_api import expect
from serving import workbench

from pumpflow.formats.config.what_if import changed_ratings, present_values
from pumpflow.schemas.errors import InputError
from pumpflow.web.routes import Site
from pumpflow.web.screens import impact as screen
from pumpflow.web.transfers import Downloads, Uploads

pytestmark = pytest.mark.xdist_group("browser")

# At a head of 3 ft, which is 0.9144 m, the new set gives 3 − 0.9144² = 2.16387 m³/s.
METRIC = {"case": 8, "b": -1, "c": 2, "design_rpm": 1000, "centerline_m": 1.524}


def fleet(root):
    for name in ("EX", "A", "B", "C"):
        workspace = write_station(root, file=name, station=name, archive="Q", proposed="new")
    ratings = [METRIC | {"set": "old", "a": 2.5}, METRIC | {"set": "new", "a": 3}]
    write_station(root, file="NEW", station="NEW", system="si", proposed="new", ratings=ratings)
    unread = {"headwater": "X", "tailwater": "Y", "units": [{"name": "1", "speed": "Z"}]}
    write_station(root, file="BARE", station="BARE", **unread)
    write_settings(workspace, '[groups.BASIN]\nadd = ["A", "B"]\n')
    workspace.load(pd.concat([steady_record(), archive()]), unit={"HW": "ft", "TW": "ft"})
    return workspace


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    workspace = fleet(tmp_path_factory.mktemp("impact") / "workspace")
    with workbench(workspace.path, "--no-browser") as address:
        yield workspace, address


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def confirm(page, action):
    page.fill("dialog[open] [name=reason]", "Reviewed")
    button(page.locator("dialog[open]"), action).click()


def package_of(page, control):
    """Return a downloaded package's name, and the station, first day and days of each row of its manifest."""
    name, content = downloaded(page, control)
    rows = csv.DictReader(zipfile.ZipFile(io.BytesIO(content)).read("manifest.csv").decode().splitlines())
    return name, [(row["station"], row["from"], int(row["days"])) for row in rows]


def test_a_what_if_renews_the_report_which_is_downloaded_and_printed_as_it_stands(page):
    page.open("/impact/EX")
    report, a, b = page.locator("#report"), page.locator("[name='a@2']"), page.locator("[name='b@2']")
    expect(report).to_contain_text("21.98% more water than the archive")  # 111 / 91
    expect(page.locator("#report .cartesianlayer").first).to_be_attached()
    expect(a).to_have_value("120")
    expect(page.locator("[name='a@1']")).to_be_hidden()
    a.fill("102")
    b.fill("2")
    expect(page.locator("#problems")).to_contain_text("In the what-if, b is 2, but should be less than 0.")
    assert [field.get_attribute("aria-invalid") for field in (a, b)] == [None, "true"]
    b.fill("-1")
    page.reload()
    expect(report).to_contain_text("Keep: set new with the what-if gives 2.20% more water")  # 93 / 91
    for name in ("Adopt…", "Reload…"):
        expect(button(page, name)).to_be_disabled()
    name, content = downloaded(page, button(page, "Download the report"))
    assert (name, b"what-if gives 2.20% more" in content, b"a@2=102" in content) == ("EX_impact_what_if.html", 1, 1)
    page.emulate_media(media="print")
    expect(page.locator("button:visible, input:visible, select:visible, #next-step:visible")).to_have_count(0)
    expect(report).to_be_visible()
    page.emulate_media(media="screen")
    button(page, "Back to today’s values").click()
    expect(report).to_contain_text("21.98% more water")
    expect(a).to_have_value("120")


def test_a_reload_stores_the_days_that_it_showed_and_is_pending_until_it_is_undone(page, workspace):
    workspace.approve("EX", start="2021-03-01", end="2021-03-02", reason="Early")
    page.open("/impact/EX?against=new&start=2021-03-04&end=2021-03-05")
    button(page, "Reload…").click()
    dialog = page.locator("dialog[open]")
    expect(dialog).to_contain_text(
        "from 2021-03-04 to 2021-03-05: Reload: set new gives 21.98% more water than the arch"
    )
    dialog.get_by_role("radio", name="Water year").check()
    expect(dialog).to_contain_text("Give a water year.")
    expect(button(dialog, "Reload")).to_be_disabled()
    dialog.locator("[name=water_years]").fill("2021")
    expect(dialog.get_by_role("row", name="To publish")).to_have_text(re.compile(r"10\s+2021-03-01 to 2021-03-10"))
    expect(dialog).to_contain_text("differs from 2 approved days, 2021-03-01 to 2021-03-02")
    expect(dialog).to_contain_text("hold 2,201.7 ac-ft, in place of the archive’s 1,805.0 ac-ft")  # × 86,400 / 4,356
    confirm(page, "Reload")
    package = package_of(page, button(page, "Download the package"))
    revision = workspace.history()[-1].revision
    assert package == (f"reload_{revision}.zip", [("EX", "2021-03-01", 10)])
    expect(page.get_by_role("link", name="Undo in History")).to_have_attribute("href", "/history?name=EX")

    page.open("/station/EX")
    expect(page.locator("#pending")).to_contain_text("A reload is pending.")
    assert package_of(page, page.locator("#pending button")) == package
    workspace.revert(revision)
    page.locator("#pending button").click()
    expect(page.locator("#pending")).to_contain_text("must not be handed over")


def test_a_refusal_that_needs_force_offers_it(page, workspace):
    page.open("/impact/C?rating_set=old")
    expect(button(page, "Adopt…")).to_be_disabled()
    expect(page.locator("#next-step")).to_contain_text("Set old is in use already")
    button(page, "Reload…").click()
    expect(page.locator("dialog[open]")).to_contain_text("To reload anyway, add “Force”.")
    page.check("dialog[open] [name=force]")
    confirm(page, "Reload")
    expect(page.locator("#said")).to_contain_text("Reloaded C from set old")
    assert workspace.history("C")[-1].reload.forced


def test_a_new_metric_station_is_led_from_its_proposed_set_to_a_package(page):
    page.open("/impact/NEW")
    expect(page.locator("#report")).to_contain_text("30.05% more water than set old")  # 2.16387 / 1.66387
    expect(page.locator("[name='centerline_m@2']")).to_have_value("1.524")
    for action in ("Adopt", "Publish"):
        expect(page.locator("#actions .main")).to_have_text(f"{action}…")
        page.click("#actions .main")
        if action == "Publish":
            expect(page.locator("dialog[open]")).to_contain_text("hold 1,869,586.0 m")  # 2.16387264 × 864,000
        confirm(page, action)
    expect(page.locator("#said")).to_contain_text("Published NEW from set new")
    assert package_of(page, button(page, "Download the package"))[1] == [("NEW", "2021-03-01", 10)]
    expect(page.locator("#pending")).to_contain_text("A reload is pending.")


def test_a_group_and_a_station_with_no_readings_are_offered_no_decision(page):
    page.open("/impact/BASIN")
    expect(page.locator("#report")).to_contain_text("The group BASIN.")
    expect(page.locator("#actions button")).to_have_text(["Download the reports (zip)", "Print"])
    page.open("/impact/BARE")
    expect(page.get_by_role("link", name="Load its readings")).to_be_visible()
    expect(page.get_by_role("button")).to_have_count(0)


def test_the_fleet_is_ranked_and_the_chosen_stations_are_adopted_with_one_package(page):
    page.open("/impact")
    expect(page.locator("#report")).to_contain_text("BARE was not analysed")
    name, content = downloaded(page, button(page, "Download the reports (zip)"))
    pages = zipfile.ZipFile(io.BytesIO(content))
    linked = set(re.findall(r'<a href="(index-\w+.html)"', pages.read("index.html").decode()))
    assert (name, len(linked), set(pages.namelist())) == ("fleet_impact.zip", 5, {"index.html", *linked})
    button(page, "Adopt all proposed…").click()
    for box in page.locator("#stations input").all():
        box.set_checked(box.get_attribute("value") in ("A", "B"))
    expect(page.locator("dialog[open] h3")).to_have_text(["A", "B"])
    confirm(page, "Adopt")
    rows = package_of(page, button(page, "Download the package"))[1]
    assert rows == [("A", "2021-03-01", 10), ("B", "2021-03-01", 10)]


def site_of(workspace, read_only=False):
    return Site(workspace._folder, read_only, Uploads(workspace.path), Downloads())


def test_a_read_only_workbench_offers_no_decision_and_gives_a_package_without_writing(tmp_path):
    workspace = fleet(tmp_path)
    done, site = workspace.reload("EX", reason="Reviewed"), site_of(workspace, read_only=True)
    written = done.package.read_bytes()
    done.package.unlink(), done.file.unlink()
    assert site.downloads.take(screen.package_route(site, revision=2)["download"]).read_bytes() == written
    assert list(done.package.parent.iterdir()) == []
    assert ["data-open" in screen.impact_route(site, station=name)["actions"] for name in ("EX", None)] == [False] * 2
    with pytest.raises(InputError, match="reloaded no archive"):
        screen.package_route(site, revision=1)
    assert "pending" in screen.pending_reloads(site, station="EX")["html"]
    workspace.load(archive(111), replace=True)
    assert screen.pending_reloads(site, station="EX") == {}
    site.downloads.discard_all()


def test_a_preview_gives_the_skipped_days_and_why(tmp_path):
    workspace = write_station(tmp_path, archive="Q", proposed="new")
    marked = archive().assign(code=["", "", "E", *[""] * 7])
    workspace.load(steady_record(), marked)
    workspace.approve("EX", start="2021-03-09", end="2021-03-10", reason="Early")
    site, tried = site_of(workspace), {"dry_run": True, "reason": "A preview"}

    def rows(reply):
        cells = (
            re.sub(r"<.*?>", " ", row).split() for row in re.findall(r"<tr>\n(.*?)</tr>", reply["html"], re.DOTALL)
        )
        return list(map(" ".join, cells))

    assert rows(screen.adopt_route(site, stations=["EX"], **tried)) == [
        "To publish 7 2021-03-01 to 2021-03-02, 2021-03-04 to 2021-03-08",
        "Skipped: days approved with other values 2 2021-03-09 to 2021-03-10",
        "Skipped: days that the archive marks as estimated 1 2021-03-03",
    ]
    approval = screen.approve_route(site, station="EX", start="2021-02-27", end="2021-03-02", **tried)
    assert rows(approval) == [
        "To approve 2 2021-03-01 to 2021-03-02",
        "Skipped: days outside the period of record 2 2021-02-27 to 2021-02-28",
    ]
    assert ("the same volume as the archive" in approval["html"], len(workspace.history())) == (True, 2)
    site.downloads.discard_all()


@pytest.mark.parametrize(
    ("rating", "keys", "fields"),
    [
        (
            RATING | {"centerline_ft": None, "invert_ft": 4, "diameter_ft": 2, "siphon": {"k": 20}},
            {"units": [{"name": "1", "speed": "N1", "siphon": "V"}]},
            {"a": "100", "b": "-1", "c": "2", "design_rpm": "1000", "invert_ft": "4", "diameter_ft": "2"}
            | {"siphon.k": "20", "siphon.n": "0.5", "siphon.reverse_k": ""},
        ),
        (
            {"set": "old", "case": "table", "heads_m": [0, 1], "flows_m3s": [3, 2.5], "design_speed": 50},
            {"system": "si", "speed_unit": "Hz"},
            {"heads_m": "[0, 1]", "flows_m3s": "[3, 2.5]", "design_speed": "50", "centerline_m": ""},
        ),
    ],
)
def test_a_what_ifs_fields_have_the_files_values_which_change_nothing(tmp_path, rating, keys, fields):
    station = write_station(tmp_path, ratings=[rating], **keys)._folder.view().stations.get("EX")
    assert present_values(station) == {1: fields}
    changes = [f"{key}@1={value}" for key, value in fields.items() if value]
    assert [one.model_dump() for one in changed_ratings(station, "old", changes)] == [station.ratings[0].model_dump()]


def test_a_blank_water_year_is_asked_for_and_is_not_the_whole_record(page):
    page.open("/impact/EX")
    expect(page.locator("#report")).not_to_be_empty()
    page.locator("#question").get_by_role("radio", name="Water year").check()
    expect(page.locator("#problems")).to_contain_text("Give a water year.")
    expect(page.locator("#report")).to_be_empty()
    expect(page.locator("#actions")).to_be_empty()
