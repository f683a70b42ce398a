"""The cases of the self-test and the benchmarks, as overrides on the ready case `bubble`."""

from typing import Any

NO_LOGS: dict[str, Any] = {
    "history.every": 0,
    "events": {"collision": False, "fallout": False, "largest": 0},
}

# At its end this is a developed cumulus.
CUMULUS = NO_LOGS | {
    "grid.cells": [32, 64, 64],
    "grid.spacing": [30, 30, 30],
    "time.step": 0.5,
    "time.end": 420,
    "bubble": {"amplitude": 1.2, "center": {"y": 960, "z": 250}, "width": {"y": 200, "z": 150}},
    "flow.velocity_noise": 0.3,
    "particles.top": 1920,
    "particles.start": 120,
    "aerosol.concentration": "70 cm^-3",
    "output.fields": 0,
}

# Drizzle-sized haze in supersaturated air and a sheared wind: within a few steps particles activate,
# collide, cross all edges and fall out.
_SHOWER: dict[str, Any] = {
    "grid": {"cells": [6, 5, 40], "spacing": [40, 40, 5], "stretch_above": 10, "stretch_factor": 1.05},
    "time": {"step": 1, "end": 4},
    "atmosphere": {
        "z": [0, 15, 30, 2000],
        "theta": [290, 290, 290.2, 300],
        "qv": [0.0145, 0.0142, 0.011, 0.002],
        "u": [4, 6, 7, 7],
        "v": [-5, -2, 3, 3],
    },
    "bubble": {"amplitude": 1.0, "center": {"x": 50, "y": 20, "z": 15}, "width": {"x": 40, "y": 40, "z": 10}},
    "flow": {"velocity_noise": 0.5, "initial_tke": 0.5},
    "surface": {"heat_flux": 0.05, "roughness_length": 0.01},
    "forcing.latitude": 30,
    "sponge.bottom": 20,
    "particles": {"per_cell": 40},
    "aerosol": [
        {"concentration": "20 cm^-3", "radius": "0.05 um", "sigma": 1.6, "kappa": 0.6},
        {"concentration": "0.2 cm^-3", "radius": "30 um", "sigma": 1.7, "kappa": 1.2},
    ],
    "history": {"sample": 0.2, "radius": "200 um", "every": 2},
    "output": {"timeseries": 2, "profiles": 2, "fields": 2, "snapshots": 2, "checkpoint": 2},
    "events": {"activation": True, "largest": 20},
}
_NUCLEI = {"concentration": "0.1 cm^-3", "radius": "5 um", "sigma": 1.3, "kappa": 0.9, "per_cell": 3}

# Between them these launch every kernel of the LES.
SHOWERS: dict[str, dict[str, Any]] = {
    name: _SHOWER | changes
    for name, changes in {
        "particles": {
            "splitting": {"enabled": True},
            "merging": {"enabled": True, "tolerance": 0.5, "every": 2},
            "injection": [_NUCLEI | {"time": 1, "region": {"x": [30, 70], "z": [0, 10]}}],
        },
        "linear pairs": {
            "collision.pairs": "linear",
            "condensation.substepping": "per_particle",
            "flow.scalar_advection": "ws5",
            "particles.interpolation": "trilinear",
        },
        "average impact": {"collision.algorithm": "average_impact", "events": {"collision": False}},
        "kessler": {"microphysics.scheme": "kessler", "flow.scalar_advection": "mpdata"},
        "two moments": {"microphysics.scheme": "two_moment"},
    }.items()
}
