"""Measures droplet number, cloud-edge error and cost by kind of sub-step: see docs/explanation/sub-steps.md.

python tools/benchmarks/measure_substeps.py
"""

import time

import numpy as np

import lcm
from lcm.domain.ranks import Ranks
from lcm.models.cloud_edge import boxes, experiment
from lcm.models.les import Les
from lcm.models.parcel import ascent
from lcm.particles.condensation.condenser import DiffusionalGrowth
from lcm.recording import diagnostics

SCHEMES = [("per_cell", count) for count in (0, 1, 2, 10)] + [("per_particle", count) for count in (0, 10)]
# The cloud of Dziekan et al. (2019, appendix B): 52 droplets per cm^3 that hold 0.029 g/kg.
SWAP = {
    "cloud_edge": {"advection_time": 2, "droplet_radius": 5.4e-6, "relative_humidity": 0.94},
    "aerosol.concentration": "104 cm^-3",
}
FAST_PARCEL = {"parcel.updraft": 5, "time.end": 30, "particles.per_cell": 8192, "aerosol.concentration": 3e9}
ROW = {"cloud_edge": {"cells": 16, "advection_time": 10}}
CUMULUS = {
    "grid.cells": [1, 48, 48],
    "grid.spacing": [80, 80, 40],
    "flow": {"precision": "float64", "velocity_noise": 0},
    "particles": {"per_cell": 32, "sgs_velocities": False, "resting": False},
    "aerosol.concentration": "300 cm^-3",
    "collision.kernel": "none",
    "history.every": 0,
}
CLOUDY_SPELL = (660.0, 900.0)  # s; before the cumulus turns chaotic


def series(model, name, settings):
    found = model.simulate(lcm.load_case(name, settings), lambda *_: None).files["timeseries.nc"]
    return {variable: values for variable, (_, values) in found.items()}


def parcel_droplets(settings):
    return series(ascent, "parcel", FAST_PARCEL | settings)["activated_concentration"][-1]


def cumulus(settings):
    """The mean droplet number in cloud, and the CPU time of condensation for each particle and step."""
    les = Les(lcm.load_case("bubble", CUMULUS | settings), Ranks(), 1)
    condense, seconds, numbers = les.population.process(DiffusionalGrowth).condenser.step, [], []

    def timed(*arguments):
        began = time.process_time()
        condense(*arguments)
        seconds.append(time.process_time() - began)

    les.population.process(DiffusionalGrowth).condenser.step = timed
    les.start()
    while not les.clock.reached(CLOUDY_SPELL[1]):
        les.step()
        if les.clock.reached(CLOUDY_SPELL[0]) and les.clock.due(10.0):
            numbers.append(diagnostics.timeseries(les)["cloud_droplet_concentration"])
    return np.mean(numbers), np.sum(seconds[1:]) / les.particle_steps


def main():
    parcel_truth, (cloud_truth, _) = parcel_droplets({"time.step": 0.01}), cumulus({"time.step": 0.2})
    print(f"With short steps [cm^-3]: parcel {parcel_truth / 1e6:.1f}, cumulus {cloud_truth / 1e6:.1f}")
    print("| substepping | substeps | parcel | cumulus | swap | row: peak | row: activated | ns |")
    for scheme, count in SCHEMES:
        settings = {"condensation.substepping": scheme, "condensation.substeps": count}
        number, cost = cumulus(settings)
        swap = boxes.swap_error(lcm.load_case("cloud_edge", SWAP | settings))
        row = series(experiment, "cloud_edge", ROW | settings)
        print(
            f"| `{scheme}` | {count} | {parcel_droplets(settings) / parcel_truth - 1:+.1%} "
            f"| {number / cloud_truth - 1:+.1%} | {swap:+.1%} | {row['supersaturation'].max():.2%} "
            f"| {row['activated_fraction'][-1]:.2f} | {cost * 1e9:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
