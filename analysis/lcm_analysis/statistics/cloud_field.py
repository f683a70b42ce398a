"""The time series by which simulations of a cloud field are compared."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

from lcm_analysis.errors import AnalysisError
from lcm_analysis.reading.arguments import takes_run
from lcm_analysis.reading.cloud import RAIN_AS_CLOUD, counts_rain_as_cloud
from lcm_analysis.reading.durations import Duration, in_seconds
from lcm_analysis.reading.run import Run, has_output

_AVERAGED = (
    "cloud_cover", "liquid_water_path", "rain_water_path", "inversion_height", "w_max",
    "surface_theta_flux", "surface_qv_flux",
)  # fmt: skip
_IN_CLOUD = ("mean_cloud_base", "cloud_top", "cloud_droplet_concentration")


def _subsidence(run: Run, heights: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The case's large-scale vertical wind [m/s] at pairs of a height [m] and a time [s]."""
    table = run.case.get("subsidence", {"z": [0.0], "w": 0.0})
    w = table["w"] if isinstance(table["w"], dict) else {"time": [0.0], "value": [table["w"]]}
    rows = [np.interp(heights, table["z"], np.broadcast_to(row, len(table["z"]))) for row in w["value"]]
    return np.array(
        [np.interp(time, w["time"], own) for time, own in zip(times, np.transpose(rows), strict=True)]
    )


@takes_run
def field_statistics(run: Run, every: Duration = 900.0) -> xr.Dataset:
    """Means over the intervals of `every` seconds that end at `time`; the last may be shorter.

    Beside the means of the time series there are `entrainment_rate`, the rise of the inversion against the
    subsiding air; `precipitation_rate` at the ground; and `w_variance_max`, the peak of the mean profile.
    The base, the top and the droplets are means over the times with cloud. An interval without a record is
    left out.
    """
    period = in_seconds(every, "every")
    if not period > 0.0:
        raise AnalysisError(f"every = {every}: give a positive time in seconds.")
    series = run.timeseries
    if "inversion_height" not in series or series["time"].size < 2:
        raise AnalysisError(
            f"{run.path}: has no inversion height at two times. It takes an LES of release 0.2 or later."
        )
    if counts_rain_as_cloud(run):
        warnings.warn(RAIN_AS_CLOUD, stacklevel=3)
    times = series["time"].to_numpy()
    interval = np.ceil(times / period - 1e-9)
    ends = np.flatnonzero(np.diff(interval, append=np.inf))  # the first is the start itself

    def mean(values: xr.DataArray) -> xr.Variable:
        own = np.searchsorted(times[ends], values["time"])
        means = pd.DataFrame(np.c_[values]).groupby(own).mean().reindex(range(1, ends.size))
        return xr.Variable(values.dims, means.to_numpy().reshape(-1, *values.shape[1:]), values.attrs)

    def rate(name: str) -> np.ndarray:
        return np.diff(series[name].to_numpy()[ends]) / np.diff(times[ends])

    result = {name: mean(series[name]) for name in _AVERAGED}
    result |= {name: mean(series[name].where(series[name] > 0.0)) for name in _IN_CLOUD}
    sinking = _subsidence(run, result["inversion_height"].values, 0.5 * (times[ends[:-1]] + times[ends[1:]]))
    result["entrainment_rate"] = xr.Variable("time", rate("inversion_height") - sinking, {"units": "m s-1"})
    result["precipitation_rate"] = xr.Variable("time", rate("precipitation"), {"units": "kg m-2 s-1"})
    if has_output(run, "profiles.nc"):
        result["w_variance_max"] = mean(run.profiles["w_variance"]).max("z", keep_attrs=True)
    return xr.Dataset(result, {"time": ("time", times[ends[1:]], series["time"].attrs)})
