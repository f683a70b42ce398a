"""Lagrangian autocorrelations: how long a quantity stays alike along the paths of tracked particles."""

import numpy as np
import pandas as pd
from scipy import fft

from lcm_analysis.errors import AnalysisError
from lcm_analysis.reading.arguments import takes_run
from lcm_analysis.reading.cloud import is_cloudy
from lcm_analysis.reading.parquet import TIME_TOLERANCE, Ids, Time
from lcm_analysis.reading.run import Run, log_of, require_tracked

_VALUES_AT_ONCE = 2_000_000  # particles times rows; their transforms take about 300 MB


@takes_run
def autocorrelation(
    run: Run, column: str, ids: Ids | None = None, time: Time | None = None, where: str = "domain"
) -> pd.DataFrame:
    """The autocorrelation of a column of the history, indexed by the `lag` [s].

    `correlation` is Pearson's coefficient over all `pairs` of rows of one particle that are that far apart.
    It covers the tracked `ids`, or all, in a span of `time`, and with `where="cloud"` only the rows in cloudy
    cells. Each super-droplet counts once. `attrs["integral_time"]` is the integral [s] up to the first zero,
    and NaN if the correlation does not get there.
    """
    if where not in ("domain", "cloud"):
        raise AnalysisError(f"where = {where!r}: give 'domain' or 'cloud'.")
    log = log_of(run, "history")
    columns = log.checked(["id", "time", column, *["ql", "qr"] * (where == "cloud")])
    if ids is None:
        picked = np.empty(0, np.int64)
        for table in log.scan(["id"], None, time):
            picked = np.union1d(picked, table["id"].to_numpy())
    else:
        picked = require_tracked(run, ids)
    interval = max(run.case["history"]["every"], run.case["time"]["step"])
    length = int(run.info["time"] / interval + TIME_TOLERANCE) + 1
    batch, sums, offset = max(_VALUES_AT_ONCE // length, 1), np.zeros((6, length)), None
    for start in range(0, picked.size, batch):
        rows = run.history(picked[start : start + batch], time, columns)
        rows = rows[is_cloudy(rows)] if where == "cloud" else rows
        if len(rows := rows[np.isfinite(rows[column])]):
            values = rows[column].to_numpy(float)
            offset = values.mean() if offset is None else offset  # taken off, lest the sums cancel
            particle, names = pd.factorize(rows["id"])
            series = np.full((names.size, length), np.nan)
            turn = (rows["time"].to_numpy() / interval + TIME_TOLERANCE).astype(int)
            series[particle, np.minimum(turn, length - 1)] = values - offset
            sums += _lagged_sums(series)
    result = _correlation(sums, interval)
    if len(result) < 2:
        raise AnalysisError(
            f"{run.path}: has no two rows of one particle, with a varying {column}, that match the filters."
        )
    result.attrs = {"column": column, "integral_time": _integral_time(result["correlation"])}
    return result


def _lagged_sums(series: np.ndarray) -> np.ndarray:
    """For each lag, the sums of 1, a, b, a^2, b^2 and ab over the pairs (a, b) in which neither is NaN."""
    length, size = series.shape[1], fft.next_fast_len(2 * series.shape[1], real=True)
    values = np.nan_to_num(series)
    ones, first, second = (fft.rfft(part, size) for part in (np.isfinite(series) * 1.0, values, values**2))
    pairs = ((ones, ones), (first, ones), (ones, first), (second, ones), (ones, second), (first, first))
    return np.array([fft.irfft((early.conj() * late).sum(axis=0), size)[:length] for early, late in pairs])


def _correlation(sums: np.ndarray, interval: float) -> pd.DataFrame:
    """Pearson's coefficient from `_lagged_sums`, at the lags whose pairs vary."""
    pairs = np.rint(sums[0])
    early, late, early_square, late_square, product = sums[1:] / np.maximum(pairs, 1.0)
    variances = np.array([early_square - early**2, late_square - late**2])
    known = (pairs > 1) & (variances > 1e-9 * early_square[0]).all(axis=0) & (variances[0, 0] > 0.0)
    correlation = (product - early * late)[known] / np.sqrt(variances[:, known].prod(axis=0))
    lags = pd.Index(interval * np.flatnonzero(known), name="lag")
    return pd.DataFrame({"correlation": correlation, "pairs": pairs[known].astype(int)}, lags)


def _integral_time(correlation: pd.Series) -> float:
    lags, values = correlation.index.to_numpy(), correlation.to_numpy()
    if not (negative := np.flatnonzero(values <= 0.0)).size:
        return np.nan
    end = negative[0]
    zero = np.interp(0.0, values[[end, end - 1]], lags[[end, end - 1]])
    return float(np.trapezoid(np.append(values[:end], 0.0), np.append(lags[:end], zero)))
