"""Line figures: time series, profiles, spectra, and the means along the paths of raindrops."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lcm_analysis.conventions import CLOUDY_WATER
from lcm_analysis.errors import AnalysisError
from lcm_analysis.plots import style
from lcm_analysis.plots.cross_sections import representative_times
from lcm_analysis.plots.style import BLUE, GRAY, GREEN, MINUTES, ORANGE, QUANTITIES, RED
from lcm_analysis.reading.cloud import WITH_RAIN, cloud_water, counts_rain_as_cloud
from lcm_analysis.reading.run import Run, has_cloud_water
from lcm_analysis.statistics.raindrops import rapid_growth_time, running_mean, water_by_size
from lcm_analysis.statistics.spectra import spectra

# Each panel's curves, and their names if there are two. The first gives the unit.
_SERIES: tuple[dict[str, str], ...] = (
    {"w_max": ""},
    {"liquid_water_path": "all liquid", "rain_water_path": "rain"},
    {"cloud_top": "cloud top", "cloud_base": "cloud base"},
    {"cloud_droplet_concentration": ""},
    {"largest_radius": ""},
    {"precipitation": ""},
)
# What those of an older run are, once it rains. Its mean_cloud_base never counted rain.
_OLDER_HEIGHTS = {"cloud_top": "top, with rain", "mean_cloud_base": "mean base"}
_ZERO_WITHOUT_CLOUD = ("cloud_top", "cloud_base", "mean_cloud_base", "cloud_droplet_concentration")
_ALONG_PATHS = ("radius", "z", "dissipation", "droplet_concentration", "effective_radius", "spectral_width")


def _finite(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), values, np.nan)


def draw_timeseries(run: Run) -> Figure:
    """Draw the main time series. Panels and curves that would show nothing but zeros are left out."""
    series = run.timeseries
    with_rain = counts_rain_as_cloud(run)
    wanted = [_OLDER_HEIGHTS if with_rain and "cloud_top" in curves else curves for curves in _SERIES]
    shown = [
        {name: label for name, label in curves.items() if name in series and style.has_nonzero(series[name])}
        for curves in wanted
        if style.has_nonzero(series[next(iter(curves))])
    ]
    if not shown:
        raise AnalysisError("There is no updraft and no liquid water to draw.")
    figure, axes = style.panels_for(len(shown), 3, 1.9, top=0.35)
    minutes = series["time"].to_numpy() / 60.0
    for panel, curves in zip(axes, shown, strict=True):
        quantity = QUANTITIES[next(iter(curves))]
        if with_rain and "cloud_droplet_concentration" in curves:
            quantity = quantity._replace(name=WITH_RAIN["cloud_droplet_concentration"])
        for (name, label), color in zip(curves.items(), (BLUE, ORANGE), strict=False):
            values = _finite(series[name].to_numpy()) * quantity.scale
            if name in _ZERO_WITHOUT_CLOUD:
                values[values == 0.0] = np.nan
            panel.plot(minutes, values, color=color, label=label, marker="o" if minutes.size == 1 else "")
        panel.set(xlabel=MINUTES, ylabel=quantity.label, xlim=(0.0, minutes[-1] or 1.0))
        panel.set_ylim(0.0, 1.03 * panel.get_ylim()[1])
        if any(curves.values()):
            style.legend_above(panel)
    return figure


def draw_profiles(run: Run) -> Figure:
    """Draw the main horizontal means at up to six times."""
    profiles = run.profiles
    times = style.evenly_spaced(profiles["time"].to_numpy(), 6)
    chosen, z = profiles.sel(time=times), profiles["z"].to_numpy() * style.HEIGHT.scale
    chosen["qc"] = cloud_water(chosen)
    water = [name for name in ("qc", "qr") if name in chosen and chosen[name].max() > 1e-3 * CLOUDY_WATER]
    names = ["theta", "qv" if style.has_nonzero(chosen["qv"]) else "tke", "w_variance"]
    names += water if has_cloud_water(run) and water else ["theta_flux"]
    names = [name for name in names if style.has_nonzero(chosen[name])]
    figure, axes = style.panels(1, len(names), 2.9, top=0.45, right=0.3, gap=0.35)
    for panel, name in zip(axes, names, strict=True):
        panel.set_prop_cycle(color=style.time_colors(times.size))
        panel.plot(_finite(chosen[name].to_numpy()).T * QUANTITIES[name].scale, z)
        panel.set(xlabel=QUANTITIES[name].label, ylim=(0.0, None))
        low, high = panel.get_xlim()
        if high - low < 1e-4 * abs(high):  # a uniform profile, whose rounding is not worth magnifying
            panel.set_xlim(*sorted((0.995 * low, 1.005 * high)))
        panel.locator_params(axis="x", nbins=3)
        panel.tick_params(labelleft=panel is axes[0])
    axes[0].set_ylabel(style.HEIGHT.label)
    style.time_legend(figure, times)
    return figure


def draw_spectra(run: Run, where: str = "domain") -> Figure:
    """Draw the `spectra` of number and water at up to six times."""
    found = spectra(run, where=where)
    times = found["time"].to_numpy()[(found["number_spectrum"].to_numpy() > 0.0).any(axis=1)]
    if not times.size:
        raise AnalysisError("No spectrum holds any particles: see particles.start and output.profiles.")
    times = representative_times(run, times, 6)
    figure, axes = style.panels(1, 2, 2.7, top=0.45)
    radius = found["radius"].to_numpy() * style.RADIUS.scale
    for panel, name, scale, label in (
        (axes[0], "number_spectrum", 1e-6, "drops per unit ln r (cm⁻³)"),
        (axes[1], "mass_spectrum", 1e3, "water per unit ln r (g/m³)"),
    ):
        values = _finite(found[name].sel(time=times).to_numpy()) * scale
        peak = np.nanmax(values, initial=0.0) or 1.0
        floor = peak * (1e-9 if name == "number_spectrum" else 1e-5)
        seen = radius[(values > floor).any(axis=0)] if (values > floor).any() else radius
        panel.set_prop_cycle(color=style.time_colors(times.size))
        panel.plot(radius, np.maximum(values, 1e-3 * floor).T)
        style.logarithmic(panel, "x", seen[0] / 1.5, seen[-1] * 1.5)
        style.logarithmic(panel, "y", floor, 2.0 * peak)
        panel.set(xlabel=style.RADIUS.label, ylabel=label)
    style.time_legend(figure, times)
    return figure


def plot_ensemble(ensemble: pd.DataFrame) -> Figure:
    """An `ensemble_mean` over time, with a dashed line at its `rapid_growth_time`.

    These are Figs. 5 and 6 in chapter 5 of Hoffmann (2017). The growth rates are running means of a minute.
    """
    if not len(ensemble):
        raise AnalysisError("The ensemble is empty. Give ensemble_mean the ids of some tracked particles.")
    shown = [name for name in _ALONG_PATHS if name == "radius" or style.has_nonzero(ensemble[name])]
    figure, axes = style.panels_for(2 + len(shown), 4, 1.9, top=0.55, gap=0.75)
    minutes, onset = ensemble.index.to_numpy() / 60.0, rapid_growth_time(ensemble)
    growth, water, *others = axes
    for name, color in (("diffusion", BLUE), ("collection", RED)):
        rate = running_mean(ensemble[f"{name}_rate"])
        growth.plot(rate.index / 60.0, rate * 6e7, color=color, label=name, lw=1.2)
    growth.set_ylabel("growth (µm/min)")
    labels, classes = ("< 10 µm", "10 to 20", "20 to 40", "> 40"), water_by_size(ensemble)
    for name, label, color in zip(classes, labels, (GREEN, "#e6b800", ORANGE, RED), strict=True):
        water.plot(minutes, classes[name] * QUANTITIES["ql"].scale, color=color, label=label, lw=1.2)
    water.set_ylabel(QUANTITIES["ql"].label)
    for panel, name in zip(others, shown, strict=True):
        panel.plot(minutes, ensemble[name] * QUANTITIES[name].scale, color=BLUE, lw=1.2)
        panel.set_ylabel(QUANTITIES[name].label)
    radii = ensemble["radius"] * style.RADIUS.scale
    style.logarithmic(others[0], "y", 0.7 * radii.min(), 1.5 * radii.max())
    for panel in axes:
        panel.set_xlabel(MINUTES)
        if np.isfinite(onset):
            label = "onset of rapid growth" * (panel is others[0])
            panel.axvline(onset / 60.0, color=GRAY, ls="--", lw=0.8, label=label)
    if np.isfinite(onset):
        style.legend_above(others[0])
    style.legend_above(growth)
    style.legend_above(water)
    return figure
