"""Marks the tests that Windows could pass, but Wine cannot."""

import ctypes
import sys

import pytest

IS_WINE = sys.platform == "win32" and hasattr(ctypes.windll.ntdll, "wine_get_version")


def not_under_wine(reason):
    return pytest.mark.skipif(IS_WINE, reason=f"impossible under Wine: {reason}")
