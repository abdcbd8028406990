"""Readings from the files that users bring."""
