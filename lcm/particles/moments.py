"""What the particles come to, by cell and by size. Nothing here changes them."""

import numpy as np

from lcm.compute.across import covered, lane_sum
from lcm.compute.crew import each, leader, spans
from lcm.compute.elementwise import float_bits, where
from lcm.compute.kernels import kernel, point, solo_kernel
from lcm.compute.lanes import Real
from lcm.particles.store import DRY, RADIUS, WEIGHT, Rows, Store
from lcm.physics.constants import DROPLET_RADIUS, MASS_PER_CUBED_RADIUS, RAIN_RADIUS
from lcm.physics.fall_speed import Drag, drag_at, fall_speed

# The liquid water above each of these radii, as in Hoffmann (2017, ch. 5, Fig. 6).
_CLASS_EDGES = (10e-6, 20e-6, RAIN_RADIUS)
# Spectra have four bins an octave, from 0.23 nm to 16 mm, numbered by a float's leading bits.
_FIRST_BITS, _BIN_SHIFT, _BINS = float_bits(2.0**-32), 50, 104
BIN_EDGES = (_FIRST_BITS + (np.arange(_BINS + 1) << _BIN_SHIFT)).view(np.float64)


@kernel
def _sum_cells(item: int, worker: int, rows: Rows, cells: np.ndarray, sums: np.ndarray) -> None:
    column, k = cells[item] // rows.count.shape[1], cells[item] % rows.count.shape[1]
    stop = rows.first[column, k] + rows.count[column, k]
    number = first = second = third = above_10 = above_20 = rain = 0.0
    for at in spans(rows.first[column, k], stop):
        radius, weight = rows.wide[RADIUS][at], rows.wide[WEIGHT][at]
        term = where(radius > DROPLET_RADIUS, weight, 0.0)
        number, first = number + term, first + term * radius
        second, third = second + term * radius * radius, third + term * radius * radius * radius
        water = MASS_PER_CUBED_RADIUS * weight * (radius * radius * radius - rows.wide[DRY][at])
        above_10 += where(radius > _CLASS_EDGES[0], water, 0.0)
        above_20 += where(radius > _CLASS_EDGES[1], water, 0.0)
        rain += where(radius > _CLASS_EDGES[2], water, 0.0)
    moments = lane_sum(number), lane_sum(first), lane_sum(second), lane_sum(third)
    totals = (*moments, lane_sum(above_10), lane_sum(above_20), lane_sum(rain))
    for n in each(0, len(totals)):
        sums[item, n] = totals[n]


def droplet_moments(store: Store, cells: np.ndarray, density: Real) -> dict[str, np.ndarray]:
    """For cells numbered column * nz + level. Radii are zero where there is no droplet."""
    team = store.block.team
    sums = team.zeros((cells.size, 7))
    _sum_cells(team, cells.size, store.rows, team.put(cells), sums)
    volume = store.block.grid.volume[cells % store.block.grid.nz]
    mass = (density * store.block.grid.volume)[cells % store.block.grid.nz]
    number, first, second, third, above_10, above_20, rain = team.get(sums).T
    mean, mean_square = (moment / np.maximum(number, 1e-300) for moment in (first, second))
    return {
        "droplet_concentration": number / volume,
        "mean_radius": mean,
        "effective_radius": third / np.maximum(second, 1e-300),
        "spectral_width": np.sqrt(np.maximum(mean_square - mean**2, 0.0)),
        "ql_above_10um": above_10 / mass,
        "ql_above_20um": above_20 / mass,
        "qr": rain / mass,
    }


@kernel
def _sum_falling(column: int, worker: int, rows: Rows, drag: Drag, sums: np.ndarray) -> None:
    for k in range(rows.first.shape[1]):
        air, flux = drag_at(drag, k), 0.0
        for at in spans(rows.first[column, k], rows.first[column, k] + rows.count[column, k]):
            radius = rows.wide[RADIUS][at]
            cubes = rows.wide[WEIGHT][at] * (radius * radius * radius - rows.wide[DRY][at])
            flux += covered(cubes * fall_speed(radius, air), at)
        total = lane_sum(flux)
        if leader():
            sums[column, k] = MASS_PER_CUBED_RADIUS * total


def falling_water(store: Store, drag: Drag) -> np.ndarray:
    """By column and level: the flux of water at its fall speed [kg/(m^2 s)]."""
    block = store.block
    sums = block.team.zeros((block.columns, block.grid.nz))
    _sum_falling(block.team, block.columns, store.rows, drag, sums)
    return block.team.get(sums) / block.grid.volume


@point
def _bin(radius: float) -> int:
    return min(max((float_bits(radius) - _FIRST_BITS) >> _BIN_SHIFT, 0), _BINS - 1)


@point
def _add_to_bins(rows: Rows, slot: int, dry_edges: np.ndarray, sums: np.ndarray) -> None:
    radius, weight, dry = rows.wide[RADIUS, slot], rows.wide[WEIGHT, slot], rows.wide[DRY, slot]
    sums[0, _bin(radius)] += weight
    sums[1, _bin(radius)] += MASS_PER_CUBED_RADIUS * weight * (radius * radius * radius - dry)
    # A third of the bits is nearly the cube root's: at most one bin too high or too low.
    size = min(
        max((float_bits(dry) // 3 + float_bits(1.0) // 3 * 2 - _FIRST_BITS) >> _BIN_SHIFT, 1), _BINS - 2
    )
    sums[2, size + (dry >= dry_edges[size + 1]) - (dry < dry_edges[size])] += weight


@solo_kernel
def _sum_bins(column: int, worker: int, rows: Rows, dry_edges: np.ndarray, sums: np.ndarray) -> None:
    for k in range(rows.first.shape[1]):
        for slot in range(rows.first[column, k], rows.first[column, k] + rows.count[column, k]):
            _add_to_bins(rows, slot, dry_edges, sums[column])


def spectra(store: Store) -> dict[str, np.ndarray]:
    """Collective: the domain's mean concentrations for each unit of ln(radius)."""
    block = store.block
    sums = block.team.zeros((block.columns, 3, _BINS))
    _sum_bins(block.team, block.columns, store.rows, block.team.put(BIN_EDGES**3), sums)
    means = block.ranks.exact_sum(block.team.get(sums)) / (
        block.grid.area * block.grid.faces[-1] * np.diff(np.log(BIN_EDGES))
    )
    return dict(zip(("number_spectrum", "mass_spectrum", "aerosol_spectrum"), means, strict=True))
