"""A third form of rating is one class and one line. Nothing else is told of it here."""

import pytest
import study_kit
from building import RATING, archive, flows_of, steady, steady_record, write_station

from pumpflow.ratings.forms import FORMS
from pumpflow.schemas.model import Number, Positive
from pumpflow.schemas.rating import KernelEquation, Rating


class Toy(Rating):
    """Q = r·(top − drop·H³), which is made up."""

    follows_speed = True

    top: Positive
    drop: Number

    def kernel_equation(self):
        return KernelEquation(a=self.top, b=-self.drop, speed_power=1, polynomial=(0, 0, 1))

    def gradient(self, parts):
        return parts.intercept / self.top, parts.drop / self.drop


# At a head of 3 ft and half its design speed: 0.5 × (300 − 2 × 27) = 123 cfs.
TOY = {"set": "new", "case": 99, "top": 300, "drop": 2, "design_rpm": 2000, "centerline_ft": 5}


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    monkeypatch.setitem(FORMS, 99, Toy)
    workspace = write_station(tmp_path, archive="Q", in_use="new", ratings=[RATING, TOY])
    workspace.load(steady_record(), archive())
    return workspace


def test_its_flows_are_computed_exported_and_explained(workspace, cli):
    assert flows_of(workspace) == [123] * 10
    assert set(workspace.breakpoints("EX")["flow_cfs"].dropna().round(9)) == {123}
    assert "Case 99: top = 300, drop = 2, design_rpm = 2000" in cli("explain", "EX", "2021-03-02").out
    assert cli("check").status == 0


def test_it_has_what_ifs_an_interval_a_report_and_a_reload(workspace, tmp_path):
    assert workspace.impact("EX", what_if={"top": 418}).volume_change_pct == pytest.approx(100)
    write_station(tmp_path, archive="Q", ratings=[RATING, TOY | {"covariance": [[18.2**2, 0], [0, 0]]}])
    impact = workspace.impact("EX", "new", report=tmp_path / "EX.html")
    change = 100 * (123 - 91) / 91  # and one standard error is 0.5 × 18.2 cfs, or 10% of 91
    assert [impact.uncertainty.lower_pct, impact.uncertainty.upper_pct] == pytest.approx(
        [change - 19.6, change + 19.6], abs=0.01
    )
    assert "Case 99: top = 300" in (tmp_path / "EX.html").read_text(encoding="utf-8")
    workspace.reload("EX", "new", reason="Toy")
    assert workspace.daily("EX", "archive")["flow_cfs"].tolist() == pytest.approx([123] * 10)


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
    write_station(workspace.path, ratings=[RATING, TOY | keys])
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
