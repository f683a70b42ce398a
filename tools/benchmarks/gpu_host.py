"""Measure the host's CPU time for a step on a GPU, against a stand-in for the driver that executes nothing.

    python tools/benchmarks/gpu_host.py [CASE] [--steps N] [--empty-cache]

CuPy and the compilers are the real ones. The case is started twice, each time in a new process. This fails if
a step takes more than 5 ms, or if the second start compiles a kernel.

A real driver adds its own time to each call. As no kernel runs, no particle falls out and no event is logged,
so the steps lack the copying of such records. CuPy's sorts are left out, and its sums do without CUB.
"""

import argparse
import multiprocessing
import os
import statistics
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any
from unittest.mock import patch

from stand_in_cuda import StandIn

LIMIT = 5e-3  # s
RESTING = 1_000_000  # particles


def measure(name: str, overrides: dict[str, Any], steps: int) -> dict[str, float]:
    """One start, which includes three steps, and then the median of `steps` more."""
    cuda = StandIn()
    import lcm
    from lcm.domain.ranks import Ranks
    from lcm.gpu import compiler

    # The stand-in leaves the count of resting particles undefined. With a fixed one, none wakes early.
    over_ranks = Ranks.sum
    Ranks.sum = lambda ranks, values: over_ranks(ranks, RESTING if isinstance(values, int) else values)
    began = time.process_time()
    with patch.object(compiler, "ptx_of", wraps=compiler.ptx_of) as compiled:
        simulation = lcm.Simulation(lcm.load_case(name, overrides), device="gpu")
        simulation.step(3)
        start, before, seconds = time.process_time() - began, cuda.counts(), []
        for _ in range(steps):
            began = time.process_time()
            simulation.step()
            seconds.append(time.process_time() - began)
    calls = {name: (count - before[name]) / steps for name, count in cuda.counts().items()}
    return calls | {"compiled": compiled.call_count, "start": start, "step": statistics.median(seconds)}


def in_new_process(*arguments: Any) -> dict[str, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("case", nargs="?", default="bubble")
    parser.add_argument("--steps", type=int, default=200)
    parser.add_argument("--empty-cache", action="store_true", help="let the first start compile everything")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as empty:
        if options.empty_cache:
            os.environ.update(LCM_CACHE_DIR=empty, CUPY_CACHE_DIR=empty)
        for which in ("first", "second"):
            found = in_new_process(options.case, {}, options.steps)
            print(
                f"{which} start: {found['start']:.1f} s, {found['compiled']} kernels compiled. A step: "
                f"{1e3 * found['step']:.2f} ms, with {found['launches']:.0f} launches (CuPy's included), "
                f"{found['transforms']:.0f} transforms and {found['copies']:.0f} copies.",
                flush=True,
            )
    if found["compiled"] or found["step"] > LIMIT:
        sys.exit(f"The second start must compile nothing, and a step may take {1e3 * LIMIT:g} ms.")


if __name__ == "__main__":
    main()
