"""Reloads and approvals that were made under a name that no station has, as after a change of name."""

import logging
from collections.abc import Iterator

from pumpflow.jobs.view import View
from pumpflow.schemas.wording import listed
from pumpflow.store.ledger.events import Approval, Reload, StoredFlows

_CONSEQUENCES: dict[type[StoredFlows], str] = {Reload: "are in no archive", Approval: "are frozen in no export"}


def about_ownerless(view: View, event: type[StoredFlows]) -> dict[str, str]:
    """By that name."""
    return {
        name: f"No station is named {name}, so the days of its {event.kind}, revision "
        f'{listed(list(map(str, numbers)))}, {_CONSEQUENCES[event]}. If it was renamed, add formerly = ["{name}"] '
        f"to its station file. Otherwise restore that file, or revert the {event.kind}."
        for name, numbers in view.snapshot.index.standing.get(event.kind, {}).items()
        if name not in view.stations.owners
    }


def all_ownerless(view: View) -> Iterator[tuple[str, str, str]]:
    """For each: the name, the kind of finding, and its message."""
    for event in _CONSEQUENCES:
        for name, message in about_ownerless(view, event).items():
            yield name, f"ownerless_{event.kind}", message


def warn_of_ownerless(view: View, event: type[StoredFlows]) -> None:
    """For a command that gives out flows, which may lack them."""
    for warning in about_ownerless(view, event).values():
        logging.getLogger("pumpflow").warning(warning)
