"""The commands that change the record, or tell of it."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import get_args

from pumpflow.arguments import Frequency
from pumpflow.cli import options
from pumpflow.cli.options import keywords
from pumpflow.cli.output import answer
from pumpflow.reports.text.history import of_history, of_reload, of_revert
from pumpflow.reports.text.load import of_load, of_series
from pumpflow.reports.text.tables import table, wrote_rows
from pumpflow.reports.text.terminal import escaped_line
from pumpflow.reports.text.upkeep import of_clean, of_verify
from pumpflow.schemas.results.load import LoadReport
from pumpflow.workspace import Workspace


def load_arguments(parser: argparse.ArgumentParser) -> None:
    options.allow_negative_numbers(parser)
    parser.add_argument("files", metavar="FILE", nargs="+", help="a file, a folder or a pattern such as *.csv")
    parser.add_argument(
        "--replace", action="store_true", help="overrule approved readings, and remove those that it lacks"
    )
    parser.add_argument("--keep", action="store_true", help="change only what the file holds, and remove nothing")
    parser.add_argument(
        "--corrected", choices=("yes", "no"), type=str.lower, help="whether the values include the standing corrections"
    )
    parser.add_argument(
        "--dry-run", action="store_true", help="show the first readings and what would change; store nothing"
    )
    parser.add_argument("--reason", metavar="TEXT", help="why, for the history")
    _add_table_options(
        parser.add_argument_group("where the readings are, if the file does not make it plain").add_argument
    )
    _add_meaning_options(parser.add_argument_group("what they mean, if the file does not say"))


def _add_table_options(add: Callable[..., object]) -> None:
    repeated = partial(add, action="append")
    add("--layout", metavar="NAME", help="the options under [layouts.NAME] in the settings")
    add("--series", metavar="NAME", help="the name of a file's only series")
    repeated("--column", dest="columns", metavar="FILE_COLUMN=SERIES", help="load this, by name or number; repeatable")
    repeated("--series-column", metavar="COLUMN", help="a column that names each row's series; repeatable")
    repeated("--quality-column", metavar="COLUMN", help="a column of codes or qualities; repeatable")
    repeated("--time-column", metavar="COLUMN", help="the column of times; repeat it for a date and a time of day")
    add("--skip", metavar="N", type=int, help="pass over the first N lines")
    add("--sheet", metavar="NAME", help="read only this sheet of a workbook")


def _add_meaning_options(group: argparse._ArgumentGroup) -> None:
    add, repeated = group.add_argument, partial(group.add_argument, action="append")
    add("--datum", metavar="NAME", help="the datum of the stages, such as NGVD29, NAVD88 or N2000")
    repeated("--unit", metavar="[SERIES=]UNIT", help="the unit of the values that have none, or of one series")
    add("--decimal", metavar="MARK", help="the decimal mark: point or comma")
    repeated("--missing", metavar="VALUE", help="a number or word that stands for a missing reading; repeatable")
    meanings = "missing, estimated, provisional, approved or good; for a word in place of a value, on or off"
    repeated("--code", dest="codes", metavar="CODE=MEANING", help=f"{meanings}; repeatable")
    add("--timezone", metavar="ZONE", help="the zone of times without an offset, such as America/New_York")
    order = group.add_mutually_exclusive_group()
    order.add_argument("--day-first", action="store_const", const=True, help="read 01/02/03 as 1 February 2003")
    order.add_argument("--month-first", dest="day_first", action="store_const", const=False, help="... as January 2")
    order.add_argument("--year-first", action="store_true", help="... as 3 February 2001")
    add("--time-format", metavar="FORMAT", help='such as "%%d%%m%%Y %%H%%M", or excel, unix or unix_ms')
    add("--frequency", type=str.lower, choices=get_args(Frequency), help="whether they are daily means")


def load(workspace: Workspace, args: argparse.Namespace) -> None:
    call = partial(workspace.load, *args.files, **keywords(args, "files"))
    answer(args, call, lambda keys: of_load(LoadReport.from_dict(keys)))


def series_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_past(parser)


def series(workspace: Workspace, args: argparse.Namespace) -> None:
    answer(args, workspace.series, of_series)


def reload_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("station", metavar="STATION")
    parser.add_argument("--set", dest="rating_set", metavar="NAME", required=True, help="the rating set to publish")
    parser.add_argument("--reason", metavar="TEXT", required=True, help="why, for the record")
    parser.add_argument("--force", action="store_true", help="reload whatever the verdict")
    parser.add_argument("--include-flagged", action="store_true", help="also days flagged provisional or long_hold")
    parser.add_argument("--include-estimated", action="store_true", help="also days that the archive marks E")
    parser.add_argument(
        "--include-not-pumped", action="store_true", help="also days with flow in the archive while no pump turns"
    )
    options.add_dates(parser)


def reload(workspace: Workspace, args: argparse.Namespace) -> None:
    answer(args, lambda: workspace.reload(**keywords(args)), of_reload)


def history_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="STATION|SERIES", nargs="?", help="only the revisions that concern it")
    parser.add_argument("--since", metavar="REVISION|DATE", help="only those after a revision, or from a date on")
    parser.add_argument("--limit", metavar="N", type=int, help="only the newest N")


def history(workspace: Workspace, args: argparse.Namespace) -> None:
    answer(args, lambda: workspace.history(**keywords(args)), partial(of_history, narrowed=bool(keywords(args))))


def revert_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("revision", metavar="REVISION", type=int, help="its number in `pumpflow history`")
    parser.add_argument("--reason", metavar="TEXT", help="why, for the history")


def revert(workspace: Workspace, args: argparse.Namespace) -> None:
    answer(args, lambda: workspace.revert(**keywords(args)), of_revert)


def sql_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("query", metavar="QUERY", help="a query over views such as readings and daily_flows")
    parser.add_argument("-o", "--output", metavar="FILE", help="write the rows to a .csv, .xlsx or .parquet file")
    options.add_past(parser)


def sql(workspace: Workspace, args: argparse.Namespace) -> None:
    if args.output and not args.json:  # there may be millions
        print(escaped_line(wrote_rows(args.output, len(workspace.sql(args.query, output=args.output)))))
        return
    answer(
        args,
        lambda: workspace.sql(args.query, frame=False, output=args.output),
        lambda rows: table(rows.columns, (list(row.values()) for row in rows)),
    )


def verify_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--accept-loss", action="store_true", help="go on without the revisions that are lost")
    parser.add_argument("--reason", metavar="TEXT", help="how they were lost, for the history")


def verify(workspace: Workspace, args: argparse.Namespace) -> int:
    found = answer(args, lambda: workspace.verify(**keywords(args)), partial(of_verify, root=workspace.path))
    return 0 if found.ok else 1


def clean(workspace: Workspace, args: argparse.Namespace) -> None:
    answer(args, workspace.clean, of_clean)
