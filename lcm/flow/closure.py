"""Eddy diffusivities, surface drag, and the sources of subgrid TKE (Hoffmann 2017, sec. 2.1.2)."""

import math
from typing import NamedTuple

import numpy as np

from lcm.compute.crew import leader, spans
from lcm.compute.elementwise import maximum
from lcm.compute.kernels import kernel, point
from lcm.compute.lanes import Index, Real, padded
from lcm.domain.block import GHOST, Mesh, column_start
from lcm.flow.momentum import Buoyancy, Forces, vertical_shear, virtual_theta
from lcm.flow.scalars import QV, THETA, TKE
from lcm.physics.constants import VON_KARMAN
from lcm.physics.subgrid import LEAST_TKE, deardorff, friction_velocity

VISCOSITY, DIFFUSIVITY, DRAG = 0, 1, 2
_LEAST_WIND = 0.01  # m/s


class Closure(NamedTuple):
    eddy: np.ndarray  # K_m, K_h, and on the lowest level the surface stress over the wind speed
    dissipation: np.ndarray
    stability: np.ndarray  # N^2
    width: np.ndarray  # profile of the filter width
    wall_length: np.ndarray  # profile of the longest mixing length that the ground allows
    height: float  # of the lowest centers
    roughness: float  # zero for no drag
    buoyancy_flux: float  # at the surface [m^2/s^3]


@point
def _virtual(state: Buoyancy, scalars: np.ndarray, ql: np.ndarray, at: Index) -> Real:
    return virtual_theta(state.base, scalars[THETA][at], scalars[QV][at], ql[at])


@point
def _surface_wind(mesh: Mesh, velocity: np.ndarray, at: int) -> float:
    u, v = (
        velocity[0][at] + velocity[0][at + mesh.x_stride],
        velocity[1][at] + velocity[1][at + mesh.y_stride],
    )
    return max(0.5 * math.sqrt(u * u + v * v), _LEAST_WIND)


@kernel
def diagnose_eddies(
    column: int,
    worker: int,
    mesh: Mesh,
    closure: Closure,
    state: Buoyancy,
    velocity: np.ndarray,
    scalars: np.ndarray,
    ql: np.ndarray,
) -> None:
    base, top = column_start(mesh, column), GHOST + mesh.nz
    for level in spans(GHOST, top):
        at = padded(level + base)
        here = _virtual(state, scalars, ql, at)
        below, above = mesh.per_dz_face[level], mesh.per_dz_face[level + 1]
        gradient = (here - _virtual(state, scalars, ql, at - 1)) * below
        gradient += (_virtual(state, scalars, ql, at + 1) - here) * above
        stability = 0.5 * state.scale[level] * gradient
        closure.stability[at] = stability
        closure.eddy[VISCOSITY][at], closure.eddy[DIFFUSIVITY][at], closure.dissipation[at] = deardorff(
            scalars[TKE][at], stability, closure.width[level], closure.wall_length[level]
        )
    if closure.roughness and leader():
        speed = _surface_wind(mesh, velocity, base + GHOST)
        friction = friction_velocity(speed, closure.height, closure.roughness, closure.buoyancy_flux)
        closure.eddy[DRAG][base + GHOST] = friction * friction / speed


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
def add_sources(
    column: int,
    worker: int,
    mesh: Mesh,
    closure: Closure,
    forces: Forces,
    velocity: np.ndarray,
    old: np.ndarray,
    scalars: np.ndarray,
    resting_theta: np.ndarray,
    step: float,
) -> None:
    """TKE's sources, with the sinks implicit so that it stays positive; and theta's sponge."""
    base, top = column_start(mesh, column), GHOST + mesh.nz
    friction = math.sqrt(closure.eddy[DRAG][base + GHOST] * _surface_wind(mesh, velocity, base + GHOST))
    # The ground is one of the lowest cell's two faces, so it gives half of that cell's production.
    from_wall = 0.5 * (friction**3 / (VON_KARMAN * closure.height) + closure.buoyancy_flux)
    tke, theta = scalars[TKE], scalars[THETA]
    for level in spans(GHOST, top):
        at = padded(level + base)
        source = closure.eddy[VISCOSITY][at] * _deformation(mesh, velocity, at, level)
        source += from_wall * forces.ground[level] - closure.eddy[DIFFUSIVITY][at] * closure.stability[at]
        decay = (closure.dissipation[at] + maximum(-source, 0.0)) / old[TKE][at]
        tke[at] = maximum((tke[at] + step * maximum(source, 0.0)) / (1.0 + step * decay), LEAST_TKE)
        theta[at] -= step * forces.sponge[0][level] * (theta[at] - resting_theta[level])
