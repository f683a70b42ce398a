"""Models in states that no case describes, and comparisons of run folders."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import lcm
from lcm.domain.clock import Clock
from lcm.domain.ranks import Ranks
from lcm.extensions.bundle import Extensions
from lcm.flow.scalars import QV, THETA
from lcm.models.les import Les
from lcm.particles.air import Eddies
from lcm.particles.process import Step
from lcm.physics.air import vapor_at

DATA = Path(__file__).parent / "data"
BIN = Path(sys.executable).parent
# The start of a program whose runs draw no report, which takes longer than a small run.
NO_REPORT = (
    "import sys, types; sys.modules['lcm_analysis'] = sys.modules['lcm_analysis.statistics.headroom'] = "
    "types.SimpleNamespace(write_report=str, open_run=str, cloud_too_high=lambda run: None)\n"
)
MOVING_CUTS = f"import sys; sys.path.append({str(DATA.parent)!r}); import moving_cuts\n"  # likewise a start

# Neutral air at rest, in float64, with nothing logged.
CALM = {
    "grid": {"cells": [4, 4, 4], "spacing": [10, 10, 10]},
    "atmosphere": {"z": [0, 20000], "theta": 290, "qv": 0.0},
    "bubble": {},
    "flow": {"precision": "float64", "velocity_noise": 0},
    "particles": {"per_cell": 8},
    "collision": {"kernel": "none"},
    "history": {"every": 0},
    "events": {"collision": False},
}
DRY = {"microphysics.scheme": "none"}


def model(overrides=None, threads=1, extensions=()):
    """No particle rests unless that is asked for, since tests read the store and hold the clock still."""
    settings = CALM | (overrides or {})
    if "resting" not in settings["particles"]:
        settings.setdefault("particles.resting", False)
    case, extensions = lcm.load_case("bubble", settings), Extensions(extensions)
    extensions.check(case)
    les = Les(case, Ranks(), threads, "cpu", extensions)
    les.start()
    return les


def stepped(overrides, steps):
    les = model(overrides)
    for _ in range(steps):
        les.step()
    return les


def table(name):
    return pd.read_csv(DATA / f"{name}.csv", comment="#")


def put_particles(les, count, **rows):
    """Replace the particles. `count` is by column and level; rows run over the particles in cell order."""
    store = les.population.store
    store.lay_out(np.broadcast_to(count, store.rows.count.shape))
    slots = store.slots()
    defaults = {"id": np.arange(slots.size), "x": 0.5, "y": 0.5, "z": 0.5, "dry": 1e-24, "solute": 1e-24}
    for name, values in (defaults | {"weight": 1.0, "radius": 1e-7} | rows).items():
        store[name][slots] = values
    summary = les.population.summary
    column, level = store.cells(slots)
    for peaks, name in ((summary.largest, "radius"), (summary.heaviest, "weight")):
        peaks[:] = 0.0
        np.maximum.at(peaks, (column, level), store[name][slots])


def get(les, name):
    store = les.population.store
    return store[name][store.slots()]


def by_id(les):
    store = les.population.store
    slots = store.slots()
    return pd.DataFrame(
        {name: store[name][slots] for name in store.names} | store.positions(slots)
    ).set_index("id")


def eddies(les):
    """The flow's present wind and turbulence, to move particles with."""
    flow, closure = les.flow, les.flow.closure
    return Eddies(flow.velocity, les.scalars.now[2], closure.eddy[0], closure.dissipation, closure.eddy[1])


def a_step(les, number=0):
    """Step `number` in the flow's present state, as if it had ended at `number` steps' time."""
    return Step(les.air, eddies(les), Clock(les.clock.step, number, number * les.clock.step))


def run_stage(les, stage, number=0):
    les.population.step(a_step(les, number), [stage])


def listen(les, kind, keep):
    """A list that gets `keep(event)` for each event of this kind from now on."""
    heard = []
    les.population.subscribe(kind, lambda event, step: heard.append(keep(event)))
    return heard


def set_humidity(les, excess):
    """Give every cell this supersaturation, as if it had long had it."""
    block, flow, reference = les.block, les.flow, les.reference
    temperature = (block.interior(les.scalars.now[THETA]) + flow.buoyancy.base) * reference.exner
    block.interior(les.scalars.now[QV])[...] = vapor_at(temperature, excess, reference.pressure)
    les.scalars.old[:] = les.scalars.now


def command(*arguments, ranks=1, report=True, first=""):
    """Without a `report`, the code `first` is run before the command."""
    launcher = [str(BIN / "mpiexec"), "-n", str(ranks)] if ranks > 1 else []
    program = ("-m", "lcm") if report else ("-c", NO_REPORT + first + "import lcm.__main__")
    return [*launcher, sys.executable, *program, *map(str, arguments)]


def call(*arguments, ranks=1, report=True, first="", env=None, **options):
    return subprocess.run(
        command(*arguments, ranks=ranks, report=report, first=first),
        capture_output=True,
        text=True,
        timeout=300,
        env=os.environ | (env or {}),
        **options,
    )


def record(folder):
    return json.loads((folder / "run.json").read_text())


def contents(folder):
    """Every output of a run that is there, opened as a user would."""
    netcdf = [*folder.glob("*.nc"), *folder.glob("fields/*.nc")]
    parquet = [*folder.glob("largest.parquet"), *(path.parent for path in folder.rglob("empty.parquet"))]
    found = {path: xr.load_dataset(path) for path in netcdf} | {
        path: pd.read_parquet(path) for path in parquet
    }
    return {str(path.relative_to(folder)): value for path, value in found.items()}


def assert_same_output(first, second, titles=True):
    ours, theirs = contents(first), contents(second)
    assert sorted(ours) == sorted(theirs)
    for name, value in ours.items():
        if isinstance(value, pd.DataFrame):
            pd.testing.assert_frame_equal(value, theirs[name], check_exact=True, obj=name)
        else:
            (xr.testing.assert_identical if titles else xr.testing.assert_equal)(value, theirs[name])
    records = record(first), record(second)
    for key in ("status", "steps", "particle_steps"):
        assert records[0][key] == records[1][key], key
    assert records[0]["digests"][str(records[0]["steps"])] == records[1]["digests"][str(records[0]["steps"])]
