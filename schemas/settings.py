"""`config/pumpflow.toml`."""

from typing import Annotated

from pydantic import Field

from pumpflow.schemas.model import Model, Number


class Settings(Model):
    utc_offset_hours: Annotated[Number, Field(ge=-12, le=14)] = -5.0
    threshold_pct: Annotated[Number, Field(ge=0)] = 5.0
    max_volume_skipped_pct: Annotated[Number, Field(ge=0, le=100)] = 10.0
