"""Eddy diffusivities by either closure, and the sources of subgrid TKE (Hoffmann 2017, sec. 2.1.2)."""

import math
from typing import NamedTuple

import numpy as np

from lcm.compute.crew import spans
from lcm.compute.elementwise import maximum, minimum
from lcm.compute.kernels import kernel, point
from lcm.compute.lanes import Index, Real, padded
from lcm.domain.block import GHOST, Mesh, column_start
from lcm.flow.momentum import Buoyancy, Forces, vertical_shear, virtual_theta
from lcm.flow.scalars import QV, THETA, TKE
from lcm.flow.surface import Ground, buoyancy_flux, surface_wind
from lcm.physics.constants import VON_KARMAN
from lcm.physics.subgrid import LEAST_TKE, deardorff, smagorinsky

VISCOSITY, DIFFUSIVITY, DRAG = 0, 1, 2


class Closure(NamedTuple):
    eddy: np.ndarray  # K_m, K_h, and on the lowest level the surface stress over the wind speed
    dissipation: np.ndarray
    stability: np.ndarray  # N^2
    width: np.ndarray  # profile of the filter width
    wall_length: np.ndarray  # profile of the longest mixing length that the ground allows


@point
def _virtual(state: Buoyancy, scalars: np.ndarray, ql: np.ndarray, at: Index) -> Real:
    return virtual_theta(state.base, scalars[THETA][at], scalars[QV][at], ql[at])


@point
def _stability(
    mesh: Mesh, state: Buoyancy, scalars: np.ndarray, ql: np.ndarray, at: Index, level: Index
) -> Real:
    """N^2 at the cell center."""
    here = _virtual(state, scalars, ql, at)
    gradient = (here - _virtual(state, scalars, ql, at - 1)) * mesh.per_dz_face[level]
    gradient += (_virtual(state, scalars, ql, at + 1) - here) * mesh.per_dz_face[level + 1]
    return 0.5 * state.scale[level] * gradient


@kernel
def deardorff_eddies(
    column: int,
    worker: int,
    mesh: Mesh,
    closure: Closure,
    state: Buoyancy,
    scalars: np.ndarray,
    ql: np.ndarray,
) -> None:
    base = column_start(mesh, column)
    for level in spans(GHOST, GHOST + mesh.nz):
        at = padded(level + base)
        closure.stability[at] = stability = _stability(mesh, state, scalars, ql, at, level)
        closure.eddy[VISCOSITY][at], closure.eddy[DIFFUSIVITY][at], closure.dissipation[at] = deardorff(
            scalars[TKE][at], stability, closure.width[level], closure.wall_length[level]
        )


@point
def _horizontal_shear(mesh: Mesh, u: np.ndarray, v: np.ndarray, at: Index) -> Real:
    return (u[at] - u[at - mesh.y_stride]) * mesh.per_dy + (v[at] - v[at - mesh.x_stride]) * mesh.per_dx


@point
def _squares(a: Real, b: Real, c: Real, d: Real) -> Real:
    return (a * a + b * b) + (c * c + d * d)


@point
def _vertical_squares(mesh: Mesh, u: np.ndarray, w: np.ndarray, at: Index, level: Index, axis: tuple) -> Real:
    return _squares(
        vertical_shear(mesh, u, w, at, level, axis),
        vertical_shear(mesh, u, w, at + axis[0], level, axis),
        vertical_shear(mesh, u, w, at + 1, level + 1, axis),
        vertical_shear(mesh, u, w, at + 1 + axis[0], level + 1, axis),
    )


@point
def _deformation(mesh: Mesh, velocity: np.ndarray, at: Index, level: Index) -> Real:
    """2 S_ij S_ij at the cell center [1/s^2]."""
    u, v, w, sx, sy = velocity[0], velocity[1], velocity[2], mesh.x_stride, mesh.y_stride
    du, dv = (u[at + sx] - u[at]) * mesh.per_dx, (v[at + sy] - v[at]) * mesh.per_dy
    dw = (w[at + 1] - w[at]) * mesh.per_dz[level]
    edges = _squares(
        _horizontal_shear(mesh, u, v, at),
        _horizontal_shear(mesh, u, v, at + sx),
        _horizontal_shear(mesh, u, v, at + sy),
        _horizontal_shear(mesh, u, v, at + sx + sy),
    )
    edges += _vertical_squares(mesh, u, w, at, level, (sx, mesh.per_dx))
    edges += _vertical_squares(mesh, v, w, at, level, (sy, mesh.per_dy))
    return 2.0 * (du * du + dv * dv + dw * dw) + 0.25 * edges


@kernel
def smagorinsky_eddies(
    column: int,
    worker: int,
    mesh: Mesh,
    closure: Closure,
    state: Buoyancy,
    velocity: np.ndarray,
    scalars: np.ndarray,
    ql: np.ndarray,
) -> None:
    """It also sets the TKE, to what the viscosity implies."""
    base, eddy = column_start(mesh, column), closure.eddy
    for level in spans(GHOST, GHOST + mesh.nz):
        at = padded(level + base)
        eddy[VISCOSITY][at], eddy[DIFFUSIVITY][at], closure.dissipation[at], scalars[TKE][at] = smagorinsky(
            _deformation(mesh, velocity, at, level),
            _stability(mesh, state, scalars, ql, at, level),
            minimum(closure.width[level], closure.wall_length[level]),
        )


@kernel
def add_sources(
    column: int,
    worker: int,
    mesh: Mesh,
    closure: Closure,
    forces: Forces,
    ground: Ground,
    surface_flux: np.ndarray,
    velocity: np.ndarray,
    old: np.ndarray,
    scalars: np.ndarray,
    step: float,
) -> None:
    """TKE's sources, with the sinks implicit so that it stays positive."""
    base, top, tke = column_start(mesh, column), GHOST + mesh.nz, scalars[TKE]
    friction = math.sqrt(
        closure.eddy[DRAG][base + GHOST] * surface_wind(mesh, ground, velocity, base + GHOST)
    )
    # The ground is one of the lowest cell's two faces, so it gives half of that cell's production.
    from_wall = 0.5 * (
        friction**3 / (VON_KARMAN * ground.height) + buoyancy_flux(ground, surface_flux, column)
    )
    for level in spans(GHOST, top):
        at = padded(level + base)
        source = closure.eddy[VISCOSITY][at] * _deformation(mesh, velocity, at, level)
        source += from_wall * forces.ground[level] - closure.eddy[DIFFUSIVITY][at] * closure.stability[at]
        decay = (closure.dissipation[at] + maximum(-source, 0.0)) / old[TKE][at]
        tke[at] = maximum((tke[at] + step * maximum(source, 0.0)) / (1.0 + step * decay), LEAST_TKE)
