"""The role of each column, such as time, value or quality, as its name says.

A column's first cells can confirm or rule out what its name says. If they look like units, datums or zones under a name
that does not say so, the column is only a hint, and is not read.
"""

import re
from collections.abc import Callable, Sequence

from pumpflow.formats.headers.body import header_key
from pumpflow.formats.headers.written_units import named_statistic, parse_unit, split_header
from pumpflow.formats.tables.numbers import is_number, is_value
from pumpflow.formats.times.spellings import is_time
from pumpflow.formats.times.zones import ZONE_IN_HEADER
from pumpflow.schemas.codes import Codebook, Mark

_SYNONYMS = {
    "stamp": "datetime timestamp dateandtime datetimestamp timedate dt when readingtime observationtime tmstamp "
    "tstamp timestring",
    "date": "date day dailydate readingdate observationdate sampledate",
    "clock": "time timeofday clock hour hr hhmm time24 militarytime",
    "half": "ampm amorpm meridiem",
    "zone": "tz tzcd zone timezone utcoffset timedatum timezonecode",
    "dbkey": "dbkey timeseriesid",
    "series": "series seriesid seriesname timeseries name id key tag tagname tagid tagpath varname sensor "
    "gauge gage point channel",
    "source": "sourcetimeseries source sourceseries",
    "station": "station stationid stationname site siteid sitename location structure",
    "value": "value values datavalue varvalue val reading result measurement observation",
    "code": "code codes qualifier qualifiers qualifer qual flag flags datacode dataflag qualifiercode",
    "quality": "quality qualitycode qualityflag qualitydetail dataquality qa qc qaqc approval approvalstatus "
    "approvallevel gradecode dataintegrity",
    "opc": "opcquality opcqualitycode",
    "good": "good isgood valid isvalid validity",
    "bad": "bad isbad invalid",
    "doubt": "questionable substituted estimated isestimated suspect",
    "datum": "datum verticaldatum",
    "unit": "unit units uom unitofmeasure engunits engunit engineeringunits unitsabbreviation unitcode unitname "
    "einheit eenheid unité unidad",
    "quantity": "parameter variable type datatype",
    "frequency": "frequency freq fq",
    "statistic": "stat statistic statistictype",
    "aside": "revisiondate remark remarks note notes comment comments description operator agency annotated "
    "initials by readby enteredby checkedby observer technician bemerkung opmerking remarque observaciones",
    "index": "index row rownumber no level0 recnbr recno recordnumber recordid rowid objectid",
}
_ROLES = {word: role for role, words in _SYNONYMS.items() for word in words.split()}
TIME_ROLES = ("stamp", "date", "clock")
NAME_ROLES = ("dbkey", "series", "source", "station")
DECLARING_ROLES = ("unit", "datum", "quantity", "frequency", "statistic")
YES_OR_NO_ROLES = ("good", "bad", "doubt")
MARK_ROLES = ("code", "quality", "opc", "inferred", *YES_OR_NO_ROLES)

YES_OR_NO = dict.fromkeys(("true", "t", "yes", "y", "1", "-1"), True)
YES_OR_NO |= dict.fromkeys(("false", "f", "no", "n", "0"), False)
AM_OR_PM = re.compile(r"[ap]\.?m\.?", re.IGNORECASE)
_TIME_REMARK = re.compile(rf"[(\[].*[)\]]|{ZONE_IN_HEADER.pattern}|local", re.IGNORECASE)
_ZONE = re.compile(r"[ECMP][SD]T|UTC|GMT|(UTC|GMT)?[-+]\d\d:\d\d|(America|US)/\w+|[\w. ]+ (Standard|Daylight) Time")
# As in Level unit, lev_tz_cd and wwTimeZone.
_ENDS_IN_A_ROLE = re.compile(r"(?:(?P<zone>tz|zone|timedatum)|(?P<unit>units?|uom)|(?P<datum>datum))(?:cd|code|name)?$")
_FRACTION = re.compile(r"[.,]\d*[1-9]")
# Beside a column named value, these can only be about it. Elsewhere Status may be a pump's.
_ABOUT_THE_VALUE = re.compile(r"qual|flag|valid|^(?:data|value|tag|point|reading)?(?:stat(?:us|e)|grade)(?:code)?$")
_OF_A_RUN = re.compile(
    r"(?P<start>start(ed)?|on|from|begin)|(?P<stop>stop(ped)?|off|to|until|end(ed)?|finish|shutdown)"
    r"|(?P<duration>duration|(run(ning)?|total)?(hours|hrs|minutes)(run)?|run)"
)
_PLAIN_CODES = Codebook({})


def role_of(name: str) -> str | None:
    """Return the role that a column's name alone suggests, if any."""
    if re.fullmatch(r"#|unnamed: ?\d+", name, re.IGNORECASE):
        return "index"
    if (role := _ROLES.get(header_key(_TIME_REMARK.sub("", name)))) in TIME_ROLES:
        return role
    stem, unit = split_header(name)
    if _ROLES.get(header_key(stem).removesuffix(header_key(unit.written + (unit.datum or "")))) == "value":
        return "value"
    return "value" if role == "value" else _ROLES.get(header_key(name))


def run_role_of(name: str) -> str | None:
    """Return "start", "stop" or "duration" if a column's name may mean that of a run, as `P1 Time On (EST)` does."""
    key = header_key(re.split(r"[(\[]", ZONE_IN_HEADER.sub("", name))[0])
    match = _OF_A_RUN.fullmatch(re.sub(r"time(stamp)?|date|pump|engine|motor|unit|^\w?\d+|\d|at$", "", key))
    return match and match.lastgroup


def roles_of(names: Sequence[str], samples: Sequence[Sequence[str]]) -> list[str | None]:
    """Return each column's role, from its name and its `samples`, which are its first cells that are not blank."""
    roles = [_confirm_role(role_of(name), cells) for name, cells in zip(names, samples, strict=True)]
    has_value = "value" in roles
    measured = sum(role is None and any(map(is_number, cells)) for role, cells in zip(roles, samples, strict=True))
    for column, (name, cells) in enumerate(zip(names, samples, strict=True)):
        if roles[column] is None and has_value and is_named_for_qualities(name):
            roles[column] = "quality"
        elif roles[column] is None:
            roles[column] = _role_of_labels(name, cells, is_one_series=has_value or measured < 2)
    return roles


def _confirm_role(role: str | None, cells: Sequence[str]) -> str | None:
    """Return the role that a column's name suggests, or None if its cells do not fit that role.

    For example, a column named Gauge or Channel that holds measurements does not hold the names of series.
    """
    if role == "statistic":  # a column named Stat may as well hold a pump's status
        return role if any(map(named_statistic, cells)) else None
    if role in YES_OR_NO_ROLES:
        return role if all(cell.lower() in YES_OR_NO for cell in cells) else None
    if role == "datum" and mostly(is_time, cells):  # the German and Dutch for date
        return None
    if role == "unit" and cells and all(cell.isdecimal() for cell in cells):  # a pump's number
        return None
    if role not in ("series", "source", "station", "quantity", "frequency") or not all(map(is_value, cells)):
        return role
    return None if has_fractions(cells) else role


def _role_of_labels(name: str, cells: Sequence[str], is_one_series: bool) -> str | None:
    """Return the role of a column that holds units, datums, zones or AM and PM, or None for any other column."""
    is_named = bool(name) and not name.isdecimal()
    if mostly(AM_OR_PM.fullmatch, cells):
        return "hint" if is_named else "half"
    if not mostly(lambda cell: parse_unit(cell).is_known or _ZONE.fullmatch(cell), cells):
        return None
    if ending := _ENDS_IN_A_ROLE.search(header_key(name)):  # among several series, "HW unit" is not the whole row's
        return ending.lastgroup if is_one_series or ending["zone"] else "hint"
    are_initials = is_named and all(len(cell) == 2 and cell.isupper() for cell in cells)
    return None if are_initials or mostly("M".__eq__, cells) else "hint"  # a capital M is a missing value


def hinted_by(cell: str) -> set[str]:
    """Return which of a unit to convert, a datum and a zone a cell may be."""
    unit = parse_unit(cell)
    found = {"unit": unit.factor != 1, "datum": unit.datum, "zone": _ZONE.fullmatch(cell)}
    return set(filter(found.get, found))


def is_named_for_qualities(name: str) -> bool:
    return bool(_ABOUT_THE_VALUE.search(header_key(name)))


def holds_qualities(cells: Sequence[str]) -> bool:
    """Return whether most cells are quality words such as Good. Words that all stand in for numbers do not count."""
    words = [cell for cell in cells if len(cell) > 1 and not _PLAIN_CODES.meaning(Mark(cell, False)).unknown]
    return len(words) * 2 > len(cells) and not all(map(is_value, words))


def has_fractions(cells: Sequence[str]) -> bool:
    """Return whether any cell is a number with a fraction, which makes it a measurement, not a name or code."""
    return any(_FRACTION.search(cell) and is_value(cell) for cell in cells)


def mostly(test: Callable[[str], object], cells: Sequence[str]) -> bool:
    """Return whether more than half of the cells pass a test."""
    return len(list(filter(test, cells))) * 2 > len(cells)
