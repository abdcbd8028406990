"""Each key of a station file is changed in turn. A new key fails the first test until it has a case here."""

from contextlib import suppress
from datetime import date

import pandas as pd
import pytest
from building import RATING, STATION, archive, steady, steady_record, write_station

from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.view import View
from pumpflow.ratings.forms import FORMS
from pumpflow.schemas.errors import WrongSpeedError
from pumpflow.schemas.station import Station, Unit

DAY = date(2021, 3, 5)
UNITS = [{"name": "1", "speed": "N1"}, {"name": "2", "status": "ON"}]
CASE_8 = RATING | {"units": ["1"], "centerline_ft": None, "invert_ft": 4, "diameter_ft": 2}
CASE_5 = {"set": "old", "units": ["2"], "case": 5, "c0": 50, "c1": -1, "c2": -1}
BASE = STATION | {"units": UNITS, "ratings": [CASE_8, CASE_5, RATING | {"set": "new"}]}


def of_unit(number, **keys):
    return {"units": [unit | keys if n == number else unit for n, unit in enumerate(UNITS)]}


def of_rating(number, **keys):
    return {"ratings": [rating | keys if n == number else rating for n, rating in enumerate(BASE["ratings"])]}


OF_STATION = {"datum": "NAVD88", "headwater": "POOL", "tailwater": "POOL", "navd88_minus_ngvd29_ft": -1.5}
OF_STATION |= {"stage_range_ft": [0, 3], "max_stage_gap_hours": 1, "max_hold_days": 0.1, "hold_last_stop": True}
OF_UNIT = {"speed": "ON", "headwater": "POOL", "tailwater": "POOL", "in_service_from": DAY, "in_service_until": DAY}
OF_STATION |= {"datum_offsets": {"N2000": 0.3}, "max_speed_gap_hours": 2}
OF_UNIT |= {"lowest_running_speed": 1100}
OF_CASE_8 = {"a": 90, "b": -2, "c": 3, "design_rpm": 900, "from": DAY, "until": DAY, "invert_ft": 3, "diameter_ft": 1}
OF_CASE_8 |= {"no_flow_rpm": 999, "max_rpm": 1500, "negative_head": "clamp", "head_range_ft": [0, 1]}
OF_CASE_8 |= {"design_head_range_ft": [0, 1], "estimate": True}
DECIDING = {
    **{f"station.{key}": {key: value} for key, value in OF_STATION.items()},
    **{f"unit.{key}": of_unit(0, **{key: value}) for key, value in OF_UNIT.items()},
    **{f"rating.{key}": of_rating(0, **{key: value}) for key, value in OF_CASE_8.items()},
    **{f"rating.{key}": of_rating(1, **{key: 7}) for key in ("c0", "c1", "c2", "centerline_ft")},
    "station.units": {"units": [*UNITS, {"name": "3", "speed": "N1"}]},
    "station.ratings": {"ratings": [CASE_8]},
    "station.system": {"system": "si", "ratings": [CASE_5 | {"units": None}]},
    "rating.speed_unit": of_rating(0, speed_unit="rpm"),
    "unit.status": of_unit(1, status="N1"),
    "unit.running_at_least": of_unit(1, running_at_least=2),
    "rating.case": {"ratings": [CASE_5 | {"units": None}]},
    "rating.units": {"ratings": [CASE_8 | {"units": None}]},
    "rating.set": {"ratings": [CASE_8, CASE_5 | {"set": "new"}]},
}
TABLE = {"set": "old", "case": "table", "heads_ft": [0, 8], "speeds_rpm": [500, 1000], "flows_cfs": [[9, 0], [90, 70]]}
TABLE |= {"siphon": {"k": 20}}
WITH_TABLE = of_unit(0, siphon="ON") | {"ratings": [TABLE]}
OF_TABLE = {"heads_ft": [0, 9], "speeds_rpm": [600, 1000], "flows_cfs": [[9, 0], [90, 60]], "siphon": {"k": 21}}
DECIDING_WITH_TABLE = {f"rating.{key}": {"ratings": [TABLE | {key: value}]} for key, value in OF_TABLE.items()}
DECIDING_WITH_TABLE["unit.siphon"] = of_unit(0, siphon=[{"series": "ON", "from": DAY}])
HARMLESS = {
    "station.station": {"station": "OTHER"},
    "station.formerly": {"formerly": ["OLDER"]},
    "station.in_use": {"in_use": "new"},
    "station.proposed": {"proposed": "new"},
    "station.archive": {"archive": "Q"},
    "station.meter": {"meter": "Q"},
    "unit.meter": of_unit(0, meter="Q"),
    "station.dbkey": {"dbkey": "01234"},
    "station.metadata": {"metadata": {"county": "Broward"}},
    "station.min_coverage": {"min_coverage": 0.5},  # applied to the totals after they are taken from the cache
    "station.checks": {"checks": {"spike_ft": 2}},
    "station.uncertainty": {"uncertainty": {"speed_pct": 1}},
    "rating.degrees_of_freedom": of_rating(0, degrees_of_freedom=6),
    "rating.fitted_to_gaugings": of_rating(0, fitted_to_gaugings=True),
    "rating.gauged": of_rating(0, gauged={"ratio": 0.9, "standard_error": 0.01, "count": 5}),
    "unit.name": of_unit(1, name="B") | of_rating(1, units=["B"]),
    "rating.source": of_rating(0, source="A report"),
    "rating.covariance": of_rating(0, covariance=[[1, 0, 0], [0, 1, 0], [0, 0, 1]]),
}


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    workspace = write_station(tmp_path_factory.mktemp("keys"), BASE)
    workspace.load(pd.concat([steady_record(), steady("ON", 1), steady("POOL", 3), archive()]))
    return workspace.path


def keys_with(root, changes):
    """That of the whole result, and those of its windows."""
    write_station(root, BASE | changes)
    flows = StationFlows(View.of(root), changes.get("station", "EX"))
    with suppress(WrongSpeedError):  # it is raised once the windows are kept
        flows.totals(flows.plan("old"), "old")
    return flows.key(flows.plan("old")), set(flows.view.cache.get(flows._slot("old"))) - {"markers"}


def test_every_key_has_a_case():
    models = [("station", Station), ("unit", Unit), *(("rating", form) for form in FORMS.values())]
    keys = {f"{part}.{field.alias or name}" for part, model in models for name, field in model.model_fields.items()}
    assert keys - {"unit.inputs"} == {*DECIDING, *DECIDING_WITH_TABLE, *HARMLESS}  # A file cannot have that one.


@pytest.mark.parametrize("key", [*DECIDING, *DECIDING_WITH_TABLE])
def test_a_key_that_can_change_a_flow_changes_the_cache_key(root, key):
    usual, changes = ({}, DECIDING[key]) if key in DECIDING else (WITH_TABLE, DECIDING_WITH_TABLE[key])
    (whole, windows), (usual_whole, usual_windows) = keys_with(root, usual | changes), keys_with(root, usual)
    assert whole != usual_whole
    assert windows != usual_windows


@pytest.mark.parametrize("key", HARMLESS)
def test_a_key_that_cannot_leaves_the_cached_result_good(root, key):
    assert keys_with(root, HARMLESS[key]) == keys_with(root, {})
