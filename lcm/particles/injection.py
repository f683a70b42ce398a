"""Adds aerosol in mid-run. An injection fills a region: with giant nuclei, or for seeding."""

from typing import NamedTuple

import numpy as np

from lcm.case.ids import Numbering
from lcm.case.microphysics import ParticlesTable
from lcm.case.turnover import Injection
from lcm.domain.block import Block
from lcm.particles.aerosol import Spectrum
from lcm.particles.rebin import Parcel, Rebinner
from lcm.particles.release import dry_particles
from lcm.particles.store import ID, Store

_LARGEST_DRY_RADIUS = 1e-3  # m


class Newcomers(NamedTuple):
    """Dry particles for this rank's cells."""

    ids: np.ndarray
    cells: np.ndarray  # global
    rows: dict[str, np.ndarray]


def injected(
    table: Injection, block: Block, ids: tuple[Numbering, int], seed: int, air_mass: np.ndarray
) -> Newcomers:
    """`ids` has the first free serial number; `air_mass` is a cell's, by level."""
    grid, (numbering, serial) = block.grid, ids
    overlaps, (x, y) = table.overlaps(grid), np.divmod(block.global_columns, grid.ny)
    reached = (overlaps[0][1][x] * overlaps[1][1][y])[:, None] * overlaps[2][1] > 0.0
    column, level = (np.repeat(indices, table.per_cell) for indices in np.nonzero(reached))
    cells, index = block.global_columns[column] * grid.nz + level, np.arange(column.size) % table.per_cell
    numbers = numbering.injected(cells, serial + index)
    parts = [
        (low[at], covered[at])
        for (low, covered), at in zip(overlaps, (x[column], y[column], level), strict=True)
    ]
    spectrum = Spectrum([table], ParticlesTable(per_cell=table.per_cell, max_radius=_LARGEST_DRY_RADIUS))
    rows = dry_particles(spectrum, seed, numbers, index, (grid.volume[level], air_mass[level]), parts)
    return Newcomers(numbers, cells, rows)


def admit(new: Newcomers, store: Store, rebinner: Rebinner) -> np.ndarray:
    """Collective. Returns by column and level how many came. They are their cell's last, and still dry."""
    block, (numbers, cells, rows) = store.block, new
    wide = np.zeros((numbers.size, len(store.wide_names)))
    narrow = np.zeros((numbers.size, len(store.narrow_names)), np.float32)
    for names, records in ((store.wide_names, wide), (store.narrow_names, narrow)):
        for row, name in enumerate(names):
            records[:, row] = rows.get(name, 0.0)
    wide.view(np.int64)[:, ID] = numbers
    rebinner.open()
    rebinner.add(block.team.put(Parcel(wide, narrow, cells)))
    rebinner.deliver()
    (column, level), shape = np.divmod(cells, block.grid.nz), (block.columns, block.grid.nz)
    return np.bincount(block.local(column) * shape[1] + level, minlength=shape[0] * shape[1]).reshape(shape)


def newest(store: Store, fresh: np.ndarray) -> np.ndarray:
    """The slots, in order, of the last `fresh` particles of each cell."""
    count, stop = fresh.ravel(), store.block.team.get(store.rows.first + store.rows.count).ravel()
    return np.repeat(stop - np.cumsum(count), count) + np.arange(count.sum())
