"""Which particles have a history, and the running sums that a history reports.

Every particle carries the sums of its growth, because any may become tracked later. Expected
collisions are summed for tracked particles alone; for the others that row is negative. Cells without
droplets add nothing to it: haze expects far less than a thousandth of a collision in an hour.
"""

import numpy as np

from lcm.case.settings import LesCase
from lcm.compute.crew import marked, spans
from lcm.compute.elementwise import maximum, where
from lcm.compute.kernels import kernel, point, solo_kernel
from lcm.compute.random import Purpose, stream
from lcm.domain.block import GHOST, Mesh, column_start
from lcm.particles.air import Census
from lcm.particles.collision import COLLECTOR, DONOR, KIND, SHARE, TAKEN, Meeting, cell_ends
from lcm.particles.collision_kernel import pair_kernel
from lcm.particles.release import draws
from lcm.particles.splitting import Splits
from lcm.particles.store import ID, RADIUS, WEIGHT, Rows, Store
from lcm.physics.constants import DROPLET_RADIUS, MASS_PER_CUBED_RADIUS
from lcm.physics.fall_speed import drag_at, fall_speed

TRACKING_WIDE, TRACKING_NARROW = ("collected",), ("start_radius", "expected")


@point
def _collection_rate(
    rows: Rows, meeting: Meeting, slot: int, cell: tuple[int, int, int], dissipation: float
) -> float:
    """Drops a second that each drop of a particle takes in: from heavier particles, and from its own."""
    (first, stop, k), radius, weight = cell, rows.wide[RADIUS], rows.wide[WEIGHT]
    drag, rate = drag_at(meeting.drag, k), 0.0
    speed = fall_speed(radius[slot], drag)
    for other in range(first, stop):
        if weight[other] >= weight[slot]:
            closing = speed - fall_speed(radius[other], drag)
            rate += weight[other] * pair_kernel(
                meeting.table, radius[slot], radius[other], closing, dissipation
            )
    return rate / meeting.volume[k]


@kernel
def _expect(
    column: int, worker: int, mesh: Mesh, rows: Rows, census: Census, meeting: Meeting, expected: np.ndarray
) -> None:
    base = column_start(mesh, column) + GHOST
    for k in range(mesh.nz):
        if census.largest[column, k] < DROPLET_RADIUS:
            continue
        first, count = rows.first[column, k], rows.count[column, k]
        dissipation = np.float64(meeting.dissipation[base + k])
        for at in spans(first, first + count):
            for slot in marked(expected[at] >= 0.0, at):
                expected[slot] += meeting.step * _collection_rate(
                    rows, meeting, slot, (first, first + count, k), dissipation
                )


@solo_kernel
def _credit(event: int, worker: int, events: np.ndarray, collected: np.ndarray) -> None:
    for number in range(event, cell_ends(events, event)):
        record = events[number]
        own = MASS_PER_CUBED_RADIUS * record[COLLECTOR + RADIUS] ** 3
        other = MASS_PER_CUBED_RADIUS * record[DONOR + RADIUS] ** 3
        collected[int(record[COLLECTOR])] += record[TAKEN] * other
        if record[KIND] == SHARE:
            collected[int(record[DONOR])] += own + (record[TAKEN] - 1.0) * other


@kernel
def _follow(column: int, worker: int, rows: Rows, census: Census, least: float, expected: np.ndarray) -> None:
    for k in range(rows.first.shape[1]):
        if census.largest[column, k] >= least:
            for at in spans(rows.first[column, k], rows.first[column, k] + rows.count[column, k]):
                expected[at] = where(rows.wide[RADIUS][at] >= least, maximum(expected[at], 0.0), expected[at])


class Tracker:
    def __init__(self, case: LesCase, store: Store) -> None:
        self._settings, self._seed, self._store = case.history, case.seed, store
        self._averaging = case.collision.algorithm == "average_impact"  # which keeps both sums itself
        self._wanted = np.unique(np.array(case.history.ids, np.int64))
        self._listed = store.block.team.put(self._wanted)

    def start(self) -> None:
        for columns in self._store.batches():
            self.choose(self._store.slots(columns))

    def choose(self, slots: np.ndarray) -> None:
        """Among newly released or injected particles."""
        store, settings, ids = self._store, self._settings, self._store.read("id", slots)
        chosen = draws(stream(self._seed, Purpose.HISTORY_SAMPLE), ids) < settings.sample
        chosen |= np.isin(ids, self._wanted)
        if ranges := {axis: edges for axis, edges in settings.region if edges is not None}:
            places = store.positions(slots)
            inside = [(low <= places[axis]) & (places[axis] < high) for axis, (low, high) in ranges.items()]
            chosen |= np.all(inside, axis=0)
        store.write("expected", slots, np.where(chosen, 0.0, -1.0))
        store.write("start_radius", slots, store.read("radius", slots))

    def inherit(self, splits: Splits) -> None:
        """A clone is tracked if its parent is, except that a listed id stands for that particle alone."""
        if not self._wanted.size:
            return
        (wide, narrow, _), xp = splits.clones, self._store.block.team.xp
        expected = narrow[:, self._store.narrow_names.index("expected")]
        listed, large = (
            self._is_listed(wide.view(np.int64)[:, ID]),
            wide[:, RADIUS] >= (self._settings.radius or np.inf),
        )
        dropped = self._is_listed(splits.parents) & ~large
        expected[...] = xp.where(listed, xp.maximum(expected, 0.0), xp.where(dropped, -1.0, expected))

    def _is_listed(self, ids: np.ndarray) -> np.ndarray:
        xp = self._store.block.team.xp
        return xp.searchsorted(self._listed, ids) < xp.searchsorted(self._listed, ids, "right")

    def expect(self, census: Census, meeting: Meeting) -> None:
        if self._averaging:
            return
        block = self._store.block
        _expect(
            block.team, block.columns, block.mesh, self._store.rows, census, meeting, self._store["expected"]
        )

    def credit(self, events: np.ndarray) -> None:
        _credit(self._store.block.team, len(events), events, self._store["collected"])

    def follow_large(self, census: Census) -> None:
        """From now on track all that have reached `history.radius`."""
        store, block = self._store, self._store.block
        if self._settings.radius:
            _follow(block.team, block.columns, store.rows, census, self._settings.radius, store["expected"])

    def tracked(self) -> np.ndarray:
        """The slots of the tracked particles, in order."""
        return self._store.select("expected", 0.0)
