"""The HTML of the screens and their parts. Jinja escapes every name and reason."""

from datetime import timedelta
from functools import cache
from importlib.metadata import version
from typing import Any
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined

from pumpflow.commands.history import status_of, what_of
from pumpflow.plumbing.unit_systems import OutputUnits, UnitsName
from pumpflow.plumbing.wording import count
from pumpflow.reports.page import number
from pumpflow.schemas.reading_options import ReadingOptions
from pumpflow.web.forms import fields_of
from pumpflow.web.transfers import MOST_MB
from pumpflow.web.wording import in_page_terms

_SPARK_HEIGHT = 22


def render(template: str, **context: Any) -> str:
    return _environment().get_template(template).render(context)


def _flow(cfs: float, system: UnitsName) -> str:
    units = OutputUnits(system)
    return f"{units.value('cfs', cfs):{units.spec(',.1f')}} {units.label('cfs')}"


def _bars(flows: list[float | None]) -> list[float | None]:
    """Return the heights of the bars of a sparkline of daily flows."""
    most = max((flow for flow in flows if flow), default=1)
    return [None if flow is None else round(max(_SPARK_HEIGHT * flow / most, 1), 1) for flow in flows]


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("pumpflow.web"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.filters.update(
        counted=count, number=number, bars=_bars, flow=_flow, status=status_of, what=what_of, worded=in_page_terms
    )
    environment.filters.update(
        segment=lambda name: quote(name, safe=""), field_of=lambda name, command: fields_of(command)[name]
    )
    environment.globals.update(
        fields_of=fields_of,
        reading_options=list(ReadingOptions.model_fields),
        most_mb=MOST_MB,
        month=timedelta(days=31),
        plotly=version("plotly"),
    )
    return environment
