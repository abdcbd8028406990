"""Damage good files at random. Each must give readings or a `PumpflowError`.

The tests try a few seeds. For a long run: `uv run python tests/formats/fuzzing.py PARSER SECONDS [FIRST_SEED]`.
"""

import gzip
import io
import random
import re
import sys
import tempfile
import time
import traceback
import zipfile
from collections import Counter
from pathlib import Path

import pandas as pd
import source_files
from exchange_kit import FEWS_CET, fews_file, fews_series, usgs_csv, usgs_geojson, usgs_row
from reading_kit import read, saved, workbook, zipped

from pumpflow.schemas.errors import PumpflowError

FIXTURES = Path(__file__).parents[1] / "fixtures"
PIECES = (
    *(b",", b";", b"\t", b" ", b"\n", b"\r", b'"', b"#", b"\0", b"\xff", b"|*|", b"{", b"[", b"(", b")", b":", b"-"),
    *(b"0", b"99", b"9" * 30, b"1e999", b"24:00", b"13/13/13", b"NaN", b"UTC+99", b"UNIT: m\n", b"Location:\n"),
    *(b"time", b"date", b"value", b"ID", b"Quality", b"Pump", b"ms", b"zone", b"Bad", b"Running", b"END OF FILE\n"),
    *("²".encode(), "١٢".encode(), "İ".encode(), b"\\ud800", b"null", b"America/New_York", b"2024-11-03 01:30"),
)
OPTIONS = (
    *({"series": "A"}, {"skip": 1}, {"skip": 99}, {"columns": {"2": "A"}}, {"columns": {"K7_H": "A", "3": "B"}}),
    *({"time_column": "1"}, {"time_column": ["1", "2"]}, {"series_column": "1"}, {"unit": "m"}, {"decimal": ","}),
    *({"year_first": True}, {"day_first": True}, {"time_format": "excel"}, {"time_format": "%Y-%m-%d %H:%M"}),
    *({"timezone": "America/New_York"}, {"codes": {"A": "missing", "2": "on"}}, {"missing": "2.0"}, {"sheet": "1"}),
    *({"frequency": "daily"}, {"datum": "NAVD88"}, {"time_format": "unix"}),
)
DBHYDRO = (
    "DBKEY,STATION,TYPE,UNITS,STAT,FQ\n01234,S13_H,STG,ft NGVD29,INST,BK\n01-JAN-2020 00:00,S13-H,01234,1.5,E,A\n"
    "01-JAN-2020 01:00,S13-H,01234,,M,\nMEASURING POINT REFERENCE ELEVATION\n",
    "DBKEY,STATION,TYPE,UNITS,STAT,FQ\n01234,S13_P,FLOW,cfs,MEAN,DA\nStation,DBKEY,Daily Date,Data Value,Code\n"
    "S13_P,01234,01-JAN-2020,15,\nS13_P,01234,02-JAN-2020,16,E\n",
    "# Synthetic\nDatum: NAVD88\nTIMESERIESID,STATION,PARAMETER,TIMESTAMP,VALUE,CODE,QUALITY_CODE\n"
    "ZZ1,S9_T,STG,2020-01-01 00:00,2, ,A\n",
    "station,date,flow_cfs,qualifier,coverage,flags,rating_set\nS13,2020-01-01,1.5,E,0.9,a|b,2009\n",
)


def damaged(rng, data):
    data = bytearray(data)
    for _ in range(rng.choice([0, 1, 1, 2, 3, 8])):
        at = rng.randrange(min(len(data), rng.choice([300, len(data)])) + 1)
        start = rng.randrange(len(data) + 1)
        other = rng.choice([b"", rng.choice(PIECES), rng.choice(PIECES), rng.randbytes(1), data[start : start + 60]])
        data[at : at + rng.choice([0, 0, 1, 1, 4, 20, 10**6 * (rng.random() < 0.2)])] = other
    return bytes(data)


def _of_writers(*writers):
    def make(rng):
        _, text, options = source_files.written(rng.choice(writers), rng)
        return damaged(rng, text.encode()), options

    return make


def _case(rng):
    return damaged(rng, rng.choice(sorted((FIXTURES / "file_cases").glob("[01]*"))).read_bytes()), {}


def _frame(rng):
    record = source_files.random_record(rng)
    return pd.DataFrame({"time": record.times, **record.values}).head(8)


def _workbook(rng):
    frame = _frame(rng)
    data = workbook(data=[list(frame), *frame.astype(object).where(frame.notna(), None).to_numpy().tolist()])
    archive = zipfile.ZipFile(io.BytesIO(data))
    members = {name: archive.read(name) for name in archive.namelist()}
    name = rng.choice([*members, *["xl/worksheets/sheet1.xml"] * 10])
    return zipped(members | {name: damaged(rng, members[name])}), {}


def _packed(rng):
    text = rng.choice(DBHYDRO).encode()
    return damaged(rng, rng.choice([gzip.compress(text), zipped({"a.csv": text}), _frame(rng).to_parquet()])), {}


def _fews(rng):
    events = [
        (f"2024-03-{day} 0{rng.randrange(4)}:00:00", rng.choice(["1.5", "-8", "NaN"]), day % 11) for day in (29, 30, 31)
    ]
    kinds = rng.choices(["instantaneous", "mean", "accumulative"], k=2)
    steps = rng.choices(['unit="day"', 'unit="nonequidistant"', 'unit="second" multiplier="900" divider="2"'], k=2)
    more = ["<missVal>-8</missVal><units>mNAP</units>", "<qualifierId>a</qualifierId><ensembleId>e</ensembleId>"]
    series = [fews_series(events, *header) for header in zip(kinds, steps, more, strict=True)]
    text = fews_file(*series, **rng.choice([{}, {"zone": FEWS_CET}]))
    # Most damage to the bytes only breaks the XML, so texts and attributes are damaged too.
    parts = re.split(r'((?<=>)[^<>\n]+(?=<)|(?<==")[^"]*)', text)
    for at in rng.choices(range(1, len(parts), 2), k=rng.randrange(4)):
        parts[at] = damaged(rng, parts[at].encode()).decode(errors="ignore")
    data = "".join(parts).encode()
    return damaged(rng, data) if rng.random() < 0.3 else data, {}


def _usgs_api(rng):
    times = rng.choice([["2024-06-01", "2024-06-02"], ["2024-06-01T00:00:00+00:00", "2024-06-01T00:15:00+00:00"]])
    keys = {"parameter_code": rng.choice(["00060", "63160"]), "statistic_id": rng.choice(["00003", "00011"])}
    rows = [usgs_row(time, "1.5", qualifier=rng.choice([None, ["ICE", "ESTIMATED"]]), **keys) for time in times]
    return damaged(rng, rng.choice([usgs_csv, usgs_geojson])(rows).encode()), {}


PARSERS = {
    "fews": _fews,
    "usgs_api": _usgs_api,
    "plain": _case,
    "options": _of_writers(source_files.unknown_table, source_files.historian, source_files.titled_logger),
    "loggers": _of_writers(source_files.toa5, source_files.toaci1, source_files.hoboware, source_files.hobomobile),
    "sections": _of_writers(source_files.rdb, source_files.aquarius, source_files.kiwis, source_files.zrxp),
    "json": _of_writers(source_files.insights_json),
    "dbhydro": lambda rng: (damaged(rng, rng.choice(DBHYDRO).encode()), {}),
    "workbook": _workbook,
    "packed": _packed,
}


def fuzz(parser, seed, folder):
    rng = random.Random(seed)
    data, options = PARSERS[parser](rng)
    try:
        read(saved(folder, data), **(rng.choice(OPTIONS) if rng.random() < 0.3 else options))
    except PumpflowError:
        return "refused"
    return "read"


def main(parser, seconds, seed="0"):
    outcomes, seed, end = Counter(), int(seed), time.monotonic() + float(seconds)
    with tempfile.TemporaryDirectory() as folder:
        while time.monotonic() < end:
            try:
                outcome = fuzz(parser, seed, Path(folder))
            except Exception as error:
                frame = traceback.extract_tb(error.__traceback__)[-1]
                outcome = f"{type(error).__name__} at {Path(frame.filename).name}:{frame.lineno}"
                if outcome not in outcomes:
                    print(f"seed {seed}: {traceback.format_exc(-3)}")
            outcomes[outcome] += 1
            seed += 1
    print(parser, dict(outcomes))
    return not outcomes.keys() <= {"read", "refused"}


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
