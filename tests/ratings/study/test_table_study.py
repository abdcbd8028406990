"""Studies that give or replace a table, and ratings that keep a siphon. All the curves are synthetic."""

import re
import tomllib
from datetime import datetime

import numpy as np
import pytest
from study_kit import CASES, check, column, existing, rate_study, write_station, write_study

from pumpflow import PumpflowError, Workspace
from pumpflow.formats.config.config_folder import read_stations

TABLE = 'form = "table"\n'
TO_SHUTOFF = "q_cfs,tsh_ft\n100,2\n90,6\n60,9\n0,10\n"
SADDLE = "q_cfs,tsh_ft,use\n100,2,\n85,6,\n70,8,\n55,7,{0}\n40,7.5,{0}\n20,11,{0}\n0,15,{0}\n"


def table_of(result):
    [block] = tomllib.loads(result.rating_block)["ratings"]
    return block["heads_ft"], block["flows_cfs"]


def test_the_points_are_put_in_order_at_design_speed(tmp_path):
    curve = "q_cfs,tsh_ft,rpm\n0,10,1000\n45,1.5,500\n100,2,1000\n60,9,1000\n"
    result = rate_study(tmp_path, TABLE + "static_heads_ft = [4, 9.5, 12]", curve)
    assert table_of(result) == ([2, 6, 9, 10], [100, 90, 60, 0])
    assert column(result.operating_points, "q_cfs") == pytest.approx([95, 30, 0])
    assert (result.warnings, result.to_dict()["fit"]["flows_cfs"]) == ([], [100, 90, 60, 0])
    assert result.headline().startswith("X: A table from 100 cfs at 2 ft to 0 cfs at 10 ft, at 1000 rpm.")


def test_the_losses_come_off_as_where_epanet_meets_the_system_curve(tmp_path):
    keys = (CASES / "anytown.toml").read_text().split("\n", 3)[3]
    curve = (CASES / "anytown.csv").read_text()
    assert 'add form = "table"' in rate_study(tmp_path, keys, curve).warnings[0]
    result = rate_study(tmp_path, TABLE + keys, curve)
    assert (result.operating_points[3].q_cfs, result.warnings) == (pytest.approx(11.63, rel=0.002), [])


def test_case_8_names_the_table_when_it_misses_a_curve_but_not_gaugings(tmp_path):
    points = "q_cfs,tsh_ft\n100,1\n99,2\n97,3\n70,4\n66,5\n64,6\n"
    assert 'form = "table"' in check(rate_study(tmp_path, curve=points), "Worst error").message
    assert "table" not in " ".join(rate_study(tmp_path, curve=None, gaugings=points).warnings).replace(
        str(tmp_path), ""
    )


@pytest.mark.parametrize(
    ("more", "heads", "flows"),
    [
        ("88,6", [2, 6, 9], [100, 89, 60]),
        ("92,6.2", [2, 6.1, 9], [100, 91, 60]),
        ("58,9.02", [2, 6, 9.01], [100, 90, 59]),
    ],
)
def test_a_tests_scatter_is_merged_into_its_mean(tmp_path, more, heads, flows):
    result = rate_study(tmp_path, TABLE, f"q_cfs,tsh_ft\n100,2\n90,6\n60,9\n{more}\n")
    assert table_of(result) == (heads, flows)
    assert check(result, "One flow for each head").value.endswith(", 5 merged")


def test_a_saddle_gives_no_rating_until_the_offered_lines_are_left_out(tmp_path, cli):
    done = cli("rate", write_study(tmp_path, TABLE, SADDLE.format("")), "--report", "a.html")
    assert (done.status, "[[ratings]]" in done.out, (tmp_path / "a.html").exists()) == (2, False, True)
    assert "with no on lines 5, 6, 7, 8" in done.err
    assert table_of(rate_study(tmp_path, TABLE, SADDLE.format("no"))) == ([2, 6, 8], [100, 85, 70])


@pytest.mark.parametrize("rows", ["100,2\n60,9\n30,10\n0,10", "100,2\n9,6\n60,9", "98,2\n99,4\n100,6", "50,2\n100,6"])
def test_a_flat_top_a_slip_or_a_rising_flow_gives_no_rating(tmp_path, rows):
    result = rate_study(tmp_path, TABLE, f"q_cfs,tsh_ft\n{rows}\n")
    assert (result.ratings, result.failed_checks) == ([], ["one flow for each head"])


@pytest.mark.parametrize(
    ("keys", "files", "words"),
    [
        (TABLE, {"curve": None, "gaugings": TO_SHUTOFF}, "a table is made of a curve's points"),
        (TABLE + "fix = { c = 2 }", {}, "no coefficients to hold"),
        (TABLE, {"curve": "q_cfs,tsh_ft\n100,2\n"}, "two heads or more"),
        ('case = "table"', {}, 'Write form = "table"'),
        (TABLE + 'calibrate = "scale"', {"gaugings": "tsh_ft,q_cfs\n4,90\n-2,105\n"}, "line 3 is well below"),
    ],
)
def test_what_has_no_meaning_for_a_table_is_refused(tmp_path, keys, files, words):
    with pytest.raises(PumpflowError, match=words):
        rate_study(tmp_path, keys, **{"curve": TO_SHUTOFF} | files)


def test_gaugings_check_or_scale_a_table(tmp_path):
    """The table gives 95 cfs at 4 ft, and 0.5 × 70 at 2 ft and half speed."""
    rows = "tsh_ft,q_cfs,rpm\n4,87.4,1000\n2,30.8,500\n"
    assert rate_study(tmp_path, TABLE, TO_SHUTOFF, rows).gauged.ratio == pytest.approx(0.9)
    result = rate_study(tmp_path, TABLE + 'calibrate = "scale"\nstatic_heads_ft = [4]', TO_SHUTOFF, rows)
    assert table_of(result) == ([2, 6, 9, 10], [90, 81, 54, 0])
    assert (result.gauged.ratio, result.gauged.standard_error) == pytest.approx((1, 0.02 / 0.9), rel=1e-5)
    assert result.ratings[0].fitted_to_gaugings
    low = rate_study(tmp_path, TABLE, TO_SHUTOFF, rows + "-2,105,1000\n")
    assert check(low, "Gaugings below the table").value == "line 4"


def test_gaugings_calibrate_the_losses_of_a_table(tmp_path):
    """The bore is 10 ft², and the true k is 4 ** 0.25."""
    pipe = f'[pipe]\ninner_diameter_in = {24 * (10 / np.pi) ** 0.5}\n[[fittings]]\nname = "all"\nk = [1, 4]\n'
    rows = "".join(f"{q},{h + 4**0.25 * (q / 10) ** 2 / 64.4},0\n" for q, h in ((100, 2), (90, 6), (60, 9), (0, 10)))
    gaugings = "tsh_ft,q_cfs,category\n4,95,2\n8,70,2\n"
    result = rate_study(tmp_path, TABLE + pipe, "q_cfs,tdh_ft,friction_ft\n" + rows, gaugings)
    assert result.calibration.level == pytest.approx(0.25, abs=1e-3)


def test_a_drift_and_a_dated_speed_give_dated_tables_and_a_report(tmp_path, cli):
    rows = "date,tsh_ft,q_cfs\n" + "".join(f"{2000 + n}-11-01,4,{95 * (1 - 0.006 * n)}\n" for n in range(21))
    dated = "[{ rpm = 500 }, { rpm = 1000, from = 2010-01-01 }]"
    study = write_study(tmp_path, TABLE + 'calibrate = "drift"', TO_SHUTOFF, rows, dated)
    found = cli("rate", study, "--json", "--report", "a.html").json
    assert {(one["case"], one["design_rpm"]) for one in found["ratings"]} == {("table", 500), ("table", 1000)}
    assert max(abs(one["error_pct"]) for one in found["gaugings"]) < 1
    page = re.sub(r"(?s)<script.*?</script>", "", (tmp_path / "a.html").read_text(encoding="utf-8"))
    assert ("table of 4 points" in page, "0.8875" in page, "Case 8" in page) == (True, True, False)


def test_a_metric_study_in_hertz_gives_its_own_numbers_back(tmp_path, cli):
    study = write_study(
        tmp_path, TABLE + 'system = "si"\nspeed_unit = "Hz"', "q_m3s,tsh_m\n2.5,1.1\n2,3.3\n0,4.7\n", None, "50"
    )
    study.write_text(study.read_text().replace("design_rpm", "design_speed"))
    found = cli("rate", study, "--json").json
    [block] = tomllib.loads(found["rating_block"])["ratings"]
    assert (block["heads_m"], block["flows_m3s"], block["design_speed"]) == ([1.1, 3.3, 4.7], [2.5, 2, 0], 50)
    assert found["fit"]["flows_m3s"] == pytest.approx([2.5, 2, 0])
    assert not re.search(r"\b(ft|cfs|rpm)\b", cli("rate", study).out)


@pytest.mark.parametrize(
    ("keys", "at_design", "at_half_speed"),
    [
        ("flows_cfs = 80\ndesign_rpm = 1000", 80, 40),
        ("heads_ft = [0, 10]\nflows_cfs = [100, 50]\ndesign_rpm = 1000", 90, 40),
        ("heads_ft = [0, 10]\nspeeds_rpm = [500, 1500]\nflows_cfs = [[50, 0], [150, 100]]", 90, 45),
    ],
)
def test_an_existing_table_is_compared_at_the_studys_speed(tmp_path, keys, at_design, at_half_speed):
    write_station(tmp_path, existing(f'case = "table"\n{keys}\nno_flow_rpm = 400'))
    result = rate_study(tmp_path, gaugings="date,tsh_ft,q_cfs,rpm\n2020-01-01,1,46,500\n")
    assert result.points[1].at_design_speed.existing_cfs == pytest.approx(at_design)  # at 2 ft
    assert (result.gaugings[0].existing_cfs, result.ratings[0].no_flow_speed) == (pytest.approx(at_half_speed), 400)


def write_units(root, units, ratings):
    write_station(root, ratings)
    path = root / "config" / "stations" / "X.toml"
    path.write_text(re.sub(r"(?m)^units = \[\{.*$", f"units = [{units}]", path.read_text()))


def load(cli, root, readings):
    rows = [
        f"{name},2020-01-{1 + hour // 24:02} {hour % 24:02}:00,{value}"
        for name, rows in readings.items()
        for hour, value in rows
    ]
    (root / "readings.csv").write_text("\n".join(["series,time,value", *rows]))
    assert cli("load", "readings.csv").status == 0


STAGES = {"H": [(hour, 1) for hour in range(0, 49, 12)], "T": [(hour, 5) for hour in range(0, 49, 12)]}
TWO_SIPHONS = '{ name = "1", speed = "N1", siphon = "S1" }, { name = "2", speed = "N2", siphon = "S2" }'
FIXED = 'case = "table"\nflows_cfs = 80\ndesign_rpm = 1000\n'


def test_a_table_is_proposed_reviewed_and_adopted_with_the_siphon_in_use(tmp_path, cli):
    """Each day has 12 hours at 4 ft of head, and 12 of back-flow at 5 × √4 cfs."""
    write_units(
        tmp_path, '{ name = "1", speed = "N1", siphon = "S1" }', existing(FIXED + "siphon = { k = 20, reverse_k = 5 }")
    )
    speeds = [(hour, 1000 * (hour % 24 == 0)) for hour in range(0, 49, 12)]
    load(cli, tmp_path, STAGES | {"N1": speeds, "S1": [(hour, 1) for hour, _ in speeds]})
    study = write_study(tmp_path, TABLE + "head_bands_ft = [0, 3, 6]", TO_SHUTOFF)
    found = cli("rate", study, "--propose", "--report", "a.html", "--json").json
    assert [band["volume_pct"] for band in found["needs"]["bands"]] == [0, 100]
    assert cli("rate", study, "--propose", "--json").json["revision"] is None
    assert cli("impact", "X", "--against", "existing").status == 0
    assert cli("adopt", "X", "--reason", "A table").status == 0
    assert cli("export", "X", "-o", "flows.csv", "--format", "csv").status == 0
    assert "2020-01-01,42.5" in (tmp_path / "flows.csv").read_text()


def test_siphons_that_differ_by_unit_and_date_are_each_kept(tmp_path):
    blocks = [
        "from = 1990-01-01\nsiphon = { k = 20 }",
        'units = ["2"]\nfrom = 2005-01-01\nsiphon = { k = 30, n = 0.6 }',
    ]
    write_units(
        tmp_path, TWO_SIPHONS + ', { name = "3", speed = "N3" }', "".join(existing(FIXED + keys) for keys in blocks)
    )
    Workspace(tmp_path).rate(write_study(tmp_path), propose=True)
    station = read_stations(tmp_path).get("X")
    kept = [station.rating_at("new", unit, datetime(year, 1, 1)).siphon for unit in "123" for year in (1980, 2010)]
    assert ([siphon and siphon.k for siphon in kept], station.doubts()) == ([20, 20, 20, 30, None, None], [])


def test_a_later_siphon_does_not_bring_back_an_earlier_study(tmp_path):
    write_units(
        tmp_path,
        TWO_SIPHONS,
        existing(FIXED + "siphon = { k = 20 }") + existing(FIXED + "from = 2005-01-01\nsiphon = { k = 30 }"),
    )
    early = write_study(tmp_path).rename(tmp_path / "early.toml")
    Workspace(tmp_path).rate([early, write_study(tmp_path, TABLE + "from = 2000-01-01")], propose=True)
    found = [
        (one.case, one.start and one.start.year, one.siphon.k)
        for one in read_stations(tmp_path).get("X").ratings_of("new")
    ]
    assert found == [(8, None, 20), ("table", 2000, 20), ("table", 2005, 30)]


@pytest.mark.parametrize("siphon", [[(0, 1), (48, 1)], [(40, 0), (48, 0)], []], ids=["open", "unknown", "not loaded"])
def test_a_stopped_or_idling_pump_did_not_run_whatever_its_siphon(tmp_path, cli, siphon):
    write_units(tmp_path, TWO_SIPHONS, existing(FIXED + "siphon = { k = 20 }"))
    readings = {"N1": [(0, 900), (48, 900)], "N2": [(0, 0), (8, 100), (16, 950), (48, 0)], "S1": siphon, "S2": siphon}
    load(cli, tmp_path, STAGES | readings)
    rows = "time,q_cfs,unit\n2020-01-01 04:00,80,\n2020-01-01 12:00,80,\n2020-01-01 20:00,80,1\n"
    found = rate_study(tmp_path, gaugings=rows).gaugings
    assert [(one.units, one.rpm, one.tsh_ft, one.units_running) for one in found] == [
        (["1"], 900, 4, n) for n in (1, 1, 2)
    ]


def test_a_status_among_speeds_is_at_design_speed(tmp_path, cli):
    write_units(
        tmp_path, '{ name = "1", speed = [{ status = "ON" }, { series = "N1", from = 2020-01-02 }] }', existing()
    )
    load(cli, tmp_path, STAGES | {"ON": [(0, 1), (12, 0), (24, 0)], "N1": [(24, 900), (48, 900)]})
    found = rate_study(tmp_path, gaugings="time,q_cfs\n2020-01-01 04:00,90\n2020-01-02 04:00,80\n").gaugings
    assert (list(column(found, "rpm")), found[0].existing_cfs) == ([1000, 900], pytest.approx(82))
    with pytest.raises(PumpflowError, match="number of units running is 0"):
        rate_study(tmp_path, gaugings="time,q_cfs\n2020-01-01 14:00,90\n")
