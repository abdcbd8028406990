import re
import tomllib

import numpy as np
import pytest
from browser import open_report
from study_kit import PARABOLA, SAMPLES, case8, existing, rate_study, sample, write_station, write_study

from pumpflow import Workspace
from pumpflow.formats.config.config_folder import read_stations
from pumpflow.ratings.flow import rated_flow

PIPE = "[pipe]\ninner_diameter_in = 42\n"
TDH = PARABOLA.replace("tsh", "tdh")
DATED = "[{ rpm = 500 }, { rpm = 1000, from = 2000-01-01 }]"
RANGES = "length_ft = 99\nroughness_ft = [0.0001, 0.01]\n"
MAKERS = "q_cfs,tdh_ft,friction_ft\n99,3,1\n96,4,0.9\n84,6,0.7\n64,8,0.4\n"
STUDIES = sorted(SAMPLES.glob("*/*.toml"))


def test_json_has_the_agreed_keys(cli):
    outcome = cli("rate", SAMPLES / "G337/pump2.toml", "--json")
    result = outcome.json
    assert outcome.status == 0
    assert result["fit"]["a"]["lower"] < result["fit"]["a"]["estimate"] < result["fit"]["a"]["upper"]
    first = result["points"][0]
    assert (first["q_cfs"], first["tsh_ft"]) == pytest.approx((46.38, 12.75), abs=0.01)
    assert first["error_pct"] == pytest.approx(100 * (first["rated_cfs"] / first["q_cfs"] - 1))
    assert result["existing"] is None
    assert "do not determine the rating" in result["warnings"][0]
    assert f"Warning: {result['warnings'][0]}" in outcome.err


@pytest.mark.parametrize("study", STUDIES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_the_printed_block_pasted_into_a_station_gives_the_reported_flows(cli, tmp_path, study):
    result, text = cli("rate", study, "--json").json, cli("rate", study).out
    write_station(tmp_path, existing() + text[text.index("# Paste") :])
    rating = read_stations(tmp_path).get("X").ratings_of("refit")[-1]
    head_ft, rpm, reported = np.array([[p["tsh_ft"], p["rpm"], p["rated_cfs"]] for p in result["points"]]).T
    assert rated_flow(rating, head_ft, rpm) == pytest.approx(reported, rel=1e-12)
    estimates, used = [result["fit"][name]["estimate"] for name in "abc"], head_ft > 0
    assert reported[used] == pytest.approx(case8(*estimates, head_ft[used], rpm[used] / rating.design_speed), rel=1e-6)


def test_the_block_is_in_the_system_of_the_station_that_it_is_pasted_into(tmp_path):
    in_feet = tomllib.loads(rate_study(tmp_path).rating_block)["ratings"][0]
    write_station(tmp_path, existing())
    [file] = (tmp_path / "config/stations").iterdir()
    file.write_text('system = "si"\n' + file.read_text().replace("_ft", "_m"))
    in_metres = tomllib.loads(rate_study(tmp_path).rating_block)["ratings"][0]
    assert in_metres["a"] == pytest.approx(in_feet["a"] * 0.3048**3)


@pytest.mark.parametrize(("pump", "interval"), [(2, (90.0, 103.3)), (3, (88.4, 93.5))])
def test_a_pasted_covariance_keeps_the_interval_of_an_ill_conditioned_fit(pump, interval):
    (block,) = tomllib.loads(sample(f"G337/pump{pump}").rating_block)["ratings"]
    a, b, c = block["a"], block["b"], block["c"]
    slopes = np.array([1, 7**c, b * 7**c * np.log(7)])
    margin = 1.96 * np.sqrt(slopes @ np.array(block["covariance"]) @ slopes)
    assert (a + b * 7**c - margin, a + b * 7**c + margin) == pytest.approx(interval, abs=0.05)


@pytest.mark.parametrize(
    ("start", "expected"),
    [
        ("", [(None, 500), ("2000-01-01", 1000)]),
        ("from = 1990-05-01T06:30:00", [("1990-05-01 06:30:00", 500), ("2000-01-01", 1000)]),
        ("from = 2010-05-01", [("2010-05-01", 1000)]),
    ],
)
def test_there_is_a_block_for_each_design_speed_from_the_start_on(tmp_path, start, expected):
    keys = f"set = 'a \"b\" \\ é 🙂'\nunits = [1, 2]\ncenterline_ft = 0\n{start}"
    blocks = tomllib.loads(rate_study(tmp_path, keys, design_rpm=DATED).rating_block)["ratings"]
    assert [(block.get("from") and str(block["from"]), block["design_rpm"]) for block in blocks] == expected
    carried = [blocks[-1][key] for key in ("set", "units", "centerline_ft", "head_range_ft")]
    assert carried == ['a "b" \\ é 🙂', ["1", "2"], 0, [1, 8]]


def test_tables_may_be_saved_as_a_spreadsheet_saves_them(tmp_path):
    study = write_study(
        tmp_path, "day_first = true", gaugings="Date;Static head (ft);Flow (cfs)\n01/02/2020;4,0;92,5\n"
    )
    curve = "Pump test, é\r\n\r\nTotal Static Head (ft);Flow (GPM)\r\n" + "".join(
        f"{head};{(100 - 0.5 * head**2) * 448.83:.3f}\r\n".replace(".", ",") for head in (1.5, 2.5, 4.5, 6.5)
    )
    (tmp_path / "curve.csv").write_bytes(curve.encode("utf-16"))
    result = Workspace(tmp_path).rate(study)
    assert result.fit.estimates == pytest.approx((100, -0.5, 2), rel=1e-5)
    assert [point.line for point in result.points] == [4, 5, 6, 7]
    assert (result.gaugings[0].date.month, result.gaugings[0].q_cfs) == (2, 92.5)


def test_a_curve_on_an_old_engines_scale_needs_its_design_speed(cli, tmp_path):
    curve = "q_cfs,tsh_ft,rpm\n99.5,1,500\n98,2,500\n92,4,500\n82,6,500\n"
    assert "Add curve_design_rpm" in cli("rate", write_study(tmp_path, curve=curve, design_rpm=DATED)).err
    result = rate_study(tmp_path, "curve_design_rpm = 500", curve=curve, design_rpm=DATED)
    assert result.fit.a.estimate == pytest.approx(100)


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ({"curve": None}, "study.toml: there is nothing to fit"),
        ({"curve": None, "keys": 'curve = "gone.csv"'}, "study.toml: curve: there is no file"),
        ({"keys": "centreline_ft = 1"}, "Did you mean centerline_ft?"),
        ({"design_rpm": "0"}, "design_rpm: must be a number above zero"),
        ({"design_rpm": "[{ rpm = 1 }, { rpm = 2 }]"}, "design_rpm: each speed after the first needs a from"),
        ({"keys": "head_bands_ft = [3, 1]"}, "head_bands_ft: must be the edges"),
        ({"keys": "head_bands_ft = [[0, 1], [2, 3]]"}, "each band must start where"),
        ({"keys": "[pipe]\nouter_diameter_in = 42"}, "pipe: give either inner_diameter_in"),
        ({"keys": PIPE + "length_ft = 9\nroughness_ft = [0.1, 0.01]"}, "pipe.roughness_ft: must be [minimum"),
        ({"keys": PIPE + "length_ft = 9\nroughness_ft = 0.4"}, "Give it in feet"),
        ({"keys": '[[fittings]]\nname = "exit"\nk = 1'}, "Add a [pipe]"),
        ({"curve": TDH}, "gives total dynamic head"),
        ({"curve": TDH, "keys": PIPE}, "friction needs length_ft and roughness_ft"),
        ({"curve": PARABOLA.replace("tsh_ft", "head")}, "curve.csv: the kind of head is not declared"),
        ({"curve": "q_cfs,tsh_ft,tdh_ft\n1,2,3\n"}, "both tdh_ft and tsh_ft"),
        ({"curve": PARABOLA.replace("q_cfs", "flow")}, "Name it q_cfs or q_gpm. Columns not recognised: flow"),
        ({"curve": "q_cfs,q_gpm,tsh_ft\n100,4488,3\n"}, "line 2: q_gpm is 10.0 cfs"),
        ({"curve": PARABOLA + "50,\n"}, "curve.csv, line 7: tsh_ft has no value"),
        ({"curve": PARABOLA + "-5,9\n"}, "line 7: q_cfs is -5"),
        ({"curve": PARABOLA + "50,-999\n"}, "line 7: tsh_ft is -999"),
        ({"curve": "q_cfs,tsh_ft,use\n1,2,perhaps\n"}, 'line 2: use is "perhaps"'),
        ({"curve": "q_cfs,tsh_ft,rpm\n1,2,1780\n", "design_rpm": "350"}, "rpm is 1780, but the design speed is 350"),
        ({"gaugings": "tdh_ft,q_cfs\n4,90\n"}, "gaugings.csv: a gauging needs its total static head"),
        ({"gaugings": "tsh_ft,q_cfs,rpm\n4,90,\n"}, "line 2: rpm has no value"),
        ({"gaugings": "tsh_ft,q_cfs\n4,0\n"}, "line 2: the flow is 0"),
        ({"gaugings": "tsh_ft,q_cfs,category\n4,90,good\n"}, 'line 2: category is "good"'),
        ({"gaugings": "tsh_ft,q_cfs,category\n4,90,4\n"}, "a soft check needs a bound"),
        ({"gaugings": "tsh_ft,q_cfs,category,bound\n4,90,3,lower\n"}, "only a soft check has a bound"),
        ({"gaugings": "tsh_ft,q_cfs\n4,90\n", "design_rpm": DATED}, "design_rpm is dated, so add its date"),
        ({"gaugings": "date,tsh_ft,q_cfs\n01/02/2020,4,90\n"}, "01/02/2020"),
        ({"curve": None, "gaugings": "tsh_ft,q_cfs,category\n4,90,3\n"}, "only gaugings of the category fit"),
    ],
)
def test_bad_input_gets_one_message(cli, tmp_path, study, message):
    outcome = cli("rate", write_study(tmp_path, **study))
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


@pytest.mark.parametrize(
    ("study", "warning"),
    [
        ({"curve": "q_cfs,tsh_ft,rmp\n99.5,1,9\n98,2,9\n92,4,9\n82,6,9\n"}, "columns are not used: rmp"),
        ({"gaugings": "tsh_ft,q_cfs\n"}, "gaugings.csv has no gaugings in it"),
        ({"curve": PARABOLA.replace("cfs", "gpm"), "keys": PIPE}, "0.02 ft/s in the pipe"),
        ({"curve": TDH, "keys": PIPE + "length_ft = 9\nroughness_ft = 0.001"}, "there are no [[fittings]]"),
    ],
)
def test_doubtful_input_gets_a_warning(tmp_path, study, warning):
    assert warning in rate_study(tmp_path, **study).warnings[0]


def test_a_fit_that_is_no_rating_is_shown_but_not_offered(cli, tmp_path):
    study = write_study(tmp_path, curve="q_cfs,tsh_ft\n101,1\n104,2\n109,3\n116,4\n")
    outcome = cli("rate", study, "--report", "r.html")
    assert outcome.status == 2
    assert "these points give no rating" in outcome.err
    assert "Signs" in outcome.out
    assert "[[ratings]]" not in outcome.out + (tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_report_never_replaces_an_input(cli, tmp_path):
    assert cli("rate", write_study(tmp_path), "--report", "curve.csv").status == 2
    assert (tmp_path / "curve.csv").read_text() == PARABOLA


def test_the_summary_and_the_report_show_points_left_out(cli, tmp_path):
    outcome = cli("rate", SAMPLES / "G388/study.toml", "--report", "out/r.html")
    assert "23 points of the curve (1 left out)" in outcome.out
    assert "left out: negative static head" in (tmp_path / "out/r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("study", "shown"),
    [
        ({"curve": None, "gaugings": PARABOLA, "keys": "static_heads_ft = [3]"}, "fitted to 5 gaugings"),
        (
            {"curve": TDH, "gaugings": "tsh_ft,q_cfs,category\n3,90,2\n,,5\n", "keys": PIPE + RANGES},
            "The losses were calibrated to 1 gauging.",
        ),
        ({"curve": MAKERS, "keys": "static_heads_ft = [3]\n" + PIPE}, "Friction losses are the maker’s."),
        ({"gaugings": "Date,Time,TSH,CFS,Note,Remarks\n2020-04-25,9:30,4,90,windy,weed\n"}, "windy; weed"),
    ],
)
def test_each_kind_of_study_has_a_report(cli, tmp_path, study, shown):
    assert cli("rate", write_study(tmp_path, **study), "--report", "r.html").status == 0
    page = (tmp_path / "r.html").read_text(encoding="utf-8").split("</main>")[0]
    assert shown in page
    assert not re.search(r"\b(nan|NaN|None)\b", page)


def test_the_manuals_study_runs(cli, tmp_path):
    manual = (SAMPLES.parents[1] / "docs/reference/study.md").read_text(encoding="utf-8")
    keys = (SAMPLES.parents[1] / "docs/reference/results.md").read_text(encoding="utf-8").split("## rate\n")[1]
    blocks = re.findall(r"`([\w.]+)`:\n\n```\w+\n(.*?)```", manual, re.DOTALL)
    assert [name for name, _ in blocks] == ["study.toml", "curve.csv", "gaugings.csv"]
    for name, text in blocks:
        (tmp_path / name).write_text(text, encoding="utf-8")
    result = cli("rate", "study.toml", "--json").json
    assert result["warnings"] == []
    assert [key for key in result if f"`{key}`" not in keys] == []


@pytest.mark.xdist_group("browser")
def test_the_report_opens_offline_with_every_chart(cli, tmp_path):
    name = "<b>x</b>"
    text = (SAMPLES / "S13/study.toml").read_text(encoding="utf-8").replace("expansion", name)
    for table in ("curve.csv", "gaugings.csv"):
        text = text.replace(table, (SAMPLES / "S13" / table).as_posix())
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    write_station(tmp_path, existing(), "S13")
    assert cli("rate", "study.toml", "--report", "r.html").status == 0
    seen = open_report(tmp_path / "r.html")
    assert (seen.errors, seen.requests, seen.links, seen.plots) == ([], [], [], 7)
    for shown in (
        name,
        "−2.4771\t−3.2334\t−1.7208",
        "Existing rating",
        "System at 0.94 ft",
        "34.56 ft²",
        "[[ratings]]",
    ):
        assert shown in seen.text


def test_a_loaded_record_gives_each_bands_share_of_the_volume(cli, tmp_path):
    """Unit 1 runs 6 hours at 1 ft and 1000 rpm, 89.5 cfs, then 12 at 3 ft and 500 rpm, 9 cfs."""
    write_station(tmp_path, existing())
    readings = {
        "H": [(0, 0), (23, 0)],
        "T": [(0, 1), (7, 1), (8, 3), (23, 3)],
        "N1": [(0, 1000), (6, 0), (10, 500), (22, 0), (23, 0)],
        "N2": [(0, 1000), (23, 0)],
        "N3": [(0, 0), (23, 0)],
    }
    rows = [f"{name},2020-01-01 {hour:02}:00,{value}" for name, rows in readings.items() for hour, value in rows]
    (tmp_path / "readings.csv").write_text("\n".join(["series,time,value", *rows]))
    assert cli("load", "readings.csv").status == 0
    study = write_study(tmp_path, 'units = ["1"]\nhead_bands_ft = [0, 2, 4]\nspeed_bands_rpm = [400, 700, 1000]')
    bands = cli("rate", study, "--json").json["needs"]["bands"]
    cfs_hours = np.array([0, 6 * 89.5, 12 * 9, 0])
    assert [band["volume_acft"] for band in bands] == pytest.approx(cfs_hours * 3600 / 43560)
    assert [band["volume_pct"] for band in bands] == pytest.approx(100 * cfs_hours / cfs_hours.sum())
    assert [band["wanted"] for band in bands] == [0, 5, 5, 0]
    outcome = cli("rate", study)
    assert ("pumped volume %" in outcome.out, outcome.err) == (True, "")
    raised = write_study(tmp_path, 'units = ["1"]\nhead_bands_ft = [0, 2, 4]\ncenterline_ft = 2.5')
    bands = cli("rate", raised, "--json").json["needs"]["bands"]
    assert sum(band["volume_pct"] for band in bands if band["head_ft"] == [0, 2]) == 0
    assert sum(band["volume_acft"] for band in bands) > 0


def test_a_result_gives_its_verdict_first_and_prints_briefly(tmp_path):
    result = rate_study(tmp_path)
    verdict = "X: Case 8 with A = 100, B = -0.5 and C = 2, in cfs and ft, at 1000 rpm. Every check passed."
    assert repr(result).splitlines()[0] == verdict
    assert verdict in result._repr_html_()
    assert sample("G337/pump2").headline().endswith("checks gave a warning.")
    assert all(len(repr(part)) < 800 for part in (sample("S13/study"), sample("S13/study").gaugings))


def test_the_verdict_on_a_failed_fit_offers_no_coefficients(tmp_path):
    rising = "q_cfs,tsh_ft\n100.5,1\n102,2\n108,4\n118,6\n132,8\n"
    assert rate_study(tmp_path, curve=rising).headline() == "X: no rating, because the fit fails on signs."


def test_the_parts_of_a_result_read_by_attribute_or_by_key(tmp_path):
    result = rate_study(tmp_path, gaugings="tsh_ft,q_cfs\n2,97\n4,92\n")
    assert result.fit["a"]["estimate"] == result["fit"].a.estimate == pytest.approx(100)
    assert result.points[1]["at_design_speed"]["q_cfs"] == 98
    assert (result.gaugings[0]["q_cfs"], result.needs.bands[0]["wanted"]) == (97, 5)


def test_a_report_gives_the_design_speed_in_its_own_unit(cli, tmp_path):
    (tmp_path / "curve.csv").write_text(PARABOLA)
    (tmp_path / "hz.toml").write_text('station = "X"\ndesign_speed = 50\nspeed_unit = "Hz"\ncurve = "curve.csv"\n')
    assert cli("rate", "hz.toml", "--report", "r.html").status == 0
    assert re.search(r"the design speed:\s+50 Hz\.", (tmp_path / "r.html").read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    ("flows", "words"),
    [([100, 100.2, 99.8, 100.1, 98.9, 80], "beyond any pump's"), ([100, 96, 99, 93, 96, 91], "two standard errors")],
)
def test_a_fit_that_the_points_do_not_determine_is_offered_nowhere(cli, tmp_path, flows, words):
    write_station(tmp_path, existing())
    rows = "tsh_ft,q_cfs\n" + "".join(f"{head},{flow}\n" for head, flow in enumerate(flows, 1))
    study = write_study(tmp_path, curve=None, gaugings=rows)
    outcome = cli("rate", study, "--propose", "--report", "r.html")
    assert (outcome.status, words in outcome.err, "fix = { c = 1.5 }" in outcome.err) == (2, True, True)
    assert "[[ratings]]" not in outcome.out + (tmp_path / "r.html").read_text(encoding="utf-8")
    assert read_stations(tmp_path).get("X").proposed is None
    result = rate_study(tmp_path, curve=None, gaugings=rows)
    assert (result.ratings, result.rating_block, "curvature" in result.failed_checks) == ([], None, True)
    assert rate_study(tmp_path, "fix = { c = 1.5 }", curve=None, gaugings=rows).rating_block
