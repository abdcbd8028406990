"""The `load` command: how files are read, checked against the stored readings, and stored."""
