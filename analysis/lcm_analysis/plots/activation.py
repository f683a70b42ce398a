"""Figures of activation, after those in chapter 6 of Hoffmann (2017)."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from lcm_analysis.errors import AnalysisError
from lcm_analysis.plots import style
from lcm_analysis.plots.style import BLUE, GRAY, HEIGHT, MINUTES, QUANTITIES, RADIUS, RED
from lcm_analysis.reading.arguments import takes_run
from lcm_analysis.reading.run import Run, has_output
from lcm_analysis.statistics.activation import Span, activation_by_dry_radius, activation_by_height
from lcm_analysis.tracing.life_history import activations_along, life_history, lineages


@takes_run
def plot_activation(run: Run, time: Span | None = None) -> Figure:
    """`activation_by_height` in the upper row, and `activation_by_dry_radius` in the lower.

    A panel that would show nothing but zeros is left out.
    """
    levels, sizes = activation_by_height(run, time), activation_by_dry_radius(run, time)
    if not len(sizes):
        raise AnalysisError(f"No particle was activated{' in that span of time' if time else ''}.")
    figure, (rate, radius, supersaturation, number, entry, share) = style.panels(2, 3, 2.2, top=0.35)
    z, dry = levels.index.to_numpy() * HEIGHT.scale, sizes.index.to_numpy() * RADIUS.scale
    line_style: dict[str, Any] = {"marker": ".", "markersize": 4, "lw": 1.2}

    rates = levels[["diffusion_rate", "collection_rate", "deactivation_rate"]]
    rates = rates.where(rates > 0.0)
    for name, color in zip(rates, (BLUE, RED, GRAY), strict=True):
        if style.has_nonzero(rates[name]):
            rate.plot(rates[name], z, color=color, label=name.removesuffix("_rate"), **line_style)
    style.logarithmic(rate, "x", 0.5 * rates.min(axis=None), 2.0 * rates.max(axis=None))
    rate.set_xlabel("rate (m⁻³ s⁻¹)")
    style.legend_above(rate, 3)
    radius.plot(levels["largest_diffusion_radius"] * RADIUS.scale, z, color=BLUE, **line_style)
    radius.set(xlabel="largest critical radius by diffusion (µm)", xlim=(0.0, None))
    supersaturation.plot(levels["supersaturation"] * 100.0, z, color=BLUE, **line_style)
    supersaturation.set(xlabel="supersaturation where positive (%)", xlim=(0.0, None))
    for panel in (rate, radius, supersaturation):
        panel.set(ylabel=HEIGHT.label, ylim=(0.0, 1.15 * z[rates.notna().any(axis=1)].max()))

    counts = sizes[["diffusion", "collection"]].where(sizes[["diffusion", "collection"]] > 0.0)
    for name, color in (("diffusion", BLUE), ("collection", RED)):
        number.plot(dry, counts[name], color=color, **line_style)
        entry.plot(dry, sizes[f"{name}_entrainment_height"] * HEIGHT.scale, color=color, **line_style)
    style.logarithmic(number, "y", 0.5 * counts.min(axis=None), 2.0 * counts.max(axis=None))
    number.set_ylabel("activations in each bin")
    share.plot(dry, 100.0 * sizes["collectional_fraction"], color=RED, **line_style)
    share.set(ylabel="activated by collection (%)", ylim=(-4.0, 104.0))
    entry.set(ylabel="entrainment height (km)", ylim=rate.get_ylim())
    for panel in (number, share, entry):
        style.logarithmic(panel, "x", dry[0] / 1.2, dry[-1] * 1.2)
        panel.set_xlabel(QUANTITIES["dry_radius"].label)
    for panel, values in (
        (radius, levels["largest_diffusion_radius"]),
        (supersaturation, levels["supersaturation"]),
        (share, sizes["collectional_fraction"]),
    ):
        if not style.has_nonzero(values):
            panel.remove()
    return figure


@takes_run
def plot_activation_path(run: Run, id: int, time: Span | None = None) -> Figure:
    """A tracked particle's radius and its air's supersaturation against their critical values.

    Dashed lines mark its activations, if they were logged. This is Fig. 3 in chapter 6 of Hoffmann (2017).
    """
    rows = life_history(run, id, time)
    if rows["id"].nunique() != 1:
        raise AnalysisError("Give the id of one tracked particle, and a span of time in which it has rows.")
    figure, (size, air) = style.panels(1, 2, 2.7, top=0.35)
    minutes = rows["time"] / 60.0
    for panel, name, label in ((size, "radius", "particle"), (air, "supersaturation", "its cell")):
        quantity = QUANTITIES[name]
        panel.plot(minutes, rows[name] * quantity.scale, color=BLUE, label=label)
        panel.plot(minutes, rows[f"critical_{name}"] * quantity.scale, color=RED, label="critical")
        panel.set(xlabel=MINUTES, ylabel=quantity.label)
    radii = rows[["radius", "critical_radius"]].to_numpy() * RADIUS.scale
    style.logarithmic(size, "y", 0.7 * radii.min(), 1.5 * radii.max())
    # Clear air is so dry that it would flatten all that happens in the cloud.
    if (peak := 100.0 * rows["supersaturation"].max()) > 0.0:
        peak = max(peak, 100.0 * float(np.median(rows["critical_supersaturation"])))
        air.set_ylim(max(air.get_ylim()[0], -2.0 * peak), 1.2 * peak)
    if has_output(run, "events/activation"):
        for moment in activations_along(run, lineages(run, rows["id"].unique()), time)["time"]:
            for panel in (size, air):
                label = "activation" * (len(panel.lines) == 2)  # only the first has an entry
                panel.axvline(moment / 60.0, color=GRAY, ls="--", lw=0.8, label=label)
    for panel in (size, air):
        style.legend_above(panel, 3)
    return figure
