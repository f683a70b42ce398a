"""The two calls by which a flow drives any microphysics: the LES's, the kinematic model's or a user's.

After the flow's step the clock ticks. `advance` then moves and collides, and leaves the air alone;
`condense` exchanges heat and water with it. `carried` is the stack of the scheme's own advected fields.
"""

import math
from typing import Protocol

import numpy as np

from lcm.bulk.scheme import Bulk
from lcm.bulk.water import Water
from lcm.case.microphysics import Microphysics
from lcm.compute.timers import Timers
from lcm.domain.clock import Clock, ticks
from lcm.particles.air import Air
from lcm.particles.population import Population
from lcm.particles.subgrid import Eddies


class Scheme(Protocol):
    def advance(self, air: Air, carried: np.ndarray, eddies: Eddies, clock: Clock) -> None: ...

    def condense(self, air: Air, carried: np.ndarray, clock: Clock) -> None: ...


def _spinning_up(table: Microphysics, clock: Clock) -> bool:
    return clock.now - clock.step < ticks(table.spin_up)


def _cap(table: Microphysics, clock: Clock) -> float:
    return table.spin_up_cap if _spinning_up(table, clock) else math.inf


class BulkScheme:
    def __init__(self, bulk: Bulk, table: Microphysics, timers: Timers) -> None:
        self._bulk, self._table, self._timers = bulk, table, timers

    def advance(self, air: Air, carried: np.ndarray, eddies: Eddies, clock: Clock) -> None:
        if not _spinning_up(self._table, clock):
            with self._timers("collision"):
                self._bulk.advance(carried, clock.step / 1e9)

    def condense(self, air: Air, carried: np.ndarray, clock: Clock) -> None:
        water = Water(air.theta, air.qv, air.old_theta, air.old_qv, air.ql, air.base, carried)
        with self._timers("condensation"):
            self._bulk.condense(water, clock.step / 1e9, _cap(self._table, clock))


class ParticleScheme:
    """Particles move, condense and collide, round and round, and collisions open the next `advance`.

    A model that writes logs has them made `early`, at the end of `condense`, so that they fall into the step
    whose particles the logs describe. The order is the same, and so are the bits.
    """

    def __init__(self, population: Population, table: Microphysics, early: bool) -> None:
        self._population, self._table, self._early = population, table, early
        self._last: tuple[np.ndarray, int, float] | None = None
        self._counted = True  # collisions need a census from after the last move

    def advance(self, air: Air, carried: np.ndarray, eddies: Eddies, clock: Clock) -> None:
        population = self._population
        if not self._early:
            if not self._counted:
                population.condenser.take_stock(air)
            if not self._last:
                population.begin(_spinning_up(self._table, clock), clock.step / 1e9)
            population.finish(air, eddies.dissipation, clock.steps - 1, (clock.now - clock.step) / 1e9)
        population.begin(_spinning_up(self._table, clock), clock.step / 1e9)
        population.split_and_merge(air, clock)
        population.move(eddies, clock.steps)
        self._last, self._counted = (eddies.dissipation, clock.steps, clock.time), False

    def condense(self, air: Air, carried: np.ndarray, clock: Clock) -> None:
        population, condenser = self._population, self._population.condenser
        condenser.rules = condenser.rules._replace(cap=_cap(self._table, clock))
        population.inject(air, clock)
        population.condense(air, clock.time)
        self._counted = True
        if self._last and self._early:
            population.finish(air, *self._last)
