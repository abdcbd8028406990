"""The model of a `[[ratings]]` block: the keys that every form of rating has. The forms are in `ratings/forms.py`."""

import json
import math
from abc import abstractmethod
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    AliasChoices,
    BeforeValidator,
    Field,
    SerializeAsAny,
    SerializerFunctionWrapHandler,
    ValidationInfo,
    model_serializer,
    model_validator,
)

from pumpflow.plumbing.clock import span_ms
from pumpflow.plumbing.units import speed_unit_of
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.model import Count, LocalTime, Model, Name, Number, Positive, Range

# Each speed's key in JSON and in a file that is in rpm, and its field, which is also its key beside a `speed_unit`.
SPEED_KEYS = {
    "design_rpm": "design_speed",
    "no_flow_rpm": "no_flow_speed",
    "max_rpm": "max_speed",
    "speeds_rpm": "speeds",
}
USUAL_RPM = 1000.0  # stands in for an unknown design speed, to tell how far below zero a speed can be
SpeedUnit = Annotated[Literal["rpm", "Hz", "percent"], BeforeValidator(lambda unit: speed_unit_of(str(unit)) or unit)]


class Siphon(Model):
    """A rating's `siphon` key: Q = k·sign(D)·|D|^n in cfs flows through a stopped unit, for a drop D in feet."""

    k: Annotated[Number, Field(ge=0)]
    n: Positive = 0.5
    reverse_k: Annotated[Number, Field(ge=0)] | None = None  # in place of k, for flow back to the intake

    def rescaled(self, foot: float) -> Self:
        """Return the siphon in another unit of length. `foot` is the present unit measured in the new one."""
        factors = {key: k * foot ** (3 - self.n) for key in ("k", "reverse_k") if (k := getattr(self, key)) is not None}
        return self.model_copy(update=factors)

    def text(self, digits: int = 6) -> str:
        keys = self.model_dump(exclude_none=True)
        return "Siphon: " + ", ".join(f"{key} = {value:.{digits}g}" for key, value in keys.items())


class Gauged(Model):
    """A rating's `gauged` key: the mean ratio of measured to rated flow, its standard error and the sample size."""

    ratio: Positive  # the mean of gauged over rated flow
    standard_error: Annotated[Number, Field(ge=0)]  # of that mean
    count: Annotated[int, Field(strict=True, ge=2)]  # of visits, or of a meter's blocks of days
    metered: Annotated[bool, Field(strict=True)] = False  # whether a flow meter gave it, whose bias is `meter_pct`


class Rating(Model):
    """A rating gives a unit's flow from its head and speed. Each form is a subclass that adds its coefficients."""

    inputs: ClassVar[tuple[str, ...]] = ()  # the keys by which a unit names any other series that the form needs
    takes_covariance: ClassVar[bool] = False
    evidence_keys: ClassVar[frozenset[str]] = frozenset(
        {"source", "covariance", "degrees_of_freedom", "gauged", "fitted_to_gaugings"}
    )

    set: Name
    units: Annotated[tuple[Name, ...], Field(min_length=1)] | None = None
    start: LocalTime | None = Field(None, alias="from")
    until: LocalTime | None = None
    case: int | str
    design_speed: Positive | None = Field(None, alias="design_rpm")
    speed_unit: SpeedUnit | None = None  # of the three speeds. None means rpm
    centerline_ft: Number | None = None
    invert_ft: Number | None = None
    diameter_ft: Annotated[Number, Field(ge=0)] | None = None
    no_flow_speed: Annotated[Number, Field(ge=0)] | None = Field(None, alias="no_flow_rpm")
    max_speed: Positive | None = Field(None, alias="max_rpm")
    negative_head: Literal["mirror", "clamp"] = "mirror"
    siphon: Siphon | None = None
    head_range_ft: tuple[Number, Number] | None = None
    design_head_range_ft: Range | None = None
    covariance: tuple[tuple[Number, ...], ...] | None = None
    degrees_of_freedom: Count | None = None
    gauged: Gauged | None = None
    fitted_to_gaugings: Annotated[bool, Field(strict=True)] = False
    estimate: Annotated[bool, Field(strict=True)] = False  # whether it is a guess, whose flows are flagged
    source: str | None = None

    @property
    @abstractmethod
    def needs(self) -> tuple[str, ...]:
        """What the flow of a running unit depends on: "stages", "speed" or both. See also `inputs`."""

    @abstractmethod
    def kernel_equation(self) -> Any:
        """Return the form's equation, as `kernels/equations.py::Equation` describes it. This imports Numba."""

    @property
    def follows_speed(self) -> bool:
        return "speed" in self.needs and self.design_speed is not None

    def coefficients_in(self, foot: float) -> dict[str, Any]:
        """Return the coefficients and covariance converted to another unit of length.

        `foot` is the length of the present unit in the new unit, such as 0.3048 from feet to metres.
        """
        raise InputError(f'A rating of case {self.case} cannot be metric. Remove system = "si".')

    def coefficients_times(self, factor: float) -> dict[str, Any]:
        """Return the coefficients and covariance with which the pump gives `factor` times as much water."""
        raise InputError(f"A rating of case {self.case} cannot be scaled. Develop a new one with `pumpflow rate`.")

    def scaled(self, factor: float) -> Self:
        return self.model_copy(update=_without_noise(self.coefficients_times(factor)))

    def doubts(self) -> list[str]:
        """Return a message, starting with its key, for each value that is allowed but is probably a mistake."""
        if (gauged := self.gauged) and not (0.5 < gauged.ratio < 2 and 0 < gauged.standard_error < 0.25):
            return [
                f"gauged is {gauged.ratio:g} ± {gauged.standard_error:g}. Both numbers are ratios, such as "
                "0.97 ± 0.015, and not percentages. No gaugings are without error."
            ]
        return []

    @property
    def most_head_ft(self) -> float:
        """The largest plausible static head, positive or negative, in feet. By default there is no limit."""
        return math.inf

    @classmethod
    def coefficient_keys(cls) -> list[str]:
        """Return the keys that the form adds, as a station file in feet and rpm writes them."""
        return [field.alias or key for key, field in cls.model_fields.items() if key not in Rating.model_fields]

    @classmethod
    def needed_keys(cls) -> list[str]:
        required = (
            key for key, field in cls.model_fields.items() if field.is_required() and key not in ("set", "case")
        )
        return [cls.model_fields[key].alias or key for key in sorted(required, key=Rating.model_fields.__contains__)]

    @property
    def outlet_ft(self) -> float | None:
        """The elevation of the outlet's centerline in feet, as given or from its invert and diameter, or else None."""
        if self.invert_ft is not None and self.diameter_ft is not None:
            return self.invert_ft + self.diameter_ft / 2
        return self.centerline_ft

    @property
    def range_ft(self) -> tuple[float, float] | None:
        """The range of heads, in feet, for which the rating was developed, or None if it gives no range."""
        return self.design_head_range_ft or self.head_range_ft

    @property
    def range_key(self) -> str:
        return "design_head_range_ft" if self.design_head_range_ft else "head_range_ft"

    @property
    def outside_range_text(self) -> str:
        """What the flag `outside_range` means under this rating."""
        return f"heads are outside {self.range_key}"

    @property
    def rated_speeds(self) -> tuple[float, ...]:
        """The speeds at which the rating gives its flows, from the lowest."""
        return (self.design_speed,) if self.design_speed else ()

    @property
    def corner_heads_ft(self) -> tuple[float, ...]:
        """The heads at which the rating's curve has corners, from the lowest. A smooth curve has none."""
        return ()

    def speed_key(self, key: str) -> str:
        """Return a key such as `design_rpm` as the rating's file spells it."""
        return SPEED_KEYS.get(key, key) if self.speed_unit not in (None, "rpm") else key

    @property
    def coefficients(self) -> tuple[Any, ...]:
        return tuple(getattr(self, key) for key in type(self).model_fields if key not in Rating.model_fields)

    @property
    def least_speed(self) -> float:
        """The speed below which the unit moves no water."""
        if self.no_flow_speed is not None:
            return self.no_flow_speed
        return self.design_speed / 4 if self.follows_speed and self.design_speed else 0.0

    @property
    def plausible_speeds(self) -> tuple[float, float]:
        """The lowest and highest plausible speed reading.

        The lowest is negative, as a stopped pump may read below 0.
        """
        lowest = -(self.design_speed or self.max_speed or USUAL_RPM) / 20
        return lowest, float(self.max_speed or 2 * (self.design_speed or math.inf))

    def covers(self, unit: str) -> bool:
        return self.units is None or unit in self.units

    def with_outlet(self, centerline_ft: float | None) -> Self:
        return self.model_copy(update={"centerline_ft": centerline_ft, "invert_ft": None, "diameter_ft": None})

    def label(self) -> str:
        """Return a label of the rating's units and dates, such as `units 1, 2 from 1995-02-01`."""
        units = f"unit{'s' * (len(self.units) > 1)} {', '.join(self.units)}" if self.units else "all units"
        dates = [
            f"{word} {when:%Y-%m-%d %H:%M}".removesuffix(" 00:00")
            for word, when in (("from", self.start), ("until", self.until))
            if when
        ]
        return " ".join([units, *dates])

    def equation(self, digits: int = 6) -> str:
        """Return the rating's form and coefficients as one line of text."""
        return self.form_text(digits) + (f". {self.siphon.text(digits)}" if self.siphon else "")

    def form_text(self, digits: int = 6) -> str:
        values = dict(zip(self.coefficient_keys(), self.coefficients, strict=True))
        values["design_speed" if self.speed_unit else "design_rpm"] = self.design_speed
        return f"Case {self.case}: " + ", ".join(
            f"{key} = {value:.{digits}g}" for key, value in values.items() if value is not None
        )

    @model_serializer(mode="wrap")
    def _with_coefficients_after_case(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        keys = dump(self)
        first = ["set", "units", "start", "from", "until", "case", *self.coefficient_keys()]
        return {key: keys[key] for key in (*first, *keys) if key in keys}

    @model_validator(mode="after")
    def _has_one_outlet(self) -> Self:
        if (self.invert_ft is None) != (self.diameter_ft is None):
            raise ValueError("invert_ft and diameter_ft go together. Give both, or centerline_ft")
        if self.invert_ft is not None and self.centerline_ft is not None:
            raise ValueError("give centerline_ft, or invert_ft and diameter_ft, but not both")
        return self

    @model_validator(mode="after")
    def _ranges_run_forward(self) -> Self:
        if self.start and self.until and self.until <= self.start:
            raise ValueError("until must be later than from")
        if self.head_range_ft and self.head_range_ft[0] >= self.head_range_ft[1]:
            raise ValueError("head_range_ft must be [low, high], with low below high")
        if self.max_speed is not None and self.max_speed <= self.least_speed:
            raise ValueError(f"max_rpm must be above no_flow_rpm, which is {self.least_speed:g}")
        return self

    @model_validator(mode="after")
    def _covariance_is_one(self) -> Self:
        if self.covariance is not None:
            if not self.takes_covariance:
                raise ValueError(f"case {self.case} does not take covariance. Remove it")
            if {len(self.covariance), *map(len, self.covariance)} != {size := len(self.coefficients)}:
                raise ValueError(
                    f"covariance must be {size} × {size}, for {', '.join(self.coefficient_keys())}. Copy it again"
                )
            matrix = np.array(self.covariance)
            spread = np.sqrt(np.abs(np.diag(matrix)))
            spread[spread == 0] = 1
            scaled = matrix / np.outer(spread, spread)
            # The slack lets through a matrix that was rounded for print.
            if not np.allclose(scaled, scaled.T, atol=1e-3) or np.linalg.eigvalsh(scaled)[0] < -1e-2:
                raise ValueError("covariance must be symmetric and positive semi-definite. Copy it again")
        return self


def _without_noise(numbers: Any) -> Any:
    """Round away the last bits of some products, so that they read well in a file. Arrays become tuples."""
    if isinstance(numbers, dict):
        return {key: _without_noise(value) for key, value in numbers.items()}
    return (
        numbers
        if numbers is None
        else tuple(map(_without_noise, numbers))
        if np.ndim(numbers)
        else float(f"{numbers:.12g}")
    )


def rating_lookup(ratings: Sequence[Rating]) -> Callable[[int], Rating | None]:
    """Return a function that finds the rating in force at a time in milliseconds.

    That is the rating that started last, unless it has ended. An earlier rating never comes back.
    """
    by_start = {span_ms(rating.start, None)[0]: rating for rating in ratings}
    starts = sorted(by_start)

    def at(time: int) -> Rating | None:
        rating = by_start[starts[started - 1]] if (started := bisect_right(starts, time)) else None
        return rating if rating and time < span_ms(None, rating.until)[1] else None

    return at


def _in_its_form(keys: Any, info: ValidationInfo) -> Any:
    """Validate a `[[ratings]]` block with the class that its `case` selects from the context's `forms`."""
    if not isinstance(keys, dict):
        return keys
    forms: Mapping[int | str, type[Rating]] = (info.context or {})["forms"]
    case = keys.get("case")
    if not isinstance(case, int | float | str) or case not in forms:
        problem = f"case is {case!r}, but should be" if "case" in keys else "case is missing. It should be"
        cure = "Write it without quotes" if isinstance(case, str) and case.isdecimal() else "Correct it"
        raise ValueError(f"{problem} {' or '.join(map(json.dumps, sorted(forms, key=str)))}. {cure}")
    form = forms[case]  # type: ignore[index]
    own = {field.alias or name for name, field in form.model_fields.items()}
    others = {key for other in forms.values() for key in other.coefficient_keys()} - own
    has_unknown = keys.keys() - others - own  # perhaps the absent key, mistyped
    if (absent := [key for key in form.needed_keys() if key not in keys]) and not has_unknown:
        raise ValueError(f"case {case} needs {', '.join(absent)}. Add it")
    if foreign := [key for key in keys if key in others]:
        raise ValueError(f"case {case} does not take {', '.join(foreign)}. Remove it")
    return form.model_validate(keys)


AnyRating = SerializeAsAny[Annotated[Rating, BeforeValidator(_in_its_form)]]


class DesignSpeed(Model):
    """A unit's design speed, which applies from `start` until the next entry starts, as when an engine is replaced."""

    speed: Positive = Field(validation_alias=AliasChoices("rpm", "speed"))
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


class DatedSpeeds(Model):
    """The `design_rpm` and `from` of a `[[ratings]]` block, parsed first to find the design speed at its start."""

    design_speeds: DesignSpeeds = Field(alias="design_rpm")
    start: LocalTime | None = Field(None, alias="from")
