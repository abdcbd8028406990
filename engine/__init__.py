"""A station and a source of readings in, flows out. No I/O."""

# Raise this whenever a change could alter a result: it expires every cached one, and reloads record it.
METHOD_VERSION = 4
