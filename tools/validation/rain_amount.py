"""How the amount of rain depends on the number of particles and on the subgrid model, in one flow.

    python tools/validation/rain_amount.py [convergence] [remedies] [subgrid] [--results FILE]

The cloud is `bubble_thesis` on 4 x 96 x 64 cells of 40 m, with steps of 2.5 s. Kessler's scheme without rain
makes the flow, and the particles piggyback on it, so that every run has the same flow. They have the aerosol
of `bubble`, and otherwise the defaults. Each run is added to the results file, and is not made again.
All three parts take about 40 minutes of one core. The exit status is 1 if `convergence` misses its limit.
"""

import sys
from typing import Any

import numpy as np
from results import Results, chosen_parts

import lcm

FLOW = {
    "grid": {"cells": [4, 96, 64], "spacing": [40, 40, 40]},
    "time": {"step": 2.5, "end": "32 min"},
    "microphysics.scheme": "kessler",
    "bulk": {"autoconversion": False, "accretion": False},
    "particles": {"start": "7 min"},
    "condensation": {},
    "collision": {},
    "history": {"every": 0},
    "events": {"collision": False, "fallout": False, "largest": 0},
    "piggyback.microphysics.scheme": "particles",
}
LIMIT = 0.15  # by which 16 particles a cell may differ from 256


def piggybacked(concentration: float, per_cell: int, seed: int, changes: dict[str, Any]) -> lcm.Simulation:
    """`concentration` is per cm^3."""
    aerosol = [{"concentration": 1e6 * concentration, "radius": "0.05 um", "sigma": 1.5, "kappa": 1.28}]
    settings = FLOW | {"aerosol": aerosol, "particles.per_cell": per_cell, "piggyback.seed": seed} | changes
    return lcm.Simulation(lcm.load_case("bubble_thesis", settings), threads=1)


def measure(concentration: float, per_cell: int, seed: int, changes: dict[str, Any]) -> dict[str, float]:
    """The peaks of the rain water path and of the water path [g/m^2]."""
    simulation, rows = piggybacked(concentration, per_cell, seed, changes), []
    simulation.add_callback(lambda now: rows.append(now.piggyback.statistics), 30.0)
    while simulation.time < simulation.case.time.end:
        simulation.step(12)
        rain = [row["rain_water_path"] for row in rows]
        if simulation.time > 1320.0 and rain[-1] < 0.85 * max(rain):  # well past the peak
            break
    water = max(row["liquid_water_path"] for row in rows)
    return {"rain": 1e3 * max(rain), "water": 1e3 * water, "time": 30.0 * (1 + int(np.argmax(rain)))}


def row(
    results: Results, label: str, concentration: float, per_cell: int, seeds: int, changes: dict[str, Any]
) -> float:
    """Print the mean peak rain water over some seeds, with its standard error, and return it."""
    runs = [results.of(concentration, per_cell, seed, changes) for seed in range(1, seeds + 1)]
    rain, water = (np.array([run[name] for run in runs]) for name in ("rain", "water"))
    error = f"+- {rain.std(ddof=1) / seeds**0.5:.2g}" if seeds > 1 else ""
    print(
        f"{label:<28}{concentration:4g} cm^-3 {per_cell:4d} a cell {seeds:3d} seeds: "
        f"rain {rain.mean():6.3g} {error:<9} water {water.mean():5.1f} g/m^2",
        flush=True,
    )
    return rain.mean()


def convergence(results: Results) -> bool:
    met = True
    for concentration in (70, 150):
        seeds = {16: 16, 64: 4, 256: 2, 512: 1}
        rain = {n: row(results, "defaults", concentration, n, count, {}) for n, count in seeds.items()}
        row(results, "resting off", concentration, 256, 2, {"particles.resting": False})
        print(f"16 against 256 a cell: {rain[16] / rain[256] - 1.0:+.0%}; the limit is {LIMIT:.0%}")
        met &= abs(rain[16] / rain[256] - 1.0) <= LIMIT
    return met


def remedies(results: Results) -> bool:
    plain = {"particles.noise_correction": False}
    candidates = {
        "none": plain,
        "equal weights": plain | {"particles.sampling": "inverse_cdf"},
        "splitting": plain | {"splitting.enabled": True},
        "correction and splitting": {"splitting.enabled": True},
    }
    for concentration in (70, 150):
        for label, changes in candidates.items():
            row(results, label, concentration, 16, 4, changes)
    return True


def subgrid(results: Results) -> bool:
    row(results, "none", 70, 32, 4, {"particles.sgs_velocities": False})
    for name in ("well_mixed", "soelch_kaercher", "weil", "grabowski_abade"):
        row(results, name, 70, 32, 4, {"particles.sgs_model": name})
    return True


def main() -> None:
    parts = {part.__name__: part for part in (convergence, remedies, subgrid)}
    chosen, results = chosen_parts(__doc__, parts, "rain_amount", measure)
    sys.exit(sum(not parts[name](results) for name in chosen))


if __name__ == "__main__":
    main()
