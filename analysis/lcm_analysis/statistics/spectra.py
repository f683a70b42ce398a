"""The size spectra of a run with particles: of its domain, of its cloud, or of a parcel."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy.special import ndtr

from lcm_analysis import advice
from lcm_analysis.conventions import MASS_PER_CUBED_RADIUS
from lcm_analysis.errors import AnalysisError
from lcm_analysis.reading.arguments import takes_run
from lcm_analysis.reading.durations import Duration, in_seconds
from lcm_analysis.reading.run import Run, dataset, has_particles
from lcm_analysis.reading.times import at_times

_UNITS = {"mass_spectrum": "kg m-3", "number_spectrum": "m-3", "aerosol_spectrum": "m-3"}
_STEP = 0.005  # the width of a parcel's bins in ln(radius)
_NEIGHBORS = 12  # a parcel's particle is spread as far as this many others of nearly its size reach
_WIDEST = 0.25  # in ln(radius)


@takes_run
def spectra(run: Run, times: Sequence[Duration] | None = None, where: str = "domain") -> xr.Dataset:
    """Means of `mass_spectrum`, `number_spectrum` and `aerosol_spectrum` per unit ln(radius).

    They are those nearest to `times` [s], or all. A time outside the run is an error, and rounding gives a
    warning. With `where="cloud"` the first two are means over the cloudy cells, and zero without cloud.
    Summed over `radius` after multiplying by the coordinate `log_width`, they give kg/m^3 and m^-3.
    A parcel's spectra are made from its particles, each smoothed over the distance to its neighbors in size.
    """
    if where not in ("domain", "cloud"):
        raise AnalysisError(f"where = {where!r}: give 'domain' or 'cloud'.")
    if run.case.get("model") == "parcel":
        found = _of_parcel(dataset(run, "spectra.nc"))
    elif not has_particles(run):
        raise AnalysisError(f"{run.path}: {_why_none(run)}.")
    elif where == "domain":
        found = run.profiles.set_coords("log_width")[list(_UNITS)]
    elif "cloud_mass_spectrum" in run.profiles:
        names = {f"cloud_{name}": name for name in ("mass_spectrum", "number_spectrum")}
        found = run.profiles.set_coords("log_width")[list(names)].rename(names)
    else:
        raise AnalysisError(
            f"{run.path}: has no spectra of the cloud, which release 0.2 did not write. Give "
            "where='domain', or run the case again."
        )
    return (
        found if times is None else at_times(run, found, np.atleast_1d(in_seconds(times, "times")), "times")
    )


def _why_none(run: Run) -> str:
    model = run.case.get("model")
    if model == "box":
        return "is a box, whose spectra are `run.timeseries['mass_spectrum']`"
    if model == "sectional":
        return (
            f"is a sectional parcel, whose bins are `xarray.open_dataset({str(run.path / 'spectra.nc')!r})`"
        )
    if model == "mixing_parcel":
        return (
            f"is a mixing parcel, whose spectra are `xarray.open_dataset({str(run.path / 'spectra.nc')!r})`"
        )
    if model == "cloud_edge":
        return "is a cloud edge, which writes no spectra"
    if run.case.get("aerosol"):
        change = advice.settings('microphysics.scheme="particles"')
        return f"has no particles, so no spectra. Run again with {change}"
    return "has no particles, so no spectra. Run a case with an [[aerosol]] table, such as bubble"


def _of_parcel(particles: xr.Dataset) -> xr.Dataset:
    wet, dry, number = (particles[name].to_numpy() for name in ("radius", "dry_radius", "concentration"))
    edges = np.arange(np.log(dry.min()) - 6.0 * _WIDEST, np.log(wet.max()) + 6.0 * _WIDEST, _STEP)
    water = MASS_PER_CUBED_RADIUS * number * (wet**3 - dry**3)
    variables = {
        name: (
            ("time", "radius"),
            [_smoothed(*one, edges) for one in zip(*pair, strict=True)],
            {"units": unit},
        )
        for (name, unit), pair in zip(
            _UNITS.items(), ((wet, water), (wet, number), (dry, number)), strict=True
        )
    }
    radius = np.exp(edges[:-1] + 0.5 * _STEP)
    coordinates = {"radius": ("radius", radius, {"units": "m"}), "log_width": ("radius", np.diff(edges))}
    return xr.Dataset(variables, {"time": particles["time"], **coordinates})


def _smoothed(radius: np.ndarray, amount: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The amount per unit ln(radius) between `edges`, with a Gaussian of its own width for each size.

    Fixed bins would be too wide for the narrow peak of the droplets, and mostly empty among the haze.
    """
    fine = 0.2 * _STEP
    sizes, member = np.unique(np.rint(np.log(radius) / fine), return_inverse=True)
    sizes, totals = sizes * fine, np.bincount(member, amount)
    reach = np.zeros(sizes.size)
    if sizes.size > _NEIGHBORS:
        padded = np.pad(sizes, _NEIGHBORS, constant_values=(-np.inf, np.inf))
        around = np.lib.stride_tricks.sliding_window_view(padded, 2 * _NEIGHBORS + 1)
        reach = np.sort(np.abs(around - sizes[:, None]), axis=1)[:, _NEIGHBORS]
    result = np.zeros(edges.size - 1)
    for size, width, total in zip(sizes, np.clip(reach, _STEP, _WIDEST), totals, strict=True):
        low, high = np.searchsorted(edges, (size - 5.0 * width, size + 5.0 * width))
        shares = np.diff(ndtr((edges[low:high] - size) / width))
        result[low : high - 1] += total * shares / shares.sum()
    return result / _STEP
