"""A unit or datum in a column's name is applied, or the load stops and says how to give it."""

import pytest
from reading_kit import TWO_FEET_IN_M, one_reading, read, refusal, table, values_by_series

from pumpflow.schemas.status import NAVD88


@pytest.mark.parametrize(
    ("header", "feet"),
    [("Stage (ftNAVD88)", 3.048), ("Stage_ftNAVD88", 3.048), ("Stage (mNAVD88)", 10), ("Stage_NAVD88m", 10)],
)
def test_a_datum_may_be_run_together_with_its_unit(tmp_path, header, feet):
    result = read(one_reading(tmp_path, value_header=header), series="HW")
    assert (result.values(), result.column("status")) == ([pytest.approx(feet)], [NAVD88])


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        *((heading, "datum") for heading in ("Stage (m MSL)", "Water level (meters above sea level)", "HW_ft_MSL")),
        *(
            (heading, "multiplier")
            for heading in ("Flow (1000 gpm)", "Flow (cfs x 100)", "Flow_1000_gpm", "Q (1,000gpm)")
        ),
        *((heading, "other words") for heading in ("Stage (m, hourly mean)", "HW_m_avg")),
    ],
)
def test_a_header_that_says_more_than_is_applied_is_refused(tmp_path, header, cause):
    message = refusal(one_reading(tmp_path, value_header=header), series="HW")
    assert f'line 1: "{header}"' in message
    assert cause in message


@pytest.mark.parametrize("header", ["Pump 10 (rpm)", "S_100_cfs", "Flow (daily mean, cfs)", "S13_M_2", "Well 1000"])
def test_a_name_is_not_taken_for_a_multiplier_or_a_unit(tmp_path, header):
    assert read(one_reading(tmp_path, value_header=header)).values() == [3.048]


@pytest.mark.parametrize(
    ("header", "row", "value", "unit"),
    [
        ("Tag,time,Value,EngUnits", "A,@,0.6096,m", 2, "ft"),
        ("Tag,time,Value,Einheit", "A,@,60.96,cm", 2, "ft"),
        ("time,A (inches)", "@,24", 2, "ft"),
        ("time,A (ac-ft/day)", "@,1.983471", 1, "cfs"),  # a cfs-day is 86,400 / 43,560 acre-feet
        ("time,A (ac-ft)", "@,7", 7, "ac-ft"),
        ("time,A (kPa)", "@,7", 7, "kPa"),
        ("time,A_psi", "@,7", 7, "psi"),
        ("time,A (in NAVD88)", "@,7", 7, None),
        ("time,A (in feet)", "@,7", 7, "ft"),
        ("time,flow_in", "@,7", 7, None),
    ],
)
def test_a_unit_is_converted_or_kept(tmp_path, header, row, value, unit):
    result = read(table(tmp_path, header, row))
    assert (result.values(), [series.unit for series in result.series.values()]) == ([pytest.approx(value)], [unit])


@pytest.mark.parametrize(
    "name", ["K7_H..m.", "Level.m.NAVD88", "Level/m", "Level (Mtrs)", "Level (m) (7007)", "Stage..m.NAVD88."]
)
def test_a_unit_inside_a_name_is_applied(tmp_path, name):
    result = read(table(tmp_path, f"time,{name}", f"@,{TWO_FEET_IN_M}"))
    assert result.values() == pytest.approx([2.0])
    assert result.column("status") == [NAVD88 if "NAVD88" in name else 0]


@pytest.mark.parametrize("name", ["S13_M", "K7.PV", "Flow.Rate", "Level-in", "EC_uS/cm", "Level.Max", "Stage..ft."])
def test_other_names_convert_nothing(tmp_path, name):
    assert values_by_series(table(tmp_path, f"time,{name}", "@,2.5")) == {name: [2.5]}


@pytest.mark.parametrize("name", ["LevelM", "K7_STAGE_M", "HW_m_avg", "Level..m.MSL."])
def test_the_cure_for_an_unclear_unit_converts_only_that_column(tmp_path, name):
    path = table(tmp_path, f"time,{name},Battery", f"@,{TWO_FEET_IN_M},12.5")
    assert f"--unit {name}=m" in refusal(path)
    assert values_by_series(path, unit=f"{name}=m") == {name: pytest.approx([2.0]), "Battery": [12.5]}
