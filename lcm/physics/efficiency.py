"""Collision efficiencies from published tables, interpolated bilinearly in radius and radius ratio."""

from importlib.resources import files

import numpy as np

from lcm.compute.kernels import point


def _read(name: str) -> np.ndarray:
    return np.loadtxt(files("lcm.physics.data").joinpath(name).read_text().splitlines(), delimiter=",")


# Compiled code holds these as constants: after a change to a table, change this file too.
_HALL = _read("hall_efficiency.csv")
_HALL_RADII, _HALL_VALUES = 1e-6 * _HALL[:, 0], _HALL[:, 1:].copy()
_WANG = _read("turbulent_enhancement.csv")
_WANG_RADII, _WANG_WEAK, _WANG_STRONG = 1e-6 * _WANG[:7, 1], _WANG[:7, 2:].copy(), _WANG[7:, 2:].copy()


@point
def _interpolate(radii: np.ndarray, table: np.ndarray, radius: float, ratio: float) -> float:
    row = 0
    for node in range(1, radii.size - 1):
        row += radius > radii[node]
    up = min(max((radius - radii[row]) / (radii[row + 1] - radii[row]), 0.0), 1.0)
    place = ratio * (table.shape[1] - 1)
    column = min(int(place), table.shape[1] - 2)
    right = place - column
    below = table[row, column] + right * (table[row, column + 1] - table[row, column])
    above = table[row + 1, column] + right * (table[row + 1, column + 1] - table[row + 1, column])
    return below + up * (above - below)


@point
def hall_efficiency(radius: float, ratio: float) -> float:
    """Hall (1980), for the larger radius [m] and the smaller over the larger."""
    value = _interpolate(_HALL_RADII, _HALL_VALUES, radius, ratio)
    return min(value, 1.0) if radius > _HALL_RADII[-1] else value


def hall_davis_table() -> np.ndarray:
    """By the nodes of either radius. It is too large to be a constant of compiled code."""
    lines = files("lcm.physics.data").joinpath("hall_davis_efficiency.csv").read_text().splitlines()
    rows = [np.array(line.split(",")[1:], float) for line in lines if not line.startswith("#")]
    table = np.zeros((len(rows), len(rows)))
    for node, values in enumerate(rows):
        table[node, : node + 1] = table[: node + 1, node] = values
    return table


@point
def _davis_place(radius: float) -> float:
    """The nodes are 1 um apart up to 100 um, and then 10 um up to 300 um."""
    return min(1e6 * radius, 90.0 + 1e5 * radius, 119.999999)


@point
def hall_davis_efficiency(table: np.ndarray, large: float, small: float) -> float:
    """Hall (1980), with Davis (1972) for collectors up to 30 um."""
    a, b = _davis_place(large), _davis_place(small)
    i, j = int(a), int(b)
    below = table[i, j] + (b - j) * (table[i, j + 1] - table[i, j])
    above = table[i + 1, j] + (b - j) * (table[i + 1, j + 1] - table[i + 1, j])
    return below + (a - i) * (above - below)


@point
def turbulent_enhancement(radius: float, ratio: float, dissipation: float) -> float:
    """Wang & Grabowski (2009): linear in dissipation between their tables, and on to 0.06 m^2/s^3."""
    if radius >= _WANG_RADII[-1]:
        return 1.0
    weak = _interpolate(_WANG_RADII, _WANG_WEAK, radius, ratio)
    if dissipation <= 0.01:
        return 1.0 + (weak - 1.0) * dissipation / 0.01
    strong = _interpolate(_WANG_RADII, _WANG_STRONG, radius, ratio)
    return max(1.0, weak + (strong - weak) * (min(dissipation, 0.06) - 0.01) / 0.03)
