"""Turning a table and its layout into each series' readings. `read.py` is the entry point."""
