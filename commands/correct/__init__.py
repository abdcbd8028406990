"""Corrections: making them, listing those that stand, and suggesting some for what `check` finds."""
