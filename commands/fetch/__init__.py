"""Downloading readings from DBHYDRO and SQL sources, and storing them."""
