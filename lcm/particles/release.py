"""Fills the cells with particles, each in equilibrium with its cell's air."""

from typing import NamedTuple

import numpy as np

from lcm.case.tables import Mode, ParticlesTable
from lcm.compute.crew import spans
from lcm.compute.elementwise import double, exp, log, single
from lcm.compute.kernels import kernel
from lcm.compute.lanes import WIDTH, span
from lcm.compute.random import Key, Purpose, stream, uniform
from lcm.domain.block import GHOST, Mesh, column_start
from lcm.particles.aerosol import Spectrum
from lcm.particles.condensation import Air, Census, Rules, cell_state, give_to_particles, take_census
from lcm.particles.growth import Bath, Drop, bisect, dry_radius
from lcm.particles.store import DRY, RADIUS, SOLUTE, Rows, Store
from lcm.physics.fall_speed import drag_at
from lcm.physics.koehler import effective_solute, medium

_IN_SATURATED_AIR = -0.05  # there is no equilibrium there, so haze starts as if at 95 %


class Source(NamedTuple):
    aerosol: list[Mode]
    particles: ParticlesTable
    seed: int
    levels: int  # that are filled, from the ground up


@kernel
def _draw(item: int, worker: int, key: Key, ids: np.ndarray, result: np.ndarray) -> None:
    at = span(item * WIDTH, ids.size)
    result[at] = uniform(key, ids[at])


def draws(key: Key, ids: np.ndarray) -> np.ndarray:
    """`uniform` for an array of ids, compiled."""
    result = np.empty(ids.size)
    _draw.alone(-(-ids.size // WIDTH), key, np.ascontiguousarray(ids), result)
    return result


@kernel
def _wet(column: int, worker: int, mesh: Mesh, rows: Rows, air: Air, census: Census, rules: Rules) -> None:
    base = column_start(mesh, column) + GHOST
    for k in range(mesh.nz):
        temperature, excess = cell_state(air, base + k, k)
        excess = excess if excess < 0.0 else _IN_SATURATED_AIR
        bath = Bath(excess, medium(temperature, air.pressure[k], 1.0), drag_at(rules.drag, k))
        stop = rows.first[column, k] + rows.count[column, k]
        for at in spans(rows.first[column, k], stop):
            dry = rows.wide[DRY][at]
            radius = dry_radius(dry)
            if rules.solute:
                drop = Drop(dry, effective_solute(dry, rows.wide[SOLUTE][at]))
                without_curvature = exp(log(dry - drop.solute * (1.0 + 1.0 / excess)) * (1.0 / 3.0))
                radius = bisect(radius, without_curvature, radius, 0.0, drop, bath, 1.0)
            # Rounded up to a float32, in which the history keeps it.
            rows.wide[RADIUS][at] = double(single(radius * (1.0 + 2.0**-24)))
        take_census(rows, air, census, column, base + k, k)
        give_to_particles(air, base + k, k, census.water[column, k] / air.mass[k])


def release(source: Source, store: Store, air: Air, census: Census, rules: Rules) -> None:
    """A particle's id is its global cell times `per_cell`, plus its index there."""
    block, grid, per_cell = store.block, store.block.grid, source.particles.per_cell
    levels, spectrum = source.levels, Spectrum(source.aerosol, source.particles)
    store.lay_out(np.broadcast_to(per_cell * (np.arange(grid.nz) < levels), (block.columns, grid.nz)))
    for columns in store.batches():
        slots = store.slots(columns)
        ids = (
            block.global_columns[columns, None] * grid.nz * per_cell + np.arange(levels * per_cell)
        ).ravel()
        cell, index = np.divmod(ids, per_cell)
        chance, density = draws(stream(source.seed, Purpose.AEROSOL), ids), air.mass / grid.volume
        radius, kappa, concentration = spectrum.draw(index, chance, density[cell % grid.nz])
        if source.particles.random_weights:
            concentration = 2.0 * concentration * draws(stream(source.seed, Purpose.AEROSOL, draw=1), ids)
        store["id"][slots], store["weight"][slots] = ids, concentration * grid.volume[cell % grid.nz]
        store["dry"][slots] = dry = radius * radius * radius
        store["solute"][slots] = kappa * dry
        for axis, name in enumerate("xyz"):
            fraction = draws(stream(source.seed, Purpose.POSITION, draw=axis), ids)
            store[name][slots] = np.floor(fraction * 2.0**24) * 2.0**-24
    _wet(block.team, block.columns, block.mesh, store.rows, air, census, rules)
