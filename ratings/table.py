"""A rating that is a table of flows against head, at one speed or at several, as Delft-FEWS and the models keep it."""

from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from pumpflow.plumbing.wording import count
from pumpflow.schemas.model import Number, Positive
from pumpflow.schemas.rating import Rating

if TYPE_CHECKING:
    from pumpflow.kernels.equations import Equation

_MOST_SHOWN = 12  # numbers of a list, in the line that describes the rating

_Head = Annotated[Number, Field(ge=-1e5, le=1e5)]


def _rising(values: tuple[float, ...]) -> tuple[float, ...]:
    for earlier, later in pairwise(values):
        if later <= earlier:
            raise ValueError(f"must rise, but {later:g} follows {earlier:g}. Put the table in order, with each once")
    return values


def _as_flows(given: Any) -> Any:
    """Check that flows are a number, a list of numbers or rows of numbers, and make a list of a lone number."""
    flows = given if isinstance(given, list | tuple) else [given]
    for row in flows if all(isinstance(row, list | tuple) for row in flows) else [flows]:
        if bad := [flow for flow in row if type(flow) not in (int, float) or not 0 <= flow < np.inf]:
            raise ValueError(
                f"{bad[0]!r} is no flow. Give numbers of 0 or more, in one list or in a list for each speed"
            )
    return flows


class Table(Rating):
    """A table gives a unit's flow at some static heads, at design speed or in a row for each of several speeds.

    One flow alone is a fixed capacity, which needs no stages.
    """

    heads_ft: Annotated[tuple[_Head, ...], AfterValidator(_rising)] = ()
    speeds: Annotated[tuple[Positive, ...], AfterValidator(_rising)] = Field((), alias="speeds_rpm")
    flows_cfs: Annotated[tuple[Number | tuple[Number, ...], ...], BeforeValidator(_as_flows), Field(min_length=1)]

    @property
    def rows(self) -> list[tuple[float, ...]]:
        """The flows, as a row for each speed."""
        flows: Any = self.flows_cfs
        return list(flows) if isinstance(flows[0], tuple) else [flows]

    @property
    def is_fixed(self) -> bool:
        return len(self.rows) == len(self.rows[0]) == 1

    @property
    def needs(self) -> tuple[str, ...]:
        return ("speed",) * bool(self.design_speed) if self.is_fixed else ("stages", "speed")

    @property
    def outside_range_text(self) -> str:
        what = "heads or speeds" if self.speeds else "heads"
        return f"{what} are outside the table" + f" or {self.range_key}" * bool(self.range_ft)

    @property
    def rated_speeds(self) -> tuple[float, ...]:
        return self.speeds or super().rated_speeds

    @property
    def corner_heads_ft(self) -> tuple[float, ...]:
        return () if self.is_fixed else self.heads_ft

    def kernel_equation(self) -> "Equation":
        from pumpflow.kernels.table import FixedEquation, TableEquation

        ratios = np.array(self.speeds) / self.design_speed if self.speeds and self.design_speed else np.ones(1)
        if self.is_fixed:
            return FixedEquation(float(self.rows[0][0] / ratios[0]))
        return TableEquation.of(np.array(self.heads_ft, float), ratios, np.array(self.rows, float))

    def coefficients_in(self, foot: float) -> dict[str, Any]:
        return {}  # its keys name their units, and so are converted like any other

    def coefficients_times(self, factor: float) -> dict[str, Any]:
        return {"flows_cfs": factor * np.array(self.flows_cfs)}

    def doubts(self) -> list[str]:
        rises = any(later > earlier for row in self.rows for earlier, later in pairwise(row))
        falls = (np.diff(self.rows, axis=0) < 0).any()
        unused = (
            f"{self.speed_key('speeds_rpm')} starts below {self.speed_key('no_flow_rpm')}, which is "
            f"{self.least_speed:g}, so no flow is given at that speed."
        )
        return [
            *["flows_cfs rises with the head somewhere, where a pump's flow falls."] * rises,
            *["flows_cfs falls somewhere as the speed rises. Its first row is that of the lowest speed."] * bool(falls),
            *[unused] * any(speed < self.least_speed for speed in self.speeds),
            *super().doubts(),
        ]

    def form_text(self, digits: int = 6) -> str:
        def shown(values: tuple[float, ...]) -> str:
            texts = [f"{value:.{digits}g}" for value in values]
            return ", ".join(texts if len(texts) <= _MOST_SHOWN else [*texts[:2], "...", *texts[-2:]])

        speeds = [f" at {speed:g} {self.speed_unit or 'rpm'}" for speed in self.speeds or [self.design_speed] if speed]
        flows = [shown(row) + speed for row, speed in zip(self.rows, speeds or [""], strict=True)]
        if self.is_fixed:
            return f"Fixed capacity: {flows[0]}"
        return f"Table: flows {'; '.join(flows)}; heads {shown(self.heads_ft)}"

    @model_validator(mode="before")
    @classmethod
    def _runs_at_its_top_speed_by_default(cls, keys: Any) -> Any:
        speeds = keys.get("speeds_rpm")
        is_usable = isinstance(speeds, list | tuple) and speeds and type(speeds[-1]) in (int, float) and speeds[-1] > 0
        return {"design_rpm": speeds[-1]} | keys if is_usable else keys

    @model_validator(mode="after")
    def _is_a_rectangle(self) -> Self:
        if len(self.rows) != max(len(self.speeds), 1):
            rows = count(len(self.rows), "row")
            raise ValueError(f"flows_cfs has {rows}, but speeds_rpm has {len(self.speeds)}. Give a row for each speed")
        for number, row in enumerate(self.rows, 1):
            which = f"row {number} of flows_cfs" if self.speeds else "flows_cfs"
            if len(row) != len(self.heads_ft) and not (self.is_fixed and not self.heads_ft):
                flows = count(len(row), "flow")
                raise ValueError(
                    f"{which} has {flows}, but heads_ft has {len(self.heads_ft)}. Give a flow for each head"
                )
            if len(row) < 2 and not self.is_fixed:
                raise ValueError(f"{which} needs flows at two heads or more. Give them, or one flow alone")
            if len(row) > 1 and row[-1] > row[-2]:
                raise ValueError(
                    f"{which} must not rise at its last head. Put the table in order, from the lowest head"
                )
        return self
