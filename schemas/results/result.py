"""The base of every result."""

from typing import Any, ClassVar, Self

from pydantic import ConfigDict, TypeAdapter

from pumpflow.schemas.jsonable import jsonable

_ADAPTERS: dict[type, TypeAdapter[Any]] = {}  # each takes milliseconds to make


class Result:
    """A dataclass whose fields are the keys of a command's JSON, with `from_` for `from`."""

    __pydantic_config__: ClassVar[ConfigDict] = ConfigDict(alias_generator=lambda name: name.rstrip("_"))

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with `--json`."""
        return dict(jsonable(self))

    def to_dict_in(self, units: str) -> dict[str, Any]:
        """What the command prints with `--json` and `--units`."""
        from pumpflow.schemas.output_units import units_named

        chosen = units_named(units)
        return dict(chosen.renamed(chosen.converted(self).to_dict()))

    @classmethod
    def from_dict(cls, keys: dict[str, Any]) -> Self:
        if cls not in _ADAPTERS:
            _ADAPTERS[cls] = TypeAdapter(cls)
        result: Self = _ADAPTERS[cls].validate_python(keys)
        return result
