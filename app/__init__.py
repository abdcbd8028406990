"""Recompute, compare and reload the flows of pump stations."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pumpflow.schemas.errors import PumpflowError
    from pumpflow.workspace import Workspace

__all__ = ["PumpflowError", "Workspace"]

_HOMES = {"PumpflowError": "pumpflow.schemas.errors", "Workspace": "pumpflow.workspace"}


def __getattr__(name: str) -> Any:
    # Lazy, so that the command line starts without NumPy or Arrow.
    if name not in _HOMES:
        raise AttributeError(f"module 'pumpflow' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
