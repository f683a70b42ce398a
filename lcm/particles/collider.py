"""Launches the collision algorithm that a case asks for. The others are never compiled."""

import math

import numpy as np

from lcm.case.collision import MOST_SUBSTEPS, Collision
from lcm.particles.air import Census
from lcm.particles.collision import CELL, DRAW_BITS, RECORD_SIZE, UNDONE, Journal, Meeting, Method
from lcm.particles.collision_all_pairs import all_pairs
from lcm.particles.collision_impact import average_impact
from lcm.particles.collision_kernel import CollisionKernel, collision_kernel
from lcm.particles.collision_linear import linear_pairs
from lcm.particles.store import Store
from lcm.physics.fall_speed import Drag

_DEFAULTS = Collision()


def kernel_of(settings: Collision, air: Drag) -> CollisionKernel:
    return collision_kernel(settings.kernel, settings.golovin_b, air, settings.efficiency, settings.table)


class Collider:
    def __init__(
        self,
        store: Store,
        census: Census,
        recording: bool,
        settings: Collision = _DEFAULTS,
        room: int = 2**14,
    ) -> None:
        self._store, self._census, self._settings = store, census, settings
        self._averaging = settings.algorithm == "average_impact"
        pairing = linear_pairs if settings.pairs == "linear" else all_pairs
        self._kernel, self._losses = average_impact if self._averaging else pairing, store.real_room
        cells, room = store.rows.count.shape, room if recording else 0
        team = store.block.team
        self._draws = team.put(np.arange(cells[1]) << DRAW_BITS)
        self._journal = Journal(
            recording, False, team.zeros((room, RECORD_SIZE)), team.zeros(room, np.int64),
            team.zeros(1, np.int64), team.zeros(cells, np.bool_), team.zeros(cells[0], np.int64),
            team.zeros((*cells, 2)), team.zeros(0), team.zeros(0, np.float32),
        )  # fmt: skip

    def _method(self) -> Method:
        store, settings, real = self._store, self._settings, self._store.real_room
        if self._averaging and (self._losses is real or self._losses.values.size != real.values.size):
            self._losses = real._replace(values=store.block.team.zeros(real.values.size))
        return Method(
            settings.substeps or MOST_SUBSTEPS, not settings.substeps,
            settings.substeps == 1 and not self._averaging, self._draws,
            math.inf if settings.multiple_collection else 1.0, store.whole_room, real, self._losses,
        )  # fmt: skip

    def collide(self, meeting: Meeting) -> np.ndarray:
        """One step. If recording, returns the events' records, by cell and in the order they happened."""
        store, block, journal, found = self._store, self._store.block, self._journal, []
        if self._averaging and "collected" in store.names:
            journal = journal._replace(collected=store["collected"], expected=store["expected"])
        while True:
            self._kernel(
                block.team,
                block.columns,
                block.mesh,
                store.rows,
                self._census,
                meeting,
                self._method(),
                journal,
            )
            if not journal.enabled:
                return journal.records
            used, room = int(journal.used[0]), journal.earlier.size
            journal.used[:] = 0
            found.append(journal.records[:used])
            if used <= room:
                break
            records, earlier = block.team.zeros((4 * used, RECORD_SIZE)), block.team.zeros(4 * used, np.int64)
            self._journal = journal._replace(records=records, earlier=earlier, again=False)
            journal = self._journal._replace(again=True)
        events = found[0]
        if len(events) == 0 and len(found) == 1:
            return events
        if len(found) > 1:
            events = block.team.xp.concatenate(found)
            events = events[events[:, CELL] != UNDONE]
        return events[block.team.xp.argsort(events[:, CELL], kind="stable")]
