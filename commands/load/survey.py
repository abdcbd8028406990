"""What a file holds, as it is written, for a user who has yet to say which of its series are which."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pumpflow.formats.layouts.operator_log import LOG_FORMAT
from pumpflow.formats.readings.read import read_readings
from pumpflow.formats.tables.file_types import parts_of
from pumpflow.plumbing.arrow import as_numpy
from pumpflow.plumbing.clock import ALWAYS, FOREVER
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.readings import Batch, FileSeries, ReaderContext, ReadNotes

UNNAMED = "the values"  # stands for the only series of a file that does not name it
_FIRST_VALUES = 3


@dataclass
class Sample:
    """One series of a file, with its span and its first values in the file's own unit, if those could be read."""

    series: FileSeries
    values: list[float] = field(default_factory=list)
    first: int = FOREVER
    last: int = ALWAYS

    @property
    def is_read(self) -> bool:
        return self.first <= self.last


@dataclass
class Survey:
    samples: list[Sample]
    format: str
    error: InputError | None  # why it could not be read to its end
    parts: Sequence[str] = ()  # its sheets or members

    @property
    def is_log(self) -> bool:
        return self.format == LOG_FORMAT


def survey(file: Path, context: ReaderContext, left_out: Iterable[str]) -> Survey:
    """Read all of a file's series, or if that fails, those that are not left out."""
    context = context.model_copy(update={"rename": {}, "leave_out": ()})
    found = _read(file, context)
    if found.error and "series" in found.error.options and not context.series:
        found = _read(file, context := context.naming(UNNAMED))
    if found.error and (unwanted := {sample.series.id for sample in found.samples}.intersection(left_out)):
        found = _read(file, context.model_copy(update={"leave_out": tuple(unwanted)}))
    with suppress(InputError):  # the survey has that error already
        found.parts = parts_of(file)
    return found


def _read(file: Path, context: ReaderContext) -> Survey:
    notes, samples, error = ReadNotes(), dict[str, Sample](), None
    try:
        for batch in read_readings(file, context, notes):
            _add(samples.setdefault(batch.series.id, Sample(notes.found[batch.series.id])), batch)
    except InputError as refusal:
        error = refusal
    shown = (key for key in notes.found if error or key in samples or key in context.leave_out)
    return Survey([samples.get(key) or Sample(notes.found[key]) for key in shown], notes.format, error)


def _add(sample: Sample, batch: Batch) -> None:
    time, value = as_numpy(batch.rows["time"]), as_numpy(batch.rows["value"])
    sample.first, sample.last = int(time.min(initial=sample.first)), int(time.max(initial=sample.last))
    wanted = _FIRST_VALUES - len(sample.values)
    sample.values += (value[~np.isnan(value)][:wanted] / sample.series.factor).tolist()
