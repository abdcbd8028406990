import pytest

from pumpflow.plumbing.unit_systems import OutputUnits, in_feet, in_metres, with_our_keys
from pumpflow.plumbing.units import UNITS, quantity_of, quantity_of_declared
from pumpflow.schemas.model import Model

SPELLINGS = {
    "length": ["ft", "in", "Inches", "in.", "Metres"],
    "volume": ["ac-ft", "acre-feet", "AF", "m³", "Gallons"],
    "flow": ["cfs", "ac-ft/day", "acre feet per day", "m^3/s", "m3 s-1", "L/min"],
    "velocity": ["m/s", "ft/sec", "feet per second", "MPH", "km/h"],
    "pressure": ["kPa", "PSI", "in Hg", "cmH2O"],
    "temperature": ["Deg C", "°F", "ºC", "℃", "degrees Celsius", "deg_F"],
    "voltage": ["Volts", "V", "mV"],
    "current": ["Amps", "amperes", "mA"],
    "frequency": ["Hz", "rpm", "rev/min", "1/min"],
    "percent": ["%", "Percent", "per cent"],
    "conductance": ["µS/cm"],
    None: ["", "widgets", "1", "2", "A", "C", "ms", "north", "upper", "avg", "on/off", "NGVD29"],
}


@pytest.mark.parametrize(("quantity", "units"), SPELLINGS.items())
def test_a_unit_is_known_however_it_is_spelled(quantity, units):
    assert {unit: quantity_of(unit) for unit in units} == dict.fromkeys(units, quantity)


def test_a_letter_is_a_unit_only_where_one_is_declared():
    assert (quantity_of_declared("A"), quantity_of_declared("C")) == ("current", "temperature")


@pytest.mark.parametrize(
    ("name", "units", "converted_name", "factor"),
    [
        ("head_ft", "si", "head_m", 0.3048),
        ("slope_cfs_per_ft", "si", "slope_m3s_per_m", 0.09290304),
        ("slope_cfs_per_ft", "mgd", "slope_mgd_per_ft", 0.646317),
        ("change_pct_per_ft", "si", "change_pct_per_m", 3.280840),
        ("rate_ft_per_hour", "si", "rate_m_per_hour", 0.3048),
        ("loss_ft_per_cfs2", "si", "loss_m_per_m3s2", 380.1239),
        ("area_ft2", "si", "area_m2", 0.09290304),
        ("volume_acft_per_day", "mgd", "volume_mg_per_day", 0.3258514),
        ("gaugings_per_band", "si", "gaugings_per_band", 1),
        ("ft_gauge", "si", "ft_gauge", 1),
        ("logged_in", "si", "logged_in", 1),
        ("{HW}_ft", "si", "{HW}_m", 0.3048),
    ],
)
def test_a_field_is_converted_by_its_whole_unit(name, units, converted_name, factor):
    chosen, expected = OutputUnits(units), {converted_name: pytest.approx(factor, rel=1e-6)}
    assert chosen.renamed(chosen.converted({name: 1.0})) == expected
    assert chosen.row({name: 1.0}) == expected


def test_a_config_key_is_converted_by_its_whole_unit():
    class Weir(Model):
        slope_cfs_per_ft: float
        bore_in: float
        crest_ft: float = 2.0

    keys = with_our_keys({"slope_m3s_per_m": 0.09290304, "bore_mm": 254}, metric=True, shown="weir.toml")
    weir = in_feet(Weir(**keys))
    assert weir.model_dump() == pytest.approx({"slope_cfs_per_ft": 1, "bore_in": 10, "crest_ft": 2})
    assert in_metres(weir).slope_cfs_per_ft == pytest.approx(0.09290304)


def test_each_unit_agrees_with_its_inverse():
    assert [unit.size * unit.per_base for unit in UNITS.values()] == pytest.approx([1] * len(UNITS), rel=1e-15)
