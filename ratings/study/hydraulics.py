"""Head losses in a pump's piping, and the affinity laws."""

import math
from dataclasses import dataclass

import numpy as np

from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.piping import Fitting, Pipe
from pumpflow.schemas.study import Curve, Study

# The values that the District's tables imply.
GRAVITY_FTPS2 = 32.2
VISCOSITY_FT2PS = 1.0e-5
LEAST_REYNOLDS = 5e3

# A loss level places the losses within their range, geometrically: 0.5 is the District's "average".
MINIMUM, AVERAGE, MAXIMUM = 0.0, 0.5, 1.0
LEVELS = {"minimum": MINIMUM, "average": AVERAGE, "maximum": MAXIMUM}


def friction_factor(reynolds: Floats, relative_roughness: float) -> Floats:
    """Darcy friction factor of turbulent pipe flow, for Reynolds numbers of 5e3 to 1e8.

    Swamee and Jain (1976), as equation 2 of the District's rating guidelines (2008).
    """
    return np.asarray(0.25 / np.log10(relative_roughness / 3.7 + 5.74 / reynolds**0.9) ** 2)


def area_ft2(pipe: Pipe) -> float:
    return math.pi * pipe.diameter_ft**2 / 4


def velocity_fps(pipe: Pipe, q_cfs: Floats) -> Floats:
    return q_cfs / area_ft2(pipe)


def at_design_speed(q_cfs: Floats, head_ft: Floats, speed_ratio: Floats) -> tuple[Floats, Floats]:
    """The affinity laws: flow goes with the speed, and head with its square. The ratio is N / No."""
    return q_cfs / speed_ratio, head_ft / speed_ratio**2


@dataclass(frozen=True)
class Losses:
    friction_factor: Floats  # NaN where the friction is the maker's
    friction_ft: Floats
    local_ft: Floats

    @property
    def total_ft(self) -> Floats:
        return self.friction_ft + self.local_ft


@dataclass(frozen=True)
class Piping:
    """Everything between the headwater and the tailwater that loses head."""

    pipe: Pipe
    total_k: tuple[float, float]
    makers_ft_per_cfs2: float | None  # the maker's friction as a multiple of Q², for flows it did not test
    tabled: tuple[Fitting, ...] = ()  # those whose loss is a table

    def losses(self, q_cfs: Floats, level: float, makers_friction_ft: Floats | None = None) -> Losses:
        """Darcy-Weisbach friction, f (L / D) V² / 2g, or the maker's; and local losses, K V² / 2g or a table's."""
        velocity_head_ft = velocity_fps(self.pipe, q_cfs) ** 2 / (2 * GRAVITY_FTPS2)
        local_ft = self.k(level) * velocity_head_ft
        local_ft += sum(one.count * np.interp(q_cfs, one.flows_cfs, one.losses_ft) for one in self.tabled)
        if self.makers_ft_per_cfs2 is not None:
            friction_ft = self.makers_ft_per_cfs2 * q_cfs**2 if makers_friction_ft is None else makers_friction_ft
            return Losses(np.full_like(q_cfs, np.nan), friction_ft, local_ft)
        factor = self._friction_factor(q_cfs, level)
        length_in_diameters = (self.pipe.length_ft or math.nan) / self.pipe.diameter_ft
        return Losses(factor, factor * length_in_diameters * velocity_head_ft, local_ft)

    def k(self, level: float) -> float:
        return float(self.total_k[0] ** (1 - level) * self.total_k[1] ** level)

    def _friction_factor(self, q_cfs: Floats, level: float) -> Floats:
        # The floor matters only at shutoff, where the factor multiplies a velocity head of zero.
        reynolds = np.maximum(reynolds_number(self.pipe, q_cfs), LEAST_REYNOLDS)
        least, most = (
            friction_factor(reynolds, roughness_ft / self.pipe.diameter_ft)
            for roughness_ft in self.pipe.roughness_ft or ()
        )
        return least ** (1 - level) * most**level


def reynolds_number(pipe: Pipe, q_cfs: Floats) -> Floats:
    return velocity_fps(pipe, q_cfs) * pipe.diameter_ft / VISCOSITY_FT2PS


def piping_of(study: Study, curve: Curve | None) -> Piping | None:
    """None if the study does not give enough to compute losses."""
    if study.pipe is None:
        return None
    tabled = tuple(fitting for fitting in study.fittings if fitting.flows_cfs)
    if curve is not None and curve.friction_ft is not None:
        squares, friction_ft = curve.q_cfs[curve.used] ** 2, curve.friction_ft[curve.used]
        slope = np.linalg.lstsq(squares[:, None], friction_ft)[0][0]
        return Piping(study.pipe, study.total_k, float(slope), tabled)
    return Piping(study.pipe, study.total_k, None, tabled) if study.pipe.length_ft else None
