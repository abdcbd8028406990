"""What the text formats share."""

from collections.abc import Callable
from typing import BinaryIO

import numpy as np
import pyarrow as pa

from pumpflow.schemas.arrays import Ints
from pumpflow.schemas.flags import flag_names


def inert(name: str) -> str:
    """A leading apostrophe stops a spreadsheet from running a name as a formula. The readers remove it."""
    return "'" + name if name.startswith(("=", "+", "-", "@", "'", "\t", "\r")) else name


def quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def flags_text(bits: int) -> str:
    return "|".join(flag_names(bits))


def spelled(numbers: Ints, spell: Callable[[int], str]) -> pa.Array:
    """A text for each number, spelling each distinct one once."""
    distinct, rows = np.unique(numbers, return_inverse=True)
    return pa.array([spell(int(value)) for value in distinct], pa.string()).take(rows)


def write_lines(file: BinaryIO, *pieces: pa.Array | str) -> None:
    """Join columns and constants row by row, and write the rows, without a Python loop over them."""
    import pyarrow.compute as pc

    lines = pc.binary_join_element_wise(*pieces, "", null_handling="replace")
    if len(lines):
        file.write(lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()])
