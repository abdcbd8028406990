"""A sound record meets random accidents, by load, inbox, fetch and correction. No day may end wrong and unqualified.

The record is synthetic, and arrives four days at a time. Its headwater gauge reads half a foot high, which an offset
corrects, and its stages are in NAVD88 at a station in NGVD29.
"""

import random
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from building import write_station
from sources_kit import Historian

from pumpflow import PumpflowError
from pumpflow.commands.record.view import View
from pumpflow.commands.run import inbox

DAYS, GAUGE_ERROR, DATUM_SHIFT = 20, 0.5, -1.5
TIMES = pd.date_range("2021-03-01", periods=24 * DAYS + 1, freq="h")
SETTINGS = "[inbox]\nsettle_seconds = 0\n"


class Story:
    def __init__(self, seed, root, monkeypatch):
        self.draw, hours = random.Random(seed), np.arange(len(TIMES))
        running = np.repeat([self.draw.random() < 0.6 for _ in range(len(TIMES))], 7)[: len(TIMES)]
        hw, tw = (2 + 0.3 * np.sin(hours / 2)).round(2), (6 + 0.5 * np.sin(hours / 2.1)).round(2)
        flow = 100 - (tw - hw) ** 2
        self.truth = (running[:-1] * (flow[:-1] + flow[1:]) / 2).reshape(DAYS, 24).mean(axis=1)
        logged = {"HW": hw + GAUGE_ERROR + DATUM_SHIFT, "TW": tw + DATUM_SHIFT, "N1": running * 1000.0}
        self.record = pd.concat(
            pd.DataFrame({"series": name, "time": TIMES, "quality": "P:192", "datum": "NAVD88", "value": values})
            for name, values in logged.items()
        ).reset_index(drop=True)
        self.workspace = write_station(root, navd88_minus_ngvd29_ft=DATUM_SHIFT)
        self.historian, self.served = Historian(self.workspace, monkeypatch), self.record[:0]
        self.historian.configure(SETTINGS, decimal=".")
        (root / "inbox").mkdir()

    def rows(self, first, stop, *series):
        """The sound readings of some days, with the midnight that ends them."""
        chosen = self.record["time"].between(TIMES[24 * first], TIMES[24 * stop])
        return self.record[chosen & self.record["series"].isin(series or ("HW", "TW", "N1"))].copy()

    def deliver(self, rows, route=None, cut=0, **options):
        route = "load" if options else route or self.draw.choice(["load", "inbox", "fetch"])
        file = self.workspace.path / ("inbox" if route == "inbox" else "") / "readings.csv"
        text = rows.to_csv(index=False, lineterminator="\n")
        with suppress(PumpflowError):
            if route == "fetch":
                self.served = pd.concat([self.served, rows]).drop_duplicates(["series", "time"], keep="last")
                self.historian.fetch(self.served.sort_values("time"), start="2021-03-01")
            elif file.write_text(text[: len(text) - cut]) and route == "inbox":
                inbox.take_in(View.of(self.workspace.path))
            else:
                self.workspace.load(file, **options)

    def correct(self, series, kind, **keys):
        with suppress(PumpflowError):
            self.workspace.correct(series, kind, reason="Synthetic", **keys)

    def resurvey(self, *_):
        self.correct("HW", "offset", by=-GAUGE_ERROR, start="2021-03-01")

    def some_hours(self, rows, series, first):
        start = TIMES[24 * first + self.draw.randint(2, 60)]
        return rows["series"].eq(series) & rows["time"].between(start, start + pd.Timedelta(hours=20))

    # Each of these delivers four days, with an accident.

    def no_accident(self, first):
        self.deliver(self.rows(first, first + 4))

    def speed_outage(self, first):
        rows = self.rows(first, first + 4)
        self.deliver(
            rows[rows["series"].ne("N1") | ~rows["time"].between(TIMES[24 * first + 9], TIMES[24 * first + 80])]
        )
        hour = TIMES[24 * first + 40]
        logged = rows.query("series == 'N1' and time == @hour")["value"].item()
        self.correct("N1", "set", value=logged, start=hour, end=hour + pd.Timedelta(hours=1))

    def marker(self, first):
        rows, (series, value) = self.rows(first, first + 4), self.draw.choice([("TW", -99.9), ("TW", -88), ("N1", -99)])
        rows.loc[self.some_hours(rows, series, first), "value"] = value
        self.deliver(rows)

    def unknown_code(self, first):
        rows = self.rows(first, first + 4)
        rows.loc[self.some_hours(rows, self.draw.choice(["HW", "TW", "N1"]), first), ["value", "quality"]] = 0, "24"
        self.deliver(rows)

    def no_datum(self, first):
        rows = self.rows(first, first + 4).assign(datum="")
        rows.loc[rows["series"].ne("N1"), "value"] -= self.draw.choice([0, DATUM_SHIFT])
        self.deliver(rows, self.draw.choice(["load", "inbox"]))

    def cut_off_file(self, first):
        rows = self.rows(first, first + 4)
        last = rows.index[rows["series"].eq("N1") & rows["value"].gt(0)][-1]
        self.deliver(rows.loc[:last], self.draw.choice(["load", "inbox"]), cut=len("0.0\n"))
        self.deliver(rows.loc[last + 1 :])

    def two_values_at_one_time(self, first):
        rows = self.rows(first, first + 4)
        self.deliver(pd.concat([rows, rows[self.some_hours(rows, "TW", first)].assign(value=3)]), "load")

    def false_stop_and_its_review(self, first):
        rows = self.rows(first, first + 4)
        stops = rows[self.some_hours(rows, "N1", first)][::5].assign(value=0)
        raw = pd.concat([rows, stops.assign(time=stops["time"] + pd.Timedelta(minutes=30))]).sort_values("time")
        for file in self.draw.sample([raw, rows.assign(quality="A")], 2):
            self.deliver(file, self.draw.choice(["load", "inbox"]))

    def bad_source_and_a_file(self, first):
        rows = self.rows(first, first + 4)
        self.deliver(rows.assign(value=rows["value"].mask(self.some_hours(rows, "TW", first), 5.5)), "fetch")
        self.deliver(self.rows(first, first + 4, "TW"), "load")
        self.deliver(rows[:0], "fetch")

    def fill_with_revised_ends(self, first):
        rows = self.rows(first, first + 4)
        rows.loc[self.some_hours(rows, "TW", first), "value"] = np.nan
        self.deliver(rows.assign(value=rows["value"] + 0.7 * rows["series"].eq("TW")), "load")
        self.correct("TW", "fill", start=TIMES[24 * first], end=TIMES[24 * first + 95])
        self.deliver(rows, "load")

    # Each of these befalls days that have been delivered.

    def approved_days_apart(self, first):
        months = pd.concat([self.rows(0, 1, "N1"), self.rows(first + 3, first + 4, "N1")])
        self.deliver((months.iloc[[6, -6]] if self.draw.random() < 0.5 else months).assign(quality="A"), "load")

    def raw_over_approved(self, first):
        rows = self.rows(first, first + 4, "TW")
        self.deliver(rows.assign(quality="A"), "load")
        self.deliver(rows.assign(quality=self.draw.choice(["", "P"]), value=3))

    def precorrected(self, first):
        rows = self.rows(first, first + 4, "HW").assign(quality="A")
        self.deliver(rows.assign(value=rows["value"] - GAUGE_ERROR), corrected=self.draw.choice([None, "yes"]))

    def implausible_set(self, first):
        self.correct("N1", "set", value=self.draw.choice([65535, -99]), at=TIMES[24 * first].date())

    def short_reply(self, first):
        with suppress(PumpflowError):
            self.historian.fetch(self.served[self.served["time"] < TIMES[24 * first - 30]])

    def mistaken_replace(self, _):
        mistake = self.workspace.load(self.rows(0, 4, "N1").iloc[[0, -1]], replace=True)["revision"]
        self.deliver(self.rows(0, 4, "N1")[10::24].assign(quality="A"), "load")
        if mistake:
            self.workspace.revert(mistake)

    def undo_of_an_undo(self, _):
        (standing, *_) = (one.revision for one in self.workspace.corrections("HW"))
        undone = self.workspace.revert(standing).revision
        self.resurvey()
        with suppress(PumpflowError):
            self.workspace.revert(undone)


ARRIVALS = (
    *(Story.speed_outage, Story.marker, Story.unknown_code, Story.no_datum, Story.cut_off_file),
    *(Story.two_values_at_one_time, Story.false_stop_and_its_review, Story.bad_source_and_a_file),
    Story.fill_with_revised_ends,
)
AFTERWARDS = (
    *(Story.resurvey, Story.approved_days_apart, Story.raw_over_approved, Story.precorrected),
    *(Story.implausible_set, Story.short_reply, Story.undo_of_an_undo, Story.mistaken_replace),
)


@pytest.mark.parametrize("seed", range(18))
def test_each_day_ends_with_its_true_flow_or_a_mark(tmp_path, monkeypatch, seed):
    story = Story(seed, tmp_path, monkeypatch)
    story.no_accident(0)
    story.resurvey()
    happened = [ARRIVALS[seed % len(ARRIVALS)], *story.draw.choices(ARRIVALS, k=2)]
    for first, arrival in zip((4, 8, 12), list(happened), strict=True):
        arrival(story, first)
        happened.append(story.draw.choice(AFTERWARDS))
        happened[-1](story, first)
    story.no_accident(16)
    daily = story.workspace.daily("EX")
    is_true = np.isclose(daily["flow_cfs"], story.truth, rtol=0, atol=1e-6)
    wrong = daily[~is_true & ~daily["qualifier"].isin(["M", "E"])]
    assert wrong.empty, [step.__name__ for step in happened]
    assert is_true[[0, 1, 2, -3, -2, -1]].all()  # or marking every day would pass
