import json
import re
import tomllib
from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest
from browser import open_report
from building import RATING, frame, steady_record, write_station
from meter_kit import START, by_day, lasting_errors, metered_station, random_running, ratios_of, times

from pumpflow.cli.main import main
from pumpflow.schemas.errors import InputError

ACFT_PER_CFS_HOUR = 3600 / 43560
TIME = times(40, "15min")
DAYTIME = by_day(TIME, 6, 18)


def during(first_day, last_day):
    return np.asarray((START + pd.Timedelta(days=first_day) <= TIME) & (START + pd.Timedelta(days=last_day) > TIME))


def wavering(flow, seed=1):
    return flow * np.random.default_rng(seed).normal(1, 0.002, len(flow))


def charts_in(report):
    return [
        json.loads(one) for one in re.findall(r'<script type="application/json">(.*?)</script>', report.read_text())
    ]


def spans_of(findings):
    day = pd.Timedelta(days=1)
    return [(one.kind, (one.from_ - START) / day, (one.to - START) / day) for one in findings if "meter" in one.kind]


def test_a_reading_holds_until_the_next_and_only_known_time_is_compared(tmp_path):
    workspace = write_station(tmp_path, meter="Q")
    record = steady_record()
    record.loc[(record.series == "N1") & (record.time == "2021-03-02 06:00"), "value"] = np.nan
    readings = [
        ("2021-03-01 18:00", 100),
        ("2021-03-02 03:00", 80),
        ("2021-03-02 15:00", None),
        ("2021-03-02 20:00", 90),
    ]
    workspace.load(record, frame("Q", [*readings, ("2021-03-03 01:00", 500)], unit="cfs"))
    whole, unit = workspace.meters("EX")
    # 9 h at 100, then 6 h at 80, since the speed is unknown for 6 h, and 5 h at 90. The last reading holds for no time.
    assert (whole.unit, unit.unit, unit.hours) == (None, "1", 20)
    assert unit.metered_volume_acft == pytest.approx(1830 * ACFT_PER_CFS_HOUR)
    assert unit.rated_volume_acft == pytest.approx(20 * 91 * ACFT_PER_CFS_HOUR)
    assert (unit.ratio, whole.ratio, unit.lower) == (pytest.approx(1830 / 1820), unit.ratio, None)
    days = {row.period: row.ratio for row in workspace.meters("EX", by="day") if row.unit}
    assert days == pytest.approx({"2021-03-01": 100 / 91, "2021-03-02": 1140 / (13 * 91), "2021-03-03": 90 / 91})
    assert workspace.meters("EX", "new", end="2021-03-01")[0].ratio == pytest.approx(100 / 111)


@pytest.mark.parametrize("seed", range(3))
def test_volumes_agree_with_a_sum_over_every_minute(tmp_path, seed):
    rng, minutes = np.random.default_rng(seed), times(700, "1min")  # which crosses a window's end
    running = random_running(rng, 2, len(minutes), steps=300)
    running[:, -1] = running[:, -2]
    flow = 91 * (running * [[0.9], [1.1]]).sum(axis=0)
    read = np.flatnonzero((np.arange(len(minutes)) % 10 == 0) | (rng.random(len(minutes)) < 0.03))
    held = pd.Series(np.where(rng.random(len(read)) < 0.01, -1, wavering(flow[read])), read)
    meter = held.reindex(range(len(minutes))).ffill().replace(-1, np.nan).to_numpy()[:-1]
    kept = np.union1d(np.flatnonzero(np.diff(running).any(axis=0)) + 1, np.arange(0, len(minutes), 60))
    workspace = metered_station(tmp_path, minutes[kept], running[:, kept], {}, meter="Q")
    workspace.load(pd.DataFrame({"series": "Q", "time": minutes[read], "value": held.replace(-1, np.nan).to_numpy()}))
    rows, known = workspace.meters("EX"), ~np.isnan(meter)
    assert not rows.findings
    assert rows[0].metered_volume_acft == pytest.approx(np.nansum(meter) / 60 * ACFT_PER_CFS_HOUR, rel=1e-9)
    for row, on in zip(rows, [running.any(axis=0), *running], strict=True):
        assert row.hours == pytest.approx(on[:-1][known].sum() / 60)
    assert [row.rated_volume_acft for row in rows[1:]] == pytest.approx(
        [91 * row.hours * ACFT_PER_CFS_HOUR for row in rows[1:]]
    )
    assert [row.ratio for row in rows[1:]] == pytest.approx([0.9, 1.1], abs=0.003)
    assert sum(row.metered_volume_acft for row in rows[1:]) == pytest.approx(rows[0].metered_volume_acft, rel=1e-3)


def test_a_meter_changes_no_flow_even_if_it_is_not_loaded(tmp_path):
    workspace = metered_station(tmp_path, TIME, [DAYTIME], {}, meter="Q")
    assert set(workspace.daily("EX")["flow_cfs"]) == {45.5}
    assert [one.kind for one in workspace.check() if "meter" in one.message] == ["unresolved_series"]
    assert "failed" not in [item.kind for item in workspace.status()[0].attention]
    with pytest.raises(InputError, match=r"EX\.toml: meter: .*Q"):
        workspace.meters("EX")


def test_units_that_never_ran_apart_share_a_ratio(tmp_path, capsys):
    third, later = by_day(TIME, 12, 22), np.roll(DAYTIME, 1) & DAYTIME & (TIME.day == 5) | DAYTIME & (TIME.day != 5)
    flow = wavering(91 * (0.9 * DAYTIME + 1.0 * later + 1.1 * third))
    workspace = metered_station(tmp_path, TIME, [DAYTIME, later, third, 0 * third], {"Q": flow})
    rows = workspace.meters("EX")[1:]
    assert [row.ratio for row in rows] == pytest.approx([0.95, 0.95, 1.1, None], abs=0.002)
    assert [row.together_with for row in rows] == [["2"], ["1"], [], []]
    assert (rows[3].hours, rows[3].rated_volume_acft, rows[3].metered_volume_acft) == (0, 0, 0)
    assert main(["-w", str(tmp_path), "meters", "EX"]) == 0
    assert "Units 1 and 2 never or hardly ran apart, so they cannot be told apart" in capsys.readouterr().out


def test_a_lead_pump_that_always_runs_with_one_of_two_others_is_not_told_from_them(tmp_path):
    running = [DAYTIME, DAYTIME & (TIME.day % 2 == 0), DAYTIME & (TIME.day % 2 == 1)]
    workspace = metered_station(tmp_path, TIME, running, {"Q": wavering(91 * np.dot([0.9, 1.0, 1.1], running))})
    assert [len(row.together_with) for row in workspace.meters("EX")] == [0, 2, 2, 2]


def test_a_unit_takes_its_own_meter_and_two_units_can_share_one(tmp_path):
    running = random_running(np.random.default_rng(1), 4, len(TIME), steps=30)
    flows = 91 * running * np.array([[0.9], [1.0], [1.1], [1.05]])
    meters = {"A": wavering(flows[0]), "B": wavering(flows[1] + flows[2]), "Q": wavering(1.02 * flows.sum(axis=0))}
    rows = metered_station(tmp_path, TIME, running, meters, of_units=["A", "B", "B", None]).meters("EX")
    whole = 1.02 * flows[:, :-1].sum() / (91 * running[:, :-1].sum())
    assert ratios_of(rows) == pytest.approx({None: whole, "1": 0.9, "2": 1.0, "3": 1.1, "4": 1.02 * 1.05}, abs=0.002)


@pytest.mark.parametrize(
    ("kind", "span", "reading", "found"),
    [
        ("meter_dead", (10, 13), 0.0, (9.75, 13.25)),
        ("meter_dead", (10, 13), -0.4, (9.75, 13.25)),
        ("meter_dead", (10, 13), np.random.default_rng(1).uniform(0, 3.5, len(TIME)) * DAYTIME, (9.75, 13.25)),
        ("meter_idle_flow", (10.25, 13.75), np.random.default_rng(1).normal(88, 0.02, len(TIME)), (10.25, 13.75)),
        ("meter_idle_flow", (10.875, 11.125), -5.0, (10.875, 11.125)),
        ("meter_stuck", (10.5, 13.5), 95.0, (10.5, 13.5)),
        ("meter_idle_flow", (10.875, 11.125), np.random.default_rng(1).uniform(20, 30, len(TIME)), (10.875, 11.125)),
        ("meter_implausible", (10.5, 10.625), 32767.0, (10.5, 10.625)),
        ("meter_implausible", (10.5, 10.625), -500.0, (10.5, 10.625)),
    ],
)
def test_a_meters_fault_is_a_finding_and_its_time_is_left_out(tmp_path, kind, span, reading, found):
    flow = np.where(during(*span), reading, wavering(91 * 1.05 * DAYTIME))
    workspace = metered_station(tmp_path, TIME, [DAYTIME], {"Q1": flow})
    rows = workspace.meters("EX")
    assert spans_of(rows.findings) == spans_of(workspace.check()) == [(kind, *found)]
    assert rows[1].ratio == pytest.approx(1.05, abs=2e-4)
    assert rows[1].hours == (DAYTIME & ~during(*span))[:-1].sum() / 4
    assert kind in [item.kind for item in workspace.status()[0].attention]
    assert not workspace.meters("EX", start="1985-01-20").findings


def test_a_meter_that_falls_silent_is_not_held_against_the_pumps(tmp_path):
    workspace = metered_station(tmp_path, TIME, [DAYTIME], {}, meter="Q")
    workspace.load(pd.DataFrame({"time": TIME, "Q": wavering(91 * 1.05 * DAYTIME)})[~during(10.5, 20.5)])
    rows = workspace.meters("EX")
    assert [kind for kind, _, _ in spans_of(rows.findings)] == ["meter_stuck"]
    assert rows[0].ratio == pytest.approx(1.05, abs=2e-4)


@pytest.mark.parametrize("every", ["15min", "1h"])
def test_short_runs_between_readings_are_no_fault_and_do_not_bias_the_ratio(tmp_path, every):
    minutes = times(200, "2min")
    on = random_running(np.random.default_rng(1), 2, len(minutes), steps=8).all(axis=0)
    workspace = metered_station(tmp_path, minutes, [on], {}, meter="Q")
    workspace.load(
        pd.Series(wavering(91 * 1.05 * on), minutes, name="Q").asfreq(every).rename_axis("time").reset_index()
    )
    rows = workspace.meters("EX")
    assert not rows.findings
    assert rows[0].lower < 1.05 < rows[0].upper


def test_a_meters_zero_error_while_the_pumps_stand_still_is_not_volume(tmp_path):
    on = by_day(TIME, 6, 8)
    rows = metered_station(tmp_path, TIME, [on], {"Q": wavering(np.where(on, 91, 0.8))}).meters("EX")
    assert not rows.findings
    assert rows[0].ratio == pytest.approx(1, abs=0.002)  # with every hour it would be 1.097


def test_daily_means_are_compared_only_on_whole_days(tmp_path):
    on = np.where(during(5.25, 5.75), 255, DAYTIME)
    workspace = metered_station(tmp_path, TIME, [on], {}, meter="Q")
    workspace.load(pd.DataFrame({"time": times(40, "D"), "Q": wavering(np.full(41, 45.5 * 1.05))}), frequency="daily")
    rows = workspace.meters("EX")
    assert (rows[0].hours, rows[0].ratio, rows.findings) == (39 * 12, pytest.approx(1.05, abs=0.001), [])


def test_the_time_in_which_a_siphon_is_open_is_left_out(tmp_path):
    siphoning = by_day(TIME, 20, 23)
    units = [{"name": "1", "status": "ON1", "siphon": "S"}]
    keys = {"units": units, "tailwater": "TW", "ratings": [RATING | {"siphon": {"k": 20}}]}
    workspace = metered_station(tmp_path, TIME, [DAYTIME], {"Q": wavering(100 * DAYTIME - 30 * siphoning)}, **keys)
    workspace.load(pd.DataFrame({"time": TIME, "S": 1.0 * siphoning, "TW": 5.0}))
    rows = workspace.meters("EX")
    assert (rows[0].ratio, rows.findings) == (pytest.approx(100 / 91, abs=2e-4), [])


@pytest.mark.parametrize(
    ("factor", "unit", "message"),
    [
        (101.9, None, "meter Q has no unit, and as cfs it reads far more than its pumps can give"),
        (0.646, None, "meter Q has no unit, and as cfs it reads 0.646 times"),
        (0.15, "cfs", "meter Q reads 0.15 times the rated volume. See that it measures these pumps"),
        (1, "buckets", "meter Q is in buckets"),
        (1, "ft", "meter Q is in ft, but meter must be in cfs"),
        (0, "cfs", "No pump of EX ever ran beside a sound meter(.|\n)*reads no flow while its pumps run"),
    ],
)
def test_a_meter_in_a_wrong_or_unknown_unit_is_refused(tmp_path, factor, unit, message):
    workspace = metered_station(tmp_path, TIME, [DAYTIME], {}, meter="Q")
    workspace.load(pd.DataFrame({"series": "Q", "time": TIME, "value": wavering(91 * factor * DAYTIME), "unit": unit}))
    with pytest.raises(InputError, match=message):
        workspace.meters("EX", propose="m")
    assert workspace.history()[-1].kind == "load"


def test_a_meter_that_never_overlaps_the_pumping_is_refused(tmp_path):
    workspace = metered_station(tmp_path, TIME, [DAYTIME & during(0, 10)], {}, meter="Q")
    workspace.load(pd.DataFrame({"time": TIME + pd.Timedelta(days=100), "Q": 0.0}))
    with pytest.raises(InputError, match=r"meter Q never overlaps .* Its readings are from 1985-04-11"):
        workspace.meters("EX")
    workspace.load(pd.DataFrame({"time": TIME[during(20, 30)], "Q": 0.0}))
    with pytest.raises(InputError, match="No pump of EX ever ran beside a sound meter"):
        workspace.meters("EX")
    workspace.load(pd.DataFrame({"time": TIME, "Q": wavering(91.0 * (DAYTIME & during(0, 10)))}))
    with pytest.raises(InputError, match="Choose dates from 1985-01-01 to 1985-01-10"):
        workspace.meters("EX", start="1985-01-20")
    with pytest.raises(InputError, match="names no meter"):
        write_station(tmp_path).meters("EX")


FORMS = [
    RATING | {"covariance": [[1, 0, 0], [0, 0.01, 0], [0, 0, 0.01]]},
    {"set": "old", "case": 5, "c0": 97, "c1": 1, "c2": -1, "centerline_ft": 5},
    {"set": "old", "case": "table", "heads_ft": [2, 4], "flows_cfs": [96, 86], "centerline_ft": 5},
]


def test_a_guess_that_a_meter_has_scaled_is_no_estimate(tmp_path):
    meters, guess = {"Q1": wavering(91 * 0.9 * DAYTIME)}, RATING | {"estimate": True}
    workspace = metered_station(tmp_path, TIME, [DAYTIME], meters, ratings=[guess])
    workspace.meters("EX", propose="m")
    days = [workspace.daily("EX", name, start="1985-01-04", end="1985-01-04") for name in (RATING["set"], "m")]
    assert [day["qualifier"][0] for day in days] == ["E", ""]


@pytest.mark.parametrize("rating", FORMS)
def test_a_proposal_scales_each_form_and_is_adopted(tmp_path, rating):
    spare = DAYTIME & during(3, 4)
    meters = {"Q1": wavering(91 * 0.9 * DAYTIME), "Q2": wavering(91 * 1.2 * spare)}
    workspace = metered_station(tmp_path, TIME, [DAYTIME, spare, spare], meters, ratings=[rating])
    before = (tmp_path / "config/stations/EX.toml").read_text()
    revision = workspace.meters("EX", propose="m", end="1985-01-20").revision
    flows = workspace.daily("EX", "m", by_unit=True, start="1985-01-04", end="1985-01-04")["flow_cfs"]
    assert list(flows) == pytest.approx([0.9 * 45.5, 45.5, 45.5], abs=0.01)
    written = tomllib.loads((tmp_path / "config/stations/EX.toml").read_text())
    scaled, kept = written["ratings"][1:]
    assert (written["proposed"], scaled["units"], kept["units"], "gauged" in kept) == ("m", ["1"], ["2", "3"], False)
    assert scaled["gauged"] == {
        "ratio": 1,
        "standard_error": pytest.approx(1e-4, abs=1e-4),
        "count": 3,
        "metered": True,
    }
    assert workspace.history()[-1].summary == "EX, set m, from its meters"
    assert workspace.meters("EX", propose="m", end="1985-01-20").revision is None
    workspace.revert(revision, reason="test")
    assert (tmp_path / "config/stations/EX.toml").read_text() == before
    workspace.meters("EX", propose="m")
    workspace.adopt("EX", reason="test")
    assert workspace.meters("EX")[1].ratio == pytest.approx(1, abs=1e-4)
    with pytest.raises(InputError, match="Set m is in use"):
        workspace.meters("EX", propose="m")


def test_each_dated_rating_is_scaled_by_its_own_days_and_one_without_any_is_left_alone(tmp_path):
    ratings = [RATING, RATING | {"from": date(1984, 1, 1)}, RATING | {"from": datetime(1985, 1, 20, 12), "a": 120}]
    flow = wavering(DAYTIME * np.where(during(19.5, 99), 111 * 0.95, 91 * 1.1))
    workspace = metered_station(tmp_path, TIME, [DAYTIME], {"Q": flow}, ratings=ratings)
    workspace.meters("EX", propose="m")
    written = tomllib.loads((tmp_path / "config/stations/EX.toml").read_text())["ratings"][3:]
    assert [(one["from"], round(one["a"], 1)) for one in written] == [
        (date(1984, 1, 1), 110),
        (datetime(1985, 1, 20, 12), 114),
    ]


def test_nothing_is_proposed_on_too_little_evidence(tmp_path):
    workspace = metered_station(tmp_path, TIME, [DAYTIME], {"Q": wavering(95.0 * DAYTIME)})
    with pytest.raises(InputError, match=r"Nothing was proposed(.|\n)*too few days for an interval"):
        workspace.meters("EX", propose="m", end="1985-01-02")
    with pytest.raises(InputError, match="cannot be changed"):
        workspace.at(1).meters("EX", propose="m")


@pytest.mark.parametrize(("days_ago", "is_shared"), [(0, False), (0, True), (20, False), (20, True), (100, False)])
def test_status_names_the_unit_whose_ratio_has_moved(tmp_path, days_ago, is_shared):
    rng, time = np.random.default_rng(days_ago), times(400)
    running = random_running(rng, 2, len(time))
    flows = 91 * running * (1.05 + np.array([lasting_errors(rng, len(time), 24, 0.02) for _ in running]))
    flows[1, len(time) - 24 * days_ago :] *= 0.9
    meters = {"Q": flows.sum(axis=0)} if is_shared else {"Q1": flows[0], "Q2": flows[1]}
    items = [
        one for one in metered_station(tmp_path, time, running, meters).status()[0].attention if "meter" in one.kind
    ]
    assert [(one.kind, one.subject) for one in items] == [("meter_ratio", "2")] * bool(days_ago)


def test_a_later_load_or_correction_of_a_meter_is_seen(tmp_path):
    workspace = metered_station(tmp_path, TIME, [DAYTIME], {"Q": wavering(91.0 * DAYTIME)})
    assert workspace.meters("EX")[0].ratio == pytest.approx(1, abs=2e-4)
    workspace.correct("Q", "offset", by=9.1, start="1985-01-05 06:00", end="1985-01-05 17:50", reason="test")
    assert workspace.meters("EX")[0].ratio == pytest.approx(1 + 0.1 / 40, abs=2e-4)
    assert (
        workspace.meters("EX", raw=True)[0].ratio == workspace.at(1).meters("EX")[0].ratio == pytest.approx(1, abs=2e-4)
    )


def test_the_command_gives_json_in_any_units_and_a_report_that_shows_a_shared_force_main(tmp_path, capsys):
    time = times(800)
    running = random_running(np.random.default_rng(1), 2, len(time))
    head_ft = 3 + np.sin(np.arange(len(time)) / 50)
    flows = running * (100 - head_ft**2) * np.where(running.all(axis=0), 0.9, 1)
    metered_station(tmp_path, time, running, {"Q1": wavering(flows[0]), "Q2": wavering(flows[1])}, head_ft)
    report = tmp_path / "meters.html"
    assert main(["-w", str(tmp_path), "meters", "EX", "--json", "--units", "si", "--report", str(report)]) == 0
    first = json.loads(capsys.readouterr().out)[0]
    assert list(first)[:9] == [
        "station",
        "unit",
        "period",
        "hours",
        "rated_volume_m3",
        "metered_volume_m3",
        "ratio",
        "lower",
        "upper",
    ]
    assert first["metered_volume_m3"] == pytest.approx(flows[:, :-1].sum() * 3600 * 0.3048**3, rel=1e-4)
    seen = open_report(report)
    assert (seen.errors, seen.requests, seen.plots) == ([], [], 3)  # on/off units have no chart of speed
    assert "Static head (m)" in seen.text
    charts = charts_in(report)
    assert (charts[2]["data"][0]["x"], charts[2]["data"][0]["y"]) == ([1, 2], pytest.approx([1, 0.9], abs=0.002))
    assert 0.6 < min(charts[1]["data"][0]["x"]) < max(charts[1]["data"][0]["x"]) < 1.22


def test_a_weak_pump_that_leads_at_low_heads_is_not_drawn_as_a_fault_of_shape(tmp_path):
    lag = by_day(TIME, 12, 18)
    head_ft = np.where(lag, 4.0, 2.0)
    flow = wavering((100 - head_ft**2) * (0.9 * DAYTIME + 1.1 * lag))
    metered_station(tmp_path, TIME, [DAYTIME, lag], {"Q": flow}, head_ft).meters("EX", report=tmp_path / "meters.html")
    by_head = charts_in(tmp_path / "meters.html")[1]["data"][0]
    assert (by_head["x"][0], by_head["x"][-1]) == (2, 4)
    assert by_head["y"][0] == pytest.approx(by_head["y"][-1], abs=0.01)  # and not 0.9 and 1, as the mix gives


@pytest.mark.parametrize("is_silent", [False, True])
def test_a_meter_that_keeps_one_value_for_months_is_stuck_however_steady_the_pump(tmp_path, is_silent):
    time = times(300)  # Its fault goes on past the end of a window.
    head_ft, day = 3 + 0.05 * np.sin(np.arange(len(time)) / 20), np.asarray((time - START).days)
    workspace = metered_station(tmp_path, time, [day >= 0], {}, head_ft, meter="Q")
    flow = pd.DataFrame({"time": time, "Q": np.where((day >= 130) & (day < 290), 100, wavering(100 - head_ft**2))})
    workspace.load(flow[(day <= 130) | (day >= 290) | (not is_silent)])
    rows = workspace.meters("EX")
    assert (spans_of(rows.findings), rows[0].ratio) == ([("meter_stuck", 130, 290)], pytest.approx(1, abs=2e-4))


@pytest.mark.parametrize("offset", [-5, 1.5, 5])
def test_a_zero_error_that_may_last_while_the_pumps_run_is_within_the_interval(tmp_path, offset):
    workspace = metered_station(tmp_path, TIME, [DAYTIME], {"Q": wavering(91.0 * DAYTIME + offset)})
    rows = workspace.meters("EX", propose="m")
    assert rows[1].ratio == pytest.approx(1 + offset / 91, abs=0.002)
    assert rows[1].lower < 1 < rows[1].upper
    assert {finding.kind for finding in rows.findings} == ({"meter_idle_flow"} if abs(offset) > 2 else set())


def test_scaling_only_some_units_of_a_shared_meter_keeps_its_total(tmp_path):
    on, rng = random_running(np.random.default_rng(3), 1, len(TIME), steps=40)[0], np.random.default_rng(2)
    brief = during(20, 21.9)  # The other unit runs on two days, when the first's ratio is unusual.
    flow = 91 * (on * np.where(brief, 1.3, 1) + 0.5 * brief) * rng.normal(1, 0.002, len(TIME))
    workspace = metered_station(tmp_path, TIME, [on & ~brief | brief & by_day(TIME, 0, 23), brief], {"Q": flow})
    before = workspace.meters("EX", propose="m")[0].ratio
    assert abs(workspace.meters("EX", "m")[0].ratio - 1) < abs(before - 1) / 2


def test_a_change_of_rating_is_not_wear(tmp_path):
    time = times(1100)
    ratings = [RATING, RATING | {"from": date(1987, 1, 1), "a": 110}]
    on = by_day(time, 6, 18)
    row = metered_station(tmp_path, time, [on], {"Q": wavering(91.0 * on)}, ratings=ratings).meters("EX")[1]
    assert -0.1 < row.wear_lower < 0 < row.wear_upper < 0.1


def test_units_that_only_ran_together_lately_have_not_moved(tmp_path):
    time = times(200)
    running = random_running(np.random.default_rng(1), 2, len(time))
    running[1, -24 * 20 :] = running[0, -24 * 20 :]
    workspace = metered_station(tmp_path, time, running, {"Q": wavering(91 * np.dot([0.9, 1.1], running))})
    assert "meter_ratio" not in [item.kind for item in workspace.status()[0].attention]


def test_only_the_dates_asked_for_can_show_a_wrong_unit_and_a_clogged_pump_is_no_error(tmp_path, capsys):
    flow = wavering(91 * DAYTIME * np.where(during(0, 30), 100, 0.44))
    workspace = metered_station(tmp_path, TIME, [DAYTIME], {"Q": flow})
    with pytest.raises(InputError, match="far more than its pumps can give"):
        workspace.meters("EX")
    assert main(["-w", str(tmp_path), "meters", "EX", "--from", "1985-01-31"]) == 0
    assert re.search(r"0\.440(.|\n)*A ratio is far from 1", capsys.readouterr().out)
