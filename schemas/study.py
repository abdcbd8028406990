"""The models of a rating study: its TOML file, with the piping, and the curve and gaugings that the file names."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from pumpflow.plumbing.unit_systems import OutputUnits, named_as_written
from pumpflow.plumbing.units import FOOT_M
from pumpflow.schemas.arrays import Bools, Floats
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.model import Count, LocalTime, Model, Name, Number, Positive, Range
from pumpflow.schemas.rating import DesignSpeeds, SpeedUnit
from pumpflow.schemas.result import Result
from pumpflow.schemas.station import ARCHIVE


class FitRefusedError(InputError):
    """Raised if a study's points cannot determine its rating."""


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


Extremes = Annotated[tuple[Number, Number], BeforeValidator(_as_range), AfterValidator(_rising_range)]
NotNegative = Annotated[Number, Field(ge=0)]


class Pipe(Model):
    """A study's `[pipe]` gives the bore of the discharge pipe, and its length and roughness if friction is computed."""

    inner_diameter_in: Positive | None = None
    outer_diameter_in: Positive | None = None
    wall_in: NotNegative | None = None
    length_ft: Positive | None = None
    roughness_ft: Extremes | None = None

    @property
    def diameter_ft(self) -> float:
        """The pipe's inner diameter in feet, as given or from its outer diameter and wall thickness."""
        return (self.inner_diameter_in or (self.outer_diameter_in or 0) - 2 * (self.wall_in or 0)) / 12

    @model_validator(mode="after")
    def _has_one_bore(self) -> Self:
        given = [key is not None for key in (self.inner_diameter_in, self.outer_diameter_in, self.wall_in)]
        if given not in ([True, False, False], [False, True, True]):
            raise ValueError("give either inner_diameter_in, or outer_diameter_in and wall_in")
        if self.diameter_ft <= 0:
            raise ValueError("wall_in leaves no bore. Give the thickness of one wall, in the diameter's unit")
        return self

    @model_validator(mode="after")
    def _has_all_or_none_of_friction(self, info: ValidationInfo) -> Self:
        if (self.length_ft is None) != (self.roughness_ft is None):
            raise ValueError("length_ft and roughness_ft go together. Give both")
        # The limit of Swamee and Jain's equation, and of the Moody diagram.
        metric = (info.context or {}).get("metric")
        bore = self.diameter_ft * 12 / 1000 if metric else self.diameter_ft  # as written
        if self.roughness_ft and self.roughness_ft[1] > 0.05 * bore:
            units = "metres, and diameters in millimetres" if metric else "feet, and diameters in inches"
            raise ValueError(f"roughness_ft is over 5% of the bore. Give it in {units}")
        return self


class Fitting(Model):
    """One of a study's `[[fittings]]` has either a loss coefficient, or a table of its loss against the flow."""

    name: Name
    k: Extremes | None = None
    diameter_in: Positive | None = None  # of the section whose velocity `k` multiplies, if that is not the pipe
    flows_cfs: tuple[NotNegative, ...] = ()
    losses_ft: tuple[NotNegative, ...] = ()
    count: Count = 1

    def k_in(self, pipe: Pipe) -> tuple[float, float]:
        """Return the (least, greatest) loss coefficient of `count` such fittings, on the pipe's velocity head."""
        factor = self.count * ((12 * pipe.diameter_ft / self.diameter_in) ** 4 if self.diameter_in else 1)
        least, most = self.k or (0, 0)
        return factor * least, factor * most

    @model_validator(mode="after")
    def _has_one_loss(self) -> Self:
        if (self.k is None) != bool(self.flows_cfs or self.losses_ft):
            raise ValueError("give either k, or a table as flows_cfs and losses_ft")
        if self.k is None and self.diameter_in:
            raise ValueError("diameter_in is for k, and a table of losses needs none. Remove it")
        if self.k is None and not 2 <= len(self.flows_cfs) == len(self.losses_ft):
            raise ValueError("flows_cfs and losses_ft must have as many numbers as each other, and at least 2")
        if not all(lower < upper for lower, upper in pairwise(self.flows_cfs)):
            raise ValueError("flows_cfs must rise. Put the table in order")
        return self


LEAST_SPEED_RATIO, MOST_SPEED_RATIO = 0.25, 1.5  # of design speed, for a point or a gauging
GPM_PER_CFS = 448.83  # rounded as in the District's reports, whose tables a study must reproduce

# The five uses of a gauging in the District's rating guidelines (2008), section 2.3.6, best first.
Category = Literal["fit", "calibrate", "validate", "soft check", "unused"]
Bound = Literal["lower", "upper"]
CalibrationMethod = Literal["losses", "scale", "drift"]
Form = Literal[8, "table"]  # the `case` of the rating that a study gives


def _as_edges(value: Any) -> Any:
    """Convert a list of bands, such as [[0, 3], [3, 6]], to a list of edges, such as [0, 3, 6]."""
    if not (isinstance(value, list) and value and all(isinstance(b, list) and len(b) == 2 for b in value)):
        return value
    if any(lower[1] != upper[0] for lower, upper in pairwise(value)):
        raise ValueError("each band must start where the one before it ends")
    return [value[0][0], *(band[1] for band in value)]


def _rising_edges(edges: tuple[float, ...]) -> tuple[float, ...]:
    if len(edges) < 2 or not all(lower < upper for lower, upper in pairwise(edges)):
        raise ValueError("must be the edges of the bands, in rising order, such as [0, 3, 6, 9]")
    return edges


Edge = Annotated[float, Field(strict=True, allow_inf_nan=True)]
Edges = Annotated[tuple[Edge, ...], BeforeValidator(_as_edges), AfterValidator(_rising_edges)]


class HeldCoefficients(Model):
    """A study's `fix` table gives the coefficients of Case 8 that the fit must not change."""

    a: Positive | None = None
    b: Annotated[Number, Field(lt=0)] | None = None
    c: Annotated[Number, Field(gt=0, le=20)] | None = None


class ReportSection(Model):
    """One of a study's `[[sections]]`: text or a picture that its author adds to the report."""

    title: Name | None = None
    text: str = ""
    picture: Name | None = None
    caption: str = ""


class TableLayout(Model):
    """A study's `curve_layout` or `gaugings_layout` says what a file holds, in place of the file's own headings."""

    columns: Annotated[tuple[str, ...], Field(min_length=1)]  # from the left. A blank name leaves its column out
    first_line: Count
    skip_lines: tuple[Count, ...] = ()
    sheet: Name | None = None


class Study(Model):
    """A study file names the curve and gaugings of one type of pump, and says how to fit a rating to them."""

    station: Name
    system: Literal["us", "si"] = "us"  # of its files. The model is in feet and cfs
    design_speeds: DesignSpeeds = Field(alias="design_rpm")
    speed_unit: SpeedUnit | None = None  # of all its speeds. None means rpm
    form: Form = 8
    curve: Name | None = None
    curve_design_speed: Positive | None = Field(None, alias="curve_design_rpm")
    curve_layout: TableLayout | None = None
    gaugings: Name | None = None
    gaugings_layout: TableLayout | None = None
    meter_from: LocalTime | None = None
    meter_until: LocalTime | None = None
    day_first: Annotated[bool, Field(strict=True)] | None = None
    set: Name = "new"
    units: Annotated[tuple[Name, ...], Field(min_length=1)] | None = None
    start: LocalTime | None = Field(None, alias="from")
    centerline_ft: Number | None = None
    source: str | None = None
    head_bands_ft: Edges | None = None
    speed_bands: Edges | None = Field(None, alias="speed_bands_rpm")
    gaugings_per_band: Count = 5
    static_heads_ft: tuple[Number, ...] = ()
    calibrate: CalibrationMethod = "losses"
    fix: HeldCoefficients = Field(default_factory=HeldCoefficients)
    fit_heads_ft: Range | None = None
    pipe: Pipe | None = None
    fittings: tuple[Fitting, ...] = ()
    author: str | None = None
    sections: tuple[ReportSection, ...] = ()
    recommendations: tuple[str, ...] = ()

    @property
    def foot(self) -> float:
        """The length of a foot in the unit of the study's files: 1, or 0.3048 if they are metric."""
        return FOOT_M if self.system == "si" else 1.0

    @property
    def is_metered(self) -> bool:
        """Whether the gaugings come from the station's flow meters, and not from a file."""
        return self.gaugings == "meter"

    @property
    def usual_category(self) -> Category:
        return "fit" if not self.curve else "validate" if self.calibrate == "losses" else "calibrate"

    @property
    def own_units(self) -> OutputUnits:
        return OutputUnits(self.system, speed=self.speed_unit or "rpm")

    def as_written(self, message: str) -> str:
        """Return a message with its keys spelt as this study must spell them, as in `fit_heads_m` or `design_speed`."""
        message = named_as_written(message, self.system == "si")
        return message if self.own_units.speed == "rpm" else re.sub(r"\bdesign_rpm\b", "design_speed", message)

    @property
    def latest_design_speed(self) -> float:
        return self.design_speeds[-1].speed

    @property
    def units_label(self) -> str:
        return f"unit{'s' * (len(self.units) > 1)} {', '.join(self.units)}" if self.units else "all units"

    @property
    def total_k(self) -> tuple[float, float]:
        """The total loss coefficient of all the fittings, as (least, greatest)."""
        each = [fitting.k_in(self.pipe) for fitting in self.fittings] if self.pipe else []
        least, most = (sum(k[end] for k in each) for end in (0, 1))
        return least, most

    def design_speed_on(self, when: datetime | None) -> float | None:
        """Return the design speed on a date, or None if no speed had begun, or if there are several and no date."""
        if when is None:
            return self.latest_design_speed if len(self.design_speeds) == 1 else None
        begun = [speed.speed for speed in self.design_speeds if speed.start is None or speed.start <= when]
        return begun[-1] if begun else None

    @model_validator(mode="before")
    @classmethod
    def _has_no_case(cls, keys: Any) -> Any:
        if "case" in keys:
            raise ValueError('case: a study calls this form. Write form = "table", or for Case 8 leave it out')
        return keys

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.form == "table" and self.curve is None:
            raise ValueError(
                "form: a table is made of a curve's points, and gaugings scatter too much to stand for them. Add "
                'curve = "FILE", or remove form to fit Case 8 to the gaugings'
            )
        if self.form == "table" and self.fix != HeldCoefficients():
            raise ValueError("fix: a table has no coefficients to hold. Remove fix or form")
        if self.curve is None and self.gaugings is None:
            raise ValueError('there is nothing to fit. Add curve = "FILE" or gaugings = "FILE"')
        if (self.meter_from or self.meter_until) and not self.is_metered:
            raise ValueError('meter_from and meter_until go with gaugings = "meter". Add that, or remove them')
        if self.meter_from and self.meter_until and self.meter_until <= self.meter_from:
            raise ValueError("meter_until must be later than meter_from")
        if self.fittings and self.pipe is None:
            raise ValueError("fittings: their losses depend on the pipe's diameter. Add a [pipe]")
        if self.total_k[0] == 0 < self.total_k[1]:
            raise ValueError("fittings: the average k is a geometric mean. Give a minimum above zero")
        has_shape = self.curve or (self.fix.a and self.fix.b and self.fix.c)
        if self.calibrate != "losses" and not (has_shape and self.gaugings):
            raise ValueError(
                f'calibrate: "{self.calibrate}" brings a curve to gaugings. Name both, or in place of the curve, '
                "hold a, b and c with fix"
            )
        if self.set == ARCHIVE:
            raise ValueError(f'set: "{ARCHIVE}" means the archive itself. Give the set another name')
        return self


@dataclass(frozen=True)
class Curve:
    """A pump curve is a table of flows and heads, each point at the speed of its own test."""

    file: str
    head_kind: Literal["tdh", "tsh"]
    lines: list[int]
    q_cfs: Floats
    head_ft: Floats
    speed: Floats
    design_speed: float
    friction_ft: Floats | None  # the maker's own friction losses, if the file gives them
    used: Bools
    notes: list[str]
    weights: Floats  # of the squared errors in cfs

    @property
    def speed_ratio(self) -> Floats:
        return self.speed / self.design_speed


class Gauging(Result):
    """One field measurement of a unit's flow. Its numbers may be NaN only if its category is `unused`."""

    line: int  # its line in the file, or its place among a meter's gaugings
    date: datetime | None  # its date
    unit: str | None  # the unit that was gauged
    tsh_ft: float  # the measured static head
    q_cfs: float  # the measured flow
    rpm: float  # the measured speed, in `speed_unit`
    design_rpm: float  # the design speed on its date
    quality: str  # its quality in the file
    category: Category  # how it is used
    bound: Bound | None  # for a soft check. `lower` means that the true flow is at least `q_cfs`
    note: str  # its note in the file
    units: list[str]  # the units that ran, if they are known by name
    speeds_rpm: list[float]  # the speed of each unit that ran. `q_cfs` and `rpm` are their means
    hw_ft: float  # the headwater, if the stages are known
    tw_ft: float  # the tailwater, unless the outfall is free
    from_record: bool  # whether its stages or speeds were looked up in the record
    uncertainty_pct: float  # its uncertainty in the file
    units_running: int  # the number of units that ran, whether or not they were gauged
    visit: int | None = field(default=None, kw_only=True)  # the number of its visit, or of a meter's block of days
    metered: bool = field(default=False, kw_only=True)  # whether it is a stretch of a flow meter's record

    @property
    def speed_ratio(self) -> float:
        return self.rpm / self.design_rpm

    @property
    def speed_ratios(self) -> Floats:
        return np.array([rpm / self.design_rpm for rpm in self.speeds_rpm])

    def head_ft(self, outlet_ft: float | None) -> float:
        """Return the gauging's static head in feet for an outlet at `outlet_ft`.

        If the gauging has no stages, return the head that its file gives.
        """
        head_ft = static_head_ft(self.hw_ft, self.tw_ft, outlet_ft)
        return self.tsh_ft if math.isnan(head_ft) else head_ft

    @property
    def is_measurement(self) -> bool:
        """Whether the gauged flow is good enough to be taken as a value, and not just as a bound."""
        return self.category in ("fit", "calibrate", "validate")


def static_head_ft(hw_ft: float, tw_ft: float, outlet_ft: float | None) -> float:
    """Return the lift in feet from the headwater to the higher of tailwater and outlet.

    A NaN tailwater means a free outfall.
    """
    return float(np.fmax(tw_ft, math.nan if outlet_ft is None else outlet_ft) - hw_ft)


class RecordedUnit(NamedTuple):
    """A unit's running state, speed and stages at one moment, looked up in its station's stored readings."""

    name: str
    runs: bool | None  # None if that is not known
    speed: float | None  # None for an on/off unit
    hw_ft: float
    tw_ft: float
    problem: str | None  # why it has no flow to compare with a gauging


@dataclass(frozen=True)
class StudyData:
    """A rating study's file, together with the pump curve, gaugings and pictures that it names."""

    file: str
    study: Study
    curve: Curve | None
    gaugings_file: str
    gaugings: list[Gauging]
    warnings: list[str]
    pictures: dict[str, str] = field(default_factory=dict)  # as data URLs, by their names in the study
    files: Mapping[str, Path] = field(default_factory=dict)  # its own and all that it names, as the record knows them
