"""Finds this rank's GPU, or says in one message what is missing. Nothing falls back to the CPU."""

import importlib.util
import os
from typing import TYPE_CHECKING

from lcm.case.size import in_bytes
from lcm.domain.ranks import Ranks
from lcm.errors import InputError

if TYPE_CHECKING:
    from lcm.gpu.team import Gpu

_INSTALL = 'Install lcm with its extra: pip install ".[gpu]" in its folder'
_OTHERWISE = "or use --device cpu"


def _first_line(error: Exception) -> str:
    return next((line.strip(" .") for line in str(error).splitlines() if any(map(str.isalpha, line))), "")


def _simulating() -> bool:
    return os.environ.get("NUMBA_ENABLE_CUDASIM", "0") not in ("", "0")


def _open(place: int, sharing: int) -> "Gpu":
    """The card of the `place`th of the `sharing` ranks on this machine."""
    try:
        import cupy
    except ImportError as error:
        raise InputError(f"CuPy cannot be loaded ({_first_line(error)}). {_INSTALL}, {_OTHERWISE}.") from None
    if importlib.util.find_spec("numba_cuda") is None:
        raise InputError(f"numba-cuda is not installed. {_INSTALL}, {_OTHERWISE}.")
    if _simulating():
        raise InputError("NUMBA_ENABLE_CUDASIM is set, which would only emulate a GPU. Unset it.")
    try:
        cards = cupy.cuda.runtime.getDeviceCount()
    except RuntimeError as error:
        raise InputError(
            f"CuPy finds no NVIDIA driver for CUDA 12, or no card ({_first_line(error)}). Install the "
            f"driver, {_OTHERWISE}."
        ) from None
    # A scheduler that binds a card to each rank shows each rank that one alone.
    if cards < sharing and not (cards == 1 and "CUDA_VISIBLE_DEVICES" in os.environ):
        raise InputError(f"{sharing} ranks share a machine with {cards} GPUs. Start one rank for each GPU.")
    try:
        from lcm.gpu.team import Gpu

        gpu = Gpu(place % cards)
        gpu.fft(gpu.zeros(2), 0)
    except Exception as error:  # the libraries' errors have no other class in common
        raise InputError(
            f"the card or CUDA's libraries cannot be used ({_first_line(error)}). {_INSTALL}, {_OTHERWISE}."
        ) from None
    return gpu


def find_gpu(ranks: Ranks, needed: float = 0.0) -> "Gpu":
    """Collective: a card with `needed` bytes free. If any rank has none, all raise `InputError`."""
    neighbors, fault = ranks.on_this_node, ""
    try:
        gpu = _open(neighbors.index(ranks.rank), len(neighbors))
        if needed > (free := gpu.free_memory()):
            raise InputError(
                f"the case needs {in_bytes(needed)} of memory on each GPU, and {in_bytes(free)} are free. "
                "Use fewer grid.cells or particles.per_cell, or more GPUs with mpiexec."
            )
    except InputError as error:
        fault = str(error)
    if faults := [found for found in ranks.share(fault) if found]:
        raise InputError(f"--device gpu: {faults[0]}")
    return gpu
