"""All-or-nothing collection (Hoffmann 2017, sec. 2.2.3), with the statistics of all pairs.

A cell's particles are put in order of size, and each meets all before it and then itself. No pair of
such a row has a probability above the row's bound b, so the walk jumps geometrically to the next pair
that is a candidate with probability b, and takes it with probability p / b. In clear air the first
jump passes the whole cell, which is known before any particle is read. In rain b is too large for jumps, and
each pair has a draw. Those are made on lanes, since most pairs fail on their weights alone.
"""

import math

import numpy as np

from lcm.compute.elementwise import ceil, maximum
from lcm.compute.kernels import point
from lcm.compute.random import Key, uniform
from lcm.compute.thread_lanes import gather, places, thread_spans
from lcm.compute.workgroup import marked, scratch_space
from lcm.particles.collision.cells import (
    DEFERRED,
    CollisionCell,
    CollisionInputs,
    CollisionMethod,
    CollisionTotals,
    EventBuffer,
    collide_pair,
    in_cells,
)
from lcm.particles.collision.kernel import kernel_bound, needs_speeds, pair_kernel, size_class
from lcm.particles.collision.ordering import order_by_class
from lcm.particles.store import RADIUS, WEIGHT
from lcm.physics.fall_speed import Drag, drag_at, fall_speed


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
def _next_candidate(
    weight: np.ndarray, order: np.ndarray, pair: tuple[int, int], key: Key, counter: int, scale: float
) -> int:
    """From a pair (i, j) on, the first j whose draw is below `scale` times the larger weight; else i + 1.

    That pair's draw has the `counter`, and the others' follow it.
    """
    i, j = pair
    own, margin = weight[order[i]], 1.0 + 1e-12  # for the caller's other order of factors
    for at in thread_spans(j, i + 1):
        draw, heavier = uniform(key, places(at) + (counter - j)), maximum(gather(weight, order[at]), own)
        for found in marked(draw < heavier * (scale * margin), at):
            return found
    return i + 1


@point
def _all_pairs(
    float64: np.ndarray,
    inputs: CollisionInputs,
    method: CollisionMethod,
    buffer: EventBuffer,
    cell: CollisionCell,
    so_far: CollisionTotals,
) -> CollisionTotals:
    counter, draw = cell.counter, uniform(cell.key, cell.counter)
    if cell.bound < 0.5 and draw * (1.0 - cell.bound) > cell.size * (cell.size + 1) // 2 * cell.bound:
        return so_far
    radius, drag, budget = float64[RADIUS], drag_at(inputs.drag, cell.level), -math.log1p(-draw)
    order, speeds = (
        scratch_space(method.order, cell.worker, cell.first),
        scratch_space(method.speeds, cell.worker, cell.first),
    )
    order_by_class(radius, cell.first, cell.size, order)
    reach, ceiling, bound, hazard, heaviest = -1, 0.0, 0.0, 0.0, cell.heaviest
    for i in range(cell.size):
        j, speeds[i], size = 0, -1.0, size_class(radius[order[i]])
        while True:
            if size > reach:
                reach, ceiling = size, kernel_bound(inputs.table, size, cell.dissipation)
                bound = ceiling * heaviest * cell.exposure
                hazard = _hazard(bound)
            if j > i:
                break
            if hazard < math.inf:
                if budget >= hazard * (i + 1 - j):
                    budget -= hazard * (i + 1 - j)
                    break
                j = min(j + int(budget / hazard), i)
                counter += 1
                budget = -math.log(uniform(cell.key, counter))
            else:
                scale = cell.exposure * ceiling
                found = _next_candidate(float64[WEIGHT], order, (i, j), cell.key, counter + 1, scale)
                j, counter = found, counter + found - j
                if j > i:
                    break
            a, b = order[i], order[j]
            collector, donor = (a, b) if float64[WEIGHT, a] <= float64[WEIGHT, b] else (b, a)
            counter += 1
            draw = uniform(cell.key, counter) * (bound if hazard < math.inf else 1.0)
            targets = float64[WEIGHT, donor] * cell.exposure
            if draw < targets * ceiling:
                closing = 0.0
                if needs_speeds(inputs.table):
                    closing = _speed(speeds, i, radius[a], drag) - _speed(speeds, j, radius[b], drag)
                chance = targets * pair_kernel(
                    inputs.table, radius[a], radius[b], closing, cell.dissipation, cell.level
                )
                if chance > draw:
                    due = (collector, donor), ceil(chance - draw), counter
                    so_far = collide_pair(float64, inputs, method, buffer, cell, due, so_far)
                    if so_far.last == DEFERRED:
                        return so_far
                    speeds[i] = speeds[j] = -1.0
                    size = size_class(radius[collector])
                    if len(method.breakup):  # fragments may be more drops than any particle had
                        heaviest = max(heaviest, max(float64[WEIGHT, a], float64[WEIGHT, b]))
                        size, reach = max(max(size, size_class(radius[donor])), reach), -1
            j += 1
    return so_far


all_pairs = in_cells(_all_pairs)
