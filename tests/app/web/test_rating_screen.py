"""The Rating screen in a real Chromium. The synthetic curve is exactly Q = 115 − H², and the head is 3 ft."""

import io
import zipfile

import openpyxl
import pytest
from adoption_kit import keys_of, proposing, study
from browser import downloaded, visiting
from playwright.sync_api import expect
from serving import workbench

pytestmark = pytest.mark.xdist_group("browser")


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    workspace = proposing(tmp_path_factory.mktemp("rating") / "workspace", proposed=None)
    with workbench(workspace.path, "--no-browser") as address:
        yield workspace, address


def makers_workbook(path):
    book = openpyxl.Workbook()
    book.active.append(["A synthetic pump"])
    sheet = book.create_sheet("Test")
    points = [[h, (115 - h * h) * 448.83, 80] for h in (1, 2, 3, 4, 6)]
    for row in [["Speed", 1000], [], ["Head", "Capacity", "Efficiency"], ["ft", "US gpm", "%"], *points, ["The end"]]:
        sheet.append(row)
    book.save(path)
    return path


def action(page, name):
    return page.get_by_role("button", name=name, exact=True)


def test_a_makers_workbook_leads_to_a_proposal_and_to_files_that_rate_takes(page, workspace, tmp_path):
    page.open("/rating/EX")
    expect(page.locator("[name=outlet_level]")).to_have_value("5")
    page.fill("[name=set_name]", "maker")
    page.reload()
    expect(page.locator("[name=set_name]")).to_have_value("maker")
    name, table = downloaded(page, action(page, "Download as CSV"))
    assert (name, table.decode().splitlines()[1]) == (
        "EX_ratings.csv",
        'In use,old,all units,"Case 8: a = 100, b = -1, c = 2 at 1000 rpm",5,',
    )
    page.set_input_files("[name=pump_curve]", makers_workbook(tmp_path / "Acme 42.xlsx"))
    expect(page.locator("fieldset.asked")).to_contain_text("Read 5 rows")
    expect(action(page, "Propose")).to_be_disabled()
    page.select_option("[name=curve_column_0]", label="Static head, ft")
    expect(page.locator("#said")).to_contain_text("Reload: set maker gives 16.48% more water")  # 106 cfs for 91
    expect(page.locator("#report .js-plotly-plot").first).to_be_visible()

    name, report = downloaded(page, action(page, "Download the report"))
    assert (name, b"115.00 r" in report, b"16.48% more" in report) == ("EX_rating_report.html", True, True)
    zipfile.ZipFile(io.BytesIO(downloaded(page, action(page, "Download the study’s files"))[1])).extractall(tmp_path)
    assert workspace.rate(tmp_path / "EX_maker_study.toml").fit.estimates == pytest.approx([115, -1, 2], abs=1e-5)
    page.emulate_media(media="print")
    expect(page.locator(":is(button, input, select):visible")).to_have_count(0)
    page.emulate_media(media="screen")

    workspace.correct("HW", "offset", by=1, reason="Theirs")
    action(page, "Propose").click()
    action(page, "Look again").click()
    expect(page.locator("#said")).to_contain_text("21.98% more water")  # 111 cfs, at 2 ft
    action(page, "Propose").click()
    expect(page.get_by_role("link", name="Review and adopt it")).to_have_attribute("href", "/impact/EX")
    expect(page.locator("#ratings")).to_contain_text("Proposed: maker")
    assert keys_of(workspace)["proposed"] == "maker"


def test_the_examples_give_a_rating_once_the_marked_fields_are_filled(page, tmp_path):
    page.set_viewport_size({"width": 1280, "height": 585})
    page.open("/rating/EX")
    page.get_by_label("A file", exact=True).check()
    for n, field in enumerate(["pump_curve", "gaugings"]):
        name, example = downloaded(page, action(page, "Download an example").nth(n))
        (tmp_path / name).write_bytes(example)
        page.set_input_files(f"[name={field}]", tmp_path / name)
    expect(page.locator("[name=inner_diameter]")).to_have_attribute("aria-invalid", "true")
    action(page, "Go to the field").press("Enter")
    expect(page.locator("[name=inner_diameter]")).to_be_in_viewport()
    page.keyboard.type("42")
    page.keyboard.press("Tab")
    page.keyboard.type("80")
    expect(page.locator("#report")).to_contain_text("The 5 gaugings average")
    expect(action(page, "Propose")).to_be_enabled()


def test_a_studys_own_files_can_be_added_one_by_one(page, tmp_path):
    file = study(tmp_path / "study", 115, rating_set="own")
    page.open("/rating/EX")
    page.get_by_label("I have a study file").check()
    page.set_input_files("#study-files", file)
    expect(page.locator("#said")).to_contain_text("study.toml: curve: it names curve.csv, which was not uploaded")
    page.set_input_files("#study-files", file.with_name("curve.csv"))
    expect(action(page, "Propose")).to_be_enabled()


def test_a_read_only_workbench_shows_the_ratings_and_no_form(workspace):
    with workbench(workspace.path, "--no-browser", "--read-only", "--port", "0") as address, visiting(address) as page:
        page.open("/rating/EX")
        expect(page.locator("#ratings")).to_contain_text("In use: old")
        expect(page.locator("form")).to_have_count(0)


def test_the_answers_on_a_files_columns_outlast_another_first_line_and_a_new_page(page, tmp_path):
    file = makers_workbook(tmp_path / "Acme.xlsx")
    page.open("/rating/EX")
    page.set_input_files("[name=pump_curve]", file)
    page.select_option("[name=curve_column_0]", "tsh_ft")
    page.fill("[name=curve_skip_lines]", "9-10")
    page.fill("[name=curve_first_line]", "6")
    page.keyboard.press("Tab")
    for _ in range(2):
        expect(page.locator("fieldset.columns")).to_contain_text("Read 4 rows")
        expect(page.locator("[name=curve_column_0]")).to_have_value("tsh_ft")
        expect(page.locator("[name=curve_skip_lines]")).to_have_value("9-10")
        page.reload()
        expect(page.locator("#study")).to_be_visible()
        page.set_input_files("[name=pump_curve]", file)
