"""The usual station pumps 100 − H² cfs at a head of H = 5 − headwater. At 2 ft that is 91 cfs."""

from datetime import date, datetime

import pandas as pd
import pytest
from building import flow_on, flows_of, frame, steady, steady_workspace, stored, write_station

from pumpflow import PumpflowError
from pumpflow.commands.record.view import View
from pumpflow.commands.run import station_update
from pumpflow.commands.run.station_update import prepare
from pumpflow.engine import markers
from pumpflow.plumbing.mentions import mention

ACFT = 86_400 / 43_560  # of 1 cfs for a day
DAY = {"start": "2021-03-05", "end": "2021-03-05"}
WHY = {"reason": "A resurvey"}


@pytest.fixture
def workspace(tmp_path):
    return steady_workspace(tmp_path)


def corrected(workspace, series, start="2021-03-05", end="2021-03-05"):
    rows = workspace.readings(series, start=start, end=end, corrected=True)
    return {
        f"{time:%d %H:%M}": None if pd.isna(value) else value for time, value in zip(rows.time, rows.value, strict=True)
    }


@pytest.mark.parametrize(
    ("kind", "keys", "by_hour"),
    [
        ("delete", {"at": "2021-03-05 06:00"}, {0: 2, 12: 2, 18: 2}),
        ("missing", {"start": "2021-03-05 06:00", "end": "2021-03-05 12:00"}, {0: 2, 6: None, 12: None, 18: 2}),
        ("offset", {"end": "2021-03-05 06:00", "by": -0.5}, {0: 1.5, 6: 1.5, 12: 2, 18: 2}),
        ("drift", DAY | {"by": (0, 1)}, {0: 2, 6: 2.25, 12: 2.5, 18: 2.75}),
        ("drift", {"start": "2021-03-05", "end": "2021-03-05 12:00", "by": (1, 0)}, {0: 3, 6: 2.5, 12: 2, 18: 2}),
        ("scale", {"start": "2021-03-05 18:00", "by": 1.5}, {0: 2, 6: 2, 12: 2, 18: 3}),
        ("clock", {"start": "2021-03-05", "end": "2021-03-05 06:00", "by": 420}, {7: 2, 13: 2, 18: 2}),
    ],
)
def test_each_kind_changes_its_span_and_leaves_the_raw_readings(workspace, kind, keys, by_hour):
    raw = stored(workspace, "HW")
    workspace.correct("HW", kind, **keys, **WHY)
    assert corrected(workspace, "HW") == {f"05 {hour:02}:00": value for hour, value in by_hour.items()}
    assert stored(workspace, "HW") == raw


def test_set_holds_a_speed_as_an_estimate_and_then_gives_way(workspace):
    workspace.correct("N1", "set", start="2021-03-05 03:00", end="2021-03-05 09:00", value=0, **WHY)
    assert corrected(workspace, "N1", end="2021-03-05 09:00") == {"05 00:00": 1000, "05 03:00": 0, "05 09:00": 1000}
    day = workspace.daily("EX", **DAY).iloc[0]
    assert (day.flow_cfs, day.qualifier, day["flags"]) == (pytest.approx(91 * 18 / 24), "E", "corrected|estimated")


def test_corrections_apply_in_the_order_in_which_they_were_made(workspace):
    workspace.correct("HW", "offset", by=1, **WHY)
    workspace.correct("HW", "scale", by=0.5, **WHY)
    assert flows_of(workspace) == [100 - 3.5**2] * 10
    workspace.revert(2)
    assert flows_of(workspace) == [100 - 4**2] * 10
    workspace.revert(4)  # the offset is back in its old place
    assert flows_of(workspace) == [100 - 3.5**2] * 10


def test_a_dry_run_gives_the_effect_and_changes_no_file(workspace, cli):
    words = ["correct", "HW", "offset", "--by", "1", "--from", "2021-03-09", "--reason", "Resurvey", "--json"]
    files = sorted((workspace.path / "data").rglob("*"))
    dry = cli(*words, "--dry-run").json
    assert sorted((workspace.path / "data").rglob("*")) == files
    # 96 cfs on two days, and a ramp from 91 over the last six hours of the day before.
    effect = {"station": "EX", "days_changed": 3, "days_recovered": 0, "days_lost": 0}
    assert dry["effects"] == [effect | {"volume_change_acft": pytest.approx((5 + 5 + 2.5 / 4) * ACFT)}]
    done = cli(*words).json
    assert list(done) == ["revision", "dry_run", "corrections", "effects"]
    assert (dry["revision"], done["revision"], done["effects"]) == (None, 2, dry["effects"])


def test_the_effect_is_given_for_every_station_that_uses_the_series(workspace, cli):
    write_station(workspace.path, file="B", station="B", headwater="TW", tailwater="HW")
    write_station(workspace.path, file="C", station="C", tailwater=None)
    done = cli("correct", "TW", "missing", "--at", "2021-03-05 12:00", "--reason", "Stuck")
    assert [line.split() for line in done.out.splitlines()[2:4]] == [
        ["B", "0", "+0.00", "0", "0.00", "1", f"{99 * ACFT:.2f}"],
        ["EX", "0", "+0.00", "0", "0.00", "1", f"{91 * ACFT:.2f}"],
    ]
    effects = workspace.correct("TW", "delete", at="2021-03-05 12:00", **WHY).effects
    assert [(effect.station, effect.days_recovered, effect.days_lost) for effect in effects] == [
        ("B", 1, 0),
        ("EX", 1, 0),
    ]


def test_a_scale_can_mend_a_station_that_was_refused(workspace):
    workspace.load(steady("N1", 1800))
    (effect,) = workspace.correct("N1", "scale", by=1000 / 1800, **WHY).effects
    assert (effect.days_recovered, flows_of(workspace)) == (10, [91] * 10)
    assert workspace.impact("EX").corrections_pct is None


def test_an_offset_leaves_a_marker_to_be_known_for_one(workspace):
    write_station(workspace.path, ratings=[{"set": "old", "case": 5, "c0": 100, "c1": 0, "c2": -1, "centerline_ft": 5}])
    workspace.load(frame("TW", [("2021-03-05 06:00", -99.99)]))
    workspace.correct("TW", "offset", by=0.3, **WHY)
    assert flows_of(workspace)[3:6] == [91, None, 91]


@pytest.mark.parametrize("most_deferred", [0, 4, 1000])
def test_corrections_pass_over_a_marker_whenever_it_is_found(workspace, monkeypatch, most_deferred):
    monkeypatch.setattr(markers, "_MOST_DEFERRED", most_deferred)
    workspace.load(frame("HW", [("2021-03-05 06:00", -99.99)]))
    workspace.correct("HW", "offset", by=0.5, **DAY, **WHY)
    workspace.correct("HW", "scale", by=2, **DAY, **WHY)
    assert corrected(workspace, "HW") == {"05 00:00": 5, "05 06:00": -99.99, "05 12:00": 5, "05 18:00": 5}


@pytest.mark.parametrize(
    ("words", "problem"),
    [
        ("HW delete --at 2021-03-05T06:01", "nearest are at 2021-03-05 06:00 and 2021-03-05 12:00"),
        ("HV delete --at 2021-03-05T06:00", "no stored series is named HV"),
        ("HW erase --at 2021-03-05T06:00", "not a kind of correction"),
        ("HW set --value 2 --at 2021-03-05", "set is for a speed or status"),
        ("N1 fill --at 2021-03-05", "Speeds are never filled"),
        ("HW fill --like N1 --at 2021-03-05", "N1, which is not a stage"),
        ("Q scale --by 2", "Q is an archive"),
        ("HW delete --from 2021-03-05", "needs both ends"),
        ("HW delete --from 2021-03-05 --to 2021-03-04", "run backward"),
        ("HW delete --at 2021-03-05 --to 2021-03-06", "Give it, or --from and --to"),
        ("HW delete --at 2021-03-05 --by 1", "delete does not take --by"),
        ("HW delete --at 5/3/21", "is not a date"),
        ("HW offset", "offset needs --by"),
        ("HW offset --by 1 2", "does not take a second --by amount"),
        ("HW offset --by 1 --unit cm", "Give ft or m"),
        ("HW scale --by 2 --unit m", "scale does not take --unit"),
        ("N1 offset --by 1 --unit m", "N1 is not a stage"),
        ("HW offset --by nan", "--by is nan"),
        ("HW offset --by 1 --datum NAVD88", "no file to read with --datum. Give --file"),
        ("HW drift --by 1 --at 2021-03-05", "needs a second --by amount"),
        ("HW drift --by 0 1 --at 2021-03-05T06:00", "lasts a while"),
        ("N1 scale --by 0", "Give a factor above 0"),
        ("N1 clock --by 1e8 --at 2021-03-05", "in the future"),
        ("N1 set --value 0 --at 2099-03-05", "in the future"),
        ("HW", "Name a series and a kind"),
    ],
)
def test_a_mistake_stores_nothing(workspace, cli, words, problem):
    done = cli("correct", *words.split(), "--reason", "A test")
    assert (done.status, len(workspace.history())) == (2, 1)
    assert problem in done.err


@pytest.mark.parametrize("reason", [None, " "])
def test_a_correction_needs_a_reason(workspace, reason):
    with pytest.raises(PumpflowError, match="needs a reason"):
        workspace.correct("HW", "offset", by=1, reason=reason)


def test_replace_takes_a_files_readings_in_the_series_own_datum(tmp_path, caplog):
    workspace = write_station(tmp_path, navd88_minus_ngvd29_ft=-1.5)
    workspace.load(steady("HW", 0.5), steady("TW", 2.5), datum="NAVD88")
    workspace.load(steady("N1", 1000))
    backup = tmp_path / "backup.csv"
    backup.write_text("time,value\n2021-03-04 23:00,9\n2021-03-05 00:00,1.5\n2021-03-05 23:00,1.5\n")
    workspace.correct("HW", "replace", file=backup, **DAY, **WHY)
    backup.unlink()
    assert flow_on(workspace, "EX", "2021-03-05") == pytest.approx(96 - 2.5 / 24)
    assert set(workspace.readings("HW", **DAY, corrected=True)["code"]) == {"E"}
    assert all(words in caplog.text for words in ("taken to be in NAVD88", "1 reading outside the span"))


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("time,A,B\n2021-03-05,1,2\n", "has A, B, and none is HW"),
        ("time,A\n2021-04-05,1\n", "has no readings from 2021-03-05 to 2021-03-05"),
        ("time,A\n2021-03-05,1\n2021-03-05,2\n", "two values at 2021-03-05 00:00"),
        ("time,A (psi)\n2021-03-05,1\n", "is in psi, but HW is in ft"),
        ("time,A\n2021-03-05 01:00,2\n2021-03-05 02:00,-99.99\n", f"Give {mention(missing='-99.99')}"),
        ("time,A,code\n2021-03-05,1,Zz\n", "codes of unknown meaning: Zz"),
    ],
)
def test_a_replacement_that_is_not_plain_is_refused(workspace, text, problem):
    (file := workspace.path / "backup.csv").write_text(text)
    with pytest.raises(PumpflowError, match=problem):
        workspace.correct("HW", "replace", file=file, **DAY, **WHY)


def test_a_correction_covers_later_readings_and_their_load_says_so(workspace):
    workspace.correct("HW", "offset", by=1, start="2021-03-09", **WHY)
    first, second = (workspace.load(steady("HW", 2, "2021-03-09", f"2021-03-{day}"))["files"][0] for day in (12, 13))
    said = "new or changed readings under the correction offset by 1 from 2021-03-09 on"
    assert all(said in text for text in (first["attention"][0], second["warnings"][0]))
    assert (second["attention"], corrected(workspace, "HW", "2021-03-13", "2021-03-13")) == ([], {"13 00:00": 3})
    assert workspace.load(steady("HW", 2.5, "2021-03-02", "2021-03-03"))["files"][0]["warnings"] == []
    assert workspace.load(steady("HW", 2, "2021-03-09", "2021-03-10", quality="A"))["files"][0]["warnings"] == []


def test_values_that_a_correction_hides_stay_in_status_until_it_is_acknowledged(workspace):
    def items():
        return [item for row in workspace.status() for item in row.attention if item.kind == "load"]

    workspace.correct("HW", "delete", **DAY, **WHY)
    workspace.load(steady("HW", 3, "2021-03-05", "2021-03-05 18:00"))
    (item,) = items()
    assert "The load of revision 3: HW has new or changed readings under the correction delete" in item.message
    workspace.revert(3)
    assert items() == []
    workspace.revert(4)
    workspace.acknowledge(*(item.id for item in items()), **WHY)
    assert items() == []


def test_a_run_writes_a_station_again_after_a_correction(workspace):
    view = View.of(workspace.path)
    station_update.write_files(view, "EX", prepare(view, "EX"))
    workspace.correct("HW", "offset", by=1, **DAY, **WHY)
    assert station_update.outcome_if_unchanged(View.of(workspace.path), "EX") is None
    workspace.revert(2)
    assert station_update.outcome_if_unchanged(View.of(workspace.path), "EX").status == "unchanged"
    workspace.revert(3)
    station_update.write_files(view := View.of(workspace.path), "EX", prepare(view, "EX"))
    assert station_update.outcome_if_unchanged(View.of(workspace.path), "EX").status == "unchanged"


def test_only_the_days_and_units_that_a_correction_overlaps_are_flagged(workspace):
    write_station(workspace.path, units=[{"name": "1", "speed": "N1"}, {"name": "2", "speed": "N2"}])
    workspace.load(steady("N2", 1000))
    workspace.correct("N2", "scale", by=1, start="2021-03-04 23:00", end="2021-03-05", **WHY)
    days = workspace.daily("EX", by_unit=True).query("flags == 'corrected'")
    assert [(day.unit, day.date.day, day.qualifier) for day in days.itertuples()] == [("2", 4, ""), ("2", 5, "")]


def test_reverting_or_ignoring_every_correction_gives_the_earlier_exports(workspace, cli):
    def exports(*words):
        kinds = (["--format", "csv"], ["--format", "dbhydro"], ["--format", "csv", "--breakpoints", "--by-unit"])
        return [cli("export", "EX", "-o", "-", *kind, *words).out for kind in kinds]

    earlier = exports()
    workspace.correct("HW", "drift", by=(0, 1), **DAY, **WHY)
    workspace.correct("N1", "set", value=800, start="2021-03-10", end="2021-03-12", **WHY)
    workspace.correct("TW", "missing", at="2021-03-02 06:00", **WHY)
    workspace.correct("TW", "fill", at="2021-03-02", **WHY)
    assert all(map(str.__ne__, exports(), earlier))
    assert exports("--raw") == earlier
    for revision in (3, 5, 2, 4):
        workspace.revert(revision)
    assert (exports(), workspace.corrections(), workspace.verify().ok) == (earlier, [], True)


def test_corrections_are_listed_explained_and_in_the_history(workspace, cli):
    workspace.correct("HW", "offset", by=1, **DAY, **WHY)
    workspace.correct("TW", "delete", at="2021-03-08 06:00", reason="A spike")
    assert [entry["series"] for entry in cli("corrections", "--json").json] == ["HW", "TW"]
    (entry,) = workspace.corrections("HW")
    assert (entry.revision, entry.from_, entry.to.date(), entry.by) == (2, datetime(2021, 3, 5), date(2021, 3, 5), 1)
    assert workspace.history()[1].corrections == [entry]
    assert "TW delete at 2021-03-08 06:00: A spike" in cli("history").out
    assert [len(workspace.explain("EX", f"2021-03-0{day}").corrections) for day in (3, 4, 5, 6, 8)] == [0, 1, 1, 0, 1]
    found = workspace.explain("EX", "2021-03-05")
    assert {(r.value, r.raw_value, r.load) for r in found.readings if r.series == "HW"} == {(3, 2, 1), (2, 2, 1)}
    assert "A resurvey" in cli("explain", "EX", "2021-03-05").out
    assert cli("explain", "EX", "2021-03-05", "--raw").out.startswith(
        "EX on 2021-03-05, set old, without corrections: 91.0"
    )


def test_sql_has_the_raw_readings_the_corrected_ones_and_the_corrections(workspace):
    workspace.load(frame("HW", [("2021-03-05 06:00", 2.5, "V", "A")]))
    assert workspace.sql("FROM corrected_readings ORDER BY ALL").equals(workspace.sql("FROM readings ORDER BY ALL"))
    workspace.correct("HW", "clock", by=-60, at="2021-03-05 06:00", **WHY)
    workspace.correct("HW", "missing", at="2021-03-05 12:00", **WHY)
    query = "SELECT hour(time), value, code, quality FROM {} WHERE series = 'HW' AND code IS NOT NULL ORDER BY time"
    rows = {view: workspace.sql(query.format(view), frame=False) for view in ("readings", "corrected_readings")}
    assert [list(row.values()) for row in rows["readings"]] == [[6, 2.5, "V", "A"]]
    assert [list(row.values()) for row in rows["corrected_readings"]] == [[5, 2.5, "V", "A"], [12, None, "M", None]]
    assert workspace.sql('SELECT revision, kind, "by" FROM corrections WHERE revision = 3').values.tolist() == [
        [3, "clock", -60]
    ]


def test_impact_says_how_much_of_the_datas_share_the_corrections_explain(workspace, cli):
    assert workspace.impact("EX", "new").corrections_pct == 0
    workspace.load(steady("Q", 80, end="2021-03-10", every="D"))
    workspace.correct("HW", "offset", by=1, **WHY)
    impact = cli("impact", "EX", "--set", "new", "--json", "--report", "EX.html").json
    assert (impact["attribution"]["data"], impact["corrections_pct"]) == pytest.approx((100 * 16 / 80, 100 * 5 / 80))
    assert "offset by 1 throughout" in (workspace.path / "EX.html").read_text(encoding="utf-8")
    raw = workspace.impact("EX", "new", raw=True)
    assert (raw.attribution.data, raw.corrections_pct, raw.corrections) == (pytest.approx(100 * 11 / 80), 0, [])
    assert workspace.impact("EX", "new", against="old").corrections_pct == 0


def test_a_reload_publishes_the_corrected_flows(workspace):
    workspace.correct("HW", "offset", by=1, **WHY)
    workspace.reload("EX", "old", reason="The resurvey")
    assert set(workspace.daily("EX", "archive")["flow_cfs"]) == {96}


def test_a_correction_outlives_the_loss_of_its_revisions_file(workspace):
    workspace.correct("TW", "missing", at="2021-03-02 06:00", **WHY)
    workspace.correct("TW", "fill", at="2021-03-02", **WHY)
    workspace.correct("HW", "offset", by=1, **WHY)
    for number in (3, 4):
        (workspace.path / f"data/revisions/{number:08}.json").rename(workspace.path / f"{number}.json")
    workspace.verify(accept_loss=True, reason="A bad disk")
    workspace.clean()
    assert flows_of(workspace)[:2] == [91, None]
    for number in (3, 4):
        (workspace.path / f"{number}.json").rename(workspace.path / f"data/revisions/{number:08}.json")
    workspace.revert(5)
    (workspace.path / "data/revisions/00000003.json").unlink()
    workspace.verify(accept_loss=True, reason="A bad disk")
    workspace.clean()
    assert (flows_of(workspace), workspace.verify().ok) == ([96] * 10, True)
    assert not list((workspace.path / "data").glob("unclaimed/*.readings"))
    workspace.revert(3)
    assert (flows_of(workspace)[:2], workspace.verify().ok) == ([96, None], True)
