"""A cloud field as an aircraft's probes would see it (Arabas and Shima 2013), from the snapshots."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from lcm_analysis.conventions import MASS_PER_CUBED_RADIUS, RAIN_RADIUS
from lcm_analysis.errors import AnalysisError
from lcm_analysis.reading.arguments import takes_run
from lcm_analysis.reading.parquet import TIME_TOLERANCE, Time
from lcm_analysis.reading.run import Run, domain_of, has_output, log_of

PERCENTILES = (5, 25, 45, 55, 75, 95)
_LEAST_SAMPLES = 0.05  # of the best sampled level's
_RAINY = 1.2e-6  # kg/m^3, which is 0.001 g/kg
_RAIN_EDGES = np.geomspace(2.5e-6, 2.56e-3, 31)
_UNITS = {
    "droplet_concentration": "m-3",
    "effective_radius": "m",
    "water_content": "kg m-3",
    "k": "1",
    "spectral_width": "m",
    "supersaturation": "1",
}


def snapshot_drops(
    run: Run, time: Time | None, radii: tuple[float, float]
) -> Iterator[tuple[float, pd.DataFrame]]:
    """For each snapshot, its drops in a range: `cell` (z, y, x order), `level`, `radius`, `concentration`."""
    domain, pieces = domain_of(run), []
    (nx, ny), last = domain.cells.values(), None
    for table in log_of(run, "snapshots").scan(["time", "x", "y", "z", "radius", "weight"], None, time):
        for moment, rows in table.to_pandas().groupby("time"):
            if last is not None and moment != last:
                yield last, pd.concat(pieces)
                pieces = []
            rows, last = rows[rows["radius"].between(*radii)], moment
            level = domain.level(rows["z"].to_numpy())
            i, j = (
                np.minimum(rows[a] * n // domain.length[a], n - 1).astype(int)
                for a, n in domain.cells.items()
            )
            concentration = rows["weight"] * (nx * ny / domain.area) / domain.dz[level]
            found = {"cell": (level * ny + j) * nx + i, "level": level, "concentration": concentration}
            pieces.append(rows[["radius"]].astype(float).assign(**found))
    if last is None:
        raise AnalysisError(f"{run.path}: has no snapshot in that time. See output.snapshots.")
    yield last, pd.concat(pieces)


def _in_cloud(run: Run, moment: float, drops: pd.DataFrame, threshold: float) -> pd.DataFrame:
    powers = pd.DataFrame({n: drops["concentration"] * drops["radius"] ** n for n in range(4)})
    sums = powers.groupby(drops["cell"].to_numpy()).sum()
    sums = sums[sums[0] > threshold]
    mean, square, cube = (sums[n] / sums[0] for n in (1, 2, 3))
    cells = {
        "droplet_concentration": sums[0],
        "effective_radius": cube / square,
        "water_content": MASS_PER_CUBED_RADIUS * sums[3],
        "k": square**3 / cube**2,
        "spectral_width": np.sqrt(np.maximum(square - mean**2, 0.0)),
        "supersaturation": np.nan,
    }
    if has_output(run, "fields") and (same := abs(run.fields["time"] - moment) < TIME_TOLERANCE).any():
        cells["supersaturation"] = (
            run.fields["supersaturation"][int(same.argmax("time"))].to_numpy().flat[sums.index]
        )
    return pd.DataFrame(cells)


@takes_run
def percentile_profiles(
    run: Run, time: Time | None = None, radii: tuple[float, float] = (1e-6, 24e-6), threshold: float = 20e6
) -> xr.Dataset:
    """Percentiles, on `percentile` and `z`, over the cells with more than `threshold` drops per m^3.

    Only drops within `radii` count; the defaults are those of a Fast-FSSP. The variables are
    `droplet_concentration`, `effective_radius`, `water_content`, `spectral_width`, `k` (the cube of the mean
    volume radius over the effective radius) and `supersaturation`, which needs fields at the same times.
    `samples` counts the cells. A level with under 5 % of the most samples is NaN.
    """
    domain = domain_of(run)
    cells = pd.concat([_in_cloud(run, *snapshot, threshold) for snapshot in snapshot_drops(run, time, radii)])
    level = cells.index.to_numpy(int) // (domain.cells["x"] * domain.cells["y"])
    samples = np.bincount(level, minlength=domain.z.size)
    values = np.full((len(PERCENTILES), domain.z.size, len(_UNITS)), np.nan)
    with warnings.catch_warnings(action="ignore"):  # of a supersaturation that is all NaN
        for k in np.flatnonzero(samples >= max(_LEAST_SAMPLES * samples.max(), 1)):
            values[:, k] = np.nanpercentile(cells[level == k][list(_UNITS)], PERCENTILES, axis=0)
    variables = {
        name: (("percentile", "z"), values[..., n], {"units": unit})
        for n, (name, unit) in enumerate(_UNITS.items())
    }
    coordinates = {"percentile": list(PERCENTILES), "z": ("z", domain.z, {"units": "m"})}
    return xr.Dataset(variables, coordinates).assign(samples=("z", samples))


@takes_run
def rain_spectrum(
    run: Run, time: Time | None = None, heights: tuple[float, float] = (83.0, 283.0)
) -> xr.Dataset:
    """The mean spectrum in the rain shafts: the cells between two heights with over 1.2 mg/m^3 of rain.

    `number_density` is per m^3 and per m of `diameter`. `samples` counts the cells; with none, all is NaN.
    """
    domain, total, samples = domain_of(run), np.zeros(_RAIN_EDGES.size - 1), 0
    for _, drops in snapshot_drops(run, time, (_RAIN_EDGES[0], np.inf)):
        drops = drops[(heights[0] <= domain.z[drops["level"]]) & (domain.z[drops["level"]] <= heights[1])]
        rain = MASS_PER_CUBED_RADIUS * drops["concentration"] * drops["radius"] ** 3
        rainy = (rain * (drops["radius"] > RAIN_RADIUS)).groupby(drops["cell"].to_numpy()).transform("sum")
        drops = drops[rainy.to_numpy() > _RAINY]
        total += np.histogram(drops["radius"], _RAIN_EDGES, weights=drops["concentration"])[0]
        samples += drops["cell"].nunique()
    density = total / (2.0 * np.diff(_RAIN_EDGES) * (samples or np.nan))
    diameter = 2.0 * np.sqrt(_RAIN_EDGES[:-1] * _RAIN_EDGES[1:])
    return xr.Dataset(
        {"number_density": ("diameter", density, {"units": "m-4"}), "samples": samples},
        {"diameter": ("diameter", diameter, {"units": "m"})},
    )
