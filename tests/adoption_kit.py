"""What the tests of proposals, adoptions and packages share. At 3 ft of head, a rating gives its `a` less 9 cfs."""

import csv
import io
import re
import tomllib
import zipfile
from datetime import date

import pandas as pd
from building import RATING, archive, steady_record, write_station

ACRE_FEET = 86_400 / 43_560


def march(day):
    return date(2021, 3, day)


def proposing(root, a=120, since=None, archived=91, **keys):
    """Station EX at revision 1, with ten days at 91 cfs, an archive of the first eight, and set `new` proposed."""
    ratings = [RATING, RATING | {"set": "new", "a": a, "from": since}]
    workspace = write_station(root, **{"archive": "Q", "dbkey": "Q", "proposed": "new", "ratings": ratings} | keys)
    workspace.load(steady_record(), archive(archived)[:8])
    return workspace


def flows(workspace, rating_set=None, station="EX", **keys):
    found = workspace.daily(station, rating_set, **keys)["flow_cfs"]
    return [None if pd.isna(flow) else round(flow, 6) for flow in found]


def file_of(workspace, station="EX"):
    return workspace.path / "config" / "stations" / f"{station}.toml"


def keys_of(workspace, station="EX"):
    return tomllib.loads(file_of(workspace, station).read_text(encoding="utf-8"))


def everything(workspace):
    """The bytes of every file but the cache's and the locks."""
    files = (path for path in workspace.path.rglob("*") if path.is_file())
    return {path: path.read_bytes() for path in files if path.suffix not in (".result", ".lock", ".note")}


def unpacked(package):
    with zipfile.ZipFile(package) as files:
        return {name: files.read(name) for name in files.namelist()}


def manifest_of(package):
    with zipfile.ZipFile(package) as files:
        return list(csv.DictReader(io.StringIO(files.read("manifest.csv").decode())))


def notice_volumes(package):
    """Read each revised station's volumes, before and after, from a package's notice. The word none gives 0."""
    with zipfile.ZipFile(package) as files:
        page = files.read("notice.html").decode().partition("<main>")[2].partition("</main>")[0]
    found = re.findall(
        r"<h2>(\w+)</h2>.*?differ was (none|\S+ acre-ft), and is now (none|\S+ acre-ft)", page, re.DOTALL
    )
    return {
        name: [float(text.split()[0].replace(",", "").replace("none", "0")) for text in both] for name, *both in found
    }


def study(folder, a, station="EX", rating_set="fit", keys=""):
    """Write a synthetic study whose curve is exactly Q = a − H²."""
    folder.mkdir(exist_ok=True)
    (folder / "curve.csv").write_text("q_cfs,tsh_ft\n" + "".join(f"{a - h * h},{h}\n" for h in (1, 2, 3, 4, 6)))
    path = folder / "study.toml"
    pump = 'design_rpm = 1000\ncenterline_ft = 5\ncurve = "curve.csv"\n'
    path.write_text(f'station = "{station}"\nset = "{rating_set}"\n{pump}{keys}')
    return path
