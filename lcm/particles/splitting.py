"""Gives large drops more particles (the outlook of Hoffmann 2017).

A particle is halved into itself and a clone, which is exact in floating point. Where a cell has no room
for all clones, the particles that hold the most water go first.
"""

import math
from typing import NamedTuple

import numpy as np

from lcm.case.ids import Numbering
from lcm.case.turnover import Splitting
from lcm.compute.across import atomic_add
from lcm.compute.crew import each
from lcm.compute.kernels import kernel, point
from lcm.domain.block import Mesh, global_column
from lcm.particles.air import Census
from lcm.particles.rebin import USED, Outbox, Parcel, Rebinner, post
from lcm.particles.store import ID, RADIUS, WEIGHT, Rows, Store
from lcm.physics.constants import MASS_PER_CUBED_RADIUS

_HALVINGS = 12  # of the range of ln(water) in which the last place of a full cell is decided


class Splits(NamedTuple):
    """The clones as they were made, with their global cells."""

    clones: Parcel
    parents: np.ndarray  # ids


class _Rules(NamedTuple):
    radius: float
    least: np.ndarray  # by level: weight times cubed radius
    limit: int
    first_id: int  # of the first clone in the first cell
    id_stride: int  # from one clone of a cell to its next
    serials: int


@point
def _content(rows: Rows, slot: int, least_radius: float) -> float:
    """Weight times cubed radius; negative if the drops are too small, or too few to halve."""
    radius, weight = rows.wide[RADIUS, slot], rows.wide[WEIGHT, slot]
    return weight * radius * radius * radius if radius >= least_radius and weight >= 2.0 else -1.0


@point
def _above(rows: Rows, first: int, stop: int, radius: float, least: float) -> tuple[int, float]:
    """How many particles have more content than `least`, and the most that one has."""
    count, most = 0, 0.0
    for slot in range(first, stop):
        content = _content(rows, slot, radius)
        count, most = count + (content > least), max(most, content)
    return count, most


@point
def _cutoffs(
    rows: Rows, first: int, stop: int, radius: float, least: float, room: int
) -> tuple[float, float, int]:
    """All above the second content are split, and the given number of those between the two."""
    wanting, high = _above(rows, first, stop, radius, least)
    if wanting <= room:
        return least, least, 0
    low, sure = max(least, 1e-60), 0
    for _ in range(_HALVINGS):
        middle = math.sqrt(low * high)
        wanting = _above(rows, first, stop, radius, middle)[0]
        if wanting > room:
            low = middle
        else:
            high, sure = middle, wanting
    return low, high, room - sure


@kernel
def _split(
    column: int,
    worker: int,
    mesh: Mesh,
    rows: Rows,
    census: Census,
    rules: _Rules,
    made: np.ndarray,
    outbox: Outbox,
    origins: np.ndarray,
) -> None:
    place = global_column(mesh, column)
    for k in each(0, mesh.nz):
        first, count, cell = rows.first[column, k], rows.count[column, k], place * mesh.nz + k
        room = min(rules.limit - count, rules.serials - made[column, k])
        if room <= 0 or census.largest[column, k] < rules.radius:
            continue
        low, high, spare = _cutoffs(rows, first, first + count, rules.radius, rules.least[k], room)
        for slot in range(first, first + count):
            content = _content(rows, slot, rules.radius)
            if content <= high:
                if content <= low or spare == 0:
                    continue
                spare -= 1
            rows.wide[WEIGHT, slot] *= 0.5
            record = atomic_add(outbox.counters, USED, 1)
            for row in range(rows.wide.shape[0]):
                outbox.wide[record, row] = rows.wide[row, slot]
            for row in range(rows.narrow.shape[0]):
                outbox.narrow[record, row] = rows.narrow[row, slot]
            outbox.ids[record, ID] = rules.first_id + made[column, k] * rules.id_stride + cell
            origins[record, 0], origins[record, 1] = rows.ids[slot], cell
            made[column, k] += 1
            post(mesh, outbox, record, place // mesh.global_ny, place % mesh.global_ny, k)


class Splitter:
    """`per_cell` is a cell's number of particles at the start.

    `made` counts each cell's clones so far. It gives their ids, so a checkpoint must hold it.
    """

    def __init__(
        self, settings: Splitting, store: Store, census: Census, rebinner: Rebinner, per_cell: int
    ) -> None:
        self._store, self._census, self._rebinner, grid = store, census, rebinner, store.block.grid
        numbering = Numbering(grid.columns * grid.nz, per_cell)
        least = store.block.team.put(settings.min_water * grid.volume / MASS_PER_CUBED_RADIUS)
        ids = numbering.clone(0, 0), 2 * numbering.cells, numbering.serials
        self._rules = _Rules(settings.radius, least, settings.limit(per_cell), *ids)
        self.made = store.block.team.zeros(store.rows.count.shape, np.int64)
        self._origins = np.empty((0, 2), np.int64)

    def split(self) -> Splits:
        """Post the clones, which can still be changed until the caller has the rebinner deliver them."""
        store, block, outbox = self._store, self._store.block, self._rebinner.open()
        if len(self._origins) < len(outbox.ids):
            self._origins = block.team.reserve((len(outbox.ids), 2), np.int64)
        state = store.rows, self._census, self._rules, self.made
        _split(block.team, block.columns, block.mesh, *state, outbox, self._origins)
        used = int(outbox.counters[USED])
        parents, cells = self._origins[:used, 0], self._origins[:used, 1]
        return Splits(Parcel(outbox.wide[:used], outbox.narrow[:used], cells), parents)
