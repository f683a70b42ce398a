"""What a cloud radar that points upward would measure, from the simulator's `reflectivity`."""

import numpy as np
import xarray as xr

from lcm_analysis.errors import AnalysisError
from lcm_analysis.reading.arguments import takes_run
from lcm_analysis.reading.cloud import with_variable
from lcm_analysis.reading.parquet import Time
from lcm_analysis.reading.run import Run, domain_of, has_output
from lcm_analysis.reading.times import in_span

SENSITIVITY = -50.0  # dBZ; about the weakest echo that a cloud radar detects at 1 km
_STRONGEST, _BIN = 60.0, 2.5  # dBZ
_NAMES = ["reflectivity", "doppler_velocity"]


def dbz(reflectivity: np.ndarray) -> np.ndarray:
    """The reflectivity factor [m^6/m^3] in decibels above 1 mm^6/m^3; NaN where there is none."""
    return 10.0 * np.log10(np.where(reflectivity > 0.0, reflectivity, np.nan)) + 180.0


@takes_run
def radar_section(
    run: Run, x: float | None = None, y: float | None = None, sensitivity: float = SENSITIVITY
) -> xr.Dataset:
    """The echo on `time` and `z`: `reflectivity` [m^6/m^3], the same in `dbz`, and `doppler_velocity` [m/s].

    Without a place it is the mean over each level, at the times of the profiles. With `x` or `y` [m] it is
    the column there, at the times of the fields; the one that is left out is the domain's middle.
    The velocity is positive upward. It and `dbz` are NaN where the echo is below `sensitivity` [dBZ].
    """
    if x is None and y is None and (has_output(run, "profiles.nc") or not has_output(run, "fields")):
        section = with_variable(run, "profiles", "reflectivity")[_NAMES]
    else:
        fields, place = with_variable(run, "fields", "reflectivity"), {}
        for (axis, length), given in zip(domain_of(run).length.items(), (x, y), strict=True):
            if given is not None and not 0.0 <= given <= length:
                raise AnalysisError(f"{axis} = {given}: is outside the domain. Give 0 to {length:g} m.")
            place[axis] = 0.5 * length if given is None else given
        section = fields[_NAMES].sel(place, method="nearest").astype(float).load()
    decibels = xr.Variable(("time", "z"), dbz(section["reflectivity"].to_numpy()), {"units": "dBZ"})
    section = section.assign(dbz=decibels)
    return section.assign(section[["dbz", "doppler_velocity"]].where(decibels >= sensitivity))


@takes_run
def radar_cfad(run: Run, time: Time | None = None, sensitivity: float = SENSITIVITY) -> xr.Dataset:
    """The contoured frequency by altitude diagram of the fields in a span of `time`, or of all.

    `frequency`, on `z` and `dbz`, is the share of each level's echoes in bins of 2.5 dB, and NaN on a level
    without any. `samples` counts those echoes: the cells at or above `sensitivity` [dBZ]. The last bin also
    holds all that are stronger.
    """
    if not -200.0 <= sensitivity <= _STRONGEST - _BIN:
        raise AnalysisError(f"sensitivity = {sensitivity}: give it in dBZ, such as {SENSITIVITY:g}.")
    fields = in_span(run, with_variable(run, "fields", "reflectivity"), time)
    edges = np.arange(sensitivity, _STRONGEST + 0.5 * _BIN, _BIN)
    counts = np.zeros((fields.sizes["z"], edges.size - 1))
    for record in fields["reflectivity"]:
        for level, values in enumerate(record.to_numpy()):
            decibels = np.minimum(dbz(values.astype(float)), edges[-1])
            counts[level] += np.histogram(decibels[np.isfinite(decibels)], edges)[0]
    samples = counts.sum(axis=1)
    frequency = counts / np.where(samples > 0, samples, np.nan)[:, None]
    return xr.Dataset(
        {"frequency": (("z", "dbz"), frequency, {"units": "1"}), "samples": ("z", samples.astype(int))},
        {"z": fields["z"], "dbz": ("dbz", edges[:-1] + 0.5 * _BIN, {"units": "dBZ"})},
    )
