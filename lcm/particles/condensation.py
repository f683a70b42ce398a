"""Exchanges water and heat between each cell and its particles (Hoffmann 2017, sec. 2.2.2).

In clear air the particles hardly change the humidity, and one pass does. Any other cell takes
sub-steps of its own length. Over them the flow's change of the cell is fed in evenly (the per-cell
scheme of Dziekan et al. 2019), and in each the particles grow at the mean supersaturation that their
own linearized uptake predicts. That is stable however short the phase relaxation time.
"""

import math
from typing import NamedTuple

import numpy as np

from lcm.compute.across import lane_max, lane_sum
from lcm.compute.elementwise import double, maximum, where
from lcm.compute.kernels import kernel, point, routine
from lcm.compute.lanes import WIDTH, Index, Real, span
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
def _sensitivity(temperature: Real, qv: Real, pressure: Real, excess: Real) -> Real:
    """How fast the supersaturation falls as water condenses [1/(kg/kg)]."""
    moist = qv + MOLAR_MASS_RATIO
    drying = pressure * MOLAR_MASS_RATIO / (moist * moist * saturation_pressure(temperature))
    return drying + (1.0 + excess) * _HEATING * saturation_slope(temperature)


@point
def _survey(mesh: Mesh, air: Air, rules: Rules, base: int, table: np.ndarray) -> None:
    """By level: supersaturation, its sensitivity, and the `Medium`."""
    for start in range(0, mesh.nz, WIDTH):
        level = span(start, mesh.nz)
        (temperature, excess), pressure = cell_state(air, level + base, level), air.pressure[level]
        table[0][level] = excess
        table[1][level] = _sensitivity(temperature, double(air.qv[level + base]), pressure, excess)
        table[2][level], table[3][level], table[4][level] = medium(temperature, pressure, rules.accommodation)


@routine
def _try_growth(
    wide: np.ndarray, cell: _Cell, bath: Bath, time: float, solute: bool, trial: np.ndarray
) -> float:
    """Write the new radii into `trial`, and return the water that they would take up [kg/kg]."""
    cubes = 0.0
    for start in range(cell.first, cell.stop, WIDTH):
        at = span(start, cell.stop)
        old = wide[RADIUS][at]
        if solute:
            new = koehler_step(old, wide[DRY][at], wide[SOLUTE][at], bath, time)
        else:
            new = analytic_step(old, wide[DRY][at], bath, time)
        trial[at - cell.first] = new
        cubes += lane_sum(wide[WEIGHT][at] * (new * new * new - old * old * old), at)
    return cubes * cell.per_cube


@point
def _accept(wide: np.ndarray, cell: _Cell, trial: np.ndarray) -> None:
    for start in range(cell.first, cell.stop, WIDTH):
        at = span(start, cell.stop)
        wide[RADIUS][at] = trial[at - cell.first]


@point
def _uptake(wide: np.ndarray, cell: _Cell, bath: Bath, time: float, solute: bool) -> tuple[float, float]:
    """The linearized uptake [kg/kg] over `time`, and its derivative by the supersaturation."""
    uptake, response = 0.0, 0.0
    for start in range(cell.first, cell.stop, WIDTH):
        at = span(start, cell.stop)
        radius, dry = wide[RADIUS][at], wide[DRY][at]
        if solute:
            gain, equilibrium, stiffness, _ = growth(
                radius, dry, effective_solute(dry, wide[SOLUTE][at]), bath.medium
            )
            reach = 3.0 * radius * radius * gain * damped_time(-gain * stiffness, time)
            change = reach * (bath.supersaturation - equilibrium)
        else:
            reach = 3.0 * time * bath.medium.diffusion * radius
            change = reach * bath.supersaturation
        water = radius * radius * radius - dry
        uptake += lane_sum(wide[WEIGHT][at] * maximum(change, -water), at)
        response += lane_sum(wide[WEIGHT][at] * where(change > -water, reach, 0.0), at)
    return uptake * cell.per_cube, response * cell.per_cube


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
    path: tuple,
    sensitivity: float,
    step: float,
    solute: bool,
    trial: np.ndarray,
) -> float:
    """Advance a cell whose particles change its humidity; returns the water condensed [kg/kg]."""
    left, share, water, now = 1.0, 1.0, 0.0, _excess(cell, path, 0.0, 0.0)
    while left > 0.0:
        share = left if share > 0.9 * left else share
        allowed = _FIXED_CHANGE + max(_SHARE_ABOVE * now, -_SHARE_BELOW * now)
        bath = Bath(max(now, -1.0), surroundings.medium, surroundings.drag)
        uptake, response = _uptake(wide, cell, bath, share * step, solute)
        weight = _implicitness(sensitivity * response)
        forced = _excess(cell, path, 1.0 - left + share, water) - now
        expected = (forced - sensitivity * uptake) / (1.0 + weight * sensitivity * response)
        strain = abs(expected) / allowed
        if not strain > 1.0 or share <= _SHORTEST:
            bath = Bath(max(now + weight * expected, -1.0), surroundings.medium, surroundings.drag)
            gained = _try_growth(wide, cell, bath, share * step, solute, trial)
            then = _excess(cell, path, 1.0 - left + share, water + gained)
            strain = max(strain, math.sqrt(4.0 * abs(then - now - expected) / allowed))
            if not strain > 1.0 or share <= _SHORTEST:
                _accept(wide, cell, trial)
                left, water, now = left - share, water + gained, then
        share = max(share * min(max(0.1, 0.8 / (strain + 1e-30)), 4.0), _SHORTEST)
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
    cubes, largest, heaviest = 0.0, 0.0, 0.0
    stop = rows.first[column, k] + rows.count[column, k]
    for start in range(rows.first[column, k], stop, WIDTH):
        some = span(start, stop)
        radius, weight = rows.wide[RADIUS][some], rows.wide[WEIGHT][some]
        cubes += lane_sum(weight * (radius * radius * radius - rows.wide[DRY][some]), some)
        largest, heaviest = max(largest, lane_max(radius, some)), max(heaviest, lane_max(weight, some))
    census.water[column, k] = MASS_PER_CUBED_RADIUS * cubes
    census.largest[column, k], census.heaviest[column, k] = largest, heaviest
    air.ql[at] = MASS_PER_CUBED_RADIUS * cubes / air.mass[k]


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
            bath = Bath(table[0, k], Medium(table[2, k], table[3, k], table[4, k]), drag_at(rules.drag, k))
            limit, water = -_CLEAR_FEEDBACK * table[0, k] / table[1, k], math.inf
            if limit > 0.0:
                water = _try_growth(rows.wide, cell, bath, rules.step, rules.solute, trial)
            if -limit <= water <= min(limit, max(air.qv[at], 0.0)):
                _accept(rows.wide, cell, trial)
            else:
                theta, qv = np.float64(air.old_theta[at]), np.float64(air.old_qv[at])
                path = (
                    (theta + air.base) * air.exner[k],
                    (air.theta[at] - theta) * air.exner[k],
                    qv,
                    air.qv[at] - qv,
                )
                water = _sub_steps(rows.wide, cell, bath, path, table[1, k], rules.step, rules.solute, trial)
            give_to_particles(air, at, k, water)
        take_census(rows, air, census, column, at, k)
