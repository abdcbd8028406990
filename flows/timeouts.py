"""The timeouts and retry delays of a run, in seconds."""

RETRY_DELAYS: list[float] = [2, 20]  # before each new try of a step that met a transient fault

SERVER_START: float = 300
SERVER_STOP: float = 10
SERVER_ANSWER: float = 15
BETWEEN_OWN_SERVER_CHECKS: float = 0.5
BETWEEN_NAMED_SERVER_CHECKS: float = 10
NAMED_SERVER_STRIKES = 4  # failed checks in a row, after which it counts as lost
RUNNER_STOP: float = 30

DASK_CONNECT: float = 10
DASK_WORKER: float = 20  # long enough for a nanny to restart one
