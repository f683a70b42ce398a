"""The water that the particles of one cell take up, in one pass or in sub-steps of the cell's own length.

Over the sub-steps the flow's change of the cell is fed in evenly (the per-cell scheme of Dziekan et al.
2019), and in each the particles grow at the mean supersaturation that their own linearized uptake
predicts. That is stable however short the phase relaxation time. A `spread` of None, for which the compiler
drops the code, means that all particles feel the same air.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload

from lcm.compute.across import covered, lane_max, lane_sum
from lcm.compute.crew import spans
from lcm.compute.elementwise import double, maximum, single, where
from lcm.compute.kernels import point, routine
from lcm.compute.lanes import WIDE, Index
from lcm.compute.pipeline import INLINED
from lcm.domain.block import fetch_ahead
from lcm.particles.air import HEATING
from lcm.particles.growth import MICRON, Bath, Drop, analytic_step, damped_time, in_microns, koehler_step
from lcm.particles.store import DRY, RADIUS, SOLUTE, WEIGHT
from lcm.physics.air import supersaturation
from lcm.physics.koehler import effective_solute, growth_with_water

# A sub-step may change the supersaturation by a fixed amount plus a share of its size.
_FIXED_CHANGE, _SHARE_ABOVE, _SHARE_BELOW = 3e-4, 0.15, 0.5
_SHORTEST = 1e-5  # share of the step


class Spread(NamedTuple):
    """A particle feels its cell's supersaturation plus (own - center) (1 - fading * share of step done)."""

    own: np.ndarray  # by slot
    center: float
    fading: float


class Cell(NamedTuple):
    wide: np.ndarray
    saved: np.ndarray  # scratch for the radii, in case a try must be undone
    first: int
    stop: int
    per_cube: float  # mixing ratio for each m^3 of cubed radius


class Path(NamedTuple):
    """What the flow did to the cell's air in this step."""

    temperature: float
    warming: float
    qv: float
    moistening: float
    pressure: float
    sensitivity: float  # how fast the supersaturation falls as water condenses [1/(kg/kg)]


class Stint(NamedTuple):
    """One sub-step, or the whole step."""

    time: float  # its length
    done: float  # the share of the step at which the particles' own supersaturations are taken
    solute: bool
    cap: float


class Tally(NamedTuple):
    gained: float  # kg/kg
    cubes: float  # the sum of weight times (r^3 - r_dry^3)
    largest: float
    heaviest: float


def _felt_apart(bath: Bath, spread: Any, done: float, at: Index) -> Bath:
    offset = (spread.own[at] - spread.center) * (1.0 - spread.fading * done)
    return Bath(maximum(bath.supersaturation + offset, -1.0), bath.medium, bath.drag)


def _felt(bath: Bath, spread: Any, done: float, at: Index) -> Bath:
    """The air as some particles feel it."""
    return bath if spread is None else _felt_apart(bath, spread, done, at)


@overload(_felt, jit_options=INLINED, strict=False)
def _felt_by_type(bath: Any, spread: Any, done: Any, at: Any) -> Any:
    """With no spread the supersaturation stays one number, and not one for each lane."""
    return (lambda bath, spread, done, at: bath) if spread == types.none else _felt_apart


@routine
def try_growth(cell: Cell, bath: Bath, spread: Spread | None, stint: Stint) -> Tally:
    wide = cell.wide
    gained = cubes = largest = heaviest = 0.0
    for at in spans(cell.first, cell.stop, WIDE):
        fetch_ahead(wide, RADIUS, 3, at)
        fetch_ahead(wide, WEIGHT, 1, at)
        old, dry, felt = wide[RADIUS][at], wide[DRY][at], _felt(bath, spread, stint.done, at)
        cell.saved[at - cell.first] = old
        if not stint.time:
            new = old
        elif stint.solute:
            new = koehler_step(old, dry, wide[SOLUTE][at], felt, stint.time)
        else:
            new = analytic_step(old, dry, felt, stint.time)
        weight, new = wide[WEIGHT][at], covered(new, at)
        wide[RADIUS][at] = new
        gained += weight * (new - old) * (new * (new + old) + old * old)
        cubes += weight * (new * new * new - dry)
        largest, heaviest = maximum(largest, new), maximum(heaviest, weight)
    return Tally(lane_sum(gained) * cell.per_cube, lane_sum(cubes), lane_max(largest), lane_max(heaviest))


@point
def undo(cell: Cell) -> None:
    for at in spans(cell.first, cell.stop, WIDE):
        cell.wide[RADIUS][at] = cell.saved[at - cell.first]


@routine
def _uptake(cell: Cell, bath: Bath, spread: Spread | None, stint: Stint) -> tuple[float, float]:
    """The linearized uptake [kg/kg] in a sub-step, and its derivative by the supersaturation."""
    wide, uptake, response = cell.wide, 0.0, 0.0
    for at in spans(cell.first, cell.stop, WIDE):
        dry, weight = wide[DRY][at], single(wide[WEIGHT][at])
        fine = in_microns(wide[RADIUS][at], Drop(dry, effective_solute(dry, wide[SOLUTE][at])), bath.medium)
        excess = _felt(bath, spread, stint.done, at).supersaturation
        if stint.solute:
            gain, equilibrium, stiffness, _ = growth_with_water(*fine)
            reach = 3.0 * fine.radius * fine.radius * gain * damped_time(-gain * stiffness, stint.time)
            change = reach * (excess - equilibrium)
        else:
            reach = 3.0 * stint.time * fine.medium.diffusion * fine.radius
            change = reach * excess
        uptake += double(covered(weight * maximum(change, -fine.water), at))
        response += double(covered(weight * where(change > -fine.water, reach, 0.0), at))
    scale = cell.per_cube * MICRON**3
    return lane_sum(uptake) * scale, lane_sum(response) * scale


@point
def bath_at(excess: float, surroundings: Bath, stint: Stint) -> Bath:
    return Bath(min(max(excess, -1.0), stint.cap), surroundings.medium, surroundings.drag)


@point
def _implicitness(stiffness: float) -> float:
    """Where between its start and its end a relaxing value has its mean: 1/2 if slow, 1 if fast."""
    return (6.0 + stiffness * (3.0 + stiffness)) / (12.0 + stiffness * (4.0 + stiffness))


@point
def _excess(path: Path, done: float, water: float) -> float:
    """Supersaturation after the share `done` of the flow's change, with `water` condensed."""
    temperature = path.temperature + done * path.warming + HEATING * water
    return supersaturation(temperature, path.qv + done * path.moistening - water, path.pressure)


@point
def _predict(
    cell: Cell, air: Bath, spread: Spread | None, stint: Stint, sensitivity: float, now: float, forced: float
) -> tuple[float, float]:
    """The change of the supersaturation over a sub-step in which the flow adds `forced`, and its mean."""
    uptake, response = _uptake(cell, bath_at(now, air, stint), spread, stint)
    stiffness = sensitivity * response * (now < stint.cap)
    weight = _implicitness(stiffness)
    expected = (forced - sensitivity * uptake) / (1.0 + weight * stiffness)
    return expected, now + weight * expected


@routine
def sub_steps(cell: Cell, air: Bath, spread: Spread | None, path: Path, whole: Stint) -> Tally:
    """Advance a cell whose particles change its humidity."""
    left, share, water, now = 1.0, 1.0, 0.0, _excess(path, 0.0, 0.0)
    tally = Tally(0.0, 0.0, 0.0, 0.0)
    while left > 0.0:
        share = left if share > 0.9 * left else share
        allowed = _FIXED_CHANGE + max(_SHARE_ABOVE * now, -_SHARE_BELOW * now)
        stint = Stint(share * whole.time, 1.0 - left + 0.5 * share, whole.solute, whole.cap)
        forced = _excess(path, 1.0 - left + share, water) - now
        expected, mean = _predict(cell, air, spread, stint, path.sensitivity, now, forced)
        strain = abs(expected) / allowed
        if not strain > 1.0 or share <= _SHORTEST:
            tally = try_growth(cell, bath_at(mean, air, stint), spread, stint)
            then = _excess(path, 1.0 - left + share, water + tally.gained)
            strain = max(strain, math.sqrt(4.0 * abs(then - now - expected) / allowed))
            if not strain > 1.0 or share <= _SHORTEST:
                left, water, now = left - share, water + tally.gained, then
            else:
                undo(cell)
        share = max(share * min(max(0.1, 0.8 / (strain + 1e-30)), 4.0), _SHORTEST)
    return Tally(water, tally.cubes, tally.largest, tally.heaviest)


@routine
def even_sub_steps(
    cell: Cell, air: Bath, spread: Spread | None, path: Path, whole: Stint, count: int
) -> Tally:
    """Likewise in `count` sub-steps, each after its share of the flow's change (Dziekan et al., Eq. B1)."""
    water, tally = 0.0, Tally(0.0, 0.0, 0.0, 0.0)
    for number in range(1, count + 1):
        stint = Stint(whole.time / count, number / count, whole.solute, whole.cap)
        mean = _predict(cell, air, spread, stint, path.sensitivity, _excess(path, stint.done, water), 0.0)[1]
        tally = try_growth(cell, bath_at(mean, air, stint), spread, stint)
        water += tally.gained
    return Tally(water, tally.cubes, tally.largest, tally.heaviest)
