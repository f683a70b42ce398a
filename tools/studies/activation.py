"""Activation by collection in trade-wind cumulus, as in chapter 6 of Hoffmann (2017).

python tools/studies/activation.py run runs/activation       # stop it at will, and give it again to go on
python tools/studies/activation.py analyze runs/activation   # a table and a figure, of the runs so far

The thesis' particles have equal weights, so about one of their activations in ten thousand is by collection.
The table's last lines say how many there were: raise `--particles` or `--seeds` until they are enough.
The results are in docs/explanation/validation.md.
"""

import math
from argparse import Namespace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from common import Settings, Study, arguments, complete, cpu_minutes, cpu_seconds, main, once, over_seeds
from matplotlib.figure import Figure
from scipy.special import gammaincinv, ndtr

import lcm
import lcm_analysis as la


def _size(cells: list[int], spacing: list[float], step: float, hours: float, per_cell: int) -> Settings:
    return {
        "grid.cells": cells,
        "grid.spacing": spacing,
        "time.step": step,
        "time.end": 3600 * hours,
        "particles.per_cell": per_cell,
        "particles.top": 2000,
        "sponge.bottom": 2000,
    }


# Changes to `bomex`.
SIZES = {
    "toy": _size([1, 32, 60], [100, 100, 40], 8, 2, 16),  # only to try the script
    "small": _size([32, 32, 60], [60, 60, 40], 4, 5.5, 100),
    "large": _size([80, 80, 75], [40, 40, 40], 2, 5.5, 100),
    "thesis": _size([160, 160, 160], [20, 20, 20], 0.5, 5.5, 100)
    | {"particles.top": 2800, "sponge.bottom": 2800, "atmosphere.z.5": 3200},
}
# No key gives the thesis' air density of 1 kg/m^3, or its growth without a gas-kinetic term.
PHYSICS: dict[str, Settings] = {
    "thesis": {
        "collision.fall_speed": "rogers",
        "particles.sampling": "inverse_cdf",
        "particles.sgs_model": "soelch_kaercher",
        "particles.noise_correction": False,
        "particles.subsidence": "flux",
        "replenishing": {},
    },
    "defaults": {},
}
SETUP = {
    "flow.equations": "boussinesq",
    "collision.kernel": "ayala_wang",
    "particles.min_radius": "0.005 um",
    "history.every": 0,
    "events": {"collision": False, "fallout": False, "activation": True, "activation_sample": 0},
    "output": {"timeseries": 60, "profiles": 120, "fields": 300, "checkpoint": "30 min"},
}
SPAN = (5400.0, None)  # after the spin-up
BY_COLLECTION = ["collection_unactivated", "collection_activated"]
# Maritime aerosol (Jaenicke 1993): relative number, median radius [m] and log10(sigma).
MODES = ((133.0, 0.0039e-6, 0.657), (66.6, 0.133e-6, 0.210), (3.06, 0.29e-6, 0.396))
COLORS = {100: "#1f6fb2", 600: "#c8312b"}  # by aerosols per cm^3 above the least radius


def case_of(study: Study, concentration: int, seed: int) -> lcm.Case:
    kept = sum(number * ndtr(math.log10(radius / 0.005e-6) / width) for number, radius, width in MODES)
    aerosol = [
        {
            "concentration": 1e6 * concentration * number / kept,
            "radius": radius,
            "sigma": 10**width,
            "kappa": 1.33,
        }
        for number, radius, width in MODES
    ]
    settings = SIZES[study.size] | SETUP | PHYSICS[study.physics] | {"aerosol": aerosol, "seed": seed}
    return study.changed(lcm.load_case("bomex", settings))


def folder_of(home: Path, concentration: int, seed: int) -> Path:
    return home / f"aerosol{concentration}-seed{seed}"


def run_all(home: Path, study: Study, seeds: range, given: Namespace) -> None:
    for seed, concentration in product(seeds, given.aerosol):
        folder = folder_of(home, concentration, seed)
        once(folder, partial(lcm.run, case_of(study, concentration, seed), folder), threads=given.threads)


def droplets(run: la.Run) -> float:
    """The mean number per m^3 in cloudy cells."""
    total, cells = 0.0, 0
    for time in run.fields["time"].sel(time=slice(*SPAN)):
        now = run.fields.sel(time=time)
        cloudy = now["droplet_concentration"].to_numpy()[now["ql"].to_numpy() > 1e-5]
        total, cells = total + cloudy.sum(dtype=float), cells + cloudy.size
    return total / cells if cells else np.nan


def figures_of(folder: Path) -> dict[str, float]:
    run = la.open_run(folder)
    summary, sizes = la.activation_summary(run, SPAN), la.activation_by_dry_radius(run, SPAN)
    series = run.timeseries.sel(time=slice(*SPAN))
    radius, collected = 1e6 * sizes.index, sizes["collection"]
    from_here_on = sizes[["collection", "diffusion"]][::-1].cumsum()[::-1]

    def mean(column: str) -> float:
        return (sizes[column] * collected).sum() / (collected.sum() or np.nan)

    return {
        "cloud cover": float(series["cloud_cover"].mean()),
        "water path (g/m2)": 1e3 * float(series["liquid_water_path"].mean()),
        "droplets (1/cm3)": 1e-6 * droplets(run),
        "activations for one by collection": 1 / (summary["collectional_fraction"] or np.nan),
        "super-droplets activated by collection": summary["collectional_particles"],
        "least dry radius with collection (um)": radius[collected > 0].min(),
        "largest (um)": radius[collected > 0].max(),
        "collection does most from (um)": radius[
            from_here_on["collection"] > from_here_on["diffusion"]
        ].min(),
        "largest dry radius with diffusion (um)": radius[sizes["diffusion"] > 0].max(),
        "effective activation ratio": summary["effective_activation_ratio"],
        "collected share of the growth": mean("collected_mass_fraction"),
        "entrainment height (m)": mean("collection_entrainment_height"),
        "CPU s": cpu_seconds(folder),
    }


def independent_events(events: pd.DataFrame) -> float:
    """How many independent events of equal weight would be as precise as these (Kish's effective size).

    Two super-droplets of equal weight both become their collision's product, and then mostly both activate.
    They have the same dry radius, by which they count as one.
    """
    weights = events.groupby("dry_radius")["weight"].sum()
    return weights.sum() ** 2 / (weights**2).sum() if len(weights) else 0.0


def pooled(folders: list[Path]) -> str:
    """The rarity of activation by collection over all seeds, with Poisson's 95 % interval."""
    runs = [la.open_run(folder) for folder in folders]
    table = pd.DataFrame([la.activation_summary(run, SPAN) for run in runs])
    events = pd.concat([run.events("activation", time=SPAN) for run in runs])
    if not (count := independent_events(events[events["kind"].isin(BY_COLLECTION)])):
        return "no super-droplet was activated by collection"
    rarity = table["activations"].sum() / table[BY_COLLECTION].to_numpy().sum()
    low, high = rarity * count / gammaincinv([count + 1, count], [0.975, 0.025])
    return f"1 activation in {rarity:.0f} ({low:.0f} to {high:.0f}), from {count:.0f} independent events"


def draw(folders: dict[Path, int]) -> Figure:
    """Activation by collection is rare, so the seeds are pooled."""
    figure = Figure((11, 3.8), layout="constrained")
    share, rate, reach = figure.subplots(1, 3)
    for concentration, color in COLORS.items():
        runs = [la.open_run(folder) for folder, each in folders.items() if each == concentration]
        if not runs:
            continue
        sizes = (
            pd.concat([la.activation_by_dry_radius(run, SPAN) for run in runs]).groupby("dry_radius").sum()
        )
        fraction = (sizes["collection"] / (sizes["collection"] + sizes["diffusion"]))[sizes["collection"] > 0]
        share.loglog(
            1e6 * fraction.index, fraction, "o-", color=color, label=f"{concentration} aerosols per cm³"
        )
        # Higher clouds are too rare.
        levels = pd.concat([la.activation_by_height(run, SPAN).loc[500:1499] for run in runs])
        layers = levels.groupby(0.6 + 0.2 * ((levels.index - 500) // 200))
        sums, largest = layers.sum(), layers["largest_diffusion_radius"].max()
        rate.plot(sums["collection_rate"] / sums["supersaturated_fraction"], sums.index, "o-", color=color)
        reach.plot(1e6 * largest, largest.index, "o-", color=color)
    share.set(xlabel="dry radius (µm)", ylabel="share of activations by collection")
    share.set_xticks(ticks := [0.1, 0.2, 0.3, 0.5, 0.7, 1.0], map(str, ticks))
    share.set_xticks([], minor=True)
    rate.set(xlabel="activations by collection (m⁻³ s⁻¹)", ylabel="height (km)", xlim=(0, None))
    reach.set(xlabel="largest critical radius, by diffusion (µm)", ylabel="height (km)", xlim=(0, None))
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure


def analyze(home: Path, seeds: range) -> None:
    folders = {folder_of(home, each, seed): each for seed, each in product(seeds, COLORS)}
    folders = {folder: each for folder, each in folders.items() if complete(folder)}
    if not folders:
        raise SystemExit(f"{home}: has no finished run yet. Give the action `run` first.")
    print(over_seeds([{"aerosol": folders[each]} | figures_of(each) for each in folders], ["aerosol"]))
    for concentration in sorted(set(folders.values())):
        print(
            f"{concentration} per cm^3:", pooled([each for each in folders if folders[each] == concentration])
        )
    draw(folders).savefig(home / "activation.png", dpi=100)
    print(f"The figure is {home / 'activation.png'}. The runs took {cpu_minutes(home):.0f} CPU minutes.")


if __name__ == "__main__":
    parser = arguments(__doc__, SIZES, seeds=2)
    parser.add_argument(
        "--aerosol", type=int, nargs="+", choices=COLORS, default=list(COLORS), help="per cm^3"
    )
    main(parser, run_all, analyze)
