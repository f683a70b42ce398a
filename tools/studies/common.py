"""What the studies share: their command line, runs that are made only once, and tables over seeds."""

import argparse
import shutil
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import lcm
import lcm_analysis as la

Settings = dict[str, Any]


class Study(NamedTuple):
    """The choices that all runs in one folder share. Zero leaves a number as the size has it."""

    size: str = "small"
    physics: str = "thesis"
    columns: int = 0
    particles: int = 0
    step: float = 0.0
    trilinear: bool = False

    @property
    def name(self) -> str:
        """The folder's name, which differs for any other choice, so that a run resumes only as itself."""
        numbers = [
            f"{key}{value:g}" for key in ("columns", "particles", "step") if (value := getattr(self, key))
        ]
        return "-".join([self.size, self.physics, *numbers, *["trilinear"] * self.trilinear])

    def changed(self, case: lcm.Case) -> lcm.Case:
        """The case with the chosen cells in x, particles a cell, time step and interpolation."""
        changes = {
            "grid.cells": self.columns and [self.columns, *case.grid.cells[1:]],
            "particles.per_cell": self.particles,
            "time.step": self.step,
            "particles.interpolation": self.trilinear and "trilinear",
        }
        return lcm.load_case(case, {key: value for key, value in changes.items() if value})


def arguments(description: str | None, sizes: Iterable[str], seeds: int) -> argparse.ArgumentParser:
    """The options of every study. `analyze` needs the same ones as `run`."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    add = parser.add_argument
    add("action", choices=["run", "analyze"])
    add("out", type=Path, help="the folder of the runs")
    add("--size", choices=list(sizes), default="small")
    add("--physics", choices=["thesis", "defaults"], default="thesis", help="the thesis', or lcm's defaults")
    add("--columns", type=int, default=0, help="cells in x, in place of the size's")
    add("--particles", type=int, default=0, help="particles a cell, in place of the size's")
    add("--step", type=float, default=0.0, help="the time step in seconds, in place of the size's")
    add("--trilinear", action="store_true", help="the thesis' interpolation of the wind; particles bunch")
    add("--seeds", type=int, default=seeds, help="how many; more can be added later")
    add("--threads", type=int)
    return parser


def main(parser: argparse.ArgumentParser, run: Callable, analyze: Callable) -> None:
    given = parser.parse_args()
    study = Study(*(getattr(given, name) for name in Study._fields))
    home, seeds = given.out / study.name, range(1, given.seeds + 1)
    try:
        run(home, study, seeds, given) if given.action == "run" else analyze(home, seeds)
    except lcm.Stopped:
        raise SystemExit("Stopped. Give the same command to go on.") from None
    except (lcm.InputError, lcm.RunError, la.AnalysisError) as error:
        raise SystemExit(str(error)) from None


def complete(folder: Path) -> bool:
    return (folder / "run.json").exists() and la.open_run(folder).info["status"] == "complete"


def once(folder: Path, start: Callable[..., object], **options: Any) -> None:
    """Start a run, go on with it, or leave it if it is complete. `start` and `lcm.resume` take the `options`.

    Its CPU time is noted beside it, but for that of a process which was killed outright. Once it is complete
    its checkpoints are removed, since they are most of its size.
    """
    if complete(folder):
        return
    began = time.process_time()
    try:
        lcm.resume(folder, **options) if (folder / "run.json").exists() else start(**options)
    finally:
        spent = time.process_time() - began
        if folder.exists():
            with folder.with_suffix(".cpu").open("a") as file:
                print(spent, file=file)
    shutil.rmtree(folder / "checkpoints", ignore_errors=True)
    print(f"{folder}: {spent:.0f} CPU s", flush=True)


def cpu_seconds(folder: Path) -> float:
    noted = folder.with_suffix(".cpu")
    return sum(map(float, noted.read_text().split())) if noted.exists() else float("nan")


def cpu_minutes(home: Path) -> float:
    return sum(map(cpu_seconds, home.glob("*.cpu"))) / 60


def over_seeds(rows: list[dict], keys: list[str]) -> str:
    """Each column's mean and range, with a column for each value of the keys."""

    def spread(values: pd.Series) -> str:
        known = values.dropna()
        if known.size and known.min() == known.max() and known.size == values.size:
            return f"{known.mean():.3g}"
        gaps = f", {len(known)} of {len(values)}" if len(known) < len(values) else ""
        return f"{known.mean():.3g} ({known.min():.3g} to {known.max():.3g}){gaps}" if len(known) else "none"

    groups = pd.DataFrame(rows).groupby(keys)
    return groups.agg(spread).assign(seeds=groups.size()).T.to_string() + "\n"
