"""The kernel that finds the lowest and highest reading in each column of a chart."""

import numpy as np

from pumpflow.kernels.compiling import kernel
from pumpflow.schemas.arrays import Floats, Ints


@kernel
def find_extremes(value: Floats, edges: Ints, lowest: Ints, highest: Ints) -> None:
    """Write the row numbers of the lowest and highest value in each bin between consecutive `edges`.

    A bin that is all NaN gives its first row.
    """
    for column in range(len(edges) - 1):
        low, high = np.inf, -np.inf
        lowest[column] = highest[column] = edges[column]
        for row in range(edges[column], edges[column + 1]):
            if value[row] < low:
                low, lowest[column] = value[row], row
            if value[row] > high:
                high, highest[column] = value[row], row
