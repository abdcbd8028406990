"""Numba kernels: arrays in, arrays out. Only `case8_flow` is public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pumpflow.kernels.case8 import case8_flow

__all__ = ["case8_flow"]


def __getattr__(name: str) -> Any:
    # Lazy, so that a command whose results are cached never imports Numba.
    if name not in __all__:
        raise AttributeError(f"module 'pumpflow.kernels' has no attribute {name!r}")
    return import_module("pumpflow.kernels.case8").case8_flow
