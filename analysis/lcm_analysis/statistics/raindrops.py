"""The route to rain, as in chapter 5 of Hoffmann (2017): the drops that grow largest, and their air."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from lcm_analysis.conventions import MASS_PER_CUBED_RADIUS
from lcm_analysis.errors import AnalysisError
from lcm_analysis.reading.arguments import takes_run
from lcm_analysis.reading.cloud import is_cloudy
from lcm_analysis.reading.durations import Duration, in_seconds
from lcm_analysis.reading.parquet import Ids
from lcm_analysis.reading.run import Run, domain_of, has_output, log_of
from lcm_analysis.reading.times import at_times
from lcm_analysis.tracing.cloud_entries import entries_of
from lcm_analysis.tracing.life_history import follows_gap, life_history, rows_along, tracked_lines
from lcm_analysis.tracing.main_line import Follow, lineages, warn_of_gaps

Table = TypeVar("Table", pd.DataFrame, xr.Dataset)

_WINDOW = 60.0  # s
_RATES = {"diffusion_mass": "diffusion_rate", "collection_mass": "collection_rate"}


def largest_tracked(run: Run, count: int | None) -> pd.DataFrame:
    """The `count` tracked particles that grow largest, each with its largest `radius` and the `time`."""
    log, names = log_of(run, "history"), ["id", "radius", "time"]
    best = log.schema.empty_table().select(names).to_pandas()
    for table in log.scan(names):
        rows = table.to_pandas()
        if len(best) == count:
            rows = rows[rows["radius"] > best["radius"].iloc[-1]]
        ranked = pd.concat([best, rows]).sort_values("radius", ascending=False, kind="stable")
        best = ranked.drop_duplicates("id").iloc[:count]
    return best.reset_index(drop=True)


@takes_run
def potential_raindrops(
    run: Run, count: int = 50, entered_before: Duration | None = None, follow: Follow = "drop"
) -> pd.DataFrame:
    """The `count` tracked particles that grow largest, largest first.

    Columns: `id`, the largest `radius` in its history and the `time` of that, the `entry_time` at which its
    main line first entered the cloud, and its `rank` in `run.largest` (from 1; missing if it is not listed).
    After a replay of the `largest` N, the first N are the largest of the whole run; otherwise they are the
    largest of a sample. `entered_before` [s] leaves out those that entered the cloud later, and takes the
    next largest. See `life_history` for `follow`.
    """
    if not isinstance(count, int | np.integer) or count < 1:
        raise AnalysisError(f"count = {count!r}: give a whole number, 1 or more.")
    drops = largest_tracked(run, count if entered_before is None else None)
    lines = lineages(run, np.sort(drops["id"].to_numpy()), follow)
    drops["entry_time"] = drops["id"].map(entries_of(run, lines).groupby("id")["time"].min())
    if entered_before is not None:
        drops = (
            drops[drops["entry_time"] < in_seconds(entered_before, "entered_before")]
            .head(count)
            .reset_index(drop=True)
        )
    if follow == "drop":
        warn_of_gaps(run, lines[lines["id"].isin(drops["id"])])
    listed = run.largest["id"] if has_output(run, "largest.parquet") else []
    rank = pd.Series(np.arange(1, len(listed) + 1), listed)
    return drops.assign(rank=drops["id"].map(rank).astype("Int64"))


@takes_run
def ensemble_mean(run: Run, ids: Ids, follow: Follow = "drop") -> pd.DataFrame:
    """The mean of the main lines of `ids`, indexed by time; `count` says how many have a row at that time.

    `diffusion_rate` and `collection_rate` [m/s] split the growth of the radius since the row before, in
    proportion to the mass gained by each. x and y are left out, since the sides are periodic.
    See `life_history` for `follow`.
    """
    return mean_of(run, life_history(run, ids, follow=follow))


def mean_of(run: Run, lives: pd.DataFrame) -> pd.DataFrame:
    """`ensemble_mean` of the rows of a `life_history`."""
    rows = lives.drop(columns=["x", "y", "carrier"])
    before = rows.groupby("id")[["time", "radius", *_RATES]].shift().mask(follows_gap(run, lives), axis=0)
    radius, earlier = rows["radius"], before["radius"]
    mass_per_radius = MASS_PER_CUBED_RADIUS * (radius**2 + radius * earlier + earlier**2)
    for mass, rate in _RATES.items():
        rows[rate] = (rows[mass] - before[mass]) / mass_per_radius / (rows["time"] - before["time"])
    by_time = rows.drop(columns="id").groupby("time")
    return by_time.mean().assign(count=by_time.size())


def running_mean(series: pd.Series, window: float = _WINDOW) -> pd.Series:
    """The centered running mean of a series, over a `window` in the unit of its index."""
    series = series.dropna()
    time, total = series.index.to_numpy(), np.append(0.0, series.cumsum())
    start, stop = np.searchsorted(time, time - window / 2), np.searchsorted(time, time + window / 2, "right")
    return pd.Series((total[stop] - total[start]) / (stop - start), series.index)


def rapid_growth_time(ensemble: pd.DataFrame, rate: float = 5e-8, window: Duration = _WINDOW) -> float:
    """When rapid collisional growth sets in [s], from `ensemble_mean`; NaN if it never does.

    This is the start of the unbroken stretch, up to the fastest growth, in which `collection_rate` is above
    `rate` [m/s; 3 um a minute] after a running mean over `window` seconds. The fastest growth is that of all
    the drops together, so that the last few to land do not decide it.
    """
    rates, window = ensemble["collection_rate"], in_seconds(window, "window")
    growth, total = (running_mean(each, window) for each in (rates, rates * ensemble.get("count", 1)))
    time, smooth = growth.index.to_numpy(), growth.to_numpy()
    if not (smooth > rate).any():
        return np.nan
    slow = np.flatnonzero(smooth[: np.where(smooth > rate, total, 0.0).argmax()] <= rate)
    return float(time[slow[-1] + 1 if slow.size else 0])


def water_by_size(table: Table) -> Table:
    """Split the `ql` of a history, an ensemble mean or fields at radii of 10, 20 and 40 um [kg/kg]."""
    above = ["ql", "ql_above_10um", "ql_above_20um", "qr"]
    if missing := [name for name in above if name not in table]:
        raise AnalysisError(
            f"The table has no {missing[0]}. Give a history, an ensemble mean or the fields of a run with "
            "particles, with all their columns."
        )
    classes = ("below_10um", "10_to_20um", "20_to_40um")
    parts = {name: table[above[place]] - table[above[place + 1]] for place, name in enumerate(classes)}
    return type(table)(parts | {"above_40um": table["qr"]})


@takes_run
def cloud_pdf(
    run: Run, ids: Ids, variable: str, time: Duration, bins: int | Sequence[float] | np.ndarray = 30
) -> pd.DataFrame:
    """Probability densities of a variable in the whole `cloud`, and in the cells of the `drops` in `ids`.

    `variable` is in both the fields and the history, or is "relative_width": the spectral width over the
    effective radius. The fields and the main lines' rows nearest to `time` are used; `attrs` has their
    times. A time outside the run is an error, and rounding gives a warning. Shafts of rain are no cloud.
    `bins` is a number of equal bins or their edges, and the index is their centers.
    """
    lines, fields = tracked_lines(run, ids, "drop"), at_times(run, run.fields, in_seconds(time))
    shared = [name for name in log_of(run, "history").schema.names if name in fields.data_vars]
    if variable not in (*shared, "relative_width"):
        raise AnalysisError(f"variable = {variable!r}: use {', '.join(shared)} or relative_width.")
    times = rows_along(run, lines, None, ["time"])["time"].to_numpy()
    if not times.size or not times[0] <= float(fields["time"]) <= times[-1]:
        raise AnalysisError(
            f"time = {time}: none of these drops has a history at {float(fields['time']):g} s, the nearest "
            "time with fields. Give another time."
        )
    nearest = float(times[np.abs(times - float(fields["time"])).argmin()])
    cloudy = is_cloudy(fields)
    depth = np.broadcast_to(domain_of(run).dz[:, None, None], cloudy.shape)[cloudy]
    cloud, drops = _values(fields, variable)[cloudy], _values(rows_along(run, lines, nearest), variable)
    both = np.concatenate([cloud, drops])
    edges = np.histogram_bin_edges(both[np.isfinite(both)], bins)
    densities = {"cloud": _density(cloud, depth, edges), "drops": _density(drops, np.ones(drops.size), edges)}
    table = pd.DataFrame(densities, pd.Index(0.5 * (edges[:-1] + edges[1:]), name=variable))
    table.attrs = {"fields_time": float(fields["time"]), "history_time": nearest}
    return table


def _values(table: pd.DataFrame | xr.Dataset, variable: str) -> np.ndarray:
    if variable == "relative_width":
        radius = table["effective_radius"]
        return (table["spectral_width"] / radius.where(radius > 0.0)).to_numpy().astype(float)
    return table[variable].to_numpy().astype(float)


def _density(values: np.ndarray, weights: np.ndarray, edges: np.ndarray) -> np.ndarray:
    known = np.isfinite(values)
    totals = np.histogram(values[known], edges, weights=weights[known])[0]
    return totals / np.diff(edges) / (weights[known].sum() or np.nan)
