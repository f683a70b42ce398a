"""When a population's particles are merged, split and injected, and what the logs need of the new ones."""

from typing import NamedTuple

import numpy as np

from lcm.case.ids import Numbering, first_serials
from lcm.case.settings import LesCase
from lcm.case.turnover import Injection
from lcm.domain.clock import Clock
from lcm.particles.activation import Activation
from lcm.particles.air import Air, Census
from lcm.particles.condenser import Condenser
from lcm.particles.injection import add_dry_aerosol, newest
from lcm.particles.merging import ClearAir, Merger
from lcm.particles.rebin import Parcel, Rebinner
from lcm.particles.release import IN_SATURATED_AIR, wet
from lcm.particles.splitting import Splits, Splitter
from lcm.particles.store import Store
from lcm.particles.tracking import Tracker
from lcm.physics.constants import CLOUDY_WATER
from lcm.physics.koehler import curvature


class Household(NamedTuple):
    """The parts of a population that must know of a new particle."""

    store: Store
    census: Census
    rebinner: Rebinner
    condenser: Condenser
    tracker: Tracker | None
    activation: Activation | None


class Turnover:
    """All methods are collective, and move particles to other slots. `temperature` is by level."""

    def __init__(self, case: LesCase, home: Household, temperature: np.ndarray) -> None:
        self._case, self._home, self._kelvin_length = (
            case,
            home,
            home.store.block.team.put(curvature(temperature)),
        )
        grid, per_cell, cells = home.store.block.grid, case.particles.per_cell, (home.store, home.census)
        self._numbering = Numbering(grid.columns * grid.nz, per_cell)
        *self._serials, self._free_serial = first_serials(case.injection)
        self._splitter = (
            Splitter(case.splitting, *cells, home.rebinner, per_cell) if case.splitting.enabled else None
        )
        self._merger = Merger(case.merging, *cells, per_cell) if case.merging.enabled else None

    @property
    def state(self) -> dict[str, np.ndarray]:
        """By column, what a checkpoint must hold."""
        return {"clones_made": self._splitter.made} if self._splitter else {}

    def merge(self, air: Air, clock: Clock) -> np.ndarray | None:
        """Like `split`, this needs the census of the last step, so it comes before particles move."""
        if not (self._merger and clock.due(self._case.merging.every)):
            return None
        return self._merger.merge(ClearAir(CLOUDY_WATER * air.mass, self._kelvin_length))

    def split(self) -> Splits | None:
        if not self._splitter:
            return None
        clones, parents = splits = self._splitter.split()
        if self._home.tracker:
            self._home.tracker.inherit(splits)
        kept = Splits(Parcel(clones.wide.copy(), clones.narrow.copy(), clones.goal.copy()), parents.copy())
        self._home.rebinner.deliver()
        return kept

    def inject_due(self, air: Air, clock: Clock) -> None:
        """The case's injections whose time this step has reached."""
        for table, serial in zip(self._case.injection, self._serials, strict=True):
            for number in range(table.done_by(clock.now - clock.step), table.done_by(clock.now)):
                self._inject(air, table, serial + number * table.per_cell)

    def inject(self, air: Air, table: Injection) -> None:
        """Once and now, whatever the table's times: for a model that is steered from outside."""
        self._inject(air, table, self._free_serial)
        self._free_serial += table.per_cell

    def _inject(self, air: Air, table: Injection, serial: int) -> None:
        store, _, rebinner, condenser, tracker, activation = self._home
        team = store.block.team
        fresh = add_dry_aerosol(
            table, store, rebinner, (self._numbering, serial), self._case.seed, team.get(air.mass)
        )
        # Near saturation a giant nucleus would start as a raindrop, which it needs hours to become.
        wet(store, air, condenser.rules, team.put(fresh), IN_SATURATED_AIR)
        slots = newest(store, fresh)
        condenser.introduce(air, slots)
        if tracker:
            tracker.choose(slots)
        if activation:
            activation.open(slots)
