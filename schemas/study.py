"""A rating study file, and the curve and gaugings that it names."""

from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from pumpflow.schemas.arrays import Bools, Floats
from pumpflow.schemas.model import Count, LocalTime, Model, Name, Number, Positive
from pumpflow.schemas.station import ARCHIVE

GPM_PER_CFS = 448.83

# The five uses of a gauging in the District's rating guidelines (2008), section 2.3.6, best first.
Category = Literal["fit", "calibrate", "validate", "soft check", "unused"]
Bound = Literal["lower", "upper"]


def _as_range(value: Any) -> Any:
    if type(value) in (int, float):
        return [value, value]
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("must be one number, or [minimum, maximum]")
    return value


def _rising_range(pair: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= pair[0] <= pair[1]:
        raise ValueError("must be [minimum, maximum], with 0 <= minimum <= maximum")
    return pair


def _as_edges(value: Any) -> Any:
    """Bands may also be written one by one, as [[0, 3], [3, 6]]."""
    if not (isinstance(value, list) and value and all(isinstance(b, list) and len(b) == 2 for b in value)):
        return value
    if any(lower[1] != upper[0] for lower, upper in pairwise(value)):
        raise ValueError("each band must start where the one before it ends")
    return [value[0][0], *(band[1] for band in value)]


def _rising_edges(edges: tuple[float, ...]) -> tuple[float, ...]:
    if len(edges) < 2 or not all(lower < upper for lower, upper in pairwise(edges)):
        raise ValueError("must be the edges of the bands, in rising order, such as [0, 3, 6, 9]")
    return edges


Range = Annotated[tuple[Number, Number], BeforeValidator(_as_range), AfterValidator(_rising_range)]
Edge = Annotated[float, Field(strict=True, allow_inf_nan=True)]
Edges = Annotated[tuple[Edge, ...], BeforeValidator(_as_edges), AfterValidator(_rising_edges)]


class DesignSpeed(Model):
    rpm: Positive
    start: LocalTime | None = Field(None, alias="from")


def _as_speeds(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return value
    if type(value) not in (int, float) or not value > 0:
        raise ValueError("must be a number above zero, or [{ rpm = 1200 }, { rpm = 1800, from = 1995-02-01 }]")
    return [{"rpm": value}]


def _in_date_order(speeds: tuple[DesignSpeed, ...]) -> tuple[DesignSpeed, ...]:
    starts = [speed.start or datetime.min for speed in speeds]
    if not all(earlier < later for earlier, later in pairwise(starts)):
        raise ValueError("each speed after the first needs a from that is later than the one before it")
    return speeds


DesignSpeeds = Annotated[
    tuple[DesignSpeed, ...], BeforeValidator(_as_speeds), Field(min_length=1), AfterValidator(_in_date_order)
]


class Pipe(Model):
    inner_diameter_in: Positive | None = None
    outer_diameter_in: Positive | None = None
    wall_in: Annotated[Number, Field(ge=0)] | None = None
    length_ft: Positive | None = None
    roughness_ft: Range | None = None

    @property
    def diameter_ft(self) -> float:
        """The inner diameter, however it was given."""
        return (self.inner_diameter_in or (self.outer_diameter_in or 0) - 2 * (self.wall_in or 0)) / 12

    @model_validator(mode="after")
    def _has_one_bore(self) -> Self:
        given = [key is not None for key in (self.inner_diameter_in, self.outer_diameter_in, self.wall_in)]
        if given not in ([True, False, False], [False, True, True]):
            raise ValueError("give either inner_diameter_in, or outer_diameter_in and wall_in")
        if self.diameter_ft <= 0:
            raise ValueError("wall_in leaves no bore. Give the thickness of one wall, in inches")
        return self

    @model_validator(mode="after")
    def _has_all_or_none_of_friction(self) -> Self:
        if (self.length_ft is None) != (self.roughness_ft is None):
            raise ValueError("length_ft and roughness_ft go together. Give both")
        # The limit of Swamee and Jain's equation, and of the Moody diagram.
        if self.roughness_ft and self.roughness_ft[1] > 0.05 * self.diameter_ft:
            raise ValueError("roughness_ft is over 5% of the bore. Give it in feet, and diameters in inches")
        return self


class Fitting(Model):
    name: Name
    k: Range
    count: Count = 1


class Study(Model):
    station: Name
    design_rpm: DesignSpeeds
    curve: Name | None = None
    curve_design_rpm: Positive | None = None
    gaugings: Name | None = None
    day_first: Annotated[bool, Field(strict=True)] | None = None
    set: Name = "new"
    units: Annotated[tuple[Name, ...], Field(min_length=1)] | None = None
    start: LocalTime | None = Field(None, alias="from")
    centerline_ft: Number | None = None
    source: str | None = None
    head_bands_ft: Edges | None = None
    speed_bands_rpm: Edges | None = None
    gaugings_per_band: Count = 5
    static_heads_ft: tuple[Number, ...] = ()
    pipe: Pipe | None = None
    fittings: tuple[Fitting, ...] = ()

    @property
    def latest_rpm(self) -> float:
        return self.design_rpm[-1].rpm

    @property
    def total_k(self) -> tuple[float, float]:
        least, most = (sum(fitting.count * fitting.k[end] for fitting in self.fittings) for end in (0, 1))
        return least, most

    def rpm_on(self, when: datetime | None) -> float | None:
        """The design speed of that date, or None if the study does not settle it."""
        if when is None:
            return self.latest_rpm if len(self.design_rpm) == 1 else None
        begun = [speed.rpm for speed in self.design_rpm if speed.start is None or speed.start <= when]
        return begun[-1] if begun else None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.curve is None and self.gaugings is None:
            raise ValueError('there is nothing to fit. Add curve = "FILE" or gaugings = "FILE"')
        if self.fittings and self.pipe is None:
            raise ValueError("fittings: their losses depend on the pipe's diameter. Add a [pipe]")
        if self.total_k[0] == 0 < self.total_k[1]:
            raise ValueError("fittings: the average k is a geometric mean. Give a minimum above zero")
        if self.set == ARCHIVE:
            raise ValueError(f'set: "{ARCHIVE}" means the archive itself. Give the set another name')
        return self


@dataclass(frozen=True)
class Curve:
    """The points of a pump curve, each at the speed of its test."""

    file: str
    head_kind: Literal["tdh", "tsh"]
    lines: list[int]
    q_cfs: Floats
    head_ft: Floats
    rpm: Floats
    design_rpm: float
    friction_ft: Floats | None  # the maker's own
    used: Bools
    notes: list[str]

    @property
    def speed_ratio(self) -> Floats:
        return self.rpm / self.design_rpm


@dataclass(frozen=True)
class Gauging:
    """One measurement of one unit's flow. Only an unused one may have NaN for a number."""

    line: int  # its line in the file
    date: datetime | None  # its date
    unit: str | None  # the unit that was gauged
    tsh_ft: float  # the measured static head
    q_cfs: float  # the measured flow
    rpm: float  # the measured speed
    design_rpm: float  # the design speed on its date
    quality: str  # its quality in the file
    category: Category  # how it is used
    bound: Bound | None  # for a soft check. `lower` means that the true flow is at least `q_cfs`
    note: str  # its note in the file

    @property
    def speed_ratio(self) -> float:
        return self.rpm / self.design_rpm

    @property
    def is_measurement(self) -> bool:
        """Whether its flow is good enough to be taken as a value, and not just as a bound."""
        return self.category in ("fit", "calibrate", "validate")


@dataclass(frozen=True)
class StudyData:
    """A study with the contents of its files."""

    file: str
    study: Study
    curve: Curve | None
    gaugings_file: str
    gaugings: list[Gauging]
    warnings: list[str]
