"""The route to rain in a cumulus, as in chapter 5 of Hoffmann (2017).

python tools/studies/raindrops.py run runs/raindrops       # stop it at will, and give it again to go on
python tools/studies/raindrops.py analyze runs/raindrops   # tables and a figure, of the runs so far

`--size thesis --columns 4 --step 1` is the thesis' grid of 20 m with 204 particles a cell, on 4 of its 96
cells in x, and with five times its step.
Each cloud is run with both kernels, and is then replayed to follow its largest drops. The thesis follows the
ids of super-droplets, and an id can become a raindrop by taking one in. The tables and the figure therefore
show both the ids and the drops' main lines. The results are in docs/explanation/validation.md.
"""

from argparse import Namespace
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from all_particles import MOMENTS, spectra_of
from common import Settings, Study, arguments, complete, cpu_minutes, cpu_seconds, main, once, over_seeds
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import lcm
import lcm_analysis as la


def _size(cells: list[int], spacing: float, step: float, per_cell: int) -> Settings:
    return {
        "grid.cells": cells,
        "grid.spacing": [spacing] * 3,
        "time": {"step": step, "end": "30 min"},
        "bubble.center.y": cells[1] * spacing / 2,
        "particles.per_cell": per_cell,
        "particles.top": 2200,
        "particles.start": "7 min",
    }


# Changes to `bubble_thesis`.
SIZES = {
    "toy": _size([1, 64, 44], 60, 4, 16),  # only to try the script
    "small": _size([16, 96, 64], 40, 2.5, 32),
    "large": _size([48, 192, 100], 30, 1.0, 64),
    "thesis": {},
}
# `bubble_thesis` has the thesis' physics. The defaults grow droplets from aerosol, so they take `bubble`'s.
PHYSICS: dict[str, Settings] = {
    "thesis": {},
    "defaults": {
        "particles": {"per_cell": 204, "top": 2800, "start": "5 min"},
        "aerosol": [{"concentration": "70 cm^-3", "radius": "0.05 um", "sigma": 1.5, "kappa": 1.28}],
        "condensation": {},
        "collision": {},
    },
}
OUTPUT = {
    "history.sample": 0,
    "events": {"collision": False, "fallout": False, "split": False, "merge": False, "largest": 1000},
    "output": {"timeseries": 20, "profiles": 360, "fields": 360, "checkpoint": 720},
}
REPLAYED = {"output.fields": 60}
KERNELS = {"hall": "gravitational", "ayala_wang": "turbulent"}
CONCENTRATIONS = (70, 20, 150)  # per cm^3
COLORS = {"hall": "#1f6fb2", "ayala_wang": "#c8312b"}
RAIN = 40e-6  # m
DROPS = 50  # that are followed
Follow = Literal["drop", "id"]
FOLLOWED: dict[Follow, str] = {"drop": "main lines", "id": "ids"}
# Equal droplets never collide by gravity. The thesis spreads them by 0.05 um, and this aerosol does likewise.
TWINS = {
    "history.ids": [],
    "time.step": 0.5,
    "particles.per_cell": 200,
    "condensation.solute": True,
    "aerosol.0.radius": "0.05 um",
    "aerosol.0.sigma": 1.8,
}


class Member(NamedTuple):
    """`particles` is a factor on the size's number a cell."""

    seed: int
    concentration: int = 70
    kernel: str = "ayala_wang"
    particles: float = 1.0
    splitting: bool = False

    def case(self, study: Study) -> lcm.Case:
        base = lcm.load_case("bubble_thesis", PHYSICS[study.physics])
        base = study.changed(lcm.load_case(base, SIZES[study.size] | OUTPUT))
        changes = {
            "seed": self.seed,
            "aerosol.0.concentration": self.concentration * 1e6,
            "collision.kernel": self.kernel,
            "particles.per_cell": round(self.particles * base.particles.per_cell),
            "splitting.enabled": self.splitting,
            "events.collision": self in clouds(self.seed),  # for the main lines of those that are replayed
        }
        return lcm.load_case(base, changes)

    def folder(self, home: Path, replay: bool = False) -> Path:
        name = f"{self.kernel}-{self.concentration}-particles{100 * self.particles:.0f}"
        return home / f"{name}{'-split' * self.splitting}-seed{self.seed}{'-replay' * replay}"


def clouds(seed: int) -> list[Member]:
    return [Member(seed, *each) for each in product(CONCENTRATIONS, KERNELS)]


def samplings(seed: int) -> list[Member]:
    return [Member(seed, particles=n, splitting=on) for n, on in product((0.25, 1.0, 4.0), (False, True))]


def run_all(home: Path, study: Study, seeds: range, given: Namespace) -> None:
    threads = given.threads
    for seed in seeds:
        chosen = [each for each in clouds(seed) if each.concentration in given.droplets]
        for member in chosen + samplings(seed) * given.sampling:
            first, second = member.folder(home), member.folder(home, replay=True)
            once(first, partial(lcm.run, member.case(study), first), threads=threads)
            if member in clouds(seed):
                drops = len(la.open_run(first).largest)
                replay = partial(lcm.replay, first, second, largest=drops, every=10, overrides=REPLAYED)
                once(second, replay, threads=threads, extensions=MOMENTS)


def first_time(series: pd.Series, level: float) -> float:
    """When a series first reaches a level [min]; NaN if it never does."""
    return series.index[series >= level].min() / 60


def rain_of(folder: Path) -> dict[str, float]:
    run = la.open_run(folder)
    series = run.timeseries.to_pandas()
    rain, water = series["rain_water_path"], series["liquid_water_path"].max()
    return {
        "most water (g/m2)": 1e3 * water,
        "most rain (g/m2)": 1e3 * rain.max(),
        "rain is 0.1 % of the most water (min)": first_time(rain, 1e-3 * water),
        "rain at the ground (g/m2)": 1e3 * series["precipitation"].iloc[-1],
        "largest updraft (m/s)": series["w_max"].max(),
        "largest radius (um)": 1e6 * run.largest["radius"].max(),
        "CPU s": cpu_seconds(folder),
    }


def chosen_ids(run: la.Run, count: int, follow: Follow) -> pd.Series:
    return la.potential_raindrops(run, count, entered_before=720, follow=follow)["id"]


def paths_of(folder: Path, count: int = DROPS, follow: Follow = "drop") -> pd.DataFrame:
    """By time, the potential raindrops' mean, and that of their twins."""
    run = la.open_run(folder)
    ids = chosen_ids(run, count, follow)
    history = la.life_history(run, ids, follow=follow)
    twins = lcm.adiabatic_twins(lcm.load_case(folder / "case.toml", TWINS), history)
    # Twins whose trajectory has reached the ground keep their record.
    largest = twins.pivot(index="time", columns="id", values="largest_radius").cummax().ffill()
    mean = la.ensemble_mean(run, ids, follow=follow)
    return mean.assign(
        below_top=mean["column_cloud_top"] - mean["z"],
        raindrops=(history.pivot(index="time", columns="id", values="radius").cummax().ffill() > RAIN).mean(
            axis=1
        ),
        twin_raindrops=(largest > RAIN).mean(axis=1),
        lines=history.groupby("time")["carrier"].nunique(),
        twin_width=twins.groupby("time")["spectral_width"].median(),
    )


def route_of(paths: pd.DataFrame) -> dict[str, float]:
    onset = la.rapid_growth_time(paths)
    then = paths.reindex([onset]).iloc[0]
    return {
        "onset (min)": onset / 60,
        "distinct super-droplets then": then["lines"],
        "radius then (um)": 1e6 * then["radius"],
        "effective radius then (um)": 1e6 * then["effective_radius"],
        "height then (m)": then["z"],
        "below their column's top then (m)": then["below_top"],
        "droplets then (1/cm3)": 1e-6 * then["droplet_concentration"],
        "liquid water then (g/kg)": 1e3 * then["ql"],
        "dissipation then (cm2/s3)": 1e4 * then["dissipation"],
        "spectral width then (um)": 1e6 * then["spectral_width"],
        "mean radius is 40 um (min)": first_time(paths["radius"], RAIN),
        "largest mean radius (um)": 1e6 * paths["radius"].max(),
        "half are raindrops (min)": first_time(paths["raindrops"], 0.5),
        "half the twins have one (min)": first_time(paths["twin_raindrops"], 0.5),
        "twins that ever have one (%)": 100 * paths["twin_raindrops"].max(),
        "twins' width at 12 min (um)": 1e6 * paths["twin_width"].get(720.0, np.nan),
    }


def cells_of(folder: Path, follow: Follow, paths: pd.DataFrame) -> dict[str, float]:
    """The spectra of the drops' cells, as the thesis counts them."""
    run = la.open_run(folder)
    history = la.life_history(run, chosen_ids(run, DROPS, follow), follow=follow)
    return spectra_of(run, history, la.rapid_growth_time(paths))


Paths = dict[tuple[Member, Follow], pd.DataFrame]  # by member, and by what is followed


def draw(home: Path, paths: Paths, rains: list[Member]) -> Figure:
    figure = Figure((11, 8.5), layout="constrained")
    top, *rows = figure.subfigures(1 + len(FOLLOWED))
    found = sorted({member.concentration for member in rains}) or [70]
    panels = dict(zip(found, top.subplots(1, len(found), squeeze=False)[0], strict=True))
    lowers = {follow: row.subplots(1, 3) for follow, row in zip(FOLLOWED, rows, strict=True)}
    for member in rains:
        rain = la.open_run(member.folder(home)).timeseries["rain_water_path"]
        panels[member.concentration].plot(rain["time"] / 60, 1e3 * rain, color=COLORS[member.kernel], lw=1)
    for concentration, panel in panels.items():
        panel.set(title=f"{concentration} droplets per cm³", ylabel="rain water path (g/m²)", ylim=(0, None))
    for (member, follow), mean in paths.items():
        if member.concentration == 70:
            lower = lowers[follow]
            line, minutes = {"color": COLORS[member.kernel], "lw": 1}, mean.index / 60
            lower[0].semilogy(minutes, 1e6 * mean["radius"], **line)
            lower[1].plot(minutes, 1e-3 * mean["z"], **line)
            onset = mean.reindex([la.rapid_growth_time(mean)])
            lower[0].plot(onset.index / 60, 1e6 * onset["radius"], "o", **line)
            lower[1].plot(onset.index / 60, 1e-3 * onset["z"], "o", **line)
            lower[2].plot(minutes, 100 * mean["raindrops"], **line)
            lower[2].plot(minutes, 100 * mean["twin_raindrops"], "--", **line)
    for row, (follow, lower) in zip(rows, lowers.items(), strict=True):
        what = f"The drops that grow largest at 70 per cm³, by {FOLLOWED[follow]}"
        row.suptitle(f"{what}. Dots: onset of rapid growth. Dashed: adiabatic twins.")
        lower[0].set(ylabel="mean radius (µm)", ylim=(5, None))
        lower[0].set_yticks(ticks := [10, 20, 40, 100, 200, 400], map(str, ticks))
        lower[1].set(ylabel="mean height (km)")
        lower[2].set(ylabel="have reached 40 µm (%)")
    for panel in figure.axes:
        panel.set(xlabel="time (min)", xlim=(10, 35))
    lines = [Line2D([], [], color=COLORS[kernel], label=name) for kernel, name in KERNELS.items()]
    figure.legend(handles=lines, loc="outside upper center", ncols=2, frameon=False)
    return figure


def finished(
    home: Path, seeds: range, members: Callable[[int], list[Member]], replay: bool = False
) -> list[Member]:
    return [each for seed in seeds for each in members(seed) if complete(each.folder(home, replay))]


def all_paths(home: Path, seeds: range) -> Paths:
    if not (members := finished(home, seeds, clouds, replay=True)):
        raise SystemExit(f"{home}: has no finished replay yet. Give the action `run` first.")
    return {
        (member, follow): paths_of(member.folder(home, replay=True), follow=follow)
        for member, follow in product(members, FOLLOWED)
    }


def picture(home: Path, seeds: range) -> Figure:
    return draw(home, all_paths(home, seeds), finished(home, seeds, clouds))


def analyze(home: Path, seeds: range) -> None:
    paths, done = all_paths(home, seeds), partial(finished, home, seeds)
    rains = [each._asdict() | rain_of(each.folder(home)) for each in done(clouds)]
    sampled = [each._asdict() | rain_of(each.folder(home)) for each in done(samplings)]
    routes = [
        each._asdict()
        | {"following": FOLLOWED[follow]}
        | route_of(mean)
        | cells_of(each.folder(home, replay=True), follow, mean)
        for (each, follow), mean in paths.items()
    ]
    for rows, keys in (
        (rains, ["concentration", "kernel"]),
        (routes, ["concentration", "kernel", "following"]),
        (sampled * any(row["splitting"] for row in sampled), ["particles", "splitting"]),
    ):
        unused = set(Member._fields) - set(keys)
        if rows:
            print(over_seeds([{name: row[name] for name in row if name not in unused} for row in rows], keys))
    draw(home, paths, done(clouds)).savefig(home / "raindrops.png", dpi=100)
    print(f"The figure is {home / 'raindrops.png'}. The runs took {cpu_minutes(home):.0f} CPU minutes.")


if __name__ == "__main__":
    parser = arguments(__doc__, SIZES, seeds=3)
    parser.add_argument(
        "--droplets", type=int, nargs="+", choices=CONCENTRATIONS, default=[70], help="per cm^3"
    )
    parser.add_argument(
        "--sampling", action="store_true", help="also vary the particles a cell, and splitting"
    )
    main(parser, run_all, analyze)
