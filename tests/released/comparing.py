"""Whether today's answer keeps the promise made by a released one."""

import math
import tomllib

# Sentences for people. They may be reworded, but must still be there.
WORDING = {"message", "error", "cautions", "warnings", "reasons", "attention", "failures", "config_change"}
MAY_GROW = {"warnings": len, "method_version": int}
# How the cache and the store are laid out is no promise. The tests of `clean` and `verify` hold these to the files.
FILE_COUNTS = {"clean.json.files", "clean.json.bytes", "verify.json.files"}


def differences(released, today, where=""):
    """Every place at which they differ, but for new keys, warnings and checks, wording, and a number's last bits."""
    if isinstance(released, dict) and isinstance(today, dict):
        if "uncertainty" in released and "doubt" in today:
            today = _apart_from_the_wider_interval(released, today)
        for key, value in released.items():
            if key not in today:
                yield f"{where}.{key} is gone"
            elif key in MAY_GROW and MAY_GROW[key](today[key]) > MAY_GROW[key](value):
                continue
            elif key == "rating_block" and value and today[key]:  # TOML, which may gain keys as JSON may
                yield from differences(tomllib.loads(value), tomllib.loads(today[key]), f"{where}.{key}")
            elif key == "checks":  # new ones come last
                yield from differences(value, today[key][: len(value)], f"{where}.{key}")
            elif key in WORDING or f"{where}.{key}" in FILE_COUNTS:
                yield from differences(_shape(value), _shape(today[key]), f"{where}.{key}")
            else:
                yield from differences(value, today[key], f"{where}.{key}")
    elif isinstance(released, list) and isinstance(today, list):
        if len(released) != len(today):
            yield f"{where} has {len(today)} items, not {len(released)}"
        for n, pair in enumerate(zip(released, today, strict=False)):
            yield from differences(*pair, f"{where}[{n}]")
    elif type(released) is not type(today) or not _is_same(released, today):
        yield f"{where} is {today!r:.200}, not {released!r:.200}"


def _apart_from_the_wider_interval(released, today):
    """Return today's impact without a deliberate change: the released `uncertainty` had only the fits' errors.

    That was a wrong result. Today's interval must be wider about the same centre, and its doubt is one more caution.
    """
    old, new = released["uncertainty"], today["uncertainty"]
    if old and new and new["lower_pct"] < old["lower_pct"] and _is_same(sum(old.values()), sum(new.values())):
        new = old
    cautions = [text for text in today["cautions"] if not (today["doubt"] and text.startswith(today["doubt"]))]
    return today | {"uncertainty": old and new, "cautions": cautions}


def _is_same(released, today):
    return math.isclose(released, today, rel_tol=1e-7, abs_tol=1e-9) if type(today) is float else released == today


def _shape(wording):
    return [_shape(item) for item in wording] if isinstance(wording, list) else type(wording).__name__
