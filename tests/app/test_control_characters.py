"""What a file or a user wrote cannot steer the terminal."""

import logging
import sys

import pandas as pd
import pytest
from building import steady_record, write_station

from pumpflow.flows import pipeline
from pumpflow.plumbing.terminal import escaped_message

NAME = "A\x1b[2J\r\x07\x9b\u202e\nB"
SHOWN = r"A\x1b[2J\r\x07\x9b\u202e\nB"


def is_safe(done):
    return SHOWN in done.out + done.err and (done.out + done.err).replace("\n", "").isprintable()


def test_a_series_name_is_escaped_in_tables_and_exact_in_json(cli, tmp_path):
    pd.DataFrame({"series": [NAME, "C"], "time": "2020-01-01 06:00", "value": 1}).to_parquet(tmp_path / "a.parquet")
    assert is_safe(cli("load", "a.parquet"))
    assert is_safe(cli("sql", "select series from readings"))
    assert is_safe(listing := cli("series"))
    assert len({row.index("2020") for row in listing.out.splitlines()[1:]}) == 1
    assert cli("series", "--json").json[0]["id"] == NAME


@pytest.mark.skipif(sys.platform == "win32", reason="Windows allows no such file name")
def test_a_file_name_is_escaped_in_results_and_warnings(cli, tmp_path):
    (tmp_path / NAME).write_text("series,time,value,colour\nA,2020-01-01 06:00,1,red\n")
    done = cli("load", NAME)
    assert is_safe(done)
    assert done.out.startswith(SHOWN)
    assert f"Warning: {SHOWN}" in done.err


@pytest.mark.parametrize("words", [["load", NAME], ["recompute", NAME], ["history", NAME]])
def test_a_name_is_escaped_in_errors(cli, tmp_path, words):
    write_station(tmp_path)
    assert is_safe(cli(*words))


def test_a_station_name_is_escaped_in_results_and_exact_in_an_export(cli, tmp_path):
    write_station(tmp_path).load(steady_record())
    (file,) = (tmp_path / "config/stations").glob("*.toml")
    file.write_text(file.read_text().replace(f'"{file.stem}"', r'"A\u001b[2J\r\u0007\u009b\u202e\nB"', 1))
    assert is_safe(cli("check"))
    assert is_safe(cli("recompute"))
    done = cli("export", NAME, "--format", "csv", "-o", "-")
    assert NAME in done.out
    assert SHOWN in done.err


def test_a_message_keeps_its_own_lines():
    message = "a.csv: no.\nWhich is meant?\n  --with a@1=2\n  --with a@2=2\n\nb.csv: no."
    assert escaped_message(message) == message


def test_the_log_of_a_served_run_is_escaped(monkeypatch, capsys):
    monkeypatch.setattr(pipeline, "log", logging.Logger("served"))
    monkeypatch.setattr(pipeline, "get_run_logger", lambda: logging.Logger("prefect"))
    with pipeline._logging_to_prefect():
        pipeline.log.info(f"Loaded {NAME}.")
    assert capsys.readouterr().err.endswith(f" Loaded {SHOWN}.\n")


def test_a_name_cannot_forge_a_line_of_a_loads_warning(cli, tmp_path):
    write_station(tmp_path)
    name = "X.\nStored as revision 99.\n Y"
    pd.DataFrame({"series": name, "time": "2020-01-01 06:00", "value": [1, 2]}).to_parquet(tmp_path / "a.parquet")
    assert len(cli("load", "a.parquet").err.splitlines()) == 1


def test_duckdbs_list_of_candidates_keeps_its_lines(cli, tmp_path):
    write_station(tmp_path)
    assert "\n  abs(x DOUBLE) -> DOUBLE\n" in cli("sql", "select abs('a', 'b')").err
