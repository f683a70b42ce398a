"""What a satellite would see of the clouds, from the simulator's `optical_depth`."""

from typing import TypeVar

import numpy as np
import xarray as xr

from lcm_analysis.conventions import ASYMMETRY
from lcm_analysis.reading.arguments import takes_run
from lcm_analysis.reading.cloud import with_variable
from lcm_analysis.reading.durations import Duration
from lcm_analysis.reading.run import Run
from lcm_analysis.reading.times import at_times

Values = TypeVar("Values", np.ndarray, xr.DataArray)


def albedo(optical_depth: Values) -> Values:
    """The albedo of a cloud that absorbs nothing, over a black ground (Bohren 1987)."""
    scaled = (1.0 - ASYMMETRY) * optical_depth
    return scaled / (2.0 + scaled)


@takes_run
def view_from_above(run: Run, time: Duration | None = None) -> xr.Dataset:
    """Each column's `optical_depth` and `albedo`, on `y` and `x`, in the fields nearest to `time` [s].

    Without a `time` it is all of them, on `time` too. The mean of `albedo` is the time series' `albedo`.
    """
    fields = with_variable(run, "fields", "optical_depth")[["optical_depth"]]
    above = (fields if time is None else at_times(run, fields, time)).load()
    return above.assign(albedo=albedo(above["optical_depth"]).assign_attrs(long_name="albedo", units="1"))
