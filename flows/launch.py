"""The entry points of `run`, `demo` and `serve`. Each checks the workspace, then runs Prefect in a child process."""

import logging
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from pumpflow.commands.load.reading_options import check_rules
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.view import View
from pumpflow.commands.run.run import DemoReport, RunFailed, RunOptions, RunReport, Served, ServeOptions
from pumpflow.commands.upkeep import make_demo
from pumpflow.flows import connection, flow_process
from pumpflow.flows.flow_process import Caller
from pumpflow.schemas.errors import PumpflowError
from pumpflow.store.change import locked

Report = TypeVar("Report", bound=RunReport)

_SLOW_TO_IMPORT = ("pumpflow.flows.pipeline", "pumpflow.engine.window", "pumpflow.reports.impact")


def run(folder: WorkspaceFolder, options: RunOptions) -> RunReport:
    return _run_as(RunReport, folder.writable, options.dask)


def demo(folder: WorkspaceFolder) -> DemoReport:
    make_demo(folder.writable)
    logging.getLogger("pumpflow").info(f"The demo's workspace is {folder.writable}.")
    return _run_as(DemoReport, folder.writable, None)


def serve(folder: WorkspaceFolder, options: ServeOptions) -> Served:
    view = checked_view(folder.writable)
    if_held = f"{view.root} is being served already. Stop the other `pumpflow serve` first."
    with locked(view.store.folder / "serve.lock", if_held, wait=False):
        return flow_process.call(partial(_serve_flows, view, options.port, options.dask), options.on_start)


def _run_as(shape: type[Report], root: Path, dask_address: str | None) -> Report:
    """Run the nightly flow, and return its report as an instance of `shape`, with `root` as its folder.

    If the run fails, the report attached to the error is converted in the same way.
    """

    def reshaped(report: RunReport) -> Report:
        return replace(shape(**vars(report)), _folder=root)

    try:
        return reshaped(run_now(root, dask_address))
    except PumpflowError as error:
        raise error.with_result(error.result and reshaped(error.result)) from None


def run_now(root: Path, dask_address: str | None = None) -> RunReport:
    return flow_process.call(partial(_run_nightly, checked_view(root).root, dask_address))


def checked_view(root: Path) -> View:
    """Open and return the workspace, raising now for any config mistake that would stop a run after its slow start."""
    view = View.of(root.resolve())
    view.stations.names()
    check_rules(view)
    return view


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
