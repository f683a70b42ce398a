"""How compiled code is declared and launched.

A `point` function holds physics or numerics. A `kernel` calls such functions for one item, mostly a
column of cells; the launch spreads the items over threads. Neither may allocate memory.
"""

import functools
import types
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numba import njit
from numba.extending import register_jitable

from lcm.compute.across import atomic_add
from lcm.compute.cache import keep_on_disk
from lcm.compute.threads import Team

Function = TypeVar("Function", bound=Callable[..., Any])

# Without numba's runtime, arrays are passed with no reference counting.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_CHUNKS_PER_THREAD = 16  # enough to even out a cloud that fills few columns


def point(function: Function) -> Function:
    """Make a plain function callable from kernels, where it is inlined."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def routine(function: Function) -> Function:
    """Like `point`, for a long function with several callers, which is better not inlined."""
    return register_jitable(**_OPTIONS)(function)


def _body(item: int, worker: int, *arguments: Any) -> None:
    """Each kernel's copy of `_take_items` finds its own function under this name."""


def _take_items(taken: np.ndarray, items: int, chunk: int, worker: int, arguments: Any) -> None:
    start = atomic_add(taken, 0, chunk)
    while start < items:
        for item in range(start, min(start + chunk, items)):
            _body(item, worker, *arguments)
        start = atomic_add(taken, 0, chunk)


class Kernel:
    """`kernel(team, items, *arguments)` calls `body(item, worker, *arguments)` for every item.

    Threads take items as they become free, so the result must not depend on the order of the items.
    `worker` numbers the thread, and serves only to pick scratch space.
    """

    def __init__(self, body: Callable[..., None]) -> None:
        self.body = point(body)

    @functools.cached_property
    def compiled(self) -> Any:
        loop = types.FunctionType(_take_items.__code__, {**globals(), "_body": self.body})
        loop.__name__ = self.body.__name__
        loop.__qualname__ = f"{self.body.__module__}.{self.body.__name__}".replace(".", "_")
        dispatcher = njit(nogil=True, **_OPTIONS)(loop)
        keep_on_disk(dispatcher, self.body.__module__)
        return dispatcher

    def __call__(self, team: Team, items: int, *arguments: Any) -> None:
        if team.size == 1 or items < 2:
            self.alone(items, *arguments)
            return
        compiled, taken = self.compiled, np.zeros(1, np.int64)
        chunk = max(1, items // (team.size * _CHUNKS_PER_THREAD))
        team.run(lambda worker: compiled(taken, items, chunk, worker, arguments))

    def alone(self, items: int, *arguments: Any) -> None:
        """Run the items in order on the calling thread."""
        self.compiled(np.zeros(1, np.int64), items, max(1, items), 0, arguments)


kernel = Kernel
