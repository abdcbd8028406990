"""Codes of unknown meaning. The pump gives 91 cfs for three days, and one series is at fault on the second."""

import pandas as pd
import pytest
from building import flows_of, frame, steady, write_settings, write_station


def nights(series, good, bad, qualities=("192", "24", "192")):
    spans = [("2021-03-01", "2021-03-02 00:00"), ("2021-03-02 06:00", "2021-03-02 18:00"), ("2021-03-03", "2021-03-04")]
    values = good, bad, good
    return [
        steady(series, v, *span, quality=quality) for v, span, quality in zip(values, spans, qualities, strict=True)
    ]


def record(tmp_path, series="N1"):
    workspace, usual = write_station(tmp_path), {"HW": 2, "TW": 4, "N1": 1000}
    workspace.load(steady(name, value, end="2021-03-04") for name, value in usual.items() if name != series)
    return workspace


def causes(workspace):
    return workspace.recompute("EX")[0]["missing_by_cause"]


def items(workspace):
    return {item.kind: item.message for row in workspace.status() for item in row.attention}


@pytest.mark.parametrize("is_one_file", [True, False])
@pytest.mark.parametrize(("series", "good"), [("N1", 1000), ("HW", 2), ("TW", 4)])
def test_a_flow_that_uses_an_unknown_code_is_missing(tmp_path, series, good, is_one_file):
    workspace, files = record(tmp_path, series), nights(series, good, 0)
    for file in [pd.concat(files)] if is_one_file else files:
        workspace.load(file)
    assert (flows_of(workspace), causes(workspace)) == ([91, None, 91], {"unknown_code": 1})
    assert f'add [codes."{series}"] to config/pumpflow.toml' in items(workspace)["unknown_code"]
    assert workspace.readings(series)["value"].tolist().count(0) == 3
    unused = workspace.sql("SELECT count(*) FROM corrected_readings WHERE value IS NULL").values.item()
    assert (unused, workspace.readings(series, corrected=True)["value"].isna().sum()) == (3, 3)


@pytest.mark.parametrize(
    ("settings", "flow", "qualifier"),
    [
        ('[codes]\n24 = "missing"', None, "M"),
        ('[codes]\n24 = "good"', 91 / 4, ""),
        ('[codes.N1]\n24 = "estimated"', 91 / 4, "E"),
        ('[codes]\n24 = "good"\n[codes.N1]\n"24.0" = "Provisional"', 91 / 4, "P"),
    ],
)
def test_the_settings_explain_a_code_without_its_file(tmp_path, settings, flow, qualifier):
    workspace = record(tmp_path)
    workspace.load(nights("N1", 1000, 0))
    assert "unknown_code" in items(workspace)
    write_settings(workspace, settings)
    assert (flows_of(workspace), workspace.daily("EX")["qualifier"][1]) == ([91, flow, 91], qualifier)
    assert "unknown_code" not in items(workspace) | causes(workspace)
    write_settings(workspace, '[codes.HW]\n24 = "good"')
    assert causes(workspace) == {"unknown_code": 1}


def test_a_later_load_explains_the_codes_that_are_stored(tmp_path):
    workspace = record(tmp_path)
    workspace.load(nights("N1", 1000, 0))
    made = workspace.load(frame("N1", [("2021-03-04", 1000)], quality="192"), codes={"24": "estimated"})["revision"]
    assert flows_of(workspace) == [91, 91 / 4, 91]
    workspace.revert(made)
    assert flows_of(workspace) == [91, None, 91]


def test_a_series_only_number_is_good_and_stays_so(tmp_path):
    workspace, (first, bad, last) = record(tmp_path), nights("N1", 1000, 0, ("5", "7", "5"))
    assert workspace.load(first)["files"][0]["warnings"] == []
    workspace.load(bad, last)
    assert flows_of(workspace) == [91, None, 91]


def test_two_numbers_that_come_together_are_both_unknown(tmp_path):
    workspace = record(tmp_path)
    workspace.load(pd.concat(nights("N1", 1000, 0, ("5", "7", "5"))))
    assert flows_of(workspace) == [None] * 3


@pytest.mark.parametrize("marks", [{"code": "V"}, {"quality": "V"}, {"quality": "Approved:192"}, {"code": "0"}])
def test_the_codes_that_are_good_everywhere(tmp_path, marks):
    workspace = record(tmp_path)
    workspace.load(steady("N1", 1000, end="2021-03-02", quality="5"))
    workspace.load(steady("N1", 1000, start="2021-03-02", end="2021-03-04").assign(**marks), decimal=".")
    assert flows_of(workspace) == [91] * 3


def test_a_stopped_pump_needs_no_stage_of_known_meaning(tmp_path):
    workspace = write_station(tmp_path)
    workspace.load(steady("HW", 2, code="Zz"), steady("TW", 4), steady("N1", 0))
    assert flows_of(workspace) == [0] * 10


@pytest.mark.parametrize("is_same_series", [True, False])
def test_an_only_number_beside_opcs_good_stays_in_status(tmp_path, is_same_series):
    workspace, only = record(tmp_path), steady("N1", 0, end="2021-03-02", quality="24")
    if is_same_series:
        workspace.load(only, steady("N1", 1000, start="2021-03-03", end="2021-03-04", quality="192"))
    else:
        workspace.load(pd.concat([only, steady("HW", 2, end="2021-03-04", quality="192")]))
    assert "N1 has had only the quality 24" in items(workspace)["load"]
    write_settings(workspace, '[codes]\n24 = "missing"')
    assert flows_of(workspace)[0] is None


@pytest.mark.parametrize("usual", ["192", "5"])
def test_a_number_stays_unknown_when_it_has_overwritten_the_others(tmp_path, usual):
    workspace = record(tmp_path)
    for rpm, quality in ((1000.0, usual), (0.0, "24")):
        workspace.load(steady("N1", rpm, end="2021-03-04", quality=quality))
    assert causes(workspace) == {"unknown_code": 3}


@pytest.mark.parametrize("usual", ["Good", "A", ""])
def test_a_number_among_other_qualities_is_not_the_series_only_one(tmp_path, usual):
    workspace = record(tmp_path)
    workspace.load(pd.concat(nights("N1", 1000, 0, (usual, "24", usual))))
    assert flows_of(workspace) == [91, None, 91]
