"""How often the intervals hold the truth, for a synthetic pump whose curve is biased.

Each run draws a pump, tests and gauges it, develops its rating, and reviews that on a record. The truth is plain
NumPy. To print the table of docs/reference/validation.md: `uv run python tests/simulation.py`.
"""

import tempfile
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
from impact_kit import old, station

from pumpflow import PumpflowError
from pumpflow.commands.impact import ImpactOptions, review
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.view import View
from pumpflow.ratings.study.develop import develop_rating
from pumpflow.schemas.study import Curve, Gauging, Study, StudyData
from pumpflow.store.cache import NoCache

RUNS = 1000
HEAD_FT, RATIO = np.linspace(1, 5, 12), np.tile([1, 0.8, 0.9], 4)  # of each day of the record
CURVE_FT = np.linspace(1, 7.5, 5)
CURVE_SCATTER, GAUGING_SCATTER = 0.005, 0.05
SENSORS = {"headwater_ft": 0.1, "tailwater_ft": 0.1, "speed_pct": 0.5}
ARCHIVE_CFS, ACRE_FEET = 150, 86_400 / 43_560


class Case(NamedTuple):
    use: str  # of the gaugings
    count: int
    gauging_pct: float
    curve_bias_pct: float = 3  # the standard deviation of the pump from its curve


USES = {
    "validate": {"curve": "c"},
    "scale": {"curve": "c", "calibrate": "scale"},
    "fix": {"fix": {"c": 1.39}},
    "fit": {},
}
CATEGORIES = {"validate": "validate", "scale": "calibrate", "fix": "fit", "fit": "fit"}
CASES = [
    *(Case("validate", count, shared) for shared in (2, 0) for count in (5, 10, 30)),
    *(Case(use, count, shared) for use in ("scale", "fix", "fit") for count, shared in ((5, 2), (10, 0), (30, 2))),
    *(Case("validate", 0, 0, bias_pct) for bias_pct in (2.5, 3, 5)),
]


def flow_cfs(head_ft, ratio):
    return 197.3 * ratio - 2.4771 * head_ft**1.39 * ratio ** (1 - 2 * 1.39)


def gaugings_of(rng, count, level, category="validate", scatter=GAUGING_SCATTER):
    """Of three units, over twenty years."""
    head_ft, ratio = rng.uniform(1, 5, count), rng.uniform(0.8, 1, count)
    q_cfs = level * flow_cfs(head_ft, ratio) * (1 + scatter * rng.standard_normal(count))
    blank = {"quality": "", "bound": None, "note": "", "from_record": False, "design_rpm": 1000, "category": category}
    blank |= dict.fromkeys(("hw_ft", "tw_ft", "uncertainty_pct"), np.nan)
    return [
        Gauging(
            line=n,
            date=datetime(2000 + n * 20 // count, 6, 1),
            unit=str(n % 3),
            units=[str(n % 3)],
            tsh_ft=h,
            q_cfs=q,
            rpm=rpm,
            speeds_rpm=[rpm],
            units_running=1,
            **blank,
        )
        for n, (h, q, rpm) in enumerate(zip(head_ft.tolist(), q_cfs.tolist(), (1000 * ratio).tolist(), strict=True))
    ]


def developed(rng, gaugings, **keys):
    ones, q_cfs = (
        np.ones(len(CURVE_FT)),
        flow_cfs(CURVE_FT, 1) * (1 + CURVE_SCATTER * rng.standard_normal(len(CURVE_FT))),
    )
    curve = Curve(
        "c", "tsh", [*range(len(ones))], q_cfs, CURVE_FT, 1000 * ones, 1000, None, ones > 0, [""] * len(ones), ones
    )
    study = Study(station="P", design_rpm=1000, gaugings="g", **keys)
    data = StudyData("s", study, curve if study.curve else None, "g", gaugings, [])
    return develop_rating(data, None, lambda *edges: None, datetime(2020, 1, 1))


def coverage_pct(root, case):
    """Return the coverage of the change's interval and the volume's. A draw that gives no rating is drawn again."""
    declared = SENSORS | {"gauging_pct": case.gauging_pct}
    station(
        root, [old()], proposed=None, days=12, tw=HEAD_FT, rpm=1000 * RATIO, archive=ARCHIVE_CFS, uncertainty=declared
    )
    view = View.of(root)
    view, rng, held = replace(view, cache=NoCache(view.store.folder)), np.random.default_rng(CASES.index(case)), []
    flows = StationFlows(view, "P")
    in_use = flows.station.ratings
    sizes = [case.curve_bias_pct / 100, case.gauging_pct / 100, *SENSORS.values()]
    while len(held) < RUNS:
        bias, shared, hw, tw, speed = rng.standard_normal(5) * sizes
        gaugings = gaugings_of(rng, case.count, (1 + bias) * (1 + shared), CATEGORIES[case.use])
        ratings = []
        with suppress(PumpflowError):
            ratings = developed(rng, gaugings, **USES[case.use]).ratings
        if not ratings:
            continue
        flows.station = flows.station.model_copy(update={"ratings": (*in_use, *ratings)})
        found = review(flows, ImpactOptions(rating_set=ratings[0].set))
        true_pct = 100 * ((1 + bias) * flow_cfs(HEAD_FT, RATIO).mean() / ARCHIVE_CFS - 1)
        true_acft = (1 + bias) * flow_cfs(HEAD_FT + tw - hw, RATIO * (1 + speed / 100)).sum() * ACRE_FEET
        budget, change = found.budget(), found.impact.uncertainty
        held.append([change.lower_pct < true_pct < change.upper_pct, budget.lower_acft < true_acft < budget.upper_acft])
    return 100 * np.mean(held, axis=0)


def row_of(case, covered_pct):
    return (
        f"| {f'`{case.use}`' if case.count else 'None'} | {case.count} | {case.gauging_pct} | {case.curve_bias_pct}% | "
        + " | ".join(f"{pct:.1f}%" for pct in covered_pct)
        + " |"
    )


if __name__ == "__main__":
    for case in CASES:
        with tempfile.TemporaryDirectory() as folder:
            print(row_of(case, coverage_pct(Path(folder), case)), flush=True)
