"""What an installed pumpflow answers on the first release's samples, as plain JSON values.

The samples are a frozen copy, in `fixtures/release_1/workspace`. The release's own answers lie beside them, and
were written by running this file with the release (6f2460f) installed:

    python answers.py ../fixtures/release_1/answers.json.gz
"""

import csv
import gzip
import hashlib
import io
import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path

import pandas as pd

import pumpflow
from pumpflow.cli.main import main
from pumpflow.commands import COMMANDS
from pumpflow.kernels import case8_flow

FIXTURE = Path(__file__).parents[1] / "fixtures" / "release_1"
STATIONS = ("G337", "G388", "S13", "S650")
STUDIES = ("G337/pump1", "G337/pump2", "G337/pump3", "G388/study", "S13/study", "S650/75cfs", "S650/100cfs")
WET_WEEK = "--from 1995-08-20 --to 1995-08-27"
FIX = "time,S13_H\n1995-08-24 12:00,1.52\n1995-08-24 13:00,\n"

# In order, in one workspace. Each gets --json, and a file named with -o is kept too.
SESSION = [
    "init new",
    "init new",
    "series",
    "history",
    "recompute",
    "load downloads --dry-run",
    "load downloads",
    "load downloads",
    "load absent.csv",
    "series",
    "check",
    "check S13 --set 2009 --water-year 1996 --full",
    "check Nowhere",
    "recompute",
    "recompute S13 --set 2009 --force --from 1995-01-01 --to 1995-06-30",
    "recompute S13 Nowhere",
    *(f"export {station} -o {station}.csv" for station in STATIONS),
    *(f"export {station} --format csv -o {station}.txt" for station in STATIONS),
    "export S13 --set 2009 --by-unit --water-year 1996 -o units.csv",
    f"export S13 --by-unit {WET_WEEK} --format csv -o units.txt",
    f"export S13 {WET_WEEK} -o week.parquet",
    f"export S13 {WET_WEEK} -o week.xlsx",
    f"export S13 --breakpoints {WET_WEEK} -o points.csv",
    "export S13 --breakpoints --by-unit --from 1995-08-24 --to 1995-08-24 --format csv -o points.txt",
    "export S13 --from 2020-01-01 -o none.csv",
    "export S13 -o flows.doc",
    *(f"impact {station}" for station in STATIONS),
    "impact --all",
    "impact --all --report out/fleet.html --threshold 2",
    "impact S13 --set 2009 --against existing --water-year 1995 --report out/S13.html",
    "impact S13 --with a=190 --with centerline_ft@all=3",
    "impact S13 --with a=-1",
    "impact",
    "explain S13 1995-05-20",
    "explain S13 1995-08-24 --set 2009 --full",
    "explain S13 2020-01-01",
    "reload G388 --set published --reason Test",
    "reload S13 --set 2009 --reason 'New rating' --include-flagged --include-estimated",
    "reload G388 --set published --reason Test --force --water-year 2007",
    "explain S13 1995-08-24",
    "export S13 --set archive -o archive.csv",
    "export S13 --set archive --revision 1 --format csv -o before.txt",
    "load fix.csv --datum ngvd29 --timezone EST --month-first --replace",
    f"export S13 {WET_WEEK} --format csv -o fixed.txt",
    "history",
    "revert 4",
    "revert 2",
    "revert 2",
    "revert 99",
    "export S13 --format csv -o reverted.txt",
    "history",
    "sql 'SELECT series, count(*), count(value), avg(value), min(time) FROM readings GROUP BY ALL ORDER BY ALL'",
    "sql 'SELECT load, revision, file, datum, count(*) FROM reading_sources JOIN loads USING (load) GROUP BY ALL "
    "ORDER BY ALL'",
    "sql 'SELECT * FROM loads ORDER BY load'",
    "sql 'FROM daily_flows JOIN archive_flows USING (station, date) ORDER BY station, rating_set, date LIMIT 9'",
    "sql 'DROP VIEW readings'",
    *(f"rate studies/{study}.toml" for study in STUDIES),
    "rate studies/absent.toml",
    "verify",
    "clean",
]

# The commands and options that came later. Their answers are in `fixtures/later_commands.json.gz`.
LATER_SESSION = [
    "stations",
    "stations --export fleet.csv",
    "stations --import fleet.csv --dry-run",
    "stations --force",
    "fetch",
    "load downloads --reason Samples",
    "check S13 G388 --suggest fixes.csv",
    "correct --file fixes.csv --dry-run",
    "correct S13_T fill --like auto --from 1995-05-20 --to 1995-05-22 --reason Failed",
    "correct G388_T drift --from 2006-08-01 --to 2006-09-30 --by 0 -4e-1 --reason Drifted --units si",
    "correct G388_H delete --at '2006-11-17 00:00' --reason Spike",
    "correct S13_H replace --file fix.csv --datum NGVD29 --from 1995-08-24 --to 1995-08-24 --reason Staff --dry-run",
    "correct S13_H offset --from 1995-10-15 --reason Resurveyed",
    "corrections",
    "corrections S13_T --revision 2",
    "approve S13 --water-year 1996 --reason Review",
    "approve S13 --reason Review",
    "correct S13_H offset --by -0.2 --from 1995-10-15 --to 1995-10-21 --reason Resurveyed",
    "approve S13 --from 1995-10-14 --to 1995-10-21 --reason Again --force --units mgd",
    "diff --since 1 --report notice.html",
    "diff S13 --since 4 --until 6 --units si",
    "explain S13 1995-05-21 --units si",
    "explain S13 1995-10-18 --raw",
    "explain S13 1995-10-18 --revision 5",
    "export S13 --water-year 1996 --revision 5 -o first.csv",
    "export S13 --interval 1h --from 1995-06-27 --to 1995-06-27 --units si --decimals 3 -o hours.txt --format csv",
    "export S13 --interval 7min -o hours.csv",
    f"export S13 --raw {WET_WEEK} -o raw.csv",
    "export --all --water-year 2007 -o all",
    "totals",
    "totals S13 --by water-year --by-unit --units mgd --decimals 1 --report annual.html",
    "totals S13 --set archive --by all --units si -o totals.xlsx",
    "uncertainty S13 --set 2009 --by all",
    "uncertainty G388 --units si",
    "impact S13 --units si --include-not-pumped",
    "impact S13 --revision 1 --raw",
    "plot G388 -o G388.html --from 2006-09-01 --to 2006-11-30 --overlay G388_T2",
    "plot G388 -o G388.png",
    "reload S13 --set 2009 --reason 'New rating'",
    "status --revision 1",
    "acknowledge 00000000 --reason Seen",
    "revert 3 --reason Mistaken",
    "history S13 --since 2 --limit 3",
    "history",
    "series --revision 1",
    "sql 'SELECT series, kind, reason FROM corrections ORDER BY ALL'",
    "rate studies/S650/75cfs.toml studies/S650/100cfs.toml --units si --report rate.html",
    "verify --accept-loss",
    "verify",
]


def of_commands(session=SESSION):
    """Run in a copy of the samples. Returns a list of {command, status, json, file}."""
    Path("fix.csv").write_bytes(FIX.encode())
    found = []
    for command in session:
        words = shlex.split(command)
        status, out = _call([*words, "--json"])
        result = json.loads(out) if out else None
        writes = words[0] in ("export", "reload") and status == 0 and "--all" not in words
        file = _content(Path(result["file"])) if writes else None
        found.append({"command": command, "status": status, "json": result, "file": file})
    return portable(found, Path.cwd())


def of_options():
    """Each command's options, as its help lists them."""
    return {name: sorted(set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", _call([name, "-h"])[1]))) for name in COMMANDS}


def of_python():
    """Run in a copy of the samples."""
    workspace = pumpflow.Workspace(".")
    fix = pd.DataFrame({"time": ["1995-08-24 12:00"], "value": [1.52]})
    found = {
        "load": workspace.load("downloads"),
        "load a frame": workspace.load(fix, series="S13_H", datum="NGVD29", replace=True, dry_run=True),
        "recompute": workspace.recompute("S13", "G388", force=True),
        "daily": workspace.daily("S13", "2009", start="1995-08-01", end="1995-08-31", by_unit=True),
        "archive": workspace.daily("G388", "archive", water_years=[2007]),
        "sql": workspace.sql("SELECT * FROM reading_sources ORDER BY series, time LIMIT 5"),
        "case8_flow": case8_flow([2.0, 6.0], 4.0, [900, 1000], 100, -1, 2, 1000, 5).tolist(),
    }
    impact = workspace.impact("S13", "2009", against="existing", threshold_pct=2, what_if={"a": 190})
    found["impact"] = impact.to_dict()
    found["its attributes"] = [str(impact.from_), impact.water_years[0].verdict, impact.attribution.outlet]
    plain = {name: _table(value) if isinstance(value, pd.DataFrame) else value for name, value in found.items()}
    return portable(plain | {"types": {name: _kind(value) for name, value in found.items()}}, Path.cwd())


def of_run(result, root):
    """The JSON of a first `run` or `demo` on the samples, with the exports that it wrote."""
    files = {station: _content(root / "out" / f"{station}.csv") for station in STATIONS}
    return portable({"json": result, "files": files}, root)


def copy_samples(root, downloads="downloads"):
    shutil.copytree(FIXTURE / "workspace", root, dirs_exist_ok=True)
    (root / "downloads").rename(root / downloads)
    return root


def released():
    return json.loads(gzip.decompress((FIXTURE / "answers.json.gz").read_bytes()))


def later_commands():
    """What `of_commands(LATER_SESSION)` gave at f8e08db."""
    return json.loads(gzip.decompress((FIXTURE.parent / "later_commands.json.gz").read_bytes()))


def _call(words):
    out = io.StringIO()
    with redirect_stdout(out), redirect_stderr(io.StringIO()):
        try:
            status = main(words)
        except SystemExit as stop:
            status = stop.code
    return status, out.getvalue()


def _content(path):
    """DBHYDRO files by their bytes. Full-precision numbers may differ in the last bit from one processor to another."""
    if path.suffix in (".parquet", ".xlsx"):
        return _table(pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_excel(path, engine="openpyxl"))
    data = path.read_bytes()
    if path.suffix == ".csv":
        undated = re.sub(rb'"\d\d-[A-Z]{3}-20[2-9]\d"', b"TODAY", data)
        return {"bytes": len(data), "sha256": hashlib.sha256(undated).hexdigest()}
    rows = csv.reader(data.decode().splitlines())
    cells = [[float(cell) if re.fullmatch(r"\d+\.\d{6,}", cell) else cell for cell in row] for row in rows]
    return {"without_numbers": hashlib.sha256(re.sub(rb"\d+\.\d+", b"", data)).hexdigest(), "rows": cells}


def _kind(value):
    """A subclass of the released type will do."""
    return next((kind.__name__ for kind in (dict, list) if isinstance(value, kind)), type(value).__name__)


def _table(frame):
    rows = json.loads(frame.to_json(orient="values", date_format="iso", double_precision=15))
    return {"columns": [[name, str(kind)] for name, kind in frame.dtypes.items()], "rows": rows}


def portable(value, root):
    """Without what depends on the folder, the clock, the user or the system."""
    if isinstance(value, dict):
        return {key: "" if key in ("user", "version") else portable(item, root) for key, item in value.items()}
    if isinstance(value, list):
        return [portable(item, root) for item in value]
    if isinstance(value, str):
        return re.sub(r"^[-\d]+T[:\d]+\+00:00$", "NOW", value.replace(str(root), "ROOT").replace(os.sep, "/"))
    return value


def _of_flows(folder):
    command = [sys.executable, "-m", "pumpflow"]
    root, demo = copy_samples(folder / "run", "inbox"), folder / "demo"
    found = {}
    for name, where, words in (("run", root, ["-w", root]), ("demo", demo, [demo])):
        done = subprocess.run([*command, name, *words, "--json"], stdout=subprocess.PIPE, check=True)
        found[name] = of_run(json.loads(done.stdout), where)
    with subprocess.Popen([*command, "serve", "-w", root, "--json"], stdout=subprocess.PIPE, text=True) as server:
        found["serve"] = portable(json.loads("".join(iter(server.stdout.readline, "}\n")) + "}"), root)
        server.send_signal(signal.SIGINT)
    return found


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["PREFECT_HOME"] = f"{scratch}/prefect"
        answers = {"options": of_options()}
        for name, ask in (("commands", of_commands), ("python", of_python)):
            with chdir(copy_samples(Path(scratch, name))):
                answers[name] = ask()
        answers |= _of_flows(Path(scratch))
    Path(sys.argv[1]).write_bytes(gzip.compress(json.dumps(answers, allow_nan=False).encode(), mtime=0))
