"""The Meters screen, in a real Chromium."""

import csv
import re

import numpy as np
import pytest
from browser import downloaded, visiting
from building import write_station
from meter_kit import by_day, metered_station, times
from playwright.sync_api import expect
from serving import workbench

pytestmark = pytest.mark.xdist_group("browser")


def test_the_meters_are_seen_downloaded_and_proposed_from(tmp_path):
    time = times(59)
    on = by_day(time, 6, 18)
    flow = 91 * on * np.where(time.month == 1, 0.9, 0.8) * np.random.default_rng(1).normal(1, 0.001, len(time))
    workspace = metered_station(tmp_path / "workspace", time, [on], {"Q": flow})
    write_station(workspace.path, file="BARE", station="BARE")
    with workbench(workspace.path, "--no-browser") as address, visiting(address) as page:
        page.open("/meters/BARE")
        expect(page.locator("main")).to_contain_text("BARE names no flow meter")
        page.open("/meters/EX")
        expect(page.locator("#report")).to_contain_text("The metered volume is 0.85")  # (31 × 0.9 + 28 × 0.8) / 59
        page.select_option("[name=by]", "month")
        page.get_by_role("radio", name="Water year").check()
        expect(page.locator("#said")).to_contain_text("Give a water year.")
        expect(page.locator("#report")).to_be_empty()
        page.get_by_role("radio", name="Dates").check()
        page.fill("[name=end]", "1985-01-31")
        expect(page.locator("#report")).to_contain_text("The metered volume is 0.900 of the rated")
        page.reload()
        expect(page.locator("#report")).to_contain_text("The same, by period")
        name, content = downloaded(page, page.get_by_role("button", name="The table, as CSV"))
        [_, row] = csv.DictReader(content.decode().splitlines())
        assert (name, row["period"], float(row["ratio"])) == ("EX_meters.csv", "1985-01", pytest.approx(0.9, abs=1e-3))
        name, content = downloaded(page, page.get_by_role("button", name="The report"))
        assert (name, b"The metered volume is 0.900" in content) == ("EX_meters.html", True)
        page.get_by_role("button", name="Propose scaled ratings…").click()
        expect(page.locator("#propose")).to_contain_text(re.compile(r"unit 1 is scaled by 0\.(900\d|899\d)"))
        expect(page.locator("#propose")).to_contain_text(re.compile(r"(10\.0|9\.9)\d% less water"))
        assert len(workspace.history()) == 1
        page.get_by_role("button", name="Propose", exact=True).click()
        expect(page.get_by_role("link", name="Review and adopt them")).to_be_visible()
    assert [entry.proposed for entry in workspace.stations()] == [None, "metered"]
