"""A real station's hourly record of January to August 2020, whose pumping is mostly in late May."""

import shutil

import pandas as pd
import pytest

import pumpflow

STATUS = ["ON_1", "ON_2", "ON_3"]


@pytest.fixture
def hourly(real, tmp_path):
    shutil.copytree(real / "s25b", tmp_path, dirs_exist_ok=True, copy_function=shutil.copyfile)
    for folder in (tmp_path, *(path for path in tmp_path.rglob("*") if path.is_dir())):
        folder.chmod(0o755)
    table = pd.read_csv(tmp_path / "hourly.csv", dtype=str)
    return table.set_index(pd.to_datetime(table.Time, format="%m/%d/%y %H:%M").rename(None))


def impact_of(cli, **tables):
    for name, table in tables.items():
        table.to_csv(f"{name}.csv", index=False)
    assert cli("load", *(f"{name}.csv" for name in tables), "archive_daily.csv").status == 0
    return cli("impact", "S25B", "--json").json


def test_the_whole_record_reproduces_the_archive(cli, hourly, tmp_path):
    assert cli("load", "hourly.csv", "archive_daily.csv").status == 0
    impact = cli("impact", "S25B", "--json").json
    assert (impact["verdict"], impact["days_compared"]) == ("keep", 244)
    assert abs(impact["volume_change_pct"]) < 0.01
    flows = pumpflow.Workspace(tmp_path).daily("S25B").set_index("date").flow_cfs
    archive = pd.read_csv("archive_daily.csv", parse_dates=["time"]).set_index("time").value
    assert ((flows - archive).abs() < 0.3).sum() == 244


def test_without_may_its_days_are_missing_and_there_is_no_verdict(cli, hourly):
    impact = impact_of(cli, cut=hourly[hourly.index.month != 5])
    assert impact["verdict"] == "undetermined"
    assert impact["days_skipped"] >= 31
    assert impact["missing_days"]["long_hold_without_headwater"] >= 31
    assert "a long hold of speed, with headwater unknown" in cli("impact", "S25B").out


def test_without_23_to_28_may_there_is_no_verdict(cli, hourly):
    impact = impact_of(cli, cut=hourly.drop(hourly.loc["2020-05-23":"2020-05-28"].index))
    assert impact["verdict"] == "undetermined"
    assert "of the baseline's volume" in impact["reason"]


def test_without_mays_status_series_its_days_are_missing(cli, hourly):
    status = hourly.loc[hourly.index.month != 5, ["Time", *STATUS]]
    impact = impact_of(cli, stages=hourly.drop(columns=STATUS), status=status)
    archive = pd.read_csv("archive_daily.csv")
    pumped = archive[archive.time.between("2020-04-30", "2020-05-31")]
    assert impact["verdict"] == "undetermined"
    assert impact["missing_days"] == {"speed_unknown": 32}  # The silence begins at 23:00 on 30 April.
    assert impact["volume_skipped_pct"] == pytest.approx(100 * pumped.value.sum() / archive.value.sum())
