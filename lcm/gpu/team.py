"""A GPU in the place of a team of threads. CuPy holds the arrays, and numba-cuda runs the kernels."""

import functools
import warnings
from collections.abc import Callable
from typing import Any

import cupy
import numpy as np
from numba import cuda

from lcm.compute.crew import Scratch
from lcm.compute.kernels import Kernel
from lcm.compute.threads import Team
from lcm.gpu import warp

_BLOCKS_A_PROCESSOR = 32  # the most that any card holds at once


def _mapped(change: Callable[[Any], Any], value: Any) -> Any:
    """Apply `change` throughout nested tuples, which keep their types."""
    if not isinstance(value, tuple):
        return change(value)
    return getattr(type(value), "_make", tuple)(_mapped(change, part) for part in value)


@functools.lru_cache(maxsize=4096)
def _view(address: int, shape: tuple[int, ...], strides: tuple[int, ...] | None, typestr: str) -> Any:
    """numba's handle on an array. Making one asks the driver, so they are kept; they own no memory."""
    interface = {
        "data": (address, False),
        "shape": shape,
        "strides": strides,
        "typestr": typestr,
        "version": 2,
    }
    return cuda.from_cuda_array_interface(interface, sync=False)  # both libraries use the default stream


def _argument(value: Any) -> Any:
    if isinstance(value, cupy.ndarray):
        interface = value.__cuda_array_interface__
        return _view(interface["data"][0], interface["shape"], interface["strides"], interface["typestr"])
    assert not isinstance(value, np.ndarray), "numba would copy an array of the host at every launch"
    return value.item() if isinstance(value, np.generic) else value


@functools.cache
def _compiled(work: Kernel) -> Any:
    return cuda.jit(warp.entry_of(work))


class Gpu(Team):
    """`size` is the number of blocks in a launch. Each is one warp, and takes every `size`th item."""

    is_gpu = True
    xp = cupy

    def __init__(self, number: int) -> None:
        super().__init__(1)
        self._device = cupy.cuda.Device(number)
        self._device.use()
        cuda.select_device(number)
        if not cuda.is_available():
            raise RuntimeError("numba-cuda finds no NVVM")
        self.size = _BLOCKS_A_PROCESSOR * self._device.attributes["MultiProcessorCount"]

    def free_memory(self) -> int:
        return self._device.mem_info[0] + cupy.get_default_memory_pool().free_bytes()

    def zeros(self, shape: int | tuple[int, ...], dtype: Any = np.float64) -> np.ndarray:
        return cupy.zeros(shape, dtype)

    def reserve(self, shape: int | tuple[int, ...], dtype: Any = np.float64) -> np.ndarray:
        """Managed memory, whose pages come to the card when it first writes to them, and stay."""
        size = max(int(np.prod(shape)) * np.dtype(dtype).itemsize, 1)
        return cupy.ndarray(shape, dtype, cupy.cuda.malloc_managed(size))

    def scratch(self, longest: int, slots: int, dtype: Any) -> Scratch:
        return Scratch(cupy.empty(slots, dtype), 0, 1)

    def put(self, value: Any) -> Any:
        return _mapped(lambda part: cupy.asarray(part) if isinstance(part, np.ndarray) else part, value)

    def get(self, value: Any) -> Any:
        return _mapped(lambda part: cupy.asnumpy(part) if isinstance(part, cupy.ndarray) else part, value)

    def wait(self) -> None:
        self._device.synchronize()

    def fft(self, values: np.ndarray, axis: int) -> np.ndarray:
        return cupy.fft.fft(values, axis=axis)

    def launch(self, work: Kernel, items: int, arguments: tuple) -> None:
        if items:
            blocks = min(self.size, -(-items // warp.LANES) if work.solo else items)
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Grid size")  # a small launch is no fault
                _compiled(work)[blocks, warp.LANES](int(items), _mapped(_argument, arguments))
