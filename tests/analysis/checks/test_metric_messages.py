"""A metric station's findings and refusals give metres, and name keys as its file spells them."""

import re

import pytest
from building import RATING, frame, steady_record, write_station

from pumpflow import PumpflowError


@pytest.fixture
def workspace(tmp_path):
    """The head is 3 m, and the shutoff head 10 m."""
    rating = {key.replace("_ft", "_m"): value for key, value in RATING.items()} | {"head_range_m": [0, 2]}
    checks = {"range_m": [0, 5], "rate_m_per_hour": 0.5}
    workspace = write_station(tmp_path, system="si", ratings=[rating], checks=checks, stage_range_m=[-30, 30])
    workspace.load(steady_record())
    return workspace


def test_check_and_status_give_metres(workspace):
    workspace.load(frame("HW", [("2021-03-03", 40)]), frame("TW", [("2021-03-06", 9), ("2021-03-06 06:00", 9)]))
    messages = [finding.message for finding in workspace.check()]
    assert {
        "headwater HW is implausible: outside stage_range_m, -30 to 30",
        "tailwater TW is outside range_m, 0 to 5",
        "tailwater TW changes by over 0.5 m an hour",
        "heads are outside head_range_m in set old",
    } <= set(messages)
    items = [item.message for row in workspace.status() for item in row.attention]
    assert any("outside range_m, 0 to 5" in message for message in items)
    assert [message for message in [*messages, *items] if re.search(r"[ _]ft\b", message)] == []


def test_an_implausible_correction_is_refused_in_metres(workspace):
    with pytest.raises(PumpflowError, match=r"its reading of 42 .* range is -30 to 30 m, from stage_range_m"):
        workspace.correct("HW", "offset", by=40, reason="Why")
