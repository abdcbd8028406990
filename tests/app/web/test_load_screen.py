"""The Load screen, in a real Chromium."""

import re

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.xdist_group("browser")


def test_a_load_asks_its_question_and_stores_nothing_until_it_is_confirmed(page, workspace):
    page.open("/load")
    text = b"time,SPARE (ft)\n01/06/1996 00:00,1.25\n02/06/1996 01:00,1.5\n"
    page.set_input_files("#files", {"name": "spare gauge.csv", "mimeType": "text/csv", "buffer": text})
    expect(page.locator("#said")).to_contain_text('spare_gauge.csv, line 2: "01/06/1996 00:00" could be month first')
    expect(page.locator("[name=day_first]")).to_be_focused()
    page.select_option("[name=day_first]", "true")
    expect(page.locator("#confirm")).to_be_visible()
    page.fill("[name=datum]", "NAVD88")
    expect(page.locator("#confirm")).to_be_hidden()
    page.keyboard.press("Enter")
    expect(page.locator("#said")).to_contain_text(re.compile("NAVD88.*Dry run: nothing was stored", re.DOTALL))
    assert "SPARE" not in [series.id for series in workspace.series()]
    page.get_by_role("button", name="Confirm the load").click()
    expect(page.locator("#said")).to_contain_text("Loaded, as revision")
    stored = workspace.readings("SPARE").iloc[0]
    assert (str(stored["time"]), stored["value"], stored["datum"]) == ("1996-06-01 00:00:00", 1.25, "NAVD88")
