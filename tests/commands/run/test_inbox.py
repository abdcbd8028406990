"""The inbox, without Prefect."""

import re
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from small_fleet import configure, drop, make_workspace

from pumpflow import Workspace
from pumpflow.commands.record.view import View
from pumpflow.commands.run import inbox
from pumpflow.commands.run.run import conclude
from pumpflow.commands.run.station_update import StationOutcome
from pumpflow.formats import inbox as inbox_folder
from pumpflow.formats.config.config_folder import Stations
from pumpflow.plumbing.clock import ALWAYS, FOREVER, to_iso

BAD = "series,time,value\nX,2020-06-01 00:00,1\nX,2020-06-01 01:00,twelve\n"


@pytest.fixture
def root(tmp_path):
    return make_workspace(tmp_path / "district")


def reading(value, series="X"):
    return f"series,time,value\n{series},2020-06-01 00:00,{value}\n"


def take_in(root):
    return {taken.file.removeprefix("inbox/"): taken.status for taken in inbox.take_in(View.of(root))}


def stored(root, series="X"):
    (readings,) = View.of(root).snapshot.find(series).read(ALWAYS, FOREVER)
    return {to_iso(time): value for time, value in zip(readings.time.tolist(), readings.value, strict=True)}


def files(root):
    return {path.relative_to(root / "inbox").as_posix() for path in (root / "inbox").rglob("*") if path.is_file()}


def while_watching(monkeypatch, action):
    monkeypatch.setattr(inbox_folder.time, "sleep", lambda seconds: action())


def append(path, text):
    with path.open("a") as file:
        file.write(text)


def test_files_load_oldest_first_as_one_revision(root):
    drop(root, "a_correction.csv", reading(2), written=2000)
    drop(root, "z_original.csv", reading(1), written=1000)
    assert list(take_in(root).items()) == [("z_original.csv", "loaded"), ("a_correction.csv", "loaded")]
    assert stored(root) == {"2020-06-01T00:00:00": 2}
    assert View.of(root).store.ledger.latest() == 1
    assert files(root) == {"loaded/a_correction.csv", "loaded/z_original.csv"}
    assert take_in(root) == {}


def test_an_old_file_that_comes_again_does_not_undo_its_correction(root):
    for value in (1, 2):
        drop(root, "today.csv", reading(value))
        take_in(root)
    drop(root, "again.csv", reading(1))
    assert take_in(root) == {"again.csv": "duplicate"}
    assert stored(root) == {"2020-06-01T00:00:00": 2}


def test_a_file_whose_load_was_reverted_can_be_loaded_again(root, cli):
    drop(root, "a.csv", reading(1))
    take_in(root)
    assert cli("revert", 1, "-w", root).status == 0
    drop(root, "a.csv", reading(1))
    assert take_in(root) == {"a.csv": "loaded"}
    assert stored(root) == {"2020-06-01T00:00:00": 1}


def test_a_kill_between_storing_and_moving_loses_nothing(root, monkeypatch):
    drop(root, "original.csv", reading(1), written=1000)
    drop(root, "correction.csv", reading(2), written=2000)
    drop(root, "bad.csv", BAD, written=3000)

    def die(path, target):
        if target != path:  # on Windows, a file is renamed to itself to see whether it is held
            raise SystemExit

    with monkeypatch.context() as patch:
        patch.setattr(Path, "rename", die)
        with pytest.raises(SystemExit):
            take_in(root)
    assert take_in(root) == {"original.csv": "duplicate", "correction.csv": "duplicate", "bad.csv": "failed"}
    assert View.of(root).store.ledger.latest() == 1
    assert stored(root) == {"2020-06-01T00:00:00": 2}


def test_a_growing_file_waits_for_the_next_run_and_a_fresh_one_does_not(root, monkeypatch):
    growing = drop(root, "growing.csv", reading(1))
    drop(root, "fresh.csv", reading(5, "Y"))
    drop(root, "download.csv.part", reading(7, "Z"))
    with monkeypatch.context() as patch:
        while_watching(patch, lambda: append(growing, "X,2020-06-02 00:00,3\n"))
        assert take_in(root) == {"growing.csv": "waiting", "fresh.csv": "loaded", "download.csv.part": "waiting"}
    assert View.of(root).snapshot.matches("X") == []
    assert take_in(root)["growing.csv"] == "loaded"
    assert list(stored(root).values()) == [1, 3]


def test_a_stalled_copy_that_resumes_during_the_load_is_not_set_aside(root, monkeypatch):
    stalled, load = drop(root, "stalled.csv", "series,time,value\nX,2020-0"), inbox.load_files

    def load_then_resume(*arguments):
        report, errors = load(*arguments)
        assert errors
        append(stalled, "6-01 00:00,1\n")
        return report, errors

    with monkeypatch.context() as patch:
        patch.setattr(inbox, "load_files", load_then_resume)
        assert take_in(root) == {"stalled.csv": "waiting"}
    assert take_in(root) == {"stalled.csv": "loaded"}


def test_a_bad_file_is_set_aside_with_its_message_and_none_of_it_is_stored(root):
    drop(root, "bad.csv", BAD)
    drop(root, "good.csv", reading(5, "Y"))
    assert take_in(root) == {"bad.csv": "failed", "good.csv": "loaded"}
    assert (root / "inbox/failed/bad.csv").read_text() == BAD
    message = (root / "inbox/failed/bad.csv.error.txt").read_text()
    assert message.startswith("inbox/bad.csv")
    assert "twelve" in message
    assert list(View.of(root).snapshot.index.series) == ["Y"]
    assert inbox.set_aside(View.of(root)) == ["inbox/failed/bad.csv"]


def test_a_name_that_comes_again_overwrites_nothing(root):
    for text in (reading(1), reading(2), BAD, BAD + "\n"):
        drop(root, "scada/today.csv", text)
        take_in(root)
    assert files(root) == {
        *("loaded/scada/today.csv", "loaded/scada/today-2.csv", "failed/scada/today.csv", "failed/scada/today-2.csv"),
        *("failed/scada/today.csv.error.txt", "failed/scada/today-2.csv.error.txt"),
    }
    assert (root / "inbox/loaded/scada/today.csv").read_text() == reading(1)


def test_a_file_that_cannot_be_moved_is_reported_and_stays(root):
    drop(root, "a.csv", reading(1))
    (root / "inbox/loaded").write_text("in the way")
    (file,) = inbox.take_in(View.of(root))
    assert file.error.startswith("inbox/a.csv: cannot be moved to inbox/loaded")
    assert (root / "inbox/a.csv").exists()


def test_hidden_files_are_left_alone(root):
    for name in (".rsync.csv.x1", "~$book.xlsx", "Thumbs.db"):
        drop(root, name, "?")
    assert take_in(root) == {}


def test_the_first_rule_that_matches_gives_the_options(root):
    configure(
        root,
        '[[inbox.rules]]\npattern = "gauge_*.csv"\nseries = "G"\ntimezone = "UTC"\nday_first = true\n'
        '[[inbox.rules]]\npattern = "*"\nday_first = false',
    )
    drop(root, "field/GAUGE_1.CSV", "time,value\n01/02/2020 12:00,7\n")
    drop(root, "other.csv", "series,time,value\nX,01/02/2020 12:00,8\n")
    take_in(root)
    assert stored(root, "G") == {"2020-02-01T07:00:00": 7}
    assert stored(root, "X") == {"2020-01-02T12:00:00": 8}


def test_rules_give_the_datum_and_replace(root, cli):
    configure(root, '[[inbox.rules]]\npattern = "reviewed/*"\nreplace = true\ndatum = "navd88"')
    rows = ["series,time,value", *(f"X,2020-06-0{day} 06:00,{day}" for day in (1, 2, 3))]
    drop(root, "raw.csv", "\n".join(rows), written=1000)
    drop(root, "reviewed/x.csv", "\n".join(rows[:2] + rows[3:]), written=2000)
    take_in(root)
    assert list(stored(root).values()) == [1, 3]
    assert cli("series", "-w", root, "--json").json[0]["datums"] == ["NAVD88"]


def test_the_same_bytes_for_another_series_are_no_duplicate(root):
    configure(root, "".join(f'[[inbox.rules]]\npattern = "{name}.csv"\nseries = "{name}"\n' for name in ("N1", "N2")))
    for name in ("N1.csv", "N2.csv"):
        drop(root, name, "time,value\n2020-06-01 00:00,900\n")
        assert take_in(root) == {name: "loaded"}
    assert stored(root, "N2") == {"2020-06-01T00:00:00": 900}


def test_the_note_beside_a_file_gives_its_cure_as_the_key_of_a_rule(root):
    drop(root, "either_way.csv", "series,time,value\nX,01/02/2020 12:00,8\n")
    (file,) = inbox.take_in(View.of(root))
    assert (root / "inbox/failed/either_way.csv.error.txt").read_text() == f"{file.error}\n"
    assert ("[[inbox.rules]]" in file.error, "--" in file.error) == (True, False)
    month_first, day_first = sorted(re.findall(r"day_first = \w+", file.error))
    for series, key in (("A", day_first), ("B", month_first)):
        configure(root, f'[[inbox.rules]]\npattern = "*"\n{key}')
        drop(root, "either_way.csv", f"series,time,value\n{series},01/02/2020 12:00,8\n")
        take_in(root)
    assert [*stored(root, "A"), *stored(root, "B")] == ["2020-02-01T12:00:00", "2020-01-02T12:00:00"]


def hourly(count, quality=""):
    times = pd.date_range("2020-06-01", periods=count, freq="h")
    return pd.DataFrame({"series": "X", "time": times, "value": 1, "quality": quality})


def attention(root):
    files = inbox.take_in(View.of(root))
    view = replace(View.of(root), stations=Stations({}, {"P1": "A mistake."}, {}))  # a run needs a station
    return conclude(view, files, [StationOutcome("P1", "failed", "A mistake.")]).attention


@pytest.mark.parametrize(
    ("own", "removed", "status"),
    [(2, 1000, "loaded"), (2, 1001, "failed"), (150, 1500, "loaded"), (150, 1501, "failed")],
)
def test_a_file_that_would_remove_over_1000_readings_and_ten_times_its_own_is_set_aside(root, own, removed, status):
    configure(root, '[[inbox.rules]]\npattern = "fix*"\nreplace = true')
    Workspace(root).load(hourly(own + removed, "P"))
    fix = hourly(own + removed, "").drop(range(1, removed + 1))
    drop(root, "fix.csv", fix.to_csv(index=False))
    (file,) = inbox.take_in(View.of(root))
    assert (file.status, file.moved_to) == (status, f"inbox/{status}/fix.csv")
    assert len(Workspace(root).sql("SELECT * FROM readings")) == (own if status == "loaded" else own + removed)
    assert f"{removed:,} stored" in (file.error or file.attention[0])


def test_a_rule_can_keep_what_a_file_lacks_and_give_the_frequency(root):
    configure(root, '[[inbox.rules]]\npattern = "fix*"\nkeep = true\nfrequency = "breakpoint"')
    Workspace(root).load(hourly(2000, "P"))
    drop(root, "fix.csv", hourly(2000, "A").iloc[[0, -1]].to_csv(index=False))
    assert attention(root) == []
    assert View.of(root).snapshot.find("X").frequency == "BK"
    assert len(Workspace(root).sql("SELECT * FROM readings")) == 2000


def test_replacing_approved_readings_needs_a_person_but_routine_review_does_not(root):
    configure(root, '[[inbox.rules]]\npattern = "late*"\nreplace = true')
    Workspace(root).load(hourly(10, "P"))
    drop(root, "reviewed.csv", hourly(10, "A").drop(5).to_csv(index=False))
    assert attention(root) == []
    drop(root, "late.csv", reading(2))
    (line,) = attention(root)
    assert line.startswith("The load of revision 3: X has 1 approved reading replaced")


def test_a_run_that_dies_after_storing_leaves_what_needs_a_person_for_the_next(root):
    Workspace(root).load(hourly(10, "A"))
    Workspace(root).load(drop(root, "late.csv", reading(2)), replace=True)
    (line,) = attention(root)
    assert line.startswith("The load of revision 2: X has 1 approved reading replaced")


def test_a_file_that_is_set_aside_comes_with_the_options_to_load_it_by_hand(root):
    configure(root, '[[inbox.rules]]\npattern = "*"\nreplace = true\ntimezone = "EST"\nday_first = false\nunit = "ft"')
    Workspace(root).load(hourly(2000))
    drop(root, "fix.csv", hourly(2000).iloc[[0, -1]].to_csv(index=False))
    (file,) = inbox.take_in(View.of(root))
    note = (root / f"{file.moved_to}.error.txt").read_text()
    assert note.endswith("options, --unit ft --timezone EST --month-first --replace, too.\n")


def test_a_known_file_is_loaded_again_whenever_its_rule_has_changed(root):
    def dropped(datum):
        configure(root, f'[[inbox.rules]]\npattern = "*"\ndatum = "{datum}"' if datum else "")
        drop(root, "a.csv", reading(2))
        (file,) = inbox.take_in(View.of(root))
        return file.status, Workspace(root).series()[0].datums

    assert [dropped(datum) for datum in (None, "NAVD88", "NAVD88", "NGVD29", "NAVD88")] == [
        ("loaded", []),
        ("loaded", ["NAVD88"]),
        ("duplicate", ["NAVD88"]),
        ("loaded", ["NGVD29"]),
        ("loaded", ["NAVD88"]),
    ]


def test_an_old_file_under_a_new_rule_never_undoes_a_later_one(root):
    def dropped(value):
        drop(root, "a.csv", reading(value))
        return inbox.take_in(View.of(root))[0].status

    assert dropped(1) == "loaded"
    configure(root, '[[inbox.rules]]\npattern = "*"\nmissing = [-88]')
    assert [dropped(1), dropped(2), dropped(1)] == ["loaded", "loaded", "duplicate"]
    configure(root, '[[inbox.rules]]\npattern = "*"\nmissing = [-77]')
    assert (dropped(1), Workspace(root).readings("X")["value"].tolist()) == ("failed", [2])
