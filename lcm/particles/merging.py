"""Joins similar small particles where a cell has more than it needs (the outlook of Hoffmann 2017).

The survivor takes the sum of the weights and the mean drop. So the number of real drops, their water,
their aerosol and its solute are all kept, and only the spread between the two sizes is lost.
"""

from typing import NamedTuple

import numpy as np

from lcm.case.turnover import Merging
from lcm.compute.across import atomic_add
from lcm.compute.crew import each
from lcm.compute.elementwise import cbrt
from lcm.compute.kernels import kernel, point
from lcm.particles.air import Census
from lcm.particles.store import DRY, RADIUS, SOLUTE, WEIGHT, Rows, Store
from lcm.physics.koehler import effective_solute

# A merge's record: its cell; the rows ID to SOLUTE of both particles as they were; the survivor's X, Y, Z.
CELL, SURVIVOR, ABSORBED, PLACE, RECORD_SIZE = 0, 1, 6, 11, 14

# What becomes of the float32 rows. The rest, such as the position, stay the survivor's.
_KEPT, _MEAN, _MEAN_CUBE = range(3)
_BLENDS = {
    "start_radius": _MEAN_CUBE,
    **dict.fromkeys(("least", "gained", "activated_partners", "other_partners", "partner_entry"), _MEAN),
}
_PASSES = (1.0 / 16.0, 0.25, 1.0)  # shares of the tolerance, so that the most alike go first
_HAZE = 0.8  # of the squared critical radius; the margin is for a cell that is not at its level's temperature


class ClearAir(NamedTuple):
    """By level, what makes a cell free of cloud and a particle haze."""

    water: np.ndarray  # kg; a cell may hold this much
    kelvin_length: np.ndarray  # m; with zero, every size is haze


class _Rules(NamedTuple):
    radius: float
    tolerance: float
    limit: int
    air: ClearAir
    blends: np.ndarray  # by float32 row


@point
def _is_small(wide: np.ndarray, slot: int, rules: _Rules, k: int) -> bool:
    radius, solute = wide[RADIUS, slot], effective_solute(wide[DRY, slot], wide[SOLUTE, slot])
    return radius <= rules.radius and radius * radius * rules.air.kelvin_length[k] <= 3.0 * _HAZE * solute


@point
def _within(first: float, second: float, ratio: float) -> bool:
    return first <= ratio * second and second <= ratio * first


@point
def _partner(wide: np.ndarray, first: int, slot: int, ratio: float, rules: _Rules, k: int) -> int:
    """A particle before `slot` that is like it, or -1."""
    dry, solute = wide[DRY, slot], wide[SOLUTE, slot]
    for other in range(slot - 1, first - 1, -1):
        if (
            _within(wide[RADIUS, slot], wide[RADIUS, other], ratio)
            and _within(dry, wide[DRY, other], ratio * ratio * ratio)
            # Equal kappas differ by rounding.
            and _within(solute * wide[DRY, other], wide[SOLUTE, other] * dry, ratio + 1e-12)
            and _is_small(wide, other, rules, k)
        ):
            return other
    return -1


@point
def _mean_cube(own: float, other: float, share: float) -> float:
    if own == other:
        return own
    return cbrt(own * own * own + share * (other * other * other - own * own * own))


@point
def _join(rows: Rows, survivor: int, absorbed: int, blends: np.ndarray) -> None:
    wide, narrow = rows.wide, rows.narrow
    wide[WEIGHT, survivor] += wide[WEIGHT, absorbed]
    share = wide[WEIGHT, absorbed] / wide[WEIGHT, survivor]
    wide[RADIUS, survivor] = _mean_cube(wide[RADIUS, survivor], wide[RADIUS, absorbed], share)
    for row in range(DRY, wide.shape[0]):
        wide[row, survivor] += share * (wide[row, absorbed] - wide[row, survivor])
    for row in range(narrow.shape[0]):
        own, other = np.float64(narrow[row, survivor]), np.float64(narrow[row, absorbed])
        if blends[row] == _MEAN:
            narrow[row, survivor] = own + share * (other - own)
        elif blends[row] == _MEAN_CUBE:
            narrow[row, survivor] = _mean_cube(own, other, share)


@point
def _copy(rows: Rows, source: int, target: int) -> None:
    for row in range(rows.wide.shape[0]):
        rows.wide[row, target] = rows.wide[row, source]
    for row in range(rows.narrow.shape[0]):
        rows.narrow[row, target] = rows.narrow[row, source]


@kernel
def _merge(
    column: int, worker: int, rows: Rows, census: Census, rules: _Rules, records: np.ndarray, used: np.ndarray
) -> None:
    wide, levels = rows.wide, rows.count.shape[1]
    for k in each(0, levels):
        first, count = rows.first[column, k], rows.count[column, k]
        if count <= rules.limit or census.water[column, k] > rules.air.water[k]:
            continue
        for part in _PASSES:
            for slot in range(first + count - 1, first, -1):
                if count <= rules.limit or not _is_small(wide, slot, rules, k):
                    continue
                other = _partner(wide, first, slot, 1.0 + part * rules.tolerance, rules, k)
                if other < 0:
                    continue
                survivor, absorbed = (
                    (slot, other) if wide[WEIGHT, slot] > wide[WEIGHT, other] else (other, slot)
                )
                event = atomic_add(used, 0, 1)
                records[event, CELL] = column * levels + k
                for row in range(SOLUTE + 1):
                    records[event, SURVIVOR + row] = wide[row, survivor]
                    records[event, ABSORBED + row] = wide[row, absorbed]
                for row in range(3):
                    records[event, PLACE + row] = rows.narrow[row, survivor]
                _join(rows, survivor, absorbed, rules.blends)
                census.heaviest[column, k] = max(census.heaviest[column, k], wide[WEIGHT, survivor])
                count -= 1
                _copy(rows, survivor, other)
                _copy(rows, first + count, slot)
        rows.count[column, k] = count


class Merger:
    """`per_cell` is a cell's number of particles at the start."""

    def __init__(self, settings: Merging, store: Store, census: Census, per_cell: int) -> None:
        self._settings, self._store, self._census, self._limit = (
            settings,
            store,
            census,
            settings.limit(per_cell),
        )
        self._blends = store.block.team.put(
            np.array([_BLENDS.get(name, _KEPT) for name in store.narrow_names])
        )
        self._records, self._used = np.empty((0, RECORD_SIZE)), store.block.team.zeros(1, np.int64)

    def merge(self, air: ClearAir) -> np.ndarray:
        """Returns the records, by cell and in the order that the merges happened."""
        store, block, settings = self._store, self._store.block, self._settings
        if len(self._records) < store.rows.ids.size:
            self._records = block.team.reserve((store.rows.ids.size, RECORD_SIZE))
        self._used[:] = 0
        rules = _Rules(settings.radius, settings.tolerance, self._limit, air, self._blends)
        _merge(block.team, block.columns, store.rows, self._census, rules, self._records, self._used)
        records = self._records[: int(self._used[0])]
        return records[block.team.xp.argsort(records[:, CELL], kind="stable")]
