"""The meters of a real station of eight pumps. Run as a script, this prints the figures of validation.md."""

import re
import shutil
import tempfile
from itertools import combinations
from pathlib import Path

import pandas as pd
import pytest
from meter_kit import ratios_of

from pumpflow import Workspace
from pumpflow.schemas.errors import InputError

# From the data's README, by plain NumPy.
RATIOS = {"1.1": 0.989, "1.2": 1.119, "1.3": None, "1.4": 0.980, "2.1": 1.085, "2.2": 1.054, "2.3": 1.029, "2.4": 0.936}
METERS = [f"Pump flow {unit}" for unit in RATIOS]
DAYS = range(15, 23)


def hsy(real, root, days=DAYS):
    """The station, with a meter for each unit that has readings on some days of November. Also returns the readings."""
    (root / "config/stations").mkdir(parents=True)
    text = (real / "hsy/config/stations/HSY.toml").read_text()
    (root / "config/stations/HSY.toml").write_text(
        re.sub(r'speed = "Pump frequency (.*)"', r'\g<0>\nmeter = "Pump flow \1"', text)
    )
    table = pd.read_csv(real / "hsy/readings.csv", parse_dates=[0]).rename(columns={"Time stamp": "time"})
    rows = table.melt("time", var_name="series")
    rows.loc[rows.series.isin(METERS) & ~rows.time.dt.day.isin([*days, 23]), "value"] = None
    Workspace(root).load(rows, unit=dict.fromkeys(METERS, "m3/h"))
    return Workspace(root), table


def held_out(real, root, days):
    """Calibrate on five days. Return the other three's metered volume, and their interval, over their rated volume."""
    workspace, table = hsy(real, root, days)
    workspace.meters("HSY", propose="m")
    others = ~table.time.dt.day.isin([*days, 23])
    metered_acft = table.loc[others, METERS].sum().sum() / 4 / 1233.4818
    # The errors of a rating persist, so the days' intervals add up.
    found = [
        workspace.uncertainty("HSY", "m", start=f"2024-11-{day}", end=f"2024-11-{day}")[0]
        for day in DAYS
        if day not in days
    ]
    rated, lower, upper = (sum(one[key] for one in found) for key in ("volume_acft", "lower_acft", "upper_acft"))
    return metered_acft / rated, lower / rated, upper / rated


def test_the_ratios_are_those_of_plain_numpy_and_no_sound_meter_is_faulted(real, tmp_path):
    rows = hsy(real, tmp_path)[0].meters("HSY")
    assert ratios_of(rows[1:]) == pytest.approx(RATIOS, abs=0.002)
    assert (rows[2].hours, rows[2].lower, rows.findings) == (3.5, None, [])


def test_a_mean_speed_of_part_of_an_interval_says_nothing_of_the_design_speed(real, tmp_path):
    assert {finding.kind for finding in hsy(real, tmp_path)[0].check()} == {"spike", "assumed_datum"}


@pytest.mark.parametrize("days", [range(15, 20), range(18, 23)])
def test_days_that_were_held_out_lie_in_their_interval(real, tmp_path, days):
    metered, lower, upper = held_out(real, tmp_path, days)
    assert 0.75 < lower < metered < upper < 1.25


if __name__ == "__main__":
    from conftest import REAL

    results = {}
    with tempfile.TemporaryDirectory() as folder:
        for five in combinations(DAYS, 5):
            shutil.rmtree(folder := Path(folder))
            try:
                results[five] = held_out(REAL, folder, five)
            except InputError as error:
                print(five, error)
    print((table := pd.DataFrame(results, ["metered", "lower", "upper"]).T).round(3).to_string())
    print(table.describe().round(3), table.metered.between(table.lower, table.upper).sum(), "are inside", sep="\n")
