"""All-or-nothing collection (Hoffmann 2017, sec. 2.2.3), with the statistics of all pairs.

A cell's particles are put in order of size, and each meets all before it and then itself. No pair of
such a row has a probability above the row's bound b, so the walk jumps geometrically to the next pair
that is a candidate with probability b, and takes it with probability p / b. In clear air the first
jump passes the whole cell, which is known before any particle is read.
"""

import math
from typing import NamedTuple

import numpy as np

from lcm.compute.kernels import kernel, point
from lcm.compute.random import Key, uniform
from lcm.domain.block import GHOST, Mesh, column_start, global_column
from lcm.particles.collision_kernel import CLASSES, CollisionKernel, kernel_bound, pair_kernel, size_class
from lcm.particles.condensation import Census
from lcm.particles.store import DRY, RADIUS, SOLUTE, WEIGHT, Rows, Store
from lcm.physics.fall_speed import Drag, drag_at, fall_speed

# The outcomes: the collector's drops take from the donor; both become the same mix and share the
# collector's weight; a particle's drops pair up among themselves.
COLLECT, SHARE, SELF = 0, 1, 2
KINDS = ("collect", "share", "self")

# An event's record: its cell, outcome and the drops taken by each collector drop; then for the collector
# and for the donor, the slot and the rows WEIGHT to SOLUTE as they were before.
CELL, KIND, TAKEN, COLLECTOR, DONOR, RECORD_SIZE = 0, 1, 2, 3, 8, 13
_DRAW_BITS = 28


class Meeting(NamedTuple):
    step: float
    key: Key
    table: CollisionKernel
    dissipation: np.ndarray  # a field
    drag: Drag
    volume: np.ndarray  # by level
    totals: np.ndarray  # by column: collisions of real drops, and those that a donor had no drops for


class Journal(NamedTuple):
    """Each thread's events. A column stops at a cell whose events might not fit, and goes on later."""

    enabled: bool
    records: np.ndarray  # by thread, event and item
    used: np.ndarray  # by thread, in column 0
    progress: np.ndarray  # by column: the next level


@point
def _note(
    journal: Journal, worker: int, wide: np.ndarray, event: tuple[int, int, float], pair: tuple[int, int]
) -> None:
    record = journal.records[worker, journal.used[worker, 0]]
    journal.used[worker, 0] += 1
    record[CELL], record[KIND], record[TAKEN] = event
    record[COLLECTOR], record[DONOR] = pair
    for row in range(WEIGHT, SOLUTE + 1):
        record[COLLECTOR + row], record[DONOR + row] = wide[row, pair[0]], wide[row, pair[1]]


@point
def outcome(wide: np.ndarray, collector: int, donor: int, wanted: float) -> tuple[int, float]:
    """The kind of a collision, and how many of the `wanted` drops each collector drop can have."""
    if collector == donor:
        return SELF, 1.0
    light, heavy = wide[WEIGHT, collector], wide[WEIGHT, donor]
    taken = min(wanted, np.floor(heavy / light))
    return (COLLECT if heavy - taken * light > 1e-13 * heavy else SHARE), taken


@point
def coalesce(wide: np.ndarray, collector: int, donor: int, kind: int, taken: float) -> None:
    """Eqs. 2.47 to 2.55, with multiple collection."""
    own, other = wide[RADIUS, collector], wide[RADIUS, donor]
    wide[DRY, collector] += taken * wide[DRY, donor]
    wide[SOLUTE, collector] += taken * wide[SOLUTE, donor]
    wide[RADIUS, collector] = np.cbrt(own * own * own + taken * other * other * other)
    if kind == COLLECT:
        wide[WEIGHT, donor] -= taken * wide[WEIGHT, collector]
        return
    wide[WEIGHT, collector] *= 0.5
    for row in range(WEIGHT, SOLUTE + 1):
        wide[row, donor] = wide[row, collector]


@point
def _order_by_size(radius: np.ndarray, first: int, count: int, order: np.ndarray, starts: np.ndarray) -> None:
    for size in range(CLASSES + 1):
        starts[size] = 0
    for slot in range(first, first + count):
        starts[size_class(radius[slot]) + 1] += 1
    for size in range(CLASSES):
        starts[size + 1] += starts[size]
    for slot in range(first, first + count):
        size = size_class(radius[slot])
        order[starts[size]] = slot
        starts[size] += 1


@point
def _hazard(bound: float) -> float:
    """The rate at which pairs use up an exponential draw. Where jumps save nothing, all are tried."""
    return -math.log1p(-bound) if bound < 0.5 else math.inf


@point
def _speed(speeds: np.ndarray, place: int, radius: float, drag: Drag) -> float:
    if speeds[place] < 0.0:
        speeds[place] = fall_speed(radius, drag)
    return speeds[place]


@point
def _walk(
    rows: Rows,
    meeting: Meeting,
    journal: Journal,
    cell: tuple[int, int, int, int],
    dissipation: float,
    heaviest: float,
    order: np.ndarray,
    speeds: np.ndarray,
) -> float:
    """Try the pairs of one cell; returns the largest radius that a collision made."""
    (worker, column, k, draw), wide, radius = cell, rows.wide, rows.wide[RADIUS]
    drag = drag_at(meeting.drag, k)
    exposure, budget = meeting.step / meeting.volume[k], -math.log1p(-uniform(meeting.key, draw))
    reach, bound, hazard, largest = -1, 0.0, 0.0, 0.0
    for i in range(rows.count[column, k]):
        j, speeds[i], size = 0, -1.0, size_class(radius[order[i]])
        while True:
            if size > reach:
                reach, bound = size, kernel_bound(meeting.table, size, dissipation) * heaviest * exposure
                hazard = _hazard(bound)
            if j > i:
                break
            if hazard < math.inf:
                if budget >= hazard * (i + 1 - j):
                    budget -= hazard * (i + 1 - j)
                    break
                j = min(j + int(budget / hazard), i)
                draw += 1
                budget = -math.log(uniform(meeting.key, draw))
            a, b = order[i], order[j]
            closing = _speed(speeds, i, radius[a], drag) - _speed(speeds, j, radius[b], drag)
            collector, donor = (a, b) if wide[WEIGHT, a] <= wide[WEIGHT, b] else (b, a)
            chance = (
                wide[WEIGHT, donor]
                * exposure
                * pair_kernel(meeting.table, radius[a], radius[b], closing, dissipation)
            )
            draw += 1
            wanted = np.ceil(chance - uniform(meeting.key, draw) * (bound if hazard < math.inf else 1.0))
            if wanted > 0.0:
                kind, taken = outcome(wide, collector, donor, wanted)
                drops = wide[WEIGHT, collector] * (0.5 if kind == SELF else 1.0)
                meeting.totals[column, 0] += drops * taken
                meeting.totals[column, 1] += drops * (wanted - taken)
                if journal.enabled:
                    _note(
                        journal,
                        worker,
                        wide,
                        (column * rows.count.shape[1] + k, kind, taken),
                        (collector, donor),
                    )
                coalesce(wide, collector, donor, kind, taken)
                speeds[i] = speeds[j] = -1.0
                size, largest = size_class(radius[collector]), max(largest, radius[collector])
            j += 1
    return largest


@kernel
def _collide(
    column: int,
    worker: int,
    mesh: Mesh,
    rows: Rows,
    census: Census,
    meeting: Meeting,
    journal: Journal,
    reals: np.ndarray,
    wholes: np.ndarray,
) -> None:
    base, cells = column_start(mesh, column) + GHOST, global_column(mesh, column) * mesh.nz
    for k in range(journal.progress[column], mesh.nz):
        count, heaviest = rows.count[column, k], census.heaviest[column, k]
        if count == 0:
            continue
        dissipation, pairs = np.float64(meeting.dissipation[base + k]), count * (count + 1) // 2
        bound = kernel_bound(meeting.table, size_class(census.largest[column, k]), dissipation)
        bound *= heaviest * meeting.step / meeting.volume[k]
        draw = (cells + k) << _DRAW_BITS
        if bound < 0.5 and uniform(meeting.key, draw) * (1.0 - bound) > pairs * bound:
            continue
        if journal.enabled and journal.used[worker, 0] + pairs > journal.records.shape[1]:
            journal.progress[column] = k
            return
        order = wholes[worker, 0]
        _order_by_size(rows.wide[RADIUS], rows.first[column, k], count, order, wholes[worker, 1])
        made = _walk(
            rows, meeting, journal, (worker, column, k, draw), dissipation, heaviest, order, reals[worker, 0]
        )
        census.largest[column, k] = max(census.largest[column, k], made)
    journal.progress[column] = mesh.nz


class Collider:
    def __init__(self, store: Store, census: Census, recording: bool, room: int = 2**14) -> None:
        self._store, self._census = store, census
        threads, columns = store.block.team.size, store.block.columns
        records = np.empty((threads, room if recording else 0, RECORD_SIZE))
        self._journal = Journal(
            recording, records, np.zeros((threads, 8), np.int64), np.zeros(columns, np.int64)
        )

    def collide(self, meeting: Meeting) -> np.ndarray:
        """One step. If recording, returns the events' records, by cell and in the order they happened."""
        store, block, found = self._store, self._store.block, []
        self._journal.progress[:] = 0
        while True:
            journal = self._journal
            journal.used[:] = 0
            scratch = store.real_scratch, store.whole_scratch
            _collide(
                block.team, block.columns, block.mesh, store.rows, self._census, meeting, journal, *scratch
            )
            found += [
                records[:used] for records, used in zip(journal.records, journal.used[:, 0], strict=True)
            ]
            if journal.progress.min() == block.grid.nz:
                break
            threads, room, _ = journal.records.shape
            self._journal = journal._replace(records=np.empty((threads, 4 * room, RECORD_SIZE)))
        events = np.concatenate(found)
        return events[np.argsort(events[:, CELL], kind="stable")]
