"""Seeded random corrections and later loads, for the stations of `random_stations`."""

from datetime import timedelta

import twin
import twin_series
from random_stations import DAYS, as_frame, maybe, moment
from twin_series import Reading

EITHER = ["delete", "missing", "offset", "drift", "scale", "clock", "replace"]


def stages_of(station):
    references = [
        name
        for unit in station["units"]
        for role, name in twin.references(station, unit).items()
        if role in twin.STAGES
    ]
    return sorted({name for reference in references for name, _, _ in twin_series.entries_of(reference)})


def in_use(station):
    references = [name for unit in station["units"] for name in twin.references(station, unit).values()]
    return sorted({name for reference in references for name, _, _ in twin_series.entries_of(reference)})


def statuses_of(station):
    """Return the names of the on/off series, which are units' statuses and siphons."""
    references = [unit[key] for unit in station["units"] for key in ("status", "siphon") if key in unit]
    speeds = [entry for unit in station["units"] for entry in twin_series.listed(unit.get("speed", []))]
    names = {name for reference in references for name, _, _ in twin_series.entries_of(reference)}
    return names | {entry["status"] for entry in speeds if "status" in entry}


def random_fix(rng, station, name):
    """Draw a correction. Most overlap near the tenth day, where the record is cut, and some lie past its end."""
    is_stage, start = (
        name in stages_of(station),
        moment(rng, *rng.choice([(7, 11), (7, 11), (-1, DAYS), (DAYS - 2, DAYS + 3)])),
    )
    kind = rng.choice(EITHER + ["fill" if is_stage else "set"] * 4)
    end = start + timedelta(hours=rng.choice([3, 12, 30, 72, 200 if kind == "fill" else 48]))
    fix = {"series": name, "kind": kind, "start": start, "end": end, "is_speed": not is_stage}
    for key in ("start", "end") if kind in ("offset", "scale") else ():
        if rng.random() < 0.3:
            del fix[key]
    datums = ["NGVD29", "NAVD88"] if "navd88_minus_ngvd29_ft" in station else [station["datum"]]
    is_status = name in statuses_of(station)
    backup = [
        Reading(start + hours * twin_series.HOUR, round(rng.uniform(1, 5), 2), datum=rng.choice(datums))
        if is_stage
        else Reading(start + hours * twin_series.HOUR, rng.choice([0, 1, 1 if is_status else 900]))
        for hours in range(rng.choice([-4, 2]), 80, 2)
    ]
    backup[3] = backup[3]._replace(value=None) if rng.random() < 0.3 else backup[3]
    return fix | {
        "offset": {"by": rng.uniform(-0.5, 0.5)},
        "drift": {"by": (rng.uniform(-0.5, 0.5), rng.uniform(-0.5, 0.5))},
        "scale": {"by": rng.uniform(0.9, 1.1)},
        "clock": {"by": rng.choice([-2880, -180, -60, 0.5, 15, 60, 1440, 7200])},
        "set": {"value": rng.choice([0, 1, 1] if is_status else [0, 600, 800])},
        "replace": {"readings": backup},
        "fill": maybe(rng, 0.5, like=rng.choice(stages_of(station))) | maybe(rng, 0.5, max_hours=rng.choice([8, 300])),
    }.get(kind, {})


def later_readings(rng, station, name):
    start, value = moment(rng, 5, 14), rng.uniform(1, 5) if name in stages_of(station) else 800
    return [Reading(start + n * timedelta(minutes=95), value if rng.random() < 0.9 else None) for n in range(25)]


def correct(workspace, fix):
    keys = {key: value for key, value in fix.items() if key not in ("readings", "gaps", "ends", "is_speed")}
    if "readings" in fix:
        as_frame({"BACKUP": fix["readings"]}).to_csv(file := workspace.path / "backup.csv", index=False)
        keys["file"] = file
    return workspace.correct(**keys, reason="A test")
