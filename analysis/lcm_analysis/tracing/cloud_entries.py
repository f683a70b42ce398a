"""When tracked particles enter the cloud and pass their critical radius, read off their histories."""

from collections.abc import Callable, Sequence
from itertools import chain

import numpy as np
import pandas as pd

from lcm_analysis.conventions import CLOUDY_WATER
from lcm_analysis.errors import AnalysisError
from lcm_analysis.reading.arguments import takes_run
from lcm_analysis.reading.history_index import by_id
from lcm_analysis.reading.parquet import Ids
from lcm_analysis.reading.run import Run, domain_of, has_output, log_of
from lcm_analysis.tracing.life_history import follows_gap, rows_along, tracked_lines
from lcm_analysis.tracing.main_line import Follow

ROUTES = ("base", "side", "top")
_EDGE_CELLS = 2.0  # the depth of the layers that count as the cloud's base and top
_LINES = 2000  # of several carriers, whose rows are in memory at once
_DRIZZLE = 0.01  # share of rain in the liquid water, below which rain has not yet lowered the cloud base


def _crossings(
    run: Run, lines: pd.DataFrame, columns: Sequence[str], inside: Callable[[pd.DataFrame], pd.Series]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The last row outside and the first row inside, for each time that one of `lines` is seen to go in."""
    plain, names = np.isinf(lines["since"]) & np.isinf(lines["until"]), ["id", "time", *columns]
    ids, joined = np.unique(lines["id"][plain]), np.unique(lines["id"][~plain])
    log = by_id(log_of(run, "history"), ids)
    last = log.schema.empty_table().select(names).to_pandas().assign(gap=False)
    before, after = [last], [last]
    lives = (
        rows_along(run, lines[lines["id"].isin(joined[at : at + _LINES])], None, names)
        for at in range(0, joined.size, _LINES)
    )
    for table in chain(
        (table.to_pandas().assign(gap=False) for table in log.scan(names, ids)),
        (life[names].assign(gap=follows_gap(run, life)) for life in lives if len(life)),
    ):
        rows = pd.concat([last, table]).sort_values("id", kind="stable")
        state, same = inside(rows).to_numpy(), np.diff(rows["id"].to_numpy()) == 0
        at = np.flatnonzero(same & ~state[:-1] & state[1:] & ~rows["gap"].to_numpy()[1:])
        before.append(rows.iloc[at])
        after.append(rows.iloc[at + 1])
        last = rows[np.append(~same, True)]
    return pd.concat(before, ignore_index=True), pd.concat(after, ignore_index=True)


def _in_cloud(rows: pd.DataFrame) -> pd.Series:
    return (rows["supersaturation"] > 0.0) | (rows["ql"] - rows["qr"] > CLOUDY_WATER)


def base_layer_top(run: Run, cloud_base: float | None = None) -> float:
    """The height up to which an entry is through the base. NaN if the time series cannot tell."""
    if cloud_base is None:
        if not has_output(run, "timeseries.nc"):
            return np.nan
        series = run.timeseries
        base = series["cloud_base"].to_numpy()
        dry = (series["rain_water_path"] < _DRIZZLE * series["liquid_water_path"]).to_numpy()
        if not (base > 0.0).any():
            return np.nan
        cloud_base = float(np.median(base[(base > 0.0) & (dry | ~(dry & (base > 0.0)).any())]))
    domain = domain_of(run)
    return cloud_base + _EDGE_CELLS * float(domain.dz[domain.level(np.array(cloud_base))])


def entries_of(run: Run, lines: pd.DataFrame, cloud_base: float | None = None) -> pd.DataFrame:
    """`cloud_entries` for lines that are known already."""
    columns = ["x", "y", "z", "supersaturation", "ql", "qr", "column_cloud_top"]
    before, after = _crossings(run, lines, columns, _in_cloud)
    domain, base = domain_of(run), base_layer_top(run, cloud_base)
    margin = _EDGE_CELLS * domain.dz[domain.level(after["z"].to_numpy())]
    from_above = (before["column_cloud_top"] > 0.0) & (before["z"] > before["column_cloud_top"])
    top = from_above & (after["z"] >= after["column_cloud_top"] - margin)
    route = np.select([np.full(len(after), np.isnan(base)), before["z"] <= base, top], [-1, 0, 2], 1)
    entries = after[["id", "time", "x", "y", "z"]].assign(through=pd.Categorical.from_codes(route, ROUTES))
    return entries.sort_values(["time", "id"], ignore_index=True)


@takes_run
def cloud_entries(
    run: Run, ids: Ids, cloud_base: float | None = None, follow: Follow = "drop"
) -> pd.DataFrame:
    """Each time that a tracked drop entered the cloud: `id`, `time`, `x`, `y`, `z` and `through`.

    Cloud is supersaturated air, or air with over 0.01 g/kg in drops below 40 um, so a shaft of rain is
    none. `through` is "base" for a particle that came from less than two cells above `cloud_base`, "top"
    for one that came from above its column's cloud, and otherwise "side". `cloud_base` defaults to the
    median of the time series' before there is rain; without a time series, `through` is missing.
    The entries are those of the drop's main line; see `life_history` for `follow`.
    """
    if cloud_base is not None and not cloud_base >= 0.0:
        raise AnalysisError(f"cloud_base = {cloud_base}: give a height in meters.")
    return entries_of(run, tracked_lines(run, ids, follow), cloud_base)


def passages_of(run: Run, lines: pd.DataFrame) -> pd.DataFrame:
    """The first row of history beyond the critical radius, for each time that a line passes it."""
    columns = ["z", "radius", "critical_radius"]
    return _crossings(run, lines, columns, lambda rows: rows["radius"] > rows["critical_radius"])[1]
