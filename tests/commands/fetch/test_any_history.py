"""Whatever went before, a few undisturbed fetches leave the record with all that the source has."""

import random
from contextlib import suppress
from datetime import datetime, time
from itertools import groupby

import pytest
from building import frame
from sources_kit import days_ago, dbhydro, killed_before_storing, set_sources
from stand_in import Reply

from pumpflow import PumpflowError


@pytest.mark.parametrize("seed", [1, 2, 3, 9, 40, 106])
def test_a_random_history_leaves_no_hole_and_no_deleted_reading(workspace, service, seed):
    draw, served = random.Random(seed), {}
    days = sorted(draw.sample(range(1, 1500), draw.choice([12, 300])), reverse=True)
    future = [datetime.combine(days_ago(day), time(draw.choice([0, 9, 23]))) for day in days]
    served[future.pop(0)] = (0, "A")
    service.series["ZZ003"].readings = served

    def dates():
        first, last = sorted(draw.sample(range(1600), 2), reverse=True)
        return draw.choice(
            [{}, {"start": days_ago(first)}, {"end": days_ago(last)}, {"start": days_ago(first), "end": days_ago(last)}]
        )

    def publish(count=None):
        for _ in range(min(count or draw.randint(1, len(days) // 3), len(future))):
            served[future.pop(0)] = (draw.randint(0, 1000), "P")

    def review():
        for when in [when for when, (_, quality) in served.items() if quality == "P"]:
            served[when] = (draw.randint(0, 1000), "A")
            if when != max(served) and draw.random() < 0.3:
                del served[when]

    def fail_midway():
        good = len(service.requests) + draw.randint(1, 3)
        service.misbehave = lambda *_: len(service.requests) > good and Reply(status=404)
        with suppress(PumpflowError):
            workspace.fetch(**dates())
        service.misbehave = lambda *_: None

    def revert():
        with suppress(PumpflowError, IndexError):
            workspace.revert(draw.choice(workspace.history()).revision)

    def load_by_hand():
        when = draw.choice([when for when, (_, quality) in served.items() if quality == "A"])
        workspace.load(frame("ZZ003", [(when, served[when][0], "", "A")]))

    def edit():
        set_sources(workspace, dbhydro(service, series=["ZZ003"], missing=[-draw.randint(1, 99)]))

    edit()
    steps = [publish, publish, review, fail_midway, revert, load_by_hand, edit, lambda: workspace.fetch(**dates())]
    steps += [workspace.fetch, lambda: killed_before_storing(workspace, **dates())]
    steps += [lambda: (workspace.path / "data/fetched.json").unlink(missing_ok=True)]
    for step in draw.choices(steps, k=14):
        step()
    publish(len(future))
    review()
    for _ in range(3):  # one may use a killed fetch's files, and one may be cut beside a deleted reading
        workspace.fetch()
    stored = workspace.readings("ZZ003")[["time", "value", "quality"]].itertuples(index=False)
    stored = {when: (value, quality) for when, value, quality in stored}
    assert {when: reading for when, reading in stored.items() if when in served} == served
    # Three or more deleted readings in a row may be true runs that a reply lacks, so they stay, as provisional.
    left = [list(run) for is_served, run in groupby(stored, served.__contains__) if not is_served]
    assert [run for run in left if len(run) < 3 or {stored[when][1] for when in run} != {"P"}] == []
