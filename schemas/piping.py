"""A study's `[pipe]` and `[[fittings]]`."""

from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from pumpflow.schemas.model import Count, Model, Name, Number, Positive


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
    inner_diameter_in: Positive | None = None
    outer_diameter_in: Positive | None = None
    wall_in: NotNegative | None = None
    length_ft: Positive | None = None
    roughness_ft: Extremes | None = None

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
    def _has_all_or_none_of_friction(self, info: ValidationInfo) -> Self:
        if (self.length_ft is None) != (self.roughness_ft is None):
            raise ValueError("length_ft and roughness_ft go together. Give both")
        # The limit of Swamee and Jain's equation, and of the Moody diagram.
        bore = self.diameter_ft * 12 / 1000 if (info.context or {}).get("metric") else self.diameter_ft  # as written
        if self.roughness_ft and self.roughness_ft[1] > 0.05 * bore:
            raise ValueError(
                "roughness_ft is over 5% of the bore. Give it in feet, and diameters in inches, or in m and mm"
            )
        return self


class Fitting(Model):
    """It has a loss coefficient, or a table of its loss against the flow."""

    name: Name
    k: Extremes | None = None
    diameter_in: Positive | None = None  # of the section whose velocity `k` multiplies, if that is not the pipe
    flows_cfs: tuple[NotNegative, ...] = ()
    losses_ft: tuple[NotNegative, ...] = ()
    count: Count = 1

    def k_in(self, pipe: Pipe) -> tuple[float, float]:
        """Of all `count` of them, as a multiple of the pipe's velocity head."""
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
