"""The Station screen, in a real Chromium."""

import csv
import io
import re
from contextlib import ExitStack

import pandas as pd
import pytest
from browser import downloaded, visiting
from building import RATING, archive, frame, steady, steady_record, write_station
from playwright.sync_api import expect
from serving import workbench

pytestmark = pytest.mark.xdist_group("browser")

MARKUP = '<img src="/x" onerror="console.error(1)">'
LINE = "name => document.getElementById('panels').data.find(trace => trace.name === name)"


def settled(page):
    expect(page.locator("#panels[data-drawn]")).to_be_visible()
    expect(page.locator("#finding")).not_to_contain_text("Checking")
    expect(page.locator("body:not([data-busy])")).to_be_visible()


def highest(page, name):
    settled(page)
    return max(value for value in page.evaluate(LINE, name)["y"] if value is not None)


def test_a_spike_is_found_previewed_deleted_and_brought_back_by_keyboard(page, workspace):
    spike = workspace.readings("G388_H")["value"].max()
    page.open("/")
    page.get_by_role("link", name="G388", exact=True).press("Enter")
    assert (highest(page, "Headwater G388_H"), page.url) == (spike, f"{page.origin}/station/G388")
    page.keyboard.press("p")
    expect(page.locator("#finding")).to_have_text("2 of 2: headwater G388_H spikes, 2006-11-17 00:00")
    settled(page)
    line = page.evaluate(LINE, "Headwater G388_H")
    at = line["y"].index(spike)
    assert (line["x"][at], "G388_synthetic_readings.csv.gz" in line["text"][at]) == ("2006-11-17T00:00", True)
    page.locator("#mend").press("Enter")
    expect(page.locator("#effect")).to_contain_text("delete at 2006-11-17 00:00: 1 reading")
    assert (highest(page, "G388_H, with the correction") < 11, workspace.corrections("G388_H")) == (True, [])
    page.keyboard.type(MARKUP)
    page.keyboard.press("Enter")
    expect(page.locator("#finding")).to_have_text("1 finding in this record.")
    assert (highest(page, "Headwater G388_H") < 11, workspace.corrections("G388_H")[0].reason) == (True, MARKUP)
    page.get_by_role("button", name="Undo").press("Enter")
    expect(page.locator("#finding")).to_have_text("2 findings in this record.")
    assert (highest(page, "Headwater G388_H"), workspace.corrections("G388_H")) == (spike, [])
    page.get_by_role("link", name="History").click()
    expect(page.locator("#table")).to_contain_text(MARKUP)


def test_a_drift_is_shown_as_a_difference_and_its_correction_is_previewed(page):
    page.open("/")
    page.open("/station/G388?finding=1")
    expect(page).to_have_url(re.compile("overlay=G388_T2"))
    assert highest(page, "G388_T − G388_T2, daily") == pytest.approx(0.4, abs=0.02)
    page.keyboard.press("m")
    page.keyboard.press("Enter")
    expect(page.locator("#effect")).to_contain_text("drift by 0 to -0.4 from 2006-08-01 00:00 to 2006-09-30 23:00")
    page.go_back()
    expect(page).to_have_url(f"{page.origin}/")


def drag(page, left, right):
    box = page.locator(".nsewdrag[data-subplot=xy2]").bounding_box()
    page.mouse.move(box["x"] + left * box["width"], box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + right * box["width"], box["y"] + 52, steps=4)
    page.mouse.up()


def test_a_drag_zooms_or_chooses_a_span_and_a_stale_page_is_refused(page, workspace):
    page.open("/station/G337?from=2006-01-01&to=2006-04-10")
    settled(page)
    drag(page, 0.305, 0.795)
    expect(page).to_have_url(re.compile(r"from=2006-01-31&to=2006-03-21$"))
    page.go_back()
    expect(page.locator("#span [name=to]")).to_have_value("2006-04-10")
    settled(page)
    page.locator(".nsewdrag[data-subplot=xy2]").click(position={"x": 17, "y": 50})
    expect(page.locator("#day .said")).to_contain_text("G337 on 2006-01-02")
    page.keyboard.press("Escape")
    page.click("#open-correct")
    page.select_option("[name=kind]", "offset")
    settled(page)
    drag(page, 0.105, 0.205)
    expect(page.locator("#correction [name=start]")).to_have_value(re.compile("2006-01-11"))
    page.fill("[name=by]", "0.5")
    expect(page.locator("#effect")).to_contain_text("The days that change at G337: 2006-01-11 to 2006-01-21")
    start, end = (page.input_value(f"#correction [name={name}]") for name in ("start", "end"))
    [effect] = workspace.correct("G337_H", "offset", by=0.4, start=start, end=end, reason="Theirs").effects
    page.fill("#apply [name=reason]", "Mine")
    page.get_by_role("button", name="Apply").click()
    expect(page.locator("#apply")).to_contain_text("G337_H has changed since you looked")
    assert ([one.reason for one in workspace.corrections("G337_H")], effect.days_changed) == (["Theirs"], 11)
    page.get_by_role("button", name="Look again").click()
    expect(page.get_by_role("button", name="Apply")).to_be_enabled()
    assert typed(page, "by", "start", "reason") == ["0.5", start, "Mine"]
    page.fill("[name=by]", "0.4")
    page.get_by_role("button", name="Preview").click()
    expect(page.locator("#effect")).to_contain_text("it stands already")
    expect(page.locator("#apply")).to_contain_text("There is nothing to store")
    assert len(workspace.corrections("G337_H")) == 1
    page.fill("[name=by]", "0.3")
    expect(page.get_by_role("button", name="Apply")).to_be_enabled()
    workspace.correct("G337_H", "offset", by=0.3, start=start, end=end, reason="The same")
    page.get_by_role("button", name="Apply").click()
    expect(page.locator("#apply")).to_contain_text("The same change was stored since this preview")
    assert typed(page, "reason") == ["Mine"]
    page.fill("#correction [name=end]", "2006-01-01")
    expect(page.locator("#correction [name=end]")).to_have_attribute("aria-invalid", "true")


def typed(page, *names):
    return [page.input_value(f"#correct [name={name}]") for name in names]


def test_a_fills_preview_has_its_true_span_and_its_days_and_outlasts_escape_and_a_reload(page, workspace):
    page.open("/station/S13?finding=2")
    settled(page)
    page.click("#mend")
    page.keyboard.type("Logger down")
    times = workspace.readings("S13_T", start="1995-05-19", end="1995-05-23").dropna(subset="value")["time"]
    after = times.diff().idxmax()
    gap = f"from {times[times < times[after]].max():%Y-%m-%d %H:%M} to {times[after]:%Y-%m-%d %H:%M}"
    for interrupt in (lambda: page.keyboard.press("Escape"), page.reload):
        interrupt()
        settled(page)
        page.click("#open-correct")
        expect(page.locator("#effect")).to_contain_text(f"It fills the whole gap, {gap}.")
        assert typed(page, "series", "kind", "start", "reason") == ["S13_T", "fill", "1995-05-21 07:26", "Logger down"]
    expect(page.locator("#effect .days tbody th")).to_have_text(["1995-05-20", "1995-05-21", "1995-05-22"])


def test_all_outlasts_a_reload_and_a_hidden_line_outlasts_a_pan(page):
    page.open("/station/S13")
    settled(page)
    whole = page.get_attribute("#panels", "data-drawn")
    page.click("#next-finding")
    expect(page.locator("#panels")).not_to_have_attribute("data-drawn", whole)
    page.locator(".legend .traces", has_text="Tailwater").locator(".legendtoggle").click()
    expect(page).to_have_url(re.compile("hide=Tailwater"))
    zoomed = page.get_attribute("#panels", "data-drawn")
    page.get_by_role("button", name="Later").click()
    expect(page.locator("#panels")).not_to_have_attribute("data-drawn", zoomed)
    assert page.evaluate(LINE, "Tailwater S13_T")["visible"] == "legendonly"
    page.get_by_role("button", name="All").click()
    expect(page.locator("#panels")).to_have_attribute("data-drawn", whole)
    page.reload()
    settled(page)
    assert page.get_attribute("#panels", "data-drawn") == whole
    page.pdf()
    page.wait_for_function("() => document.querySelector('#panels svg').clientWidth > 1000")
    page.emulate_media(media="print")
    assert (page.locator(":is(button, input, select):visible").count(), page.is_visible("#printed-span")) == (0, True)


def test_down_opens_the_list_of_gauges_with_the_stations_own_first(page):
    page.open("/station/S13?from=1995-05-01&to=1995-05-03")
    settled(page)
    page.locator("#overlay").press("ArrowDown")
    expect(page.locator("#overlay:open")).to_be_visible()
    assert "overlay" not in page.url
    own = page.locator("#overlay optgroup").first.locator("option").all_text_contents()
    assert ("S13_T2" in own, [name for name in own if name.startswith(("G3", "S650"))]) == (True, [])


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """Synthetic stations. EX gives 91 cfs, and 111 with the proposed set, but stands still on 5 March."""
    root = tmp_path_factory.mktemp("small") / "workspace"
    workspace = write_station(root, archive="Q", proposed="new")
    write_station(root, file="NEW", station="NEW", headwater="NEW_H", tailwater="NEW_T", units=[unit("NEW_N")])
    many = [unit("N1") | {"name": "1"}, *(unit(f"N{n}") | {"name": str(n)} for n in range(2, 9))]
    write_station(root, file="BIG", station="BIG", headwater="OLD_H", units=many)
    metric = {key.replace("_ft", "_m"): value for key, value in RATING.items()}
    gauges = {"headwater": "M_H", "tailwater": "M_T", "units": [unit("N1")], "checks": {"range_m": [0, 1.5]}}
    write_station(root, file="M", station="M", system="si", ratings=[metric], **gauges)
    speeds = steady("N1", 1000)
    speeds.loc[speeds["time"].dt.day == 5, "value"] = 0
    others = [steady(f"N{n}", 0) for n in range(2, 9)]
    silent = pd.concat([steady("OLD_H", 2, "2020-09-01", "2020-10-10"), frame("OLD_H", [("2021-03-10", None, "M")])])
    workspace.load(steady_record().query("series != 'N1'"), speeds, archive(90), silent, *others)
    workspace.load(steady("M_H", 2), steady("M_T", 4))
    with workbench(root, "--no-browser") as address:
        yield workspace, address


def unit(speed):
    return {"name": "1", "speed": speed}


@pytest.fixture
def small_page(small):
    with visiting(small[1]) as page:
        yield page


def point_at(page, share):
    """Move the pointer over the flows, to a share of the way along the axis of time."""
    box = page.locator(".nsewdrag").last.bounding_box()
    page.mouse.move(box["x"] + share * box["width"], box["y"] + box["height"] / 2)


def test_a_days_flows_are_under_the_pointer_in_its_dialog_and_in_the_downloaded_plot(small_page, tmp_path):
    page = small_page
    page.open("/station/EX?from=2021-03-01&to=2021-03-10")
    settled(page)
    point_at(page, 0.401)
    expect(page.locator("#day-label")).to_contain_text("2021-03-05 Flow (cfs) Archive: 90 Set old, daily: 0 Set new")
    point_at(page, 0.399)  # the last minutes of the day before
    label = "2021-03-04 Flow (cfs) Archive: 90 Set old, daily: 91 Set new, proposed: 111"
    expect(page.locator("#day-label")).to_have_text(label)
    page.mouse.down()
    page.mouse.up()
    expect(page.locator("#day-flows tbody th")).to_have_text(["Archived", "Computed, set old", "Proposed, set new"])
    expect(page.locator("#day-flows td.number")).to_have_text(["90.000", "91.000", "111.000"])
    name, text = downloaded(page, page.locator("#save-day"))
    assert (name, text.decode().splitlines()[0]) == ("EX_2021-03-04.txt", "EX on 2021-03-04, set old: 91.000 cfs")
    assert {"Archive: 90.000 cfs", "Proposed: 111.000 cfs, from set new"} <= set(text.decode().splitlines())
    page.keyboard.press("Escape")
    page.click("#open-downloads")
    name, html = downloaded(page, page.locator("#save-plot"))
    (tmp_path / name).write_bytes(html)
    page.goto((tmp_path / "EX_plot.html").as_uri())
    page.wait_for_selector("body[data-drawn]")
    point_at(page, 0.399)
    expect(page.locator("#day-label")).to_have_text(label)
    assert page.seen.requests.pop() == page.url


def rows_of(page, control):
    return list(csv.DictReader(io.StringIO(downloaded(page, page.locator(control))[1].decode())))


def test_a_metric_stations_findings_and_readings_are_downloaded_in_metres(small_page):
    page = small_page
    page.open("/station/M?from=2021-03-02&to=2021-03-02")
    settled(page)
    page.click("#open-downloads")
    page.select_option("#downloads select", "M_T")
    rows = [(row["time"], float(row["value"]), row["unit"]) for row in rows_of(page, "#save-readings")]
    assert rows == [(f"2021-03-02 {hour:02}:00:00", 4, "m") for hour in (0, 6, 12, 18)]
    found = next(row for row in rows_of(page, "#save-findings") if row["kind"] == "range")
    assert (found["message"], found["size_m"]) == ("headwater M_H is outside range_m, 0 to 1.5", "")


def test_a_silent_gauge_opens_on_its_last_weeks_in_a_low_window(small_page):
    page = small_page
    page.set_viewport_size({"width": 1280, "height": 585})
    page.open("/station/BIG?series=OLD_H")
    assert highest(page, "Headwater OLD_H") == 2
    assert page.url.endswith("?from=2020-09-12&to=2020-10-13")
    expect(page.locator(".xtick").first).to_be_in_viewport(ratio=1)
    page.set_viewport_size({"width": 1280, "height": 400})  # Eight units no longer fit.
    page.wait_for_function("() => document.getElementById('panels').layout.xaxis.side === 'top'")
    expect(page.locator(".xtick").first).to_be_in_viewport(ratio=1)
    page.mouse.move(600, 260)
    page.mouse.wheel(0, 60)
    page.wait_for_function("() => document.querySelector('.drawing').scrollTop > 0")
    assert page.url.endswith("?from=2020-09-12&to=2020-10-13")
    page.keyboard.down("Control")
    page.mouse.wheel(0, -100)
    expect(page).not_to_have_url(re.compile("from=2020-09-12&"))


def test_a_finding_that_no_correction_mends_offers_none(small, small_page):
    kinds = [found.kind for found in sorted(small[0].check("M"), key=lambda found: found["from"] or "")]
    for kind, is_offered in (("range", True), ("assumed_datum", False)):
        small_page.open(f"/station/M?finding={kinds.index(kind) + 1}")
        expect(small_page.locator("#finding")).to_contain_text(f"{kinds.index(kind) + 1} of")
        expect(small_page.locator("#mend")).to_be_visible(visible=is_offered)


def test_a_station_with_no_readings_names_the_series_that_it_waits_for(small_page):
    small_page.open("/station/NEW")
    expect(small_page.locator("#awaited")).to_contain_text("headwater NEW_H, tailwater NEW_T, speed NEW_N")
    expect(small_page.get_by_role("link", name="Load readings")).to_have_attribute("href", "/load?station=NEW")
    expect(small_page.locator("body.blank:not([data-busy]) #said")).to_be_empty()


def test_a_column_is_chosen_from_a_file_of_two_and_the_form_outlasts_a_restart(tmp_path):
    workspace = write_station(tmp_path / "workspace")
    workspace.load(steady_record())
    file = tmp_path / "backup.csv"
    file.write_text("time,Upstream,Downstream\n2021-03-05 06:00,2.5,4.5\n2021-03-05 12:00,2.25,4.25\n")
    with ExitStack() as first_run:
        address = first_run.enter_context(workbench(workspace.path, "--no-browser"))
        with visiting(address) as page:
            page.open("/station/EX")
            settled(page)
            page.click("#open-correct")
            page.select_option("[name=series]", "TW")
            page.select_option("[name=kind]", "replace")
            page.fill("[name=start]", "2021-03-05 06:00")
            page.fill("[name=end]", "2021-03-05 12:00")
            page.set_input_files("[name=file]", file)
            expect(page.locator("[name=column] option")).to_have_text(["Choose a column…", "Upstream", "Downstream"])
            expect(page.locator("[name=column]")).to_have_attribute("aria-invalid", "true")
            page.select_option("[name=column]", "Downstream")
            page.fill("[name=reason]", "Backup")
            expect(page.get_by_role("button", name="Apply")).to_be_enabled()
            settled(page)
            first_run.close()
            with workbench(workspace.path, "--no-browser"):
                page.get_by_role("button", name="Apply").click()
                page.get_by_role("button", name="Look again").click()
                page.get_by_role("button", name="Apply").click()
                expect(page.locator("#said")).to_contain_text("Corrected TW")
                settled(page)
    corrected = workspace.readings("TW", start="2021-03-05", end="2021-03-05", corrected=True)
    assert (list(corrected["value"]), workspace.corrections()[0].reason) == ([4, 4.5, 4.25, 4], "Backup")
