"""The largest drops that there ever were, so that they can be picked after the run."""

import numpy as np

from lcm.particles.population import Population
from lcm.physics.constants import DROPLET_RADIUS

ENTRY = np.dtype([("id", np.int64), ("radius", np.float64), ("time", np.float64)])


def _best(entries: np.ndarray, size: int) -> np.ndarray:
    """Each id once, at its largest, and the largest ids first. Ties go to the lower id and earlier time."""
    ranked = entries[np.lexsort((entries["time"], entries["id"], -entries["radius"]))]
    return ranked[np.sort(np.unique(ranked["id"], return_index=True)[1])[:size]]


class Largest:
    """Each rank keeps its own list. The true list is part of their union."""

    def __init__(self, size: int, entries: np.ndarray | None = None) -> None:
        self._size, self._pending, self._waiting = (
            size,
            [np.empty(0, ENTRY) if entries is None else entries],
            0,
        )
        self._threshold = DROPLET_RADIUS

    def watch(self, population: Population, time: float) -> None:
        slots = population.at_least(self._threshold)
        if not slots.size:
            return
        entries = np.empty(slots.size, ENTRY)
        entries["id"], entries["radius"] = (
            population.store.read("id", slots),
            population.store.read("radius", slots),
        )
        entries["time"] = time
        self._pending.append(entries)
        self._waiting += slots.size + 1
        if self._waiting > 10 * self._size:
            self._sort_in()

    def _sort_in(self) -> np.ndarray:
        best = _best(np.concatenate(self._pending), self._size)
        self._pending, self._waiting = [best], 0
        if best.size == self._size:
            self._threshold = float(best["radius"][-1])
        return best

    def gather(self, population: Population) -> np.ndarray:
        """Collective: the true list, on the root."""
        lists = population.block.ranks.gather(self._sort_in())
        return _best(np.concatenate([np.empty(0, ENTRY), *lists]), self._size)
