"""The periods for which particles rest.

All particles come to rest at the same moment, the start of a period, and the eddies' means are taken from
then on. A cell's resting particles wake when they could be near an active cell, or their step would grow too
long. They then take that step, and stay awake to the period's end, at which all the others wake too.
"""

import functools
import math
from collections.abc import Iterator

import numpy as np

from lcm.case.size import MOST_AT_ONCE, TURNS
from lcm.domain.clock import Clock
from lcm.domain.halo import Halos
from lcm.particles.air import Air, CellSummary, Eddies
from lcm.particles.resting.cells import COMING_TO_REST, LONGEST_REST, RestingCells
from lcm.particles.resting.waking import (
    CHUNK,
    MEANS,
    MIXING,
    TKE,
    WakingInputs,
    choose_waking,
    find_active,
    update_means,
)
from lcm.particles.store import Store

_LONG_STEP_COST = 5  # in usual steps
_LEVELS_TOGETHER = 8
_FASTEST_FALL = 10.0  # m/s
# What is kept of a period: the time [ns] and step of its start, and over all ranks the particles that then
# came to rest and the steps that they have taken since.
_START, _FIRST_STEP, _RESTED, _STEPS_TAKEN = range(4)


class Resting:
    """Decides which of a store's particles rest. All ranks must call `wake` together.

    `mixing` names the field of `Eddies` that sets the subgrid velocities' time scale, if there are any.
    """

    def __init__(self, store: Store, summary: CellSummary, dtype: np.dtype, mixing: str | None) -> None:
        self._store, self._summary, self._mixing, block = store, summary, mixing, store.block
        self.intervals = [LONGEST_REST]  # s; a step that reaches a multiple of any of these ends the period
        resting, waking, mode = block.team.zeros((3, block.columns, block.grid.nz), np.int64)
        self.cells = RestingCells(resting, waking, mode, 0.0, True)
        self._period = block.team.zeros((block.columns, 4), np.int64)  # the same in every column
        self._means, self._near = block.fields(MEANS, dtype), block.fields(1, np.float32)
        self._halos = Halos(block)

    @property
    def state(self) -> dict[str, np.ndarray]:
        """The arrays by column that a checkpoint must hold."""
        return {"resting": self.cells.resting, "resting_period": self._period}

    @property
    def fields(self) -> dict[str, np.ndarray]:
        """And the fields."""
        names = ("u", "v", "w", "tke", "mixing")
        return {f"resting_{name}": mean for name, mean in zip(names, self._means, strict=True)}

    @property
    def start(self) -> tuple[int, int]:
        """The time [ns] and the step at which the particles came to rest."""
        return self._on_host[_START], self._on_host[_FIRST_STEP]

    @functools.cached_property
    def _on_host(self) -> list[int]:
        """The period's numbers. They are read from a GPU once, after any checkpoint has been."""
        return self._store.block.team.get(self._period[0]).tolist()

    def _note(self, item: int, value: int) -> None:
        self._period[:, item] = self._on_host[item] = value

    @property
    def mean_eddies(self) -> Eddies:
        """The means since then. Of the last three fields, only the one named by `mixing` is right."""
        return Eddies(self._means[:TKE], self._means[TKE], *[self._means[MIXING]] * 3)

    def fill_halos(self) -> None:
        """Collective: complete the means after they were read from a checkpoint."""
        self._halos.fill(self._means)

    def wake(self, air: Air, eddies: Eddies, clock: Clock) -> None:
        """Collective, before transport: set `cells` for the step that ends at the clock's time."""
        block, team = self._store.block, self._store.block.team
        start, first_step, rested, taken = self._on_host
        if not rested:
            start = clock.now - clock.step
        # The period ends once a step of those that have woken costs more than its steps have on average.
        woken = rested - int(block.ranks.sum(int(self.cells.resting.sum())))
        dear = woken * (clock.steps - first_step) >= _LONG_STEP_COST * rested + taken + woken
        ends = dear or any(clock.due(interval) for interval in self.intervals)
        self._note(_STEPS_TAKEN, taken + woken)
        self.cells = self.cells._replace(elapsed=(clock.now - start) / 1e9, all_wake=ends)
        if rested:
            fields = eddies.wind, eddies.tke, getattr(eddies, self._mixing or "tke")
            items = -(-self._means.shape[1] // CHUNK)
            update_means(team, items, self._means, *fields, clock.step / (clock.now - start))
        inputs = WakingInputs(
            block.mesh, self._store.rows.count, self.cells, self._means, self._near[0],
            self._mixing == "diffusivity", self._mixing is not None,
        )  # fmt: skip
        fall = math.ceil(_FASTEST_FALL * clock.step / 1e9 / block.grid.dz.min())
        find_active(team, block.columns, inputs, air, self._summary, fall)
        self._halos.fill(self._near)
        choose_waking(team, block.columns, inputs)

    def waking_in_turns(self) -> Iterator[RestingCells]:
        """`cells` for each group of those that wake. Many wake in turns, so that few are between cells."""
        cells, block, rested = self.cells, self._store.block, self._on_host[_RESTED]
        many = rested > MOST_AT_ONCE and (
            cells.all_wake or int(block.ranks.sum(int(cells.waking.sum()))) > MOST_AT_ONCE
        )
        if not many:
            yield from [cells] * (rested > 0)
            return
        turn_of_level = block.team.put(np.arange(block.grid.nz) // _LEVELS_TOGETHER % TURNS)
        for turn in range(TURNS):
            yield cells._replace(waking=cells.waking * (turn_of_level == turn))

    def begin_period(self, clock: Clock) -> None:
        """Collective, after re-binning: if all have woken, put those in clear air to rest."""
        if self.cells.all_wake:
            self.cells.resting[...] = self._store.rows.count * (self.cells.mode == COMING_TO_REST)
            rested = int(self._store.block.ranks.sum(int(self.cells.resting.sum())))
            for item, value in enumerate((clock.now, clock.steps, rested, 0)):
                self._note(item, value)
