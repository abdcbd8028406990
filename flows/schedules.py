"""The `[schedules]` of `config/pumpflow.toml`, checked as Prefect would."""

import re
from typing import NamedTuple
from zoneinfo import available_timezones

from pumpflow.formats.config.config_folder import SETTINGS_FILE
from pumpflow.schemas.errors import InputError, did_you_mean
from pumpflow.schemas.finding import Finding
from pumpflow.schemas.settings import Schedules, Settings

# Once a day or once a week. Only Prefect can judge the rest, and it takes seconds to import.
_PLAIN_CRON = re.compile(r"[0-5]?[0-9] ([01]?[0-9]|2[0-3]) \* \* (\*|[0-6]|sun|mon|tue|wed|thu|fri|sat)")


class Schedule(NamedTuple):
    cron: str
    timezone: str


def read_schedules(settings: Settings) -> dict[str, Schedule]:
    """Return the cron schedule of each scheduled flow, by the name of the flow."""
    crons = {"nightly": settings.schedules.nightly.strip(), "recompute": settings.schedules.recompute.strip()}
    return {name: Schedule(_checked_cron(name, cron), _zone(settings)) for name, cron in crons.items() if cron}


def check_schedules(settings: Settings) -> list[Finding]:
    """Return a list with an error finding if the configured schedules are invalid, or else an empty list."""
    try:
        if settings.schedules != Schedules():
            read_schedules(settings)
    except InputError as error:
        return [Finding(SETTINGS_FILE, "config", str(error), severity="error")]
    return []


def _checked_cron(name: str, cron: str) -> str:
    if _PLAIN_CRON.fullmatch(cron):
        return cron
    from pumpflow.flows.connection import prefect_imported_quietly

    with prefect_imported_quietly():
        from prefect.client.schemas.schedules import CronSchedule
    try:
        return CronSchedule(cron=cron).cron
    except ValueError:
        raise InputError(
            f'{SETTINGS_FILE}: schedules.{name} is "{cron}", which is not a cron expression. '
            'Give the minute, hour, day, month and weekday, such as "0 4 * * *" for 04:00 every day.'
        ) from None


def _zone(settings: Settings) -> str:
    """Return the name of the schedules' time zone, which defaults to the workspace's UTC offset."""
    name, hours = settings.schedules.timezone, settings.utc_offset_hours
    if name is None and hours == int(hours):
        return f"Etc/GMT{-int(hours):+d}"  # these names have the sign reversed
    if name is None:
        raise InputError(
            f"{SETTINGS_FILE}: schedules.timezone is missing, and a clock of {hours:+g} hours has no zone of its own. "
            "Add it, such as Asia/Kolkata."
        )
    if name not in (known := available_timezones()):
        cure = f"Use a name such as America/New_York. {did_you_mean(name, known)}".rstrip()
        raise InputError(f'{SETTINGS_FILE}: schedules.timezone is "{name}", which is not a time zone. {cure}')
    return name
