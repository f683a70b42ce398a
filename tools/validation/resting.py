"""Whether resting particles change a cloud. Particles piggyback on one flow, with resting on and off.

    python tools/validation/resting.py [bubble] [bomex] [stratocumulus] [--results FILE]

The measures are means over the cloud's life, but for the rain, which is the peak. `entrained` is the share of
the droplets that came into the cloud above its base: through the side of a cumulus, or the top of the deck.
Each run is added to the results file, and is not made again. All three take about 35 minutes of one core. The
exit status is 1 if a difference passes its limit by more than twice its standard error.
"""

import sys
from typing import Any, NamedTuple

import numpy as np
from rain_amount import FLOW
from results import Results, chosen_parts

import lcm
from lcm import extend

CLOUDY = 1e-5  # kg/kg
LIMITS = {"water": 0.01, "droplets": 0.02, "entrained": 0.02, "rain": 0.0}
RIDING = {
    name: FLOW[name] for name in FLOW if name.startswith(("micro", "bulk", "history", "events", "piggy"))
}
AEROSOL = [{"concentration": "70 cm^-3", "radius": "0.05 um", "sigma": 1.5, "kappa": 1.28}]

entry = extend.attribute("entry", "m", "height at which it last was outside cloud", collision="larger_drop")


@extend.process(entry)
def note_entry(drop, air):
    return extend.where(air.ql > CLOUDY, drop.entry, drop.z)


class Cloud(NamedTuple):
    case: str
    settings: dict[str, Any]
    first: float  # s; the means are from then on
    above_base: float  # m
    seeds: int


CLOUDS = {
    "bubble": Cloud(
        "bubble_thesis", FLOW | {"aerosol": AEROSOL, "particles.per_cell": 16, "time.end": 1620}, 780, 900, 8
    ),
    "bomex": Cloud(
        "bomex_small",
        RIDING | {"grid.cells": [16, 16, 75], "particles.start": 1200, "time.end": 5400},
        2400, 800, 16,
    ),
    "stratocumulus": Cloud(
        "dycoms_rf02_small",
        RIDING
        | {"grid.cells": [48, 1, 96], "flow.closure": "smagorinsky", "microphysics.spin_up": 0}
        | {"particles": {"per_cell": 24, "start": 1500}, "time.end": 4500},
        2400, 700, 16,
    ),
}  # fmt: skip


def measure(name: str, seed: int, resting: bool) -> dict[str, float]:
    cloud = CLOUDS[name]
    case = lcm.load_case(cloud.case, cloud.settings | {"piggyback.seed": seed, "particles.resting": resting})
    simulation, rows = lcm.Simulation(case, threads=1, extensions=[entry, note_entry]), []

    def sample(now: lcm.Simulation) -> None:
        if now.time < cloud.first:
            return
        totals, drops = now.piggyback.statistics, now.piggyback.particles
        number = drops["weight"] * (drops["radius"] > 3e-6)
        entrained = number[drops["entry"] > cloud.above_base].sum()
        rows.append((totals["liquid_water_path"], number.sum(), entrained, totals["rain_water_path"]))

    simulation.add_callback(sample, 45.0)  # so that most samples fall within a period of rest
    simulation.run()
    (water, droplets, entrained, _), rain = np.mean(rows, axis=0), np.max(rows, axis=0)[-1]
    return {"water": 1e3 * water, "droplets": droplets, "entrained": entrained / droplets, "rain": 1e3 * rain}


def compare(results: Results, name: str) -> bool:
    """The two runs of a seed start with the same particles, so the error is that of their differences."""
    pairs = [
        [results.of(name, seed, on) for on in (False, True)] for seed in range(1, CLOUDS[name].seeds + 1)
    ]
    met = True
    for measure_name, limit in LIMITS.items():
        off, on = np.array([[run[measure_name] for run in pair] for pair in pairs]).T
        if off.any():
            change, error = (
                (on - off).mean() / off.mean(),
                (on - off).std(ddof=1) / off.size**0.5 / off.mean(),
            )
            print(
                f"{name:<15}{measure_name:<11}off {off.mean():9.4g}, on {change:+.2%} +- {error:.2%}",
                flush=True,
            )
            met &= abs(change) <= limit + 2.0 * error
    return met


def main() -> None:
    chosen, results = chosen_parts(__doc__, CLOUDS, "resting", measure)
    sys.exit(sum(not compare(results, name) for name in chosen))


if __name__ == "__main__":
    main()
