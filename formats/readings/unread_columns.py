"""A column that is not applied must not be what tells two gauges, or good readings and bad, apart."""

import re

import numpy as np

from pumpflow.formats.layouts.layout import Layout
from pumpflow.formats.readings.parsed import ParsedReadings
from pumpflow.formats.tables.columns import Indices, Labels, labels
from pumpflow.formats.tables.grid import Block, quoted
from pumpflow.formats.tables.numbers import is_number
from pumpflow.schemas.arrays import Ints
from pumpflow.schemas.codes import FAULTS, OPC_GOOD, code_key, code_keys

_TAG = re.compile(r"(?=.*\d)[^\W\d_][^\W_]*(?:[_./-][^\W_]+)+")  # such as K7_H or North/Pump1/Speed
_MOST_LABELS = 200  # a column with more holds measurements or remarks
# Some of a historian's faults are as likely to be a pump's state.
_DOUBTS = (FAULTS | code_keys("Estimated, Suspect, Questionable")) - code_keys("Shutdown, Offline, Out of Service")


class UnreadColumns:
    def __init__(self, layout: Layout, block: Block) -> None:
        self._header, self._block = layout.header, block
        self._varying: dict[int, Indices] = {}
        self._like_names: list[int] = []
        for column in layout.watched:
            cells = labels(block.columns[column])
            if len(cells.texts) > _MOST_LABELS:
                continue
            is_words = self._header.roles[column] is None and not any(map(is_number, cells.texts))
            if is_words and not self._header.chosen:
                self._check_words(column, {text: cells.first_row(label) for label, text in enumerate(cells.texts)})
            if self._header.roles[column] is None and not self._header.chosen and _are_opc_qualities(cells):
                worst = min(cells.texts, key=int)
                self._refuse(column, worst, cells.first_row(cells.texts.index(worst)))
            if cells.indices is not None and column != layout.labels.get("series"):
                self._varying[column] = cells.indices
                are_tags = is_words and all(map(_TAG.fullmatch, cells.texts))
                self._like_names += [column] if are_tags or self._header.roles[column] == "station" else []

    def check(self, series: str, rows: slice | Ints, readings: ParsedReadings) -> None:
        """The hour that repeats in autumn gives a few clashes too, but not in a quarter of the rows."""
        time = readings.times.ms
        if not self._varying or (not self._like_names and (np.diff(time) > 0).all()):
            return
        order = time.argsort(kind="stable")
        clash = (np.diff(time[order]) == 0) & (abs(np.diff(readings.values[order])) > 0)
        for column, indices in self._varying.items():
            name, changes = quoted(self._header.names[column]), np.diff(indices[rows][order]) != 0
            if np.count_nonzero(clash & changes) * 4 >= len(time):
                problem = f"{series} has several values at one time, which only the column {name} tells apart"
            elif column in self._like_names and np.count_nonzero(changes) >= len(np.unique(indices[rows])):
                # One name may give way to another, but does not come back.
                problem = f"{series} would take turns between the gauges that the column {name} names"
            else:
                continue
            cure = f"Give --series-column for each column that names the series, {name} among them."
            raise self._header.grid.error(readings.lines[order[changes.argmax() + 1]], problem, cure, "series_column")

    def _check_words(self, column: int, first_rows: dict[str, int]) -> None:
        if doubt := next((text for text in first_rows if code_key(text) in _DOUBTS), None):
            self._refuse(column, doubt, first_rows[doubt])

    def _refuse(self, column: int, doubt: str, row: int) -> None:
        raise self._header.grid.error(
            self._block.lines[row],
            f"the column {quoted(self._header.names[column])} says {quoted(doubt)}, but would not be applied",
            "If that is about the value, name the column with --quality-column. If it is not, choose what to "
            "load with --column or --series-column.",
            "quality_column",
            "columns",
            "series_column",
        )


def _are_opc_qualities(cells: Labels) -> bool:
    """Return whether a column holds only bytes, of which at least half are OPC's good and some are worse."""
    if cells.indices is None or OPC_GOOD not in cells.texts:
        return False
    are_bytes = all(text.isdecimal() and int(text) < 256 for text in cells.texts)
    return (
        are_bytes
        and min(map(int, cells.texts)) < int(OPC_GOOD)
        and bool(np.mean(cells.indices == cells.texts.index(OPC_GOOD)) >= 0.5)
    )
