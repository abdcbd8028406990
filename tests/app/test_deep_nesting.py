"""TOML that is nested beyond reason is refused by its file's name."""

import pytest
from building import steady_record, write_station

LISTS = "[" * 5000 + "]" * 5000
LIMIT = "nested more than the limit of 50 deep"


@pytest.fixture(autouse=True)
def station(tmp_path):
    workspace = write_station(tmp_path)
    workspace.load(steady_record())
    return next((tmp_path / "config/stations").glob("*.toml")).stem


@pytest.mark.parametrize(
    "text",
    [
        f"a = {LISTS}",
        f"a = {'[' * 51}{']' * 51}",
        "a = " + "{a = " * 5000 + "1" + "}" * 5000,
        "a." * 5000 + "a = 1",
        "[" + '"a" . ' * 5000 + "a]",
    ],
    ids=["lists", "just over", "tables", "dotted key", "header"],
)
def test_a_deep_station_file_stops_only_its_own_station(cli, tmp_path, station, text):
    (tmp_path / "config/stations/DEEP.toml").write_text(text)
    assert f"config/stations/DEEP.toml: lists or tables are {LIMIT}" in cli("recompute", "DEEP").err
    assert cli("recompute", station).status == 0


@pytest.mark.parametrize(("file", "words"), [("config/pumpflow.toml", ["check"]), ("s.toml", ["rate", "s.toml"])])
@pytest.mark.parametrize(("value", "cause"), [(LISTS, LIMIT), ("9" * 5000, "not valid TOML")], ids=["deep", "long"])
def test_settings_and_studies_have_the_limit_too(cli, tmp_path, file, words, value, cause):
    (tmp_path / file).write_text(f"a = {value}")
    done = cli(*words)
    assert done.status == 2
    assert done.err.startswith(file)
    assert cause in done.err


def test_a_what_if_has_the_limit_too(cli, station):
    done = cli("impact", station, "--with", f"a={LISTS}")
    assert done.status == 2
    assert f"--with a: lists or tables are {LIMIT}" in done.err
