"""The report of a parcel of super-droplets."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from lcm_analysis import page
from lcm_analysis.conventions import MASS_PER_CUBED_RADIUS
from lcm_analysis.run import Run, dataset
from lcm_analysis.style import BLUE, ORANGE, logarithmic, panels, plain, time_colors

# Each panel's label and scale from SI, and its curves with their names.
_PANELS = (
    ("height (m)", 1.0, {"z": ""}),
    ("supersaturation (%)", 100.0, {"supersaturation": ""}),
    ("temperature (K)", 1.0, {"temperature": ""}),
    ("drops (cm⁻³)", 1e-6, {"activated_concentration": "activated", "droplet_concentration": "above 1 µm"}),
    ("liquid water (g/kg)", 1e3, {"ql": "all", "qr": "above 40 µm"}),
    ("radius (µm)", 1e6, {"mean_radius": "mean", "spectral_width": "standard deviation"}),
)
_BINS = 70


def sections(run: Run) -> Iterator[str]:
    series = run.timeseries
    peak, last = series.isel(time=int(np.argmax(series["supersaturation"].to_numpy()))), series.isel(time=-1)
    yield page.numbers(
        {
            "Peak supersaturation": f"{plain(float(peak['supersaturation']) * 100.0)} %",
            "Height of the peak": f"{plain(float(peak['z']))} m",
            "Activated at the end": f"{plain(float(last['activated_concentration']) * 1e-6)} cm⁻³",
            "Liquid water at the end": f"{plain(float(last['ql']) * 1e3)} g/kg",
            "Mean radius at the end": f"{plain(float(last['mean_radius']) * 1e6)} µm",
            "Computing time": f"{plain(sum(run.info['seconds'].values()))} s",
        }
    )
    yield page.heading("Time series")
    yield page.picture(
        _draw_series(series), "The parcel on its way. Radii are those of the drops above 1 µm."
    )
    yield page.heading("Droplet spectra")
    yield page.picture(
        _draw_spectra(dataset(run, "spectra.nc")), "Number and mass by wet radius, haze included."
    )


def _draw_series(series: xr.Dataset) -> Figure:
    figure, axes = panels(2, 3)
    for panel, (label, scale, curves) in zip(axes, _PANELS, strict=True):
        for (name, meaning), color in zip(curves.items(), (BLUE, ORANGE), strict=False):
            panel.plot(series["time"], series[name] * scale, color=color, label=meaning)
        panel.set(xlabel="time (s)", ylabel=label)
        if len(curves) > 1:
            panel.legend(frameon=False, fontsize=9)
    return figure


def _draw_spectra(particles: xr.Dataset) -> Figure:
    figure, axes = panels(1, 2, height=3.0, top=0.5)
    times, radius, number = (particles[name].to_numpy() for name in ("time", "radius", "concentration"))
    edges = np.geomspace(radius.min() / 1.2, radius.max() * 1.2, _BINS + 1)
    amounts = {"drops (cm⁻³": number * 1e-6, "water (g/m³": number * MASS_PER_CUBED_RADIUS * radius**3 * 1e3}
    for panel, (label, amount) in zip(axes, amounts.items(), strict=True):
        sums = np.array([np.histogram(r, edges, weights=a)[0] for r, a in zip(radius, amount, strict=True)])
        density = sums / np.log(edges[1] / edges[0])
        for values, time, color in zip(density, times, time_colors(times.size), strict=True):
            panel.stairs(values, edges * 1e6, color=color, lw=1.4, label=f"{plain(time, 4)} s")
        logarithmic(panel, "x", edges[0] * 1e6, edges[-1] * 1e6)
        logarithmic(panel, "y", density.max() * 1e-6, density.max() * 2.0)
        panel.set(xlabel="radius (µm)", ylabel=f"{label} per unit ln r)")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="upper center", ncols=times.size, frameon=False)
    return figure
