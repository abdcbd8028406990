"""The commands' way in. Prefect is imported only after the workspace is known to be sound."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from pumpflow.flows import session
from pumpflow.jobs import inbox
from pumpflow.jobs.context import Context
from pumpflow.jobs.locks import only_serve
from pumpflow.jobs.outcome import RunFailed, RunReport

if TYPE_CHECKING:
    from pumpflow.flows.serving import Served


def check_workspace(root: Path) -> Context:
    """Mistakes that would stop the whole run are told at once, and not after a server has started."""
    context = Context(root.resolve())
    context.store.snapshot()
    context.stations.names()
    inbox.check_rules(context)
    return context


def run_now(root: Path, dask_address: str | None = None) -> RunReport:
    context = check_workspace(root)
    with session.calm():
        _check_cluster(dask_address)
        with session.connected():
            from pumpflow.flows.pipeline import nightly

            try:
                return nightly(str(context.root), dask_address)
            except RunFailed as failed:
                return failed.report


def serve(root: Path, port: int | None, dask_address: str | None, announce: Callable[["Served"], None]) -> None:
    context = check_workspace(root)
    with only_serve(context.root), session.calm():
        from pumpflow.flows import serving

        _check_cluster(dask_address)
        serving.serve(context, port, dask_address, announce)


def _check_cluster(dask_address: str | None) -> None:
    if dask_address:
        from pumpflow.flows import cluster

        with cluster.reached(dask_address):
            pass
