"""The calculation of a station's flows from its series of readings, with no I/O.

`gauges` resolves the series that a station names, `inputs` splits its record into time windows, `window` runs the
kernels on each window, and `daily`, `subdaily` and `running` turn the results into flows, run hours and starts.
"""

# Raise this whenever a change could alter a result: it expires every cached one, and reloads record it.
METHOD_VERSION = 4
