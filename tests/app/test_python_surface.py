"""Every command is a method of the same name, and gives the same answer."""

import io
import pickle
import shlex
import shutil
from datetime import date, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from building import archive, frame, save, steady_record, write_station

from pumpflow import PumpflowError, Workspace
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.view import View

CALLS = {
    "series": lambda workspace: workspace.series(),
    "check S13 --water-year 1996": lambda workspace: workspace.check("S13", water_years=1996),
    "recompute S13 --force": lambda workspace: workspace.recompute("S13", force=True),
    "export S13 -o a.csv --by-unit": lambda workspace: workspace.export("S13", "a.csv", by_unit=True),
    "impact S13 --with a=200": lambda workspace: workspace.impact("S13", what_if={"a": 200}),
    "impact --all": lambda workspace: workspace.impact(all=True),
    "uncertainty S13 --by all": lambda workspace: workspace.uncertainty("S13", by="all"),
    "explain S13 1995-06-20": lambda workspace: workspace.explain("S13", "1995-06-20"),
    "diff S13 --since 0": lambda workspace: workspace.diff("S13", since=0),
    "approve S13 --water-year 1996 --reason Why": lambda workspace: workspace.approve(
        "S13", water_years=1996, reason="Why"
    ),
    "status --revision 1": lambda workspace: workspace.at(1).status(),
    "history": lambda workspace: workspace.history(),
    "sql 'FROM loads'": lambda workspace: workspace.sql("FROM loads", frame=False),
    "plot S13 -o p.html --to 1994-05-03": lambda workspace: workspace.plot("S13", "p.html", end="1994-05-03"),
    "verify": lambda workspace: workspace.verify(),
    "clean": lambda workspace: workspace.clean(),
    "revert 1": lambda workspace: workspace.revert(1),
    "load inbox --dry-run": lambda workspace: workspace.load("inbox", dry_run=True),
    "reload S13 --set 2009 --reason Why --force": lambda workspace: workspace.reload(
        "S13", 2009, reason="Why", force=True
    ),
    "rate studies/S13/study.toml": lambda workspace: workspace.rate("studies/S13/study.toml"),
}


def as_json(result):
    if isinstance(result, list):
        return [as_json(item) for item in result]
    return result.to_dict() if hasattr(result, "to_dict") else result


@pytest.mark.parametrize("command", CALLS)
def test_a_method_gives_what_its_command_prints(demo, cli, command, tmp_path_factory, monkeypatch):
    twin = shutil.copytree(demo.path, tmp_path_factory.mktemp("twin"), dirs_exist_ok=True)
    printed = cli(*shlex.split(command), "--json").json
    monkeypatch.chdir(twin)
    assert as_json(CALLS[command](Workspace())) == printed
    assert printed


def test_init_gives_what_its_command_prints(cli, tmp_path):
    printed = cli("init", "new", "--json").json
    shutil.rmtree(tmp_path / "new")
    assert Workspace("new").init().to_dict() == printed


@pytest.mark.parametrize("years", [1996, "1996", ["1996"], [1996], (np.int64(1996),), np.array([1996]), 1996.0])
def test_a_water_year_may_be_given_in_any_plain_way(demo, years):
    days = demo.daily("S13", water_years=years)["date"]
    assert (len(days), days.iloc[0], days.iloc[-1]) == (366, pd.Timestamp("1995-05-01"), pd.Timestamp("1996-04-30"))


@pytest.mark.parametrize(
    "day",
    [
        *["1995-06-20", date(1995, 6, 20), datetime(1995, 6, 20, 8), pd.Timestamp("1995-06-20")],
        *[np.datetime64("1995-06-20"), np.datetime64("1995-06-20T08:00:00.000000000")],
    ],
)
def test_a_day_may_be_given_in_any_plain_way(demo, day):
    assert demo.daily("S13", start=day, end=day)["date"].tolist() == [pd.Timestamp("1995-06-20")]


def test_a_set_may_be_a_number_and_stations_a_list(demo):
    pd.testing.assert_frame_equal(demo.daily("S13", 2009), demo.daily("S13", "2009"))
    both = pd.concat([demo.daily("S13"), demo.daily("G337")], ignore_index=True)
    pd.testing.assert_frame_equal(demo.daily(["S13", "G337"]), both)
    assert [summary["station"] for summary in demo.recompute(["S13", "G337"])] == ["S13", "G337"]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda workspace: workspace.daily("EX", water_years="WY2021"), "'WY2021', but must be a whole number"),
        (lambda workspace: workspace.daily("EX", water_years=[2021.5]), "2021.5, but must be a whole number"),
        (lambda workspace: workspace.daily("EX", start=2021), "2021 is not a date"),
        (lambda workspace: workspace.daily("EX", start=np.datetime64("2021-03")), "is not a date"),
        (lambda workspace: workspace.daily("EX", end=pd.NaT), "NaT is not a date"),
        (lambda workspace: workspace.daily([]), "list of stations is empty"),
        (lambda workspace: workspace.daily("EX", ["old", "new"]), "must be one name"),
        (lambda workspace: workspace.uncertainty(["EX"]), "must be one name"),
        (lambda workspace: workspace.impact("EX", threshold_pct="5%"), "'5%', but must be a number"),
        (lambda workspace: workspace.revert("last"), "'last', but must be a whole number"),
        (lambda workspace: workspace.revert(0), "There is no revision 0. They run from 1 to 1"),
        (lambda workspace: workspace.export("EX", "a.csv", rating_set="archive", revision=0), "no revision 0"),
        (lambda workspace: workspace.reload("EX", "new", reason="Why", water_years=[]), "water years is empty"),
        (lambda workspace: workspace.reload("EX", "old", reason="Why", force="False"), "must be True or False"),
        (lambda workspace: workspace.export("EX", io.StringIO()), "open for text"),
        (lambda workspace: workspace.export("EX", None), "Give ‹output=›"),
        (lambda workspace: workspace.export("EX", 1), "must be a path"),
        (lambda workspace: workspace.at(None), "Give ‹revision=›"),
        (lambda workspace: Workspace(None), "Give ‹path=›"),
        (lambda workspace: workspace.daily(()), "station is empty"),
        (lambda workspace: workspace.daily("EX", water_years=[True]), "must be a number"),
        (lambda workspace: workspace.correct("HW", "offset", by=True, reason="Why"), "must be a number"),
        (lambda workspace: workspace.approve("EX", water_years=2021, reason=np.nan), "needs a reason"),
        (lambda workspace: workspace.traces("EX", preview={"series": "HW", "from": "2021-03-01"}), "has from, which"),
        (lambda workspace: workspace.load(pd.Series([1.0, 2.0])), "A Series cannot be loaded"),
        (lambda workspace: workspace.load(steady_record(), layout=""), "‹layout=› is empty"),
        (lambda workspace: workspace.revert(True), "must be a number"),
        (lambda workspace: workspace.impact("EX", report=True), "must be a path"),
        (lambda workspace: workspace.sql(None), "Give query"),
        (lambda workspace: workspace.load(steady_record(), datum=88), "NAVD88"),
        (lambda workspace: workspace.readings("H"), "no stored series is named H"),
        (lambda workspace: workspace.readings("HW", start="2021-03-02", end="2021-03-01"), "run backward"),
        (lambda workspace: workspace.readings("HW", start="2021-03-02T00:00Z"), "without a zone"),
    ],
)
def test_an_argument_that_could_be_misread_is_refused(workspace, call, words):
    with pytest.raises(PumpflowError, match=words):
        call(workspace)


@pytest.fixture
def workspace(tmp_path):
    workspace = write_station(tmp_path, archive="Q")
    workspace.load(steady_record(), archive(), frame("N1", [("2021-03-02 09:00", 0), ("2021-03-02 10:00", 1000)]))
    return workspace


def test_readings_include_both_ends_and_a_date_is_its_whole_day(workspace):
    def hours(**span):
        return workspace.readings("N1", **span)["time"].dt.hour.tolist()

    assert hours(start="2021-03-02", end="2021-03-02") == [0, 6, 9, 10, 12, 18]
    assert hours(start="2021-03-02 06:00", end=datetime(2021, 3, 2, 10)) == [6, 9, 10]
    assert hours(start="2022-01-01") == []
    in_sql = workspace.sql("FROM reading_sources WHERE series = 'N1' ORDER BY time")
    pd.testing.assert_frame_equal(workspace.readings("N1"), in_sql, check_dtype=False)


def test_breakpoints_give_a_step_as_two_rows_at_one_time(workspace):
    rows = workspace.breakpoints("EX", start="2021-03-02", end="2021-03-02")
    steps = rows[rows["time"].dt.hour.isin([9, 10])]
    assert list(zip(steps["time"].dt.hour, steps["flow_cfs"].round(6), strict=True)) == [
        (9, 91),
        (9, 0),
        (10, 0),
        (10, 91),
    ]


def test_an_export_goes_to_an_open_file(workspace):
    file = io.BytesIO()
    workspace.export("EX", file, format="csv", end="2021-03-01")
    assert pd.read_csv(io.BytesIO(file.getvalue()))["flow_cfs"].tolist() == pytest.approx([91])


def test_an_error_holds_what_was_done_all_the_same(workspace, tmp_path):
    good = save(tmp_path / "good.csv", frame("N1", [("2021-03-12", 0)]))
    with pytest.raises(PumpflowError, match=r"absent\.csv") as caught:
        workspace.load(good, tmp_path / "absent.csv")
    assert caught.value.result["revision"] == 2


def test_a_view_keeps_its_moment_in_another_process_too(workspace):
    view = View.of(workspace.path)
    sent = pickle.dumps(view.of_station("EX"))
    workspace.load(frame("N1", [("2021-03-01 06:00", 0)]))
    write_station(workspace.path, ratings=[{"set": "old", "case": 5, "c0": 7, "c1": 0, "c2": 0}])
    for earlier in (view, pickle.loads(sent)):
        assert StationFlows(earlier, "EX").daily("old").flow[0] == pytest.approx(91)
    assert StationFlows(View.of(workspace.path), "EX").daily("old").flow[0] == pytest.approx(7 * 0.75)
    assert StationFlows(View.of(workspace.path).with_record_at(1), "EX").daily("old").flow[0] == pytest.approx(7)


def test_an_error_names_an_argument_in_python_and_a_flag_on_the_command_line(workspace, cli):
    with pytest.raises(PumpflowError, match="add ‹force=True›") as caught:
        workspace.reload("EX", "old", reason="No change")
    assert (caught.value.options, "--" in str(caught.value)) == (("force",), False)
    assert "add --force." in cli("reload", "EX", "--set", "old", "--reason", "No change").err


def test_the_errors_of_several_frames_are_all_raised(workspace):
    with pytest.raises(PumpflowError) as caught:
        workspace.load(pd.DataFrame({"x": [1]}), pd.DataFrame({"time": ["2021-03-01", "soon"], "G": [1, 2]}))
    first, second = (file["error"] for file in caught.value.result["files"])
    assert str(caught.value) == f"{first}\n{second}"


def test_a_load_takes_a_number_for_a_name_a_zone_and_a_glob(workspace, tmp_path):
    summer_noon = pd.DataFrame({"time": ["2021-07-01 12:00"], "value": [3]})
    workspace.load(summer_noon, series=777, timezone=ZoneInfo("America/New_York"))
    assert workspace.readings(777)["time"].tolist() == [pd.Timestamp("2021-07-01 11:00")]
    save(tmp_path / "more.csv", frame("N1", [("2021-03-12", 0)]))
    assert workspace.load(tmp_path.glob("*.csv"))["revision"] == 3


def test_a_tilde_is_the_home_folder_and_an_open_file_has_the_format_of_its_name(workspace, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    assert Path(Workspace("~").export("EX", "~/a.csv").file) == tmp_path / "a.csv"
    monkeypatch.chdir(tmp_path)
    assert workspace.export("EX", "./~draft.csv").file == "./~draft.csv"  # as the first release gave it
    assert workspace.load("~draft.csv")["revision"] == 2
    with (tmp_path / "b.parquet").open("wb") as file:
        workspace.export("EX", file)
    assert len(pd.read_parquet(tmp_path / "b.parquet")) == 10


@pytest.mark.parametrize("method", ["daily", "breakpoints", "recompute", "check"])
def test_dates_that_hold_no_day_get_a_warning(workspace, cli, capsys, method):
    cli("series")  # which sends the warnings to standard error
    getattr(workspace, method)("EX", water_years=2021)
    assert capsys.readouterr().err == ""
    getattr(workspace, method)("EX", water_years=21)
    assert "on the dates asked for" in capsys.readouterr().err
