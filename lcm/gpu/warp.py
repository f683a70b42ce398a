"""The workgroup's functions for a GPU, where one warp works on an item and each thread is one lane."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numba import config

from lcm.compute import across, thread_lanes, workgroup
from lcm.compute.across import only_lane
from lcm.compute.kernels import Kernel
from lcm.compute.lanes import Index, Real
from lcm.compute.plain import REPLACEMENTS
from lcm.gpu.target import cuda, overload

_ALL = 0xFFFFFFFF


def _replaces(function: Callable[..., Any]) -> Callable[[Callable[..., Any]], None]:
    """Decorator: use the decorated function in place of `function` in a GPU's kernels."""

    def register(version: Callable[..., Any]) -> None:
        if config.ENABLE_CUDASIM:
            REPLACEMENTS[function] = version
        else:
            overload(function, target="cuda", strict=False)(lambda *kinds: version)

    return register


def entry_of(work: Kernel) -> Callable[[int, tuple], None]:
    """The function that every thread of a launch runs. A block's number is its `worker`."""
    body = work.body

    def in_workgroups(items: int, arguments: tuple) -> None:
        for item in range(cuda.blockIdx.x, items, cuda.gridDim.x):
            body(item, cuda.blockIdx.x, *arguments)
            cuda.syncthreads()  # the next item uses the same scratch

    def solo(items: int, arguments: tuple) -> None:
        for item in range(cuda.grid(1), items, cuda.gridsize(1)):
            body(item, 0, *arguments)

    entry = solo if work.solo else in_workgroups
    entry.__qualname__ = f"{body.__module__}.{body.__name__}".replace(".", "_")
    return entry


@_replaces(workgroup.spans)
def _spans(first: int, stop: int, width: int = 1) -> Iterable[Index]:
    return workgroup.single_lanes(first + cuda.threadIdx.x, stop, cuda.blockDim.x)


@_replaces(thread_lanes.thread_spans)
def _thread_spans(first: int, stop: int) -> Iterable[Index]:
    return workgroup.single_lanes(first, stop, 1)


@_replaces(workgroup.each)
def _each(first: int, stop: int) -> Iterable[int]:
    return range(first + cuda.threadIdx.x, stop, cuda.blockDim.x)


@_replaces(workgroup.is_leader)
def _is_leader() -> bool:
    return cuda.threadIdx.x == 0


@_replaces(workgroup.barrier)
def _barrier() -> None:
    cuda.syncthreads()


@_replaces(workgroup.post_increment)
def _post_increment(counters: np.ndarray, index: int) -> int:
    return cuda.atomic.add(counters, index, 1)


@_replaces(workgroup.slide)
def _slide(values: np.ndarray, source: int, target: int, count: int) -> None:
    width = cuda.blockDim.x
    batches = (count + width - 1) // width
    for n in range(batches):
        at = width * (n if target < source else batches - 1 - n) + cuda.threadIdx.x
        value = values[source + min(at, count - 1)]
        cuda.syncthreads()
        if at < count:
            values[target + at] = value
    cuda.syncthreads()


@_replaces(across.lane_sum)
def _lane_sum(value: Real) -> float:
    """Sum over the warp by butterfly shuffles. Addition commutes, so all lanes end with the same bits."""
    total, distance = only_lane(value), cuda.blockDim.x >> 1
    while distance:
        total += cuda.shfl_xor_sync(_ALL, total, distance)
        distance >>= 1
    return total


@_replaces(across.lane_max)
def _lane_max(value: Real) -> float:
    largest, distance = only_lane(value), cuda.blockDim.x >> 1
    while distance:
        largest = max(largest, cuda.shfl_xor_sync(_ALL, largest, distance))
        distance >>= 1
    return largest


@_replaces(across.atomic_add)
def _atomic_add(array: np.ndarray, index: int, value: int) -> int:
    return cuda.atomic.add(array, index, value)


@_replaces(across.atomic_swap)
def _atomic_swap(array: np.ndarray, index: int, value: int) -> int:
    return cuda.atomic.exch(array, index, value)
