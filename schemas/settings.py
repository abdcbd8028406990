"""`config/pumpflow.toml`."""

from typing import Annotated, Self

from pydantic import Field, StrictBool, model_validator

from pumpflow.schemas.load_options import LoadOptions
from pumpflow.schemas.model import Model, Name, Number


class Schedules(Model):
    """Cron expressions. An empty one means that the flow runs only when someone starts it."""

    timezone: Name | None = None  # None: the workspace's clock
    nightly: str = "0 4 * * *"
    recompute: str = ""


class InboxRule(LoadOptions):
    """The options of `load`, for the inbox's files that match a pattern."""

    pattern: Name
    layout: Name | None = None
    replace: StrictBool = False
    keep: StrictBool = False

    @model_validator(mode="after")
    def _replaces_or_keeps(self) -> Self:
        if self.replace and self.keep:
            raise ValueError("replace removes the readings that a file lacks, and keep keeps them. Give one of them")
        return self


class Inbox(Model):
    settle_seconds: Annotated[Number, Field(ge=0, le=3600)] = 2.0
    rules: tuple[InboxRule, ...] = ()


class Settings(Model):
    utc_offset_hours: Annotated[Number, Field(ge=-12, le=14)] = -5.0
    threshold_pct: Annotated[Number, Field(ge=0)] = 5.0
    max_volume_skipped_pct: Annotated[Number, Field(ge=0, le=100)] = 10.0
    schedules: Schedules = Field(default_factory=Schedules)
    inbox: Inbox = Field(default_factory=Inbox)
    layouts: dict[str, LoadOptions] = Field(default_factory=dict)
