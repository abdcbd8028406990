"""The way in for `Workspace`. A process is started for Prefect only after the workspace is known to be sound."""

import logging
from collections.abc import Callable
from functools import partial
from pathlib import Path

from pumpflow.commands.load.reading_options import check_rules
from pumpflow.commands.record.view import View
from pumpflow.commands.run.run import DemoReport, RunFailed, RunReport, Served
from pumpflow.commands.upkeep import make_demo
from pumpflow.flows import connection, flow_process
from pumpflow.flows.flow_process import Caller
from pumpflow.schemas.errors import InputError, PumpflowError
from pumpflow.store.change import locked

_SLOW_TO_IMPORT = ("pumpflow.flows.pipeline", "pumpflow.engine.window", "pumpflow.reports.html.impact")


def checked_view(root: Path) -> View:
    """Mistakes that would stop the whole run are told at once, and not after a server has started."""
    view = View.of(root.resolve())
    view.stations.names()
    check_rules(view)
    return view


def run_now(root: Path, dask_address: str | None = None) -> RunReport:
    return flow_process.call(partial(_run_nightly, checked_view(root).root, dask_address))


def run_demo(root: Path) -> DemoReport:
    make_demo(root)
    logging.getLogger("pumpflow").info(f"The demo's workspace is {root}.")
    try:
        return DemoReport(**vars(run_now(root)))
    except PumpflowError as error:
        raise error.with_result(error.result and DemoReport(**vars(error.result))) from None


def serve(root: Path, port: int | None, dask_address: str | None, on_start: Callable[[Served], None] | None) -> Served:
    if port is not None and not 0 < port < 65536:
        raise InputError(f"There is no port {port}. Give one from 1 to 65535.")
    view = checked_view(root)
    if_held = f"{view.root} is being served already. Stop the other `pumpflow serve` first."
    with locked(view.store.folder / "serve.lock", if_held, wait=False):
        return flow_process.call(partial(_serve_flows, view, port, dask_address), on_start)


def _run_nightly(root: Path, dask_address: str | None, caller: Caller) -> RunReport:
    with connection.prefect_imported_quietly():
        _check_cluster(dask_address)
        with connection.connected_to_server(caller.abandon, meanwhile=_SLOW_TO_IMPORT):
            from pumpflow.flows.pipeline import nightly

            try:
                return nightly(str(root), dask_address)
            except RunFailed as failed:  # its own message is one line, for an alert
                raise PumpflowError("\n\n".join(failed.result.failures)).with_result(failed.result) from None


def _serve_flows(view: View, port: int | None, dask_address: str | None, caller: Caller) -> Served:
    with connection.prefect_imported_quietly():
        from pumpflow.flows import serving

        _check_cluster(dask_address)
        return serving.serve(view, port, dask_address, caller)


def _check_cluster(dask_address: str | None) -> None:
    if dask_address:
        from pumpflow.flows import cluster

        with cluster.connected_cluster(dask_address):
            pass
