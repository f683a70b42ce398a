"""How prone the cloud edges of an LES are to spurious supersaturation (Hoffmann 2017, ch. 3)."""

import numpy as np
import pandas as pd
import xarray as xr

from lcm_analysis.errors import AnalysisError
from lcm_analysis.reading.arguments import takes_run
from lcm_analysis.reading.cloud import is_cloudy
from lcm_analysis.reading.durations import Duration, in_seconds
from lcm_analysis.reading.run import Run
from lcm_analysis.reading.times import at_times

_UNITS = {
    "time": "s", "x": "m", "y": "m", "z": "m", "phase_time": "s", "advection_time": "s", "ratio": "1",
    "supersaturation": "1", "analytic_peak": "1",
}  # fmt: skip
_HEAT_EXPONENT = 287.0 / 1005.0


@takes_run
def cloud_edge_timescales(run: Run, time: Duration | None = None) -> pd.DataFrame:
    """A row for each face through which the wind carries cloud into a clear cell.

    It covers the fields nearest to `time`, or all of them. `x`, `y`, `z` and `supersaturation` are the clear
    cell's, and `axis` is normal to the face. `phase_time` is the cloudy cell's (Eq. 4), `advection_time`
    the clear cell's width over the wind (Eq. 2), and `ratio` the first over the second: the worst is 0.55.
    `analytic_peak` is the spurious supersaturation that Eq. 7 expects. Rain is not cloud, and a time outside
    the run is an error.
    """
    fields = run.fields
    if "mean_radius" not in fields:
        raise AnalysisError(f"{run.path}: has no cloud edges, since the run has no particles.")
    if time is not None:
        fields = at_times(run, fields, [in_seconds(time)])
    parts = [part for n in range(fields.sizes["time"]) for part in _edges(run, fields.isel(time=n))]
    table = pd.concat(parts, ignore_index=True)
    table["ratio"] = ratio = table["phase_time"] / table["advection_time"]
    share = -(ratio + 1.0) * np.expm1(-1.0 / ratio) - 1.0
    table["analytic_peak"] = share * np.maximum(-table["supersaturation"], 0.0)
    table.attrs["units"] = dict(_UNITS)
    return table


def _phase_time(state: dict[str, np.ndarray], pressure: np.ndarray) -> np.ndarray:
    """The phase relaxation time [s] of each cell in `state`."""
    temperature = state["theta"] * (pressure / 1e5) ** _HEAT_EXPONENT
    diffusivity = 2.11e-5 * (temperature / 273.15) ** 1.94 * 101325.0 / pressure  # Eq. 2.44
    return 1.0 / (4.0 * np.pi * diffusivity * state["mean_radius"] * state["droplet_concentration"])


def _edges(run: Run, now: xr.Dataset) -> list[pd.DataFrame]:
    names = ("theta", "mean_radius", "droplet_concentration", "supersaturation")
    state = {name: now[name].to_numpy().astype(np.float64) for name in names}
    cloudy = is_cloudy(now)
    wet = cloudy & (state["mean_radius"] > 0.0)
    centers = {axis: now[axis].to_numpy() for axis in "zyx"}
    pressure, parts = _pressure(run, centers["z"]), []
    for number, (axis, wind) in enumerate(zip("zyx", "wvu", strict=True)):
        widths = 2.0 * (centers[axis] - now[f"{axis}_face"].to_numpy())
        lower = now[wind].to_numpy().astype(np.float64)  # w is zero at the ground, which closes both ends
        for side, inflow in ((-1, lower), (1, -np.roll(lower, -1, number))):
            clear = np.nonzero(~cloudy & np.roll(wet, -side, number) & (inflow > 0.0))
            source = list(clear)
            source[number] = (clear[number] + side) % widths.size
            cloud = {name: values[tuple(source)] for name, values in state.items()}
            columns = {name: centers[name][clear["zyx".index(name)]] for name in "xyz"} | {
                "axis": np.full(clear[0].size, axis),
                "supersaturation": state["supersaturation"][clear],
                "phase_time": _phase_time(cloud, pressure[source[0]]),
                "advection_time": widths[clear[number]] / inflow[clear],
            }
            parts.append(pd.DataFrame({"time": np.full(clear[0].size, float(now["time"]))} | columns))
    return parts


def _pressure(run: Run, heights: np.ndarray) -> np.ndarray:
    """The hydrostatic pressure [Pa] at these heights, from the starting theta.

    Leaving out the vapor changes the diffusivity by under 0.5 %.
    """
    air, z = run.case["atmosphere"], np.concatenate([[0.0], heights])
    lapse = 9.81 / (1005.0 * np.interp(z, air["z"], np.broadcast_to(air["theta"], len(air["z"]))))
    drop = np.cumsum(0.5 * (lapse[1:] + lapse[:-1]) * np.diff(z))
    return 1e5 * ((air["surface_pressure"] / 1e5) ** _HEAT_EXPONENT - drop) ** (1.0 / _HEAT_EXPONENT)
