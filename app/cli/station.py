"""The commands about a station's flows and ratings. Each large result is imported only by its own command."""

import argparse
import sys
from functools import partial
from pathlib import Path
from typing import get_args

from pumpflow.arguments import BudgetPeriod
from pumpflow.cli import options
from pumpflow.cli.options import keywords
from pumpflow.cli.output import answer, answer_in_units, tell
from pumpflow.reports.text.flows import of_check, of_recompute
from pumpflow.reports.text.terminal import escaped_line
from pumpflow.schemas.results.flows import FlowSummary
from pumpflow.workspace import Workspace


def stations_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--import", dest="import_", metavar="FLEET.xlsx", help="write station files from a sheet")
    parser.add_argument("--export", metavar="FLEET.xlsx", help="write the stations as a .xlsx or .csv sheet")
    parser.add_argument("--force", action="store_true", help="let the import overwrite stations that differ")
    parser.add_argument("--dry-run", action="store_true", help="only show what the import would change")
    options.add_past(parser)


def stations(workspace: Workspace, args: argparse.Namespace) -> None:
    from pumpflow.reports.text.stations import of_import, of_stations

    answer(args, lambda: workspace.stations(**keywords(args)), of_import if args.import_ else of_stations)
    if args.export:
        tell(f"Wrote {args.export}.")


def check_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("stations", metavar="STATION", nargs="*", help="the stations (default: all)")
    options.add_set(parser, "the station's in_use and proposed")
    options.add_dates(parser)
    parser.add_argument("--full", action="store_true", help="list every date of each finding")
    parser.add_argument("--suggest", metavar="FIXES.csv", help="write corrections for `correct --file`, to prune first")
    options.add_past(parser)


def check(workspace: Workspace, args: argparse.Namespace) -> int:
    chosen = keywords(args, "stations", "full")
    findings = answer(args, lambda: workspace.check(*args.stations, **chosen), partial(of_check, full=args.full))
    errors = [finding.message for finding in findings if finding.severity == "error"]
    for message in errors:
        tell(message)
    return 2 if errors else 0


def recompute_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("stations", metavar="STATION", nargs="*", help="the stations (default: all)")
    parser.add_argument("--force", action="store_true", help="compute even what is up to date")
    options.add_set(parser)
    options.add_dates(parser)


def recompute(workspace: Workspace, args: argparse.Namespace) -> None:
    call = partial(workspace.recompute, *args.stations, **keywords(args, "stations"))
    answer(args, call, lambda done: of_recompute(map(FlowSummary.from_dict, done)))


def impact_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("station", metavar="STATION", nargs="?")
    parser.add_argument("--all", action="store_true", help="every station, ranked by the change in volume")
    options.add_set(parser, "the station's proposed, else its in_use")
    parser.add_argument("--against", metavar="archive|SET", help="the baseline (default: archive)")
    parser.add_argument(
        "--threshold",
        dest="threshold_pct",
        metavar="PCT",
        type=float,
        help="the change that calls for a reload (default: 5)",
    )
    parser.add_argument(
        "--with",
        dest="what_if",
        metavar="KEY=VALUE",
        action="append",
        help="change a key of the proposed ratings, for this analysis alone; can be repeated",
    )
    parser.add_argument(
        "--include-not-pumped",
        action="store_true",
        help="also compare days with flow in the archive while no pump turns",
    )
    parser.add_argument("--report", metavar="FILE.html", type=Path, help="also write a report")
    options.add_units(parser)
    options.add_past(parser)
    options.add_raw(parser)
    options.add_dates(parser)


def impact(workspace: Workspace, args: argparse.Namespace) -> None:
    from pumpflow.reports.text.impact import of_fleet, of_impact

    answer_in_units(args, lambda: workspace.impact(**keywords(args)), of_fleet if args.all else of_impact)
    if args.report:
        beside = ", with a report a station beside it" * args.all
        print(escaped_line(f"\nWrote {args.report}{beside}."), file=sys.stderr if args.json else sys.stdout)


def uncertainty_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("station", metavar="STATION")
    parser.add_argument("--by", choices=get_args(BudgetPeriod), help="the periods (default: water-year)")
    options.add_units(parser)
    options.add_set(parser)
    options.add_past(parser)
    options.add_raw(parser)
    options.add_dates(parser)


def uncertainty(workspace: Workspace, args: argparse.Namespace) -> None:
    from pumpflow.reports.text.uncertainty import of_uncertainty

    answer_in_units(args, lambda: workspace.uncertainty(**keywords(args, "units")), of_uncertainty)


def explain_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("station", metavar="STATION")
    parser.add_argument("date", metavar="DATE", type=options.iso_date, help="as YYYY-MM-DD")
    options.add_set(parser)
    parser.add_argument("--full", action="store_true", help="list every segment and reading, however many")
    options.add_units(parser)
    options.add_past(parser)
    options.add_raw(parser)


def explain(workspace: Workspace, args: argparse.Namespace) -> None:
    from pumpflow.reports.text.explain import of_explain

    answer_in_units(
        args, lambda: workspace.explain(**keywords(args, "full", "units")), partial(of_explain, full=args.full)
    )


def rate_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "study", type=Path, nargs="+", metavar="STUDY.toml", help="a pump type's curve, gaugings and piping"
    )
    parser.add_argument("--report", type=Path, metavar="FILE.html", help="also write one report on them all")
    options.add_units(parser)


def rate(workspace: Workspace, args: argparse.Namespace) -> None:
    from pumpflow.reports.text.rate import of_rate, system_of

    answer_in_units(args, lambda: workspace.rate(*args.study, **keywords(args, "study")), of_rate, system_of)
    if args.report:
        tell(f"Wrote {args.report}")
