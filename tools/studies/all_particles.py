"""A cell's spectrum over all its particles, droplets or not, which is how Hoffmann (2017, ch. 5) counts.

That chapter has a width of 0.6 effective radii in most of the cloud. With the moments m1, m2 and m3 of the
radius, the effective radius m3 / m2 is at least m2 / m1, and so the width sqrt(m2 - m1^2) is at most half of
it. The chapter's radius must therefore be another one. The radius of the mean volume can give 0.6.
"""

import numpy as np
import pandas as pd
import xarray as xr

import lcm_analysis as la
from lcm import extend

CLOUDY = 1e-5  # kg/kg
MATURE = 24 * 60.0  # s, the time of the chapter's distributions


@extend.diagnostic("1", write=["fields"])
def moment_0(drop, air):
    """number"""
    return 1.0


@extend.diagnostic("m", write=["fields"])
def moment_1(drop, air):
    """radius"""
    return drop.radius


@extend.diagnostic("m2", write=["fields"])
def moment_2(drop, air):
    """squared radius"""
    return drop.radius * drop.radius


@extend.diagnostic("m3", write=["fields"])
def moment_3(drop, air):
    """cubed radius"""
    return drop.radius * drop.radius * drop.radius


MOMENTS = [moment_0, moment_1, moment_2, moment_3]


def radii(fields: xr.Dataset) -> xr.Dataset:
    """By cell, the `volume_radius` and the `width` [m], from fields that have the `MOMENTS`."""
    number = fields["moment_0"].where(fields["moment_0"] > 0.0).astype(float)
    first, second, third = (fields[f"moment_{power}"] / number for power in (1, 2, 3))
    return xr.Dataset({"volume_radius": np.cbrt(third), "width": np.sqrt((second - first**2).clip(min=0.0))})


def around(run: la.Run, history: pd.DataFrame, time: float) -> xr.Dataset:
    """The `radii` in the cells of a history's drops, at the time with fields that is nearest to `time`."""
    fields = run.fields.sel(time=time, method="nearest")
    drops = history[np.isclose(history["time"], float(fields["time"]))]
    places = {axis: xr.DataArray(drops[axis].to_numpy(), dims="drop") for axis in "xyz"}
    return radii(fields).sel(places, method="nearest")


def spectra_of(run: la.Run, history: pd.DataFrame, onset: float) -> dict[str, float]:
    """The drops' cells at the `onset` [s], and the relative widths once the cloud is mature."""
    fields = run.fields.sel(time=MATURE, method="nearest")
    cloud, drops = radii(fields).where(fields["ql"] > CLOUDY), around(run, history, MATURE)
    then = around(run, history, onset).mean() if np.isfinite(onset) else dict.fromkeys(cloud, np.nan)
    return {
        "all particles' radius of the mean volume then (um)": 1e6 * float(then["volume_radius"]),
        "all particles' width then (um)": 1e6 * float(then["width"]),
        "width over that radius at 24 min, median of the cloud": _median_ratio(cloud),
        "and of the drops' cells": _median_ratio(drops),
    }


def _median_ratio(cells: xr.Dataset) -> float:
    return float((cells["width"] / cells["volume_radius"]).median())
