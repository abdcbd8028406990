"""`pumpflow rate STUDY.toml`"""

from __future__ import annotations

import argparse
import logging
from pathlib import Path
from typing import TYPE_CHECKING

from pumpflow.cli.output import number, print_json, print_table
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.wording import count

if TYPE_CHECKING:
    from pumpflow.analysis.rating_study import RatingAnalysis

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", type=Path, metavar="STUDY.toml", help="names the curve, gaugings and piping")
    parser.add_argument("--report", type=Path, metavar="FILE.html", help="also write a report with charts")


def run(args: argparse.Namespace) -> int:
    from pumpflow.jobs.rate import rate

    result = rate(Path(args.workspace), args.study, args.report)
    if args.json:
        print_json(result)
    else:
        _print_summary(result)
    for warning in result.warnings:
        log.warning(warning)
    if args.report:
        log.info(f"Wrote {args.report}")
    if failed := [check.name.lower() for check in result.checks if check.verdict == "fail"]:
        raise InputError(
            f"{result.fitted_file}: these points give no rating, because the fit fails on {' and '.join(failed)}. "
            "Correct them, or add more; --report draws them."
        )
    return 0


def _print_summary(result: RatingAnalysis) -> None:
    _print_fit(result)
    _section(
        "Checks", ["check", "value", "limit", "verdict"], [[c.name, c.value, c.limit, c.verdict] for c in result.checks]
    )
    if result.fitted_to == "curve":
        _print_points(result)
    if result.gaugings:
        _print_gaugings(result)
    if result.operating_points:
        _print_operating_points(result)
    _print_needs(result)
    if result.rating_block:
        print(f"\n# Paste into the station file of {result.station}:\n{result.rating_block}", end="", flush=True)


def _section(title: str, header: list[str], rows: list[list[str]]) -> None:
    """A column with nothing in it is left out."""
    kept = [i for i in range(len(header)) if any(row[i] not in ("", "-") for row in rows)]
    if kept:
        print(f"\n{title}")
        print_table([header[i] for i in kept], [[row[i] for i in kept] for row in rows], indent="  ")


def _print_fit(result: RatingAnalysis) -> None:
    fit, (low, high) = result.fit, result.head_range_ft
    fitted = count(fit.count, "point") + " of the curve" if result.fitted_to == "curve" else count(fit.count, "gauging")
    left_out = f" ({len(result.points) - fit.count} left out)" if len(result.points) > fit.count else ""
    print(f"{result.station}: Case 8 at {result.design_rpm:g} rpm, fitted to {fitted}{left_out}")
    losses = "calibrated" if result.calibration else "average"
    origin = f"total dynamic head less {losses} losses" if result.head_kind == "tdh" else "as given"
    print(f"Static heads of {low:g} to {high:g} ft: {origin}")
    rows = [
        [name, *(number(value, "#.5g") for value in (each.estimate, each.lower, each.upper))]
        for name, each in zip("ABC", (fit.a, fit.b, fit.c), strict=True)
    ]
    _section("Coefficients", ["", ">estimate", ">lower 95%", ">upper 95%"], rows)


def _print_points(result: RatingAnalysis) -> None:
    header = [">line", ">rpm", ">TDH ft", ">TSH ft", ">given cfs", ">rated cfs", ">error %", ">existing error %", ""]
    rows = [
        [
            str(each.line),
            number(each.rpm, "g"),
            *map(number, (each.tdh_ft, each.fitted_tsh_ft, each.q_cfs, each.rated_cfs)),
            *(number(error, "+z.2f") for error in (each.error_pct, each.at_design_speed.existing_error_pct)),
            "" if each.used else "left out",
        ]
        for each in result.points
    ]
    _section(f"Points of {result.fitted_file}", header, rows)


def _print_gaugings(result: RatingAnalysis) -> None:
    header = [">line", "date", "unit", ">rpm", ">design", ">TSH ft", ">gauged cfs", ">rated cfs", ">error %"]
    rows = [
        [
            str(each.line),
            f"{each.date:%Y-%m-%d}" if each.date else "-",
            each.unit or "-",
            *(number(rpm, "g") for rpm in (each.rpm, each.design_rpm)),
            number(each.tsh_ft),
            *(number(q_cfs, ",.1f") for q_cfs in (each.q_cfs, each.rated_cfs)),
            *(number(error, "+z.1f") for error in (each.error_pct, each.existing_error_pct)),
            each.use,
        ]
        for each in result.gaugings
    ]
    _section("Gaugings", [*header, ">existing error %", "category"], rows)
    _print_gauging_errors(result)


def _print_gauging_errors(result: RatingAnalysis) -> None:
    rows = [
        [
            group.category,
            number(group.design_rpm, "g"),
            name,
            str(errors.count),
            number(errors.mean_pct, "+z.1f"),
            number(errors.mean_abs_pct, ".1f"),
            number(errors.worst_pct, "+z.1f"),
        ]
        for group in result.gauging_errors
        for name, errors in (("new", group.new), ("existing", group.existing))
        if errors.count
    ]
    header = ["category", ">design rpm", "rating", ">gaugings", ">mean %", ">mean absolute %", ">worst %"]
    _section("Errors against the gaugings", header, rows)


def _print_operating_points(result: RatingAnalysis) -> None:
    header = [">static head ft", ">flow cfs", ">at max losses", ">at min losses", ">TDH ft", ">velocity ft/s", ""]
    rows = [
        [
            number(each.static_head_ft),
            *(number(q, ",.1f") for q in (each.q_cfs, each.q_maximum_losses_cfs, each.q_minimum_losses_cfs)),
            *map(number, (each.tdh_ft, each.velocity_fps)),
            "extrapolated" if each.extrapolated else "",
        ]
        for each in result.operating_points
    ]
    _section("Operating points at design speed", header, rows)


def _print_needs(result: RatingAnalysis) -> None:
    needs = result.needs
    rows = [[*band.names, str(band.gaugings), str(band.wanted), number(band.volume_pct, ".1f")] for band in needs.bands]
    title = f"Gauging needs: {needs.wanted} more, for {needs.per_band} a band"
    _section(title, ["TSH ft", "rpm", ">gauged", ">wanted", ">pumped volume %"], rows)
    if needs.outside:
        print(f"  Outside these bands: {needs.outside}.")
