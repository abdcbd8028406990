"""The twin's equations: each form of rating, and the siphon."""

import math
from itertools import pairwise

TOLERANCE = 1e-6


def design_speed(rating):
    return rating.get("design_rpm", max(rating.get("speeds_rpm", []), default=None))


def follows_speed(rating):
    return rating["case"] != 5 and design_speed(rating) is not None


def is_fixed_capacity(rating):
    return rating["case"] == "table" and "heads_ft" not in rating


def outlet_of(rating):
    return rating["invert_ft"] + rating["diameter_ft"] / 2 if "invert_ft" in rating else rating.get("centerline_ft")


def static_head(rating, hw, tw):
    return max(level for level in (outlet_of(rating), tw) if level is not None) - hw


def on_row(heads, flows, head):
    """Return the flow on one row of a table, whether the row was extended, and whether it is past shutoff."""
    points = list(zip(heads, flows, strict=True))
    (h0, q0), (h1, q1) = next((pair for pair in pairwise(points) if head <= pair[1][0]), points[-2:])
    flow = flows[0] if head < heads[0] else q0 + (q1 - q0) * (head - h0) / (h1 - h0)
    is_extended = head < heads[0] - TOLERANCE or (head > heads[-1] + TOLERANCE and flows[-1] > 0)
    if flows[-1] == 0:
        shutoff = next(h for n, h in enumerate(heads) if not any(flows[n:]))
    else:
        fall = (flows[-2] - flows[-1]) / (heads[-1] - heads[-2])
        shutoff = heads[-1] + flows[-1] / fall if fall else math.inf
    return max(flow, 0), is_extended, head > shutoff + TOLERANCE


def table_flow(rating, speed, head):
    """Return the flow and the flags of a table. A speed of None is the design speed."""
    heads, design = rating["heads_ft"], design_speed(rating) or 1
    speed = speed or design
    if "speeds_rpm" in rating:
        rows = dict(zip(rating["speeds_rpm"], rating["flows_cfs"], strict=True))
    else:
        rows = {design: rating["flows_cfs"]}
    if min(rows) < speed < max(rows) and speed not in rows:
        slower, faster = max(own for own in rows if own < speed), min(own for own in rows if own > speed)
        low, high = (on_row(heads, rows[own], head) for own in (slower, faster))
        flow = low[0] + (high[0] - low[0]) * (speed - slower) / (faster - slower)
        is_extended, is_shut = low[1] or high[1], low[2] and high[2]
    else:
        nearest = min(rows, key=lambda own: abs(own - speed))
        r = speed / nearest
        flow, is_extended, is_shut = on_row(heads, rows[nearest], head / r**2)
        flow *= r
        is_extended |= "speeds_rpm" in rating and speed != nearest
    return flow, ({"outside_range", "estimated"} if is_extended else set()) | ({"shutoff"} if is_shut else set())


def speed_ratio(rating, speed):
    return speed / design_speed(rating) if speed and follows_speed(rating) else 1


def rate(rating, speed, hw, tw):
    """Return a running unit's flow and flags. A speed of None is the design speed."""
    head, ratio = static_head(rating, hw, tw), speed_ratio(rating, speed)
    h, cap, flags = max(head, 0) if rating.get("negative_head") == "clamp" else head, math.inf, set()
    if rating["case"] == 8:
        a, b, c = rating["a"], rating["b"], rating["c"]
        q, cap = a * ratio + b * math.copysign(abs(h) ** c, h) * ratio ** (1 - 2 * c), 1.5 * a * ratio
    elif rating["case"] == 5:
        q = rating["c0"] + rating["c1"] * h + rating["c2"] * h**2
    else:
        q, flags = table_flow(rating, speed, h)
    low, high = rating.get("head_range_ft", (-math.inf, math.inf))
    tested = head
    if "design_head_range_ft" in rating:
        (low, high), tested = rating["design_head_range_ft"], head / ratio**2
    outside = max(low - tested, tested - high)
    excess = {"shutoff": -q, "capped": q - cap, "negative_head": -head, "outside_range": outside}
    return min(max(q, 0), cap), flags | {flag for flag, by in excess.items() if by > TOLERANCE}


def siphon_flow(rating, hw, tw):
    siphon, outlet = rating["siphon"], outlet_of(rating)
    is_submerged = tw is not None and (outlet is None or tw >= outlet)
    drop = hw - tw if is_submerged else max(hw - outlet, 0)
    k = siphon["k"] if drop >= 0 else -siphon.get("reverse_k", siphon["k"])
    return k * abs(drop) ** siphon.get("n", 0.5)
