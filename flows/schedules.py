"""The `[schedules]` of `config/pumpflow.toml`, as Prefect's."""

from zoneinfo import available_timezones

from prefect.client.schemas.schedules import CronSchedule
from prefect.schedules import Cron, Schedule

from pumpflow.formats.config import SETTINGS_FILE
from pumpflow.schemas.errors import InputError, suggest
from pumpflow.schemas.settings import Settings


def read(settings: Settings) -> dict[str, Schedule]:
    """By flow. One that has no schedule is left out."""
    crons = {"nightly": settings.schedules.nightly.strip(), "recompute": settings.schedules.recompute.strip()}
    return {name: Cron(_checked(name, cron), timezone=_zone(settings)) for name, cron in crons.items() if cron}


def _checked(name: str, cron: str) -> str:
    try:
        return CronSchedule(cron=cron).cron
    except ValueError:
        raise InputError(
            f'{SETTINGS_FILE}: schedules.{name} is "{cron}", which is not a cron expression. '
            'Give the minute, hour, day, month and weekday, such as "0 4 * * *" for 04:00 every day.'
        ) from None


def _zone(settings: Settings) -> str:
    name, hours = settings.schedules.timezone, settings.utc_offset_hours
    if name is None and hours == int(hours):
        return f"Etc/GMT{-int(hours):+d}"  # these names have the sign reversed
    if name is None:
        raise InputError(
            f"{SETTINGS_FILE}: schedules.timezone is missing, and a clock of {hours:+g} hours has no zone of its own. "
            "Add it, such as Asia/Kolkata."
        )
    if name not in (known := available_timezones()):
        raise InputError(
            f'{SETTINGS_FILE}: schedules.timezone is "{name}", which is not a time zone. '
            f"Use a name such as America/New_York. {suggest(name, known, most=3)}"
        )
    return name
