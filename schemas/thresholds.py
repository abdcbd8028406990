"""A station's `[checks]`: when a reading is suspect. None of it changes a flow."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from pumpflow.schemas.model import LocalTime, Model, Positive, Range

_ROLES = ("headwater", "tailwater")


class Thresholds(Model):
    spike_ft: Positive = 1.0
    flat_hours: Positive = 48.0
    range_ft: Range | None = None
    rate_ft_per_hour: Positive | None = None
    neighbour: Annotated[str, Field(min_length=1)] | None = None
    step_ft: Positive = 0.2
    step_days: Annotated[int, Field(strict=True, ge=2)] = 5


class Checks(Thresholds):
    """Its own keys hold for both stages, and those of its two tables for one."""

    stuck_hours: Positive = 72.0  # of a speed
    record_ends: LocalTime | None = None  # no later readings are expected, so their absence is not "stale"
    headwater: Thresholds = Field(default_factory=Thresholds)
    tailwater: Thresholds = Field(default_factory=Thresholds)

    def of(self, role: str) -> Thresholds:
        own: Thresholds = getattr(self, role)
        return self.model_copy(update=own.model_dump(exclude_unset=True))

    @model_validator(mode="after")
    def _steps_have_a_neighbour(self) -> Self:
        for table, roles in ((self, _ROLES), *((getattr(self, role), [role]) for role in _ROLES)):
            if {"step_ft", "step_days"} & table.model_fields_set and not any(self.of(role).neighbour for role in roles):
                raise ValueError("a step is found against another gauge. Name it as neighbour")
        return self
