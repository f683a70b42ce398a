"""Moves particles with the wind, their subgrid velocity and their fall speed (Hoffmann 2017, sec. 2.2.1).

The step is a predictor and a corrector (Dziekan et al. 2019). Particles that stay in their cell take
it on lanes. The few others go to the outbox and take it one by one, with their new cell's wind.
"""

import math
from typing import NamedTuple

import numpy as np

from lcm.compute.across import atomic_add
from lcm.compute.crew import marked, spans
from lcm.compute.elementwise import exp, maximum, minimum, single, sqrt, where
from lcm.compute.kernels import kernel, point
from lcm.compute.lanes import Index, Real
from lcm.compute.random import Key, three_normals
from lcm.domain.block import GHOST, HALO, Mesh, column_start
from lcm.particles.rebin import USED, Outbox, post, send_abroad, take_out
from lcm.particles.store import DRY, RADIUS, WEIGHT, Rows, U, V, W, X, Y, Z
from lcm.particles.wind import face_wind, trilinear_wind
from lcm.physics.constants import MASS_PER_CUBED_RADIUS
from lcm.physics.fall_speed import Drag, drag_at, fall_speed

_BELOW_ONE = 1.0 - 2.0**-24  # the largest float32 fraction


class Motion(NamedTuple):
    step: float
    key: Key
    subgrid: bool
    settling: bool
    trilinear: bool
    wind: np.ndarray  # stack of u, v, w, with full halos
    tke: np.ndarray
    viscosity: np.ndarray
    drag: Drag  # by level
    faces: np.ndarray
    fallout: np.ndarray  # by column: the water that has reached the ground [kg]


@point
def _memory(mesh: Mesh, motion: Motion, base: int, scratch: np.ndarray) -> None:
    """By level: the share of its subgrid velocity that a particle keeps, and the size of its kick."""
    for level in spans(0, mesh.nz):
        tke = motion.tke[level + base]
        keep = exp(-motion.step * tke / motion.viscosity[level + base])  # Eqs. 2.28 and 2.29
        scratch[0][level], scratch[1][level] = keep, sqrt((1.0 - keep * keep) * tke)


@point
def _kick(rows: Rows, key: Key, at: Index, keep: float, size: float) -> None:
    """Soelch & Kaercher (2010); Eq. 2.27."""
    first, second, third = three_normals(key, rows.ids[at])
    u, v, w = rows.narrow[U], rows.narrow[V], rows.narrow[W]
    u[at], v[at], w[at] = (
        keep * u[at] + size * first,
        keep * v[at] + size * second,
        keep * w[at] + size * third,
    )


@point
def _within(
    place: Real, drift: Real, wind: np.ndarray, cell: int, stride: int, scale: float
) -> tuple[Real, Real, Real]:
    """One axis within one cell: the new fraction, and the lowest and highest that the step visits."""
    slope = wind[cell + stride] - wind[cell]
    shift = scale * (wind[cell] + slope * place + drift)
    predicted, corrected = place + shift, place + shift * (1.0 + 0.5 * scale * slope)
    return corrected, minimum(predicted, corrected), maximum(predicted, corrected)


@point
def _move_stayers(mesh: Mesh, rows: Rows, motion: Motion, at: Index, cell: int, k: int) -> Real:
    """Returns a bit for each particle that would leave the cell, and leaves those where they are."""
    x, y, z, step = rows.narrow[X], rows.narrow[Y], rows.narrow[Z], motion.step
    rise = rows.narrow[W][at]
    if motion.settling:
        rise -= fall_speed(single(rows.wide[RADIUS][at]), drag_at(motion.drag, k))
    new_x, low_x, high_x = _within(
        x[at], rows.narrow[U][at], motion.wind[0], cell, mesh.x_stride, step * mesh.per_dx
    )
    new_y, low_y, high_y = _within(
        y[at], rows.narrow[V][at], motion.wind[1], cell, mesh.y_stride, step * mesh.per_dy
    )
    new_z, low_z, high_z = _within(z[at], rise, motion.wind[2], cell, 1, step * mesh.per_dz[GHOST + k])
    leaves = (minimum(minimum(low_x, low_y), low_z) < 0.0) | (maximum(maximum(high_x, high_y), high_z) >= 1.0)
    leaves |= motion.trilinear
    x[at], y[at], z[at] = (
        where(leaves, x[at], new_x),
        where(leaves, y[at], new_y),
        where(leaves, z[at], new_z),
    )
    return leaves


@point
def _locate(mesh: Mesh, faces: np.ndarray, k: int, height: float) -> tuple[int, float]:
    """The level and the fraction of a height, searched for from level k."""
    while k > 0 and height < faces[k]:
        k -= 1
    while k < mesh.nz - 1 and height >= faces[k + 1]:
        k += 1
    return k, min(max((height - faces[k]) * mesh.per_dz[GHOST + k], 0.0), _BELOW_ONE)


@point
def _wrap(index: int, place: float, cells: int) -> tuple[int, float]:
    whole = math.floor(place)
    index += whole
    return index if 0 <= index < cells else index % cells, min(place - whole, _BELOW_ONE)


@point
def _move_leaver(
    mesh: Mesh, motion: Motion, outbox: Outbox, record: int, place: tuple[int, int, int], k: int
) -> None:
    (column, base, row), own, step, faces = place, outbox.narrow[record], motion.step, motion.faces
    x, y, z = np.float64(own[X]), np.float64(own[Y]), np.float64(own[Z])
    radius = outbox.wide[record, RADIUS]
    fall = fall_speed(radius, drag_at(motion.drag, k)) if motion.settling else 0.0
    height = faces[k] + z * (faces[k + 1] - faces[k])
    if motion.trilinear:
        u, v, w = trilinear_wind(mesh, motion.wind, base + k, GHOST + k, x, y, z)
    else:
        u, v, w = face_wind(mesh, motion.wind, base + k, x, y, z)
        reach = HALO - 1.0  # the halo knows the wind only so far
        guess_x = min(max(x + (u + own[U]) * step * mesh.per_dx, -reach), reach + _BELOW_ONE)
        guess_y = min(max(y + (v + own[V]) * step * mesh.per_dy, -reach), reach + _BELOW_ONE)
        level, guess_z = _locate(mesh, faces, k, height + (w + own[W] - fall) * step)
        i, j = math.floor(guess_x), math.floor(guess_y)
        there = base + i * mesh.x_stride + j * mesh.y_stride + level
        later = face_wind(mesh, motion.wind, there, guess_x - i, guess_y - j, guess_z)
        u, v, w = 0.5 * (u + later[0]), 0.5 * (v + later[1]), 0.5 * (w + later[2])
    i, own[X] = _wrap(mesh.x0 + row, x + (u + own[U]) * step * mesh.per_dx, mesh.global_nx)
    j, own[Y] = _wrap(mesh.y0 + column - row * mesh.ny, y + (v + own[V]) * step * mesh.per_dy, mesh.global_ny)
    # The walls turn back the air's motion. Only settling takes a particle out.
    height += (w + own[W]) * step
    if height < 0.0 or height > faces[mesh.nz]:
        height = -height if height < 0.0 else 2.0 * faces[mesh.nz] - height
        own[W] = -own[W]
    height -= fall * step
    level, own[Z] = _locate(mesh, faces, k, height)
    if height >= 0.0 or not motion.settling:
        post(mesh, outbox, record, i, j, level)
        return
    water = radius * radius * radius - outbox.wide[record, DRY]
    motion.fallout[column] += MASS_PER_CUBED_RADIUS * outbox.wide[record, WEIGHT] * water
    send_abroad(outbox, record, -1 - (i * mesh.global_ny + j))


@kernel
def move(
    column: int,
    worker: int,
    mesh: Mesh,
    rows: Rows,
    motion: Motion,
    outbox: Outbox,
    reals: np.ndarray,
    wholes: np.ndarray,
) -> None:
    base, first, count = column_start(mesh, column) + GHOST, rows.first[column], rows.count[column]
    memory, slots, levels, leavers = reals[worker], wholes[worker, 0], wholes[worker, 1], 0
    if motion.subgrid:
        _memory(mesh, motion, base, memory)
    for k in range(mesh.nz):
        stop = first[k] + count[k]
        for at in spans(first[k], stop):
            if motion.subgrid:
                _kick(rows, motion.key, at, memory[0, k], memory[1, k])
            for slot in marked(_move_stayers(mesh, rows, motion, at, base + k, k), at):
                slots[leavers], levels[leavers] = slot, k
                leavers += 1
    records = atomic_add(outbox.counters, USED, leavers)
    for n in range(leavers - 1, -1, -1):
        k = levels[n]
        count[k] -= 1
        take_out(rows, outbox, slots[n], first[k] + count[k], records + n)
    place = column, base, column // mesh.ny
    for n in range(leavers):
        _move_leaver(mesh, motion, outbox, records + n, place, levels[n])
