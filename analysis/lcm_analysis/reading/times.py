"""Picks the outputs that are nearest to the times that a user asks for."""

import warnings

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from lcm_analysis.errors import AnalysisError
from lcm_analysis.reading.durations import Duration, in_seconds
from lcm_analysis.reading.parquet import TIME_TOLERANCE, Time, time_range
from lcm_analysis.reading.run import Run


def at_times(run: Run, data: xr.Dataset, times: ArrayLike | Duration, argument: str = "time") -> xr.Dataset:
    """The records of `data` that are nearest to one time [s], or to each of several.

    A time outside the run is refused, as are several that all come to the same record. A warning names
    each time that is rounded by a time step or more. `argument` is the name that the user gave them under.
    """
    times = in_seconds(times, argument)
    try:
        wanted = np.asarray(times, float)
    except (TypeError, ValueError):
        raise AnalysisError(f"{argument} = {times!r}: give numbers, in seconds.") from None
    if wanted.ndim > 1 or not wanted.size:
        raise AnalysisError(f"{argument}: give at least one time, in seconds, and no list of lists.")
    written = data["time"].to_numpy()
    end = max(run.info.get("time", 0.0), written[-1])
    span = f"There are {written.size} outputs from {written[0]:g} to {written[-1]:g} s"
    if written.size == 1:
        span = f"The only output is at {written[0]:g} s"
    if (outside := wanted[~((wanted >= -TIME_TOLERANCE) & (wanted <= end + TIME_TOLERANCE))]).size:
        raise AnalysisError(
            f"{argument}: {outside[0]:g} s is outside the run, which covers 0 to {end:g} s. {span}."
        )
    nearest = written.size - 1 - np.abs(written[::-1] - wanted[..., None]).argmin(axis=-1)  # ties go up
    if np.unique(wanted).size > 1 and np.unique(nearest).size == 1:
        raise AnalysisError(
            f"{argument}: all are nearest to the same output, at {written[nearest[0]]:g} s. Times are in "
            f"seconds. {span}."
        )
    # An output is written by the first step that reaches its time, which is no rounding worth a word.
    slack = max(run.case.get("time", {}).get("step") or 0.0, TIME_TOLERANCE)
    pairs = zip(np.ravel(wanted), np.ravel(written[nearest]), strict=True)
    if moved := [f"{used:g} s for {asked:g}" for asked, used in pairs if abs(used - asked) >= slack]:
        warnings.warn(
            f"{argument}: using the nearest output, {', '.join(moved[:6])}{', ...' * (len(moved) > 6)}. "
            f"Times are in seconds. {span}.",
            stacklevel=4,
        )
    return data.isel(time=nearest)


def in_span(run: Run, data: xr.Dataset, time: Time | None) -> xr.Dataset:
    """The records of `data` in a span (start, end) [s], or the one nearest to one time, or all for None."""
    if (time := in_seconds(time)) is not None and not np.iterable(time):
        return at_times(run, data, [time])
    (start, end), written = time_range(time), data["time"].to_numpy()
    if not (inside := (written >= start - TIME_TOLERANCE) & (written <= end + TIME_TOLERANCE)).any():
        raise AnalysisError(
            f"time = {time}: holds no output. Times are in seconds, and there are {written.size} outputs "
            f"from {written[0]:g} to {written[-1]:g} s."
        )
    return data.isel(time=np.flatnonzero(inside))
