"""A `[[ratings]]` block of a station file."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from pumpflow.schemas.model import LocalTime, Model, Name, Number, Positive

Row = tuple[Number, Number, Number]

_NEEDED = {8: ("a", "b", "c", "design_rpm"), 5: ("c0", "c1", "c2")}
_FOREIGN = {8: ("c0", "c1", "c2"), 5: ("a", "b", "c", "covariance")}


class Rating(Model):
    set: Name
    units: Annotated[tuple[Name, ...], Field(min_length=1)] | None = None
    start: LocalTime | None = Field(None, alias="from")
    until: LocalTime | None = None
    case: Literal[5, 8]
    a: Positive | None = None
    b: Annotated[Number, Field(lt=0)] | None = None
    c: Positive | None = None
    design_rpm: Positive | None = None
    c0: Number | None = None
    c1: Number | None = None
    c2: Number | None = None
    centerline_ft: Number | None = None
    invert_ft: Number | None = None
    diameter_ft: Annotated[Number, Field(ge=0)] | None = None
    no_flow_rpm: Annotated[Number, Field(ge=0)] | None = None
    max_rpm: Positive | None = None
    negative_head: Literal["mirror", "clamp"] = "mirror"
    head_range_ft: tuple[Number, Number] | None = None
    covariance: tuple[Row, Row, Row] | None = None
    source: str | None = None

    @property
    def outlet_ft(self) -> float | None:
        """The outlet's centerline, however it was given."""
        if self.invert_ft is not None and self.diameter_ft is not None:
            return self.invert_ft + self.diameter_ft / 2
        return self.centerline_ft

    @property
    def coefficients(self) -> tuple[float, float, float]:
        """(a, b, c) for Case 8, and (c0, c1, c2) for Case 5."""
        first, second, third = (getattr(self, key) for key in _NEEDED[self.case][:3])
        return first, second, third

    @property
    def least_rpm(self) -> float:
        """The speed below which the unit moves no water."""
        if self.no_flow_rpm is not None:
            return self.no_flow_rpm
        return self.design_rpm / 4 if self.case == 8 and self.design_rpm else 0.0

    @property
    def plausible_rpm(self) -> tuple[float, float]:
        """The speeds beyond which a reading cannot be true. A stopped pump's may be a little below zero."""
        highest = float(self.max_rpm or 2 * (self.design_rpm or math.inf))
        return -highest / 10, highest

    @property
    def most_head_ft(self) -> float:
        """The size of head above which a stage cannot be true: twice Case 8's shutoff head, (a / −b)^(1/c)."""
        a, b, c = self.coefficients
        with np.errstate(over="ignore"):
            return 2 * float(np.power(a / -b, 1 / c)) if self.case == 8 else math.inf

    def covers(self, unit: str) -> bool:
        return self.units is None or unit in self.units

    def with_outlet(self, centerline_ft: float | None) -> Self:
        return self.model_copy(update={"centerline_ft": centerline_ft, "invert_ft": None, "diameter_ft": None})

    def label(self) -> str:
        """Which of its set's ratings this is."""
        units = f"unit{'s' * (len(self.units) > 1)} {', '.join(self.units)}" if self.units else "all units"
        dates = [
            f"{word} {when:%Y-%m-%d %H:%M}".removesuffix(" 00:00")
            for word, when in (("from", self.start), ("until", self.until))
            if when
        ]
        return " ".join([units, *dates])

    def equation(self) -> str:
        """The coefficients in a line of text."""
        keys = [key for key in _NEEDED[self.case] if getattr(self, key) is not None]
        return f"Case {self.case}: " + ", ".join(f"{key} = {getattr(self, key):g}" for key in keys)

    @model_validator(mode="after")
    def _has_the_keys_of_its_case(self) -> Self:
        if absent := [key for key in _NEEDED[self.case] if getattr(self, key) is None]:
            raise ValueError(f"case {self.case} needs {', '.join(absent)}. Add it")
        if foreign := [key for key in _FOREIGN[self.case] if getattr(self, key) is not None]:
            raise ValueError(f"case {self.case} does not take {', '.join(foreign)}. Remove it")
        return self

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
        if self.max_rpm is not None and self.max_rpm <= self.least_rpm:
            raise ValueError(f"max_rpm must be above no_flow_rpm, which is {self.least_rpm:g}")
        return self

    @model_validator(mode="after")
    def _covariance_is_one(self) -> Self:
        if self.covariance is not None:
            matrix = np.array(self.covariance)
            spread = np.sqrt(np.abs(np.diag(matrix)))
            spread[spread == 0] = 1
            scaled = matrix / np.outer(spread, spread)
            # The slack lets through a matrix that was rounded for print.
            if not np.allclose(scaled, scaled.T, atol=1e-3) or np.linalg.eigvalsh(scaled)[0] < -1e-2:
                raise ValueError("covariance must be symmetric and positive semi-definite. Copy it again")
        return self
