"""Seeded random stations and records that use every option of the method."""

import random
from datetime import datetime, timedelta
from itertools import product

import pandas as pd
from twin_series import Reading, entries_of, is_missing, listed, looks_like_a_marker

# The store and the engine both cut the record at 00:00 on 13 January 2019.
START = datetime(2019, 1, 3)
DAYS = 24
# Tests chose these seeds for a rare case, which other forms of rating and of record would hide.
PLAIN_SEEDS = 28, 51, 73


def moment(rng, low=-1, high=DAYS + 1):
    """Draw a time, often on a coarse grid, so that times coincide with each other and with midnight."""
    step = rng.choice([timedelta(days=1), timedelta(hours=3), timedelta(minutes=15), timedelta(milliseconds=1)])
    return START + timedelta(days=rng.uniform(low, high)) // step * step


def maybe(rng, chance, **keys):
    return keys if rng.random() < chance else {}


def readings(rng, value, per_day, datums=("",)):
    first, last = (rng.choice([0, 0, 0, 2.5]), DAYS - rng.choice([0, 0, 0, 4.5]))
    times = {moment(rng, first, last) for _ in range(int(per_day * DAYS))}
    outage = moment(rng), timedelta(days=rng.choice([0, 0, 1.2, 3, 9]))
    codes = rng.choice([[""], [""] * 60 + ["E", "E", "P", "M", "N", "PT"]])
    return [
        Reading(
            time,
            value() if len(codes) == 1 or rng.random() < 0.99 else rng.choice([None, -9999]),
            rng.choice(codes),
            rng.choice([""] * 60 + ["A", "P", "192"]),
            rng.choice(datums),
        )
        for time in sorted(times)
        if not outage[0] < time < outage[0] + outage[1]
    ]


def rating(rng, has_tailwater):
    if rng.random() < 0.75:
        keys = {"case": 8, "a": rng.uniform(60, 300), "b": -rng.uniform(0.2, 6), "c": rng.uniform(1.01, 2.6)}
        keys["design_rpm"] = rng.choice([1000, 1200])
    else:
        keys = {"case": 5, "c0": rng.uniform(10, 100), "c1": rng.uniform(-2, 2), "c2": -rng.uniform(0, 3)}
    outlets = [{"centerline_ft": rng.uniform(0, 6)}, {"invert_ft": rng.uniform(-2, 2), "diameter_ft": 4}]
    keys |= rng.choice(outlets + [{}] * has_tailwater)
    keys |= maybe(rng, 0.3, no_flow_rpm=rng.choice([0, 300, 500])) | maybe(rng, 0.3, negative_head="clamp")
    ranges = [{}, {}, {"head_range_ft": [0.5, 5]}, {"head_range_ft": [0.5, 5], "design_head_range_ft": [1, 6]}]
    return {"set": "set"} | keys | ranges[int(4 * rng.random())]


def dated_ratings(rng, has_tailwater, **keys):
    starts = sorted({moment(rng) for _ in range(rng.choice([0, 1, 3]))})
    blocks = [{}] * (rng.random() < 0.85 or not starts) + [{"from": start} for start in starts]
    for block in blocks:
        until = block.get("from", START) + timedelta(hours=rng.randint(1, 300))
        yield rating(rng, has_tailwater) | block | keys | maybe(rng, 0.15, until=until)


def random_station(seed):
    rng, series = random.Random(seed), {}
    offset = maybe(rng, 0.4, navd88_minus_ngvd29_ft=-1.3)

    def reference(make):
        names = [f"G{len(series) + n}" for n in range(rng.choice([1, 1, 1, 2, 3]))]
        series.update({name: make() for name in names})
        starts = sorted({moment(rng, 1) for _ in names})
        entries = [{"series": name, "from": start} for name, start in zip(names, starts, strict=False)]
        if rng.random() < 0.9:
            del entries[0]["from"]
        return names[0] if len(names) == 1 else entries

    def stages(low, high):
        datums = rng.choice([("",), ("NGVD29", "NAVD88"), ("NGVD29", "NAVD88")]) if offset else ("",)
        return reference(lambda: readings(rng, lambda: round(rng.uniform(low, high), 2), rng.choice([5, 14]), datums))

    def speeds(levels):
        return reference(lambda: readings(rng, lambda: rng.choice(levels), rng.choice([1.5, 8])))

    station = {"station": "EX", "datum": rng.choice(["NGVD29", "NAVD88"]), "in_use": "set", "headwater": stages(0, 5)}
    station |= offset | ({"tailwater": stages(1, 8)} if rng.random() < 0.8 else {})
    station |= maybe(rng, 0.4, max_stage_gap_hours=rng.choice([6, 48.5])) | maybe(rng, 0.5, hold_last_stop=True)
    station |= maybe(rng, 0.5, max_hold_days=rng.choice([0.5, 2])) | maybe(rng, 0.6, min_coverage=rng.choice([0, 0.6]))
    station["units"] = []
    for n in range(rng.randint(1, 3)):
        levels = [0, 0, 0, -1, 100, 300, 500, 800, 800, 1000, 1000, 1150]
        unit = {"speed": speeds(levels)} if rng.random() < 0.7 else {"status": speeds([0, 1, 2])}
        unit |= {role: stages(1, 6) for role in ("headwater", "tailwater") if rng.random() < 0.2}
        unit |= maybe(rng, 0.2, in_service_from=moment(rng, high=9)) | maybe(rng, 0.2, in_service_until=moment(rng, 12))
        station["units"].append({"name": f"U{n}"} | unit)
    groups = [{}] if rng.random() < 0.5 else [{"units": [unit["name"]]} for unit in station["units"]]
    station["ratings"] = [rating for keys in groups for rating in dated_ratings(rng, "tailwater" in station, **keys)]
    add_limits(rng, station)
    add_markers(rng, series)
    for unit in station["units"]:
        unit |= maybe(rng, 0.2 * ("speed" in unit), lowest_running_speed=700)
    add_accidents(rng, station, series)
    if seed not in PLAIN_SEEDS:
        add_tables(rng, station)
        add_early_statuses(rng, station, series)
        add_siphons(rng, station, series)
        add_staff_gauges(rng, station, series)
    return station, series


def names_of(reference):
    return [name for name, _, _ in entries_of(reference)]


def steady_log(rng, levels):
    """Draw a log with its own step in each state, or none. Its habits may change, and its logger may fail."""
    time, value, rows = START, 0, []
    habits = [[rng.choice([2, 2, 6, 6, 24, None]) for _ in range(2)] for _ in range(2)]
    change, jitter = rng.choice([moment(rng), datetime.max]), rng.choice([0, 0, 0.05, 0.2])
    while time < START + timedelta(days=DAYS):
        end, step = time + timedelta(hours=rng.choice([3, 10, 30, 70, 200])), habits[time > change][value > 0]
        while time < min(end, START + timedelta(days=DAYS)):
            rows.append(Reading(time, value if rng.random() < 0.99 else None))
            minutes = round(60 * step * (1 + rng.uniform(-jitter, jitter))) if step else 0
            time = min(time + timedelta(minutes=minutes), end) if step else end
        value = 0 if value else rng.choice(levels)
    for _ in range(rng.choice([1, 2, 3])):
        first, length = moment(rng, 1, DAYS - 2), timedelta(days=rng.choice([0.9, 1.2, 2, 4]))
        rows = [row for row in rows if not first < row.time < first + length]
    return rows


def add_accidents(rng, station, series):
    """Add logs that fall silent, fault values, and stretches of stages that are far off."""
    station |= maybe(rng, 0.15, max_speed_gap_hours=rng.choice([10, 40, 1000]))
    for unit in station["units"]:
        for name in names_of(unit.get("speed") or unit["status"]):
            if rng.random() < 0.45:
                series[name] = steady_log(rng, [800, 1000] if "speed" in unit else [1, 1, 2])
            if "status" in unit and "running_at_least" not in unit:
                series[name] = [row._replace(value=1) if row.value == 2 else row for row in series[name]]
            if rng.random() < 0.2:
                n, faults = rng.randrange(len(series[name])), [-45, -55, -99] if "speed" in unit else [255, 3, -1, 0.4]
                series[name][n] = series[name][n]._replace(value=rng.choice(faults))
    for role in ("headwater", "tailwater"):
        for name in names_of(station[role]) if role in station and rng.random() < 0.25 else ():
            first, length, by = moment(rng), timedelta(days=rng.choice([0.4, 3, 14])), rng.choice([-90, -36, -31, 60])
            series[name] = [
                row._replace(value=row.value + by) if first < row.time < first + length and not is_missing(row) else row
                for row in series[name]
            ]


def add_limits(rng, station):
    station |= maybe(rng, 0.15, stage_range_ft=[0.2, 7.5])
    for rating in station["ratings"]:
        rating |= maybe(rng, 0.15, max_rpm=1100)
    for unit in station["units"]:
        unit |= maybe(rng, 0.5 * ("status" in unit), running_at_least=rng.choice([1, 2]))


def add_markers(rng, series):
    for rows in series.values() if rng.random() < 0.25 else ():
        for n in rng.sample(range(len(rows)), min(len(rows), rng.choice([0, 1, 3]))):
            rows[n] = rows[n]._replace(value=rng.choice([-7999, 7999, 9999, -99.99, 999.9, 9.999, 32767, 3.4e38]))


def table_row(rng, size, scale):
    """Draw flows that may have a hump, and that end falling, level, at zero or in several zeros."""
    flows = sorted((round(scale * rng.uniform(10, 200), 1) for _ in range(size)), reverse=True)
    if size > 3 and rng.random() < 0.3:
        flows[:2] = flows[1::-1]
    zeros = min(rng.choice([0, 0, 1, 2]), size - 1)
    return [*flows[:-1], flows[-2]] if rng.random() < 0.1 else flows[: size - zeros] + [0] * zeros


def table(rng, follows_speed):
    """Draw a fixed capacity, one curve, or rows at speeds that the logs fall on, between and beyond."""
    design = {"design_rpm": rng.choice([1000, 1200])}
    if rng.random() < 0.2:
        return {"flows_cfs": rng.uniform(20, 200)} | maybe(rng, 0.5, **design)
    heads = sorted(rng.sample([n / 4 for n in range(-6, 28)], rng.choice([2, 3, 5, 20])))
    if rng.random() < 0.4:
        curve = {"heads_ft": heads, "flows_cfs": table_row(rng, len(heads), 1)}
        return curve | maybe(rng, 1 if follows_speed else 0.5, **design)
    speeds = sorted(rng.sample([450, 600, 800, 900, 1000, 1100], rng.choice([2, 2, 3])))
    rows = [table_row(rng, len(heads), speed / 1000) for speed in speeds]
    return {"heads_ft": heads, "speeds_rpm": speeds, "flows_cfs": rows} | maybe(rng, 0.4, **design)


def add_tables(rng, station):
    chance = rng.choice([0, 0.5, 1])
    for rating in station["ratings"]:
        if rng.random() < chance:
            for key in ("a", "b", "c", "c0", "c1", "c2", "design_rpm"):
                rating.pop(key, None)
            units = [unit for unit in station["units"] if unit["name"] in rating.get("units", [unit["name"]])]
            rating |= {"case": "table"} | table(rng, any("speed" in unit for unit in units))


def on_off_series(rng, series, levels):
    """Add a series that is logged at random or at a steady step, perhaps with a fault value, and return its name."""
    is_steady = rng.random() < 0.5
    rows = steady_log(rng, levels) if is_steady else readings(rng, lambda: rng.choice([0, *levels]), rng.choice([1, 6]))
    for n in rng.sample(range(len(rows)), min(len(rows), rng.choice([0, 0, 1, 2]))):
        rows[n] = rows[n]._replace(value=rng.choice([255, -1, 0.4, 9999]))
    series[name := f"G{len(series)}"] = rows
    return name


def add_early_statuses(rng, station, series):
    """Put a status in the place of one of a unit's speeds."""
    for unit in station["units"]:
        if "speed" in unit and rng.random() < 0.35:
            entries = listed(unit["speed"])
            if len(entries) == 1:
                entries = [{"series": None}, entries[0] | {"from": moment(rng, 4, 16)}]
            unit |= {"speed": entries} | maybe(rng, 0.3, running_at_least=2)
            entry = rng.choice(entries) if entries[0]["series"] else entries[0]
            del entry["series"]
            entry["status"] = on_off_series(rng, series, [1, 2] if "running_at_least" in unit else [1])


def add_siphons(rng, station, series):
    if rng.random() < 0.55:
        return
    for unit in rng.sample(station["units"], rng.randint(1, len(station["units"]))):
        starts = sorted({moment(rng, 1, 18) for _ in range(rng.choice([0, 0, 1, 2]))})
        firsts = [{}] * (not starts or rng.random() < 0.4) + [{"from": start} for start in starts]
        entries = [{"series": on_off_series(rng, series, [1])} | first for first in firsts]
        unit["siphon"] = entries if starts else entries[0]["series"]
    for rating in station["ratings"]:
        rating["siphon"] = {"k": rng.uniform(5, 40)} | maybe(rng, 0.5, n=rng.uniform(0.4, 1.5))
        rating["siphon"] |= maybe(rng, 0.5, reverse_k=rng.choice([0, 12.5]))


def add_staff_gauges(rng, station, series):
    """Give some entries of stages fewer readings and their own limit, or another datum and their own offset."""
    other_datum = "NGVD29" if station["datum"] == "NAVD88" else "NAVD88"
    for owner, role in product([station, *station["units"]], ["headwater", "tailwater"]):
        if role in owner and rng.random() < 0.35:
            owner[role] = listed(owner[role])
            for entry in owner[role]:
                rows = series[entry["series"]]
                if rng.random() < 0.6:
                    entry["max_gap_hours"] = rng.choice([9, 24, 30, 80])
                    rows = rows[:: rng.choice([1, 5]) if entry["max_gap_hours"] >= 24 else 1]
                if rng.random() < 0.5:
                    entry["datum_offsets"] = {other_datum: (offset := rng.choice([0.7, -40]))}
                    rows = [row._replace(datum=row.datum or other_datum) for row in rows]
                    rows = [
                        row._replace(value=row.value - offset) if row.datum == other_datum and is_level(row) else row
                        for row in rows
                    ]
                series[entry["series"]] = rows


def is_level(reading):
    return not is_missing(reading) and not looks_like_a_marker(reading.value)


def as_frame(series):
    rows = [(name, *reading) for name, readings in series.items() for reading in readings]
    return pd.DataFrame(rows, columns=["series", *Reading._fields]).astype({"value": float})
