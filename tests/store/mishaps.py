"""Removes, empties or hides files and folders of a store in turn, runs every command, and puts it back.

    python mishaps.py WORKSPACE FILE_TO_LOAD

It prints, as JSON, each command's answer on the whole store and under each mishap. It is a process of its own,
so that root can run it without the right to read hidden files.
"""

import gc
import io
import json
import os
import re
import shlex
import shutil
import sys
from contextlib import contextmanager, nullcontext, redirect_stderr, redirect_stdout
from functools import cache, partial
from pathlib import Path

from pumpflow.cli import main as command_line
from pumpflow.cli import parser
from pumpflow.commands.run import inbox
from pumpflow.commands.run.station_update import prepare
from pumpflow.flows import launch

READERS = [
    "series",
    "history",
    "check",
    "export EX --format csv -o -",
    "export EX --set archive --format csv -o -",
    "impact EX --set new",
    "explain EX 2021-03-02",
    "recompute --force",
    "sql 'SELECT sum(value), count(*) FROM readings, loads'",
    "corrections",
    "export EX --revision 2 --format csv -o -",
    "diff --since 1",
    "status",
    "verify",
]
WRITERS = [
    "clean",
    "load {}",
    "reload EX --set old --reason Test --force",
    "correct HW offset --by 1 --from 2021-03-06 --reason Test",
    "revert 2",
    "approve EX --from 2021-03-01 --to 2021-03-09 --reason Test",
    "run",
]


def without_prefect(root, dask_address):
    """The steps of `run` that touch the store. A server for each of a hundred runs would take an hour."""
    inbox.take_in(launch.checked_view(root))
    prepared = prepare(launch.checked_view(root), "EX")
    print(prepared.export.daily[0].flow, prepared.reviews and prepared.reviews.drift.sentence())
    raise SystemExit(1 if prepared.error else 0)


def answer(root, command):
    out, err = io.TextIOWrapper(io.BytesIO()), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        try:
            status = command_line.main([*shlex.split(command), "-w", str(root)])
        except SystemExit as stop:
            status = stop.code
    out.seek(0)
    # The time of a revision made just now, and the size of the cache, may differ.
    text = re.sub(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d\+00:00)?(?=;|  \w)|Removed.*MB\)", "", out.read())
    return {"status": status, "out": text, "err": err.getvalue()}


@contextmanager
def mishap(kind, path, aside):
    mode = path.stat().st_mode
    if kind == "hide":
        path.chmod(0)
    else:
        path.rename(aside)
        if kind == "empty":
            (path.mkdir if aside.is_dir() else path.touch)()
    yield
    if kind == "hide":
        if path.exists():
            path.chmod(mode)
    elif aside.is_dir():
        shutil.copytree(aside, path, dirs_exist_ok=True)
        shutil.rmtree(aside)
    else:
        aside.replace(path)


def parts_to_spoil(root, kind):
    """Every part of the store, but only one of each group that the code cannot tell apart.

    Each object and each revision is removed in turn. All objects are read by one function, and all revisions by
    another, so it is enough to empty or to hide an object of each type, the newest revision and an older one.
    """

    def group(path):
        folder = path.parent.name
        if folder in ("objects", "cache"):
            return folder
        if folder == "revisions" and (kind != "remove" or path.name.startswith(".made")):
            return path.suffix, newest in path.name
        return path.suffix if path.parent.parent.name == "objects" and kind != "remove" else path

    newest = max((root / "data/revisions").glob("*.json")).stem
    paths = {group(path): path for path in sorted((root / "data").rglob("*"), reverse=True)}
    # A workspace with no `data` at all, or an empty one, is simply a new one.
    return [path.relative_to(root) for path in paths.values()] + ["data"] * (kind == "hide")


RECORDS = {}  # what the readers said, by the files that they were given


def record_in(root):
    """Whether the record is whole, and its flows. Most commands leave the very same files, which are read once."""
    files = (path for path in (root / "data").rglob("*") if path.is_file() and path.suffix not in (".lock", ".note"))
    if (key := frozenset((path, path.read_bytes()) for path in files)) not in RECORDS:
        verified, *exported = (answer(root, reader) for reader in ("verify --json", READERS[3], READERS[4]))
        RECORDS[key] = {"whole": verified["status"] == 0, "flows": [given["out"] for given in exported]}
    return RECORDS[key]


def answers(source, root, file, spoil):
    """Each writer meets a fresh copy. After the mishap is undone, the readers are asked what the writer left."""
    found = {}
    for commands in (READERS, *([writer] for writer in WRITERS)):
        shutil.copytree(source, root)
        with spoil():
            found |= {command: answer(root, command.format(file)) for command in commands}
        left = record_in(root)
        for command in commands:
            found[command] |= left
        shutil.rmtree(root)
    return found


if __name__ == "__main__":
    source, file = Path(sys.argv[1]), sys.argv[2]
    os.environ["PUMPFLOW_THREADS"] = "1"
    launch.run_now = without_prefect
    parser_for = cache(parser.make_parser)  # building one takes as long as most of these commands do
    parser.make_parser = lambda words: parser_for(tuple(words))
    root, aside = source.with_name("copy"), source.with_name("aside")
    whole = answers(source, root, file, nullcontext)
    gc.freeze()  # all is imported by now, and need not be searched again
    spoilt = {
        f"{kind} {part}": answers(source, root, file, partial(mishap, kind, root / part, aside))
        for kind in ("remove", "empty", "hide")
        for part in parts_to_spoil(source, kind)
    }
    print(json.dumps({"whole": whole, "spoilt": spoilt}))
