"""Synthetic rain, tides and pump runs, on a grid of minutes."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from pumpflow.schemas.arrays import Floats

MINUTES_A_DAY = 1440


@dataclass
class Weather:
    """A period of record that starts on 1 May, as South Florida's wet season does."""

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
        """The lunar and solar half-day tides, whose beat gives springs and neaps."""
        phase = 2 * np.pi * self.minute / 60
        return np.asarray(amplitude_ft * (np.sin(phase / 12.4206) + 0.2 * np.sin(phase / 12)))

    def drift(self, size: float, days: float) -> Floats:
        wander = lagged(self.rng.normal(size=len(self.minute)), days * MINUTES_A_DAY)
        return np.asarray(size * wander / wander.std())

    def runs(self, demand: Floats) -> Floats:
        """1 while a pump runs. It starts each morning, for about the share of the day that is demanded."""
        running = np.zeros(len(self.minute))
        for day in range(self.days):
            start = day * MINUTES_A_DAY + int(self.rng.integers(330, 540))
            if (share := demand[start] * self.rng.uniform(0.85, 1.15)) > 0.08:
                running[start : start + int(min(share, 1.2) * MINUTES_A_DAY)] = 1
        return running


def lagged(values: Floats, minutes: float) -> Floats:
    return np.asarray(lfilter([1 / minutes], [1, 1 / minutes - 1], values))
