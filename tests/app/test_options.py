"""Each option is declared once, and every front end has it as it is declared."""

import ast
import inspect
import re
import typing
from pathlib import Path

import pytest

import pumpflow
from pumpflow import Workspace
from pumpflow.commands import COMMANDS, options_of
from pumpflow.plumbing.mentions import as_flags, command_line, mention, mentioned
from pumpflow.schemas.model import COMMAND_LINE, usage_of
from pumpflow.web.forms import fields_of
from pumpflow.web.wording import as_labels

METHODS = [name for name, _ in inspect.getmembers(Workspace, inspect.isfunction) if name[0] != "_"]
WITH_OPTIONS = [name for name in METHODS if name not in ("at", "look")]
ROOT = Path(__file__).parents[2]
BELOW_THE_FRONT_ENDS = [
    file
    for package in ROOT.glob("*/__init__.py")
    for file in package.parent.rglob("*.py")
    if package.parent.name != "app"
]


def parameters(method):
    return dict(list(inspect.signature(getattr(Workspace, method)).parameters.items())[1:])


def test_every_command_is_a_method():
    assert set(COMMANDS) <= set(METHODS)


@pytest.mark.parametrize("method", WITH_OPTIONS)
def test_a_methods_arguments_and_defaults_are_its_options(method):
    fields = {
        name: field for name, field in options_of(method).model_fields.items() if usage_of(field).only != COMMAND_LINE
    }
    arguments = {name: one for name, one in parameters(method).items() if name != "more"}
    assert set(arguments) == set(fields)
    defaults = {name: one.default for name, one in arguments.items() if one.default not in (None, one.empty)}
    assert defaults == {name: fields[name].default for name in defaults}


@pytest.mark.parametrize("method", METHODS)
def test_a_methods_docstring_explains_every_argument_and_its_types_can_be_resolved(method):
    text, hints = inspect.getdoc(getattr(Workspace, method)), typing.get_type_hints(getattr(Workspace, method))
    assert re.findall(r"^ {4}(\w+): \S+ \S+", text, re.M) == list(parameters(method))
    assert set(hints) == {*parameters(method), "return"}


def test_correct_has_every_reading_option_of_load():
    of_storing = {"sources", "series", "reason", "replace", "keep", "corrected", "dry_run", "progress"}
    of_several_series = {"rename", "leave_out", "per_file"}
    assert set(parameters("load")) - of_storing - of_several_series <= set(parameters("correct"))


@pytest.mark.parametrize("command", COMMANDS)
def test_a_commands_help_has_the_meaning_of_each_option(cli, command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "500")
    printed = cli(command, "--help").out
    fields = [field for field in options_of(command).model_fields.values() if usage_of(field).only != "Python"]
    assert [field.description for field in fields if field.description not in printed] == []


def test_a_page_can_give_no_path():
    paths = {"load": "sources", "correct": "file", "impact": "report", "check": "suggest", "export": "output"}
    assert [name for command, name in paths.items() if name in fields_of(command)] == []


def test_no_layer_below_the_front_ends_spells_a_flag():
    lines = ((file, line) for file in BELOW_THE_FRONT_ENDS for line in file.read_text("utf-8").splitlines())
    assert [(file.name, line) for file, line in lines if re.search(r"(?<![\w!-])--[a-z]{2}", line)] == []


def test_every_option_that_a_message_mentions_exists():
    known = {name for method in WITH_OPTIONS for name in options_of(method).model_fields} | {"path"}
    calls = [
        node
        for file in BELOW_THE_FRONT_ENDS
        for node in ast.walk(ast.parse(file.read_bytes()))
        if isinstance(node, ast.Call) and ast.unparse(node.func) in ("mention", "command_line")
    ]
    names = {keyword.arg for call in calls for keyword in call.keywords if keyword.arg}
    alone = (call.args[0] for call in calls if call.func.id == "mention" and call.args)
    names |= {name.value for name in alone if isinstance(name, ast.Constant)}
    assert len(names) > 30
    assert names - known == set()


@pytest.mark.parametrize(
    ("text", "flags", "labels"),
    [
        (mention("datum"), "--datum", "“Datum”"),
        (mention("start"), "--from", "“From”"),
        (mention(force=True), "--force", "“Force”"),
        (mention(day_first=False), "--month-first", "“Order of dates: month first”"),
        (mention(columns={"HW ›1": "H"}), '--column "HW ›1=H"', "“Columns: HW ›1=H”"),
        (mention(time_format="%d/%m %H:%M"), '--time-format "%d/%m %H:%M"', "“Time format: %d/%m %H:%M”"),
        (mention(missing=[-99, "x"]), "--missing -99 --missing x", "“Missing values: -99; x”"),
        (mention(suggest="a.csv"), "--suggest a.csv", "“Suggest: a.csv”"),
        ("`force=True` and ‹a note›", "`force=True` and ‹a note›", "`force=True` and ‹a note›"),
    ],
)
def test_each_front_end_words_a_mention_in_its_own_terms(text, flags, labels):
    assert (as_flags(text), as_labels(text)) == (flags, labels)


def test_a_text_tells_which_options_it_mentions():
    assert mentioned(f"{mention(day_first=True)} or {mention(day_first=False)}, {mention('skip')}") == [
        "day_first",
        "skip",
    ]


def test_a_command_to_type_is_quoted_so_that_no_shell_runs_a_name():
    assert command_line("history", "S 13", limit=3) == 'pumpflow history "S 13" --limit 3'
    assert command_line("check", "$(x) y") == "pumpflow check '$(x) y'"


@pytest.mark.parametrize("marker", ["-3.4e38", "-9999"])
def test_a_negative_number_is_a_value_and_not_a_flag(cli, tmp_path, marker):
    (tmp_path / "a.csv").write_text(f"time,H\n2020-01-01 00:00,1.5\n2020-01-01 01:00,{marker}\n")
    cli("load", "a.csv", "--missing", marker, "--reason", "-1 was wrong")
    assert [(one.readings, one.missing) for one in Workspace().series()] == [(2, 1)]
    assert Workspace().history()[0].reason == "-1 was wrong"


def test_an_unknown_name_is_an_attribute_error():
    assert not hasattr(pumpflow, "Nothing")


def test_a_time_of_day_is_refused_where_only_whole_days_can_be_chosen(demo, cli):
    done = cli("approve", "S13", "--from", "1994-06-10 18:00", "--to", "1994-06-11", "--reason", "Why")
    assert (done.status, "no time of day" in done.err, len(demo.history())) == (2, True, 1)


def test_users_text_that_looks_like_a_mention_stays_as_it_is(cli, tmp_path):
    (tmp_path / "a.csv").write_text("time,H\n2020-01-01 06:00,1.5\n")
    text = "see ‹force=True›"
    cli("load", "a.csv", "--reason", text)
    assert cli("history", "--json").json[0]["reason"] == text
    assert cli("sql", f"SELECT '{text}' AS note", "--json").json == [{"note": text}]
    assert text in cli("history").out
    assert text in cli("sql", f"SELECT '{text}' AS note").out


def test_python_may_give_a_count_or_a_switch_as_any_whole_number(tmp_path):
    (tmp_path / "a.csv").write_text("A title\ntime,H\n01/02/2020 06:00,1.5\n")
    Workspace(tmp_path).load(tmp_path / "a.csv", skip=1.0, day_first=1, year_first=0, frequency="")
    assert Workspace(tmp_path).series()[0].first.startswith("2020-02-01")
