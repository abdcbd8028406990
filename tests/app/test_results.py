"""A result reads by attribute or by key, prints in a few lines, and shows as a table in a notebook."""

import copy
import json
import pickle
from datetime import date

import pandas as pd
import pytest

import pumpflow
from pumpflow import Workspace

CALLS = {
    "impact": lambda workspace: workspace.impact("S13"),
    "impact of all": lambda workspace: workspace.impact(all=True),
    "explain": lambda workspace: workspace.explain("S13", "1995-08-24"),
    "check": lambda workspace: workspace.check(),
    "totals": lambda workspace: workspace.totals(by="day"),
    "traces": lambda workspace: workspace.traces("S13"),
    "status": lambda workspace: workspace.status(),
    "history": lambda workspace: workspace.history(),
    "series": lambda workspace: workspace.series(),
    "uncertainty": lambda workspace: workspace.uncertainty("S13"),
    "diff": lambda workspace: workspace.diff("S13", since=0),
    "load": lambda workspace: workspace.load(workspace.path / "inbox", dry_run=True),
    "rate": lambda workspace: workspace.rate(workspace.path / "studies/S13/study.toml"),
    "sql": lambda workspace: workspace.sql("FROM loads", frame=False),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_result_is_short_in_print_and_a_table_in_a_notebook_and_can_be_copied(demo, call):
    result = call(demo)
    assert len(repr(result).splitlines()) <= 10
    assert max(map(len, repr(result).splitlines())) <= 250
    assert result._repr_html_().count("<table>") == result._repr_html_().count("</table>") > 0
    assert len(result._repr_html_()) < 60_000
    assert repr(pickle.loads(pickle.dumps(result))) == repr(copy.deepcopy(result)) == repr(result)


def test_a_key_gives_the_json_value_and_an_attribute_the_python_value(demo):
    [summary] = summaries = demo.recompute("S13")
    assert isinstance(summary, pumpflow.FlowSummary)
    assert (summary.from_, summary["from"], summary["days"]) == (date(1994, 5, 1), "1994-05-01", 731)
    assert json.loads(json.dumps(summaries)) == [summary.to_dict()] == summaries
    assert pd.DataFrame(summaries)["from"].tolist() == ["1994-05-01"]


def test_an_unknown_flow_is_nan_as_an_attribute_and_null_by_key(demo):
    day = demo.explain("S13", "1995-05-21")
    assert (day.qualifier, day.flow_cfs != day.flow_cfs, day["flow_cfs"]) == ("M", True, None)
    assert day["units"][0].name == day.units[0]["name"]


def test_an_impact_prints_and_shows_its_verdict_first(demo):
    impact = demo.impact("S13", "2009", water_years=1996)
    verdict = "S13. Reload: set 2009 gives 6.78% more water than the archive"
    assert repr(impact).startswith(verdict)
    assert impact._repr_html_().startswith(f"<p><strong>{verdict}")


def test_a_users_text_is_no_html_in_a_notebook(tmp_path):
    workspace = Workspace(tmp_path)
    workspace.load(pd.DataFrame({"time": ["2020-01-01 06:00"], "H": [1.5]}), reason="<script>x</script>")
    for shown in (workspace.history()._repr_html_(), workspace.history()[0]._repr_html_()):
        assert "<script>" not in shown
        assert "&lt;script&gt;" in shown


def test_a_list_of_results_stays_one_when_it_is_sliced_and_gives_its_json_in_any_units(demo):
    rows = demo.totals("S13", by="day")
    assert len(repr(rows[:400]).splitlines()) == 6
    metric = demo.totals("S13", by="day", units="si")
    assert rows.to_dict_in("si") == metric.to_dict() == metric
    assert (rows[1] == metric[1], rows[1] != metric[1]) == (False, True)
    assert metric[1].volume_m3 == pytest.approx(metric[1].volume_acft * 1233.48183754752)


def test_a_result_prints_its_reasons_and_a_trials_effect(demo):
    day = demo.explain("S13", "1995-05-21")
    assert day.reasons[0] in repr(day)
    tried = demo.correct("S13_T", "fill", like="auto", start="1995-05-20", end="1995-05-22", reason="Why", dry_run=True)
    assert "days_recovered=3" in repr(tried)
    assert "<th>days_recovered</th>" in tried._repr_html_()
