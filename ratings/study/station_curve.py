"""A pump curve in its piping: total dynamic head (TDH) to total static head (TSH), and back."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pumpflow.ratings.study.fitting import Fit, fit_case8
from pumpflow.ratings.study.hydraulics import AVERAGE, LEVELS, MAXIMUM, MINIMUM, Losses, Piping
from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.study import Curve, Held


@dataclass(frozen=True)
class PointLosses:
    """One row of a head-loss table."""

    friction_factor: float  # the Darcy friction factor, unless the friction is the maker's
    friction_ft: float  # the loss to friction
    local_ft: float  # the loss in the fittings
    total_ft: float  # their sum
    tdh_ft: float  # the total dynamic head with those losses
    tsh_ft: float  # the static head with those losses


@dataclass(frozen=True)
class StationCurve:
    curve: Curve
    piping: Piping | None  # always there for a curve of TDH
    held: Held

    def design_heads_ft(self) -> Floats:
        """Static heads at design speed and average losses."""
        return self.tsh_ft(AVERAGE) / self.curve.speed_ratio**2

    def within(self, heads_ft: tuple[float, float] | None) -> Self:
        """With only the points of those `design_heads_ft` still to be fitted."""
        if heads_ft is None:
            return self
        inside = (self.design_heads_ft() >= heads_ft[0]) & (self.design_heads_ft() <= heads_ft[1])
        notes = [
            "; ".join(filter(None, ["outside fit_heads_ft" * is_dropped, note]))
            for is_dropped, note in zip((self.curve.used & ~inside).tolist(), self.curve.notes, strict=True)
        ]
        return replace(self, curve=replace(self.curve, used=self.curve.used & inside, notes=notes))

    def tsh_ft(self, level: float) -> Floats:
        return self.curve.head_ft - (self._loss_ft(level) if self.curve.head_kind == "tdh" else 0)

    def tdh_ft(self, level: float) -> Floats:
        """NaN for a curve of TSH whose piping is not known."""
        return self.curve.head_ft + (self._loss_ft(level) if self.curve.head_kind == "tsh" else 0)

    @property
    def is_adjustable(self) -> bool:
        """Whether the ranges of the losses leave the static heads any room."""
        return not np.allclose(self.tsh_ft(MINIMUM), self.tsh_ft(MAXIMUM))

    def fit(self, level: float) -> Fit:
        curve, used = self.curve, self.curve.used
        return fit_case8(
            self.tsh_ft(level)[used], curve.q_cfs[used], curve.speed_ratio[used], curve.weights[used], self.held
        )

    def loss_table(self) -> list[dict[str, PointLosses] | None]:
        """For each point, its losses at each level."""
        if self.piping is None:
            return [None] * len(self.curve.q_cfs)
        by_level = {name: self._loss_rows(self.piping, level) for name, level in LEVELS.items()}
        return [dict(zip(by_level, rows, strict=True)) for rows in zip(*by_level.values(), strict=True)]

    def _loss_rows(self, piping: Piping, level: float) -> list[PointLosses]:
        losses = self._losses(piping, level)
        parts = [losses.friction_factor, losses.friction_ft, losses.local_ft, losses.total_ft]
        table = np.column_stack([*parts, self.tdh_ft(level), self.tsh_ft(level)])
        return [PointLosses(*row) for row in table.tolist()]

    def _losses(self, piping: Piping, level: float) -> Losses:
        return piping.losses(self.curve.q_cfs, level, self.curve.friction_ft)

    def _loss_ft(self, level: float) -> Floats | float:
        return self._losses(self.piping, level).total_ft if self.piping else np.nan
