"""Another form of rating, with another input, is one class and its equation. Nothing else is told of it here."""

from typing import NamedTuple

import pandas as pd
import pytest
import study_kit
from building import RATING, archive, flows_of, frame, steady, steady_record, write_station

from pumpflow.ratings.forms import FORMS
from pumpflow.schemas.model import Number, Positive
from pumpflow.schemas.rating import Rating

pytestmark = pytest.mark.xdist_group("toy")  # so that its kernels are compiled once


class ToyEquation(NamedTuple):
    top: float
    drop: float

    def speed_terms(self, ratio, inputs, out):
        for k in range(len(ratio)):
            out[k] = ratio[k] * inputs[0, k] / 20

    def head_terms(self, head_ft, out, first, stop):
        for n in range(first, stop):
            out[n] = head_ft[n] ** 3

    def flow(self, ratio, speed_term, head_ft, head_term):
        return speed_term * (self.top - self.drop * head_term), 0

    def derivatives(self, ratio, speed_term, head_ft, head_term):
        flow = speed_term * (self.top - self.drop * head_term)
        return -3 * speed_term * self.drop * head_ft**2, flow, (speed_term, -speed_term * head_term)


class Toy(Rating):
    """Q = r·(blade angle / 20°)·(top − drop·H³), which is made up."""

    inputs = ("blades",)
    takes_covariance = True

    top: Positive
    drop: Number

    @property
    def needs(self):
        return "stages", "speed"

    def kernel_equation(self):
        return ToyEquation(float(self.top), float(self.drop))


# At a head of 3 ft, half its design speed and 20°: 0.5 × (300 − 2 × 27) = 123 cfs.
TOY = {"set": "new", "case": 99, "top": 300, "drop": 2, "design_rpm": 2000, "centerline_ft": 5}
UNITS = [{"name": "1", "speed": "N1", "blades": "B1"}]


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    monkeypatch.setitem(FORMS, 99, Toy)
    workspace = write_station(tmp_path, archive="Q", in_use="new", units=UNITS, ratings=[RATING, TOY])
    workspace.load(pd.concat([steady_record(), steady("B1", 20)]), archive())
    return workspace


def test_its_flows_are_computed_exported_and_explained(workspace, cli):
    assert flows_of(workspace) == [123] * 10
    assert set(workspace.breakpoints("EX")["flow_cfs"].dropna().round(9)) == {123}
    assert "Case 99: top = 300, drop = 2, design_rpm = 2000" in cli("explain", "EX", "2021-03-02").out
    assert cli("check").status == 0


def test_it_has_what_ifs_an_interval_a_report_and_a_reload(workspace, tmp_path):
    assert workspace.impact("EX", what_if={"top": 418}).volume_change_pct == pytest.approx(100)
    write_station(tmp_path, archive="Q", units=UNITS, ratings=[RATING, TOY | {"covariance": [[18.2**2, 0], [0, 0]]}])
    impact = workspace.impact("EX", "new", report=tmp_path / "EX.html")
    change = 100 * (123 - 91) / 91  # and one standard error is 0.5 × 18.2 cfs, or 10% of 91
    margin = 1.96 * (10**2 + (2.5 * 123 / 91) ** 2) ** 0.5  # with the bias that is assumed
    assert [impact.uncertainty.lower_pct, impact.uncertainty.upper_pct] == pytest.approx(
        [change - margin, change + margin], abs=0.01
    )
    assert "Case 99: top = 300" in (tmp_path / "EX.html").read_text(encoding="utf-8")
    workspace.reload("EX", "new", reason="Toy")
    assert workspace.daily("EX", "archive")["flow_cfs"].tolist() == pytest.approx([123] * 10)


def test_its_input_holds_until_the_next_reading_and_can_be_estimated_or_unknown(workspace, cli):
    workspace.load(frame("B1", [("2021-03-02 06:00", 10, "E"), ("2021-03-04 06:00", None, "M")]))
    days = workspace.daily("EX")
    assert flows_of(workspace)[:4] == [123, 123 * 7 / 8, 123, None]
    assert days["qualifier"].tolist()[:4] == ["", "E", "", "M"]
    assert "gap in blades B1 of unit 1" in cli("check").out
    assert workspace.totals("EX", start="2021-03-04", end="2021-03-04")[0].run_hours == 24


def test_a_unit_must_name_the_input(workspace, cli):
    write_station(workspace.path, ratings=[RATING, TOY])
    assert "ratings[2]: unit 1 names no series as blades" in cli("recompute").err


def test_its_speeds_are_checked_against_its_design_speed(workspace, cli):
    workspace.load(steady("N1", 3500))
    assert "design_rpm" in cli("recompute").err


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"drop": None}, "case 99 needs drop"),
        ({"a": 1}, "case 99 does not take a"),
        ({"top": -1}, "top"),
        ({"case": 7}, "should be 5 or 8 or 99"),
        ({"case": "99"}, "without quotes"),
    ],
)
def test_its_keys_are_checked(workspace, cli, keys, words):
    write_station(workspace.path, units=UNITS, ratings=[RATING, TOY | keys])
    refused = cli("recompute")
    assert (refused.status, words in refused.err, "ratings[2]" in refused.err) == (2, True, True)


@pytest.mark.parametrize(
    ("keys", "unit"),
    [("design_rpm = 50\nmax_rpm = 70", None), ('design_speed = 50\nmax_speed = 70\nspeed_unit = "Hz"', "Hz")],
)
def test_both_spellings_of_a_speed_fill_one_field_and_keep_one_json_key(tmp_path, keys, unit):
    study_kit.write_station(tmp_path, study_kit.existing(f"case = 8\na = 90\nb = -0.5\nc = 2\n{keys}"))
    result = study_kit.rate_study(tmp_path)
    assert (result.existing.design_speed, result.existing.max_speed, result.existing.speed_unit) == (50, 70, unit)
    assert (result["existing"]["design_rpm"], result["existing"]["max_rpm"]) == (50, 70)
