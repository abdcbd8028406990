"""A set replaces only what it rates. Each unit pumps for ten days, and a rating gives its `a` less 9 cfs."""

import random
from datetime import datetime

import numpy as np
import pytest
from adoption_kit import flows, keys_of, march, proposing
from building import RATING, steady, steady_record, write_station
from seeds import seeds

from pumpflow import PumpflowError

TWO_UNITS = [{"name": "1", "speed": "N1"}, {"name": "2", "speed": "N1"}]
DATED = [{"set": "old"}, {"set": "new", "from": march(7)}]


def test_a_dated_set_leaves_the_earlier_flows_and_is_judged_on_its_own_days(tmp_path):
    workspace = proposing(tmp_path, a=115, since=march(7))
    assert flows(workspace, "new") == [91] * 6 + [106] * 4
    impact = workspace.impact("EX")
    assert (impact.verdict, impact.from_, impact.days_compared) == ("reload", march(7), 2)
    assert impact.volume_change_pct == pytest.approx(100 * 15 / 91)
    assert impact.attribution.equation == pytest.approx(100 * 15 / 91)
    assert workspace.status()[0].verdict == "reload"
    assert workspace.impact("EX", start=march(2), end=march(7)).days_compared == 1
    assert "set new applies on none" in workspace.impact("EX", end=march(6)).reason
    assert workspace.reload("EX", reason="Overhauled").from_ == march(7)
    assert flows(workspace, "archive") == [91] * 6 + [106] * 4


def test_the_edit_that_a_reload_advises_keeps_the_earlier_days(tmp_path):
    workspace = proposing(tmp_path, since=march(7))
    assert (
        workspace.reload("EX", reason="Overhauled")
        .config_change[0]
        .endswith('set in_use = [{ set = "old" }, { set = "new", from = 2021-03-07 }]')
    )


def test_a_set_of_one_unit_leaves_the_other_and_has_the_interval_of_its_own_fit(tmp_path):
    fit = {"set": "new", "a": 120, "units": ["2"], "covariance": [[4, 0, 0], [0, 0, 0], [0, 0, 0]]}
    workspace = proposing(tmp_path, archived=182, units=TWO_UNITS, ratings=[RATING, RATING | fit])
    impact = workspace.impact("EX", report=tmp_path / "report.html")
    assert impact.volume_change_pct == pytest.approx(100 * 20 / 182)
    assert impact.uncertainty.upper_pct == pytest.approx(100 * (20 + np.hypot(2, 0.025 * 111) * 1.959964) / 182)
    assert set(workspace.daily("EX", "new")["rating_set"]) == {"old+new"}
    by_unit = workspace.daily("EX", "new", by_unit=True)
    assert set(zip(by_unit["unit"], by_unit["rating_set"], strict=True)) == {("1", "old"), ("2", "new")}


def test_each_day_is_named_for_its_set_also_once_it_is_approved(tmp_path):
    workspace, names = proposing(tmp_path, in_use=DATED, proposed=None), ["old"] * 6 + ["new"] * 4
    assert (flows(workspace), list(workspace.daily("EX")["rating_set"])) == ([91] * 6 + [111] * 4, names)
    assert workspace.stations()[0].in_use == workspace.impact("EX").proposed == "old+new"
    assert [workspace.explain("EX", march(day)).rating_set for day in (6, 7)] == ["old", "new"]
    workspace.approve("EX", start=march(1), end=march(10), reason="Reviewed")
    write_station(tmp_path, in_use="third", ratings=[RATING | {"set": "third", "a": 50}])
    assert list(workspace.daily("EX")["rating_set"]) == names
    means = workspace.intervals("EX", "12h")
    assert (list(means["rating_set"][::2]), list(means["flow_cfs"][::2].round(6))) == (names, [91] * 6 + [111] * 4)


def test_the_flows_in_use_can_be_named_and_queried(tmp_path):
    workspace = proposing(tmp_path, in_use=DATED)
    assert flows(workspace, "old+new") == [91] * 6 + [111] * 4
    assert flows(workspace, what_if={"a@2": 130}) == [91] * 6 + [121] * 4
    sums = workspace.sql("SELECT rating_set, round(sum(flow_cfs)) FROM daily_flows GROUP BY ALL").to_numpy().tolist()
    assert dict(sums) == {"old": 910, "new": 1110, "old+new": 990}


def test_a_set_can_come_into_use_within_a_day(tmp_path):
    workspace = proposing(tmp_path, in_use=[{"set": "old"}, {"set": "new", "from": datetime(2021, 3, 7, 18)}])
    assert flows(workspace)[5:8] == [91, 96, 111]
    assert list(workspace.daily("EX")["rating_set"][5:8]) == ["old", "old+new", "new"]


def test_the_list_survives_the_fleet_sheet(tmp_path):
    workspace = proposing(tmp_path, in_use=DATED)
    workspace.stations(export=tmp_path / "fleet.xlsx")
    (tmp_path / "config/stations/EX.toml").unlink()
    workspace.stations(import_=tmp_path / "fleet.xlsx")
    assert keys_of(workspace)["in_use"] == DATED


@pytest.mark.parametrize(
    ("in_use", "words"),
    [
        (DATED[::-1], r"in_use\[1\]: set new is never used"),
        ([{"set": "old"}, {"set": "new"}], r"in_use\[1\]: set old is never used"),
        ([{"set": "old"}, {"set": "newer", "from": march(7)}], "there is no rating set newer"),
        ([{"set": "old", "from": march(7), "until": march(2)}], "until must be later"),
        (["old", "new"], r"in_use\[1\]"),
        ({"set": "old"}, "must be a name, or a list"),
        ([], "in_use"),
    ],
)
def test_a_list_that_cannot_be_meant_is_refused(tmp_path, in_use, words):
    with pytest.raises(PumpflowError, match=f"EX.toml: .*{words}"):
        write_station(tmp_path, in_use=in_use).stations()


@pytest.mark.parametrize("seed", seeds(12))
def test_random_lists_agree_with_painting_each_entry_over_the_last(tmp_path, seed):
    rng, painted, ratings, in_use = random.Random(seed), {}, [], []
    for n in range(3):
        (low, high), (first, stop) = (sorted(rng.sample(range(1, 12), 2)) for _ in range(2))
        units = rng.choice([["1"], ["2"], ["1", "2"]])
        ratings.append(
            RATING | {"set": f"s{n}", "a": 110 + 10 * n, "units": units, "from": march(low), "until": march(high)}
        )
        in_use.append({"set": f"s{n}", "from": march(first), "until": march(stop)})
        painted |= {(unit, day): 101 + 10 * n for unit in units for day in range(max(low, first), min(high, stop))}
    # An entry that is painted over wholly would be refused.
    hidden = [n for n in range(3) if 101 + 10 * n not in painted.values()]
    in_use = [{"set": "old"}, *(entry for n, entry in enumerate(in_use) if n not in hidden)]
    workspace = write_station(tmp_path, units=TWO_UNITS, in_use=in_use, ratings=[RATING, *ratings])
    workspace.load(steady_record(), steady("OTHER", 1))
    assert flows(workspace, by_unit=True) == [painted.get((unit, day), 91) for unit in "12" for day in range(1, 11)]
