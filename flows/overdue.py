"""Runs that fell due while nothing served them. A killed `serve` cannot pause its schedules, so they pile up."""

import logging
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from itertools import count

from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.sorting import FlowRunSort
from prefect.states import Cancelled

from pumpflow.plumbing import wording

_WHY = "It fell due while `pumpflow serve` was not running."
_PAGE = 200  # the most that a server gives at once


def skip_overdue_runs(deployments: Sequence[str]) -> None:
    """The next scheduled run catches up. One that a person started is kept, but not its repeats."""
    skipped, kept = [], []
    with get_client(sync_client=True) as client:
        for run in _overdue(client, deployments):
            if "auto-scheduled" in run.tags or (run.deployment_id, run.parameters) in kept:
                skipped.append(run)
            else:
                kept.append((run.deployment_id, run.parameters))
        for run in skipped:
            client.set_flow_run_state(run.id, Cancelled(name="Skipped", message=_WHY), force=True)
    if skipped:
        logging.getLogger("pumpflow").info(f"Skipped {wording.count(len(skipped), 'run')} that fell due earlier.")


def _overdue(client: SyncPrefectClient, deployments: Sequence[str]) -> Iterator[FlowRun]:
    only = FlowRunFilter.model_validate(
        {
            "deployment_id": {"any_": [client.read_deployment_by_name(name).id for name in deployments]},
            "state": {"type": {"any_": ["SCHEDULED"]}},
            "expected_start_time": {"before_": datetime.now(UTC)},
        }
    )
    for offset in count(0, _PAGE):
        yield from (
            runs := client.read_flow_runs(flow_run_filter=only, sort=FlowRunSort.ID_DESC, limit=_PAGE, offset=offset)
        )
        if len(runs) < _PAGE:
            return
