"""A synthetic record, written as each source system would write it. None of this shares code with the readers."""

import json
from dataclasses import dataclass
from datetime import datetime, timedelta

FOOT_M = 0.3048
HOUR = timedelta(hours=1)


@dataclass
class Record:
    """Stages on the workspace's clock, which is UTC-5. A value is in `unit`, or None if it is missing."""

    times: list[datetime]
    values: dict[str, list[float | None]]
    unit: str  # m or ft
    zone_hours: int

    def rows(self, missing, *names):
        """Each time in the file's own zone, and the text of the series' values."""
        for row, time in enumerate(self.times):
            cells = (self.values[name][row] for name in names or self.values)
            yield time + (self.zone_hours + 5) * HOUR, [missing if cell is None else f"{cell:.3f}" for cell in cells]

    def in_feet(self):
        factor = FOOT_M if self.unit == "m" else 1
        return [
            [(time, value and round(value / factor, 6)) for time, value in zip(self.times, values, strict=True)]
            for values in self.values.values()
        ]

    @property
    def offset(self):
        return f"{self.zone_hours:+03}:00"

    @property
    def unit_word(self):
        return {"m": "meters", "ft": "feet"}[self.unit]


def random_record(rng, most_series=3):
    """It spans a 13th, which settles the order of day and month."""
    start = datetime(rng.randrange(1995, 2025), rng.choice([1, 2, 5, 7, 12]), 12, rng.randrange(24))
    step = timedelta(minutes=rng.choice([180, 345, 360]))
    times = [start + row * step for row in range(rng.randrange(20, 70))]
    names = [f"S{rng.randrange(1, 99)}_{letter}" for letter in "HTU"[: rng.randint(1, most_series)]]
    values = {name: [None if rng.random() < 0.1 else rng.randrange(-900, 9000) / 1000 for _ in times] for name in names}
    return Record(times, values, rng.choice(["m", "ft"]), rng.choice([-5, -4, -8, 0, 1]))


def _quoted(cells):
    return ",".join(f'"{cell}"' for cell in cells)


def toa5(record, rng):
    names, count = list(record.values), len(record.values)
    head = [["TOA5", "K7", "CR1000", "1", "Std.32", "CPU:k7.CR1", "42", "Min15"], ["TIMESTAMP", "RECORD", *names]]
    head += [["TS", "RN", *[record.unit_word] * count], ["", "", *["Smp"] * count]]
    rows = record.rows(rng.choice(['"NAN"', "-7999", "7999", '"-INF"']))
    body = (f'"{time}",{row},{",".join(cells)}' for row, (time, cells) in enumerate(rows))
    return [*map(_quoted, head), *body], {"timezone": f"UTC{record.offset}"}


def toaci1(record, rng):
    head = [["TOACI1", "K7", "Hourly"], ["TMSTAMP", "RECNBR", *record.values]]
    body = (f'"{time}",{row},{",".join(cells)}' for row, (time, cells) in enumerate(record.rows("-7999")))
    return [*map(_quoted, head), *body], {"timezone": f"UTC{record.offset}", "unit": record.unit}


def rdb(record, rng):
    """A site a series, each with its own comments and header."""
    zone, lines = {-5: "EST", -4: "EDT", -8: "PST", 0: "UTC", 1: "+01:00"}[record.zone_hours], ["# Synthetic"]
    for number, name in enumerate(record.values, 70001):
        lines += ["#", "#    TS_ID   Parameter Description", f"#    {number}   00065   Gage height, {record.unit_word}"]
        lines += [
            f"agency_cd\tsite_no\tdatetime\ttz_cd\t{number}_00065\t{number}_00065_cd",
            "5s\t15s\t20d\t6s\t14n\t10s",
        ]
        for time, (cell,) in record.rows(rng.choice(["Eqp", "Ice", "***"]), name):
            lines.append(f"USGS\t0{number}\t{time:%Y-%m-%d %H:%M}\t{zone}\t{cell}\t{rng.choice(['A', 'P', 'A:e'])}")
    return lines, {}


def hoboware(record, rng):
    names = [f"{name}, {record.unit_word} (LGR S/N: 7007, SEN S/N: 7007)" for name in record.values]
    header = ["#", f"Date Time, GMT{record.offset}", *names, "Stopped (LGR S/N: 7007)", "End Of File (LGR S/N: 7007)"]
    body = [
        f"{row},{time:%m/%d/%y %I:%M:%S %p},{','.join(cells)},{rng.choice(['', '', 'Logged'])},"
        for row, (time, cells) in enumerate(record.rows("-888.88"), 1)
    ]
    return ['"Plot Title: K7"', _quoted(header), *body], {}


def hobomobile(record, rng):
    names = [f"{name}, ({record.unit})" for name in record.values]
    header = [f"Date Time, GMT {record.offset.replace(':', '')}", *names, "Button Down", "Host Connect", "EOF"]
    body = (f"{time},{','.join(cells)},,{rng.choice(['', 'Logged'])}," for time, cells in record.rows("-888.88"))
    return ["Serial Number:7007", _quoted(header), *body], {}


def aquarius(record, rng):
    name = next(iter(record.values))
    lines = [f"# Time series identifier: Stage.{name}@K7", f"# UTC offset: (UTC{record.offset})"]
    lines += [f"# Value units: {record.unit}", "#"]
    lines.append(f"ISO 8601 UTC,Timestamp (UTC{record.offset}),Value,Approval Level,Grade,Qualifiers")
    for time, (cell,) in record.rows("", name):
        lines.append(f"{time - record.zone_hours * HOUR:%Y-%m-%dT%H:%M:%SZ},{time},{cell},Approved,50,")
    return lines, {}


def kiwis(record, rng):
    lines = []
    for number, name in enumerate(record.values, 501):
        lines += [f"#ts_id;{number}", f"#station_name;{name}", f"#ts_unitsymbol;{record.unit}"]
        lines.append("#Timestamp;Value;Quality Code")
        lines += (f"{time.isoformat()}.000{record.offset};{cell};200" for time, (cell,) in record.rows("", name))
    return lines, {}


def zrxp(record, rng):
    lines, marker, status = [], rng.choice(["-777", "-555.0"]), rng.choice(["", "200"])
    for name in record.values:
        lines += [f"#ZRXPVERSION3014.03|*|TZUTC{record.zone_hours:+}|*|", f"#SANR{name}|*|CNAMEW|*|"]
        lines += [f"#CUNIT{record.unit}|*|RINVAL{marker}|*|", f"#LAYOUT(timestamp,value{',status' * bool(status)})|*|"]
        lines += (f"{time:%Y%m%d%H%M%S} {cell} {status}" for time, (cell,) in record.rows(marker, name))
    return lines, {}


def insights_json(record, rng):
    rows = [
        {"timeseriesID": f"ZZ00{number}", "station": name, "source_timeseries": name, "parameter": "STG"}
        | {"timestamp": f"{time:%m/%d/%Y %H:%M}", "value": value, "units": f"{record.unit} NGVD29"}
        | {"code": "M" if value is None else None, "revisionDate": "03/20/2025 08:10", "qualityCode": "A"}
        for number, (name, values) in enumerate(record.values.items())
        for time, value in zip(record.times, values, strict=True)
    ]
    reply = {"reportFromDate": "2024/03/02", "timeseriesIDs": "ZZ000", "timeseries": rows}
    return json.dumps(reply, indent=rng.choice([None, 1])).split("\n"), {}


def historian(record, rng):
    good, bad = rng.choice([("Good", "Bad"), ("Good", "Comm Fail"), ("True", "False"), ("192", "24")])
    lines = [f"Tag,Timestamp,Value,EngUnits,{'Good' if good == 'True' else 'Quality'},Zone"]
    for name in record.values:
        for time, (cell,) in record.rows("", name):
            lines.append(f"{name},{time},{cell or '0.0'},{record.unit},{good if cell else bad},UTC{record.offset}")
    return lines, {"codes": {"24": "missing"}}


def titled_logger(record, rng):
    lines = ["Serial_number:", "1000007", "Location:", "K7 intake", f"Time zone: UTC{record.offset}"]
    lines += (line for name in record.values for line in (name, f"UNIT: {record.unit}"))
    body = (f"{time:%Y/%m/%d,%H:%M:%S},0,{','.join(cells)}" for time, cells in record.rows("I/O Timeout"))
    return [*lines, f"Date,Time,ms,{','.join(record.values)}", *body, "END OF DATA FILE"], {}


def unknown_table(record, rng):
    """Nothing in it can be recognised, so the options say everything."""
    separator, form = rng.choice(";\t"), rng.choice(["%d%m%Y-%H%M", "%Y %j %H.%M", "%y%m%d/%H%M%S"])
    marker = rng.choice(["kaput", "-5555"])
    body = (
        separator.join(["x", f"{time:{form}}", *(cell.replace(".", ",") for cell in cells)])
        for time, cells in record.rows(marker)
    )
    options = {"skip": 2, "time_column": 2, "time_format": form, "decimal": ",", "missing": marker, "unit": record.unit}
    columns = dict(enumerate(record.values, 3))
    return ['A "stray quote', "2001-01-01,5", *body], options | {"columns": columns, "timezone": f"UTC{record.offset}"}


WRITERS = (
    *(toa5, toaci1, rdb, hoboware, hobomobile, aquarius, kiwis, zrxp),
    *(insights_json, historian, titled_logger, unknown_table),
)


def written(writer, rng):
    """A record, its file's text, and the options that the file needs."""
    record = random_record(rng, most_series=1 if writer is aquarius else 3)
    lines, options = writer(record, rng)
    return record, "\n".join(lines) + "\n", options
