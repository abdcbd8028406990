"""Results as plain JSON values."""

import dataclasses
import math
from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from typing import Any


def json_fields(result: Any) -> dict[str, dataclasses.Field[Any]]:
    """By key. A trailing underscore, as in `from_`, is dropped, and so is a field with a leading one."""
    return {field.name.rstrip("_"): field for field in dataclasses.fields(result) if not field.name.startswith("_")}


def jsonable(value: Any) -> Any:
    """NaN becomes None."""
    if value is None or type(value) in (str, int, bool):
        return value
    if dataclasses.is_dataclass(value):
        return {key: jsonable(getattr(value, field.name)) for key, field in json_fields(value).items()}
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if hasattr(value, "tolist"):
        return jsonable(value.tolist())
    if hasattr(value, "model_dump"):
        return jsonable(value.model_dump(by_alias=True, exclude_none=True))
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Decimal):  # DuckDB's sums of whole numbers
        return int(value) if value == int(value) else float(value)
    return value if isinstance(value, int | str) else str(value)
