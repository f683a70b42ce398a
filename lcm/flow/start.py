"""The flow's starting fields and fixed profiles, as a case describes them."""

import math
from typing import Any

import numpy as np

from lcm.case.settings import LesCase
from lcm.compute.random import Purpose, stream, uniform
from lcm.domain.block import Block
from lcm.domain.grid import Reference
from lcm.flow.closure import Closure
from lcm.flow.momentum import Buoyancy, Forces, virtual_theta
from lcm.physics.air import VAPOR_LIGHTNESS
from lcm.physics.constants import EARTH_ROTATION, GRAVITY


def _profiles(case: LesCase, block: Block, names: tuple[str, str], dtype: Any) -> np.ndarray:
    return block.profile([case.atmosphere.at(name, block.grid.z) for name in names], dtype)


def buoyancy(block: Block, reference: Reference, dtype: Any) -> Buoyancy:
    base = float(np.float32(reference.theta[0]))
    resting = virtual_theta(base, (reference.theta - base).astype(dtype), reference.qv.astype(dtype), 0.0)
    return Buoyancy(base, block.profile(resting, dtype), block.profile(GRAVITY / (resting + base), dtype))


def forces(case: LesCase, block: Block, dtype: Any) -> Forces:
    grid, rotation = block.grid, (case.forcing.coriolis, 0.0)
    if case.forcing.latitude is not None:
        angle = math.radians(case.forcing.latitude)
        rotation = (2.0 * EARTH_ROTATION * math.sin(angle), 2.0 * EARTH_ROTATION * math.cos(angle))
    sponge = np.zeros((2, grid.nz))
    if case.sponge.bottom is not None:
        for rates, heights in zip(sponge, (grid.z, grid.faces[:-1]), strict=True):
            depth = np.maximum(heights - case.sponge.bottom, 0.0) / (grid.faces[-1] - case.sponge.bottom)
            rates[:] = np.sin(0.5 * np.pi * depth) ** 2 / case.sponge.timescale
    below = np.concatenate([[0.0], grid.dz[:-1]])
    return Forces(
        *rotation,
        geostrophic=_profiles(case, block, ("ug", "vg"), dtype),
        sponge=block.profile(sponge, dtype),
        resting_wind=_profiles(case, block, ("u", "v"), dtype),
        ground=block.profile(np.ones(1), dtype),
        lower_share=block.profile(below / (below + grid.dz), dtype),
    )


def closure(case: LesCase, block: Block, reference: Reference, dtype: Any) -> Closure:
    grid, surface = block.grid, case.surface
    resolved = [spacing for spacing, cells in ((grid.dx, grid.nx), (grid.dy, grid.ny)) if cells > 1]
    width = (math.prod(resolved) * grid.dz) ** (1.0 / (len(resolved) + 1))
    moist = VAPOR_LIGHTNESS * surface.water_flux / (1.0 + VAPOR_LIGHTNESS * reference.qv[0])
    dissipation, stability = block.fields(2, dtype)
    return Closure(
        eddy=block.fields(3, dtype),
        dissipation=dissipation,
        stability=stability,
        width=block.profile(width, dtype),
        wall_length=block.profile(1.8 * grid.z, dtype),
        height=float(grid.z[0]),
        roughness=surface.roughness_length,
        buoyancy_flux=float(GRAVITY * (surface.heat_flux / reference.theta[0] + moist)),
    )


def bubble(case: LesCase, block: Block) -> np.ndarray:
    """The warm bubble's excess of theta (Hoffmann 2017, ch. 5, Eq. 13), wrapped around the periodic sides."""
    grid, mesh, exponent = block.grid, block.mesh, np.zeros(block.shape)
    axes = (
        ("x", (mesh.x0 + 0.5 + np.arange(mesh.nx))[:, None, None] * grid.dx, grid.nx * grid.dx),
        ("y", (mesh.y0 + 0.5 + np.arange(mesh.ny))[:, None] * grid.dy, grid.ny * grid.dy),
        ("z", grid.z, math.inf),
    )
    for (name, places, length), cells in zip(axes, case.grid.cells, strict=True):
        if cells > 1 and (center := getattr(case.bubble.center, name)) is not None:
            distance = np.abs(places - center) % length
            exponent -= (
                0.5 * (np.minimum(distance, length - distance) / getattr(case.bubble.width, name)) ** 2
            )
    return case.bubble.amplitude * np.exp(exponent)


def noise(case: LesCase, block: Block, component: int) -> np.ndarray:
    """Uniform random wind in the lowest third of the levels."""
    nz = block.grid.nz
    cells = block.global_columns[:, None] * nz + np.arange(nz)
    draws = 2.0 * uniform(stream(case.seed, Purpose.NOISE, draw=component), cells) - 1.0
    return (case.flow.velocity_noise * draws * (np.arange(nz) < nz / 3)).reshape(block.shape)
