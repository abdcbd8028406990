"""Time zones as headers, titles and comments name them."""

import re

from pumpflow.formats.times.spellings import ZONE_HOURS
from pumpflow.formats.times.zones import find_zone
from pumpflow.schemas.errors import InputError

_REGIONS = {"e": "America/New_York", "c": "America/Chicago", "m": "America/Denver", "p": "America/Los_Angeles"}
_GERMAN = {"MEZ": "UTC+1", "MESZ": "UTC+2"}  # ZRXP's
_REGION = "eastern|central|mountain|pacific"
_AREAS = "Africa|America|Antarctica|Asia|Atlantic|Australia|Canada|Etc|Europe|Indian|Pacific|US"
_FIXED = "|".join(sorted(ZONE_HOURS.keys() - {"z"}))
_OFFSET = r" ?[-+−] ?\d[\d:.]*(?<![:.])"
# These are zones, but their abbreviations are too easily shared to be applied.
_OTHERS = "[CEW]ES?T|A[CEW][SD]T|(?:A|AK|H|L|NZ)[SD]T|[BIJ]ST"
_ANYWHERE = (
    rf"(?:{_AREAS})/[a-z_]+(?:/[a-z_]+)?(?:[-+]\d+)?|[ecmp][sd]t(?: ?/ ?|\d| or )[ecmp][sd]t"
    rf"|(?:{_REGION})[ _](?:standard|daylight|prevailing|time)|(?:utc|gmt)(?:{_OFFSET})?|zulu"
)
# In a sentence, est. is an estimate and Central is a district.
_IN_PROSE = re.compile(
    rf"(?<![a-z])(?:{_ANYWHERE}|(?-i:{_FIXED.upper()}|(?!WES?T){_OTHERS})"
    rf"|(?:(?<=zone: )|(?<=zone ))(?:{_REGION}|{_FIXED}|[ecmp]t|z))(?![a-z])",
    re.IGNORECASE,
)
IN_HEADER = re.compile(
    rf"(?:(?<![a-z])|(?<=time)|(?<=stamp)|(?<=date))"
    rf"(?:{_ANYWHERE}|(?:{_FIXED})(?:{_OFFSET})?|(?:{_REGION})(?: europe\w*)?|{_OTHERS}|[ecmp]t|z"
    rf"|(?<=[(\[])(?:(?-i:[A-Z]{{2,4}}T)|{_OFFSET})(?=[)\]]))(?![a-z])",
    re.IGNORECASE,
)


def zones_in_header(text: str) -> list[str]:
    """Each as `--timezone` would name it, if it is known; otherwise as written."""
    without_format = re.sub(r"(?i)(?<=:mm|:ss) ?z+\b", "", text)
    return list(dict.fromkeys(map(_usual_name, IN_HEADER.findall(without_format))))


def zones_in_prose(text: str) -> list[str]:
    return list(dict.fromkeys(map(_usual_name, _IN_PROSE.findall(text))))


def known_zone(text: str) -> str | None:
    """A zone that a cell or a title gives, as `--timezone` would name it. None if it could mean several."""
    names = zones_in_header(text)
    name = names[0] if len(names) == 1 else _GERMAN.get(text.upper(), text.strip("()"))
    name = "UTC" if re.fullmatch(r"0(\.0)?", name) else re.sub(r"\.0$|(?<=\d:\d\d):00$", "", name)
    try:
        find_zone(name)
    except InputError:
        return None
    return None if re.fullmatch(r"(?!UTC$|[ECMP][SD]T$)[A-Za-z]+|[-+]\d{3}", name) else name  # -300 may be minutes


def _usual_name(written: str) -> str:
    text = written.lower()
    if text in ("z", "zulu", "gmt"):
        return "UTC"
    if fixed := re.fullmatch(rf"(?:{_REGION})[ _](s|d)(?:tandard|aylight)", text):
        return f"{text[0]}{fixed[1]}t".upper()
    if re.fullmatch(rf"(?:{_REGION})(?:[ _](?:time|prevailing))?|[ecmp]t|([ecmp])[sd]t.+\1[sd]t", text):
        return _REGIONS[text[0]]
    return written if "/" in text else written.upper().replace(" ", "").replace("−", "-")
