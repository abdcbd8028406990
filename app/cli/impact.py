"""`pumpflow impact`"""

import argparse
import sys
from pathlib import Path

from pumpflow.analysis.impact import Measures
from pumpflow.analysis.review import Impact, Review
from pumpflow.cli import options
from pumpflow.cli.output import number, print_json, print_table
from pumpflow.jobs.context import Context
from pumpflow.jobs.impact import Question, review, review_fleet
from pumpflow.jobs.recompute import together
from pumpflow.jobs.results import Results
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.flags import why_missing
from pumpflow.schemas.station import ARCHIVE

_MEASURES = [">days", ">baseline ac-ft", ">proposed ac-ft", ">volume", ">mean diff", ">mean abs", ">skipped", "verdict"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("station", metavar="STATION", nargs="?")
    parser.add_argument("--all", action="store_true", help="every station, ranked by the change in volume")
    options.add_set(parser, "the station's proposed, else its in_use")
    parser.add_argument("--against", metavar="archive|SET", default=ARCHIVE, help="the baseline (default: archive)")
    parser.add_argument(
        "--threshold", metavar="PCT", type=float, help="the change that calls for a reload (default: 5)"
    )
    parser.add_argument(
        "--with",
        dest="what_if",
        metavar="KEY=VALUE",
        action="append",
        help="change a key of the proposed ratings, for this analysis alone; can be repeated",
    )
    parser.add_argument("--report", metavar="FILE.html", type=Path, help="also write a report")
    options.add_dates(parser)


def run(args: argparse.Namespace) -> int:
    if args.all == bool(args.station):
        raise InputError("Name one station, or give --all.")
    if args.report and args.report.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--report {args.report}: a report is a web page. Give a name that ends in .html.")
    context = Context(args.workspace)
    question = Question(args.rating_set, args.against, options.dates(args), args.threshold, args.what_if or ())
    if args.all:
        _run_fleet(args, context, question)
    else:
        _run_station(args, review(Results(context, args.station), question, for_report=bool(args.report)))
    return 0


def _run_station(args: argparse.Namespace, result: Review) -> None:
    if args.json:
        print_json(result.impact.to_dict())
    else:
        _print_impact(result.impact)
    if args.report:
        from pumpflow.jobs.impact_report import write_station  # Plotly is slow to import

        write_station(args.report, result)
        print(f"\nWrote {args.report}.", file=sys.stderr if args.json else sys.stdout)


def _run_fleet(args: argparse.Namespace, context: Context, question: Question) -> None:
    reviews, errors = review_fleet(context, question, for_report=bool(args.report))
    if args.json:
        print_json([each.impact.to_dict() for each in reviews])
    elif reviews:
        print_fleet([each.impact for each in reviews])
    if args.report:
        from pumpflow.jobs.impact_report import write_fleet

        write_fleet(args.report, reviews, [f"{name} was not analysed. {error}" for name, error in errors.items()])
        print(
            f"\nWrote {args.report}, with a report a station beside it.", file=sys.stderr if args.json else sys.stdout
        )
    if error := together(errors.values()):
        raise error


def print_fleet(impacts: list[Impact]) -> None:
    if what_if := impacts[0].what_if:
        print(f"What-if, for this analysis alone: {', '.join(what_if)}")
    if impacts[0].baseline != ARCHIVE:
        print(f"The baseline is set {impacts[0].baseline}.")
    rows = ([each.station, each.proposed, *_cells(each), len(each.cautions)] for each in impacts)
    print_table(["station", "set", *_MEASURES, ">cautions"], rows)
    for each in impacts:
        if each.reason:
            print(f"{each.station} is undetermined: {each.reason}.")
    if any(each.cautions for each in impacts):
        print("`pumpflow impact STATION` shows a station's cautions.")


def _cells(measures: Measures) -> list[str]:
    return [
        f"{measures.days_compared:,}",
        number(measures.baseline_volume_acft, ",.0f"),
        number(measures.proposed_volume_acft, ",.0f"),
        number(measures.volume_change_pct, "+z.2f", "%"),
        number(measures.mean_diff_pct, "+z.2f", "%"),
        number(measures.mean_abs_diff_pct, ".2f", "%"),
        number(measures.volume_skipped_pct, ".2f", "%"),
        measures.verdict,
    ]


def _print_impact(impact: Impact) -> None:
    print(f"{impact.station}: {impact.sentence()}")
    if impact.what_if:
        print(f"What-if, for this analysis alone: {', '.join(impact.what_if)}. No file was changed.")
    for caution in impact.cautions:
        print(f"Caution: {caution}")
    if impact.from_ is None:
        return
    print(
        f"\n{impact.from_} to {impact.to}, at revision {impact.revision}. Days: {impact.days_compared:,} compared, "
        f"{impact.pumping_days:,} of them pumping; {impact.days_skipped:,} skipped."
    )
    if impact.missing_days:
        print(f"Days with no proposed flow: {why_missing(impact.missing_days)}.")
    if impact.days_compared:
        _print_details(impact)


def _print_details(impact: Impact) -> None:
    if interval := impact.uncertainty:
        span = f"{interval.lower_pct:+.2f}% to {interval.upper_pct:+.2f}%"
        print(f"95% interval of the change: {span}. It covers the coefficients only.")
    if parts := impact.attribution:
        shares = ", ".join(f"{cause} {points:+z.2f}" for cause, points in vars(parts).items())
        print(f"Attribution, in percentage points: {shares}.")
    print()
    years = [[each.water_year, *_cells(each)] for each in impact.water_years]
    print_table(["water year", *_MEASURES], [*years, ["all", *_cells(impact)]])
    if impact.scenarios:
        print()
        print_table(["scenario", *_MEASURES], ([name, *_cells(each)] for name, each in impact.scenarios.items()))
