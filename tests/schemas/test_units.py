import pytest

from pumpflow.plumbing.units import quantity_of, quantity_of_declared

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
