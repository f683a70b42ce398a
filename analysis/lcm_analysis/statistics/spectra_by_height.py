"""The size spectra within the cloud on each level, from the snapshots."""

import numpy as np
import xarray as xr

from lcm_analysis.conventions import CLOUDY_WATER, MASS_PER_CUBED_RADIUS, RAIN_RADIUS
from lcm_analysis.reading.arguments import takes_run
from lcm_analysis.reading.parquet import Time
from lcm_analysis.reading.run import Run, domain_of
from lcm_analysis.statistics.aircraft import snapshot_drops

_EDGES = np.geomspace(1e-6, 1e-2, 81)  # m; 20 bins a decade


@takes_run
def spectra_by_height(run: Run, time: Time | None = None) -> xr.Dataset:
    """Means over each level's cloudy cells, on `z` and `radius`, in the snapshots of a span of `time` or all.

    `number_spectrum` [m^-3] and `mass_spectrum` [kg/m^3] are per unit ln(radius), for drops above 1 um.
    `samples` counts the cells, and a level without any is NaN. The coordinate `log_width` is as in `spectra`.
    """
    domain, density = domain_of(run), run.profiles["density"].to_numpy()
    bins = np.arange(domain.z.size + 1) - 0.5, _EDGES
    sums, samples = np.zeros((2, domain.z.size, _EDGES.size - 1)), np.zeros(domain.z.size, int)
    for _, drops in snapshot_drops(run, time, (_EDGES[0], _EDGES[-1])):
        drops["water"] = MASS_PER_CUBED_RADIUS * drops["concentration"] * drops["radius"] ** 3
        cloud = (drops["water"] * (drops["radius"] <= RAIN_RADIUS)).groupby(drops["cell"].to_numpy())
        drops = drops[cloud.transform("sum").to_numpy() > CLOUDY_WATER * density[drops["level"]]]
        for total, name in zip(sums, ("concentration", "water"), strict=True):
            total += np.histogram2d(drops["level"], drops["radius"], bins, weights=drops[name])[0]
        samples += np.bincount(drops.drop_duplicates("cell")["level"], minlength=samples.size)
    widths = np.diff(np.log(_EDGES))
    number, mass = sums / widths / np.where(samples > 0, samples, np.nan)[:, None]
    variables = {
        "number_spectrum": (("z", "radius"), number, {"units": "m-3"}),
        "mass_spectrum": (("z", "radius"), mass, {"units": "kg m-3"}),
        "samples": ("z", samples),
    }
    radius = np.sqrt(_EDGES[:-1] * _EDGES[1:])
    coordinates = {"z": ("z", domain.z, {"units": "m"}), "radius": ("radius", radius, {"units": "m"})}
    return xr.Dataset(variables, coordinates | {"log_width": ("radius", widths)})
