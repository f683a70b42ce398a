"""A case in memory, to be stepped and looked at from Python."""

import os
from collections.abc import Callable

import numpy as np

from lcm.case.base import Case
from lcm.case.quick import QuickCase, check_quick_memory
from lcm.case.settings import LesCase, grid_of
from lcm.case.size import check_memory, size_of
from lcm.compute.threads import available_cores
from lcm.domain.block import split_ranks
from lcm.domain.ranks import Ranks, world
from lcm.errors import InputError
from lcm.models import diagnostics
from lcm.models.les import Les
from lcm.particles.tables import snapshot

_MOST_THREADS = 1024


def only_les(case: Case, action: str) -> LesCase:
    """Refuse to do with another model what only the LES can."""
    if not isinstance(case, Case):
        raise InputError(f"{case!r}: is not a case. Get one from lcm.load_case.")
    if not isinstance(case, LesCase):
        raise InputError(
            f'model = "{case.model}": only an LES can be {action}. This model runs in one go and in one '
            "process: use plain `lcm run` or lcm.run."
        )
    return case


def check_threads(threads: int | None) -> None:
    if threads is not None and not (isinstance(threads, int) and 1 <= threads <= _MOST_THREADS):
        raise InputError(f"threads = {threads}: give a whole number from 1 to {_MOST_THREADS}.")


def plan(case: Case, ranks: Ranks, threads: int | None, device: str = "cpu") -> int:
    """Collective: refuse what cannot run here, and return the number of threads for each rank."""
    check_threads(threads)
    if device not in ("cpu", "gpu"):
        raise InputError(f"--device {device}: give cpu or gpu.")
    if device == "gpu":
        from lcm.gpu.finding import find_gpu

        les = only_les(case, "run on a GPU")
        split_ranks(grid_of(les), ranks.size)
        find_gpu(ranks, size_of(les).gpu_memory / ranks.size)
        return 1
    if isinstance(case, QuickCase) and ranks.size == 1:
        check_quick_memory(case)
        return 1
    les = only_les(case, "run under mpiexec")
    split_ranks(grid_of(les), ranks.size)
    sharing = len(ranks.on_this_node)
    ranks.from_root(lambda: check_memory(les, ranks.size, sharing))
    return threads or max(1, min(available_cores(), (os.cpu_count() or 1) // sharing))


class _View:
    """The present state of a model."""

    def __init__(self, model: Les) -> None:
        self.case, self._model = model.case, model

    @property
    def time(self) -> float:
        """Seconds since the start."""
        return self._model.clock.time

    @property
    def steps(self) -> int:
        return self._model.clock.steps

    @property
    def fields(self) -> dict[str, np.ndarray]:
        """Copies of the fields of `fields/*.nc`, indexed x, y, z."""
        return diagnostics.fields(self._model)

    @property
    def particles(self) -> dict[str, np.ndarray]:
        """Copies of the columns of `snapshots/`, without time; empty if the case has no particles."""
        population = self._model.population
        return snapshot(population.store, population.store.slots()) if population else {}

    @property
    def statistics(self) -> dict[str, float]:
        """The present values of the variables of `timeseries.nc`."""
        return {name: float(value) for name, value in diagnostics.timeseries(self._model).items()}


class Simulation(_View):
    """Runs a case without a run folder, with the same bits as `lcm.run`.

    Under `mpiexec` every rank makes the same calls, and sees its own part of the domain.
    """

    def __init__(self, case: Case, *, threads: int | None = None, device: str = "cpu") -> None:
        case = only_les(case, "stepped by lcm.Simulation")
        threads = plan(case, world(), threads, device)
        super().__init__(Les(case, world(), threads, device))
        self._model.start()
        self._callbacks: list[tuple[Callable[[Simulation], object], float | None]] = []

    @property
    def piggyback(self) -> _View | None:
        """The rider's `fields`, `particles` and `statistics`, if the case has one."""
        return _View(self._model.rider) if self._model.rider else None

    def add_callback(self, callback: Callable[["Simulation"], object], every: float | None = None) -> None:
        """Call `callback(simulation)` after each step, or after each `every` seconds."""
        if every is not None and not every > 0.0:
            raise InputError(f"every = {every}: give a positive time in seconds, or None for each step.")
        self._callbacks.append((callback, every))

    def step(self, count: int = 1) -> None:
        """Raises `lcm.RunError` if the flow goes unstable."""
        for _ in range(count):
            self._model.step()
            for callback, every in self._callbacks:
                if every is None or self._model.clock.due(every):
                    callback(self)

    def run(self) -> None:
        """Step on to `time.end`."""
        while not self._model.clock.reached(self.case.time.end):
            self.step()
