"""`[schedules]` in `config/pumpflow.toml`."""

import re
import tomllib
from datetime import datetime, timedelta
from importlib import import_module
from importlib.resources import files
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from pumpflow.schemas.errors import InputError
from pumpflow.schemas.settings import Settings

pytestmark = pytest.mark.xdist_group("schedules")


@pytest.fixture(scope="module")
def schedules(tmp_path_factory):
    """Imported late, because importing Prefect takes seconds and makes its home folder."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PREFECT_HOME", str(tmp_path_factory.mktemp("prefect")))
        import_module("pumpflow.flows.no_usage_reports")
        yield import_module("pumpflow.flows.schedules")


def test_by_default_only_the_nightly_flow_runs_at_four_on_the_workspaces_clock(schedules):
    ((name, schedule),) = schedules.read_schedules(Settings()).items()
    assert (name, schedule.cron) == ("nightly", "0 4 * * *")
    assert ZoneInfo(schedule.timezone).utcoffset(datetime(2020, 7, 1)) == timedelta(hours=-5)


def test_an_empty_schedule_is_never(schedules):
    assert list(schedules.read_schedules(Settings(schedules={"nightly": "", "recompute": "0 6 * * sun"}))) == [
        "recompute"
    ]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"schedules": {"nightly": "4am"}}, 'schedules.nightly is "4am", which is not a cron expression'),
        ({"schedules": {"recompute": "0 25 * * *"}}, 'schedules.recompute is "0 25 * * *"'),
        ({"schedules": {"timezone": "America/NewYork"}}, "Did you mean America/New_York"),
        ({"utc_offset_hours": 5.5}, "schedules.timezone is missing"),
    ],
)
def test_a_bad_schedule_names_its_file_and_key(schedules, keys, message):
    with pytest.raises(InputError, match=f"^config/pumpflow.toml: .*{re.escape(message)}"):
        schedules.read_schedules(Settings(**keys))


def test_the_templates_examples_are_valid_once_uncommented(schedules):
    text = (files("pumpflow.config") / "templates/pumpflow.toml").read_text(encoding="utf-8")
    settings = Settings(**tomllib.loads(re.sub(r"^# (?=\[|\w+ = )", "", text, flags=re.MULTILINE)))
    assert schedules.read_schedules(settings)["nightly"].cron == Settings().schedules.nightly
    assert settings.inbox.settle_seconds == Settings().inbox.settle_seconds
    assert settings.inbox.rules[0].datum == "NAVD88"


def test_the_operations_page_has_valid_examples(schedules):
    from prefect.events import EventTrigger

    from pumpflow.flows.pipeline import ATTENTION_EVENT

    page = (Path(__file__).parents[2] / "docs/guides/nightly.md").read_text(encoding="utf-8")
    settings = Settings(**tomllib.loads("".join(re.findall(r"```toml\n(.*?)```", page, re.DOTALL))))
    assert list(schedules.read_schedules(settings)) == ["nightly", "recompute"]
    (trigger,) = re.findall(r"```json\n(.*?)```", page, re.DOTALL)
    assert EventTrigger.model_validate_json(trigger).expect == {ATTENTION_EVENT}
