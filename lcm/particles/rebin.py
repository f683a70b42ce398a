"""Files the particles that changed cell, paying for those and not for a full sort.

A leaver goes into the outbox and the last of its cell takes its slot. Arrivals are appended in the
order of their ids, in the gap after the cell; only if that is full do cells slide. So a cell's order
depends on its own comings and goings alone, and never on threads, ranks or the gaps.
"""

from typing import NamedTuple

import numpy as np

from lcm.compute.across import atomic_add, atomic_swap
from lcm.compute.crew import Scratch, each, leader, meet, room
from lcm.compute.kernels import kernel, point, solo_kernel
from lcm.compute.lanes import prefetch
from lcm.domain.block import Mesh
from lcm.particles.store import ID, Rows, Store, slide_cell, spread

USED, ABROAD, CRAMPED = 0, 8, 16  # the counters, each in a cache line of its own
_GROUND = -1  # in place of a rank


class Outbox(NamedTuple):
    """One record for each particle that is between cells."""

    wide: np.ndarray
    narrow: np.ndarray
    ids: np.ndarray
    goal: np.ndarray  # global cell; if the particle has fallen out, -1 less its global column
    following: np.ndarray  # the next record bound for the same cell
    abroad: np.ndarray  # the records that fell out or belong to another rank
    head: np.ndarray  # by column and level: the last record bound there
    arrivals: np.ndarray  # by column and level
    counters: np.ndarray


class Parcel(NamedTuple):
    """Records on their way to another rank, or out of the run."""

    wide: np.ndarray
    narrow: np.ndarray
    goal: np.ndarray


@point
def take_out(rows: Rows, outbox: Outbox, slot: int, last: int, record: int) -> None:
    for row in range(rows.wide.shape[0]):
        outbox.wide[record, row] = rows.wide[row, slot]
        rows.wide[row, slot] = rows.wide[row, last]
    for row in range(rows.narrow.shape[0]):
        outbox.narrow[record, row] = rows.narrow[row, slot]
        rows.narrow[row, slot] = rows.narrow[row, last]


@point
def send_abroad(outbox: Outbox, record: int, goal: int) -> None:
    outbox.goal[record] = goal
    outbox.abroad[atomic_add(outbox.counters, ABROAD, 1)] = record


@point
def post(mesh: Mesh, outbox: Outbox, record: int, x: int, y: int, level: int) -> None:
    """Address a record to the cell with these global indices."""
    i, j = x - mesh.x0, y - mesh.y0
    if 0 <= i < mesh.nx and 0 <= j < mesh.ny:
        cell = (i * mesh.ny + j) * mesh.nz + level
        outbox.following[record] = atomic_swap(outbox.head, cell, record)
        atomic_add(outbox.arrivals, cell, 1)
    else:
        send_abroad(outbox, record, (x * mesh.global_ny + y) * mesh.nz + level)


@solo_kernel
def _post_addressed(item: int, worker: int, mesh: Mesh, outbox: Outbox, offset: int) -> None:
    column, level = outbox.goal[offset + item] // mesh.nz, outbox.goal[offset + item] % mesh.nz
    post(mesh, outbox, offset + item, column // mesh.global_ny, column % mesh.global_ny, level)


@point
def _append(rows: Rows, outbox: Outbox, cell: int, end: int, order: np.ndarray) -> None:
    record, arrivals = outbox.head[cell], outbox.arrivals[cell]
    for known in range(arrivals):
        place = known
        while place > 0 and outbox.ids[order[place - 1], ID] > outbox.ids[record, ID]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = record
        record = outbox.following[record]
    for n in range(arrivals):
        record = order[n]
        for row in range(rows.wide.shape[0]):
            rows.wide[row, end + n] = outbox.wide[record, row]
        for row in range(rows.narrow.shape[0]):
            rows.narrow[row, end + n] = outbox.narrow[record, row]


@point
def _plan(rows: Rows, column: int, arrivals: np.ndarray, target: np.ndarray, respread: bool) -> bool:
    """Where each cell is to start so that its arrivals fit; false if the column is too small."""
    first, count, levels = rows.first[column], rows.count[column], rows.first.shape[1]
    end, limit, total = rows.edges[column], rows.edges[column + 1], 0
    for k in range(levels):  # a full cell takes the gap below it, and then pushes the cells above
        needed, ceiling = count[k] + arrivals[k], first[k + 1] if k + 1 < levels else limit
        target[k] = max(end, min(first[k], ceiling - needed))
        end, total = target[k] + needed, total + needed
    spare = limit - rows.edges[column] - total
    if spare >= 0 and (end > limit or respread):
        before = 0
        for k in range(levels):
            target[k] = rows.edges[column] + spread(before, total, spare)
            before += count[k] + arrivals[k]
    return spare >= 0


@point
def _fetch(rows: Rows, outbox: Outbox, record: int, slot: int) -> None:
    for row in range(rows.wide.shape[0]):
        prefetch(rows.wide[row], slot)
    for row in range(rows.narrow.shape[0]):
        prefetch(rows.narrow[row], slot)
    prefetch(outbox.wide[record], 0)
    prefetch(outbox.narrow[record], 0)
    prefetch(outbox.following, record)


@kernel
def _settle(
    column: int,
    worker: int,
    rows: Rows,
    outbox: Outbox,
    targets: np.ndarray,
    scratch: Scratch,
    respread: bool,
) -> None:
    first, count, target = rows.first[column], rows.count[column], targets[worker]
    levels, cells = first.size, column * first.size
    for k in each(0, levels):
        if outbox.arrivals[cells + k]:
            _fetch(rows, outbox, outbox.head[cells + k], first[k] + count[k])
    if leader():
        target[levels] = _plan(rows, column, outbox.arrivals[cells : cells + levels], target, respread)
        if not target[levels]:
            outbox.counters[CRAMPED] = 1
    meet()
    if not target[levels]:
        return
    for k in range(levels):
        if target[k] < first[k]:
            slide_cell(rows, first[k], target[k], count[k])
    for k in range(levels - 1, -1, -1):
        if target[k] > first[k]:
            slide_cell(rows, first[k], target[k], count[k])
    meet()
    for k in each(0, levels):
        first[k] = target[k]
        _append(rows, outbox, cells + k, first[k] + count[k], room(scratch, worker, first[k]))
        count[k] += outbox.arrivals[cells + k]
        outbox.arrivals[cells + k] = 0


class Rebinner:
    def __init__(self, store: Store) -> None:
        self._store, self._team = store, store.block.team
        self._targets = self._team.zeros((self._team.size, store.block.grid.nz + 16), np.int64)
        head, arrivals = self._team.zeros((2, store.rows.count.size), np.int64)
        self._outbox = self._allocate(1, head, arrivals, self._team.zeros(24, np.int64))

    def _allocate(self, records: int, head: np.ndarray, arrivals: np.ndarray, counters: np.ndarray) -> Outbox:
        wide = self._team.reserve((records, len(self._store.wide_names)))
        narrow = self._team.reserve((records, len(self._store.narrow_names)), np.float32)
        goal, following, abroad = self._team.reserve((3, records), np.int64)
        return Outbox(wide, narrow, wide.view(np.int64), goal, following, abroad, head, arrivals, counters)

    def open(self) -> Outbox:
        """An empty outbox with room for every particle."""
        self._outbox.counters[:] = 0
        self._reserve(self._store.rows.ids.size, 0)
        return self._outbox

    def _reserve(self, records: int, used: int) -> None:
        old = self._outbox
        if records > old.goal.size:
            self._outbox = new = self._allocate(records + records // 8, old.head, old.arrivals, old.counters)
            new.wide[:used], new.narrow[:used] = old.wide[:used], old.narrow[:used]
            new.following[:used] = old.following[:used]

    def add(self, parcel: Parcel) -> None:
        """Post more particles, for this rank's cells, into the open outbox."""
        start = int(self._outbox.counters[USED])
        stop = start + parcel.goal.size
        self._reserve(stop, start)
        outbox = self._outbox
        outbox.wide[start:stop], outbox.narrow[start:stop], outbox.goal[start:stop] = parcel
        outbox.counters[USED : USED + 1] = stop
        _post_addressed(self._team, stop - start, self._store.block.mesh, outbox, start)

    def deliver(self) -> Parcel:
        """Collective: put the outbox's particles into their cells, and return those that fell out."""
        parcels, block = self._by_owner(), self._store.block
        fallen = parcels.pop(_GROUND, None) or self._empty(0)
        sizes = block.ranks.announce({rank: parcel.goal.size for rank, parcel in parcels.items()})
        received = {rank: self._empty(size) for rank, size in sizes.items()}
        if parcels or received:
            for part in range(len(Parcel._fields)):
                block.swap(*({rank: one[part] for rank, one in side.items()} for side in (parcels, received)))
        for parcel in received.values():
            self.add(parcel)
        self._settle(False)
        if int(self._outbox.counters[CRAMPED]):
            count = self._store.rows.count
            self._store.make_room((count + self._outbox.arrivals.reshape(count.shape)).sum(axis=1))
            self._settle(True)
        return fallen

    def _empty(self, size: int) -> Parcel:
        like = self._outbox.wide, self._outbox.narrow, self._outbox.goal
        return Parcel(*(self._team.xp.empty((size, *part.shape[1:]), part.dtype) for part in like))

    def _by_owner(self) -> dict[int, Parcel]:
        """The records that leave this rank. Of them a GPU tells the host only how many go where."""
        block, outbox, xp = self._store.block, self._outbox, self._team.xp
        records = outbox.abroad[: int(outbox.counters[ABROAD])]
        if records.size == 0:
            return {}
        goals = outbox.goal[records]
        owners = xp.where(goals < 0, _GROUND, block.owner(goals // block.grid.nz))
        chosen = {rank: records[owners == rank] for rank in xp.unique(owners).tolist()}
        return {
            rank: Parcel(outbox.wide[own], outbox.narrow[own], outbox.goal[own])
            for rank, own in chosen.items()
        }

    def _settle(self, respread: bool) -> None:
        store, scratch = self._store, (self._targets, self._store.whole_room)
        _settle(self._team, store.block.columns, store.rows, self._outbox, *scratch, respread)
