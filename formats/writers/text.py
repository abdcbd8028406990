"""What the text formats share: safe names, quoting, and writing millions of lines without a Python loop."""

from collections.abc import Callable, Iterable
from typing import BinaryIO

import numpy as np
import pyarrow as pa

from pumpflow.engine.daily import qualifiers
from pumpflow.plumbing.arrow import text_column, to_arrow
from pumpflow.plumbing.threads import as_ready
from pumpflow.schemas.arrays import Ints
from pumpflow.schemas.flags import flag_names
from pumpflow.schemas.segments import Breakpoints

_LINES = 1 << 17  # at a time


def inert(name: str) -> str:
    """Return a name that a spreadsheet will not run as a formula. The readers remove the apostrophe again."""
    return "'" + name if name.startswith(("=", "+", "-", "@", "'", "\t", "\r")) else name


def quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def flags_text(bits: int) -> str:
    return "|".join(flag_names(bits))


def spelled(numbers: Ints, spell: Callable[[int], str]) -> pa.Array:
    """Return a text column of `spell(number)` for each number, calling `spell` once for each distinct number."""
    starts = np.flatnonzero(np.append(True, numbers[1:] != numbers[:-1])[: len(numbers)])
    distinct, rows = np.unique(numbers[starts], return_inverse=True)
    texts = text_column([spell(value) for value in distinct.tolist()])
    return texts.take(to_arrow(np.repeat(rows, np.diff(starts, append=len(numbers)))))


def spelled_states(points: Breakpoints, spell: Callable[[str, int], str]) -> pa.Array:
    """Return a text column of `spell(qualifier, flags)` for each point."""

    def spell_state(state: int) -> str:
        bits, is_missing = divmod(state, 2)
        return spell(str(qualifiers(np.array(is_missing, bool), np.array(bits))), bits)

    return spelled(2 * points.flags + np.isnan(points.flow), spell_state)


def write_points(
    file: BinaryIO, parts: Iterable[Breakpoints], pieces: Callable[[Breakpoints], Iterable[pa.Array | str]]
) -> None:
    """Write a line for each point by concatenating the columns and constant strings that `pieces` returns.

    Batches of lines are built on several threads.
    """
    import pyarrow.compute as pc

    def text(points: Breakpoints) -> pa.Buffer:
        columns = (text_column([piece])[0] if isinstance(piece, str) else piece for piece in (*pieces(points), ""))
        lines = pc.binary_join_element_wise(*columns, null_handling="replace")
        return lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()]

    file.writelines(as_ready(text, (batch for points in parts for batch in points.in_batches(_LINES))))
