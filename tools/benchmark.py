"""Time by stage for a developed cumulus, beside the memory-copy yardstick.

    python tools/benchmark.py            one core, by stage
    python tools/benchmark.py scaling    two threads and two ranks against one, and memory by rank
    python tools/benchmark.py logging    what the logs add to `lcm run bubble`

The cloud is grown once, in some minutes, and kept under runs/. Time nothing while other work is running.
"""

import argparse
import json
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

import lcm
from lcm.domain.ranks import world
from lcm.models import state
from lcm.models.les import Les
from lcm.models.recorder import Recorder
from lcm.output.checkpoint import Checkpoint
from lcm.output.folder import RunFolder
from lcm.physics.constants import CLOUDY_WATER

HOME = Path("runs/benchmark")
NO_LOGS = {"history.every": 0, "events": {"collision": False, "fallout": False, "largest": 0}}
CUMULUS = NO_LOGS | {
    "grid.cells": [32, 64, 64],
    "grid.spacing": [30, 30, 30],
    "time.step": 0.5,
    "time.end": 420,
    "bubble": {"amplitude": 1.2, "center": {"y": 960, "z": 250}, "width": {"y": 200, "z": 150}},
    "flow.velocity_noise": 0.3,
    "particles.top": 1920,
    "particles.start": 120,
    "aerosol.concentration": "70 cm^-3",
    "output.fields": 0,
}
PARTICLE_STAGES = ("transport", "rebinning", "condensation", "collision")
FLOW_STAGES = ("momentum", "scalars", "pressure", "closure", "checks")


def yardstick() -> float:
    """ns to copy 64 bytes from one large array to another."""
    source, target, times = np.ones(8 * 4_000_000), np.ones(8 * 4_000_000), []
    for _ in range(9):
        start = time.perf_counter()
        np.copyto(target, source)
        times.append(time.perf_counter() - start)
    return float(np.median(times)) / 4e6 * 1e9


def grow_cloud() -> None:
    if not (HOME / "report.html").exists():
        print("Growing the cloud, once ...", flush=True)
        lcm.run(lcm.load_case("bubble", CUMULUS), HOME, overwrite=True)


def measure(threads: int, steps: int, precision: str) -> dict:
    """The median over the steps, which a busy neighbor on the machine disturbs less than the mean."""
    case = lcm.load_case(HOME / "case.toml", {"flow.precision": precision})
    les, checkpoint = Les(case, world(), threads), Checkpoint(RunFolder(HOME).checkpoints()[0])
    state.restore(les, checkpoint.read)
    les.clock.steps, les.clock.now, les.released = checkpoint.header["steps"], checkpoint.header["now"], True
    les.flow.refresh(wind_changed=True)
    seconds = defaultdict(list)
    for _ in range(steps + 3):
        les.timers.seconds.clear()
        start = time.perf_counter()
        les.step()
        for stage, value in (les.timers.seconds | {"step": time.perf_counter() - start}).items():
            seconds[stage].append(value)
    cloudy = np.count_nonzero(les.block.interior(les.flow.ql) > CLOUDY_WATER)
    cloudy, particles = world().count([cloudy, les.population.store.rows.count.sum()]).tolist()
    cells = les.block.grid.columns * les.block.grid.nz
    return {
        "seconds": {stage: float(np.median(values[3:])) for stage, values in seconds.items()},
        "cells": cells,
        "particles": particles,
        "cloudy": cloudy / cells,
        "memory": int(world().largest(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)) * 1024,
    }


def stages(steps: int, precision: str) -> None:
    result, copy = measure(1, steps, precision), yardstick()
    print("{cells:,} cells, {cloudy:.1%} cloudy, {particles:,} particles,".format(**result), precision)
    print(f"{'yardstick':<15}{copy:7.1f} ns to copy 64 bytes")
    for names, unit, peer in ((PARTICLE_STAGES, "particle", "860"), (FLOW_STAGES, "cell", "about 1000")):
        costs = {name: result["seconds"][name] / result[f"{unit}s"] * 1e9 for name in names}
        for name, cost in costs.items():
            print(f"  {name:<13}{cost:7.1f}")
        total = sum(costs.values())
        print(
            f"{unit + '-step':<15}{total:7.1f} ns, {total / copy:.1f} yardsticks (PALM, timed apart: {peer})"
        )


def scaling(steps: int, precision: str) -> None:
    """Fresh processes, in turns, so that a drift of the machine's speed hits all alike."""
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"

    def launch(ranks: int, threads: int, count: int) -> dict:
        command = [sys.executable, __file__, "measure", f"--threads={threads}", f"--steps={count}"]
        launcher = [mpiexec, "-n", str(ranks)] if ranks > 1 else []
        return json.loads(subprocess.check_output([*launcher, *command, f"--precision={precision}"]))

    layouts = ((1, 1), (1, 2), (2, 1))
    times = np.array([[launch(*layout, steps)["seconds"]["step"] for layout in layouts] for _ in range(11)])
    print(f"yardstick {yardstick():.1f} ns; the median and range of eleven rounds")
    for (ranks, threads), step, gain in zip(layouts, times.T, times[:, 0] / times.T, strict=True):
        speed_up = f"speed-up {np.median(gain):.2f} ({gain.min():.2f} to {gain.max():.2f})"
        print(f"{ranks} ranks, {threads} threads: {1e3 * np.median(step):6.1f} ms a step, {speed_up}")
    for ranks in (1, 2, 4):
        print(f"{ranks} ranks: at most {launch(ranks, 1, 2)['memory'] / 1e6:.0f} MB in each")


def logging(threads: int) -> None:
    """The three runs take their steps in turns, for the same reason."""
    variants = {"no logs": NO_LOGS, "default logs": {"events": {}}, "with the activation log": {}}
    with tempfile.TemporaryDirectory() as scratch:
        runs, seconds = {}, defaultdict(float)
        for name, overrides in variants.items():
            les, folder = (
                Les(lcm.load_case("bubble", overrides), world(), threads),
                RunFolder(Path(scratch, name)),
            )
            folder.path.mkdir()
            les.start()
            runs[name] = les, Recorder(les, folder, None)
        while not les.clock.reached(les.case.time.end):
            for name, (les, recorder) in runs.items():
                start = time.perf_counter()
                les.step()
                recorder.record()
                if les.clock.due(les.case.output.checkpoint) or les.clock.reached(les.case.time.end):
                    recorder.flush()
                seconds[name] += (time.perf_counter() - start) * (les.clock.steps > 10)  # not the compiler's
    for name, total in seconds.items():
        print(f"{name:<25}{total:7.1f} s  {total / seconds['no logs'] - 1.0:+.1%}")
        print("   ", {stage: round(value, 1) for stage, value in runs[name][0].timers.seconds.items()})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "what", nargs="?", default="stages", choices=("stages", "scaling", "logging", "measure")
    )
    parser.add_argument("--steps", type=int, default=30)
    parser.add_argument("--threads", type=int, default=1, help="for logging and measure")
    parser.add_argument("--precision", default="float32", choices=("float32", "float64"))
    options = parser.parse_args()
    if options.what == "logging":
        logging(options.threads)
    elif options.what == "measure":  # one layout, as JSON
        result = measure(options.threads, options.steps, options.precision)
        if world().is_root:
            print(json.dumps(result))
    else:
        grow_cloud()
        (stages if options.what == "stages" else scaling)(options.steps, options.precision)


if __name__ == "__main__":
    main()
