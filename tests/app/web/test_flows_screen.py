"""The Flows screen of a read-only workbench, in Chromium. Each of EX's two units gives 91 cfs for ten days."""

import io
import re
from functools import partial
from xml.etree import ElementTree

import pandas as pd
import pytest
from adoption_kit import ACRE_FEET, everything
from browser import downloaded
from building import RATING, archive, steady, steady_record, write_settings, write_station
from playwright.sync_api import expect
from serving import workbench

from pumpflow import Workspace

read_excel = partial(pd.read_excel, engine="openpyxl")
pytestmark = pytest.mark.xdist_group("browser")
METRIC = {"set": "old", "case": 8, "a": 10, "b": -1, "c": 1, "design_rpm": 1000, "centerline_m": 5}  # 7 m³/s


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    root = tmp_path_factory.mktemp("flows") / "workspace"
    workspace = write_station(root, archive="Q", units=[{"name": "1", "speed": "N1"}, {"name": "2", "speed": "N2"}])
    write_station(root, file="M", station="M", system="si", headwater="MH", tailwater="MT", ratings=[METRIC])
    write_station(root, file="NEW", station="NEW", headwater="A", tailwater="B", units=[{"name": "1", "speed": "C"}])
    write_station(root, file="ONE", station="ONE", ratings=[RATING])
    write_settings(workspace, '[groups.BOTH]\nadd = ["EX", "ONE"]\n')
    workspace.load(steady_record(), steady("N2", 1000), archive(180), steady("MH", 2), steady("MT", 4))
    before = everything(workspace)
    with workbench(root, "--no-browser", "--read-only") as address:
        yield workspace, address
    assert everything(workspace) == before


def shows(page, *texts):
    in_order = re.compile(".*".join(map(re.escape, texts)), re.DOTALL)
    expect(page.locator("#table")).to_contain_text(in_order, use_inner_text=True)


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def offered(page, name):
    return page.locator(f"[name={name}] option:not([disabled])")


def test_the_table_follows_each_answer_and_outlasts_a_reload(page):
    page.open("/flows/EX")
    shows(page, "Flows in use, by month", "2021-03", "31", "21", "–", f"{1820 * ACRE_FEET:,.1f}")
    page.get_by_label("Rating set").select_option("new")
    page.get_by_label("Each pump unit").check()
    page.get_by_role("radio", name="Dates").check()
    page.get_by_label("From").fill("2021-03-09")
    page.locator("[name=end]").fill("March")
    expect(page.locator("[name=end]")).to_have_attribute("aria-invalid", "true")
    expect(button(page, "CSV")).to_be_disabled()
    expect(page.locator("#limits")).to_contain_text("nothing to download")
    page.reload()
    page.locator("[name=end]").fill("2021-03-10")
    shows(page, "Set new", "by unit", "2021-03-09 to 2021-03-10", *[f"{2 * 111 * ACRE_FEET:,.1f}"] * 2)
    page.get_by_role("radio", name="Water year").check()
    page.locator("[name=water_years]").fill("2021")
    shows(page, "2020-05-01 to 2021-04-30", f"{10 * 111 * ACRE_FEET:,.1f}")  # the dates no longer count
    page.emulate_media(media="print")
    expect(page.locator(":is(button, input, select):visible")).to_have_count(0)


def test_the_totals_are_shown_and_downloaded_with_their_intervals(page, workspace):
    [expected] = workspace.uncertainty("EX")
    page.open("/flows/EX?by=water-year")
    shows(page, "WY2021", f"{expected.lower_acft:,.1f} to {expected.upper_acft:,.1f}")
    for label, ending, read in [
        ("CSV", "csv", pd.read_csv),
        ("Excel", "xlsx", read_excel),
        ("Parquet", "parquet", pd.read_parquet),
    ]:
        name, content = downloaded(page, button(page, label))
        assert name == f"EX_totals_by_water-year_in_use_cfs.{ending}"
        [row] = read(io.BytesIO(content))[["known_volume_acft", "lower_acft", "upper_acft"]].to_numpy().tolist()
        assert row == pytest.approx([1820 * ACRE_FEET, expected.lower_acft, expected.upper_acft])
    name, content = downloaded(page, button(page, "Annual summary"))
    assert name == "EX_annual_summary_in_use_cfs.html"
    assert "water year 2021" in content.decode().lower()
    assert f"{1820 * ACRE_FEET:,.1f}" in content.decode()


def flows_in(name, content, tmp_path):
    if name.endswith(".xml"):
        return [float(event.get("value")) for event in ElementTree.fromstring(content).findall(".//{*}event")]
    if name.endswith((".dss", "_dbhydro.csv")):
        (file := tmp_path / name).write_bytes(content)
        (root := tmp_path / file.suffix[1:]).mkdir()
        (reader := Workspace(root)).load(file)
        return reader.sql("SELECT value FROM readings")["value"].tolist()
    read = {"csv": pd.read_csv, "xlsx": read_excel, "parquet": pd.read_parquet}[name.rpartition(".")[2]]
    return read(io.BytesIO(content))["flow_cfs"].tolist()


def test_each_format_holds_every_unit_under_a_name_that_says_so(page, tmp_path):
    page.open("/flows/EX?rating_set=new&by_unit=true&start=2021-03-02&end=2021-03-04")
    endings = {"dbhydro": "_dbhydro.csv", "fews": ".xml"}
    for format_name in ("dbhydro", "csv", "parquet", "xlsx", "dss", "fews"):
        page.get_by_label("Format").select_option(format_name)
        name, content = downloaded(page, button(page, "Download the flows"))
        ending = endings.get(format_name, f".{format_name}")
        assert name == f"EX_daily_flows_by_unit_set_new_from_2021-03-02_to_2021-03-04_cfs{ending}"
        assert flows_in(name, content, tmp_path) == pytest.approx([111] * 6)
    page.get_by_label("Format").select_option("csv")
    page.get_by_label("Step").select_option("interval")
    page.locator("[name=interval]").select_option("6h")
    name, content = downloaded(page, button(page, "Download the flows"))
    assert name.startswith("EX_6h_flows")
    assert flows_in(name, content, tmp_path) == pytest.approx([111] * 24)
    page.get_by_label("Step").select_option("breakpoints")
    name, content = downloaded(page, button(page, "Download the flows"))
    assert name.startswith("EX_breakpoint_flows")
    assert set(flows_in(name, content, tmp_path)) == {111}


def test_only_what_goes_together_is_offered(page):
    page.open("/flows/EX?by_unit=true")
    shows(page, "by unit")
    page.get_by_label("Step").select_option("interval")
    expect(offered(page, "format")).to_have_text(["CSV", "Excel", "Parquet", "HEC-DSS", "Delft-FEWS"])
    expect(page.locator("#limits")).to_contain_text("DBHYDRO takes only")
    page.get_by_label("Rating set").select_option("archive")
    shows(page, "The archive, by month, from", f"{1800 * ACRE_FEET:,.1f}")
    expect(offered(page, "_step")).to_have_text(["Daily means"])
    expect(page.locator("[name=interval]")).to_be_hidden()
    expect(page.get_by_label("Each pump unit")).to_be_hidden()
    page.open("/flows/BOTH?by=all")
    shows(page, f"{3 * 910 * ACRE_FEET:,.1f}", " to ")
    expect(offered(page, "rating_set")).to_have_text(["In use", "Set old"])
    expect(offered(page, "_step")).to_have_text(["Daily means"])


def test_a_metric_station_is_in_metres_and_an_empty_one_says_so(page):
    page.open("/flows/M?by=all")
    shows(page, "Volume (m³)", f"{7 * 10 * 86_400:,}", "7.000")
    name, content = downloaded(page, button(page, "Download the flows"))
    assert name == "M_daily_flows_in_use_m3s.csv"
    assert pd.read_csv(io.BytesIO(content))["flow_m3s"].tolist() == pytest.approx([7] * 10)
    page.open("/flows/NEW")
    expect(page.get_by_text("No readings of NEW are loaded yet")).to_be_visible()
    expect(page.locator(":is(button, main a):visible")).to_have_count(0)
