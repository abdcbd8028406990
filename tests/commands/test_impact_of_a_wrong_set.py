"""The set in use has a design speed of 5000 rpm where the pump runs at 1000, and the new set corrects it."""

import pytest
from building import RATING, archive, steady_record, write_station

from pumpflow import PumpflowError
from pumpflow.commands.impact import ImpactOptions, review
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.view import View
from pumpflow.commands.run.station_update import prepare
from pumpflow.reports.impact import rating_curves


@pytest.fixture
def workspace(tmp_path):
    ratings = [RATING | {"design_rpm": 5000}, RATING | {"set": "new", "a": 120}]
    workspace = write_station(tmp_path, archive="Q", proposed="new", ratings=ratings)
    workspace.load(steady_record(), archive())
    return workspace


def test_the_verdict_is_given_with_a_caution_and_no_attribution(workspace, cli):
    impact = cli("impact", "EX", "--json").json
    assert (impact["verdict"], impact["attribution"]) == ("reload", None)
    assert impact["volume_change_pct"] == pytest.approx(100 * (111 - 91) / 91)
    (caution,) = (caution for caution in impact["cautions"] if "attribution" in caution)
    assert "set old cannot be computed" in caution
    assert cli("impact", "--all", "--report", "all.html").status == 0
    shown = cli("impact", "EX", "--report", "EX.html")
    assert "There is no attribution" in shown.out
    assert "There is no attribution" in (workspace.path / "EX.html").read_text(encoding="utf-8")


def test_the_right_set_can_be_reloaded(workspace):
    assert workspace.reload("EX", "new", reason="Design speed").days == 10
    assert workspace.daily("EX", "archive")["flow_cfs"].tolist() == pytest.approx([111] * 10)


@pytest.mark.parametrize("question", [{"rating_set": "old"}, {"against": "old"}])
def test_the_wrong_set_is_still_never_compared(workspace, question):
    with pytest.raises(PumpflowError, match="design_rpm"):
        workspace.impact("EX", **question)


def test_a_what_if_that_corrects_the_speed_gives_a_verdict_too(workspace):
    assert workspace.impact("EX", "old", what_if={"design_rpm": 1000}).volume_change_pct == pytest.approx(0)


def test_so_does_a_design_speed_so_low_that_no_reading_is_believed(workspace):
    write_station(
        workspace.path, archive="Q", ratings=[RATING | {"design_rpm": 100}, RATING | {"set": "new", "a": 120}]
    )
    impact = workspace.impact("EX", "new")
    assert (impact.verdict, impact.attribution) == ("reload", None)
    assert any("There is no attribution" in caution for caution in impact.cautions)


def test_the_report_does_not_draw_the_refused_rating(workspace):
    (drawn,) = rating_curves(
        review(StationFlows(View.of(workspace.path), "EX"), ImpactOptions(), for_report=True), "Set new"
    )
    assert drawn.replaced == []


def test_a_run_cannot_export_the_station_and_says_how_to_review_it(workspace):
    with pytest.raises(PumpflowError, match=r"(?s)design_rpm.*`pumpflow impact` can still review set new"):
        prepare(View.of(workspace.path), "EX")
