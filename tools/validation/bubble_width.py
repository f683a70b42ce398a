"""How the cloud of `bubble_thesis` depends on the domain's width in x, along which the bubble is uniform.

    python tools/validation/bubble_width.py [COLUMNS ...] [--results FILE]

The grid is the thesis' own. A saturation adjustment stands in for the particles, and the step is adaptive. A
column takes about 15 s of one core. Each run is added to the results file, and is not made again.
"""

import numpy as np
from results import chosen_parts

import lcm

WIDTHS = ("1", "4", "8", "24")
WITHOUT_PARTICLES = {
    "microphysics.scheme": "kessler",
    "bulk": {"autoconversion": False, "accretion": False},
    "aerosol": [],
    **{table: {} for table in ("particles", "condensation", "collision", "history")},
    "time": {"step": 4, "courant": 0.8, "end": "21 min"},
}


def measure(columns: int) -> dict[str, float]:
    """The peak of the water path, and the cloud at 21 min, when the thesis' drops begin to collide."""
    case = lcm.load_case("bubble_thesis", WITHOUT_PARTICLES | {"grid.cells": [columns, 288, 192]})
    simulation, paths = lcm.Simulation(case, threads=1), []
    simulation.add_callback(lambda now: paths.append(now.statistics["liquid_water_path"]), 20.0)
    simulation.run()
    water = np.asarray(simulation.fields["ql"])
    return {
        "peak water path (g/m2)": 1e3 * max(paths),
        "cloud top (m)": simulation.statistics["cloud_top"],
        "mean water in cloud (g/kg)": 1e3 * water[water > 1e-5].mean(),
        "share of the cloud above 2 g/kg (%)": 100 * np.mean(water[water > 1e-5] > 2e-3),
    }


if __name__ == "__main__":
    chosen, results = chosen_parts(__doc__, WIDTHS, "bubble_width", measure)
    for columns in chosen:
        found = ", ".join(f"{name} {value:.4g}" for name, value in results.of(int(columns)).items())
        print(f"{columns:>2} columns: {found}", flush=True)
