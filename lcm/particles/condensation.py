"""Exchanges water and heat between each cell and its particles (Hoffmann 2017, sec. 2.2.2).

In clear air the particles hardly change the humidity, and one pass does. Any other cell takes
sub-steps of its own length. Over them the flow's change of the cell is fed in evenly (the per-cell
scheme of Dziekan et al. 2019), and in each the particles grow at the mean supersaturation that their
own linearized uptake predicts. That is stable however short the phase relaxation time.

`condense_apart` lets the particles of a cell feel different supersaturations. Everywhere else `spread` is
None, and the compiler drops the code for it.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload

from lcm.compute.across import covered, lane_max, lane_sum, zero_lanes
from lcm.compute.crew import spans
from lcm.compute.elementwise import double, maximum, single, where
from lcm.compute.kernels import kernel, point, routine
from lcm.compute.lanes import Index, Real
from lcm.domain.block import GHOST, Mesh, column_start
from lcm.particles.growth import Bath, analytic_step, damped_time, koehler_step
from lcm.particles.store import DRY, RADIUS, SOLUTE, WEIGHT, Rows
from lcm.physics.air import MOLAR_MASS_RATIO, saturation_pressure, saturation_slope, supersaturation
from lcm.physics.constants import HEAT_CAPACITY, LATENT_HEAT, MASS_PER_CUBED_RADIUS
from lcm.physics.fall_speed import Drag, drag_at
from lcm.physics.koehler import Medium, effective_solute, growth, medium

_HEATING = LATENT_HEAT / HEAT_CAPACITY
_CLEAR_FEEDBACK = 0.02  # one pass does if it changes the subsaturation by less than this share
# A sub-step may change the supersaturation by a fixed amount plus a share of its size.
_FIXED_CHANGE, _SHARE_ABOVE, _SHARE_BELOW = 3e-4, 0.15, 0.5
_SHORTEST = 1e-5  # share of the step


class Air(NamedTuple):
    """The fields and profiles that particles change or feel."""

    theta: np.ndarray  # less `base`
    qv: np.ndarray
    old_theta: np.ndarray  # before the flow's step
    old_qv: np.ndarray
    ql: np.ndarray
    remainder: np.ndarray  # the parts of theta and qv that their precision could not hold
    base: float
    pressure: np.ndarray  # by level, from 0
    exner: np.ndarray
    mass: np.ndarray  # of a cell's dry air


class Census(NamedTuple):
    """By column and level, what the particles of a cell come to."""

    water: np.ndarray  # kg
    largest: np.ndarray  # radius
    heaviest: np.ndarray  # no weight is larger


class Rules(NamedTuple):
    step: float
    enabled: bool
    solute: bool
    accommodation: float
    drag: Drag
    substeps: int = 0  # 0 for as many as a cell needs
    cap: float = math.inf  # the largest supersaturation that particles feel


class _Spread(NamedTuple):
    """A particle feels its cell's supersaturation plus (own - center) (1 - fading * share of step done)."""

    own: np.ndarray  # by slot
    center: float
    fading: float


class _Cell(NamedTuple):
    first: int
    stop: int
    pressure: float
    per_cube: float  # mixing ratio for each m^3 of cubed radius


@point
def cell_state(air: Air, at: Index, level: Index) -> tuple[Real, Real]:
    """Temperature and supersaturation."""
    temperature = (double(air.theta[at]) + air.base) * air.exner[level]
    return temperature, supersaturation(temperature, maximum(double(air.qv[at]), 0.0), air.pressure[level])


@point
def vapor_at(temperature: Real, excess: Real, pressure: Real) -> Real:
    """The qv that gives a supersaturation."""
    partial = (1.0 + excess) * saturation_pressure(temperature)
    return MOLAR_MASS_RATIO * partial / (pressure - partial)


@point
def _sensitivity(temperature: Real, qv: Real, pressure: Real, excess: Real) -> Real:
    """How fast the supersaturation falls as water condenses [1/(kg/kg)]."""
    moist = qv + MOLAR_MASS_RATIO
    drying = pressure * MOLAR_MASS_RATIO / (moist * moist * saturation_pressure(temperature))
    return drying + (1.0 + excess) * _HEATING * saturation_slope(temperature)


@point
def _survey(mesh: Mesh, air: Air, rules: Rules, base: int, table: np.ndarray) -> None:
    """By level: supersaturation, its sensitivity, and the `Medium`."""
    for level in spans(0, mesh.nz):
        (temperature, excess), pressure = cell_state(air, level + base, level), air.pressure[level]
        table[0][level] = excess
        table[1][level] = _sensitivity(temperature, double(air.qv[level + base]), pressure, excess)
        table[2][level], table[3][level], table[4][level] = medium(temperature, pressure, rules.accommodation)


def _felt(bath: Bath, spread: Any, done: float, at: Index) -> Bath:
    """The air as some particles feel it."""
    offset = (double(spread.own[at]) - spread.center) * (1.0 - spread.fading * done)
    return Bath(maximum(bath.supersaturation + offset, -1.0), bath.medium, bath.drag)


@overload(_felt, jit_options={"forceinline": True, "_nrt": False}, strict=False)
def _felt_by_type(bath: Any, spread: Any, done: Any, at: Any) -> Any:
    """With no spread the supersaturation stays one number, and not one for each lane."""
    return (lambda bath, spread, done, at: bath) if spread == types.none else _felt


class _Stint(NamedTuple):
    """One sub-step."""

    time: float  # its length
    done: float  # the share of the step at which the particles' own supersaturations are taken
    solute: bool
    cap: float


@routine
def _try_growth(
    wide: np.ndarray, cell: _Cell, bath: Bath, spread: _Spread | None, stint: _Stint, trial: np.ndarray
) -> float:
    """Write the new radii into `trial`, and return the water that they would take up [kg/kg]."""
    cubes = zero_lanes()
    for at in spans(cell.first, cell.stop):
        old, felt = wide[RADIUS][at], _felt(bath, spread, stint.done, at)
        if stint.solute:
            new = koehler_step(old, wide[DRY][at], wide[SOLUTE][at], felt, stint.time)
        else:
            new = analytic_step(old, wide[DRY][at], felt, stint.time)
        trial[at - cell.first] = new
        cubes += covered(wide[WEIGHT][at] * (new * new * new - old * old * old), at)
    return lane_sum(cubes) * cell.per_cube


@point
def _accept(wide: np.ndarray, cell: _Cell, trial: np.ndarray) -> None:
    for at in spans(cell.first, cell.stop):
        wide[RADIUS][at] = trial[at - cell.first]


@point
def _uptake(
    wide: np.ndarray, cell: _Cell, bath: Bath, spread: _Spread | None, stint: _Stint
) -> tuple[float, float]:
    """The linearized uptake [kg/kg] in a sub-step, and its derivative by the supersaturation."""
    uptake, response, time = zero_lanes(), zero_lanes(), stint.time
    for at in spans(cell.first, cell.stop):
        radius, dry = wide[RADIUS][at], wide[DRY][at]
        excess = _felt(bath, spread, stint.done, at).supersaturation
        if stint.solute:
            gain, equilibrium, stiffness, _ = growth(
                radius, dry, effective_solute(dry, wide[SOLUTE][at]), bath.medium
            )
            reach = 3.0 * radius * radius * gain * damped_time(-gain * stiffness, time)
            change = reach * (excess - equilibrium)
        else:
            reach = 3.0 * time * bath.medium.diffusion * radius
            change = reach * excess
        water = radius * radius * radius - dry
        uptake += covered(wide[WEIGHT][at] * maximum(change, -water), at)
        response += covered(wide[WEIGHT][at] * where(change > -water, reach, 0.0), at)
    return lane_sum(uptake) * cell.per_cube, lane_sum(response) * cell.per_cube


@point
def _bath_at(excess: float, surroundings: Bath, stint: _Stint) -> Bath:
    return Bath(min(max(excess, -1.0), stint.cap), surroundings.medium, surroundings.drag)


@point
def _implicitness(stiffness: float) -> float:
    """Where between its start and its end a relaxing value has its mean: 1/2 if slow, 1 if fast."""
    return (6.0 + stiffness * (3.0 + stiffness)) / (12.0 + stiffness * (4.0 + stiffness))


@point
def _excess(cell: _Cell, path: tuple[float, float, float, float], done: float, water: float) -> float:
    """Supersaturation after the share `done` of the flow's change, with `water` condensed."""
    temperature, warming, qv, moistening = path
    return supersaturation(
        temperature + done * warming + _HEATING * water, qv + done * moistening - water, cell.pressure
    )


@routine
def _sub_steps(
    wide: np.ndarray,
    cell: _Cell,
    surroundings: Bath,
    spread: _Spread | None,
    path: tuple,
    sensitivity: float,
    whole: _Stint,
    trial: np.ndarray,
) -> float:
    """Advance a cell whose particles change its humidity; returns the water condensed [kg/kg]."""
    left, share, water, now = 1.0, 1.0, 0.0, _excess(cell, path, 0.0, 0.0)
    while left > 0.0:
        share = left if share > 0.9 * left else share
        allowed = _FIXED_CHANGE + max(_SHARE_ABOVE * now, -_SHARE_BELOW * now)
        bath = _bath_at(now, surroundings, whole)
        stint = _Stint(share * whole.time, 1.0 - left + 0.5 * share, whole.solute, whole.cap)
        uptake, response = _uptake(wide, cell, bath, spread, stint)
        response *= now < whole.cap
        weight = _implicitness(sensitivity * response)
        forced = _excess(cell, path, 1.0 - left + share, water) - now
        expected = (forced - sensitivity * uptake) / (1.0 + weight * sensitivity * response)
        strain = abs(expected) / allowed
        if not strain > 1.0 or share <= _SHORTEST:
            bath = _bath_at(now + weight * expected, surroundings, whole)
            gained = _try_growth(wide, cell, bath, spread, stint, trial)
            then = _excess(cell, path, 1.0 - left + share, water + gained)
            strain = max(strain, math.sqrt(4.0 * abs(then - now - expected) / allowed))
            if not strain > 1.0 or share <= _SHORTEST:
                _accept(wide, cell, trial)
                left, water, now = left - share, water + gained, then
        share = max(share * min(max(0.1, 0.8 / (strain + 1e-30)), 4.0), _SHORTEST)
    return water


@routine
def _even_sub_steps(
    wide: np.ndarray,
    cell: _Cell,
    surroundings: Bath,
    spread: _Spread | None,
    path: tuple,
    sensitivity: float,
    whole: _Stint,
    trial: np.ndarray,
    count: int,
) -> float:
    """Likewise in `count` sub-steps, each after its share of the flow's change (Dziekan et al., Eq. B1)."""
    water = 0.0
    for number in range(1, count + 1):
        stint = _Stint(whole.time / count, number / count, whole.solute, whole.cap)
        now = _excess(cell, path, stint.done, water)
        bath = _bath_at(now, surroundings, whole)
        uptake, response = _uptake(wide, cell, bath, spread, stint)
        response *= now < whole.cap
        weight = _implicitness(sensitivity * response)
        mean = now - weight * sensitivity * uptake / (1.0 + weight * sensitivity * response)
        bath = _bath_at(mean, surroundings, whole)
        water += _try_growth(wide, cell, bath, spread, stint, trial)
        _accept(wide, cell, trial)
    return water


@point
def _add(field: np.ndarray, remainder: np.ndarray, at: int, change: float) -> None:
    total = np.float64(remainder[at]) + change
    old = np.float64(field[at])
    field[at] = old + total
    remainder[at] = total - (np.float64(field[at]) - old)


@point
def give_to_particles(air: Air, at: int, k: int, water: float) -> None:
    """Take `water` [kg/kg] from a cell's vapor and leave it the latent heat (Eqs. 2.32 and 2.33)."""
    _add(air.theta, air.remainder[0], at, _HEATING * water / air.exner[k])
    _add(air.qv, air.remainder[1], at, -water)


@point
def take_census(rows: Rows, air: Air, census: Census, column: int, at: int, k: int) -> None:
    cubes = largest = heaviest = zero_lanes()
    stop = rows.first[column, k] + rows.count[column, k]
    for some in spans(rows.first[column, k], stop):
        radius, weight = rows.wide[RADIUS][some], rows.wide[WEIGHT][some]
        cubes += weight * (radius * radius * radius - rows.wide[DRY][some])
        largest, heaviest = maximum(largest, radius), maximum(heaviest, weight)
    census.water[column, k] = water = MASS_PER_CUBED_RADIUS * lane_sum(cubes)
    census.largest[column, k], census.heaviest[column, k] = lane_max(largest), lane_max(heaviest)
    air.ql[at] = water / air.mass[k]


@point
def _exchange(
    wide: np.ndarray,
    air: Air,
    rules: Rules,
    cell: _Cell,
    place: tuple[int, int],
    spread: _Spread | None,
    before: tuple[float, float],
    table: np.ndarray,
    trial: np.ndarray,
) -> None:
    """One step of a cell, whose air starts from the theta and qv in `before`."""
    (at, k), (theta, qv), whole = place, before, _Stint(rules.step, 1.0, rules.solute, rules.cap)
    bath = Bath(table[0, k], Medium(table[2, k], table[3, k], table[4, k]), drag_at(rules.drag, k))
    limit, water = -_CLEAR_FEEDBACK * table[0, k] / table[1, k], math.inf
    if limit > 0.0:
        water = _try_growth(wide, cell, bath, spread, whole, trial)
    if -limit <= water <= min(limit, max(air.qv[at], 0.0)):
        _accept(wide, cell, trial)
    else:
        path = (
            (theta + air.base) * air.exner[k],
            (air.theta[at] - theta) * air.exner[k],
            qv,
            air.qv[at] - qv,
        )
        if rules.substeps:
            water = _even_sub_steps(wide, cell, bath, spread, path, table[1, k], whole, trial, rules.substeps)
        else:
            water = _sub_steps(wide, cell, bath, spread, path, table[1, k], whole, trial)
    give_to_particles(air, at, k, water)


@kernel
def condense(
    column: int,
    worker: int,
    mesh: Mesh,
    rows: Rows,
    air: Air,
    census: Census,
    rules: Rules,
    tables: np.ndarray,
    scratch: np.ndarray,
) -> None:
    base, table, trial = column_start(mesh, column) + GHOST, tables[worker], scratch[worker, 0]
    _survey(mesh, air, rules, base, table)
    for k in range(mesh.nz):
        first, count, at = rows.first[column, k], rows.count[column, k], base + k
        if count and rules.enabled:
            cell = _Cell(first, first + count, air.pressure[k], MASS_PER_CUBED_RADIUS / air.mass[k])
            before = np.float64(air.old_theta[at]), np.float64(air.old_qv[at])
            _exchange(rows.wide, air, rules, cell, (at, k), None, before, table, trial)
        take_census(rows, air, census, column, at, k)


@point
def _mean_by_uptake(wide: np.ndarray, cell: _Cell, values: np.ndarray) -> float:
    total = norm = zero_lanes()
    for at in spans(cell.first, cell.stop):
        share = wide[WEIGHT][at] * wide[RADIUS][at]
        total, norm = total + share * double(values[at]), norm + share
    return lane_sum(total) / (lane_sum(norm) + 1e-300)


@kernel
def condense_apart(
    column: int,
    worker: int,
    mesh: Mesh,
    rows: Rows,
    air: Air,
    census: Census,
    rules: Rules,
    tables: np.ndarray,
    scratch: np.ndarray,
    own: np.ndarray,
    remembered: bool,
) -> None:
    """If `remembered`, `own` is the supersaturation that each particle's last step ended in, and is renewed.

    That is the per-particle scheme of Dziekan et al. (2019), with one number standing for the theta, qv and
    pressure that it keeps. Otherwise `own` is a fixed excess over the cell's supersaturation.
    """
    base, table, trial = column_start(mesh, column) + GHOST, tables[worker], scratch[worker, 0]
    _survey(mesh, air, rules, base, table)
    for k in range(mesh.nz):
        first, count, at = rows.first[column, k], rows.count[column, k], base + k
        if count and rules.enabled:
            cell = _Cell(first, first + count, air.pressure[k], MASS_PER_CUBED_RADIUS / air.mass[k])
            spread = _Spread(own, 0.0, 0.0)
            before = np.float64(air.old_theta[at]), np.float64(air.old_qv[at])
            if remembered:
                spread, theta = _Spread(own, _mean_by_uptake(rows.wide, cell, own), 1.0), air.theta[at]
                qv = vapor_at((theta + air.base) * air.exner[k], spread.center, cell.pressure)
                before = np.float64(theta), qv
            _exchange(rows.wide, air, rules, cell, (at, k), spread, before, table, trial)
        if count and remembered:
            excess = single(cell_state(air, at, k)[1])
            for slot in range(first, first + count):
                own[slot] = excess
        take_census(rows, air, census, column, at, k)
