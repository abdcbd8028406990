"""The loggers and agencies whose files are recognised. A new one needs only an entry in `SOURCE_SYSTEMS`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from pumpflow.formats.tables.grid import Grid


class Processing(NamedTuple):
    """What a maker's word for the processing of a series says of its values."""

    statistic: str | None = None
    stamp: Literal["start", "end"] | None = None  # of the period that each value is of
    frequency: str | None = None


_CAMPBELL_MARKERS = ("7999", "-7999", "INF", "+INF", "-INF", "2147483647", "-2147483648", "2.147484e9", "-2.147484e9")
_CAMPBELL_PROCESSING = {
    rf"(.*_)?({word})(\(\d+\))?": Processing(statistic, "end")
    for word, statistic in {"Avg": "MEAN", "Tot": "SUM", "Max": "MAX", "Min": "MIN", "Std|Med|WVc|WVT": None}.items()
}
# The hundreds give the statistic, and the last digit the stamp. A 103, like a pump's rate, holds from its stamp.
_KISTERS_STATISTICS = {"4": "MIN", "5": "MAX", "6": "MEAN", "7": "SUM"}
_KISTERS_PROCESSING = {
    **{f"{kind}03": Processing(statistic, "start") for kind, statistic in _KISTERS_STATISTICS.items()},
    **{f"{kind}04": Processing(statistic, "end") for kind, statistic in _KISTERS_STATISTICS.items()},
    "[123]04": Processing(None, "end"),
    "205": Processing("SUM", "start"),
    "206": Processing("SUM", "end"),
}
USGS_STATISTICS = {"00001": "MAX", "00002": "MIN", "00003": "MEAN", "00006": "SUM", "00008": "MEDIAN", "00011": "INST"}
_USGS_PROCESSING = {
    **{rf"(.*_\d{{5}}_)?{code}": Processing(name, frequency="DA") for code, name in USGS_STATISTICS.items()},
    r"(.*_\d{5}_)?\d{5}": Processing("OTHER", frequency="DA"),  # such as the higher high tide, or the value at noon
}
_ZRXP_KEYWORDS = {"zone": "TZ", "unit": "CUNIT", "missing": "RINVAL", "frequency": "RTIMELVL", "statistic": "RTYPE"}
_ZRXP_KEYWORDS |= {keyword: keyword for keyword in ("REXCHANGE", "SANR", "SNAME", "CNAME")}
_HOBO_EVENTS = (
    r"(coupler (de|at)tached|host connect(ed)?|started|stopped|end of file|eof|(bad|good|low) batt(ery)?|"
    r"button (up|down)|(logger )?power (warn|reset)|new interval|water detect) *([(#].*)?"
)
_DSS_TYPES = "INST-VAL|PER-AVER"
_USGS_GAPS = ("Ice", "Eqp", "Ssn", "Bkw", "Dis", "Dry", "Fld", "Mnt", "Rat", "Pr", "Tst", "***")
_USGS_CODES = dict.fromkeys(_USGS_GAPS, "missing") | {"ZFl": "good"}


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
    # By a pattern for the cell or the fact `processing`, the column's statistic, or else the column's name.
    processing: Mapping[str, Processing] = field(default_factory=dict)
    code_words: Mapping[str, str] = field(default_factory=dict)  # for codes that would be mistaken for qualities
    zero_flow: str = ""  # a word in place of a value, or beside an empty one: 0 in a flow, and else missing
    true_is_negative: bool = False  # a column of nothing but 0 and -1, with no unit, is a Boolean
    sections: bool = False  # each run of # lines starts another table
    by_site: bool = False  # a column is a series at each site, and is named for both
    ungrouped: bool = False  # numbers never have a thousands separator


UNKNOWN_SYSTEM = SourceSystem()


# LoggerNet's manual, appendix B. The CR5000's, 2.4: a record is stamped when it is stored, and a name ends in its
# processing. The CR3000's, table 115: how True, NAN and INF are stored.
_CAMPBELL = SourceSystem(
    options={"missing": _CAMPBELL_MARKERS},
    roles={"RECORD": "index", r".*_TM[xn](\(\d+\))?": "unused"},
    facts={"site": r"\ATOA(?:5|CI1),([^,\n]*)"},
    processing=_CAMPBELL_PROCESSING,
    true_is_negative=True,
)

SOURCE_SYSTEMS = (
    replace(_CAMPBELL, name="Campbell TOA5", sign=r"\ATOA5,|^TS,RN,", under=("units", "statistics")),
    replace(_CAMPBELL, name="Campbell TOACI1", sign=r"\ATOACI1,|^TMSTAMP,RECNBR,"),
    # NWISWeb's help on codes, "Instantaneous and Daily Value Status Codes". A daily column's name has its statistic.
    SourceSystem(
        "USGS RDB",
        sign=r"^agency_cd,site_no,",
        options={"missing": _USGS_GAPS, "codes": _USGS_CODES | {"R": "good"}},
        roles={"agency_cd": "unused", "site_no": "station"},
        under=("formats",),
        column_title=r"#\s+{0}\s+{1}\s+(?:{2}\s+)?(.*)",
        sections=True,
        by_site=True,
        processing=_USGS_PROCESSING,
        zero_flow="ZFl",
    ),
    # USGS Ohio's "Flags and Remarks in Unit-Data Retrievals", and the titles that USGS's aq2rdb writes.
    # That the qualities W and R are Working and In Review is inferred.
    SourceSystem(
        "USGS ADAPS",
        sign=r"^DATE(TIME)?,(.*,)?VALUE,PRECISION,REMARK,",
        options={"codes": _USGS_CODES | {"W": "provisional", "R": "provisional"}},
        roles={"REMARK": "code", "PRECISION|FLAGS|TYPE": "unused"},
        under=("formats",),
        facts={
            "unit": r'//PARAMETER LNAME=.*, *((?:cubic )?(?:feet|meters)(?: per second)?)"',
            "processing": r'//STATISTIC CODE="?(\d+)',
        },
        processing=_USGS_PROCESSING,
        code_words={"A": "Ice", "B": "Bkw", "R": "Rat", "X": "M"},
    ),
    # Inferred from exports. Onset's UX120 manual has a logged statistic end at its stamp, but HOBOware's filters seem
    # to give their series the same names, so no stamp is moved.
    SourceSystem(
        "HOBO",
        sign=r"\APlot Title|LGR S/N|^(?:#,)?Date.?Time\b.*,(?:Host Connect(?:ed)?|End of File|EOF|Button Down)\b",
        options={"missing": ("-888.88",)},
        roles={_HOBO_EVENTS: "unused"},
        facts={"site": r"\APlot Title: *([^,\n]*)"},
        remark=r" *\((?:LGR|SEN) S/N.*| *#\d+$",
        processing={"Avg:.*": Processing("MEAN"), "Max:.*": Processing("MAX"), "Min:.*": Processing("MIN")},
    ),
    # The interpolation types are those of Aquatic Informatics' wiki on its ProvisioningTool. The rest is inferred.
    SourceSystem(
        "AQUARIUS",
        sign=r"^# ?Time series identifier:|^ISO 8601 UTC,Timestamp|^#Data Set Export",
        options={"codes": {"-2": "missing"}},
        roles={"ISO 8601 UTC": "unused", "Interpolation Type": "processing"},
        facts={
            "identifier": r"^# ?(?:Time series identifier:|Data Set Export -) *(.+?)(?: - .*)?$",
            "processing": r"^# ?Interpolation type: *(.*)",
        },
        series=("{identifier}",),
        processing={r"Prec.*Tot.*": Processing("SUM", "end"), r"Prec.*": Processing(None, "end")},
    ),
    # Kisters' interpolation types, as the Bureau of Meteorology and the Open Water Foundation's KiWIS plugin list them.
    SourceSystem(
        "KiWIS",
        sign=r"^#(?:ts_id|ts_name|station_name|station_no),",
        roles={"Interpolation Type": "processing", "Absolute Value": "unused"},
        facts={
            **{name: rf"^#{name},(.*)" for name in ("ts_id", "station_name", "parametertype_name")},
            "frequency": r"^#ts_name,.*?\b(daily|day)(?:\b|m|t)",
            "statistic": r"^#ts_name,.*?\b(?:daily|day)\W?(mean|max|min|total)",
        },
        series=("{ts_id}", "{station_name}_{parametertype_name}", "{station_name}"),
        processing=_KISTERS_PROCESSING,
        sections=True,
        ungrouped=True,
    ),
    # Kisters' "Data Exchange Format ZRXP", as the BlueM wiki sums it up.
    SourceSystem(
        "ZRXP",
        sign=r"^#.*(?:ZRXPVERSION|(?:SANR|REXCHANGE|RINVAL).*[|;]\*)",
        options={"missing": ("-777",)},
        roles={"(primary_)?status": "quality", "interpolation_type": "processing", "system_.*|attributes": "unused"},
        facts={
            **{kind: rf"(?:#|\*[|;]) *(?-i:{keyword})(.*?)[|;]\*" for kind, keyword in _ZRXP_KEYWORDS.items()},
            "columns": r"LAYOUT\((.*?)\)",
        },
        columns="timestamp,value,status,remark",
        series=("{REXCHANGE}", "{SANR}_{CNAME}", "{SNAME}_{CNAME}"),
        processing=_KISTERS_PROCESSING,
        sections=True,
        ungrouped=True,
    ),
    # NOAA's "Data API Response Help".
    SourceSystem(
        "NOAA CO-OPS",
        sign=r"\ADate Time,Water Level,Sigma,",
        options={"codes": {"v": "approved"}},
        roles={"Water Level": "value", "Sigma|O": "unused", "O or I.*": "inferred", "[IFRLT]": "doubt"},
    ),
    SourceSystem("HEC-DSS table", sign=rf"^Type,.*\b({_DSS_TYPES})\b", roles={"Type": "index", _DSS_TYPES: "value"}),
    SourceSystem(
        "CDEC",
        sign=r"\ATitle: .*\n\d+,\w+,'",
        facts={"zone": r"^\d+,(\w+),'", "unit": r"^\d+,\w+,'.*\((.*)\)'"},
        columns="date,time,value",
    ),
    SourceSystem("RDB", sign=r"^\d*[sdn](,\d+[sdn])+$", under=("formats",)),
)


def identify_system(grid: Grid) -> SourceSystem:
    """Return the logger or agency whose signature matches a table's first lines, or `UNKNOWN_SYSTEM`."""
    top = "\n".join(",".join(row.cells)[:2000] for row in grid.top)
    signs = (known for known in SOURCE_SYSTEMS if re.search(known.sign, top, re.IGNORECASE | re.MULTILINE))
    return next(signs, UNKNOWN_SYSTEM)
