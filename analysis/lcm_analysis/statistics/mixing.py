"""The mixing diagram of Burnet and Brenguier (2007), from the simulator's `adiabatic_fraction`."""

from numbers import Real

import numpy as np
import pandas as pd
import xarray as xr

from lcm_analysis.errors import AnalysisError
from lcm_analysis.reading.arguments import takes_run
from lcm_analysis.reading.cloud import cloud_water, with_variable
from lcm_analysis.reading.parquet import Time
from lcm_analysis.reading.run import Run
from lcm_analysis.reading.times import in_span

_LEAST_ADIABATIC_WATER = 2e-4  # kg/kg; nearer to the cloud base the adiabatic fraction is ill-conditioned
_UNDILUTED = 0.95  # the quantile of the adiabatic fraction above which cells give the adiabatic number
_FEWEST_DROPLETS = 1e5  # per kg; a smaller number was meant per mg or per cm^3
_UNITS = {
    "time": "s", "x": "m", "y": "m", "z": "m", "adiabatic_fraction": "1", "droplet_concentration": "m-3",
    "number_ratio": "1", "volume_ratio": "1",
}  # fmt: skip


@takes_run
def mixing_diagram(run: Run, time: Time | None = None, adiabatic_number: float | None = None) -> pd.DataFrame:
    """A row for each cloudy cell of the fields in a span of `time`, or of all, with its place in the diagram.

    `number_ratio` is N / N_a, and `volume_ratio` the cube of the mean volume radius over its adiabatic value;
    their product is the `adiabatic_fraction`. Levels whose adiabatic water is under 0.2 g/kg are left out.
    `adiabatic_number` is N_a in droplets per kg of dry air. By default it is such that the 5 % of the
    cells with the highest adiabatic fraction have a median `volume_ratio` of one. `attrs` has it.
    """
    if adiabatic_number is not None and not (
        isinstance(adiabatic_number, Real) and _FEWEST_DROPLETS <= adiabatic_number < np.inf
    ):
        raise AnalysisError(
            f"adiabatic_number = {adiabatic_number!r}: give the droplets per kg of air as a number, such as "
            "100e6 for 100 per mg."
        )
    fields = in_span(run, with_variable(run, "fields", "adiabatic_fraction"), time)
    if "droplet_concentration" not in fields:
        raise AnalysisError(f"{run.path}: has no mixing diagram, since its scheme does not count droplets.")
    density = run.profiles["density"].to_numpy()
    cells = pd.concat([_cloudy_cells(fields.isel(time=n), density) for n in range(fields.sizes["time"])])
    cells = cells.reset_index(drop=True)
    number, fraction = cells.pop("per_kg"), cells["adiabatic_fraction"]
    if adiabatic_number is None:
        # The wettest cells are also those that chance gave the most particles, which this ratio cancels.
        adiabatic_number = float((number / fraction)[fraction >= fraction.quantile(_UNDILUTED)].median())
    cells["number_ratio"] = number / adiabatic_number
    cells["volume_ratio"] = fraction / cells["number_ratio"]
    cells.attrs = {"units": dict(_UNITS), "adiabatic_number": adiabatic_number}
    return cells


def _cloudy_cells(now: xr.Dataset, density: np.ndarray) -> pd.DataFrame:
    fraction, number = (now[name].to_numpy() for name in ("adiabatic_fraction", "droplet_concentration"))
    high_enough = cloud_water(now).to_numpy() >= _LEAST_ADIABATIC_WATER * fraction
    at = np.nonzero((fraction > 0.0) & (number > 0.0) & high_enough)
    places = {axis: now[axis].to_numpy()[at["zyx".index(axis)]] for axis in "xyz"}
    values = {"adiabatic_fraction": fraction[at], "droplet_concentration": number[at]}
    table = {"time": np.full(at[0].size, float(now["time"]))} | places | values
    return pd.DataFrame(table | {"per_kg": number[at] / density[at[0]]}, dtype=float)


def homogeneous_mixing(number_ratio: np.ndarray, deficit: float) -> np.ndarray:
    """The volume ratio after homogeneous mixing that leaves this number ratio, in the linear theory.

    `deficit` is the water that a kg of the entrained air can evaporate, over the adiabatic water.
    """
    return 1.0 - deficit * (1.0 - number_ratio) / number_ratio
