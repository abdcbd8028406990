"""The same readings, saved in many ways chosen by a seed, read back the same, in order and in large batches."""

import csv
import gzip
import io
import random
from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest
from reading_kit import EST, in_small_blocks, read, refusal, saved, workbook, zipped
from seeds import seeds

from pumpflow.formats.readings.read import read_readings
from pumpflow.schemas.readings import ReaderContext, ReadNotes

NAMES = ["S13 H", "Étang", "N1"]
DATES = [
    lambda t: f"{t:%Y-%m-%d}",
    lambda t: f"{t.day}-{t:%b-%y}",
    lambda t: f"{t:%d-%b-%Y}".upper(),
    lambda t: f"{t:%d%b%Y}",
    lambda t: f"{t:%d.%m.%Y}",
    lambda t: f"{t:%m/%d/%y}",
    lambda t: f"{t.month}/{t.day}/{t.year}",
    lambda t: f"{t:%B} {t.day}, {t.year}",
]

CLOCKS = [
    lambda t: (t, f"{t:%H:%M}"),
    lambda t: (t, f"{t.hour}:{t:%M:%S}"),
    lambda t: (t, f"{t.hour % 12 or 12}:{t:%M} {'AM' if t.hour < 12 else 'PM'}"),
    lambda t: (t - timedelta(days=1), "24:00") if t.hour == t.minute == 0 else (t, f"{t:%H:%M}"),
    lambda t: (u := t.replace(tzinfo=EST).astimezone(UTC), f"{u:%H:%M:%S}Z"),
    lambda t: (u := t + timedelta(hours=1), f"{u:%H:%M}-04:00"),
]


def sample(rng):
    """Readings by series and time. They span a month's 20th, which settles the order of day and month."""
    start = datetime(rng.randrange(1985, 2020), rng.choice([1, 4, 7, 12]), 9)
    times = [start + timedelta(hours=12 * row, minutes=rng.randrange(60) * (row % 3)) for row in range(26)]
    values = {(name, time): rng.randrange(-5000, 200_000) / 100 for name in NAMES for time in times}
    return {key: value for key, value in values.items() if rng.random() < 0.9}


def spelt(rng, *synonyms):
    return rng.choice([str.lower, str.upper, str.title])(rng.choice(synonyms))


def as_rows(rng, readings, number):
    day, clock, split = rng.choice(DATES), rng.choice(CLOCKS), rng.random() < 0.3

    def when(time):
        on, at = clock(time)
        return [day(on), at] if split else [f"{day(on)} {at}"]

    header = ["Date", "Time"] if split else [spelt(rng, "time", "timestamp", "date time", "date/time")]
    if rng.random() < 0.5:
        header += [spelt(rng, "series", "name", "station"), spelt(rng, "value", "data value", "reading")]
        rows = [[*when(time), name, number(value)] for (name, time), value in readings.items()]
    else:
        header += NAMES
        rows = [
            when(time) + [number(readings[name, time]) if (name, time) in readings else "" for name in NAMES]
            for time in sorted({time for _, time in readings})
        ]
    rng.choice([rng.shuffle, list.reverse, len])(rows)
    order = rng.sample(range(len(header)), len(header))
    rows = [[row[column] for column in order] for row in [header, *rows]]
    if rng.random() < 0.3:
        rows = [[at - 1 if at else "", *row] for at, row in enumerate(rows)]
    for _ in range(rng.randrange(3)):
        rows.insert(rng.randrange(len(rows) + 1), rng.choice([[], [""] * len(rows[0])]))
    return rng.choice([[], [["Pump station report"], ["Printed", "2020-08-05"], []]]) + rows


def as_text(rng, readings):
    separator = rng.choice(",;\t")
    marks = str.maketrans(".,", ",.") if separator == ";" or rng.random() < 0.2 else {}
    form = rng.choice(["{:.2f}", "{:,.2f}", "{:.6e}"])
    rows = as_rows(rng, readings, lambda value: form.format(value).translate(marks))
    quoting, line_end = rng.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]), rng.choice(["\n", "\r\n", "\r", "\r\r\n"])
    csv.writer(text := io.StringIO(), delimiter=separator, quoting=quoting, lineterminator=line_end).writerows(rows)
    whole = text.getvalue().removesuffix(rng.choice(["", line_end]))
    return whole.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))


def as_parquet(rng, readings):
    frame = pd.DataFrame([(*key, value) for key, value in readings.items()], columns=["series", "time", "value"])
    if rng.random() < 0.5:
        frame["time"] = frame["time"].dt.tz_localize(EST).dt.tz_convert("Europe/Paris")
    return (frame.pivot(index="time", columns="series", values="value") if rng.random() < 0.5 else frame).to_parquet()


def as_workbook(rng, readings):
    return workbook(data=as_rows(rng, readings, float))


def test_interleaved_series_keep_their_order_and_come_in_large_batches(tmp_path, monkeypatch):
    in_small_blocks(monkeypatch, 100_000)
    rows = "".join(f"S{row % 3},2020-01-01 06:00,{row}\n" for row in range(60_000))
    path, notes = saved(tmp_path, f"series,time,value\n{rows} \n"), ReadNotes()
    batches = list(read_readings(path, ReaderContext(), notes))
    assert [batch.rows["value"].to_pylist() for batch in batches] == [list(range(n, 60_000, 3)) for n in range(3)]
    assert notes.fraction_read == 1


def test_tables_that_share_a_name_and_dates_are_not_merged(tmp_path):
    text = "time,HW\n2020-01-01,1\n2020-01-02,2\n"
    assert "HW is also in" in refusal(saved(tmp_path, zipped({"S13.csv": text, "S14.csv": text})))
    members = {"a.csv": text, "b.csv": text.replace("HW", "TW"), "__MACOSX/._a.csv": b"\0", "terms.pdf": "%PDF"}
    assert list(read(saved(tmp_path, zipped(members))).series) == ["HW", "TW"]


@pytest.mark.parametrize(("save", "count"), [(as_text, 80), (as_workbook, 12), (as_parquet, 10)])
def test_readings_saved_again_are_the_same(tmp_path, monkeypatch, save, count):
    for seed in seeds(count):
        rng = random.Random(seed)
        in_small_blocks(monkeypatch, rng.choice([777, 1 << 20]))
        readings = sample(rng)
        pack = rng.choice([bytes, bytes, gzip.compress, lambda content: zipped({"folder/data": content})])
        result = read(saved(tmp_path, pack(save(rng, readings)), f"seed{seed}"))
        found = [((name, row["time"]), row["value"]) for name, rows in result.rows.items() for row in rows]
        assert sorted(found) == sorted(readings.items()), f"seed {seed}"
