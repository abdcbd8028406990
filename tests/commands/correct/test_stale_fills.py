"""A fill whose ends are revised. The usual station pumps 91 cfs at a headwater of 2 ft, and 96 cfs at 3 ft."""

import pytest
from building import flows_of, steady, write_station

from pumpflow.commands.correct import correct
from pumpflow.store.ledger.events import Correcting

WHY = {"reason": "A test"}
FILL = {"series": "HW", "kind": "fill", "at": "2021-03-05", "max_hours": 96, **WHY}


def headwater(value, **constants):
    """It lacks 4 to 6 March."""
    rows = steady("HW", value, **constants)
    return rows[(rows.time <= "2021-03-04") | (rows.time >= "2021-03-07")]


@pytest.fixture
def workspace(tmp_path):
    workspace = write_station(tmp_path, navd88_minus_ngvd29_ft=-1.5)
    workspace.load(headwater(2, quality="P"), steady("TW", 4), steady("N1", 1000))
    return workspace


@pytest.fixture(params=["keeps its ends", "is of format 2"])
def fill(request, workspace, monkeypatch):
    def without_ends(corrections, reason):
        return Correcting(corrections=tuple(one._replace(ends=()) for one in corrections), reason=reason)

    if request.param == "is of format 2":
        monkeypatch.setattr(correct, "Correcting", without_ends)
    return lambda: workspace.correct(**FILL)


def in_gap(workspace):
    return flows_of(workspace)[3:6]


def stale_spans(workspace):
    return [(one.from_.day, one.to.day) for one in workspace.check() if one.kind == "stale_fill"]


def stale_items(workspace):
    return [item for row in workspace.status() for item in row.attention if item.kind == "stale_fill"]


@pytest.mark.parametrize(("value", "datum", "flow"), [(3, None, 96), (2, "NAVD88", 100 - 1.5**2)])
def test_a_load_that_revises_its_ends_ends_it_until_it_is_renewed(workspace, fill, value, datum, flow):
    fill()
    assert (in_gap(workspace), stale_items(workspace)) == ([91] * 3, [])
    workspace.load(headwater(value), datum=datum, keep=True)
    assert (in_gap(workspace), stale_spans(workspace)) == ([None] * 3, [(4, 7)])
    assert (len(stale_items(workspace)), fill().revision) == (1, 4)
    assert (in_gap(workspace), stale_spans(workspace), stale_items(workspace)) == ([flow] * 3, [], [])


def test_a_change_of_quality_or_of_other_readings_revises_nothing(workspace, fill):
    fill()
    workspace.load(headwater(2, quality="A"), keep=True)
    workspace.load(steady("HW", 3, end="2021-03-03", quality="A"))
    assert (in_gap(workspace), stale_spans(workspace)) == ([91] * 3, [])


def test_a_gap_that_has_been_measured_needs_no_fill(workspace, fill):
    fill()
    workspace.load(steady("HW", 3))
    assert (in_gap(workspace), stale_spans(workspace)) == ([96] * 3, [])


def test_a_revert_that_revises_its_ends_ends_it_until_that_is_undone(workspace, fill, caplog):
    workspace.correct("HW", "offset", by=0.5, end="2021-03-02", **WHY)
    workspace.correct("HW", "offset", by=1, **WHY)
    fill()
    workspace.revert(2)
    assert (in_gap(workspace), "is not used" in caplog.text) == ([96] * 3, False)
    undo = workspace.revert(3)
    assert in_gap(workspace) == [None] * 3
    assert "The fill of HW from 2021-03-04 00:00 to 2021-03-07 00:00 is not used" in caplog.text
    workspace.revert(undo.revision)
    assert in_gap(workspace) == [96] * 3


@pytest.mark.parametrize(
    ("keys", "flow"),
    [
        ({"kind": "delete", "at": "2021-03-04 00:00"}, None),
        ({"kind": "offset", "by": 1, "start": "2021-03-07 00:00"}, None),
        ({"kind": "offset", "by": 1, "end": "2021-03-05"}, None),
        ({"kind": "offset", "by": 1, "start": "2021-03-04 00:00", "end": "2021-03-07 00:00"}, 96),
        ({"kind": "offset", "by": 1, "end": "2021-03-03"}, 91),
        ({"kind": "delete", "at": "2021-03-05 12:00"}, 91),
    ],
)
def test_a_later_correction_ends_it_if_it_covers_only_one_end(workspace, caplog, keys, flow):
    workspace.correct(**FILL)
    workspace.correct("HW", **keys, **WHY)
    is_stale = flow is None
    assert (in_gap(workspace), "is not used" in caplog.text) == ([flow] * 3, is_stale)
    assert len(stale_spans(workspace)) == is_stale
    assert bool(workspace.correct(**FILL).revision) == is_stale
    assert None not in flows_of(workspace)
