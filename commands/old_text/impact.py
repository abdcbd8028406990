"""The text of `impact`."""

from collections.abc import Sequence

from pumpflow.commands.text import Lines, table
from pumpflow.plumbing.unit_systems import OutputUnits
from pumpflow.plumbing.wording import number
from pumpflow.schemas.flags import why_missing
from pumpflow.schemas.results.impact import Impact, Measures
from pumpflow.schemas.station import ARCHIVE

_MEASURES = [">days", ">baseline ac-ft", ">proposed ac-ft", ">volume", ">mean diff", ">mean abs", ">skipped", "verdict"]


def of_fleet(impacts: Sequence[Impact], units: OutputUnits) -> Lines:
    if not impacts:
        return
    if what_if := impacts[0].what_if:
        yield f"What-if, for this analysis alone: {', '.join(what_if)}"
    if impacts[0].baseline != ARCHIVE:
        yield f"The baseline is set {impacts[0].baseline}."
    rows = ([impact.station, impact.proposed, *_cells(impact), len(impact.cautions)] for impact in impacts)
    yield from table(["station", "set", *_MEASURES, ">cautions"], rows, units=units)
    for impact in impacts:
        if impact.reason:
            yield f"{impact.station} is undetermined: {impact.reason}."
        if impact.is_in_doubt:
            yield f"{impact.station}: {impact.about_gaugings()}"
    if any(impact.cautions for impact in impacts):
        yield "`pumpflow impact STATION` shows a station's cautions."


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


def of_impact(impact: Impact, units: OutputUnits) -> Lines:
    yield f"{impact.station}: {impact.sentence()}"
    if impact.what_if:
        yield f"What-if, for this analysis alone: {', '.join(impact.what_if)}. No file was changed."
    for caution in impact.cautions:
        yield f"Caution: {caution}"
    if impact.from_ is None:
        return
    yield (
        f"\n{impact.from_} to {impact.to}, at revision {impact.revision}. Days: {impact.days_compared:,} compared, "
        f"{impact.pumping_days:,} of them pumping; {impact.days_skipped:,} skipped."
    )
    if impact.missing_days:
        yield f"Days with no proposed flow: {why_missing(impact.missing_days)}."
    if impact.days_compared:
        yield from _details(impact, units)


def _details(impact: Impact, units: OutputUnits) -> Lines:
    if interval := impact.uncertainty:
        span = f"{interval.lower_pct:+.2f}% to {interval.upper_pct:+.2f}%"
        yield f"95% interval of the change: {span}. It covers the coefficients only."
    yield from filter(None, [impact.about_unchecked(), not impact.is_in_doubt and impact.about_gaugings()])
    if parts := impact.attribution:
        shares = ", ".join(f"{cause} {points:+z.2f}" for cause, points in vars(parts).items())
        yield f"Attribution, in percentage points: {shares}."
    if impact.corrections:
        share = impact.corrections_pct
        explained = "" if share is None else f" They explain {share:+z.2f} of the data's points."
        yield f"Corrections behind these days: {len(impact.corrections):,}; see `pumpflow corrections`.{explained}"
    yield ""
    years = [[year.water_year, *_cells(year)] for year in impact.water_years]
    yield from table(["water year", *_MEASURES], [*years, ["all", *_cells(impact)]], units=units)
    if impact.scenarios:
        yield ""
        yield from table(
            ["scenario", *_MEASURES],
            ([name, *_cells(measures)] for name, measures in impact.scenarios.items()),
            units=units,
        )
