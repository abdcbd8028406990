"""The text of `correct` and `corrections`."""

from collections.abc import Sequence

from pumpflow.commands.text import Lines, table
from pumpflow.plumbing.clock import span_text, to_ms
from pumpflow.plumbing.unit_systems import OutputUnits
from pumpflow.plumbing.wording import count, number
from pumpflow.schemas.correction import CorrectionEntry
from pumpflow.schemas.results.corrections import BackTest, Corrected, Effect, NewCorrection

_EFFECTS = [
    "station",
    ">days changed",
    ">change ac-ft",
    ">days recovered",
    ">their ac-ft",
    ">days lost",
    ">their ac-ft",
]


def of_correct(done: Corrected, units: OutputUnits) -> Lines:
    for correction in done.corrections:
        yield from about_new(correction, units)
    if done.effects:
        yield from table(_EFFECTS, map(_cells, done.effects), "  ", units=units)
    elif not all(correction.repeated for correction in done.corrections):
        yield "No effect on a station's flows is known."
    if done.revision:
        yield f"Stored as revision {done.revision}. To undo: pumpflow revert {done.revision}"
    else:
        yield "Dry run: nothing was stored." if done.dry_run else "There was nothing to store."


def of_corrections(entries: Sequence[CorrectionEntry], indent: str = "") -> Lines:
    if not entries:
        yield "No correction stands."
        return
    rows = (
        [
            entry.revision,
            (entry.time or "")[:16].replace("T", " "),
            entry.user,
            entry.series,
            entry.summary,
            entry.reason,
        ]
        for entry in entries
    )
    yield from table([">revision", "time (UTC)", "user", "series", "correction", "reason"], rows, indent)


def about_new(correction: NewCorrection, units: OutputUnits) -> Lines:
    what = count(correction.readings, "estimate" if correction.kind == "fill" else "reading")
    if correction.kind == "set" or (correction.kind == "missing" and not correction.readings):
        what = f"in place of {what}" if correction.readings else "where it had no reading"
    if correction.kind == "fill":
        filled = f"{what} in {count(correction.gaps_filled or 0, 'gap')}"
        what = filled if correction.gaps else "there is no gap with a good reading on each side"
    if correction.repeated:
        where = f", in revision {correction.revision}" if correction.revision else ""
        what = f"it stands already{where}, and applies once"
    yield f"{correction.series} {correction.summary}: {what}."
    yield from (_back_test(test, units) for test in correction.back_tests)
    for gap in (gap for gap in correction.gaps if gap.left_because):
        yield f"  The gap {span_text(to_ms(gap.from_), to_ms(gap.to))} was left: {gap.left_because}."


def _back_test(test: BackTest, units: OutputUnits) -> str:
    spec, foot = units.spec(",.2f"), units.label("ft")
    like = f"{test.like} {number(test.error_ft, spec)} {foot}, " if test.like else ""
    stretches = count(test.stretches, "known stretch", "known stretches")
    return f"  Back-test on {stretches}, rms error: {like}straight line {number(test.line_error_ft, spec)} {foot}."


def _cells(effect: Effect) -> list[str]:
    return [
        effect.station,
        *(f"{effect.days_changed:,}", number(effect.volume_change_acft, "+z,.2f")),
        *(f"{effect.days_recovered:,}", number(effect._recovered_acft)),
        *(f"{effect.days_lost:,}", number(effect._lost_acft)),
    ]
