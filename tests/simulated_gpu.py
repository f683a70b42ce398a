"""Runs the code in its argument with numba's CUDA simulator and numpy for a GPU.

The simulator is chosen when numba is imported, so the tests start this as a program.
"""

import os
import sys
import threading

os.environ["NUMBA_ENABLE_CUDASIM"] = "1"

import numpy as np
from numba import cuda
from numba.cuda.simulator import kernel, kernelapi

import numpy_for_cupy

sys.modules["cupy"] = numpy_for_cupy.stand_in
from lcm.gpu import finding, team, warp  # noqa: E402

_PASSED = {}


def shuffle(self, mask, value, distance):
    """The simulator has no shuffles. Two sets of places, used by turns, need only one barrier."""
    thread = threading.current_thread()
    thread.turn = turn = not getattr(thread, "turn", False)
    _PASSED[turn, thread.threadIdx.x] = value
    self.syncthreads()
    return _PASSED[turn, thread.threadIdx.x ^ distance]


def run_block(self, place, *arguments):
    """As the simulator's own, which polls its threads in a loop, but waiting on a barrier, which is faster.

    The barrier breaks if a thread ends while others wait for it, which on a card would be undefined.
    """
    lanes, errors = self._block_dim[0], []
    barrier = threading.Barrier(lanes)

    def target():
        try:
            with np.errstate(all="ignore"):
                self._f(*arguments)
            ends.append(barrier.wait())
        except BaseException as error:
            errors.append(error)
            barrier.abort()

    def synchronize():
        barrier.wait()
        assert not ends, "the threads of a block did not pass the same barriers"

    ends = []
    threads = [kernel.BlockThread(target, self, place, (lane, 0, 0), False) for lane in range(lanes)]
    for thread in threads[:: 1 if place[0] % 2 else -1]:  # no result may hang on which thread is first
        thread.syncthreads = synchronize
        thread.start()
    for thread in threads:
        thread.join(60.0)
        if thread.is_alive():
            barrier.abort()
    if errors:
        raise errors[0]


kernelapi.FakeCUDAModule.shfl_xor_sync, kernel.BlockManager.run = shuffle, run_block
cuda.from_cuda_array_interface = numpy_for_cupy.from_cuda_array_interface
SELECTED = []
cuda.select_device = SELECTED.append  # the simulator has one card, and ranks need one each
finding._simulating = lambda: False
warp.LANES, team._BLOCKS_A_PROCESSOR = 4, 2  # each lane is a Python thread

if __name__ == "__main__":
    # The lanes take turns at Python's lock, which passes faster on one core. Ranks share theirs too.
    if hasattr(os, "sched_setaffinity"):
        cores, worker = sorted(os.sched_getaffinity(0)), int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:])
        os.sched_setaffinity(0, [cores[worker % len(cores)]])
    exec(sys.argv[1])
