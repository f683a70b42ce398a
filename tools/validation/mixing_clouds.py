"""What each model of subgrid mixing does to a cumulus and to BOMEX, in one flow.

    python tools/validation/mixing_clouds.py [bubble] [bomex] [--results FILE]

Kessler's scheme without rain makes the flow, and the particles piggyback on it. `bubble` is the cloud of
rain_amount.py in two dimensions, with 70 aerosols per cm^3. `bomex` is `bomex_small` on 16 x 16 columns, with
particles from minute 80, sampled from minute 90 to 120. Each run is added to the results file, and is not
made again.

An edge is a cloudy cell beside a clear one, on a level or above it. Only the cells from 200 m above the
lowest cloud are sampled, so that the peak of supersaturation at the base is left out.
"""

import time
from typing import Any

import numpy as np
import pandas as pd
from rain_amount import FLOW
from results import chosen_parts

import lcm

MODELS = ("none", "interpolated", "eddy_hopping", "linear_eddy")
_RIDING = {key: FLOW[key] for key in FLOW if key not in ("grid", "time", "particles", "collision")}
# Each cloud's ready case, the changes to it, the time [s] from which it is sampled, and the seeds by the
# particles in a cell.
CLOUDS: dict[str, tuple[str, dict[str, Any], float, dict[int, int]]] = {
    "bubble": (
        "bubble_thesis",
        FLOW
        | {"grid": {"cells": [1, 64, 60], "spacing": [40, 40, 40]}, "bubble.center.y": 1280}
        | {"time.end": "28 min", "particles.top": 2400}
        | {"aerosol": [{"concentration": 70e6, "radius": "0.05 um", "sigma": 1.5, "kappa": 1.28}]},
        720.0,
        {16: 3, 64: 1},
    ),
    "bomex": (
        "bomex_small",
        _RIDING
        | {"grid.cells": [16, 16, 62], "sponge.bottom": 2100, "time.end": "2 h", "replenishing": {}}
        | {"particles.start": "80 min", "particles.top": 2000, "collision.kernel": "ayala_wang"},
        5400.0,
        {16: 1, 48: 1},
    ),
}
_CLOUDY, _ABOVE_BASE, _EVERY = 1e-5, 200.0, 60.0


def sample(simulation: lcm.Simulation) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The sampled cloudy cells and their particles, with the height as `level` and whether on an `edge`."""
    fields, drops = simulation.piggyback.fields, simulation.piggyback.particles
    cloudy, spacing = fields["ql"] - fields["qr"] > _CLOUDY, simulation.case.grid.spacing
    beside = [np.roll(cloudy, shift, axis) for axis, shift in ((0, 1), (0, -1), (1, 1), (1, -1), (2, -1))]
    edge, z = ~np.all(beside, axis=0), simulation.coordinates[2]
    chosen = cloudy & (z >= z[cloudy].min(initial=np.inf) + _ABOVE_BASE)
    cells = {name: fields[name][chosen] for name in ("supersaturation", "droplet_concentration")}
    at = tuple(
        np.minimum(drops[axis] // size, count - 1).astype(int)
        for axis, size, count in zip("xyz", spacing, cloudy.shape, strict=True)
    )
    inside = chosen[at]
    at = tuple(index[inside] for index in at)
    felt = drops["felt_supersaturation"][inside] if "felt_supersaturation" in drops else None
    particles = {name: drops[name][inside] for name in ("radius", "weight")}
    particles |= {"felt": fields["supersaturation"][at] if felt is None else felt, "edge": edge[at]}
    return pd.DataFrame(cells | {"edge": edge[chosen]}), pd.DataFrame(
        particles | {"level": at[2], "time": simulation.time}
    )


def width(particles: pd.DataFrame) -> float:
    """The standard deviation [m] of the droplets' radii about the mean of their level and time."""
    drops = particles[particles.radius.between(1e-6, 40e-6)]
    sums = drops.assign(summed=drops.weight * drops.radius).groupby(["time", "level"])
    mean = sums.summed.transform("sum") / sums.weight.transform("sum")
    return float(np.sqrt(np.average((drops.radius - mean) ** 2, weights=drops.weight)))


def measure(cloud: str, model: str, per_cell: int, seed: int) -> dict[str, float]:
    name, changes, first, _ = CLOUDS[cloud]
    own: dict[str, Any] = {
        "particles.per_cell": per_cell,
        "piggyback.seed": seed,
        "piggyback.mixing.model": model,
    }
    own["particles.resting"] = False  # as under every model of mixing
    simulation = lcm.Simulation(lcm.load_case(name, changes | own), threads=1)
    samples, series, began = [], [], time.process_time()

    def look(now: lcm.Simulation) -> None:
        if now.time >= first:
            samples.append(sample(now))
            series.append(now.piggyback.statistics)

    simulation.add_callback(look, _EVERY)
    simulation.run()
    cells, particles = (pd.concat(parts, ignore_index=True) for parts in zip(*samples, strict=True))
    paths = pd.DataFrame(series)
    return {
        "felt at edges, %": 100.0 * particles.felt[particles.edge].quantile(0.99),
        "felt within, %": 100.0 * particles.felt[~particles.edge].quantile(0.99),
        "of edge cells, %": 100.0 * cells.supersaturation[cells.edge].quantile(0.99),
        "droplets, cm^-3": 1e-6 * cells.droplet_concentration.mean(),
        "width, um": 1e6 * width(particles),
        "mean water, g/m^2": 1e3 * paths.liquid_water_path.mean(),
        "peak rain, g/m^2": 1e3 * paths.rain_water_path.max(),
        "seconds": time.process_time() - began,
    }


def main() -> None:
    chosen, results = chosen_parts(__doc__, CLOUDS, "mixing_clouds", measure)
    for cloud in chosen:
        for per_cell, seeds in CLOUDS[cloud][3].items():
            rows = {}
            for model in MODELS:
                runs = pd.DataFrame(results.of(cloud, model, per_cell, seed) for seed in range(1, seeds + 1))
                rows[model] = runs.mean()
                rows[model]["its error"] = runs["peak rain, g/m^2"].sem()
            print(f"\n{cloud}, {per_cell} a cell, {seeds} seeds. Supersaturations are 99th percentiles.")
            print(pd.DataFrame(rows).to_string(float_format="{:.3g}".format), flush=True)


if __name__ == "__main__":
    main()
