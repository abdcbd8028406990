"""The Load screen, in a real Chromium. All files are synthetic."""

import io
import re

import pandas as pd
import pytest
from browser import visiting
from building import stored, write_station
from playwright.sync_api import expect
from serving import workbench

pytestmark = pytest.mark.xdist_group("browser")


def choose(page, **texts):
    """Choose files, each named for its keyword, and return their cards."""
    contents = {name: text if isinstance(text, bytes) else text.encode() for name, text in texts.items()}
    files = [{"name": f"{name}.csv", "mimeType": "text/csv", "buffer": data} for name, data in contents.items()]
    page.set_input_files("#files", files)
    return [page.get_by_role("region", name=file["name"]).first for file in files]


def levels(day, *values, heading="LEVEL"):
    return f"time,{heading}\n" + "".join(f"{day} 0{hour}:00,{value}\n" for hour, value in enumerate(values))


def store_as(card, series, choice):
    card.get_by_label(f"Store {series} as").select_option(label=choice)


def confirm(page):
    page.get_by_role("button", name="Confirm the load").click()
    expect(page.locator("#said")).to_contain_text("Loaded, as revision")


def expect_no_confirm(page, why):
    expect(page.locator("#confirm .hint")).to_contain_text(why)
    expect(page.get_by_role("button", name="Confirm the load")).to_be_disabled()


def values_on(workspace, series, day):
    return workspace.readings(series, start=day, end=day)["value"].tolist()


def test_two_loggers_go_in_together_and_each_file_has_its_own_answers(page, workspace):
    page.open("/load")
    first, second = choose(
        page,
        intake=levels("1996-06-01", "0.6096,20", "0.9144,21", heading="LEVEL,TEMP"),
        outlet=levels("01/06/1996", 4.25, 4.5),
    )
    expect(first.locator("tbody tr").first).to_contain_text(re.compile(r"0.6096, 0.9144\s+from 1996-06-01 00:00"))
    expect(second).to_contain_text('outlet.csv, line 2: "01/06/1996 00:00" could be month first')
    expect(second.locator("[name=day_first]")).to_have_attribute("aria-invalid", "true")
    expect(first.locator("[name=day_first]")).not_to_have_attribute("aria-invalid", "true")
    second.locator("[name=day_first]").select_option("true")
    store_as(first, "LEVEL", "S13 headwater: S13_H")
    first.get_by_label("Unit of LEVEL").select_option("m")
    store_as(second, "LEVEL", "S13 tailwater: S13_T")
    expect_no_confirm(page, "Answer for 1 series in intake.csv.")
    expect(first).to_contain_text("First: 2 ft NGVD29")
    expect(second).to_contain_text("Taken as ft")
    store_as(first, "TEMP", "Leave out")
    revisions = len(workspace.history())
    confirm(page)
    assert (len(workspace.history()), "TEMP" in [one.id for one in workspace.series()]) == (revisions + 1, False)
    assert values_on(workspace, "S13_H", "1996-06-01") == pytest.approx([2, 3])
    assert values_on(workspace, "S13_T", "1996-06-01") == [4.25, 4.5]
    readings = page.get_by_role("link", name="See the readings of S13")
    expect(readings).to_have_attribute("href", "/station/S13?from=1996-06-01&to=1996-06-01")


def test_a_spare_gauge_is_stored_only_when_kept_and_answers_are_copied_only_on_purpose(page, workspace):
    page.open("/load")
    first, second = choose(page, may=levels("1996-05-20", 1.25), june=levels("1996-06-20", 1.5))
    store_as(first, "LEVEL", "Keep as a series that no station uses")
    first.get_by_label("Name for LEVEL").fill("SPARE")
    first.locator("[name=datum]").fill("NAVD88")
    expect(first).to_contain_text("First: 1.25 NAVD88")
    expect_no_confirm(page, "Answer for 1 series in june.csv.")
    expect(second.locator("[name=datum]")).to_have_value("")
    first.get_by_role("button", name="Copy its answers").click()
    expect(second).to_contain_text("First: 1.5 NAVD88")
    assert "SPARE" not in [series.id for series in workspace.series()]
    confirm(page)
    assert workspace.readings("SPARE")[["value", "datum"]].values.tolist() == [[1.25, "NAVD88"], [1.5, "NAVD88"]]


def test_an_empty_file_and_one_that_changes_nothing_offer_no_confirm(page, workspace, tmp_path):
    (tmp_path / "same.csv").write_text(same := levels("2007-06-01", 9, 9.5, heading="G388_H"))
    workspace.load(tmp_path / "same.csv")
    page.open("/load")
    choose(page, blank="", bare="time,G388_H\n")
    expect_no_confirm(page, "no readings were found")
    choose(page, again=same + "\n")
    expect_no_confirm(page, "would change nothing")


def test_a_workbooks_sheets_are_matched_one_by_one(page, workspace):
    with pd.ExcelWriter(book := io.BytesIO()) as writer:
        for sheet, level in {"In": 10.5, "Out": 12.5}.items():
            pd.DataFrame({"time": ["2007-06-13 00:00"], "LEVEL": [level]}).to_excel(
                writer, sheet_name=sheet, index=False
            )
    page.open("/load")
    [card] = choose(page, book=book.getvalue())
    expect(card.locator("[name=sheet]")).to_have_attribute("aria-invalid", "true")
    card.get_by_role("button", name="Add again").click()
    for place, (sheet, series) in enumerate({"In": "G337 headwater: G337_H", "Out": "G337 tailwater: G337_T"}.items()):
        page.locator(".file [name=sheet]").nth(place).fill(sheet)
        store_as(page.locator(".file").nth(place), "LEVEL", series)
    confirm(page)
    assert [values_on(workspace, name, "2007-06-13") for name in ("G337_H", "G337_T")] == [[10.5], [12.5]]


def test_a_log_a_code_and_a_safeguard_are_each_settled_on_the_page(page, workspace, tmp_path):
    (tmp_path / "raw.csv").write_text(levels("2013-06-01", 3, 3, heading="S650_H"))
    workspace.load(tmp_path / "raw.csv")
    workspace.correct("S650_H", "offset", by=1, start="2013-06-01", end="2013-06-01", reason="Survey")
    page.open("/load")
    log, coded, reviewed = choose(
        page,
        log="Pump,Start,Stop,RPM\n1,2013-06-02 07:30,2013-06-02 16:00,1500\n",
        coded="series,time,value,code\nS650_T1,2013-06-01 00:00,5,ZQ\n",
        reviewed=levels("2013-06-01", 4, 4, heading="S650_H"),
    )
    store_as(log, "1_RPM", "S13 unit 1 speed: S13P-1")
    log.locator("[name=covers]").fill("2013-06-01; 2013-06-30")
    coded.get_by_label("The code ZQ means").select_option("estimated")
    expect(reviewed.locator("[name=corrected]")).to_have_attribute("aria-invalid", "true")
    expect_no_confirm(page, "reviewed.csv cannot be loaded yet")
    assert not re.search(r"--[a-z]|uploads|‹", page.inner_text("main"))
    reviewed.locator("[name=corrected]").select_option("yes")
    confirm(page)
    assert "unknown meaning" not in page.inner_text("#said")
    assert [values_on(workspace, "S13P-1", day) for day in ("2013-06-01", "2013-06-02")] == [[0], [1500, 0]]
    assert values_on(workspace, "S650_H", "2013-06-01") == [4, 4]


def test_answers_outlast_a_reload_a_restart_and_a_stale_page(tmp_path):
    workspace, text = write_station(tmp_path / "workspace"), levels("2021-03-01", 30.48, 60.96)
    with visiting("") as page:
        with workbench(workspace.path, "--no-browser") as address:
            page.visit(address)
            page.open("/load?station=EX")
            expect(page.locator("#wanted")).to_contain_text("no readings yet of: headwater HW, tailwater TW, unit 1")
            [card] = choose(page, logger=text)
            store_as(card, "LEVEL", "EX headwater: HW (no readings yet)")
            card.get_by_label("Unit of LEVEL").select_option("cm")
            page.fill("[name=reason]", "First visit")
            page.reload()
            choose(page, logger=levels("2021-03-01", 40.48, 70.96))  # another logger's, of the same name and size
            expect(card.get_by_label("Unit of LEVEL")).to_have_value("")
            card.get_by_role("button", name="Remove").click()
            choose(page, logger=text)
            expect(card).to_contain_text("First: 1 ft")
        with workbench(workspace.path, "--no-browser"):
            for interrupt in (lambda: None, lambda: workspace.load(pd.DataFrame({"time": ["2021-02-28"], "HW": [9]}))):
                expect(page.get_by_role("button", name="Confirm the load")).to_be_enabled()
                interrupt()
                page.get_by_role("button", name="Confirm the load").click()
                page.get_by_role("button", name="Look again").click()
            confirm(page)
            expect(page.get_by_role("link", name="load the rest")).to_have_attribute("href", "/load?station=EX")
    assert list(stored(workspace, "HW").values()) == pytest.approx([9, 1, 2])
    assert [entry.reason for entry in workspace.history() if entry.reason] == ["First visit"]
