"""`pumpflow series`"""

import argparse

from pumpflow.cli.output import print_json, print_table
from pumpflow.jobs.context import Context
from pumpflow.jobs.series import SeriesSummary, list_series


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It has none of its own."""


def run(args: argparse.Namespace) -> int:
    found = list_series(Context(args.workspace, may_be_empty=True))
    if args.json:
        print_json(found)
    elif not found:
        print("No series is stored yet. Add some with `pumpflow load FILE...`.")
    else:
        rows = (
            [each.id, ", ".join(name for name in each.names if name != each.id) or None]
            + [f"{each.readings:,}", f"{each.missing:,}"]
            + [time[:16].replace("T", " ") for time in (each.first, each.last)]
            + [each.unit, ", ".join(each.datums) or None, _kind(each)]
            for each in found
        )
        print_table(["id", "names", ">readings", ">missing", "first", "last", "unit", "datums", ""], rows)
    return 0


def _kind(series: SeriesSummary) -> str:
    return f"daily {series.statistic or ''}".lower() if series.daily else ""
