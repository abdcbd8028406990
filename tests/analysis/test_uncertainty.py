from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import simulation
from impact_kit import Z_95, new, old, only_a, station, write_station

from pumpflow import PumpflowError, Workspace

DECLARED = {"headwater_ft": 0.03, "tailwater_ft": 0.05, "outlet_ft": 0.2, "speed_pct": 1.5, "gauging_pct": 2}
GAUGED = {"ratio": 0.9, "standard_error": 0.018, "count": 5}
CASE_5 = {"case": 5, "a": None, "b": None, "c": None, "design_rpm": None, "c0": 90, "c1": -2, "c2": -0.4}
RATINGS = {
    "case 8": {"c": 1.4, "b": -4},
    "clamped": {"c": 1.4, "b": -4, "negative_head": "clamp"},
    "straight": {"c": 1, "b": -9},
    "floored and capped": {"c": 2, "b": -14},
    "case 5": CASE_5,
    "case 5, clamped": CASE_5 | {"negative_head": "clamp"},
}


def tidal(root, rating, hw=0.0, tw=0.0, outlet=0.0, speed=1.0):
    """Over the end of a water year, the tide crosses the outlet and the headwater. Each series has its own times."""
    rng, frames = np.random.default_rng(7), []
    for name, minutes, values in (
        ("P_H", 50, lambda hours: 1.5 + np.sin(hours / 17) + hw),
        ("P_T", 35, lambda hours: 1.8 + 2 * np.sin(hours / 2) + tw),
        ("P_N", 140, lambda hours: speed * rng.choice([0, 600, 850, 1000], len(hours))),
    ):
        time = pd.date_range("2020-04-26", "2020-05-05 06:00", freq=f"{minutes}min")
        frames.append(
            pd.DataFrame({"series": name, "time": time, "value": values(np.arange(len(time)) * minutes / 60)})
        )
    rating = old(**rating, centerline_ft=1 + outlet)
    write_station(root, [rating], proposed=None, archive=None, uncertainty=DECLARED)
    Workspace(root).load(pd.concat(frames))
    return Workspace(root)


def volumes(workspace):
    daily = workspace.daily("P")
    return daily.groupby(daily["date"].astype(str) >= "2020-05")["flow_cfs"].sum().to_numpy() * 86_400 / 43_560


@pytest.mark.parametrize("rating", RATINGS.values(), ids=RATINGS)
def test_each_term_matches_a_recompute_with_its_input_nudged(tmp_path, rating):
    workspace, step = tidal(tmp_path / "base", rating), 1e-6
    years, base = workspace.uncertainty("P"), volumes(workspace)
    assert [(year.period, year.volume_acft) for year in years] == [
        ("WY2020", pytest.approx(base[0])),
        ("WY2021", pytest.approx(base[1])),
    ]
    nudges = {
        "headwater": {"hw": step},
        "tailwater": {"tw": step},
        "outlet": {"outlet": step},
        "speed": {"speed": 1 + step / 100},
    }
    for (term, nudge), declared in zip(nudges.items(), DECLARED.values(), strict=False):
        slopes_pct = 100 * (volumes(tidal(tmp_path / term, rating, **nudge)) / base - 1) / step
        assert [getattr(year.sensitivity, term) for year in years] == pytest.approx(slopes_pct, rel=2e-4, abs=1e-6)
        assert [getattr(year.budget, term) for year in years] == pytest.approx(
            np.abs(slopes_pct) * declared, rel=2e-4, abs=1e-6
        )


def test_the_ratings_and_the_gaugings_terms_match_a_recompute_with_the_level_nudged(tmp_path):
    def at_level(level):
        return volumes(tidal(tmp_path / str(level), {"a": 100 * level, "b": -4 * level, "c": 1.4}))

    years = tidal(tmp_path / "base", RATINGS["case 8"] | {"gauged": GAUGED}).uncertainty("P")
    assert [year.gauged_volume_acft for year in years] == pytest.approx(at_level(0.9))
    for term, level in (("rating", 0.9 + 0.018), ("gauging", 0.9 * 1.02)):
        assert [getattr(year.budget, term) for year in years] == pytest.approx(
            100 * (at_level(level) / at_level(0.9) - 1)
        )


def test_the_interval_is_about_the_gauged_level_with_t_for_the_gaugings_alone(tmp_path):
    """At 2 ft, Q = 100 r − H² / r³ is 96, and falls 4 for a foot and rises 112 for the whole speed."""
    workspace = station(tmp_path, [old(gauged=GAUGED)], proposed=None, uncertainty=DECLARED)
    [whole], acft = workspace.uncertainty("P", by="all"), 960 * 86_400 / 43_560
    terms = {
        "rating": 2,
        "gauging": 2,
        "meter": 0,
        "headwater": 12 / 96,
        "tailwater": 20 / 96,
        "outlet": 0,
        "speed": 1.5 * 112 / 96,
    }
    assert (whole.period, whole.volume_acft, vars(whole.budget)) == ("all", pytest.approx(acft), pytest.approx(terms))
    margin = np.hypot(2.7764 * 2, Z_95 * np.linalg.norm([*terms.values()][1:])) / 100
    assert (whole.lower_acft, whole.upper_acft) == pytest.approx(
        (0.9 * acft * (1 - margin), 0.9 * acft * (1 + margin)), rel=1e-5
    )


@pytest.mark.parametrize(
    ("keys", "declared", "expected"),
    [
        ({}, None, 2.5),
        ({}, {"unchecked_pct": 4}, 4),
        ({"covariance": only_a(2.88)}, {"unchecked_pct": 4}, 5),
        ({"covariance": only_a(0.96), "gauged": GAUGED}, None, 2),
        ({"covariance": only_a(2.88), "gauged": GAUGED}, None, 3),
    ],
)
def test_a_fits_scatter_adds_to_an_assumed_bias_but_is_within_a_gauged_one(tmp_path, keys, declared, expected):
    workspace = station(tmp_path, [old(**keys)], proposed=None, uncertainty=declared)
    assert workspace.uncertainty("P")[0].budget.rating == pytest.approx(expected)


def test_an_on_off_unit_has_no_speed_to_be_wrong_and_a_free_outfall_no_tailwater(tmp_path):
    workspace = station(tmp_path, [old(centerline_ft=2)], proposed=None, tailwater=None, rpm=1, uncertainty=DECLARED)
    file = tmp_path / "config/stations/P.toml"
    file.write_text(file.read_text().replace("speed =", "status ="))
    budget = workspace.uncertainty("P")[0].budget
    assert (budget.speed, budget.tailwater, budget.gauging, budget.outlet) == pytest.approx((0, 0, 0, 80 / 96))


def test_the_command_gives_the_agreed_keys_and_says_what_is_assumed_or_left_out(cli, tmp_path):
    station(tmp_path, [old(), new()], tw=[2] * 9 + [np.nan], uncertainty={"speed_pct": 3})
    [year] = cli("uncertainty", "P", "--by", "all", "--json").json
    assert list(year)[:5] == ["period", "volume_acft", "lower_acft", "upper_acft", "budget"]
    assert list(year["budget"]) == ["rating", "gauging", "meter", "headwater", "tailwater", "outlet", "speed"]
    assert (year["undeclared"], year["missing_days"], year["rating_set"]) == (
        ["headwater_ft", "tailwater_ft"],
        2,
        "old",
    )
    text = cli("uncertainty", "P", "--by", "all").out
    assert text.index("\nspeed ") < text.index("\nrating ") < text.index("\nheadwater ")
    for words in ("2.5%, is an assumption", "too narrow: headwater_ft, tailwater_ft.", "the 2 missing days"):
        assert words in text
    cli("impact", "P", "--report", "r.html")
    assert "speed_pct = 3" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_year_with_no_pumping_has_no_budget_and_one_with_no_flows_no_volume(cli, tmp_path):
    station(tmp_path, [old()], proposed=None, days=4, start=date(2020, 4, 29), rpm=[0, 0, np.nan, np.nan])
    still, unknown = cli("uncertainty", "P", "--json").json
    assert [[year[f"{key}_acft"] for key in ("volume", "lower", "upper")] for year in (still, unknown)] == [
        [0] * 3,
        [None] * 3,
    ]
    assert {*still["budget"].values(), *unknown["budget"].values()} == {None}
    assert cli("uncertainty", "P").status == 0


def test_it_follows_corrections_the_past_and_new_declarations_and_keeps_approved_days(tmp_path):
    workspace = station(tmp_path, [old()], proposed=None)
    before = workspace.uncertainty("P")
    workspace.approve("P", start="2020-01-01", end="2020-01-04", reason="Published")
    workspace.correct("P_T", "offset", by=1, start="2020-01-01", reason="Survey")
    assert workspace.uncertainty("P", "old")[0].volume_acft == pytest.approx(before[0].volume_acft * 91 / 96)
    # Four days keep 96 cfs at 2 ft, which lose 4 cfs a foot. Six have 91 cfs at 3 ft, which lose 6.
    [year] = workspace.uncertainty("P")
    assert year.volume_acft == pytest.approx(before[0].volume_acft * 930 / 960)
    assert year.sensitivity.tailwater == pytest.approx(-100 * 52 / 930)
    assert workspace.uncertainty("P", raw=True) == workspace.at(1).uncertainty("P") == before
    write_station(tmp_path, [old()], proposed=None, uncertainty={"tailwater_ft": 0.91})
    assert workspace.uncertainty("P", "old")[0].budget.tailwater == pytest.approx(6)


@pytest.mark.parametrize(("asked", "words"), [({"by": "month"}, "water-year"), ({"water_years": 1999}, "no old flows")])
def test_a_mistaken_request_is_refused(tmp_path, asked, words):
    with pytest.raises(PumpflowError, match=words):
        station(tmp_path, [old()], proposed=None).uncertainty("P", **asked)


@pytest.mark.long
def test_the_intervals_cover_the_truth_as_often_as_the_docs_say(tmp_path):
    """The case with the fewest gaugings leans most on Student's t. Running tests/simulation.py tries every case."""
    case = simulation.CASES[0]
    covered_pct = simulation.coverage_pct(tmp_path, case)
    assert all(92 <= pct <= 98 for pct in covered_pct)
    assert simulation.row_of(case, covered_pct) in (
        Path(__file__).parents[2] / "docs/reference/validation.md"
    ).read_text(encoding="utf-8")
