"""What a value is of its day or period: the mean, the maximum, or the like."""

STATISTICS = {
    **dict.fromkeys(("MEAN", "AVG", "AVERAGE"), "MEAN"),
    **dict.fromkeys(("MAX", "MAXIMUM"), "MAX"),
    **dict.fromkeys(("MIN", "MINIMUM"), "MIN"),
    **dict.fromkeys(("INST", "INSTANTANEOUS"), "INST"),
    **dict.fromkeys(("SUM", "TOTAL"), "SUM"),
    "MEDIAN": "MEDIAN",
}


def statistic(text: str) -> str | None:
    """In DBHYDRO's spelling, if it is a word for one. DBHYDRO fills a field that it lacks with N/A or ????."""
    word = text.strip().upper()
    return STATISTICS.get(word, word) if word.isalpha() else None
