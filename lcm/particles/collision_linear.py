"""All-or-nothing collection with the linear pairing of Shima et al. (2009).

The n particles of a cell form n // 2 random pairs, whose probabilities are raised to stand for all pairs.
Unlike there, one random particle also meets itself, so the mean rate is that of all pairs in any cell.
Where the cell's bound is small the walk jumps to the candidates, and only those are drawn.
"""

import math

import numpy as np

from lcm.compute.crew import room
from lcm.compute.kernels import point
from lcm.compute.random import threefry, uniform
from lcm.particles.collision import PUT_OFF, Cell, Journal, Meeting, Method, Tally, collect, in_cells
from lcm.particles.collision_kernel import bounds_row, needs_speeds, pair_kernel, size_class
from lcm.particles.store import RADIUS, WEIGHT
from lcm.physics.fall_speed import drag_at, fall_speed

_SPARSE = 0.125  # jumps pay below this bound


@point
def _take(order: np.ndarray, left: int, bits: int) -> int:
    """Remove a random one of the first `left`."""
    place = bits * left >> 32
    slot, order[place] = order[place], order[left - 1]
    return slot


@point
def _linear_pairs(
    wide: np.ndarray, meeting: Meeting, method: Method, journal: Journal, cell: Cell, tally: Tally
) -> Tally:
    count, pairs, draw, luck = cell.size, cell.size // 2, cell.draw, uniform(cell.key, cell.draw)
    sparse = cell.bound < _SPARSE
    if sparse and luck * (1.0 - cell.bound) > (pairs + 1) * cell.bound:
        return tally
    radius, weight, drag = wide[RADIUS], wide[WEIGHT], drag_at(meeting.drag, cell.level)
    order, ceilings = (
        room(method.order, cell.worker, cell.first),
        meeting.table.bounds[bounds_row(cell.dissipation)],
    )
    for n in range(count):
        order[n] = cell.first + n
    scale = cell.exposure * (count - 1 + count % 2)  # all pairs over those that are tried
    hazard, top = (-math.log1p(-cell.bound), cell.bound) if sparse else (math.inf, 1.0)
    left, pair, budget = count, 0, -math.log1p(-luck)
    while pair <= pairs:
        draw += 2
        choice, bits = threefry(cell.key, draw)
        if sparse:
            if budget >= hazard * (pairs + 1 - pair):
                break
            pair = min(pair + int(budget / hazard), pairs)
            budget = -math.log(uniform(cell.key, draw - 1))
        if pair == pairs:
            a = b = cell.first + (choice * count >> 32)
            scale = cell.exposure * count
        else:
            if sparse:
                a = _take(order, left, threefry(cell.key, draw + 1)[0])
                draw += 1
            else:
                if left % 2:  # one is left out
                    _take(order, left, threefry(cell.key, draw - 1)[0])
                    left -= 1
                a = order[left - 1]  # all the others get a partner, so any may come next
            b = _take(order, left - 1, choice)
            left -= 2
        pair += 1
        luck, targets = (bits + 0.5) * 2.0**-32 * top, max(weight[a], weight[b]) * scale
        if luck < targets * ceilings[size_class(max(radius[a], radius[b]))]:
            closing = 0.0
            if needs_speeds(meeting.table):
                closing = fall_speed(radius[a], drag) - fall_speed(radius[b], drag)
            chance = targets * pair_kernel(meeting.table, radius[a], radius[b], closing, cell.dissipation)
            if chance > luck:
                both, wanted = (a, b) if weight[a] <= weight[b] else (b, a), np.ceil(chance - luck)
                tally = collect(wide, journal, cell.number, both, wanted, method.most_taken, tally)
                if tally.last == PUT_OFF:
                    break
    return tally


linear_pairs = in_cells(_linear_pairs, scaled=True)
