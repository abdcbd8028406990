"""Something at a station that needs a person. An acknowledgement keeps it, so its fields are in the store's format."""

import json
from typing import NamedTuple

import xxhash

from pumpflow.schemas.results.status import AttentionItem


class Concern(NamedTuple):
    station: str
    kind: str
    message: str
    command: str  # the next one to type
    subject: str = ""  # tells it from the station's others of its kind
    facts: tuple[str, ...] = ()  # such as its dates. It has changed when it gains one, whatever its message says

    @property
    def topic(self) -> str:
        """It stays the same while the facts change."""
        return _digest(self.station, self.kind, self.subject)

    @property
    def id(self) -> str:
        return _digest(self.topic, self.facts)[:8]

    def entry(self) -> AttentionItem:
        return AttentionItem(self.id, self.kind, self.message, self.command)


def _digest(*values: object) -> str:
    return xxhash.xxh3_64_hexdigest(json.dumps(values).encode())
