"""The text of `rate`."""

from dataclasses import replace

from pumpflow.commands.text import Lines, table
from pumpflow.plumbing.wording import count, number
from pumpflow.ratings.study.develop import RatingAnalysis
from pumpflow.schemas.output_units import OutputUnits


def of_rate(found: RatingAnalysis | list[RatingAnalysis], units: OutputUnits) -> Lines:
    results = found if isinstance(found, list) else [found]
    for n, result in enumerate(results):
        yield from [""] * bool(n)
        yield from _study(result, units)
    if blocks := [result.rating_block for result in results if result.rating_block]:
        yield f"\n# Paste into the station file of {results[0].station}:"
        yield from "\n".join(blocks).rstrip().split("\n")


def system_of(found: RatingAnalysis | list[RatingAnalysis]) -> str:
    return (found[0] if isinstance(found, list) else found).system


def _study(result: RatingAnalysis, units: OutputUnits) -> Lines:
    units = replace(units, speed=result.speed_unit)
    yield from _fit(result, units)
    yield from _section(
        "Checks" + ". Those of the fit come before the factor" * bool(result.calibration and result.calibration.scale),
        ["check", "value", "limit", "verdict"],
        [[c.name, c.value, c.limit, c.verdict] for c in result.checks],
        units,
    )
    if result.fitted_to == "curve":
        yield from _points(result, units)
    if result.gaugings:
        yield from _gaugings(result, units)
    if result.operating_points:
        yield from _operating_points(result, units)
    yield from _needs(result, units)
    yield "\nRecommendations"
    yield from (f"  {sentence}" for sentence in result.recommendations)


def _section(title: str, header: list[str], rows: list[list[str]], units: OutputUnits) -> Lines:
    """A column with nothing in it is left out."""
    kept = [i for i in range(len(header)) if any(row[i] not in ("", "-") for row in rows)]
    if kept:
        yield f"\n{title}"
        yield from table([header[i] for i in kept], [[row[i] for i in kept] for row in rows], indent="  ", units=units)


def _fit(result: RatingAnalysis, units: OutputUnits) -> Lines:
    fit, (low, high) = result.fit, result.head_range_ft
    fitted = count(fit.count, "point") + " of the curve" if result.fitted_to == "curve" else count(fit.count, "gauging")
    left_out = f" ({len(result.points) - fit.count} left out)" if len(result.points) > fit.count else ""
    yield f"{result.station}: Case 8 at {result.design_rpm:g} {units.speed}, fitted to {fitted}{left_out}"
    losses = "calibrated" if result.calibration and result.calibration.method == "losses" else "average"
    origin = f"total dynamic head less {losses} losses" if result.head_kind == "tdh" else "as given"
    yield f"Static heads of {low:g} to {high:g} {units.label('ft')}: {origin}"
    if result.design_head_range_ft != result.head_range_ft:
        low, high = result.design_head_range_ft
        yield f"At design speed those are {low:g} to {high:g} {units.label('ft')}"
    yield from [result.calibration.sentence(units.label("cfs"))] if result.calibration else []
    yield from [result.about_gaugings()] if result.ratings else []
    rows = [
        [
            name,
            *(number(value, "#.5g") for value in (coefficient.estimate, coefficient.lower, coefficient.upper)),
            "held" * (name.lower() in fit.fixed),
        ]
        for name, coefficient in zip("ABC", (fit.a, fit.b, fit.c), strict=True)
    ]
    yield from _section("Coefficients", ["", ">estimate", ">lower 95%", ">upper 95%", ""], rows, units)


def _points(result: RatingAnalysis, units: OutputUnits) -> Lines:
    header = [">line", ">rpm", ">TDH ft", ">TSH ft", ">given cfs", ">rated cfs", ">error %", ">existing error %", ""]
    rows = [
        [
            str(point.line),
            number(point.rpm, "g"),
            *(
                number(size, units.spec(",.2f"))
                for size in (point.tdh_ft, point.fitted_tsh_ft, point.q_cfs, point.rated_cfs)
            ),
            *(number(error, "+z.2f") for error in (point.error_pct, point.at_design_speed.existing_error_pct)),
            "" if point.used else "left out",
        ]
        for point in result.points
    ]
    yield from _section(f"Points of {result.fitted_file}", header, rows, units)


def _gaugings(result: RatingAnalysis, units: OutputUnits) -> Lines:
    header = [">line", "date", "unit", ">rpm", ">design", ">TSH ft", ">gauged cfs", ">rated cfs", ">error %"]
    rows = [
        [
            str(gauging.line),
            f"{gauging.date:%Y-%m-%d}" if gauging.date else "-",
            gauging.ran or "-",
            *(number(rpm, "g") for rpm in (gauging.rpm, gauging.design_rpm)),
            number(gauging.tsh_ft),
            *(number(q_cfs, units.spec(units.spec(",.1f"))) for q_cfs in (gauging.q_cfs, gauging.rated_cfs)),
            *(number(error, "+z.1f") for error in (gauging.error_pct, gauging.existing_error_pct)),
            gauging.use + ", outlier" * (gauging.line in result.outliers),
        ]
        for gauging in result.gaugings
    ]
    shared = any(len(gauging.speeds_rpm) > 1 for gauging in result.gaugings)
    yield from _section(
        "Gaugings" + ", as the mean flow of the units that ran" * shared,
        [*header, ">existing error %", "category"],
        rows,
        units,
    )
    yield from _gauging_errors(result, units)


def _gauging_errors(result: RatingAnalysis, units: OutputUnits) -> Lines:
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
    yield from _section("Errors against the gaugings", header, rows, units)


def _operating_points(result: RatingAnalysis, units: OutputUnits) -> Lines:
    header = [
        ">static head ft",
        ">flow cfs",
        ">by the curve",
        ">at max losses",
        ">at min losses",
        ">TDH ft",
        ">velocity ft/s",
        "",
    ]
    rows = [
        [
            number(point.static_head_ft),
            *(
                number(q, units.spec(",.2f") if point.q_cfs < 30 else ",.1f")
                for q in (point.q_cfs, point.curve_q_cfs, point.q_maximum_losses_cfs, point.q_minimum_losses_cfs)
            ),
            *map(number, (point.tdh_ft, point.velocity_fps)),
            "extrapolated" if point.extrapolated else "",
        ]
        for point in result.operating_points
    ]
    yield from _section("Operating points at design speed", header, rows, units)


def _needs(result: RatingAnalysis, units: OutputUnits) -> Lines:
    needs = result.needs
    rows = [
        [
            str(band.rank),
            *band.names,
            str(band.gaugings),
            str(band.wanted),
            number(band.volume_pct, ".1f"),
            number(band.narrowing_pct if needs.has_volumes else None, ".1f"),
        ]
        for band in needs.ranked
    ]
    title = f"Gauging needs: {needs.wanted} more, for {needs.per_band} a band"
    yield from _section(
        title, [">rank", "TSH ft", "rpm", ">gauged", ">wanted", ">pumped volume %", ">narrows by %"], rows, units
    )
    if needs.outside:
        yield f"  Outside these bands: {needs.outside}."
