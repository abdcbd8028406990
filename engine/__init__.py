"""The method: from a station and its series of readings to its flows, with no I/O.

`gauges` resolves the series that a station names, `inputs` cuts its record into windows, `window` takes each through
the kernels, and `daily`, `subdaily` and `running` turn the results into flows, hours and starts.
"""

# Raise this whenever a change could alter a result: it expires every cached one, and reloads record it.
METHOD_VERSION = 4
