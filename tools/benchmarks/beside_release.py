"""This tree's speed beside that of release 0.2, each with its own defaults.

    python tools/benchmarks/beside_release.py RELEASE PART ...

RELEASE is a checkout of commit 5b87355, which runs with this Python. The parts:

    step      a particle-step of the benchmarks' cumulus, with resting off
    palm      the same in what `lcm import` makes of --palm FILE, with each interpolation of the wind
    bomex     `bomex_small` with 32 particles a cell after two hours, and with the two-moment scheme
    thesis    a minute from each of the --checkpoints of `bubble_thesis` with 8 cells in x
    memory    the peak of a process that steps 38 million particles in a wind, with resting off and on
    bubble    all of `lcm run bubble`, on all cores

But for the last two, both start from one checkpoint and take their steps in turns, on one thread. Time
nothing while other work is running.
"""

import argparse
import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from clouds import HOME, grown, grown_from

import lcm
from lcm.selftest.cases import CUMULUS

PARTICLE_STAGES = ("transport", "rebinning", "condensation", "collision")
AWAKE = {"particles.resting": False}
THESIS = {"grid.cells": [8, 288, 192], "events.collision": False}


class Trial(NamedTuple):
    """What one process steps. A `release` of None is this tree."""

    release: Path | None
    case: str
    changes: dict[str, Any]
    steps: int  # in each turn
    new_velocities: bool = False  # for a subgrid model that is not the checkpoint's


def environment(release: Path | None) -> dict[str, str]:
    if release is None:
        return dict(os.environ)
    link = HOME.resolve() / "release" / "lcm_cases"  # the name under which cases/ is installed
    link.parent.mkdir(parents=True, exist_ok=True)
    link.unlink(missing_ok=True)
    link.symlink_to(release / "cases")
    return os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, (release, release / "analysis", link.parent)))
    }


def in_turns(trials: dict[str, Trial], checkpoint: Path, turns: int, warm_up: int = 1) -> dict[str, Counter]:
    """For each trial the seconds of a step, in all and by stage, and its particles. The costs are printed."""
    totals: dict[str, Counter] = {name: Counter() for name in trials}
    with contextlib.ExitStack() as stack:
        steppers = {}
        for name, trial in trials.items():
            given = json.dumps(trial._asdict() | {"checkpoint": checkpoint}, default=str)
            steppers[name] = stack.enter_context(
                subprocess.Popen(
                    [sys.executable, Path(__file__).with_name("stepper.py"), given],
                    stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=environment(trial.release),
                )
            )  # fmt: skip
        for turn in range(-warm_up, turns):
            for name, stepper in steppers.items():
                print(trials[name].steps, file=stepper.stdin, flush=True)
                answer = json.loads(stepper.stdout.readline())
                costs = answer["stages"] | {"step": answer["seconds"]}
                if turn >= 0:
                    totals[name].update(
                        {key: cost / (turns * trials[name].steps) for key, cost in costs.items()}
                    )
                    totals[name]["particles"] = answer["particles"]
    for name, costs in totals.items():
        scale = 1e9 / (costs["particles"] or np.nan)
        parts = ", ".join(f"{stage} {scale * costs[stage]:.1f}" for stage in (*PARTICLE_STAGES, "step"))
        print(f"{name:<28}{1e3 * costs['step']:8.1f} ms a step; ns a particle: {parts}", flush=True)
    return totals


def particle_ratio(old: Counter, new: Counter) -> str:
    before, now = (sum(costs[stage] for stage in PARTICLE_STAGES) for costs in (old, new))
    return f"a particle-step is {before / now:.2f} times as fast"


def last_checkpoint(folder: Path) -> Path:
    return max(folder.glob("checkpoints/*.h5"))


def step(options: argparse.Namespace) -> None:
    trials = {
        "0.2": Trial(options.release, "bubble", CUMULUS, 2, new_velocities=True),
        "now, resting off": Trial(None, "bubble", CUMULUS | AWAKE, 2),
    }
    print(particle_ratio(*in_turns(trials, last_checkpoint(grown("cumulus")), 8).values()))


def palm(options: argparse.Namespace) -> None:
    cases = {}
    for name, release in (("0.2", options.release), ("now", None)):
        cases[name] = HOME.resolve() / f"palm_{name}.toml"
        command = [sys.executable, "-P", "-m", "lcm", "import", options.palm]
        cases[name].write_bytes(subprocess.check_output(command, env=environment(release)))
    released = {"time.end": lcm.load_case(cases["now"]).particles.start + 5.0}
    checkpoint = last_checkpoint(grown_from("palm", lcm.load_case(cases["now"], released | AWAKE)))
    for interpolation in ("faces", "trilinear"):
        changes = {"particles.interpolation": interpolation}
        trials = {
            f"0.2, {interpolation}": Trial(options.release, str(cases["0.2"]), changes, 2),
            f"now, {interpolation}": Trial(None, str(cases["now"]), changes | AWAKE, 2),
        }
        print(particle_ratio(*in_turns(trials, checkpoint, 8).values()))


def bomex(options: argparse.Namespace) -> None:
    """A turn is a minute, since particles rest for as long."""
    changes = {"particles.per_cell": 32, "time.end": "2 h", "output.snapshots": 0}
    folder = grown_from("bomex", lcm.load_case("bomex_small", changes))
    trials = {
        "0.2": Trial(options.release, "bomex_small", changes, 10, new_velocities=True),
        "now": Trial(None, "bomex_small", changes, 10),
    }
    old, new = in_turns(trials, last_checkpoint(folder), 6).values()
    changes = {"microphysics.scheme": "two_moment", "time.end": "2 h"}
    bulk = in_turns(
        {"two-moment scheme": Trial(None, "bomex_small", changes, 10)},
        last_checkpoint(grown_from("bomex_bulk", lcm.load_case("bomex_small", changes))), 6,
    )["two-moment scheme"]  # fmt: skip
    gain, cost = old["step"] / new["step"], new["step"] / bulk["step"]
    print(f"{gain:.2f} times as fast, and {cost:.1f} times as dear as the two-moment scheme")


def thesis(options: argparse.Namespace) -> None:
    """Every step of 0.2 costs the same, so it takes fewer."""
    trials = {
        "0.2": Trial(options.release, "bubble_thesis", THESIS, 1),
        "now": Trial(None, "bubble_thesis", THESIS, 50),
    }
    costs = [list(in_turns(trials, checkpoint, 6).values()) for checkpoint in options.checkpoints]
    old, new = np.array([[each["step"] for each in pair] for pair in costs]).T
    print(f"{old.sum() / new.sum():.2f} times as fast; by stretch {np.round(old / new, 2)}")


def memory(options: argparse.Namespace) -> None:
    """In a minute all particles wake once. A small run compiles first, which takes memory too."""
    program = (
        "import json, resource, sys, lcm; "
        "lcm.Simulation(lcm.load_case('bubble', json.loads(sys.argv[1])), threads=1).run(); "
        "print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
    )
    windy = {"particles.start": 0, "atmosphere.u": 5, "flow.initial_tke": 0.1}
    trials = {
        "0.2": (options.release, {"time.end": 3}),
        "now, resting off": (None, {"time.end": 3} | AWAKE),
        "now": (None, {"time.end": 60, "time.step": 2}),
    }
    for name, (release, changes) in trials.items():
        for cells in ([2, 64, 64], [144, 128, 64]):
            settings = json.dumps(CUMULUS | windy | changes | {"grid.cells": cells})
            peak = subprocess.check_output(
                [sys.executable, "-P", "-c", program, settings], env=environment(release)
            )
        print(f"{name:<20}{1024e-9 * int(peak):.2f} GB", flush=True)


def bubble(options: argparse.Namespace) -> None:
    """A short run of each compiles its kernels first."""
    seconds = {}
    for name, release in (("0.2", options.release), ("now", None)):
        with tempfile.TemporaryDirectory() as folder:
            for more in (["--set", "grid.cells=[2, 48, 36]", "--set", "grid.spacing=[80, 80, 80]"], []):
                command = [
                    sys.executable,
                    "-P",
                    "-m",
                    "lcm",
                    "run",
                    "bubble",
                    "--out",
                    f"{folder}/run",
                    "--overwrite",
                ]
                began = time.perf_counter()
                subprocess.run(command + more, env=environment(release), check=True, capture_output=True)
            seconds[name] = time.perf_counter() - began
            stages = json.loads(Path(folder, "run", "run.json").read_text())["seconds"]
        print(
            f"{name}: {seconds[name]:.1f} s;", ", ".join(f"{key} {cost:.1f}" for key, cost in stages.items())
        )
    print(f"{seconds['0.2'] / seconds['now']:.2f} times as fast")


def main() -> None:
    parts = {part.__name__: part for part in (step, palm, bomex, thesis, memory, bubble)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("release", type=lambda path: Path(path).resolve())
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--palm", type=Path)
    parser.add_argument("--checkpoints", type=Path, nargs="+")
    options = parser.parse_args()
    for name, needed in (("palm", "palm"), ("thesis", "checkpoints")):
        if name in options.parts and not getattr(options, needed):
            parser.error(f"{name} needs --{needed}")
    for name in options.parts:
        parts[name](options)


if __name__ == "__main__":
    main()
