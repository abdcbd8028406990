"""The Rating screen's routes, with no browser. The synthetic curve is exactly Q = 115 − H², and the head is 3 ft."""

import asyncio
import html
import re
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from functools import partial

import pandas as pd
import pytest
from adoption_kit import everything, keys_of, march, proposing, study
from building import RATING, STATION, steady, steady_record, write_station

from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.study_form import first_answers
from pumpflow.web.calls import Calls
from pumpflow.web.routes import CHANGES, QUESTIONS, Previews, Site
from pumpflow.web.screens import rating  # noqa: F401
from pumpflow.web.transfers import Downloads, Uploads

CURVE = "114,1\n111,2\n106,3\n99,4\n79,6\n"
FORM = {"set_name": "fit", "unit_0": True, "design_speed": "1000", "outlet_level": "5", "gaugings_from": "none"}
LAYOUT = {"curve_width": "2", "curve_first_line": "1", "curve_column_0": "q_cfs", "curve_column_1": "tsh_ft"}
PIPE = {"curve_column_1": "tdh_ft", "inner_diameter": "60", "pipe_length": "20", "roughness": "0.0001 to 0.001"}
GAUGINGS = {"gaugings_from": "file", "gaugings_width": "3", "gaugings_first_line": "1"} | {
    f"gaugings_column_{n}": name for n, name in enumerate(["date", "q_cfs", "tsh_ft"])
}
A_KEY_OR_A_PATH = re.compile(r"[a-z]_[a-z]|rpm =|\w = [\"\[{]|\[\w+\]|\.toml|pumpflow-|uploads|[‹›]|\bfix\b|--")


class Screen:
    """Calls the routes as the server does."""

    def __init__(self, workspace):
        root = workspace.path.resolve()
        self.site = Site(WorkspaceFolder(root, root), False, Uploads(root), Downloads())
        self.answer, self.previews = partial(Calls(self.site.uploads.shortened).answer, "", ""), Previews(self.site)

    def upload(self, name, text):
        async def chunks():
            yield text.encode()

        with ThreadPoolExecutor(1) as pool:  # the browser's loop may be running in this thread
            return pool.submit(asyncio.run, self.site.uploads.receive(name, 0, chunks())).result()

    def ask(self, route, **given):
        return self.answer(partial(QUESTIONS[route].call, self.site, station="EX", **given))

    def preview(self, **given):
        return self.answer(partial(self.previews.new, CHANGES["propose_rating"], {"station": "EX", **given}))

    def form(self, curve=CURVE, gaugings=None, **answers):
        files = {"pump_curve": self.upload("curve.csv", curve)} if curve else {}
        files |= {"gaugings": self.upload("field.csv", gaugings), **GAUGINGS} if gaugings else {}
        return self.preview(**FORM | LAYOUT | files | answers)

    def confirm(self, reply):
        return self.answer(partial(self.previews.confirm, reply["preview"], None))


def text_of(page):
    return " ".join(html.unescape(re.sub(r"(?s)<script.*?</script>|<pre.*?</pre>|<[^>]+>", " ", page)).split())


@pytest.fixture(scope="module")
def screen(tmp_path_factory):
    return Screen(proposing(tmp_path_factory.mktemp("rating")))


@pytest.mark.parametrize(
    ("answers", "field", "words"),
    [
        ({"set_name": ""}, "set_name", "a name"),
        ({"set_name": "old"}, "set_name", "Set old is in use"),
        ({"set_name": "archive"}, "set_name", "means the archive"),
        ({"unit_0": False}, "units_rated", "tick"),
        ({"applies_from": "June"}, "applies_from", "not a date"),
        ({"applies_from": "2021-03-01T00:00+02:00"}, "applies_from", "not a date"),
        ({"design_speed": "1,000"}, "design_speed", "not a number"),
        ({"design_speed": "-5"}, "design_speed", "above zero"),
        ({"design_speed": "100"}, "design_speed", "Nothing was proposed"),
        ({"design_speed": "400"}, "design_speed", "never between 100 and 600"),
        ({"outlet_level": "inf"}, "outlet_level", "finite"),
        ({"speed_1": "1200"}, "later_design_speeds", "date"),
        ({"curve_column_0": ""}, "curve_columns", "flow"),
        ({"curve_column_1": ""}, "curve_columns", "which kind"),
        ({"curve_column_1": "tdh_ft"}, "inner_diameter", "losses"),
        ({"curve_first_line": "0"}, "first_line", "greater than 0"),
        ({"curve_skip_lines": "two"}, "lines_to_leave_out", "not a line"),
        ({"curve_skip_lines": "1-2"}, "held_coefficients", "3 points to fit"),
        ({"curve": CURVE + "7x,8\n"}, "lines_to_leave_out", "line 6"),
        ({"curve": CURVE + "-70,8\n"}, "pump_curve", "flow is -70"),
        (PIPE | {"pipe_length": ""}, "pipe_length", "riction needs"),
        (PIPE | {"pipe_length": "-3"}, "pipe_length", "greater than 0"),
        (PIPE | {"roughness": ""}, "roughness", "go together"),
        (PIPE | {"roughness": "2"}, "roughness", "5% of the bore"),
        (PIPE | {"fitting_1_k": "0.3 to 0.1"}, "fittings", "lower end"),
        (PIPE | {"fitting_1_k": "1", "fitting_1_count": "1.5"}, "fittings", "integer"),
        (PIPE | {"fitting_1_name": "elbow"}, "fittings", "loss coefficient"),
        ({"heads_to_fit": "4 to 1"}, "heads_to_fit", "lower first"),
        ({"heads_to_fit": "4"}, "heads_to_fit", "two numbers"),
        ({"held_b": "2"}, "held_coefficients", "less than 0"),
        ({"held_c": "2", "form_of_rating": "table"}, "held_coefficients", "no coefficients"),
        ({"head_bands": "3; 1"}, "head_bands", "rising"),
        ({"calibration": "scale"}, "calibration", "Give both"),
        ({"gaugings_from": "meter"}, "gaugings", "no meter"),
        ({"gaugings": "01/02/2020,99,3\n03/04/2020,90,4\n"}, "order_of_dates", "field.csv"),
        ({"gaugings": "2020-01-01,99,3\n", "calibration": "drift"}, "calibration", "at least 4"),
        ({"gaugings": "2020-01-01,99,3\n", "curve": None, "form_of_rating": "table"}, "form_of_rating", "scatter"),
        ({"curve": "79,1\n99,2\n106,3\n111,4\n114,6\n"}, "held_coefficients", "give no rating"),
        ({"curve": CURVE + "70,5\n50,7\n", "form_of_rating": "table"}, "lines_to_leave_out", "give no rating"),
    ],
)
def test_an_error_marks_its_field_names_no_key_or_path_and_offers_nothing(screen, answers, field, words):
    reply = screen.form(**answers)
    assert (field in reply["options"], words in reply["error"], "preview" in reply) == (True, True, False), reply[
        "error"
    ]
    assert not A_KEY_OR_A_PATH.search(reply["error"]), reply["error"]
    assert ("report" in reply) >= ("give no rating" in words)


def test_the_reports_warnings_name_fields_too(screen):
    gaugings = "2018-01-01,90,3\n2019-01-01,85,4\n2020-01-01,96,2\n2021-01-01,90,3.1\n"
    report = text_of(screen.form(gaugings=gaugings, outlet_level="", heads_to_fit="0 to 5", **PIPE)["report"])
    assert all(part in report for part in ("Add “Outlet level”", "no “Fittings”", "with “Calibration: Scale”"))
    assert not re.search(r"(centerline|heads)_ft|calibrate =|\[\[|pumpflow-|uploads", report)


def test_the_preview_tells_what_is_stored_and_history_has_the_files_by_name(tmp_path):
    workspace = proposing(tmp_path)
    workspace.approve("EX", start="2021-03-01", end="2021-03-04", reason="Checked")
    screen = Screen(workspace)
    reply = screen.form(set_name="new")
    shown = text_of(reply["html"])
    assert "a = 115, b = -1, c = 2 at 1000 rpm" in shown
    assert "replaces what set new has now for these units: all units" in shown
    assert "Reload: set new gives 16.48% more" in shown  # 106 cfs for 91
    assert "4 approved days, 2021-03-01 to 2021-03-04" in shown
    assert keys_of(workspace)["ratings"][-1]["a"] == 120
    assert screen.confirm(reply)["revision"] == 3
    assert keys_of(workspace)["ratings"][-1]["a"] == pytest.approx(115)
    kept = {one.file: (tmp_path / "data" / one["copy"]).read_text() for one in workspace.history()[-1].study_files}
    assert (list(kept), kept["curve.csv"]) == (["EX_new_study.toml", "curve.csv"], CURVE)
    assert "preview" not in screen.form(set_name="new")


@pytest.mark.parametrize("is_loaded", [False, True])
def test_a_fixed_capacity_with_no_archive_or_no_readings_gets_a_rating(tmp_path, is_loaded):
    capacity = {"set": "old", "case": "table", "flows_cfs": 100}
    workspace = write_station(tmp_path, ratings=[capacity], units=[{"name": "1", "status": "ON"}], tailwater=None)
    if is_loaded:
        workspace.load(steady("HW", 2), steady("ON", 1))
    screen = Screen(workspace)
    assert "Fixed capacity: 100" in screen.ask("ratings")["html"]
    assert screen.form(outlet_level="")["options"] == ["outlet_level"]
    reply = screen.form()
    assert ("6.00% more water than set old" if is_loaded else "EX has no readings yet") in text_of(reply["html"])
    assert screen.confirm(reply)["revision"]
    assert keys_of(workspace)["proposed"] == "fit"


def test_a_metric_station_is_asked_and_answered_in_metres(tmp_path):
    old = {"set": "old", "case": 8, "a": 3, "b": -0.1, "c": 2, "design_speed": 50, "centerline_m": 1.5}
    screen = Screen(write_station(tmp_path, system="si", speed_unit="Hz", ratings=[old]))
    known = screen.ask("ratings")["of_units"][0]
    assert (known["outlet_level"], known["design_speed"], known["speed_unit"]) == ("1.5", "50", "Hz")
    curve = "".join(f"{1000 * (4 - 0.1 * h * h):g},{h}\n" for h in (1, 2, 3, 4, 5))
    shown = text_of(screen.form(curve, **known, curve_column_0="q_ls", curve_column_1="tsh_m")["html"])
    assert ("a = 4, b = -0.1, c = 2 at 50 Hz 1.5" in shown, "in m³/s and m" in shown) == (True, True)


def test_the_form_starts_from_one_kind_of_pump_and_reaches_back_only_to_its_last_change(tmp_path):
    first = RATING | {"set": "2026", "units": ["1", "3"]}
    moved = first | {"from": march(3), "centerline_ft": 6}
    ratings = [first, moved, moved | {"from": march(6), "design_rpm": 1200}, first | {"units": ["2"], "a": 50}]
    units = [{"name": name, "speed": f"N{name}"} for name in "123"]
    site = Screen(write_station(tmp_path, STATION, in_use="2026", ratings=ratings, units=units)).site
    found = first_answers(site.folder.view().stations.get("EX"), date(2026, 5, 1))
    assert found["answers"] == {"set_name": "2026-2", "unit_0": True, "unit_1": False, "unit_2": True}
    names = ["applies_from", "outlet_level", "design_speed", "speed_1_from", "speed_1"]
    assert [[unit[name] for name in names] for unit in found["of_units"][:2]] == [
        ["2021-03-03", "6", "1000", "2021-03-06", "1200"],
        ["", "5", "1000", "", ""],
    ]


def test_a_meters_gaugings_are_named_by_their_times(tmp_path):
    workspace = write_station(tmp_path, units=[{"name": "1", "speed": "N1", "meter": "M"}])
    meter = steady("M", 100, every="h", end="2021-03-08")
    meter.loc[meter["time"].between("2021-03-05 06:00", "2021-03-05 08:00"), "value"] = 85
    workspace.load(pd.concat([steady_record(every="h", end="2021-03-08"), meter]))
    reply = Screen(workspace).form(None, gaugings_from="meter", held_b="-1", held_c="2")
    report = text_of(reply["report"])
    assert "on the meter's gaugings of 2021-03-05 06:00, 2021-03-05 07:00, 2021-03-05 08:00," in report
    assert ("preview" in reply, re.search(r"\b[Ll]ines? \d", report)) == (True, None)


def test_an_uploaded_study_finds_its_files_by_their_names(screen):
    keys = 'station = "EX"\nset = "own"\ndesign_rpm = 1000\ncenterline_ft = 5\ncurve = "data\\\\My Curve.csv"\n'
    files = [screen.upload("own.toml", keys), screen.upload("My Curve.csv", f"q_cfs,tsh_ft\n{CURVE}")]
    assert "set own gives 16.48% more" in screen.preview(study_files=files)["html"]
    assert "None of these files is a study" in screen.preview(study_files=files[1:])["error"]
    other = screen.upload("other.toml", keys.replace("EX", "S13"))
    assert "a study of S13, and this is EX" in screen.preview(study_files=[other, files[1]])["error"]


@pytest.mark.parametrize("key", ["curve", "gaugings", "picture"])
@pytest.mark.parametrize("is_relative", [False, True])
def test_an_uploaded_study_can_name_no_file_that_did_not_come_with_it(tmp_path, key, is_relative):
    workspace = write_station(tmp_path)
    outside = study(tmp_path / "private", 115).with_name("curve.csv")
    named = {"curve": "mine.csv"} | {key: "../../private/curve.csv" if is_relative else outside.as_posix()}
    lines = [f'{"[[sections]]" * (name == "picture")}\n{name} = "{file}"' for name, file in named.items()]
    screen = Screen(workspace)
    files = [
        screen.upload("own.toml", "\n".join(['station = "EX"\ndesign_rpm = 1000', *lines])),
        screen.upload("mine.csv", f"q_cfs,tsh_ft\n{CURVE}"),
    ]
    before = everything(workspace)
    for reply in (screen.preview(study_files=files), screen.ask("rating_report", study_files=files)):
        assert ("was not uploaded with it" in reply["error"], reply["options"]) == (True, ["study_files"])
        assert not {"report", "download", "preview"} & reply.keys()
    assert everything(workspace) == before


def test_a_design_speed_that_is_no_number_is_named_once(screen):
    assert screen.form(design_speed="inf")["error"].startswith("“Design speed” is inf")


def test_a_stations_name_keeps_its_case(tmp_path):
    assert "mine has no readings" in Screen(write_station(tmp_path, station="mine")).form(station="mine")["html"]
