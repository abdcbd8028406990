"""Rewording a study's messages for the Rating screen's form: a key becomes a mention of its field.

A study's messages spell its keys as its file does, and are stored in results, so they cannot hold mentions themselves.
"""

import re

from pumpflow.plumbing.mentions import mention

# What a layout's names mean, by their first words or whole.
COLUMN_WORDS = {
    "q": "flow",
    "tdh": "total dynamic head",
    "tsh": "static head",
    "friction": "friction loss",
    "hw": "headwater",
    "tw": "tailwater",
    "rpm": "speed",
    "use": "whether to use it",
    "date": "date",
    "time": "time of day",
    "unit": "unit gauged",
    "units": "units gauged together",
    "units_running": "number of units running",
    "uncertainty_pct": "uncertainty in percent",
    "quality": "quality",
    "category": "category",
    "bound": "bound",
}
_LENGTH = "_(?:ft|m|in|mm)"
# Each field, and the keys or the phrases by which messages name it.
_FIELDS = {
    "design_speed_of_the_curve": "curve_design_rpm(?: to the study)?",
    "design_speed": r"design_(?:rpm|speed)(?:\[\d+\]\.\w+)?",
    "outlet_level": f"centerline{_LENGTH}",
    "heads_to_fit": rf"fit_heads{_LENGTH}(?: = \[low, high\]|\[\d\])?",
    "operating_heads": rf"static_heads{_LENGTH}(?:\[\d+\])?",
    "head_bands": f"head_bands{_LENGTH}",
    "speed_bands": "speed_bands_rpm",
    "visits_per_band": "gaugings_per_band",
    "meter_from": "meter_from",
    "meter_until": "meter_until",
    "inner_diameter": rf"(?:pipe\.)?inner_diameter{_LENGTH}",
    "pipe_length": rf"(?:pipe\.)?length{_LENGTH}",
    "roughness": rf"(?:pipe\.)?roughness{_LENGTH}(?:\[\d\])?",
    "fittings": r"\[\[fittings\]\]|^fittings(?=:)",
    "held_coefficients": r"(?:(?<=with )|(?<=Check ))fix(?! =)|^fix(?=:)",
    "applies_from": r"(?<=study's )from|(?<=any )from(?=,)|^from(?=:)",
    "units_rated": r"(?<=study's )units|(?<=own, with )units",
    "set_name": r"^set(?=:)",
    "form_of_rating": r"^form(?=:)",
    "calibration": r"^calibrate(?=:)",
    "first_line": r"\w+_layout\.first_line",
}
_TABLE, _CASE_8 = (mention(form_of_rating=name) for name in ("Table", "Case 8"))
_LEAVE_OUT = mention("lines_to_leave_out")
# Whole cures, which a form's user does in another way than a file's. Each is a pattern and what replaces it.
_PHRASES = {
    r"^config/\S+, as it would become: ratings\[\d+\]: ": "",
    r"has neither a centerline_\w+ nor a tailwater, so its head is unknown. Add one of them": (
        f"has no tailwater gauge, so its head is unknown without the {mention('outlet_level')}"
    ),
    r"so ‹propose=› would (.+) Give the study another set": (
        rf"so proposing it would \1 Give another {mention('set_name')}"
    ),
    r"Add a \[pipe\]; or, .+": (
        f"Give the pipe's {mention('inner_diameter')} and {mention('pipe_length')}. Or, if the heads are static heads, "
        "choose that for their column."
    ),
    r"config/stations/\S+\.toml(?= names| has)": "the station",
    r"config/stations/\S+\.toml: ": "",
    r"(?<=\[2\]) is missing. Add it": " must be two numbers, the lower first",
    r"^pipe: ": "",
    r'^gaugings = "meter": ': f"{mention(gaugings='Meter')}: ",
    r"Add meter to a unit or to the station, or correct": "Take the gaugings from a file, or correct",
    r'Add curve = "FILE", or remove form to fit Case 8 to the gaugings': (
        f"Add a {mention('pump_curve')}, or choose {_CASE_8}"
    ),
    r"Remove fix or form": f"Clear them, or choose {_CASE_8}",
    r"Name both, or in place of the curve, hold a, b and c with fix": (
        f"Give both, or in place of the curve, all three {mention('held_coefficients')}"
    ),
    r"remove curve": "remove the curve",
    r"fix = \{ c = 1.5 \}": f"1.5 for C under {mention('held_coefficients')}",
    r"^fix\.([abc])": rf"{mention('held_coefficients')}: \1",
    r"^fittings\[(\d+)\]\.([a-z]+)\S*?(?=:? )": rf"{mention('fittings')}, number \1: \2",
    r"\bdiameter_(?:in|mm) of": "diameter of",
    r"Add fit_heads_\w+ = \[([-\d.]+), ([-\d.]+)\]": rf"Give \1 to \2 as the {mention('heads_to_fit')}",
    r'(?:add )?form = "table"': _TABLE,
    r'calibrate = "scale"': mention(calibration="Scale"),
    r'calibrate = "drift"': mention(calibration="Drift"),
    r"\b(?:Add|Use) (?=‹(?:calibration|form_of_rating)=)": "Choose ",
    r"(?<=whole curve, )(?=‹)": "choose ",
    r"give the study a from": f"give that as {mention('applies_from')}",
    r"add a column use, with no on (lines? .+?) and any other of less flow": (
        rf"put \1 and any other of less flow under {_LEAVE_OUT}"
    ),
    r"set (?:its category|the category|it) to unused|remove the row|leave the cell empty": f"put it under {_LEAVE_OUT}",
    r"Write the dates like 2020-04-25": f"Choose the {mention('order_of_dates')}",
    r"Add a column rpm": "Choose a column as the speed",
    r" to the study(?=, unless)": "",
    r"must be \[low, high\], with low below high": "must be two numbers, the lower first",
    r"must be \[minimum, maximum\], with 0 <= minimum <= maximum": (
        "cannot be negative, and a range starts at its lower end"
    ),
    r", or \[\{ rpm = .*\}\]": "",
    r"needs a from that": "needs a date that",
    r"such as \[0, 3, 6, 9\]": "such as 0; 3; 6; 9",
    r"gets no gauged, and stays unchecked": "stays unchecked",
    r"so gauged leaves that out": "so the gaugings' mean leaves that out",
    r"and in gauged\b": "and in the gaugings' mean",
    r"\bunits_running\b": "the number of units running",
    r"\buncertainty_pct\b": "uncertainty",
    r"(?<![\w.])rpm(?= is | has | lists )": "the speed",
}
_COLUMN = re.compile(r"(?<![\w\"'“])(q|tdh|tsh|friction|hw|tw)_(?:cfs|gpm|mgd|m3s|m3h|ls|ft|m)\b(?!\.\w)")


def in_form_terms(message: str) -> str:
    """Return a message on a study that a form made, with its fields mentioned in place of its keys."""
    for phrase, plain in _PHRASES.items():
        message = re.sub(phrase, plain, message, flags=re.MULTILINE)
    for field, key in _FIELDS.items():  # but not within a mention, or a file's name
        message = re.sub(rf"(?<![\w‹])(?:{key})(?![\w=]|\.\w)", mention(field), message, flags=re.MULTILINE)
    return _COLUMN.sub(lambda column: COLUMN_WORDS[column[1]], message)
