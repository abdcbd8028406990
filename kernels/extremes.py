"""The lowest and highest reading of each column of a chart."""

import numpy as np

from pumpflow.kernels.compiling import kernel
from pumpflow.schemas.arrays import Floats, Ints


@kernel
def find_extremes(value: Floats, edges: Ints, lowest: Ints, highest: Ints) -> None:
    """The rows, from each edge to the next. A column with no known value gives its first row."""
    for column in range(len(edges) - 1):
        low, high = np.inf, -np.inf
        lowest[column] = highest[column] = edges[column]
        for row in range(edges[column], edges[column + 1]):
            if value[row] < low:
                low, lowest[column] = value[row], row
            if value[row] > high:
                high, highest[column] = value[row], row
