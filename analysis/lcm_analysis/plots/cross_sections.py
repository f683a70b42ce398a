"""Vertical cross-sections of a field over time, with trajectories on them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from lcm_analysis.conventions import CLOUDY_WATER
from lcm_analysis.errors import AnalysisError
from lcm_analysis.plots import style
from lcm_analysis.plots.field_styles import shown_values, style_of
from lcm_analysis.reading.arguments import takes_run
from lcm_analysis.reading.cloud import is_cloudy
from lcm_analysis.reading.domain import Domain
from lcm_analysis.reading.durations import Duration, in_seconds
from lcm_analysis.reading.parquet import TIME_TOLERANCE, Ids
from lcm_analysis.reading.planes import bubble_center, check_place, vertical_plane
from lcm_analysis.reading.run import Run, domain_of, has_output
from lcm_analysis.reading.times import at_times
from lcm_analysis.tracing.life_history import life_history

_COLUMNS = 4
_CLOUD_SERIES = ("cloud_cover", "liquid_water_path")
_LEAST_WATER_SHARE = 0.1  # of the largest water path: a cloud with less is not worth a panel
_SIGNED = ("u", "v", "w", "theta", "supersaturation", "doppler_velocity")
_WITH_RAIN = ("ql", "qr", "rain_concentration", "ql_above_10um", "ql_above_20um")
_OF_RADAR = ("reflectivity", "doppler_velocity")
_OF_CLOUD = ("qc", "droplet_concentration")
_OF_DROPS = (*_WITH_RAIN, *_OF_CLOUD)
_ONLY_IN_CLOUD = (
    *_OF_CLOUD,
    "mean_radius",
    "effective_radius",
    "spectral_width",
    "supersaturation",
    "adiabatic_fraction",
)
_CLOUD_COLORS = ListedColormap(colormaps["Blues"](np.linspace(0.15, 0.85, 128)))


def representative_times(run: Run, times: np.ndarray, count: int) -> np.ndarray:
    """Up to `count` of the times, spread over those with a cloud, or else over all but the start."""
    if has_output(run, "timeseries.nc"):
        series = run.timeseries
        cover, water = (np.interp(times, series["time"], series[name]) for name in _CLOUD_SERIES)
        if (
            cloudy := times[(cover > 0.0) & (water > _LEAST_WATER_SHARE * np.nanmax(water, initial=0.0))]
        ).size:
            return style.evenly_spaced(cloudy, count)
    return style.evenly_spaced(times[1:] if times.size > count else times, count)


@takes_run
def plot_cross_sections(
    run: Run,
    ids: Ids | pd.DataFrame | None = None,
    times: Sequence[Duration] | None = None,
    variable: str = "ql",
    at: float | None = None,
) -> Figure:
    """A panel of `variable` for each of `times`, with the paths of the tracked `ids` up to that time.

    The fields nearest to `times` [s] are shown; by default four over the cloud's life. A time outside the
    run is an error, and rounding gives a warning. The plane runs along the horizontal axis with more cells,
    and `at` [m] is its place on the other: by default the bubble's center, or where the largest of the drops
    was, or the middle. The paths are the drops' main lines, projected onto it and colored by size; `ids` may
    also be a table of paths, such as `life_history` gives. The supersaturation and the droplets' number and
    radii are shown in cloud only, and "theta" less the mean of each level in the plane.
    """
    fields, domain = run.fields, domain_of(run)
    if variable not in (names := [str(name) for name, field in fields.items() if field.ndim == 4]):
        raise AnalysisError(f"variable = {variable!r}: use {', '.join(names)}.")
    if times is None:
        times = representative_times(run, fields["time"].to_numpy(), _COLUMNS).tolist()
    fields = at_times(run, fields, np.atleast_1d(in_seconds(times, "times")), "times")
    across = domain.short_axis
    columns = ["id", "time", "x", "y", "z", "radius"]
    if ids is None:
        paths = pd.DataFrame(columns=columns, dtype=float)
    else:
        paths = ids[columns] if isinstance(ids, pd.DataFrame) else life_history(run, ids, None, columns)
    check_place(domain, at)
    if at is None:
        largest = paths[across][paths["radius"].idxmax()] if len(paths) else 0.5 * domain.length[across]
        at = bubble_center(run).get(across, largest) % domain.length[across]
    plane = vertical_plane(domain, fields, at)
    values = np.ma.masked_invalid(plane[variable].to_numpy())
    if variable == "theta":
        values -= values.mean(axis=2, keepdims=True)
    if variable in _ONLY_IN_CLOUD:
        values[~is_cloudy(plane)] = np.ma.masked
    elif variable in _OF_RADAR:
        values = np.ma.masked_invalid(shown_values(plane, variable))
    elif variable in _WITH_RAIN:
        values[~(plane["ql"].to_numpy() > CLOUDY_WATER)] = np.ma.masked
    paths = paths[paths["time"] <= float(fields["time"].max()) + TIME_TOLERANCE]
    step = run.case["time"]["step"]
    interval = max(run.case.get("history", {}).get("every", 0.0), step) + step - TIME_TOLERANCE
    paths = paths.sort_values(["id", "time"])
    figure = _draw(domain, variable, plane["time"].to_numpy(), values, paths, interval)
    if domain.cells[across] > 1:
        figure.text(0.995, 0.01, f"in the plane\n{across} = {at:.0f} m", ha="right", va="bottom", fontsize=9)
    return figure


def _view(domain: Domain, edges: np.ndarray, values: np.ndarray, paths: pd.DataFrame) -> np.ndarray:
    """The left, right and top edges [m] that hold all there is to see."""
    _, level, column = np.nonzero(~np.ma.getmaskarray(values))
    if not level.size:
        return np.array([0.0, edges[-1], domain.faces[-1]])
    places = np.concatenate([edges[column], edges[column + 1], paths[domain.long_axis]])
    top = np.concatenate([domain.faces[level + 1], paths["z"]]).max()
    margin = max(0.05 * top, 0.5 * (0.7 * top - np.ptp(places)))
    left, right = max(places.min() - margin, 0.0), min(places.max() + margin, edges[-1])
    return np.array([left, right, min(1.08 * top, domain.faces[-1])])


def _scale(variable: str, values: np.ndarray) -> dict[str, Any]:
    seen = np.ma.compressed(values)
    low, high = np.percentile(seen, [0.2, 99.8]) if seen.size else (0.0, 1.0)
    if variable in _SIGNED:
        reach = (high if variable == "supersaturation" and high > 0.0 else max(-low, high)) or 1.0
        return {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach}
    if variable in _OF_DROPS:
        return {"cmap": _CLOUD_COLORS, "vmin": 0.0, "vmax": high or 1.0}
    return {"cmap": "viridis", "vmin": low, "vmax": high if high > low else low + 1.0}


def _draw(
    domain: Domain, variable: str, times: np.ndarray, values: np.ndarray, paths: pd.DataFrame, interval: float
) -> Figure:
    along, quantity = domain.long_axis, style.QUANTITIES.get(variable, style.Quantity(variable, "SI"))
    if variable == "theta":
        quantity = quantity._replace(name="excess of θ")
    elif variable in _OF_RADAR:
        quantity = style_of(variable).quantity
    edges, values = np.linspace(0.0, domain.length[along], domain.cells[along] + 1), values * quantity.scale
    left, right, top = _view(domain, edges, values, paths) / 1e3
    columns = min(times.size, _COLUMNS)
    rows, width = -(-times.size // columns), 8.6 / columns
    shape = float(np.clip(top / (right - left), 0.4, 1.6))  # true to scale, within reason
    height = min(width * shape, 5.0)
    figure, axes = style.panels(rows, columns, height, top=0.7 if len(paths) else 0.35, right=1.15, gap=0.15)
    scale = _scale(variable, values)
    for number, (panel, time) in enumerate(zip(axes, times, strict=False)):
        mesh = panel.pcolormesh(edges / 1e3, domain.faces / 1e3, values[number], rasterized=True, **scale)
        _trace(panel, domain, paths[paths["time"] <= time + TIME_TOLERANCE], time, interval)
        panel.set(xlim=(left, right), ylim=(0.0, top), xlabel=f"{along} (km)", box_aspect=shape)
        panel.set_title(style.format_time(time), fontsize=11, y=1.0)
        panel.locator_params(axis="x", prune="upper")
        panel.spines[:].set_visible(True)
        if number % columns:
            panel.tick_params(labelleft=False)
        else:
            panel.set_ylabel(style.HEIGHT.label)
    for panel in axes[times.size :]:
        panel.remove()
    box = axes[columns - 1].get_position()
    bar = figure.add_axes((box.x1 + 0.014, box.y0, 0.012, box.height))
    figure.colorbar(
        mesh, bar, label=quantity.label, format=FuncFormatter(lambda value, _: style.format_number(value, 6))
    )
    if len(paths):
        style.size_legend(figure)
    return figure


def _trace(panel: Axes, domain: Domain, paths: pd.DataFrame, time: float, interval: float) -> None:
    """Draws the paths up to `time`. Rows that are more than `interval` [s] apart are not joined."""
    if not len(paths):
        return
    along = domain.long_axis
    points, radius = paths[[along, "z"]].to_numpy() / 1e3, paths["radius"].to_numpy()
    wraps = np.abs(np.diff(paths[along])) > 0.5 * domain.length[along]
    gaps = np.diff(paths["time"]) > interval  # where a main line was not tracked
    joined = (np.diff(paths["id"]) == 0) & ~wraps & ~gaps
    style.draw_path_by_size(panel, points, radius, joined, linewidths=1.0, alpha=0.9)
    # A drop whose history ended before the last rows has fallen out.
    written = np.unique(paths["time"])
    if time - written[-1] <= interval:
        now = (paths["time"] == written[-1]).to_numpy()
        colors = style.size_colors(radius[now])
        panel.scatter(points[now, 0], points[now, 1], 22, colors, edgecolors="white", lw=0.6, zorder=3)
