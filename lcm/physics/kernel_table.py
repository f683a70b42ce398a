"""The nodes on which a user's collection kernel is kept. They are part of the case format.

Rows go by the larger radius. Columns go by the root of ln(larger / smaller), since most kernels change
fastest between drops of nearly one size.
"""

import math

import numpy as np

ROWS, COLUMNS = 121, 65
SMALLEST, LARGEST = 1e-7, 1e-2  # m
LOG_RANGE = math.log(LARGEST / SMALLEST)


def node_radii() -> tuple[np.ndarray, np.ndarray]:
    """The larger and the smaller radius, by row and column."""
    large = np.geomspace(SMALLEST, LARGEST, ROWS)[:, None].repeat(COLUMNS, axis=1)
    return large, large * np.exp(-LOG_RANGE * np.linspace(0.0, 1.0, COLUMNS) ** 2)
