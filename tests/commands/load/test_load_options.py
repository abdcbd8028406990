"""The options that say how to read a table, from the command line, Python, a named layout and an inbox rule."""

import pytest
from building import frame, stored, write_station

from pumpflow import PumpflowError
from pumpflow.commands.load.load import LoadOptions
from pumpflow.commands.record.view import View
from pumpflow.commands.run import inbox
from pumpflow.schemas.settings import Settings

ODD = """Made by;2021-01-01;5
Wann;Pegel;Wetter
01032021 0600;60,960;fine
01032021 1200;-55;rain
01032021 1800;30,480;rain
"""
FLAGS = [
    *("--skip", "1", "--time-column", "Wann", "--time-format", "%d%m%Y %H%M", "--column", "pegel=HW"),
    *("--unit", "cm", "--decimal", ",", "--missing", "-55"),
]
KEYWORDS = {"skip": 1, "time_column": "Wann", "time_format": "%d%m%Y %H%M", "columns": {"Pegel": "HW"}}
KEYWORDS |= {"unit": "cm", "decimal": ",", "missing": -55}
LAYOUT = """
[inbox]
settle_seconds = 0
rules = [{pattern = "*.csv", layout = "odd", datum = "NGVD29"}]
[layouts.odd]
skip = 1
time_column = "Wann"
time_format = "%d%m%Y %H%M"
columns = {Pegel = "HW"}
unit = "cm"
decimal = "comma"
missing = [-55]
"""
RIGHT = {"03-01 06:00": pytest.approx(2), "03-01 12:00": None, "03-01 18:00": pytest.approx(1)}


@pytest.fixture
def workspace(tmp_path):
    workspace = write_station(tmp_path)
    (tmp_path / "config" / "pumpflow.toml").write_text(LAYOUT)
    (tmp_path / "inbox").mkdir()
    (tmp_path / "inbox" / "odd.csv").write_text(ODD)
    return workspace


def put(workspace, name, text):
    (path := workspace.path / name).write_text(text)
    return path


@pytest.mark.parametrize("door", ["flags", "keywords", "layout", "inbox"])
def test_any_table_can_be_described(workspace, cli, door):
    {
        "flags": lambda: cli("load", "inbox/odd.csv", *FLAGS),
        "keywords": lambda: workspace.load("inbox/odd.csv", **KEYWORDS),
        "layout": lambda: cli("load", "inbox/odd.csv", "--layout", "odd"),
        "inbox": lambda: inbox.take_in(View.of(workspace.path)),
    }[door]()
    assert [series.id for series in workspace.series()] == ["HW"]
    assert stored(workspace, "HW") == RIGHT


def test_an_option_overrules_its_layout_and_markers_add_up(workspace, cli):
    cli("load", "inbox/odd.csv", "--layout", "odd", "--column", "2=TW", "--missing", "30.48")
    assert stored(workspace, "TW") == RIGHT | {"03-01 18:00": None}


def test_a_dry_run_shows_the_first_rows_as_they_would_be_stored(workspace, cli):
    done = cli("load", "inbox/odd.csv", *FLAGS, "--datum", "NAVD88", "--dry-run")
    assert [line.split() for line in done.out.splitlines()[-4:-2]] == [
        ["HW", "2021-03-01", "06:00:00", "2", "ft", "NAVD88"],
        ["HW", "2021-03-01", "12:00:00", "-", "ft", "NAVD88", "missing"],
    ]
    assert workspace.series() == []


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"layout": "od"}, 'no layout "od"'),
        ({"columns": "Pegel"}, "FILE_COLUMN=SERIES"),
        ({"columns": {"A": "X", "B": "X"}}, "would merge"),
        ({"columns": {"Pegl": "X"}}, 'no column or series "Pegl"'),
        ({"codes": {24: "gone"}}, '"gone" is not a meaning'),
        ({"unit": "meeters"}, "not a known unit"),
        ({"unit": {"C": "m"}}, 'no column or series "C"'),
        ({"unit": "cm"}, "A is in m, but the unit given is cm"),
        ({"time_column": "when"}, 'no column "when"'),
        ({"time_format": "%Q"}, "%Q"),
        *(({"timezone": zone}, "is not a time zone") for zone in ("America/NewYork", "../etc", "America")),
        ({"skip": -1}, "skip"),
        ({"decimal": ";"}, "decimal"),
        ({"datum": "NGVD88"}, "NGVD29"),
        ({"series": "A", "columns": "A=B"}, "Give one"),
        ({"year_first": True, "day_first": True}, "Give one order"),
        ({"year_first": True, "time_format": "%d/%m/%y"}, "Give one order"),
    ],
)
def test_a_mistaken_option_stores_nothing(workspace, options, words):
    with pytest.raises(PumpflowError, match=words):
        workspace.load(put(workspace, "a.csv", "time,A (m),B\n2021-03-01,1,2\n"), **options)
    assert workspace.series() == []


def test_column_picks_and_renames_the_series_of_a_long_table(workspace):
    rows = "PI.LT101,2021-03-01,2\nPI.MODE,2021-03-01,Auto\nPI.LT102,2021-03-01,4\n"
    path = put(workspace, "a.csv", "Tag,Time,Value\n" + rows)
    with pytest.raises(PumpflowError, match=r"is from both \"PI\.LT101\" and \"PI\.LT102\""):
        workspace.load(
            put(workspace, "b.csv", path.read_text().replace("Auto", "1").replace("MODE", "LT102")), columns="Value=HW"
        )
    workspace.load(path, columns={"PI.LT101": "HW", "PI.LT102": "TW"})
    assert {series.id: stored(workspace, series.id) for series in workspace.series()} == {
        "HW": {"03-01 00:00": 2},
        "TW": {"03-01 00:00": 4},
    }


def test_a_unit_given_for_one_series_overrules_the_file(workspace):
    (file,) = workspace.load(put(workspace, "a.csv", "time,HW (m)\n2021-03-01,2\n"), unit={"HW": "ft"})["files"]
    assert stored(workspace, "HW") == {"03-01 00:00": 2}
    assert "HW was taken to be in ft, and not m as it says" in file["warnings"][0]


def test_a_mistake_in_a_layout_is_found_by_check(workspace):
    put(workspace, "config/pumpflow.toml", LAYOUT.replace('layout = "odd"', 'layout = "even"'))
    assert any('inbox.rules[1].layout: There is no layout "even"' in found.message for found in workspace.check())


def test_a_layout_cannot_name_another():
    with pytest.raises(ValueError, match="a layout cannot name another"):
        Settings(layouts={"odd": {"layout": "even"}, "even": {}})


def test_a_count_may_be_digits_in_a_command_but_not_in_the_settings():
    assert LoadOptions.of({"sources": "a.csv", "skip": "2"}).skip == 2
    with pytest.raises(ValueError, match="valid integer"):
        Settings(layouts={"odd": {"skip": "2"}})


def test_a_reason_is_kept_with_a_load_and_a_revert(workspace, cli):
    cli("load", "inbox/odd.csv", "--layout", "odd", "--reason", "Field download")
    cli("revert", "1", "--reason", "Wrong well")
    assert [entry.reason for entry in workspace.history()] == ["Field download", "Wrong well"]
    assert "undid revision 1: Wrong well" in cli("history").out


def test_a_site_is_forgotten_with_its_load(workspace):
    intake, outlet = (
        put(workspace, f"{site}.csv", f"Site: {site}\ntime,WL\n2021-03-0{n},2\n") for n, site in ((1, "In"), (2, "Out"))
    )
    workspace.load(intake)
    with pytest.raises(PumpflowError, match="two gauges would merge"):
        workspace.load(outlet)
    workspace.revert(1)
    workspace.load(outlet)
    workspace.load(intake, columns="WL=WL")
    assert list(stored(workspace, "WL")) == ["03-01 00:00", "03-02 00:00"]


@pytest.mark.parametrize("minute", ["00", "05"])
def test_two_files_of_level_with_no_site_do_not_merge(workspace, minute):
    text = "time,LEVEL\n2021-03-01 00:{0},{1}\n2021-03-01 12:{0},{1}\n"
    files = put(workspace, "a.csv", text.format("00", 2)), put(workspace, "b.csv", text.format(minute, 4))
    with pytest.raises(PumpflowError, match=r"b\.csv: another file has other readings of LEVEL"):
        workspace.load(*files)
    assert list(stored(workspace, "LEVEL").values()) == [2, 2]


def test_a_later_file_replaces_level_only_if_it_is_said_to_be_the_same_gauge(workspace):
    first, second = (frame("LEVEL", [("2021-03-01", value), ("2021-03-02", value)]) for value in (2, 4))
    workspace.load(first)
    with pytest.raises(PumpflowError, match="two gauges would merge"):
        workspace.load(second)
    assert workspace.load(second, columns={"LEVEL": "LEVEL"})["files"][0]["series"][0]["changed"] == 2


def test_a_night_of_another_quality_is_pointed_out(workspace):
    def warnings(day, quality, **options):
        return workspace.load(frame("N1", [(f"2021-03-0{day} 06:00", 0, "", quality)]), **options)["files"][0][
            "attention"
        ]

    assert warnings(1, "192") == warnings(2, "192") == []
    assert "quality 24 (1)" in warnings(3, "24")[0]
    assert warnings(3, "24", codes={24: "missing"}) == warnings(4, "192") == []


def test_two_parameters_of_one_site_do_not_merge_across_files(workspace):
    workspace.load(put(workspace, "a.csv", "Site,Parameter,Time,Value\nK7,Headwater,2021-03-01 00:00,2.5\n"))
    with pytest.raises(PumpflowError, match='from "Tailwater" here, but was from "Headwater"'):
        workspace.load(put(workspace, "b.csv", "Site,Parameter,Time,Value\nK7,Tailwater,2021-03-02 00:00,4.5\n"))


def qualities(workspace, day, cells, **options):
    rows = [f"{row},2021-03-{day:02} 0{hour}:00,2.5\n" for hour, row in enumerate(cells)]
    return workspace.load(put(workspace, "a.csv", "Tag,Quality,Time,Value\n" + "".join(rows)), **options)


def test_a_series_keeps_what_its_codes_mean_for_later_files(workspace, caplog):
    qualities(workspace, 1, ["HW,192", "HW,24", "HW,Manual Entry"], codes=["24=missing", "Manual Entry=good"])
    qualities(workspace, 2, ["HW,24", "TW,24", "HW,Manual Entry"])
    assert list(stored(workspace, "HW").values()) == [2.5, None, 2.5, None, 2.5]
    assert list(stored(workspace, "TW").values()) == [2.5]
    assert not caplog.messages


def test_reverting_another_load_leaves_the_last_meaning_of_a_code(workspace):
    for day, meaning in enumerate(["good", "missing", "good"], 1):
        qualities(workspace, day, ["HW,Zz"], codes={"Zz": meaning})
    workspace.revert(qualities(workspace, 4, ["HW,"])["revision"])
    qualities(workspace, 5, ["HW,Zz"])
    assert stored(workspace, "HW")["03-05 00:00"] == 2.5


def test_a_renamed_logger_is_accepted_once(workspace):
    def load(site, day, **options):
        return workspace.load(put(workspace, "a.csv", f"Site: {site}\ntime,Level\n2021-03-0{day},2\n"), **options)

    load("CR1000", 1)
    with pytest.raises(PumpflowError, match="this once"):
        load("K7", 2)
    accepted = load("K7", 2, columns="Level=Level")
    load("K7", 3)
    workspace.revert(accepted["revision"])
    with pytest.raises(PumpflowError, match='was from "K7" before'):
        load("K8", 4)


@pytest.mark.parametrize("policy", ["keep", "replace"])
def test_two_gauges_in_one_load_are_refused_under_any_policy(workspace, policy):
    files = [put(workspace, f"{ft}.csv", f"time,Stage\n2021-03-01,{ft}\n2021-03-02,{ft}\n") for ft in (2, 4)]
    with pytest.raises(PumpflowError, match="two gauges would merge"):
        workspace.load(files, **{policy: True})


def test_a_name_that_the_user_gave_draws_no_warning_of_a_second_gauge(workspace, caplog):
    for ft in (2, 4):
        path = put(workspace, "a.csv", f"time,Stage\n2021-03-01,{ft}\n2021-03-02,{ft}\n")
        workspace.load(path, columns="Stage=Stage")
    assert not caplog.messages


def test_skipping_no_lines_overrules_a_layout(workspace):
    path = put(workspace, "a.csv", ODD.partition("\n")[2])
    workspace.load(path, layout="odd", skip=0)
    assert stored(workspace, "HW") == RIGHT


def test_an_old_file_with_an_empty_column_does_not_undo_a_later_load(workspace):
    settings = '[inbox]\nsettle_seconds = 0\nrules = [{pattern = "*", columns = {A = "HW", B = "TW"}}]\n'
    (workspace.path / "config" / "pumpflow.toml").write_text(settings)
    for _ in range(2):
        put(workspace, "inbox/odd.csv", "time,A,A code,B\n2021-03-01 06:00,9,Zz,\n")
        (file,) = inbox.take_in(View.of(workspace.path))
        workspace.load(frame("HW", [("2021-03-01 06:00", 2)]))
    assert file.status == "duplicate"
    assert workspace.readings("HW")["value"].tolist() == [2]


@pytest.mark.parametrize(
    ("meaning", "why"), [("mising", "is not a meaning"), ("approved", "can be given only as a file is loaded")]
)
def test_a_wrong_meaning_in_the_settings_is_offered_only_those_that_they_take(meaning, why):
    with pytest.raises(ValueError, match=f'"{meaning}" {why}. Use missing, estimated, provisional, good '):
        Settings(codes={"24": meaning})
