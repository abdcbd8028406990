"""Turning a file's bytes into a table of cells, whatever kind of file it is."""
