"""The role of each column, such as time, value or quality, as told from its name and its first cells."""

import re
from collections.abc import Callable, Sequence

from pumpflow.formats.headers.body import header_key
from pumpflow.formats.headers.written_units import datums_named, named_statistic, parse_unit, split_header
from pumpflow.formats.tables.numbers import is_value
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
    "unit": "unit units uom unitofmeasure engunits engunit engineeringunits unitsabbreviation unitcode unitname",
    "quantity": "parameter variable type datatype",
    "frequency": "frequency freq fq",
    "statistic": "stat statistic statistictype",
    "aside": "revisiondate remark remarks note notes comment comments description operator agency annotated",
    "index": "index row rownumber no level0 recnbr recno recordnumber recordid rowid objectid",
}
_ROLES = {word: role for role, words in _SYNONYMS.items() for word in words.split()}
TIME_ROLES = ("stamp", "date", "clock")
NAME_ROLES = ("dbkey", "series", "source", "station")
DECLARING_ROLES = ("unit", "datum", "quantity", "frequency", "statistic")
YES_OR_NO_ROLES = ("good", "bad", "doubt")
MARK_ROLES = ("code", "quality", "opc", "inferred", *YES_OR_NO_ROLES)

YES_OR_NO = dict.fromkeys(("true", "t", "yes", "y", "1", "-1"), True) | dict.fromkeys(
    ("false", "f", "no", "n", "0"), False
)
_AM_OR_PM = re.compile(r"[ap]\.?m\.?", re.IGNORECASE)
_TIME_REMARK = re.compile(rf"[(\[].*[)\]]|{ZONE_IN_HEADER.pattern}|local", re.IGNORECASE)
_ZONE = re.compile(r"[ECMP][SD]T|(UTC|GMT)?([-+]\d\d:\d\d)?|(America|US)/\w+|[\w. ]+ (Standard|Daylight) Time")
_FRACTION = re.compile(r"[.,]\d*[1-9]")
# Beside a column named value, these can only be about it. Elsewhere Status may be a pump's.
_ABOUT_THE_VALUE = re.compile(r"qual|flag|valid|^(?:data|value|tag|point|reading)?(?:stat(?:us|e)|grade)(?:code)?$")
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


def roles_of(names: Sequence[str], samples: Sequence[Sequence[str]]) -> list[str | None]:
    """Return each column's role, from its name and its `samples`, which are its first cells that are not blank."""
    roles = [_confirm_role(role_of(name), cells) for name, cells in zip(names, samples, strict=True)]
    has_value = "value" in roles
    for column, (name, cells) in enumerate(zip(names, samples, strict=True)):
        if roles[column] is None and has_value and _ABOUT_THE_VALUE.search(header_key(name)):
            roles[column] = "quality"
        elif roles[column] is None and (role := _role_from_cells(cells)) not in roles:
            roles[column] = role
    return roles


def _confirm_role(role: str | None, cells: Sequence[str]) -> str | None:
    """Return the role that a column's name suggests, or None if its cells do not fit that role.

    For example, a column named Gauge or Channel that holds measurements does not hold the names of series.
    """
    if role == "statistic":  # a column named Stat may as well hold a pump's status
        return role if any(map(named_statistic, cells)) else None
    if role in YES_OR_NO_ROLES:
        return role if all(cell.lower() in YES_OR_NO for cell in cells) else None
    if role == "unit" and cells and all(cell.isdecimal() for cell in cells):  # a pump's number
        return None
    if role not in ("series", "source", "station", "quantity", "frequency") or not all(map(is_value, cells)):
        return role
    return None if has_fractions(cells) else role


def _role_from_cells(cells: Sequence[str]) -> str | None:
    """Return the role of a column whose cells are units, datums, zones or AM and PM, whatever its name."""
    if mostly(_AM_OR_PM.fullmatch, cells):
        return "half"
    if set(cells) == {"m"}:  # a capital is a missing value
        return "unit"
    if not cells or any(map(is_value, cells)) or any(map(is_time, cells)):
        return None
    if all(datums_named(cell) and not parse_unit(cell).name for cell in cells):
        return "datum"
    if mostly(lambda cell: parse_unit(cell).is_known, cells):
        return "unit"
    return "zone" if all(map(_ZONE.fullmatch, cells)) else None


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
