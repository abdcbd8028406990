"""Writes the synthetic sample readings: `python -m pumpflow.sample_data.generate FOLDER`.

Each station is simulated minute by minute, and its archive is the mean of those minutes' flows. So the
archives owe nothing to pumpflow's own method, and differ a little from it, as real ones would.
"""

import gzip
import sys
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from pumpflow.formats.writers import dbhydro
from pumpflow.formats.writers.export import Export
from pumpflow.plumbing.clock import to_day
from pumpflow.schemas.arrays import Floats, Ints
from pumpflow.schemas.daily import Daily

MINUTES_A_DAY = 1440


@dataclass
class Weather:
    """Synthetic rain, tides and demand for a record that starts on 1 May, as South Florida's wet season does."""

    rng: np.random.Generator
    days: int

    def __post_init__(self) -> None:
        self.minute = np.arange(self.days * MINUTES_A_DAY + 1)
        wet = 0.5 + 0.5 * np.cos(2 * np.pi * (self.minute / MINUTES_A_DAY - 100) / 365.25)
        storms = self.rng.random(len(wet)) < (0.04 + 0.3 * wet**2) / MINUTES_A_DAY
        rain = storms * self.rng.lognormal(-0.7, 0.8, len(wet))
        # A storm's runoff rises in hours and recedes in days. 1 is a large one.
        self.runoff = np.tanh(lagged(lagged(rain, 2.5 * MINUTES_A_DAY) * 2.5 * MINUTES_A_DAY, 300))

    def tide(self, amplitude_ft: float) -> Floats:
        """Return the tide in feet at each minute: the sum of the lunar and solar half-day tides."""
        phase = 2 * np.pi * self.minute / 60
        return np.asarray(amplitude_ft * (np.sin(phase / 12.4206) + 0.2 * np.sin(phase / 12)))

    def drift(self, size: float, days: float) -> Floats:
        wander = lagged(self.rng.normal(size=len(self.minute)), days * MINUTES_A_DAY)
        return np.asarray(size * wander / wander.std())

    def runs(self, demand: Floats) -> Floats:
        """Return 1 for each minute in which a pump runs, and otherwise 0.

        The pump starts each morning, and runs for about the fraction of the day that `demand` gives.
        """
        running = np.zeros(len(self.minute))
        for day in range(self.days):
            start = day * MINUTES_A_DAY + int(self.rng.integers(330, 540))
            if (share := demand[start] * self.rng.uniform(0.85, 1.15)) > 0.08:
                running[start : start + int(min(share, 1.2) * MINUTES_A_DAY)] = 1
        return running


def lagged(values: Floats, minutes: float) -> Floats:
    """Smooth a series of minutes, as a reservoir with this time constant would."""
    return np.asarray(lfilter([1 / minutes], [1, 1 / minutes - 1], values))


class Sample:
    """One station's synthetic readings and true flow."""

    def __init__(self, station: str, first_year: int, years: int, datum: str, seed: int) -> None:
        self.station, self.start, self.datum = station, date(first_year, 5, 1), datum
        self.weather = Weather(np.random.default_rng(seed), (date(first_year + years, 5, 1) - self.start).days)
        self.flow = np.zeros(len(self.weather.minute))
        self.estimated_days = np.zeros(self.weather.days, bool)
        self.series: dict[str, pd.DataFrame] = {}

    def stage(self, name: str, level: Floats, every_minutes: int) -> pd.DataFrame:
        minutes = self.weather.minute[::every_minutes]
        read = level[minutes] + self.weather.rng.normal(0, 0.006, len(minutes))
        return self._add(name, minutes, read.round(2) + 0.0, self.datum)

    def speed(self, name: str, rpm: Floats) -> None:
        """Add a series of speeds, logged on each change and every midnight."""
        logged = (np.diff(rpm, prepend=-1) != 0) | (self.weather.minute % MINUTES_A_DAY == 0)
        self._add(name, self.weather.minute[logged], rpm[logged], "")

    def _add(self, name: str, minutes: Ints, value: Floats, datum: str) -> pd.DataFrame:
        time = np.datetime64(self.start, "m") + minutes
        columns = {"series": name, "time": time, "value": value, "code": "", "quality": "A", "datum": datum}
        self.series[name] = pd.DataFrame(columns, index=minutes / MINUTES_A_DAY)  # so that .loc takes days
        return self.series[name]

    def write(self, folder: Path) -> None:
        text = pd.concat(self.series.values()).to_csv(index=False, date_format="%Y-%m-%d %H:%M", lineterminator="\n")
        (folder / f"{self.station}_synthetic_readings.csv.gz").write_bytes(gzip.compress(text.encode(), mtime=0))
        flow = self.flow[:-1].reshape(-1, MINUTES_A_DAY).mean(axis=1)
        day, codes = to_day(self.start) + np.arange(len(flow)), np.where(self.estimated_days, "E", "")
        archive = Daily(f"{self.station}_P", "", day, flow, codes, np.ones(len(day)), np.zeros_like(day))
        dbkey, revised = f"ZZ{self.station[1:]:0>3}", self.start + timedelta(len(day) + 30)
        with (folder / f"{self.station}_synthetic_archive.csv").open("wb") as file:
            dbhydro.write([Export([archive], dbkey, {"agency": "SYNTHETIC"}, revised)], file)


def case8(head: Floats, ratio: Floats, a: float, b: float, c: float) -> Floats:
    return np.asarray(ratio * (a + b * np.sign(head) * np.abs(head / np.where(ratio > 0, ratio, 1) ** 2) ** c))


def s13() -> Sample:
    sample = Sample("S13", 1994, 2, "NGVD29", seed=13)
    weather = sample.weather
    design_rpm = np.where(weather.minute < (date(1995, 2, 1) - sample.start).days * MINUTES_A_DAY, 1200, 1795)
    half_hour = weather.minute // 30 * 30
    throttle = [(0.74 + 0.14 * weather.runoff + weather.drift(0.03, 0.3))[half_hour] for _ in range(3)]
    running = [weather.runs(2 * weather.runoff - 0.3 - 0.45 * n) for n in range(3)]
    speeds = [np.round(on * ratio * design_rpm, -1) for on, ratio in zip(running, throttle, strict=True)]
    pumps = lagged(np.sum(running, axis=0), 90)
    hw = 1.25 + 1.1 * weather.runoff - 0.5 * pumps + weather.drift(0.12, 6)
    tw = 1.3 + weather.tide(0.95) + 0.5 * weather.runoff + 0.12 * pumps + weather.drift(0.2, 4)
    for n, rpm in enumerate(speeds, 1):
        sample.speed(f"S13P-{n}", rpm)
        sample.flow += case8(np.maximum(3.3, tw) - hw, rpm / design_rpm, 195.4, -3.1067, 1.2936)
    sample.stage("S13_H", hw, 20).loc[150:152, "code"] = "E"
    # The tailwater gauge fails for three days of pumping, which the archive has estimated.
    outage = 380 + int(np.flatnonzero(running[0][380 * MINUTES_A_DAY :])[0]) // MINUTES_A_DAY
    sample.stage("S13_T", tw, 15).loc[outage + 0.2 : outage + 2.9, ["value", "code"]] = np.nan, "M"
    sample.estimated_days[outage : outage + 3] = True
    sample.stage("S13_T2", tw - 0.1 - 0.08 * pumps + weather.drift(0.02, 2), 30)  # a gauge further down the canal
    return sample


def g337() -> Sample:
    sample = Sample("G337", 2005, 2, "NGVD29", seed=337)
    weather = sample.weather
    running = [weather.runs(0.35 + 1.4 * weather.runoff - 0.6 * n) for n in range(3)]
    hw = 8.3 + 0.8 * weather.runoff - 0.55 * lagged(np.sum(running, axis=0), 150) + weather.drift(0.15, 5)
    tw = 14.6 + 0.9 * weather.runoff + weather.drift(0.35, 20)
    for n, on in enumerate(running, 1):
        sample.speed(f"G337P-{n}", 347 * on)
        sample.flow += on * (99.51 - 0.60 * (tw - hw) - 0.26 * (tw - hw) ** 2)
    sample.stage("G337_H", hw, 20).loc[176.3:181.6, "code"] = "E"
    sample.stage("G337_T", tw, 30)
    return sample


def g388() -> Sample:
    sample = Sample("G388", 2006, 1, "NGVD29", seed=388)
    weather = sample.weather
    running = [weather.runs(0.3 + 1.3 * weather.runoff - 0.7 * n) for n in range(2)]
    hw = 10.3 + 0.5 * weather.runoff - 0.3 * lagged(np.sum(running, axis=0), 200) + weather.drift(0.1, 8)
    tw = 13.2 + 1.2 * weather.runoff + weather.drift(0.4, 15)
    for n, on in enumerate(running, 1):
        sample.speed(f"G388P-{n}", 350 * on)
        sample.flow += case8(tw - hw, on, 110.222, -0.2601, 1.886)
    sample.stage("G388_H", hw, 20).loc[200:200, "value"] += 4.5
    sample.stage("G388_T", tw, 30)
    # That gauge drifts 0.4 ft high between two visits, and the archive was rated from it. A second one stays true.
    day = weather.minute / MINUTES_A_DAY
    sample.stage("G388_T2", tw - np.where(day < 153, np.interp(day, [92, 153], [0, 0.4]), 0), 60)
    for readings in sample.series.values():
        readings.loc[358:, "quality"] = "P"
    return sample


def s650() -> Sample:
    sample = Sample("S650", 2012, 1, "NAVD88", seed=650)
    weather = sample.weather
    running = [weather.runs(2 * weather.runoff - 0.15 - 0.5 * n) for n in range(3)]
    hw = 16.2 + 1.4 * weather.runoff - 0.45 * lagged(np.sum(running, axis=0), 120) + weather.drift(0.2, 10)
    pool = 24.2 + 2.6 * weather.runoff + weather.drift(0.4, 12)
    ratings = [(117.6, -1.229, 1.040), *[(96.839, -0.956, 1.094)] * 2]
    for n, (on, rating) in enumerate(zip(running, ratings, strict=True), 1):
        tw = pool + 0.5 * lagged(on, 30)
        sample.speed(f"S650P-{n}", on)
        sample.stage(f"S650_T{n}", tw, 30)
        sample.flow += case8(np.maximum(24.76, tw) - hw, on, *rating)
    sample.stage("S650_H", hw, 20)
    return sample


STATIONS: tuple[Callable[[], Sample], ...] = (s13, g337, g388, s650)


def generate(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for station in STATIONS:
        station().write(folder)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    generate(Path(sys.argv[1]))
