"""One station's part of a run, without Prefect."""

import errno
import os
import pickle
import shutil
from dataclasses import replace

import pytest
from building import steady_workspace, write_station
from small_fleet import (
    add_station,
    archive,
    configure,
    drop,
    exported,
    make_workspace,
    outputs,
    readings,
    three_days_of,
)

from pumpflow.commands.record import state
from pumpflow.commands.record.view import View
from pumpflow.commands.run import inbox, station_update
from pumpflow.commands.run.faults import is_transient
from pumpflow.commands.run.run import conclude, remark_lines, station_cells
from pumpflow.commands.run.station_update import StationOutcome, prepare
from pumpflow.plumbing.wording import count
from pumpflow.schemas.errors import PumpflowError
from pumpflow.store.objects import read_file
from pumpflow.store.store import Store


@pytest.fixture
def root(tmp_path):
    return make_workspace(tmp_path / "district")


def update(root, name="P1"):
    inbox.take_in(View.of(root))
    view = View.of(root)
    return station_update.outcome_if_unchanged(view, name) or station_update.write_files(
        view, name, prepare(view, name)
    )


def report_of(root, *stations):
    return conclude(View.of(root), [], stations)


def needs_a_person(root, outcome):
    """The items about its verdicts."""
    (own,) = (row for row in report_of(root, outcome).status if row.station == outcome.station)
    return [item.message for item in own.attention if item.kind not in ("missing_days", "gap", "no_rating")]


def edit(root, old, new):
    path = root / "config/stations/P1.toml"
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize("hours", [72, 84], ids=["at midnight", "at noon"])
def test_the_export_has_the_whole_days_of_the_set_in_use(root, hours):
    add_station(root, "P1", hours=hours)
    outcome = update(root)
    assert exported(root, "P1") == three_days_of("100.000")
    assert station_cells(outcome) == ["P1", "updated", "2020-06-03", "0", "new", "+10.00%", "reload", "+0.00%"]


def test_a_reload_that_no_station_owns_needs_a_person(tmp_path):
    workspace = steady_workspace(tmp_path)
    workspace.reload("EX", "new", reason="Survey")
    write_station(tmp_path, station="NEW", archive="Q")
    outcome = update(tmp_path, "NEW")
    report = report_of(tmp_path, outcome)
    assert report.attention[0].startswith("No station is named EX")
    assert (report.revision, workspace.history()[-1].kind) == (3, "config")
    failure, *items = (item for row in workspace.status() for item in row.attention)
    assert (failure.kind, outcome.status) == ("failed", "failed")
    assert report.headline() == f"0 of 1 station updated. Failed: NEW. Needs a person: {count(len(items), 'item')}."
    assert all(any(item.message in line and item.id in line for line in report.attention) for item in items)
    assert len(report.attention) == len(items)


def test_the_index_words_an_option_as_a_flag(root):
    add_station(root, "P1")
    edit(root, "datum =", "navd88_minus_ngvd29_ft = -1.5\ndatum =")
    report_of(root, update(root))
    assert "Load it with --datum" in (root / "out/index.html").read_text(encoding="utf-8")


def test_a_period_of_record_of_less_than_a_day_exports_no_day(root):
    add_station(root, "P1", archive_cfs=None, hours=12)
    assert update(root).status == "updated"
    assert exported(root, "P1") == {}


def test_missing_days_are_exported_as_missing_and_explained(root):
    add_station(root, "P1")
    drop(root, "outage.csv", "series,time,value,code\nP1_T,2020-06-02 12:00,,M\n", written=2**31)
    outcome = update(root)
    assert exported(root, "P1")["02-JUN-2020"] == ""
    assert "P1: 1 day missing (tailwater unknown while pumping: 1)." in remark_lines(report_of(root, outcome))


def test_a_station_is_left_untouched_when_only_another_changed(root):
    add_station(root, "P1")
    first, before = update(root), outputs(root)
    add_station(root, "P2")
    configure(root, '[schedules]\nnightly = "0 1 * * *"')
    second = update(root)
    assert (second.status, second.impact, second.drift) == ("unchanged", first.impact, first.drift)
    assert outputs(root) == before


CHANGES = {
    "readings": lambda root, cli: drop(root, "new.csv", readings("P1", 84, tailwater_ft=6)),
    "archive": lambda root, cli: drop(root, "new.csv", archive("P1", 109, 3)),
    "proposed rating": lambda root, cli: edit(root, "126.0", "117.0"),
    "dbkey": lambda root, cli: edit(root, "datum =", 'dbkey = "00042"\ndatum ='),
    "threshold": lambda root, cli: configure(root, "threshold_pct = 20"),
    "reload": lambda root, cli: cli("reload", "P1", "--set", "new", "--reason", "A new rating", "-w", root),
}


@pytest.mark.parametrize("change", CHANGES)
def test_whatever_decides_an_output_renews_it(root, cli, change):
    add_station(root, "P1")
    update(root)
    before = {name: content for name, (content, _) in outputs(root).items()}
    CHANGES[change](root, cli)
    assert update(root).status == "updated"
    assert {name: content for name, (content, _) in outputs(root).items()} != before
    assert update(root).status == "unchanged"


def test_a_new_version_of_pumpflow_renews_the_outputs(root, monkeypatch):
    add_station(root, "P1")
    update(root)
    monkeypatch.setattr(state, "_version", lambda name: "99")
    assert update(root).status == "updated"


def test_an_edited_or_deleted_output_is_written_again(root):
    add_station(root, "P1")
    update(root)
    (root / "out/P1.csv").write_text("saved from Excel")
    update(root)
    assert exported(root, "P1") == three_days_of("100.000")
    (root / "out/P1.html").unlink()
    update(root)
    assert (root / "out/P1.html").exists()


def test_a_mistake_in_the_proposed_set_does_not_hold_back_the_export(root):
    add_station(root, "P1")
    edit(root, "126.0\nb = -1.0\nc = 2.0\ndesign_rpm = 1000", "126.0\nb = -1.0\nc = 2.0\ndesign_rpm = 350")
    outcome = update(root)
    assert outcome.error.startswith("Its flows are exported, but not reviewed. config/stations/P1.toml:")
    assert exported(root, "P1") == three_days_of("100.000")
    assert update(root).status == "failed"


def test_drift_of_the_set_in_use_needs_a_person(root):
    add_station(root, "P1", archive_cfs=80, proposed=False)
    assert needs_a_person(root, update(root)) == [
        "P1: set old, which is in use, has drifted from the archive by +25.00%, past the 5% threshold."
    ]


def test_drift_in_the_last_water_year_is_not_hidden_by_the_years_before(root):
    add_station(root, "P1", archive_cfs=[100] * 334 + [80] * 6, proposed=False, hours=340 * 24)
    (line,) = needs_a_person(root, update(root))
    assert "in water year 2022, though not over the whole period of record" in line


def test_a_station_that_agrees_with_its_archive_or_has_none_needs_nobody(root):
    add_station(root, "P1", proposed=False)
    add_station(root, "P2", archive_cfs=None)
    stations = [update(root, "P1"), update(root, "P2")]
    report = report_of(root, *stations)
    assert (report.attention, report.failures) == ([], [])
    drop(root, "failed/old.csv", "")
    (line,) = report_of(root, *stations).attention
    assert line.startswith("Set aside by an earlier run, and still not loaded: inbox/failed/old.csv. If ")


def test_a_fault_that_stations_share_is_told_once(root):
    failed = [
        StationOutcome(name, "failed", error) for name, error in (("A", "Lost."), ("B", "Other."), ("C", "Lost."))
    ]
    add_station(root, "A")
    assert report_of(root, *failed).failures == ["Stations A, C failed. Lost.", "Station B failed. Other."]


def test_a_station_named_index_keeps_its_own_report(root):
    add_station(root, "index")
    outcome = update(root, "index")
    assert outcome.report != report_of(root, outcome).index
    assert update(root, "index").status == "unchanged"


def test_a_pickled_view_keeps_its_revision_and_config_whatever_happens_meanwhile(root):
    add_station(root, "P1")
    inbox.take_in(View.of(root))
    sent = pickle.dumps(View.of(root).of_station("P1"))
    drop(root, "later.csv", readings("P1", 84, tailwater_ft=6))
    inbox.take_in(View.of(root))
    edit(root, "116.0", "216.0")
    assert prepare(pickle.loads(sent), "P1").export.daily[0].flow == pytest.approx([100, 100, 100])


def test_a_view_of_an_empty_record_does_not_see_the_first_load(root):
    add_station(root, "P1")
    sent = pickle.dumps(View.of(root).of_station("P1"))
    inbox.take_in(View.of(root))
    with pytest.raises(PumpflowError, match="no stored series"):
        prepare(pickle.loads(sent), "P1")


def test_preparing_writes_only_to_the_cache(root):
    add_station(root, "P1")
    inbox.take_in(View.of(root))
    before = set(root.rglob("*"))
    prepare(View.of(root), "P1")
    assert {path.parent for path in set(root.rglob("*")) - before if path.is_file()} == {root / "data/cache"}


def test_a_worker_with_no_workspace_or_a_stale_copy_says_so(root, tmp_path):
    add_station(root, "P1")
    stale = shutil.copytree(root, tmp_path / "stale")
    inbox.take_in(View.of(root))
    for seen in (tmp_path / "unmounted", stale):
        with pytest.raises(PumpflowError, match="does not see this run's workspace"):
            prepare(replace(View.of(root), root=seen, store=Store(seen / "data", -5, dict, None)), "P1")


@pytest.mark.parametrize(
    ("number", "transient"), [(errno.ESTALE, True), (errno.ENOENT, False), (errno.EACCES, os.name == "nt")]
)
def test_only_a_stumble_of_the_file_system_counts_as_transient(number, transient):
    class Stumbling:
        def read_bytes(self):
            raise OSError(number, "The reason")

    with pytest.raises(PumpflowError) as caught:
        read_file(Stumbling())
    assert is_transient(caught.value) == transient


def test_a_station_that_becomes_undetermined_needs_a_person(root):
    add_station(root, "P1", proposed=False)
    assert needs_a_person(root, update(root)) == []
    drop(root, "gap.csv", "series,time,value,code\nP1_T,2020-06-02 12:00,,M\n")
    for status in ("updated", "unchanged"):
        outcome = update(root)
        missing, gap, line = report_of(root, outcome).attention
        assert (missing[:24], gap[:25]) == ("P1: 1 recent day missing", "P1: gap in tailwater P1_T")
        assert (outcome.status, line[:26]) == (status, "P1 is undetermined: 33.33%")


def test_a_set_in_use_whose_drift_is_undetermined_needs_a_person(root):
    add_station(root, "P1", archive_cfs=110)
    edit(root, 'set = "old"', 'set = "old"\nuntil = 2020-06-02')
    (line,) = needs_a_person(root, update(root))
    assert line.startswith("P1: the drift of set old, in use, is undetermined: 66.67%")


def test_an_archive_that_holds_no_value_needs_a_person(root):
    add_station(root, "P1", archive_cfs="M")
    assert [line[:18] for line in needs_a_person(root, update(root))] == ["P1 is undetermined"]
