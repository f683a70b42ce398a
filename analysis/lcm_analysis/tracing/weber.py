"""The Weber numbers of a drop's collisions, which say whether it was right to let them all coalesce."""

import numpy as np
import pandas as pd

from lcm_analysis import advice
from lcm_analysis.errors import AnalysisError
from lcm_analysis.reading.arguments import takes_run
from lcm_analysis.reading.parquet import Ids
from lcm_analysis.reading.run import Run, known_ids, log_of
from lcm_analysis.tracing.main_line import collisions_along, lineages

_DENSITY_OVER_TENSION = 1000.0 / 0.0728  # of water at 20 degrees Celsius [s^2/m^3]
_UNITS = {"id": "1", "time": "s", "larger": "m", "smaller": "m", "taken": "1", "relative_speed": "m s-1"}


@takes_run
def weber_numbers(run: Run, ids: Ids, until_radius: float | None = None) -> pd.DataFrame:
    """A row for each collision along the drops' main lines, with its `weber_number`.

    That is rho r v^2 / sigma, for the radius r of the `smaller` drop, the `relative_speed` v of their fall,
    and the density and surface tension of water. Hoffmann (2017, ch. 5) takes a number below 0.1 to mean
    that the drops coalesce. `until_radius` [m] ends each line when its `larger` drop first passes that size.
    """
    if until_radius is not None and not until_radius > 0.0:
        raise AnalysisError(f"until_radius = {until_radius}: give a radius in meters, such as 40e-6.")
    if "relative_speed" not in log_of(run, "events/collision").schema.names:
        raise AnalysisError(
            f"{run.path}: was begun by an earlier release, whose collision log has no speeds. "
            f"Run it anew with {advice.rerun(run.path, {})}."
        )
    events = collisions_along(run, lineages(run, known_ids(run, ids)))
    events = events[events.groupby("id")["larger"].cummax() <= (until_radius or np.inf)]
    events = events.assign(smaller=np.minimum(events["collector_radius"], events["donor_radius"]))
    number = _DENSITY_OVER_TENSION * events["smaller"] * events["relative_speed"] ** 2
    table = events[[*_UNITS, "kind"]].assign(weber_number=number).reset_index(drop=True)
    table.attrs = {"units": _UNITS | {"weber_number": "1"}}
    return table
