"""The loggers and agencies whose files are recognised. A new one needs only an entry in `SOURCE_SYSTEMS`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from pumpflow.formats.tables.grid import Grid

_CAMPBELL_MARKERS = ("7999", "-7999", "INF", "-INF")
_HOBO_EVENTS = (
    r"(coupler (de|at)tached|host connect(ed)?|started|stopped|end of file|eof|(bad|good|low) batt(ery)?|"
    r"button (up|down)|(logger )?power (warn|reset)|new interval|water detect) *([(#].*)?"
)
_USGS_GAPS = ("Ice", "Eqp", "Ssn", "Bkw", "Dis", "Dry", "Fld", "Mnt", "Rat", "Pr", "Tst", "***")


@dataclass(frozen=True)
class SourceSystem:
    """How one logger's or agency's files differ from a plain table. Every pattern ignores case."""

    name: str = ""
    sign: str = ""  # a pattern that the first lines show, with commas between their cells
    options: Mapping[str, object] = field(default_factory=dict)  # those of `load`, beneath the user's
    roles: Mapping[str, str] = field(default_factory=dict)  # by a pattern for a column's whole name
    under: tuple[str, ...] = ()  # the rows under the names: units, statistics or formats
    facts: Mapping[str, str] = field(default_factory=dict)  # each by a pattern whose group finds it in the titles
    columns: str = ""  # their names, if the table has no header and no fact gives them
    series: tuple[str, ...] = ()  # the id and then the aliases of a table's only series, from its {facts}
    column_title: str = ""  # a pattern for a title that gives a column's unit, with {0}, {1} for its name's parts
    remark: str = ""  # a pattern for a part of a column's name that says nothing of its values
    period_ends: str = ""  # a pattern for the statistics that are of the time before their stamp
    sections: bool = False  # each run of # lines starts another table
    by_site: bool = False  # a column is a series at each site, and is named for both
    ungrouped: bool = False  # numbers never have a thousands separator


UNKNOWN_SYSTEM = SourceSystem()


def _zrxp(keyword: str) -> str:
    return rf"(?:#|\*[|;]) *(?-i:{keyword})(.*?)[|;]\*"


SOURCE_SYSTEMS = (
    SourceSystem(
        "Campbell TOA5",
        sign=r"\ATOA5,|^TS,RN,",
        options={"missing": _CAMPBELL_MARKERS},
        roles={"RECORD": "index", r".*_TM[xn](\(\d+\))?": "unused"},
        under=("units", "statistics"),
        period_ends="Avg|Tot|Max|Min|Std|WVc|Med",
        facts={"site": r"\ATOA5,([^,\n]*)"},
    ),
    SourceSystem(
        "Campbell TOACI1",
        sign=r"\ATOACI1,|^TMSTAMP,RECNBR,",
        options={"missing": _CAMPBELL_MARKERS},
        facts={"site": r"\ATOACI1,([^,\n]*)"},
    ),
    SourceSystem(
        "USGS RDB",
        sign=r"^agency_cd,site_no,",
        options={"missing": _USGS_GAPS, "codes": dict.fromkeys(_USGS_GAPS, "missing") | {"R": "good"}},
        roles={"agency_cd": "unused", "site_no": "station"},
        under=("formats",),
        column_title=r"#\s+{0}\s+{1}\s+(?:{2}\s+)?(.*)",
        sections=True,
        by_site=True,
    ),
    SourceSystem(
        "HOBO",
        sign=r"\APlot Title|LGR S/N|^(?:#,)?Date.?Time\b.*,(?:Host Connect(?:ed)?|End of File|EOF|Button Down)\b",
        options={"missing": ("-888.88",)},
        roles={_HOBO_EVENTS: "unused"},
        facts={"site": r"\APlot Title: *([^,\n]*)"},
        remark=r" *\((?:LGR|SEN) S/N.*| *#\d+$",
    ),
    SourceSystem(
        "AQUARIUS",
        sign=r"^# ?Time series identifier:|^ISO 8601 UTC,Timestamp|^#Data Set Export",
        options={"codes": {"-2": "missing"}},
        roles={"ISO 8601 UTC|Interpolation Type": "unused"},
        facts={"identifier": r"^# ?(?:Time series identifier:|Data Set Export -) *(.+?)(?: - .*)?$"},
        series=("{identifier}",),
    ),
    SourceSystem(
        "KiWIS",
        sign=r"^#(?:ts_id|ts_name|station_name|station_no),",
        roles={"Interpolation Type|Absolute Value": "unused"},
        facts={
            **{name: rf"^#{name},(.*)" for name in ("ts_id", "station_name", "parametertype_name")},
            "frequency": r"^#ts_name,.*?\b(daily|day)(?:\b|m|t)",
            "statistic": r"^#ts_name,.*?\b(?:daily|day)\W?(mean|max|min|total)",
        },
        series=("{ts_id}", "{station_name}_{parametertype_name}", "{station_name}"),
        sections=True,
        ungrouped=True,
    ),
    SourceSystem(
        "ZRXP",
        sign=r"^#.*(?:ZRXPVERSION|(?:SANR|REXCHANGE|RINVAL).*[|;]\*)",
        options={"missing": ("-777",)},
        roles={"(primary_)?status": "quality", "interpolation_type|system_status|attributes": "unused"},
        facts={
            **{keyword: _zrxp(keyword) for keyword in ("REXCHANGE", "SANR", "SNAME", "CNAME")},
            "zone": _zrxp("TZ"),
            "unit": _zrxp("CUNIT"),
            "missing": _zrxp("RINVAL"),
            "frequency": _zrxp("RTIMELVL"),
            "statistic": _zrxp("RTYPE"),
            "columns": r"LAYOUT\((.*?)\)",
        },
        columns="timestamp,value,status,remark",
        series=("{REXCHANGE}", "{SANR}_{CNAME}", "{SNAME}_{CNAME}"),
        sections=True,
        ungrouped=True,
    ),
    SourceSystem(
        "NOAA CO-OPS",
        sign=r"\ADate Time,Water Level,Sigma,",
        options={"codes": {"v": "approved"}},
        roles={"Water Level": "value", r"Sigma|O\b.*": "unused", "[IFRL]": "doubt"},
    ),
    SourceSystem(
        "HEC-DSS table",
        sign=r"^Type,.*\b(?:INST-VAL|PER-AVER)\b",
        roles={"Type": "index", "INST-VAL|PER-AVER": "value"},
    ),
    SourceSystem(
        "CDEC",
        sign=r"\ATitle: .*\n\d+,\w+,'",
        facts={"zone": r"^\d+,(\w+),'", "unit": r"^\d+,\w+,'.*\((.*)\)'"},
        columns="date,time,value",
    ),
)


def identify_system(grid: Grid) -> SourceSystem:
    """Return the logger or agency whose signature matches a table's first lines, or `UNKNOWN_SYSTEM`."""
    top = "\n".join(",".join(row.cells)[:2000] for row in grid.top)
    signs = (known for known in SOURCE_SYSTEMS if re.search(known.sign, top, re.IGNORECASE | re.MULTILINE))
    return next(signs, UNKNOWN_SYSTEM)
