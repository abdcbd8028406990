"""Follows a page of the docs as its reader would, and compares what is printed with what the page shows.

- A `console` block holds commands, each after `$ `. Under each is all that it prints, on either stream, and then
  `[exit status N]` unless that is 0. `...` stands for any text, or on a line of its own for any lines.
- `make TARGET` stands for the `pumpflow` command that the Makefile runs for it.
- A `pycon` block is a doctest.
- A block after "as `FILE`:" is saved as that file, and a `diff` block after "in `FILE`:" is applied to it.
- "<!-- The test deletes `FILE` here. -->" stands for an accident.
- An `sh` or `powershell` block is not run, and its first line must say why.
"""

import doctest
import io
import os
import re
import shlex
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

from pages import page

from pumpflow.cli.main import main

BLOCK = re.compile(
    r"(?:\b(?:as|in)\s`(?P<file>[^`]+)`:\n\n)?^```(?P<kind>\w*)\n(?P<body>.*?)^```$"
    r"|<!-- The test deletes `(?P<deleted>[^`]+)` here\. -->",
    re.DOTALL | re.MULTILINE,
)
NOT_RUN = "# Not run by the tests: "
_DATA_KINDS = ("csv", "toml", "json", "ini", "diff")


def follow(text):
    """Follow a page in the current folder, and return the number of blocks whose output was compared."""
    names = {}
    for block in BLOCK.finditer(text):
        if block["deleted"]:
            Path(block["deleted"]).unlink()
        elif block["kind"] == "console":
            _run_commands(block["body"])
        elif block["kind"] == "pycon":
            _run_python(block["body"], names)
        elif block["kind"] == "diff":
            _apply(block["body"], Path(block["file"]))
        elif block["file"] and block["kind"] in ("csv", "toml"):
            Path(block["file"]).write_text(block["body"], encoding="utf-8")
    return count_examples(text)


def count_examples(text):
    return sum(block["kind"] in ("console", "pycon") for block in BLOCK.finditer(text))


def unchecked(text):
    """Return the examples of a page that would be compared with nothing."""
    found = re.findall(r"^(?: {4,}|\t)(?:\$ |>>> |pumpflow ).*", BLOCK.sub("", text), re.MULTILINE)
    for block in BLOCK.finditer(text):
        kind, body = block["kind"], block["body"]
        if kind == "console" and body.startswith("$ "):
            found += [command for command, shown in _commands(body) if not _has_a_whole_line(shown)]
        elif kind == "pycon":
            shown = "".join(example.want for example in doctest.DocTestParser().get_examples(body))
            found += [] if _has_a_whole_line(shown) else [body]
        elif kind in ("sh", "powershell"):
            found += [] if body.startswith(NOT_RUN) else [body]
        elif body and kind not in _DATA_KINDS:
            found.append(body)
    return found


def matches(shown, printed):
    lines = (
        r"(?:.*\n)*?" if line.strip() == "..." else ".*".join(map(re.escape, line.split("..."))) + r"\n"
        for line in shown.splitlines()
    )
    return re.fullmatch("".join(lines), printed) is not None


def _has_a_whole_line(shown):
    return any(line.strip() and "..." not in line and not line.startswith("[exit") for line in shown.splitlines())


def _commands(body):
    return re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", body, re.MULTILINE)


def _run_commands(body):
    for command, shown in _commands(body):
        printed = _printed_by(command)
        assert matches(shown, printed), f"$ {command}\n{printed}\nThe page shows:\n{shown}"


def _printed_by(command):
    if command.startswith("make "):
        (command,) = re.findall(
            rf"^{command.removeprefix('make ')}:.*\n\t\$\(UV\) run (.*)", page("Makefile"), re.MULTILINE
        )
    program, *words = shlex.split(command)
    assert program == "pumpflow", command
    terminal = io.TextIOWrapper(io.BytesIO(), encoding="utf-8", write_through=True)
    with redirect_stdout(terminal), redirect_stderr(terminal):
        status = main(words)
    lines = terminal.buffer.getvalue().decode().replace(os.sep, "/").splitlines()
    return "".join(f"{line.rstrip()}\n" for line in [*lines, *[f"[exit status {status}]"] * bool(status)])


def _run_python(body, names):
    test, report = doctest.DocTestParser().get_doctest(body, names, "the example", None, 0), []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(test, out=report.append, clear_globs=False).failed, "".join(report)
    names |= test.globs


def _apply(diff, path):
    old, new = ("".join(line[1:] for line in diff.splitlines(True) if line[0] != sign) for sign in "+-")
    text = path.read_text(encoding="utf-8")
    assert text.count(old) == 1, f"{path} must hold this once:\n{old}"
    path.write_text(text.replace(old, new), encoding="utf-8")
