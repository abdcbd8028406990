"""The commands' options as a page has them: which it may give, and how each is a field."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from pumpflow.commands import options_of
from pumpflow.commands.options import Options, PastOptions
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.model import PYTHON, usage_of, values_of

Model = TypeVar("Model", bound=Options)

_HINTS = {
    "FROM TO": "YYYY-MM-DD; YYYY-MM-DD",
    "DATE": "YYYY-MM-DD",
    "WHEN": "YYYY-MM-DD HH:MM",
    "YEAR": "named for its end, such as 1996",
}
_CHOICES = {"day_first": {"false": "month first: 01/02 is January 2", "true": "day first: 01/02 is 1 February"}}


class FormField(NamedTuple):
    name: str
    label: str
    help: str
    hint: str  # the shape of its value, shown while it is empty
    choices: Mapping[str, str]  # each value that it can have, and its text
    is_switch: bool
    has_many: bool
    is_required: bool


@cache
def fields_of(command: str) -> dict[str, FormField]:
    """Return the fields of a command's form. A page may name no path on the server, and no past revision."""
    model, fields = options_of(command), {}
    for name, field in model.own_fields_first().items():
        usage, values = usage_of(field), values_of(field)
        is_past = issubclass(model, PastOptions) and name in PastOptions.model_fields
        if not (is_past or usage.only == PYTHON or values.types & {Path, Any}):
            choices = _CHOICES.get(name) or {choice: choice for choice in values.choices}
            shape = usage.metavar or ""
            fields[name] = FormField(
                name,
                label=usage.label or label_of(name),
                help="" if name in _CHOICES else field.description or "",  # those choices explain themselves
                hint=shape if "=" in shape else _HINTS.get(shape, ""),
                choices=choices,
                is_switch=bool in values.types and not choices,
                has_many=values.are_many,
                is_required=field.is_required(),
            )
    return fields


def from_page(model: type[Model], given: Mapping[str, Any], **fixed: Any) -> Model:
    """Check what a page gave as a command's options. `fixed` holds what the workbench itself adds, such as paths."""
    fields = fields_of(model.__name__.removesuffix("Options").lower())
    if others := [name for name in given if name not in fields]:
        raise InputError(f"A page cannot give {', '.join(others)}.").settled_by(*others)
    switches = {name: value == "true" for name, value in given.items() if value in ("true", "false")}
    return model.of({**given, **{name: on for name, on in switches.items() if _takes_a_switch(fields[name])}, **fixed})


def label_of(name: str) -> str:
    return name.replace("_", " ").strip().capitalize()


def _takes_a_switch(field: FormField) -> bool:
    return field.is_switch or "true" in field.choices
