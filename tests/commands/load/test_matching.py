"""Matching files' series with stations'. All files are synthetic."""

import pytest
from building import stored, write_settings, write_station

from pumpflow.commands.load.load import OneFileOptions
from pumpflow.commands.load.matching import KEEP, LEAVE_OUT, FileAnswers, SeriesAnswer, load_matched
from pumpflow.commands.load.survey import UNNAMED
from pumpflow.commands.load.wanted_series import wanted_series
from pumpflow.commands.record.view import View

DBHYDRO = '"DBKEY","STATION","TYPE","UNITS","FQ","STAT"\n{}"Station","DBKEY","Daily Date","Data Value"\n{}'


def dbhydro(**stations):
    described = "".join(f'"{key}","{name}","FLOW","cfs","DA","MEAN"\n' for key, name in stations.items())
    return DBHYDRO.format(
        described, "".join(f'"{name}","{key}","01-MAR-2021","91"\n' for key, name in stations.items())
    )


def table(heading, row="2"):
    return f"time,{heading}\n2021-03-01 00:00,{row}\n"


@pytest.fixture
def workspace(tmp_path):
    return write_station(tmp_path, archive="Q")


def loaded(workspace, text, answers=None, dry_run=False, **options):
    """The one file of a load. An answer is a match, or the keys of a whole answer."""
    (file := workspace.path / "a.csv").write_text(text)
    said = {
        key: SeriesAnswer(**{"match": one} if isinstance(one, str) else one) for key, one in (answers or {}).items()
    }
    view = View.of(workspace.path, may_be_empty=True)
    return load_matched(view, [FileAnswers(file, OneFileOptions(**options), said)], dry_run, None).files[0]


def names(workspace):
    return {series.id: list(series.names) for series in workspace.series()}


def test_nothing_is_stored_while_a_series_that_no_station_uses_has_no_answer(workspace):
    text = table("HW,BATT", "2,12")
    file = loaded(workspace, text)
    assert ([(one.stored_as, bool(one.question)) for one in file.matches], names(workspace)) == (
        [("HW", False), (None, True)],
        {},
    )
    loaded(workspace, text, {"BATT": {"match": KEEP, "name": "EX_V"}})
    assert names(workspace) == {"EX_V": [], "HW": []}


@pytest.mark.parametrize(
    ("heading", "answers", "about", "text"),
    [
        ("A (cfs),B", {"A": "HW"}, "match", "It is in cfs, which is no unit of a stage"),
        ("A (m),B", {"A": "N1"}, "match", "no unit of the unit 1 speed"),
        ("A,B", {"A": {"match": "N1", "unit": "on/off"}}, "match", "It is in on/off"),
        ("A,HW", {"A": "HW"}, "match", "Only one series of this file can be HW"),
        ("HW,B", {"HW": KEEP}, "name", "EX uses the name HW"),
        ("A,B", {"A": "GONE"}, "match", "No station has a series of this name"),
    ],
)
def test_a_doubtful_match_is_a_question(workspace, heading, answers, about, text):
    question = loaded(workspace, table(heading, "2,3"), answers | {"B": LEAVE_OUT}).matches[0].question
    assert (question.about, text in question.text, names(workspace)) == (about, True, {})


def test_two_columns_can_be_swapped_and_each_keeps_its_unit(workspace):
    loaded(workspace, table("HW,TW", "0.3048,7"), {"HW": {"match": "TW", "unit": "m"}, "TW": "HW"})
    assert [*stored(workspace, "HW").values(), *stored(workspace, "TW").values()] == pytest.approx([7, 1])


def test_a_download_keeps_its_key_and_other_files_join_that_series(workspace):
    loaded(workspace, dbhydro(AB001="Q", AB002="OTHER"), {"AB002": LEAVE_OUT})
    assert "stored under another key, AB001" in loaded(workspace, dbhydro(AB003="Q")).matches[0].question.text
    loaded(workspace, "date,Q\n2021-03-02,92\n")
    loaded(workspace, "date,FLOW\n2021-03-03,93\n", {"FLOW": "Q"})
    assert (names(workspace), list(stored(workspace, "AB001").values())) == ({"AB001": ["Q"]}, [91, 92, 93])


def test_a_file_that_names_no_series_is_matched_like_any_other(workspace):
    assert loaded(workspace, table("value"), {UNNAMED: KEEP}).matches[0].question.about == "name"
    loaded(workspace, table("value"), {UNNAMED: {"match": "HW", "unit": "in"}})
    assert list(stored(workspace, "HW").values()) == pytest.approx([2 / 12])


def test_a_column_that_cannot_be_read_is_listed_and_can_be_left_out(workspace):
    text = table("DOOR,HW", "ajar,2") + "2021-03-01 06:00,7,3\n"
    file = loaded(workspace, text)
    assert (bool(file.error), [one.sample.series.id for one in file.matches]) == (True, ["DOOR", "HW"])
    assert loaded(workspace, text, {"DOOR": LEAVE_OUT}).matches[1].sample.values == [2, 3]
    assert names(workspace) == {"HW": []}


def test_a_layout_gives_the_usual_matches(workspace):
    write_settings(workspace, '[layouts.a]\nrename = { A = "HW" }\nleave_out = ["TW"]\nunit = { TW = "m" }\n')
    loaded(workspace, table("A,TW", "2,3"), layout="a")
    assert names(workspace) == {"HW": []}


@pytest.mark.parametrize(("heading", "assumed"), [("HW", ["m"]), ("HW (cm)", [])])
def test_a_metric_stations_readings_are_shown_in_metres(tmp_path, heading, assumed):
    rating = {"set": "old", "case": 8, "a": 3, "b": -1, "c": 2, "design_rpm": 1000, "centerline_m": 1}
    workspace = write_station(tmp_path, system="si", ratings=[rating])
    [match] = loaded(workspace, table(heading, "1.5" if assumed else "150"), dry_run=True).matches
    assert (match.assumed_units, match.first_reading()) == (assumed, "1.5 m")


def test_the_list_names_each_role_and_starts_with_the_chosen_station(workspace):
    write_station(workspace.path, file="Z", station="Z", units=[{"name": "A", "status": "ON", "meter": "M"}])
    assert [series.label for series in wanted_series(View.of(workspace.path), "Z")] == [
        *("Z headwater: HW", "Z tailwater: TW", "Z unit A status: ON", "Z unit A meter: M"),
        *("EX headwater: HW", "EX tailwater: TW", "EX unit 1 speed: N1", "EX archive: Q"),
    ]
