"""Keeping an edited config, when there is nothing else to store."""

import logging

from pumpflow.schemas.settings import changed_files
from pumpflow.store.change import changing
from pumpflow.store.ledger.events import ConfigChange
from pumpflow.store.store import Store


def note_config(store: Store) -> None:
    """Make a revision if the config has changed since the last one. An empty store waits for its first load."""
    if store.ledger.latest() and store.snapshot().index.config != store.read_config():
        with changing(store) as change:
            if (kept := change.index.config) != (texts := store.read_config()):
                number = change.publish(ConfigChange(files=tuple(changed_files(kept, texts)))).number
                logging.getLogger("pumpflow").info(f"The config has changed, and is kept as revision {number}.")
