import pandas as pd
import pytest
from building import steady_record, write_station
from exchange_kit import USGS_ID, usgs_csv, usgs_geojson, usgs_row
from reading_kit import read, refusal, saved

from pumpflow.schemas.errors import InputError
from pumpflow.schemas.status import APPROVED, ESTIMATED, MISSING, PROVISIONAL, WRITTEN_DAY_AFTER, bits_of

STAGE = {"parameter_code": "00065", "statistic_id": "00011", "unit_of_measure": "ft", "approval_status": "Provisional"}
CONTINUOUS = [
    usgs_row("2024-06-01 00:00:00+00:00", "2.1", **STAGE),
    usgs_row("2024-06-01 01:00:00+00:00", "2.2", **STAGE, qualifier=["ESTIMATED"]),
    usgs_row("2024-06-01 02:00:00+00:00", None, **STAGE, qualifier=["EQUIP"]),
]
EVENING = PROVISIONAL | WRITTEN_DAY_AFTER  # in UTC, these readings are of the next day
DAILY = [usgs_row("2024-06-01", "100"), usgs_row("2024-06-02", "101", qualifier=["ICE", "REVISED"])]


@pytest.mark.parametrize("written", [usgs_csv, usgs_geojson, pd.DataFrame])
def test_gage_heights_have_their_zone_and_qualifiers_and_no_datum(tmp_path, written):
    source = written(CONTINUOUS)
    result = read(saved(tmp_path, source) if isinstance(source, str) else source)
    assert result.notes.format == "USGS Water Data API"
    assert result.times() == ["2024-05-31 19:00", "2024-05-31 20:00", "2024-05-31 21:00"]
    assert result.values() == [2.1, 2.2, None]
    assert result.column("status")[:2] == [EVENING, EVENING | ESTIMATED]
    assert result.column("status")[2] & MISSING
    assert result.column("code") == [None, "E", "EQUIP"]


@pytest.mark.parametrize("written", [usgs_csv, usgs_geojson, lambda rows: usgs_csv(rows).replace("_", " ")])
def test_daily_means_keep_their_dates_and_their_site(tmp_path, written):
    result = read(saved(tmp_path, written(DAILY)))
    series = result.series[USGS_ID]
    assert (series.unit, series.frequency, series.statistic) == ("cfs", "DA", "MEAN")
    assert series.names == ("USGS-02286100_00060_00003", "USGS-02286100")
    assert result.times() == ["2024-06-01 00:00", "2024-06-02 00:00"]
    assert result.column("status") == [APPROVED, APPROVED | ESTIMATED]


@pytest.mark.parametrize(("code", "statistic"), [("00001", "MAX"), ("1", "MAX"), ("00021", "00021")])
def test_only_a_daily_mean_is_an_archive(tmp_path, code, statistic):
    workspace = write_station(tmp_path, archive="USGS-02286100")
    workspace.load(steady_record(), saved(tmp_path, usgs_csv([usgs_row("2021-03-02", "100", statistic_id=code)])))
    with pytest.raises(InputError, match=f"holds {statistic} values, but the archive must be a mean"):
        workspace.daily("EX", rating_set="archive")


@pytest.mark.parametrize(("parameter", "datum"), [("63158", "NGVD29"), ("63160", "NAVD88"), ("62615", "NAVD88")])
def test_a_parameter_names_its_datum(tmp_path, parameter, datum):
    path = saved(tmp_path, usgs_csv([CONTINUOUS[0] | {"parameter_code": parameter}]))
    assert read(path).column("status") == [EVENING | bits_of(datum)]
    assert f"is in {datum}" in refusal(path, datum="MSL")


def test_two_gauges_of_one_site_stay_apart(tmp_path):
    rows = [CONTINUOUS[0], CONTINUOUS[0] | {"time_series_id": "b" * 32, "value": "5"}]
    result = read(saved(tmp_path, usgs_csv(rows)))
    assert [result.values(series) for series in (USGS_ID, "b" * 32)] == [[2.1], [5]]


def test_no_value_for_want_of_flow_is_zero_in_a_flow_and_missing_in_a_stage(tmp_path):
    dry = {"value": None, "qualifier": ["ZEROFLOW"]}
    rows = [DAILY[0] | dry | {"time_series_id": "stage", "parameter_code": "00065", "unit_of_measure": "ft"}]
    result = read(saved(tmp_path, usgs_csv([*rows, DAILY[0] | dry, DAILY[1] | {"value": None}])))
    assert (result.values("stage"), result.values(USGS_ID)) == ([None], [0, None])


def test_a_time_that_has_lost_its_zone_is_asked_about(tmp_path):
    path = saved(tmp_path, usgs_csv(CONTINUOUS).replace(":00+00:00", ":00"))
    assert "--timezone UTC" in refusal(path)
    assert read(path, timezone="UTC").times()[0] == "2024-05-31 19:00"


def test_dates_that_pandas_has_made_midnights_are_still_days():
    result = read(pd.DataFrame(DAILY).astype({"time": "datetime64[ns]"}))
    assert result.series[USGS_ID].frequency == "DA"


def test_a_reply_with_no_features_has_no_readings(tmp_path):
    assert "there are no readings" in read(saved(tmp_path, usgs_geojson([]))).notices
