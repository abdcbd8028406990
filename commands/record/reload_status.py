"""Whether the downloads of a station's archive have taken a reload in."""

import numpy as np

from pumpflow.analysis.archive import confirmation, layered
from pumpflow.commands.record.archive import latest_download
from pumpflow.commands.record.view import View
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.errors import InputError
from pumpflow.store import stored_flows as reloads
from pumpflow.store.ledger.events import Reload
from pumpflow.store.ledger.revisions import Revision


def status_of_reload(view: View, revision: Revision) -> tuple[str, Daily]:
    """With the downloaded days that have since been changed to something else."""
    snapshot, owners = view.snapshot, view.stations.owners
    flows = reloads.published(snapshot.objects, revision).flows
    owner = owners.get(flows.station, flows.station)
    numbers = snapshot.standing(Reload.kind, [owner, *(name for name in owners if owners[name] == owner)])
    for later in snapshot.revisions([number for number in numbers if number > revision.number]):
        flows = flows.where(~np.isin(flows.day, reloads.published(snapshot.objects, later).flows.day))
    try:
        station = view.stations.get(owner)
        download, since = (latest_download(view, snapshot, station, load) for load in (0, revision.index.last_load))
    except InputError:  # the history must stay readable after a station is retired
        download = since = layered(owner, [])
    status, differing = confirmation(flows, download, since.day)
    return status, download.on(differing)
