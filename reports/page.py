"""Rendering a self-contained HTML page from a template in `templates/` that extends `base.html`."""

import math
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.offline import get_plotlyjs
from pydantic_core import to_json

from pumpflow.plumbing.mentions import as_flags
from pumpflow.plumbing.unit_systems import US, OutputUnits
from pumpflow.plumbing.wording import count
from pumpflow.schemas.result import jsonable

MISSING = "–"
_PLOTLY_MARK = b"<!--plotly-->"


def render(template: str, title: str, units: OutputUnits = US, **context: Any) -> bytes:
    """Return a page in UTF-8. It holds Plotly itself, so it opens with no network and can be sent as one file.

    The results in `context` are converted to the units, and so is each title of a column or an axis.
    """
    # Plotly is nine tenths of it, and as text would be copied several times over.
    return with_plotly(
        _environment(units).get_template(template).render(title=title, **units.converted(context)).encode()
    )


def with_plotly(page: bytes) -> bytes:
    before, _, after = page.rpartition(_PLOTLY_MARK)
    return b"".join([before, _plotly_script(), after])


def without_plotly(page: bytes) -> bytes:
    """Return a page with a mark in place of Plotly, so that it is small enough to store."""
    return page.replace(_plotly_script(), _PLOTLY_MARK)


def body_of(page: bytes) -> str:
    """Return the main part of a rendered page, to be shown within another page."""
    return page[page.index(b"<main>") + len(b"<main>") : page.index(b"</main>")].decode()


@cache
def _plotly_script() -> bytes:
    return f"<script>{get_plotlyjs()}</script>".encode()


def number(value: float | None, spec: str = ",.2f", unit: str = "") -> str:
    """Typeset a number, with a dash if it is missing, a true minus sign, and no sign on a rounded zero."""
    if value is None or not math.isfinite(value):
        return MISSING
    text = f"{value:{spec}}"
    if not text.strip("+-0.,%"):
        text = text.lstrip("+-")
    return text.replace("-", "−") + unit


@cache
def _environment(units: OutputUnits) -> Environment:
    environment = Environment(
        loader=PackageLoader("pumpflow.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: as_flags(value) if type(value) is str else value,
    )
    environment.filters.update(
        number=number, counted=count, flow=lambda cfs, spec=",.2f": number(cfs, units.flow_spec(spec))
    )
    labels = {"cfs": units.label("cfs"), "ft": units.label("ft"), "acre_ft": units.title("acre-ft")}
    environment.globals.update(labels, units=units)
    environment.globals.update(missing=MISSING, version=version("pumpflow"))
    # Python's own encoder takes ten times as long over the daily flows.
    environment.policies["json.dumps_function"] = lambda value, **_: to_json(value, fallback=jsonable).decode()
    return environment


def is_synthetic(metadata: Mapping[str, object]) -> bool:
    return any("synthetic" in str(value).lower() for value in metadata.values())
