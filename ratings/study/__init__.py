"""Developing a rating from a pump curve and gaugings, with no I/O. `develop.py` calls the other modules in order."""
