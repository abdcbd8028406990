"""A load in which a user matches each series of each file with a station's, and nothing is stored unasked.

The answers become each file's own `rename`, `leave_out` and `unit`, so what is stored is an ordinary load.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from pumpflow.commands.load.load import FileReport, FirstRow, LoadRequest, OneFileOptions, SeriesReport, load_files
from pumpflow.commands.load.reading_options import file_options, reader_context
from pumpflow.commands.load.survey import UNNAMED, Sample, Survey, survey
from pumpflow.commands.load.wanted_series import WantedSeries, wanted_series
from pumpflow.commands.record.view import View
from pumpflow.formats.headers.written_units import parse_unit
from pumpflow.plumbing.progress import in_steps, part
from pumpflow.plumbing.unit_systems import OutputUnits
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.model import Model
from pumpflow.schemas.reading_options import FileOptions
from pumpflow.schemas.readings import FileSeries

LEAVE_OUT, KEEP = "(leave out)", "(keep)"
_QUANTITIES = {"ft": "a stage", "cfs": "a flow"}


class SeriesAnswer(Model):
    """What a user has said of one series of a file."""

    match: str = ""  # the name of a station's series, `LEAVE_OUT` or `KEEP`
    name: str = ""  # under which it is kept, if not its own
    unit: str = ""


class FileAnswers(NamedTuple):
    file: Path
    options: OneFileOptions | InputError  # or why they are not valid
    series: Mapping[str, SeriesAnswer]  # by the file's own ids


class Question(NamedTuple):
    about: str  # the field of `SeriesAnswer` that would settle it
    text: str


@dataclass
class Match:
    """One series of a file, and what becomes of it."""

    sample: Sample
    usual: str  # its match if the user gives none, which may be blank
    answer: SeriesAnswer  # with that match filled in
    uses: Sequence[WantedSeries] = ()
    stored_as: str | None = None
    question: Question | None = None
    report: SeriesReport | None = None
    first_row: FirstRow | None = None

    @property
    def unit(self) -> str | None:
        """The unit in which it is stored, or None if neither its file nor its user has given one."""
        return parse_unit(self.answer.unit).name if self.answer.unit else self.sample.series.unit

    @property
    def assumed_units(self) -> list[str]:
        """The units that its stations take it to be in, if it is a stage or a flow that has none."""
        labels = (OutputUnits(use.system).label(use.unit) for use in self.uses if use.unit and not self.unit)
        return list(dict.fromkeys(labels))

    def first_reading(self) -> str:
        """Return its first value as it is stored, with its datum, and in its station's units."""
        if not (row := self.first_row) or row.value is None:
            return "missing"
        value, unit = row.value, self.unit or " or ".join(self.assumed_units)
        if self.unit in _QUANTITIES and row.unit == self.unit:
            units = OutputUnits(self.uses[0].system if self.uses else "us")
            value, unit = units.value(unit, value), units.label(unit)
        return " ".join(filter(None, (f"{value:.6g}", unit, row.datum)))


@dataclass
class MatchedFile:
    file: Path
    survey: Survey | None = None  # None if its options are not valid
    matches: list[Match] = field(default_factory=list)
    error: InputError | None = None
    request: LoadRequest | None = None  # None if there is nothing of it to try
    report: FileReport | None = None

    @property
    def questions(self) -> int:
        return sum(bool(match.question) for match in self.matches)

    @property
    def is_settled(self) -> bool:
        return not (self.error or self.questions)


class MatchedLoad(NamedTuple):
    files: list[MatchedFile]
    revision: int | None


def load_matched(view: View, answers: Sequence[FileAnswers], dry_run: bool, reason: str | None) -> MatchedLoad:
    """Store files as one revision. While any of them has an open question, only try what has been answered."""
    matcher = _Matcher(view)
    with part(0, 0.4):
        files = [matcher.matched(one) for one in in_steps(answers, lambda one: one.file.name)]
    tried = [file for file in files if file.request]
    requests, is_settled = [file.request for file in files if file.request], all(file.is_settled for file in files)
    with part(0.4, 1):
        report, errors = load_files(view, requests, dry_run or not is_settled, reason=reason)
    for place, (file, own) in enumerate(zip(tried, report.files, strict=True)):
        file.report, file.error = own, errors.get(place)
        reports, rows = {one.id: one for one in own.series}, {row.series: row for row in reversed(own.first_rows)}
        for match in (match for match in file.matches if not match.question):
            match.report, match.first_row = reports.get(match.stored_as or ""), rows.get(match.stored_as or "")
    return MatchedLoad(files, report.revision)


class _Matcher:
    def __init__(self, view: View) -> None:
        self._view, self._context, self._uses = view, reader_context(view), dict[str, list[WantedSeries]]()
        for wanted in wanted_series(view):
            self._uses.setdefault(wanted.name, []).append(wanted)

    def matched(self, answers: FileAnswers) -> MatchedFile:
        file, options, said = answers
        if isinstance(options, InputError):
            return MatchedFile(file, error=options)
        try:
            request = options.request(file, self._view.settings)
            left_out = [*request.options.leave_out, *(key for key in said if said[key].match == LEAVE_OUT)]
            found = survey(file, self._context.over(request.options), left_out)
            matches = [self._match(one, said.get(one.series.id), request.options) for one in found.samples]
            _ask_about_repeats(matches)
            if found.error or not any(match.stored_as and not match.question for match in matches):
                is_wanted = not matches or any(match.answer.match != LEAVE_OUT for match in matches)
                return MatchedFile(file, found, matches, found.error if is_wanted else None)
            request = request._replace(options=file_options(_answered(request.options, matches), self._view.settings))
        except InputError as error:
            return MatchedFile(file, error=error)
        return MatchedFile(file, found, matches, request=request)

    def _match(self, sample: Sample, answer: SeriesAnswer | None, options: FileOptions) -> Match:
        series, answer = sample.series, answer or SeriesAnswer()
        usual = self._usual_match(series, options)
        is_known = answer.match in (LEAVE_OUT, KEEP) or answer.match in self._uses
        match = Match(sample, usual, answer if is_known else answer.model_copy(update={"match": usual}))
        if not (chosen := match.answer.match):
            match.question = Question("match", self._why_unmatched(series))
        elif chosen == KEEP:
            match.stored_as = answer.name.strip() or series.id
            match.question = self._question_of_name(series, match.stored_as)
        elif chosen != LEAVE_OUT:
            match.uses, match.stored_as = self._uses[chosen], self._id_for(series, chosen)
            match.question = _question_of_unit(match)
        return match

    def _usual_match(self, series: FileSeries, options: FileOptions) -> str:
        """Return the match that a layout gives a series, or else the station's series that has one of its names."""
        names = self._names_of(series)
        if any(name in options.leave_out for name in names):
            return LEAVE_OUT
        if renamed := next((options.rename[name] for name in names if name in options.rename), None):
            return renamed if renamed in self._uses else ""
        # Another key under a stored series' name may be another gauge, or another statistic of it.
        used = (name for name in names if name in self._uses)
        return next((name for name in used if series.id in (name, self._id_for(series, name))), "")

    def _why_unmatched(self, series: FileSeries) -> str:
        for name in (name for name in series.names if name in self._uses):
            return f"{name} is stored under another key, {self._id_for(series, name)}. Say whether this is that series."
        return "No station has a series of this name. Say what it is."

    def _names_of(self, series: FileSeries) -> tuple[str, ...]:
        stored = self._view.snapshot.index.series.get(series.id)
        return series.id, *series.names, *(stored.names if stored else ())

    def _id_for(self, series: FileSeries, name: str) -> str:
        """Return the id under which a station finds a series by this name, which may be a stored series' alias."""
        stored = self._view.snapshot.matches(name)
        if series.id in stored or (name in series.names and not stored):
            return series.id
        return stored[0] if len(stored) == 1 else name

    def _question_of_name(self, series: FileSeries, name: str) -> Question | None:
        if name == UNNAMED:
            return Question("name", "Give it a name.")
        names = self._names_of(series if name == series.id else series._replace(id=name, names=()))
        uses = (use for one in names for use in self._uses.get(one, ()))
        return next((Question("name", f"{use.owner} uses the name {use.name}. Give another.") for use in uses), None)


def _question_of_unit(match: Match) -> Question | None:
    if len(match.assumed_units) > 1:
        return Question(
            "unit", f"Its stations differ on whether it is in {' or '.join(match.assumed_units)}. Say which."
        )
    if match.unit and (use := next((use for use in match.uses if not _suits(match.unit, use)), None)):
        written = match.answer.unit or match.sample.series.written_unit
        problem = f"It is in {written}, which is no unit of {_QUANTITIES.get(use.unit or '', f'the {use.role}')}."
        return Question("match", f"{problem} Choose another series, or correct the unit.")
    return None


def _suits(unit: str, use: WantedSeries) -> bool:
    if use.unit:
        return unit == use.unit
    if use.role.endswith("speed"):
        return unit not in (*_QUANTITIES, "on/off")
    return not (use.role.endswith("status") and unit in _QUANTITIES)


def _ask_about_repeats(matches: Sequence[Match]) -> None:
    """Ask about each series of a file that would be stored as the same series as another."""
    by_name: dict[str, list[Match]] = {}
    for match in (match for match in matches if match.stored_as):
        by_name.setdefault(match.uses[0].name if match.uses else match.stored_as or "", []).append(match)
    for name, repeats in by_name.items():
        for match in repeats if len(repeats) > 1 else ():
            match.question = Question("match", f"Only one series of this file can be {name}.")


def _answered(options: FileOptions, matches: Sequence[Match]) -> FileOptions:
    """Return a file's options with its matches as `rename`, `leave_out` and `unit`. What is in question is left out."""
    ids = [match.sample.series.id for match in matches]
    taken = {key: match for key, match in zip(ids, matches, strict=True) if match.stored_as and not match.question}
    units = {key: match.answer.unit for key, match in taken.items() if match.answer.unit}
    answers = {
        "layout": None,  # its options are in these already
        "rename": {key: match.stored_as for key, match in taken.items() if match.stored_as != key},
        "leave_out": tuple(key for key in ids if key not in taken),
        "unit": units | options.unit | units,  # the first that names a series applies
    }
    return (options.naming(UNNAMED) if ids == [UNNAMED] else options).model_copy(update=answers)
