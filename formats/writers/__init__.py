"""The writers of exports: a module for each format, chosen by `export.py`, and `rows.py` for any other table."""
