"""The processes that share a run. A lone process needs no MPI and imports none."""

import ctypes
import functools
import os
import pickle
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from lcm.errors import InputError

Value = TypeVar("Value")

MESSAGE_BYTES = 2**30  # MPI counts in 32 bits, so longer messages go in parts
_LAUNCHERS = (  # the variables in which each gives the size of the job and the rank
    ("PMI_SIZE", "PMI_RANK"),
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)


def launched() -> tuple[int, int]:
    """The size of the job and this process's rank, as the launcher announced them."""
    for size, rank in _LAUNCHERS:
        if size in os.environ:
            return int(os.environ[size]), int(os.environ.get(rank, 0))
    return 1, 0


class Ranks:
    """Every rank must make the same collective calls in the same order."""

    def __init__(self, communicator: Any = None) -> None:
        self._mpi = communicator
        self.size: int = communicator.size if communicator else 1
        self.rank: int = communicator.rank if communicator else 0
        self.is_root = self.rank == 0

    def _wait(self, requests: list[Any]) -> None:
        # MPI's own wait spins, which starves the other ranks where there are more ranks than cores.
        while requests and not requests[0].Testall(requests):
            os.sched_yield()

    def swap(self, outgoing: dict[int, np.ndarray], incoming: dict[int, np.ndarray]) -> None:
        """Send and receive contiguous arrays, by rank. Both sides know the sizes."""
        requests = []
        for arrays, call in ((incoming, "Irecv"), (outgoing, "Isend")):
            for rank, array in arrays.items():
                assert array.flags.c_contiguous
                raw = array.reshape(-1).view(np.uint8)
                for start in range(0, raw.size, MESSAGE_BYTES):
                    requests.append(getattr(self._mpi, call)(raw[start : start + MESSAGE_BYTES], rank))
        self._wait(requests)

    def announce(self, outgoing: dict[int, int]) -> dict[int, int]:
        """Collective: tell ranks how much they will get, and return the amounts that will come, by sender."""
        if self.size == 1:
            return {}
        sizes, expected = np.zeros((2, self.size), np.int64)
        sizes[list(outgoing)] = list(outgoing.values())
        self._wait([self._mpi.Ialltoall(sizes, expected)])
        return {int(rank): int(expected[rank]) for rank in np.flatnonzero(expected)}

    def deliver(self, outgoing: dict[int, Value]) -> dict[int, Value]:
        """Collective: send any objects to their ranks, and return those that came, by sender."""
        kept = {self.rank: outgoing[self.rank]} if self.rank in outgoing else {}
        if self.size == 1:
            return kept
        sent = {
            rank: np.frombuffer(pickle.dumps(value, protocol=5), np.uint8)
            for rank, value in outgoing.items()
            if rank != self.rank
        }
        expected = self.announce({rank: raw.size for rank, raw in sent.items()})
        received = {rank: np.empty(size, np.uint8) for rank, size in expected.items()}
        self.swap(sent, received)
        return dict(sorted((kept | {rank: pickle.loads(raw.data) for rank, raw in received.items()}).items()))

    def gather(self, value: Value) -> list[Value]:
        """Collective: all ranks' values on the root, and an empty list elsewhere."""
        return list(self.deliver({0: value}).values())

    def share(self, value: Value) -> list[Value]:
        """Collective: all ranks' values, everywhere."""
        return list(self.deliver(dict.fromkeys(range(self.size), value)).values())

    def from_root(self, action: Callable[[], Value]) -> Value:
        """Collective: the root alone acts, and all ranks get its result or its `InputError`."""
        outcome: Any = None
        if self.is_root:
            try:
                outcome = action()
            except InputError as error:
                outcome = error
        outcome = self.deliver(dict.fromkeys(range(self.size), outcome) if self.is_root else {})[0]
        if isinstance(outcome, InputError):
            raise outcome
        return outcome

    def _reduce(self, values: Any, operation: str) -> np.ndarray:
        result = np.array(values, order="C")
        if self.size > 1:
            from mpi4py import MPI

            self._wait([self._mpi.Iallreduce(MPI.IN_PLACE, result, getattr(MPI, operation))])
        return result

    def largest(self, values: Any) -> np.ndarray:
        """Collective, element by element."""
        return self._reduce(values, "MAX")

    def count(self, values: Any) -> np.ndarray:
        """Collective: the sum of integers, element by element."""
        return self._reduce(np.asarray(values, np.int64), "SUM")

    def exact_sum(self, values: np.ndarray) -> np.ndarray:
        """Collective: the sum over the first axis and all ranks, the same however rows are shared out.

        Terms become 90-bit integers relative to the largest, and integers add in any order.
        """
        rest = np.array(values, np.float64)
        exponent = np.frexp(self.largest(np.abs(rest).max(axis=0, initial=0.0)))[1]
        rest, digits = np.ldexp(rest, -exponent), []
        for _ in range(3):
            rest *= 2.0**30
            whole = np.rint(rest)
            rest -= whole
            digits.append(whole.astype(np.int64).sum(axis=0))
        high, middle, low = self.count(digits)
        return np.ldexp(high + (middle + low * 2.0**-30) * 2.0**-30, exponent - 30)

    @functools.cached_property
    def on_this_node(self) -> list[int]:
        """Collective on first use: the ranks that share this machine."""
        return [
            rank for rank, name in enumerate(self.share(os.uname().nodename)) if name == os.uname().nodename
        ]

    @functools.cached_property
    def reaches_gpus(self) -> bool:
        """Whether the MPI library can send from a GPU's memory. LCM_GPU_MPI, 0 or 1, overrules it."""
        if chosen := os.environ.get("LCM_GPU_MPI"):
            return chosen != "0"
        from mpi4py import MPI

        query = getattr(ctypes.CDLL(MPI.__file__), "MPIX_Query_cuda_support", None)
        return query is not None and query() == 1

    def abort(self, status: int) -> None:
        """End all ranks. The caller has said why, so MPI's own notice is not shown."""
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
        self._mpi.Abort(status)


@functools.cache
def world() -> Ranks:
    """All the ranks that were launched together with this process."""
    size = launched()[0]
    if size == 1:
        return Ranks()
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"{size} ranks were started, but mpi4py cannot be loaded ({str(error).splitlines()[0]}). "
            "Install it with `pip install mpi4py`, or start one process without mpiexec."
        ) from None
    if MPI.COMM_WORLD.size != size:
        raise InputError(
            f"{size} ranks were started, but mpi4py sees {MPI.COMM_WORLD.size}: the launcher belongs to "
            "another MPI library. Use the mpiexec of the library that mpi4py loads."
        )
    return Ranks(MPI.COMM_WORLD.Dup())
