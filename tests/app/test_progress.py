"""Long work shows one bar on a terminal, and nothing when it is redirected."""

import io
import re
import sys
import threading

import pytest
from building import save, steady_record, steady_workspace
from rich.console import detect_legacy_windows

from pumpflow.cli import runner as progress_bar
from pumpflow.cli.main import main
from pumpflow.plumbing.progress import in_steps, report_share, watched
from pumpflow.plumbing.threads import in_threads

COMMANDS = ["recompute --force", "check", "export EX --breakpoints -o a.csv", "verify", "load a.txt"]
COMMANDS += ["impact EX --with a=90 --report a.html", "impact --all --report a.html"]
COMMANDS += ["correct HW offset --by 1 --from 2021-03-02 --reason test"]
HIDE_CURSOR, SHOW_CURSOR, WIPE_LINE = "\x1b[?25l", "\x1b[?25h", "\x1b[2K"


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TERM", "xterm")
    save(tmp_path / "a.txt", steady_record())
    return steady_workspace(tmp_path)


def on_a_terminal(monkeypatch, command):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    assert main(command.split()) == 0
    return terminal.getvalue()


@pytest.mark.parametrize("command", COMMANDS)
def test_long_work_draws_one_bar_and_wipes_it(workspace, monkeypatch, command):
    monkeypatch.setattr(progress_bar, "LONG_SECONDS", 0)
    shown = on_a_terminal(monkeypatch, command)
    assert re.search(rf"{command.split()[0]} .*\d%", shown)
    assert (shown.count(HIDE_CURSOR), WIPE_LINE in shown.rpartition("%")[2]) == (1, True)
    assert shown.index(SHOW_CURSOR) < shown.index("%")  # the command may be killed


def test_the_bar_leaves_room_for_the_echo_of_an_interrupt(workspace, monkeypatch):
    monkeypatch.setattr(progress_bar, "LONG_SECONDS", 0)
    monkeypatch.setenv("COLUMNS", "40")
    monkeypatch.setenv("FORCE_COLOR", "1")
    lines = re.split(r"[\r\n]", re.sub(r"\x1b\[[?\d;]*\w", "", on_a_terminal(monkeypatch, "check")))
    assert max(map(len, lines)) == 36 - detect_legacy_windows()  # whose console cannot use its last column


@pytest.mark.parametrize("command", COMMANDS)
def test_nothing_is_drawn_when_redirected(workspace, monkeypatch, cli, command):
    monkeypatch.setattr(progress_bar, "LONG_SECONDS", 0)
    assert cli(*command.split()).err == ""


def test_short_work_draws_nothing(workspace, monkeypatch):
    monkeypatch.setattr(progress_bar, "LONG_SECONDS", 3600)
    assert on_a_terminal(monkeypatch, "recompute --force") == ""


def test_steps_within_steps_move_one_share_and_other_threads_say_nothing(monkeypatch):
    monkeypatch.setenv("PUMPFLOW_THREADS", "2")
    told = []
    with watched(told.append):
        for _ in in_steps("AB", str):
            in_threads(lambda _: threading.current_thread() is threading.main_thread() or report_share(1), range(2))
    assert list(dict.fromkeys(told)) == [(0, "A"), (0, None), (0.25, None), (0.5, "B"), (0.5, None), (0.75, None), None]
    assert told.index(None) == len(told) - 2  # at the end of the steps, and of the watch


def test_steps_that_were_abandoned_do_not_disturb_later_ones():
    told = []
    with watched(told.append):
        for name in in_steps("AB"):
            if name == "A":
                next(abandoned := in_steps("xy"))
            else:
                abandoned.close()
                report_share(0.5)
    assert told[-3:] == [(0.75, None), None, None]


def test_a_command_runs_without_a_standard_error(workspace, monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)  # as under pythonw
    assert main(["recompute", "--force"]) == 0
