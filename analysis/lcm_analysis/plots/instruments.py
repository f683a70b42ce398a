"""Figures of what a radar, a satellite and an aircraft would measure."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from lcm_analysis.errors import AnalysisError
from lcm_analysis.plots import style
from lcm_analysis.plots.field_styles import OVER_THE_SEA
from lcm_analysis.plots.style import BLUE, GRAY, HEIGHT, ORANGE, RADIUS, color_bar, format_number, format_time
from lcm_analysis.reading.arguments import takes_run
from lcm_analysis.reading.durations import Duration
from lcm_analysis.reading.parquet import Time
from lcm_analysis.reading.run import Run, domain_of
from lcm_analysis.statistics.mixing import homogeneous_mixing, mixing_diagram
from lcm_analysis.statistics.optics import view_from_above
from lcm_analysis.statistics.radar import SENSITIVITY, radar_cfad, radar_section
from lcm_analysis.statistics.spectra_by_height import spectra_by_height

_MOST_POINTS = 6000  # in the mixing diagram
_DEFICITS = (0.1, 0.3, 1.0)
_NO_ECHO = f"There is no echo above {SENSITIVITY:g} dBZ at the times of the output."


def _echo_top(run: Run, levels: np.ndarray) -> float:
    """A top for the height axis [km] that leaves some room above the `levels` that are true."""
    faces = domain_of(run).faces
    return min(1.12 * faces[1:][levels].max(), faces[-1]) * HEIGHT.scale


@takes_run
def plot_radar(run: Run, x: float | None = None, y: float | None = None) -> Figure:
    """The `radar_section` by time and height: the reflectivity above, and the mean Doppler velocity below."""
    section = radar_section(run, x, y)
    if section["dbz"].isnull().all():
        raise AnalysisError(_NO_ECHO)
    if section.sizes["time"] < 2:
        raise AnalysisError("The run has an echo at one time only: see output.profiles and output.fields.")
    figure, axes = style.panels(2, 1, 2.0, top=0.35, right=1.05)
    minutes, velocity = section["time"].to_numpy() / 60.0, section["doppler_velocity"].to_numpy()
    edges = np.concatenate([minutes[:1], 0.5 * (minutes[1:] + minutes[:-1]), minutes[-1:]])
    strongest = max(10.0 * np.ceil(float(section["dbz"].max()) / 10.0), SENSITIVITY + 30.0)
    fastest = max(float(np.nanpercentile(np.abs(velocity), 98)), 0.1)
    faces, top = domain_of(run).faces * HEIGHT.scale, _echo_top(run, np.isfinite(velocity).any(axis=0))
    for panel, values, colors, scale, label in (
        (axes[0], section["dbz"].to_numpy(), "turbo", Normalize(SENSITIVITY, strongest), "dBZ"),
        (axes[1], velocity, "RdBu_r", Normalize(-fastest, fastest), "m/s, upward"),
    ):
        color_bar(panel, panel.pcolorfast(edges, faces, values.T, cmap=colors, norm=scale), label)
        panel.set(ylabel=HEIGHT.label, ylim=(0.0, top), facecolor="#e8eaed")
    where = "mean of each level"
    if "x" in section.coords:
        where = f"x = {float(section['x']):g} m, y = {float(section['y']):g} m"
    axes[0].set_title(f"Radar reflectivity ({where})", loc="left", fontsize=11)
    axes[1].set_title("Mean Doppler velocity", loc="left", fontsize=11)
    axes[1].set_xlabel(style.MINUTES)
    return figure


@takes_run
def plot_cfad(run: Run, time: Time | None = None) -> Figure:
    """The `radar_cfad` with each level's median, and beside it the number of echoes on each level."""
    cfad = radar_cfad(run, time)
    if not cfad["samples"].any():
        raise AnalysisError(_NO_ECHO)
    figure, (panel, count) = style.panels(1, 2, 3.8)
    box, percent = panel.get_position(), 100.0 * cfad["frequency"].to_numpy()
    panel.set_position((box.x0, box.y0, 0.6, box.height))
    count.set_position((0.81, box.y0, 0.17, box.height))
    z, decibels, seen = (
        cfad["z"].to_numpy() * HEIGHT.scale,
        cfad["dbz"].to_numpy(),
        cfad["samples"].values > 0,
    )
    levels = np.array([0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30])
    filled = panel.contourf(
        decibels, z, np.nan_to_num(percent).clip(min=0.1), levels, norm=LogNorm(), cmap="YlGnBu", extend="max"
    )
    color_bar(panel, filled, "share of the level's echoes (% in 2.5 dB)").set_ticks(levels.tolist())
    half = 0.5 * (decibels[1] - decibels[0])
    edges = np.append(decibels[0] - half, decibels + half)
    median = [np.interp(50.0, np.append(0.0, row.cumsum()), edges) for row in percent]
    panel.plot(np.where(seen, median, np.nan), z, color=ORANGE, lw=2.0, label="median")
    panel.legend(frameon=False, loc="upper right")
    right = decibels[(percent > 0.0).any(axis=0)][-1] + 5.0
    panel.set(xlabel="reflectivity (dBZ)", ylabel=HEIGHT.label, xlim=(decibels[0], right))
    count.fill_betweenx(z, cfad["samples"], color=GRAY, alpha=0.5, lw=0)
    count.set(xlabel="cells with an echo", xlim=(0.0, None))
    count.locator_params(axis="x", nbins=3)
    for each in (panel, count):
        each.set_ylim(0.0, _echo_top(run, seen))
    return figure


@takes_run
def plot_view_from_above(run: Run, time: Duration | None = None) -> Figure:
    """The albedo and the optical depth of each column at a `time` [s], by default when the albedo is highest.

    A 2-D run, or one that is under a quarter as wide as long, has them as curves along its length.
    """
    above, domain = view_from_above(run, time), domain_of(run)
    if time is None:
        above = above.isel(time=int(above["albedo"].mean(["y", "x"]).argmax("time")))
    title = f"Albedo at {format_time(float(above['time']))}: mean {float(above['albedo'].mean()):.2f}"
    if domain.is_narrow:
        figure, axes = style.panels(1, 2, 2.6, top=0.35)
        along = above.mean(domain.short_axis)
        for panel, name in zip(axes, ("albedo", "optical_depth"), strict=True):
            panel.fill_between(along[domain.long_axis] / 1e3, along[name], color=BLUE, lw=0)
            panel.set(xlabel=f"{domain.long_axis} (km)", ylabel=name.replace("_", " "), ylim=(0.0, None))
    else:
        figure, axes = style.panels(1, 2, 3.9, top=0.35, right=1.0, gap=1.5)
        _draw_map(axes[0], above["albedo"], domain.length, OVER_THE_SEA, Normalize(0.0, 1.0))
        deepest = max(float(above["optical_depth"].max()), 1.0)
        _draw_map(axes[1], above["optical_depth"], domain.length, "viridis", LogNorm(0.1, deepest, clip=True))
    axes[0].set_title(title, loc="left", fontsize=11)
    axes[1].set_title("Optical depth", loc="left", fontsize=11)
    return figure


def _draw_map(
    panel: Axes, values: xr.DataArray, length: dict[str, float], colors: style.Colors, scale: Normalize
) -> None:
    extent = (0.0, length["x"] / 1e3, 0.0, length["y"] / 1e3)
    shown = values.to_numpy().clip(min=1e-6)
    color_bar(
        panel, panel.imshow(shown, colors, scale, origin="lower", extent=extent, interpolation="bilinear")
    )
    panel.set(xlabel="x (km)", ylabel="y (km)")


@takes_run
def plot_mixing_diagram(run: Run, time: Time | None = None, adiabatic_number: float | None = None) -> Figure:
    """The cells of the `mixing_diagram`, colored by height, with the lines of the two kinds of mixing.

    Each line of homogeneous mixing is labeled with Q: the water that a kg of the entrained air can evaporate,
    over the adiabatic water. At most 6000 cells are drawn, picked at random.
    """
    cells = mixing_diagram(run, time, adiabatic_number)
    if not len(cells):
        raise AnalysisError("No cloudy cell lies high enough above the cloud base for a mixing diagram.")
    shown = cells.sample(min(len(cells), _MOST_POINTS), random_state=0)
    figure, (panel,) = style.panels(1, 1, 4.8, top=0.35, right=4.3)
    points = panel.scatter(
        shown["number_ratio"], shown["volume_ratio"], 7, shown["z"] * HEIGHT.scale, lw=0, alpha=0.75
    )
    color_bar(panel, points, HEIGHT.label)
    ratio, right = np.linspace(0.01, 1.0, 200), max(1.2, float(cells["number_ratio"].quantile(0.99)))
    for fraction in (0.1, 0.3, 0.5, 1.0):
        (dilution,) = panel.plot(right * ratio, fraction / (right * ratio), color=GRAY, ls=":", lw=1.0)
        panel.text(right, fraction / right, f"{fraction:g} ", color=GRAY, ha="right", va="top", fontsize=9)
    for deficit in _DEFICITS:
        (homogeneous,) = panel.plot(ratio, homogeneous_mixing(ratio, deficit), color=style.RED, lw=1.3)
        height = 0.25 - 0.4 * np.log10(deficit)
        panel.text(
            deficit / (1.0 + deficit - height), height, f"Q = {deficit:g}", color=style.RED, ha="center",
            fontsize=9, bbox={"facecolor": "white", "edgecolor": "none", "pad": 1.5},
        )  # fmt: skip
    (inhomogeneous,) = panel.plot([0.0, 1.0], [1.0, 1.0], color="black", lw=1.3)
    top = max(1.25, float(cells["volume_ratio"].quantile(0.98)))
    panel.set(xlim=(0.0, right), ylim=(0.0, top), xlabel="droplets / adiabatic droplets")
    span = dict.fromkeys(format_time(time) for time in cells["time"].agg(["min", "max"]))
    panel.set_title("Cloudy cells, " + " to ".join(span), loc="left", fontsize=11)
    panel.set_ylabel("(mean volume radius / adiabatic radius)³")
    names = "extremely inhomogeneous mixing", "homogeneous mixing", "equal adiabatic fraction"
    title = f"adiabatic: {format_number(cells.attrs['adiabatic_number'] * 1e-6)} droplets per mg"
    figure.legend(
        [inhomogeneous, homogeneous, dilution], names, loc="center right", frameon=False, title=title
    )
    return figure


@takes_run
def plot_spectra_by_height(run: Run, time: Time | None = None) -> Figure:
    """The `spectra_by_height` of number and of water, by radius and height."""
    found = spectra_by_height(run, time)
    if not found["samples"].any():
        raise AnalysisError("No snapshot of that time has a cloudy cell.")
    figure, axes = style.panels(1, 2, 3.6, right=1.05, gap=1.8)
    faces, cloudy = domain_of(run).faces * HEIGHT.scale, found["samples"].to_numpy() > 0
    half = np.exp(0.5 * found["log_width"].to_numpy())
    edges = np.append(found["radius"] / half, found["radius"][-1] * half[-1]) * RADIUS.scale
    for panel, name, factor, label in (
        (axes[0], "number_spectrum", 1e-6, "drops per unit ln r (cm⁻³)"),
        (axes[1], "mass_spectrum", 1e3, "water per unit ln r (g/m³)"),
    ):
        values = found[name].to_numpy() * factor
        scale = LogNorm(1e-4 * np.nanmax(values), np.nanmax(values))
        seen = values > scale.vmin
        mesh = panel.pcolormesh(edges, faces, np.where(seen, values, np.nan), norm=scale, cmap="magma_r")
        color_bar(panel, mesh, label)
        style.logarithmic(panel, "x", edges[0], 1.2 * edges[1:][seen.any(axis=0)].max())
        panel.set(
            xlabel=RADIUS.label, ylabel=HEIGHT.label, ylim=faces[np.flatnonzero(cloudy)[[0, -1]] + [0, 1]]
        )
    return figure


def plot_autocorrelation(*tables: pd.DataFrame) -> Figure:
    """Tables from `autocorrelation`, as far as they have a tenth of the pairs that they start with."""
    if not tables or any("column" not in getattr(table, "attrs", {}) for table in tables):
        raise AnalysisError('Give one or more tables such as autocorrelation(run, "w") returns.')
    figure, (panel,) = style.panels(1, 1, 3.4, right=3.2)
    for table in tables:
        shown, scale = table[table["pairs"] >= 0.1 * table["pairs"].iloc[0]], table.attrs["integral_time"]
        name = style.quantity_of(table.attrs["column"]).name
        label = name + (f", {format_time(scale)}" if np.isfinite(scale) else "")
        panel.plot(shown.index / 60.0, shown["correlation"], label=label, lw=1.8)
    panel.axhline(0.0, color=GRAY, lw=0.8)
    panel.set(xlabel="lag (min)", ylabel="autocorrelation along the paths", xlim=(0.0, None))
    figure.legend(loc="center right", frameon=False, title="with the integral time")
    return figure
