"""`pumpflow sql`"""

import argparse
from typing import Any

from pumpflow.cli.output import print_json, print_table
from pumpflow.jobs.context import Context
from pumpflow.jobs.sql import sql
from pumpflow.schemas.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "query", metavar="QUERY", help="one SELECT over readings, reading_sources, loads, daily_flows and archive_flows"
    )


def run(args: argparse.Namespace) -> int:
    table = sql(Context(args.workspace), args.query)
    try:
        rows: list[Any] = list(zip(*(column.to_pylist() for column in table.columns), strict=True))
    except (OverflowError, ValueError) as error:
        raise InputError(f"The result cannot be shown: {error}. Cast that column to VARCHAR.") from None
    if args.json:
        print_json([dict(zip(table.column_names, row, strict=True)) for row in rows])
    else:
        print_table(table.column_names, rows)
    return 0
