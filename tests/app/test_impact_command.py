from datetime import date

import pytest
from impact_kit import new, old, only_a, station, write_station

MEASURES = """days_compared days_skipped pumping_days baseline_volume_acft proposed_volume_acft volume_change_pct
    mean_diff_pct mean_abs_diff_pct volume_skipped_pct verdict reason reverse_days forward_change_pct
    reverse_change_pct"""
OTHER_KEYS = "station proposed baseline from to threshold_pct cautions water_years scenarios attribution uncertainty"
TWO_ERAS = [old(), new(), new(a=104, **{"from": date(2020, 1, 6)})]


def test_the_json_has_every_key_of_the_interface(cli, tmp_path):
    station(tmp_path, [old(), new(covariance=only_a(1))])
    result = cli("impact", "P", "--json", "--from", "2020-01-02", "--to", "2020-01-04").json
    assert {*MEASURES.split(), *OTHER_KEYS.split()} <= result.keys()
    assert [result[key] for key in OTHER_KEYS.split()[:6]] == ["P", "new", "archive", "2020-01-02", "2020-01-04", 5]
    assert result["water_years"][0].keys() == {"water_year", *MEASURES.split()}
    assert list(result["scenarios"]) == ["recomputed", "outlet", "equation", "both"]
    assert result["attribution"].keys() == {"data", "outlet", "equation", "siphon"}
    assert result["uncertainty"].keys() == {"lower_pct", "upper_pct"}


def test_without_an_archive_the_measures_are_null_and_it_is_no_error(cli, tmp_path):
    station(tmp_path, [old(), new(covariance=only_a(1))], archive=None)
    outcome = cli("impact", "P", "--json", "--report", "p.html")
    assert outcome.status == 0
    absent = ("baseline_volume_acft", "volume_change_pct", "scenarios", "attribution", "uncertainty")
    assert [outcome.json[key] for key in absent] == [None] * 5


def test_the_terminal_gives_the_verdict_first_and_what_the_interval_covers(cli, tmp_path):
    station(tmp_path, [old(), new(a=110, covariance=only_a(1))], archive=100)
    out = cli("impact", "P").out
    assert out.startswith("P: Reload: set new gives 6.00% more water than the archive")
    assert "+0.45% to +11.55%, which assumes an uncertainty of 2.5%" in out
    assert "data -4.00, outlet +0.00, equation +10.00" in out


def test_a_what_if_changes_this_analysis_alone_and_says_so(cli, tmp_path):
    station(tmp_path, [old(), new()])
    file = tmp_path / "config" / "stations" / "P.toml"
    before = file.read_bytes()
    words = ("impact", "P", "--with", "a=200", "--with", "centerline_ft=4")
    result = cli(*words, "--json").json
    assert result["volume_change_pct"] == pytest.approx(100 * (184 - 96) / 96)
    assert result["what_if"] == ["a=200", "centerline_ft=4"]
    assert "What-if, for this analysis alone: a=200, centerline_ft=4" in cli(*words).out
    assert cli("impact", "P", "--json").json["volume_change_pct"] == pytest.approx(0)
    assert file.read_bytes() == before


def test_a_what_if_leaves_the_baseline_alone_even_if_it_is_the_same_set(tmp_path):
    workspace = station(tmp_path, [old(), new()])
    assert workspace.impact("P", "old", against="old", what_if={"a": 124}).volume_change_pct == pytest.approx(25)
    assert workspace.daily("P").flow_cfs[0] == pytest.approx(96)


@pytest.mark.parametrize(
    ("outlet", "changes", "flow_cfs"),
    [
        ({"invert_ft": 4, "diameter_ft": 4}, {"diameter_ft": 0}, 84),
        ({"invert_ft": 4, "diameter_ft": 4}, {"centerline_ft": 3}, 91),
        ({"centerline_ft": 6}, {"invert_ft": 4, "diameter_ft": 2}, 75),
    ],
)
def test_a_what_if_can_give_the_outlet_either_way(tmp_path, outlet, changes, flow_cfs):
    workspace = station(tmp_path, [old(), new(**outlet)], archive=100)
    assert workspace.impact("P", what_if=changes).volume_change_pct == pytest.approx(flow_cfs - 100)


def test_where_the_ratings_differ_in_the_key_it_asks_which_is_meant(cli, tmp_path):
    station(tmp_path, TWO_ERAS, archive=100)
    asked = cli("impact", "P", "--with", "a=124")
    assert (asked.status, asked.out) == (2, "")
    assert "P's set new differ in a. Which is meant?" in asked.err
    assert "--with a@3=124    all units from 2020-01-06, now 104" in asked.err
    # The two halves of the record give 96 and 100 cfs, and a = 124 gives 120.
    for change, expected in {"a@2=124": 10, "a@3=124": 8, "a@all=124": 20, "b=-2": -6}.items():
        assert cli("impact", "P", "--with", change, "--json").json["volume_change_pct"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "Name one station, or give --all"),
        ("P --all", "Name one station, or give --all"),
        ("Q", "Known: P"),
        ("P --set newer", "no rating set newer"),
        ("P --against older", "no rating set older"),
        ("P --threshold -1", "0 or more"),
        ("P --threshold nan", "0 or more"),
        ("P --with a", "KEY=VALUE"),
        ("P --with centreline_ft=1", "centerline_ft"),
        ("P --with b=1", "P.toml --with b=1"),
        ("P --with c=two", "--with c=two"),
        ("P --with a@1=5", "has no rating 1"),
        ("P --report config/stations/P.toml", "ends in .html"),
    ],
)
def test_a_mistake_gets_a_message_and_exit_2(cli, tmp_path, words, message):
    station(tmp_path, TWO_ERAS)
    outcome = cli("impact", *words.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_the_fleet_is_ranked_by_the_size_of_the_change_and_outlives_a_broken_station(cli, tmp_path):
    for name, a, archive in [("A", 104, None), ("B", 106, 100), ("C", 84, 100), ("D", 114, 100)]:
        station(tmp_path, [old(), new(a=a)], name=name, prefix=name, archive=archive)
    ranked = [(impact["station"], impact["volume_change_pct"]) for impact in cli("impact", "--all", "--json").json]
    assert ranked == [("C", pytest.approx(-20)), ("D", pytest.approx(10)), ("B", pytest.approx(2)), ("A", None)]

    write_station(tmp_path, [old(), new(b=1)], name="E", prefix="E")
    outcome = cli("impact", "--all")
    assert [line.split()[0] for line in outcome.out.splitlines()[:5]] == ["station", "C", "D", "B", "A"]
    assert "A is undetermined: there is no archive" in outcome.out
    assert outcome.status == 2
    assert "E.toml" in outcome.err


def test_a_what_if_gets_the_warning_that_a_station_file_would(cli, tmp_path):
    station(tmp_path, [old(), new()])
    assert "--with c=0.9: ratings[2].c is 0.9. A pump curve bends down" in cli("impact", "P", "--with", "c=0.9").err
    assert cli("impact", "P", "--with", "c=1.9").err == ""
