"""A series that takes its corrections one at a time is the series that is given them all at once."""

import random

import numpy as np
import pandas as pd
import pytest
from seeds import seeds

from pumpflow import Workspace
from pumpflow.commands.record.view import View
from pumpflow.engine import corrected, edits
from pumpflow.engine.corrected import CorrectedSeries, GrowingSeries
from pumpflow.engine.edits import Pieces, gap_ends
from pumpflow.engine.series import NO_READINGS, Readings, joined, read_whole
from pumpflow.plumbing.clock import ALWAYS, FOREVER, HOUR_MS, to_ms
from pumpflow.schemas import status
from pumpflow.schemas.correction import Correction

TIMES = pd.date_range("2020-01-01", periods=160, freq="3h")
FIRST = to_ms(TIMES[0].to_pydatetime())
KINDS = ["delete", "missing", "offset", "drift", "scale", "clock", "replace"]


@pytest.fixture(scope="module")
def raw(tmp_path_factory):
    """Synthetic readings in eight files, with one marker among them."""
    workspace, values = Workspace(tmp_path_factory.mktemp("raw")), 2 + np.arange(160) % 7 / 10
    values[50] = -9999
    (workspace.path / "config/stations").mkdir(parents=True)
    for rows in np.split(np.arange(160), 8):
        workspace.load(pd.DataFrame({"time": TIMES[rows], "H": values[rows]}))
    series = View.of(workspace.path).snapshot.series("H")
    assert len(series.extents) == 8
    return series


def random_span(rng):
    start = FIRST + rng.randrange(-20, 500) * HOUR_MS
    return start, start + rng.choice([2, 6, 6, 12, 40]) * HOUR_MS + 1


def random_correction(rng, series, is_speed, stored):
    kind, (start, stop) = rng.choice(KINDS + ["set" if is_speed else "fill"] * 4), random_span(rng)
    by = {"clock": rng.choice([-600, -60, 30, 180]), "scale": 1.1}.get(kind, 0.1)
    made = Correction("H", kind, start, stop, by=by, by_end=0.3, value=rng.choice([0, 3]))
    made = made._replace(series_kind="speed" if is_speed else "stage")
    if kind == "fill":
        left, right = series.before(start + 1), series.at_or_after(start + 1)
        if not (left and right and right.time[0] - left.time[0] > 4):
            return made._replace(kind="offset")
        start, stop = gap = left.time.item(), right.time.item()
        ends = gap_ends(Pieces(series.read(start, stop + 1)), gap)
        made = made._replace(gaps=(gap,), ends=(ends,), max_gap_ms=2)
    if kind in ("fill", "replace"):
        name, bits = str(len(stored)), np.full(1, status.ESTIMATED, np.uint8)
        stored[name] = Readings(np.array([(start + stop) // 2]), np.array([rng.random()]), bits)
        made = made._replace(readings=name, statuses=status.ESTIMATED)
    return made


def seen(series, start, stop):
    pieces = [series.before(start), *series.read(start, stop), series.at_or_after(stop)]
    return joined([NO_READINGS, *filter(None, pieces)])


@pytest.mark.parametrize("seed", seeds(6))
def test_it_reads_as_a_series_that_keeps_nothing(raw, seed, monkeypatch):
    rng, stored, made, by_basis = random.Random(seed), {}, [], {}
    growing, watched = GrowingSeries(CorrectedSeries(raw, [], stored.get)), [random_span(rng) for _ in range(3)]
    for _ in range(60):
        made.append(random_correction(rng, growing, seed % 2, stored))
        spans = [made[-1][2:4], random_span(rng), *watched]
        with monkeypatch.context() as patch:
            patch.setattr(corrected, "_READINGS_AN_EDIT", 0)
            patch.setattr(corrected, "_MOST_WIDENING", 1000)
            plain = CorrectedSeries(raw, list(made), stored.get)
            expected, stale = [seen(plain, *span) for span in spans], list(plain.stale_gaps())
        with monkeypatch.context() as patch:
            patch.setattr(edits, "_MOST_SLICES", 4)
            growing.add(made[-1])
            assert list(growing.stale_gaps()) == stale
            for span, readings in zip(spans, expected, strict=True):
                np.testing.assert_equal(seen(growing, *span), readings)
                # A cache's key never stands for two sets of readings.
                np.testing.assert_equal(by_basis.setdefault(str((span, growing.basis(*span))), readings), readings)
    np.testing.assert_equal(read_whole(growing, ALWAYS, FOREVER), read_whole(plain, ALWAYS, FOREVER))


def test_a_reader_may_change_what_it_is_given(raw):
    series = CorrectedSeries(raw, [Correction("H", "offset", ALWAYS, FOREVER, by=1)], {}.get)
    series.read(FIRST, FIRST + 1)[0].value[:] = 0
    assert series.read(FIRST, FIRST + 1)[0].value.tolist() == [3]


def test_the_stretches_that_are_kept_are_bounded(raw, monkeypatch):
    monkeypatch.setattr(corrected, "_MOST_KEPT", 70)
    series = CorrectedSeries(raw, [Correction("H", "offset", ALWAYS, FOREVER, by=1)], {}.get)
    times = [FIRST + row * 3 * HOUR_MS for row in range(7, 160, 21)]
    assert [series.read(time, time + 1)[0].value.item() for time in times] == [3] * 8
    assert 1 < len(series._kept) <= 4
