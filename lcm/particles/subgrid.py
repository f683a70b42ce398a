"""The three models of a particle's subgrid velocity. Each is a random process with a cell's coefficients.

Under Weil's, the store holds the velocity over its standard deviation s. The terms in the change of the TKE
along the path then drop out, and the drift is the gradient of s. Like the wind, s is linear between a cell's
faces, so a step keeps particles mixed however rough the TKE is. A particle at rest is new, and draws afresh.
"""

import math
from typing import NamedTuple

import numpy as np

from lcm.case.microphysics import ParticlesTable
from lcm.compute.crew import each, spans
from lcm.compute.elementwise import double, exp, sqrt, where
from lcm.compute.kernels import kernel, point
from lcm.compute.lanes import Index, Real
from lcm.compute.random import Key, three_normals
from lcm.domain.block import GHOST, Block, Mesh, column_start
from lcm.particles.store import Rows, U, V, W, X, Y, Z
from lcm.physics.subgrid import LEAST_TKE

NONE, SOELCH_KAERCHER, GRABOWSKI_ABADE, WEIL = range(4)
_MODELS = {"soelch_kaercher": SOELCH_KAERCHER, "grabowski_abade": GRABOWSKI_ABADE, "weil": WEIL}
# Rows of a thread's table, by level. The last two are Weil's s on the lower face and its rise, for each axis.
_KEEP, _KICK, _LIFT, _LOW, _RISE, TABLE_ROWS = 0, 1, 2, 3, 6, 9
_KOLMOGOROV = 3.0  # Weil's C_0
_EDDY_LIFE = 0.845 * math.sqrt(1.5) / (2.0 * math.pi) ** (1.0 / 3.0)  # Grabowski and Abade's, over e / eps
_LARGEST_TERM = 1e5  # of the sums of speeds and their squares


class Eddies(NamedTuple):
    """The flow's fields that stir the particles. The wind and the TKE have full halos."""

    wind: np.ndarray
    tke: np.ndarray
    viscosity: np.ndarray
    dissipation: np.ndarray


class Stirring(NamedTuple):
    model: int
    step: float
    key: Key
    eddies: Eddies
    share: np.ndarray  # by level: the subgrid part of all turbulent energy
    thinning: np.ndarray  # by level: the density at the lower and the upper face over the cell's own, less 1


@point
def _on_faces(tke: np.ndarray, at: Index, stride: int) -> tuple[Real, Real]:
    """The standard deviation on a cell's lower face, and its rise to the upper."""
    low = sqrt((tke[at - stride] + tke[at]) * (1.0 / 3.0))
    return low, sqrt((tke[at] + tke[at + stride]) * (1.0 / 3.0)) - low


@point
def prepare(mesh: Mesh, stirring: Stirring, base: int, table: np.ndarray) -> None:
    """By level: the share of its velocity that a particle keeps, the size of its kick, and its drift."""
    eddies, step, thinning = stirring.eddies, stirring.step, stirring.thinning
    for level in spans(0, mesh.nz):
        at, per_dz = level + base, mesh.per_dz[level + GHOST]
        tke, below, above = eddies.tke[at], thinning[0][level], thinning[1][level]
        if stirring.model == WEIL:
            rate = 0.75 * _KOLMOGOROV * stirring.share[level] * eddies.dissipation[at] / tke
            memory = exp(-step * rate)
            table[_KEEP][level], table[_KICK][level] = memory, sqrt(1.0 - memory * memory)
            table[_LOW][level], table[_RISE][level] = _on_faces(eddies.tke, at, mesh.x_stride)
            table[_LOW + 1][level], table[_RISE + 1][level] = _on_faces(eddies.tke, at, mesh.y_stride)
            table[_LOW + 2][level], table[_RISE + 2][level] = low, rise = _on_faces(eddies.tke, at, 1)
            table[_LIFT][level] = 0.5 * step * per_dz * (above * (low + rise) - below * low)
        else:
            if stirring.model == SOELCH_KAERCHER:  # Hoffmann (2017), Eqs. 2.28 and 2.29
                keep, variance = exp(-step * tke / eddies.viscosity[at]), tke
            else:
                keep, variance = exp(-step / _EDDY_LIFE * eddies.dissipation[at] / tke), tke * (2.0 / 3.0)
            table[_KEEP][level], table[_KICK][level] = keep, sqrt((1.0 - keep * keep) * variance)
            table[_LIFT][level] = 0.5 * step * per_dz * (above - below) * (1.0 + keep) * variance


@point
def _along(scaled: Real, place: Real, table: np.ndarray, axis: int, k: int, half: float) -> Real:
    """The mean speed over a step that follows the slope of s. See `_halves` for `half`."""
    rise = table[_RISE + axis, k]
    return scaled * (table[_LOW + axis, k] + rise * place) * (1.0 + scaled * (half * rise))


@point
def _halves(mesh: Mesh, stirring: Stirring, table: np.ndarray, k: int) -> tuple:
    """By axis: half the step over the cell's size, and half the drift of Weil's velocity."""
    half = 0.5 * stirring.step
    x, y, z = half * mesh.per_dx, half * mesh.per_dy, half * mesh.per_dz[GHOST + k]
    return (x, y, z), (
        x * table[_RISE, k],
        y * table[_RISE + 1, k],
        z * table[_RISE + 2, k] + table[_LIFT, k],
    )


@point
def renew(mesh: Mesh, stirring: Stirring, table: np.ndarray, k: int, rows: Rows, at: Index) -> tuple:
    """The subgrid velocity that carries some particles of level k through this step."""
    own, keep, size = rows.narrow, table[_KEEP, k], table[_KICK, k]
    u, v, w = own[U][at], own[V][at], own[W][at]
    if stirring.model == NONE:
        return u, v, w
    first, second, third = three_normals(stirring.key, rows.ids[at])
    if stirring.model != WEIL:
        u, v, w = keep * u + size * first, keep * v + size * second, keep * w + size * third + table[_LIFT, k]
        own[U][at], own[V][at], own[W][at] = u, v, w
        return u, v, w
    new, (half, drift) = (u == 0.0) & (w == 0.0), _halves(mesh, stirring, table, k)
    u = where(new, first, keep * u + size * first) + drift[0]
    v = where(new, second, keep * v + size * second) + drift[1]
    w = where(new, third, keep * w + size * third) + drift[2]
    own[U][at], own[V][at], own[W][at] = u + drift[0], v + drift[1], w + drift[2]
    return (
        _along(u, own[X][at], table, 0, k, half[0]),
        _along(v, own[Y][at], table, 1, k, half[1]),
        _along(w, own[Z][at], table, 2, k, half[2]),
    )


@point
def renewed(mesh: Mesh, stirring: Stirring, table: np.ndarray, k: int, own: np.ndarray) -> tuple:
    """What `renew` gave, from the record of a particle that has not moved since."""
    u, v, w = double(own[U]), double(own[V]), double(own[W])
    if stirring.model != WEIL:
        return u, v, w
    half, drift = _halves(mesh, stirring, table, k)
    return (
        _along(u - drift[0], own[X], table, 0, k, half[0]),
        _along(v - drift[1], own[Y], table, 1, k, half[1]),
        _along(w - drift[2], own[Z], table, 2, k, half[2]),
    )


@kernel
def _add_energies(
    column: int, worker: int, mesh: Mesh, eddies: Eddies, scale: float, sums: np.ndarray
) -> None:
    """By level: the sums of u, v, the squared speed and the TKE. As integers they add in any order."""
    base, wind, own = column_start(mesh, column) + GHOST, eddies.wind, sums[worker]
    for k in each(0, mesh.nz):
        at = base + k
        u, v, w, above = (
            double(wind[0, at]),
            double(wind[1, at]),
            double(wind[2, at]),
            double(wind[2, at + 1]),
        )
        own[k, 0] += np.int64(scale * u)
        own[k, 1] += np.int64(scale * v)
        own[k, 2] += np.int64(scale * (u * u + v * v + 0.5 * (w * w + above * above)))
        own[k, 3] += np.int64(scale * eddies.tke[at])


class Stirrer:
    """`density` is one number, or one for each level."""

    def __init__(self, settings: ParticlesTable, block: Block, density: Real) -> None:
        self._block, self._model = block, _MODELS[settings.sgs_model] if settings.sgs_velocities else NONE
        faces, team = block.grid.on_faces(density), block.team
        self._thinning = team.put(np.array([faces[:-1], faces[1:]]) / density - 1.0)
        self._all = team.put(np.ones(block.grid.nz))
        self._sums = team.zeros((team.size, block.grid.nz, 4), np.int64)

    def stirring(self, eddies: Eddies, step: float, key: Key) -> Stirring:
        """Collective."""
        share = self._block.team.put(self._subgrid_share(eddies)) if self._model == WEIL else self._all
        return Stirring(self._model, step, key, eddies, share, self._thinning)

    def _subgrid_share(self, eddies: Eddies) -> np.ndarray:
        """Weil's f_s, from each level's means."""
        block, columns = self._block, self._block.grid.columns
        scale = 2.0**62 / (_LARGEST_TERM * columns)
        self._sums[...] = 0
        _add_energies(block.team, block.columns, block.mesh, eddies, scale, self._sums)
        u, v, squares, tke = block.ranks.count(block.team.get(self._sums.sum(axis=0))).T / (scale * columns)
        tke = np.maximum(tke, LEAST_TKE)
        return tke / (tke + 0.5 * np.maximum(squares - u * u - v * v, 0.0))
