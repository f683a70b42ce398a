"""What the collision algorithms share: the walk over cells and sub-steps, a collision, and the journal.

All threads write their events into one journal. A cell that finds it full undoes its own events, whose
records hold what came before, and waits for another launch with a larger journal. Its draws are the same
then, so nothing depends on the journal's size.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lcm.compute.across import atomic_add
from lcm.compute.crew import Scratch, leader, marked, meet, spans
from lcm.compute.elementwise import cbrt, ceil, double, floor
from lcm.compute.kernels import Kernel, kernel, point
from lcm.compute.lanes import Index, Mask, Real
from lcm.compute.random import Key, threefry, uniform
from lcm.domain.block import GHOST, Mesh, column_start, global_column
from lcm.particles.air import Census
from lcm.particles.collision_kernel import CollisionKernel, kernel_bound, size_class
from lcm.particles.store import DRY, RADIUS, SOLUTE, WEIGHT, Rows
from lcm.physics.fall_speed import Drag

# The outcomes: the collector's drops take from the donor; both become the same mix and share the
# collector's weight; a particle's drops pair up among themselves.
COLLECT, SHARE, SELF = 0, 1, 2
KINDS = ("collect", "share", "self")

# An event's record: its cell, outcome and the drops taken by each collector drop; then for the collector
# and for the donor, the slot and the rows WEIGHT to SOLUTE as they were before.
CELL, KIND, TAKEN, COLLECTOR, DONOR, RECORD_SIZE = 0, 1, 2, 3, 8, 13
UNDONE = -1  # in place of the cell
NO_EVENT, PUT_OFF = -1, -2  # in place of a cell's last record
DRAW_BITS = 28  # a cell has 2^28 counters for its random numbers
_HAZE = 3.9e-6  # m


class Meeting(NamedTuple):
    step: float
    key: Key
    table: CollisionKernel
    dissipation: np.ndarray  # a field
    drag: Drag
    volume: np.ndarray  # by level
    totals: np.ndarray  # by column: collisions of real drops, and those that were due but not made


class Method(NamedTuple):
    substeps: int
    adaptive: bool  # `substeps` is only the most that a cell may take
    one_draw: bool  # a cell's first random number can rule out all its collisions
    draws: np.ndarray  # by level: the cell's first counter less the column's
    most_taken: float  # by each collector drop in one collision
    order: Scratch
    speeds: Scratch
    losses: Scratch


class Journal(NamedTuple):
    enabled: bool
    again: bool  # this launch is for the cells that are `waiting`
    records: np.ndarray  # by event and item
    earlier: np.ndarray  # by event: the cell's event before it
    used: np.ndarray  # one count, which passes the room if any cell is put off
    waiting: np.ndarray  # by column and level
    busy: np.ndarray  # by column: cells whose totals are yet to be added
    totals: np.ndarray  # by column and level, until they are added to the column's
    # The histories' sums by slot, for an algorithm without events. Empty if there are none.
    collected: np.ndarray
    expected: np.ndarray


class Cell(NamedTuple):
    """One cell in one sub-step."""

    number: int  # in the block
    level: int
    first: int
    size: int  # particles
    worker: int
    key: Key
    draw: int  # the first of its counters
    step: float
    exposure: float  # step over volume
    dissipation: float
    heaviest: float
    bound: float  # on the probability of any pair


class Tally(NamedTuple):
    """What a cell's collisions have come to in this step."""

    largest: float
    made: float
    missed: float
    last: int  # record


@point
def cell_ends(events: np.ndarray, event: int) -> int:
    """For the first event of a cell, the end of the cell's events; for any other, the event itself."""
    stop = event
    if event == 0 or events[event - 1, CELL] != events[event, CELL]:
        while stop < events.shape[0] and events[stop, CELL] == events[event, CELL]:
            stop += 1
    return stop


@point
def outcome(wide: np.ndarray, collector: int, donor: int, wanted: float) -> tuple[int, float]:
    """The kind of a collision, and how many of the `wanted` drops each collector drop can have."""
    if collector == donor:
        return SELF, 1.0
    light, heavy = wide[WEIGHT, collector], wide[WEIGHT, donor]
    taken = min(wanted, floor(heavy / light))
    return (COLLECT if heavy - taken * light > 1e-13 * heavy else SHARE), taken


@point
def coalesce(wide: np.ndarray, collector: int, donor: int, kind: int, taken: float) -> None:
    """Eqs. 2.47 to 2.55, with multiple collection."""
    own, other = wide[RADIUS, collector], wide[RADIUS, donor]
    wide[DRY, collector] += taken * wide[DRY, donor]
    wide[SOLUTE, collector] += taken * wide[SOLUTE, donor]
    wide[RADIUS, collector] = cbrt(own * own * own + taken * other * other * other)
    if kind == COLLECT:
        wide[WEIGHT, donor] -= taken * wide[WEIGHT, collector]
        return
    wide[WEIGHT, collector] *= 0.5
    for row in range(WEIGHT, SOLUTE + 1):
        wide[row, donor] = wide[row, collector]


@point
def _undo(journal: Journal, wide: np.ndarray, last: int) -> None:
    while last != NO_EVENT:
        record = journal.records[last]
        for row in range(WEIGHT, SOLUTE + 1):
            wide[row, int(record[COLLECTOR])] = record[COLLECTOR + row]
            wide[row, int(record[DONOR])] = record[DONOR + row]
        record[CELL], last = UNDONE, journal.earlier[last]


@point
def collect(
    wide: np.ndarray,
    journal: Journal,
    cell: int,
    pair: tuple[int, int],
    wanted: float,
    most: float,
    tally: Tally,
) -> Tally:
    """Each drop of the pair's first takes `wanted` of the second's. Stop if the result is `PUT_OFF`."""
    (collector, donor), last = pair, tally.last
    kind, taken = outcome(wide, collector, donor, min(wanted, most))
    if journal.enabled:
        last = atomic_add(journal.used, 0, 1)
        if last >= journal.earlier.size:
            _undo(journal, wide, tally.last)
            return Tally(0.0, 0.0, 0.0, PUT_OFF)
        record, journal.earlier[last] = journal.records[last], tally.last
        record[CELL], record[KIND], record[TAKEN] = cell, kind, taken
        record[COLLECTOR], record[DONOR] = collector, donor
        for row in range(WEIGHT, SOLUTE + 1):
            record[COLLECTOR + row], record[DONOR + row] = wide[row, collector], wide[row, donor]
    drops = wide[WEIGHT, collector] * (0.5 if kind == SELF else 1.0)
    coalesce(wide, collector, donor, kind, taken)
    largest = max(tally.largest, wide[RADIUS, collector])
    return Tally(largest, tally.made + drops * taken, tally.missed + drops * (wanted - taken), last)


@point
def _count_bits(bits: int) -> int:
    bits -= (bits >> 1) & 0x5555555555555555
    bits = (bits & 0x3333333333333333) + ((bits >> 2) & 0x3333333333333333)
    return (((bits + (bits >> 4)) & 0x0F0F0F0F0F0F0F0F) * 0x0101010101010101) >> 56 & 0xFF


@point
def order_by_class(radius: np.ndarray, first: int, count: int, order: np.ndarray) -> None:
    """A stable counting sort of a cell's slots by size class.

    No more classes occur than there are particles, so their counters fit in the upper halves of `order`.
    """
    present, one = 0, 1 << 32
    for n in range(count):
        present |= 1 << size_class(radius[first + n])
        order[n] = 0
    for n in range(count):
        order[_count_bits(present & ~(-1 << size_class(radius[first + n])))] += one
    start = 0
    for rank in range(_count_bits(present)):
        start, order[rank] = start + order[rank], start
    for n in range(count):
        rank = _count_bits(present & ~(-1 << size_class(radius[first + n])))
        order[rank] += one
        order[(order[rank] >> 32) - 1] += n
    for n in range(count):
        order[n] = first + (order[n] & (one - 1))


@point
def _add_up(column: int, journal: Journal, totals: np.ndarray) -> None:
    """Only once no cell of the column waits, so that the sum has one order."""
    made, missed, waiting = 0.0, 0.0, False
    for k in range(journal.waiting.shape[1]):
        made, missed = made + journal.totals[column, k, 0], missed + journal.totals[column, k, 1]
        waiting |= journal.waiting[column, k]
    if not waiting:
        journal.busy[column] = 0
        totals[column, 0] += made
        totals[column, 1] += missed
        for k in range(journal.waiting.shape[1]):
            journal.totals[column, k, 0] = journal.totals[column, k, 1] = 0.0


@point
def _may_collide(
    at: Index, column: int, draws: int, count: Real, census: Census, meeting: Meeting, method: Method
) -> Mask:
    """False for most cells of haze, where the first jump of either pairing passes all pairs."""
    bound = meeting.table.bounds[meeting.table.bounds.shape[0] - 1, size_class(_HAZE)] * meeting.step
    twice = count * (count + 2.0) * bound * census.heaviest[column][at] / meeting.volume[at]
    luck = uniform(meeting.key, method.draws[at] + draws)
    return (census.largest[column][at] > _HAZE) | (twice > 0.1) | (luck <= twice)


def in_cells(algorithm: Callable[..., Tally], scaled: bool = False) -> Kernel:
    """The kernel that calls `algorithm(wide, meeting, method, journal, cell, tally)` for each sub-step.

    `scaled`: the algorithm multiplies probabilities by the number of particles.
    """

    def body(
        column: int,
        worker: int,
        mesh: Mesh,
        rows: Rows,
        census: Census,
        meeting: Meeting,
        method: Method,
        journal: Journal,
    ) -> None:
        base, draws = column_start(mesh, column) + GHOST, global_column(mesh, column) * mesh.nz << DRAW_BITS
        for at in spans(0, mesh.nz):
            counts = double(rows.count[column][at])
            visit = counts > 0.0
            if method.one_draw:
                visit &= _may_collide(at, column, draws, counts, census, meeting, method)
            for k in marked(visit, at):
                if journal.again and not journal.waiting[column, k]:
                    continue
                count, heaviest, volume = rows.count[column, k], census.heaviest[column, k], meeting.volume[k]
                dissipation, left, key = np.float64(meeting.dissipation[base + k]), meeting.step, meeting.key
                tally = Tally(census.largest[column, k], 0.0, 0.0, NO_EVENT)
                for parts in range(method.substeps, 0, -1):
                    rate = kernel_bound(meeting.table, size_class(tally.largest), dissipation) * heaviest
                    rate *= (count if scaled else 1) / volume
                    step = left / (min(max(ceil(rate * left), 1.0), parts) if method.adaptive else parts)
                    cell = Cell(
                        column * mesh.nz + k, k, rows.first[column, k], count, worker, key,
                        draws + method.draws[k], step, step / volume, dissipation, heaviest, rate * step,
                    )  # fmt: skip
                    tally = algorithm(rows.wide, meeting, method, journal, cell, tally)
                    left, key = left - step, threefry(meeting.key, -parts)
                    if left == 0.0 or tally.last == PUT_OFF:
                        break
                journal.waiting[column, k] = tally.last == PUT_OFF
                if tally.made + tally.missed > 0.0:
                    journal.totals[column, k, 0], journal.totals[column, k, 1] = tally.made, tally.missed
                    census.largest[column, k] = tally.largest
                    atomic_add(journal.busy, column, 1)
        meet()
        if leader() and journal.busy[column]:
            _add_up(column, journal, meeting.totals)

    # The compile cache goes by these names.
    body.__name__, body.__qualname__, body.__module__ = "_collide", "_collide", algorithm.__module__
    return kernel(body)
