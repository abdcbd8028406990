"""The Fleet screen, in a real Chromium."""

import csv
import re

import pytest
from browser import downloaded, visiting
from playwright.sync_api import expect
from serving import workbench

from pumpflow import Workspace

pytestmark = pytest.mark.xdist_group("browser")


def test_the_fleet_is_sorted_and_filtered_by_date_and_by_kind_of_finding(page):
    page.open("/")
    names = page.locator("tbody tr:visible th")
    page.get_by_role("button", name="Newest reading").click()
    expect(names).to_have_text([re.compile(name) for name in ("S13", "G3", "G3", "S650")])
    page.fill("[name=filter]", "2013")
    expect(names).to_have_text(["S650"])
    page.fill("[name=filter]", "gauge drift")
    expect(names).to_have_text(["G388"])
    expect(page.locator("[data-station=G388] .found")).to_have_text(["gauge drift", "spike"])
    expect(page.get_by_role("button", name="Missing, last 30 days")).to_be_visible()
    page.get_by_role("link", name="spike").click()
    expect(page.locator("#finding")).to_contain_text("headwater G388_H spikes")


def test_a_stations_name_finds_only_that_station_though_others_messages_mention_it(page, workspace):
    file = workspace.path / "config/stations/G337.toml"
    file.write_text(re.sub("record_ends.*", "", file.read_text("utf-8")), "utf-8")
    page.open("/")
    expect(page.locator("[data-station=G337]")).to_contain_text("the fleet's newest reading, which is at S650")
    expect(page.get_by_role("link", name="See its last weeks")).to_have_attribute("href", "/station/G337?series=G337_H")
    page.fill("[name=filter]", "s650")
    expect(page.locator("tbody tr:visible th")).to_have_text(["S650"])


def test_the_table_is_downloaded_and_prints_without_its_controls(page):
    page.open("/")
    name, content = downloaded(page, page.get_by_role("button", name="Download the table"))
    rows = {row["station"]: row for row in csv.DictReader(content.decode().splitlines())}
    assert (name, rows["S13"]["verdict"], "6.72%" in rows["S13"]["needs_a_person"]) == ("fleet.csv", "reload", True)
    page.emulate_media(media="print")
    expect(page.locator("header:visible, input:visible, button:not(.sort):visible")).to_have_count(0)
    expect(page.get_by_role("columnheader", name="Verdict")).to_be_visible()
    expect(page.get_by_text("Verdict", exact=True)).to_be_visible()


def test_an_empty_workspace_leads_to_a_first_station_and_then_to_loading(tmp_path):
    Workspace(tmp_path / "new").init()
    with workbench(tmp_path / "new", "--no-browser") as address, visiting(address) as page:
        page.goto(address)
        expect(page.get_by_text("This workspace has no station yet")).to_be_visible()
        assert "token" not in page.url
        page.locator("#first-steps").get_by_role("button", name="Add a station…").click()
        for name, value in {"station": "MINE", "datum": "NAVD88", "pumps": "2", "capacity": "100"}.items():
            page.fill(f"#add [name={name}]", value)
        expect(page.locator("#add [name=design_speed]")).to_have_attribute("aria-invalid", "true")
        page.select_option("#add [name=logs]", "on/off")
        page.get_by_role("button", name="Add", exact=True).click()
        row = page.locator("[data-station=MINE]")
        expect(row).to_contain_text("no readings yet of headwater MINE_H, tailwater MINE_T, status MINE_ON1, status")
        expect(row).not_to_contain_text(re.compile("fail", re.IGNORECASE))
        expect(row.get_by_role("link", name="Load readings")).to_have_attribute("href", "/load?station=MINE")
