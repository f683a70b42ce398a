"""The figures of chapter 3 of Hoffmann (2017), and one of a row of cells."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter

from lcm_analysis.plots.style import (
    BLUE,
    GRAY,
    GREEN,
    ORANGE,
    RED,
    format_number,
    logarithmic,
    panels,
    time_colors,
)

# Crossings of a box by their advection time, each on `progress`.
Crossings = dict[float, xr.Dataset]
_COLORS, _DASHES = (BLUE, GREEN, ORANGE, RED), ("-", "--", ":")
_PROGRESS, _ADVECTION = "time / advection time", "advection time (s)"
_MIXING_MODELS = ("none", "interpolated", "eddy_hopping", "linear_eddy")
_LABELS = {
    "theta": ("potential temperature (K)", 1.0),
    "supersaturation": ("supersaturation (%)", 100.0),
    "activated_fraction": ("activated fraction", 1.0),
    "edge_radius": ("radius of the foremost droplet (µm)", 1e6),
    "edge_position": ("position of the edge (cells)", 1.0),
    "ql": ("liquid water (g/kg)", 1e3),
}


def _legend(figure: Figure, entries: dict[str, dict[str, Any]], columns: int = 5) -> None:
    lines = [Line2D([], [], **line_style) for line_style in entries.values()]
    figure.legend(lines, list(entries), loc="upper center", ncols=min(len(lines), columns), frameon=False)


def _by_advection_time(crossings: Crossings) -> dict[str, dict[str, Any]]:
    return {
        f"advection time {format_number(time)} s": {"color": c}
        for time, c in zip(crossings, _COLORS, strict=False)
    }


def _draw_by_progress(panel: Axes, crossings: Crossings, name: str) -> None:
    label, scale = _LABELS[name]
    for crossing, color in zip(crossings.values(), _COLORS, strict=False):
        panel.plot(crossing["progress"], crossing[name] * scale, color=color)
    panel.set(xlabel=_PROGRESS, ylabel=label)


def draw_analytic(theory: xr.Dataset, advection_time: float) -> Figure:
    """Draw the analytic peak supersaturation by advection and phase relaxation time (Fig. 1)."""
    figure, (panel,) = panels(1, 1, height=3.8, right=3.0)
    times = theory["advection_time"].to_numpy()
    filled = panel.contourf(times, theory["phase_time"], theory["relative_peak"], np.linspace(0, 0.3, 11))
    panel.plot(times, 0.55 * times, color=RED, lw=1, ls="--")
    panel.plot(advection_time, theory["cloud_phase_time"], "o", color="white", mec="black")
    for axis in "xy":
        logarithmic(panel, axis, times[0], times[-1])
    panel.set(xlabel=_ADVECTION, ylabel="phase relaxation time (s)")
    figure.colorbar(filled, ax=panel, label="peak supersaturation / subsaturation outside")
    return figure


def draw_activation_time(theory: xr.Dataset) -> Figure:
    """Draw the activation time by dry radius and supersaturation (Fig. 2)."""
    figure, (panel,) = panels(1, 1, height=3.8, right=3.0)
    dry, supersaturation = theory["dry_radius"].to_numpy() * 1e6, theory["supersaturation"].to_numpy() * 100.0
    times = np.ma.masked_invalid(theory["activation_time"].to_numpy())
    filled = panel.pcolormesh(dry, supersaturation, times, norm=LogNorm(1e-3, 1e4), cmap="viridis")
    logarithmic(panel, "x", dry[0], dry[-1])
    logarithmic(panel, "y", supersaturation[0], supersaturation[-1])
    panel.set(xlabel="dry radius (µm)", ylabel="supersaturation (%)")
    figure.colorbar(
        filled, ax=panel, label="activation time (s)", format=FuncFormatter(lambda v, _: format_number(v))
    )
    return figure


def draw_crossings(crossings: Crossings, analytic: xr.DataArray | None, remedy: str | None = None) -> Figure:
    """Draw the state of the box while the cloud enters it (Fig. 3), and what is felt under a `remedy`."""
    figure, axes = panels(2, 2, height=2.6, top=0.5)
    for panel, name in zip(axes, _LABELS, strict=False):
        _draw_by_progress(panel, crossings, name)
    axes[1].axhline(0.0, color=GRAY, lw=0.8)
    axes[2].axhline(0.5, color=GRAY, lw=0.8)
    entries = _by_advection_time(crossings)
    if remedy:
        for crossing in crossings.values():
            axes[1].plot(crossing["progress"], crossing["highest_felt"] * 100.0, color=RED)
        entries[f"the highest that a particle feels, with {remedy}"] = {"color": RED}
    if analytic is not None:
        entries["analytic solution"] = line_style = {"color": GRAY, "ls": "--"}
        axes[1].plot(analytic["progress"], analytic * 100.0, color=line_style["color"], ls=line_style["ls"])
    _legend(figure, entries)
    return figure


def _by_phase_time(matrix: xr.Dataset) -> dict[str, dict[str, Any]]:
    times = matrix["phase_time"].to_numpy()
    colors = time_colors(times.size)
    return {
        f"relaxation {format_number(time, 2)} s": {"color": c} for time, c in zip(times, colors, strict=True)
    }


def _against_advection(panel: Axes, values: xr.DataArray, label: str, dashes: str = "-") -> None:
    times, curves = values["advection_time"].to_numpy(), values.transpose("phase_time", ...).to_numpy()
    for curve, color in zip(curves, time_colors(len(curves)), strict=True):
        panel.plot(times, curve, color=color, ls=dashes)
    logarithmic(panel, "x", times[0], times[-1])
    panel.set(xlabel=_ADVECTION, ylabel=label)


def draw_peaks(matrix: xr.Dataset) -> Figure:
    """Draw the peak and the duration of the spurious supersaturation by advection time (Fig. 4)."""
    figure, axes = panels(1, 2, height=3.0, top=0.5)
    middle = matrix.isel(droplet_radius=1)
    _against_advection(axes[0], middle["peak_supersaturation"] * 100.0, "peak supersaturation (%)")
    _against_advection(axes[1], middle["supersaturated_share"], "share of the time with supersaturation")
    axes[1].set_ylim(0.0, 1.0)
    _legend(figure, _by_phase_time(matrix))
    return figure


def draw_final_fractions(matrix: xr.Dataset) -> Figure:
    """Draw the activated fraction at the end by advection time (Fig. 5)."""
    figure, (panel,) = panels(1, 1, height=3.6, top=0.75)
    entries = _by_phase_time(matrix)
    for index, dashes in enumerate(_DASHES):
        one = matrix.isel(droplet_radius=index)
        _against_advection(panel, one["final_activated_fraction"], "activated fraction at the end", dashes)
        entries[f"evaporation {format_number(float(one['evaporation_time']))} s"] = {
            "color": GRAY,
            "ls": dashes,
        }
    _legend(figure, entries)
    return figure


def draw_edge(crossings: Crossings) -> Figure:
    """Draw the position of the foremost activated particle over time (Fig. 6)."""
    figure, (panel,) = panels(1, 1, height=3.2, top=0.5)
    _draw_by_progress(panel, crossings, "edge_position")
    panel.plot([0, 1], [0, 1], color=GRAY, ls="--", lw=0.8)
    _legend(figure, _by_advection_time(crossings) | {"with the wind": {"color": GRAY, "ls": "--"}})
    return figure


def draw_condensation(crossings: Crossings) -> Figure:
    """Draw the condensation rates of particles from the cloud and from outside (Fig. 7)."""
    figure, axes = panels(1, len(crossings), height=2.8, top=0.75, gap=0.6)
    sources = {"cloud_condensed": RED, "environment_condensed": BLUE}
    for panel, (time, crossing) in zip(axes, crossings.items(), strict=True):
        progress = crossing["progress"].to_numpy()
        # Means over a few steps, since particles enter the box one by one.
        edges = np.linspace(0.0, 1.0, min(progress.size, 51))
        for name, color in sources.items():
            rate = np.diff(np.interp(edges, progress, crossing[name])) / np.diff(edges)
            panel.plot(0.5 * (edges[1:] + edges[:-1]), rate * 1e3, color=color)
        panel.set_xlabel(_PROGRESS)
        panel.set_title(f"advection time {format_number(time)} s", fontsize=10)
    axes[0].set_ylabel("dql/dt · advection time (g/kg)")
    _legend(figure, {"particles from the cloud": {"color": RED}, "particles from outside": {"color": BLUE}})
    return figure


def draw_row(row: xr.Dataset, series: xr.Dataset) -> Figure:
    """Draw a row of cells at a few times, and its time series."""
    figure, axes = panels(2, 3, top=0.5)
    for panel, name in zip(axes, ("supersaturation", "ql", "activated_fraction"), strict=False):
        label, scale = _LABELS[name]
        for values, color in zip(row[name].to_numpy(), time_colors(row.sizes["time"]), strict=True):
            panel.step(row["x"], values * scale, where="mid", color=color)
        panel.set(xlabel="x (cells)", ylabel=label)
    for panel, name in zip(axes[3:], ("supersaturation", "edge_position", "activated_fraction"), strict=True):
        label, scale = _LABELS[name]
        panel.plot(series["time"], series[name] * scale, color=BLUE)
        panel.set(xlabel="time (s)", ylabel="largest " * (name == "supersaturation") + label)
    times = row["time"].to_numpy()
    colors = time_colors(times.size)
    _legend(figure, {f"{format_number(time)} s": {"color": c} for time, c in zip(times, colors, strict=True)})
    return figure


def remedy_names(remedies: xr.Dataset) -> list[str]:
    """Each remedy's model of mixing, with its dissipation where that matters."""
    names = []
    for model, rate in zip(
        remedies["mixing_model"].to_numpy(), remedies["dissipation"].to_numpy(), strict=True
    ):
        turbulence = f", {format_number(rate)} m²/s³" if rate else ", still air"
        names.append(_MIXING_MODELS[int(model)] + turbulence * bool(model >= 2))
    return names


def draw_remedies(remedies: xr.Dataset) -> Figure:
    """Draw what each remedy leaves of the edge's error, by advection time."""
    figure, axes = panels(1, 3, height=3.0, top=0.75)
    shown = {
        "final_activated_fraction": ("activated fraction at the end", 1.0),
        "highest_felt": ("highest supersaturation felt (%)", 100.0),
        "peak_supersaturation": ("highest of a cell's mean air (%)", 100.0),
    }
    times, dashes = remedies["advection_time"].to_numpy(), iter(_DASHES)
    entries: dict[str, dict[str, Any]] = {}
    for name, model in zip(remedy_names(remedies), remedies["mixing_model"].to_numpy(), strict=True):
        color = (GRAY, GREEN, ORANGE, BLUE)[int(model)]
        entries[name] = {"color": color, "ls": next(dashes) if model == 3 else "-", "lw": 1.5 if model else 4}
    for panel, (name, (label, scale)) in zip(axes, shown.items(), strict=True):
        for values, line_style in zip(remedies[name].to_numpy(), entries.values(), strict=True):
            panel.plot(times, scale * values, **line_style)
        logarithmic(panel, "x", times[0], times[-1])
        panel.set(xlabel=_ADVECTION, ylabel=label)
    _legend(figure, entries, 3)
    return figure
