"""The figure of `lcm check --plot`: the starting atmosphere, within the domain."""

import io
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from lcm.case.base import Case
from lcm.case.settings import LesCase, grid_of
from lcm.cli.case_summary import cloud_base, column
from lcm.errors import InputError
from lcm.physics.air import exner, supersaturation_at


def save_plot(case: Case, path: Path) -> None:
    """Draw the case's starting atmosphere into a PNG, PDF or SVG file."""
    if not isinstance(case, LesCase):
        raise InputError(f'--plot: model = "{case.model}" has no [atmosphere] to draw. Leave it out.')
    if (kind := path.suffix[1:].lower()) not in ("png", "pdf", "svg"):
        raise InputError(f"--plot {path}: give a name that ends in .png, .pdf or .svg.")
    image = io.BytesIO()
    _draw(case).savefig(image, format=kind, dpi=110)
    try:
        path.write_bytes(image.getvalue())
    except OSError as error:
        raise InputError(f"--plot {path}: cannot be written ({error.strerror}).") from None


def _draw(case: LesCase) -> Figure:
    air, top = case.atmosphere, grid_of(case).faces[-1]
    z, pressure = column(air, top)
    theta, qv = air.at("theta", z), air.at("qv", z)
    panels = {
        "potential temperature (K)": {"": theta},
        "vapor (g/kg)": {"": 1e3 * qv},
        "relative humidity (%)": {
            "": 100.0 * (1.0 + supersaturation_at(theta * exner(pressure), qv, pressure))
        },
        "wind (m/s)": {name: air.at(name, z) for name in "uv"},
    }
    figure = Figure(figsize=(11.0, 4.6), layout="constrained")
    axes, base, levels = (
        figure.subplots(1, 4, sharey=True),
        cloud_base(air),
        np.flatnonzero(np.isin(z, air.z)),
    )
    for panel, (label, curves) in zip(axes, panels.items(), strict=True):
        for name, values in curves.items():
            panel.plot(values, z, "o-", ms=3.0 * (levels.size < 150), markevery=levels.tolist(), label=name)
        if base is not None and base < top:
            panel.axhline(base, color="gray", ls="--", lw=1.0, label="cloud base" * (panel is axes[0]))
        panel.set(xlabel=label, ylim=(0.0, top))
        panel.locator_params(axis="x", nbins=5)
        panel.grid(alpha=0.3)
        if panel.get_legend_handles_labels()[0]:
            panel.legend(frameon=False)
    axes[0].set_ylabel("height above ground (m)")
    figure.suptitle(f"{case.name[:80]}: the starting atmosphere", parse_math=False)
    return figure
