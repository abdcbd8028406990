"""What a value is of its day or period: the mean, the maximum, or the like."""

import re

_BLANKS = ("NA", "NAN", "NONE", "NULL", "UNKNOWN")
_STATISTICS = {
    **dict.fromkeys(("MEAN", "AVG", "AVERAGE"), "MEAN"),
    **dict.fromkeys(("MAX", "MAXIMUM"), "MAX"),
    **dict.fromkeys(("MIN", "MINIMUM"), "MIN"),
    **dict.fromkeys(("INST", "INSTANTANEOUS", "SMP"), "INST"),
    **dict.fromkeys(("SUM", "TOTAL", "TOT"), "SUM"),
    "MEDIAN": "MEDIAN",
}


def named_statistic(text: str) -> str | None:
    """In DBHYDRO's spelling, from words such as "Daily Max". A mean of maxima is not a mean."""
    named = [_STATISTICS[word] for word in re.findall("[A-Z]+", text.upper()) if word in _STATISTICS]
    return min(named, key=lambda statistic: statistic == "MEAN", default=None)


def statistic(text: str) -> str | None:
    """As named, or else as written: DBHYDRO has others, such as FWM."""
    word = text.strip().upper()
    return named_statistic(text) or (word if word.isalpha() and word not in _BLANKS else None)
