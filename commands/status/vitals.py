"""What can be said of a station by itself. It is cached until the station's config or record changes."""

import json
import re
import shlex
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from pumpflow.commands.record.state import state_of
from pumpflow.commands.record.view import View
from pumpflow.engine import METHOD_VERSION
from pumpflow.schemas.concern import Concern
from pumpflow.schemas.errors import PumpflowError, StoreError
from pumpflow.schemas.result import from_json, jsonable
from pumpflow.schemas.station import Station

FAILED = "failed"
DAMAGE = "the store"  # the subject of a failure that is no mistake of the user's
_VERSION = 4  # raise it when vitals have other fields, or are found in another way


class StageEnd(NamedTuple):
    gauge: str
    series: str  # the one of its list that is in force
    last_ms: int  # its last reading that is not missing or a marker
    needed_until_ms: int  # when the last of its units goes out of service


@dataclass
class Vitals:
    last_ms: int | None = None
    last_believed_ms: int | None = None  # the same, but for readings whose date may be mistyped
    missing_days: int | None = None
    approved_through: date | None = None
    verdict: str | None = None
    stages: list[StageEnd] = field(default_factory=list)
    concerns: list[Concern] = field(default_factory=list)
    recent_cfs: list[float | None] = field(default_factory=list)


def kept_vitals(view: View, station: Station) -> Vitals | None:
    kept = view.cache.get(("vitals", station.name)).get(_key(view, station))
    return None if kept is None else from_json(Vitals, kept)


def keep_vitals(view: View, station: Station, vitals: Vitals) -> None:
    if all(concern.kind != FAILED for concern in vitals.concerns):  # a failure may pass by itself
        view.cache.put(("vitals", station.name), {_key(view, station): json.dumps(jsonable(vitals)).encode()})


def failure(name: str, error: PumpflowError | str) -> Concern:
    is_damage = isinstance(error, StoreError)
    typed = command("verify") if is_damage else command("check", name)
    return Concern(name, FAILED, f"{name} failed. {error}", typed, DAMAGE * is_damage, (str(error),))


def command(*words: object) -> str:
    """As it would be typed in the workspace's folder."""
    return " ".join(map(_quoted, map(str, ("pumpflow", *words))))


def _quoted(word: str) -> str:
    """cmd.exe knows only double quotes. Other shells run what is within those, so an odd name gets single ones."""
    return f'"{word}"' if " " in word and re.fullmatch(r"[\w ./,()'-]+", word) else shlex.quote(word)


def neighbours_of(station: Station) -> list[str]:
    return [name for role in ("headwater", "tailwater") if (name := station.checks.of(role).neighbour)]


def config_key(station: Station) -> list[object]:
    """Return all that decides a station's findings, but for its readings."""
    return [_VERSION, METHOD_VERSION, station.file, station.text]


def _key(view: View, station: Station) -> str:
    return f"{_VERSION} {state_of(view, station, neighbours_of(station))}"
