"""Removes the divergence: Fourier transforms in y and x, and a tridiagonal solve in z."""

import numpy as np
import scipy.fft

from lcm.compute.crew import spans
from lcm.compute.kernels import kernel
from lcm.domain.block import GHOST, Block, Mesh, column_start, even_cuts
from lcm.domain.halo import Halos
from lcm.domain.transpose import Transpose

_THREADED_CELLS = 100_000  # a smaller transform ends before scipy's threads have woken
_MODES_AT_ONCE = 4  # their recurrences overlap in the processor


@kernel
def _divergence(column: int, worker: int, mesh: Mesh, velocity: np.ndarray, result: np.ndarray) -> None:
    base, u, v, w = column_start(mesh, column), velocity[0], velocity[1], velocity[2]
    for level in spans(GHOST, GHOST + mesh.nz):
        at = level + base
        sideways = (u[at + mesh.x_stride] - u[at]) * mesh.per_dx + (
            v[at + mesh.y_stride] - v[at]
        ) * mesh.per_dy
        result[level + (column * mesh.nz - GHOST)] = sideways + (w[at + 1] - w[at]) * mesh.per_dz[level]


@kernel
def _solve_modes(item: int, worker: int, modes: np.ndarray, pivots: np.ndarray, bands: np.ndarray) -> None:
    """The Thomas algorithm in place. `modes` is indexed by mode, level, and real or imaginary part."""
    first, nz = item * _MODES_AT_ONCE, modes.shape[1]
    last = min(first + _MODES_AT_ONCE, modes.shape[0])
    for k in range(nz):
        lower, below = bands[0, k], max(k - 1, 0)
        for mode in range(first, last):
            for part in range(2):
                modes[mode, k, part] = (modes[mode, k, part] - lower * modes[mode, below, part]) * pivots[
                    mode, k
                ]
    for k in range(nz - 2, -1, -1):
        for mode in range(first, last):
            for part in range(2):
                modes[mode, k, part] -= bands[1, k] * pivots[mode, k] * modes[mode, k + 1, part]


@kernel
def _spread(column: int, worker: int, mesh: Mesh, packed: np.ndarray, field: np.ndarray) -> None:
    base = column_start(mesh, column) + GHOST
    for level in spans(0, mesh.nz):
        field[level + base] = packed[level + column * mesh.nz]


@kernel
def _subtract_gradient(column: int, worker: int, mesh: Mesh, p: np.ndarray, velocity: np.ndarray) -> None:
    base, u, v, w = column_start(mesh, column), velocity[0], velocity[1], velocity[2]
    for level in spans(GHOST, GHOST + mesh.nz):
        at = level + base
        u[at] -= (p[at] - p[at - mesh.x_stride]) * mesh.per_dx
        v[at] -= (p[at] - p[at - mesh.y_stride]) * mesh.per_dy
        w[at] -= (p[at] - p[at - 1]) * mesh.per_dz_face[level]


class Projection:
    """Each transform needs whole lines, so the ranks trade pencils between them."""

    def __init__(self, block: Block, halos: Halos, dtype: np.dtype) -> None:
        self._block, self._halos, self._mesh = block, halos, block.mesh_in(dtype)
        self._pressure = block.fields(1, dtype)
        self._divergence = np.empty(block.shape, dtype)
        grid, (across, along), (i, j) = block.grid, block.split, block.place
        row, line = [i * along + n for n in range(along)], [n * along + j for n in range(across)]
        levels = even_cuts(grid.nz, along)
        waves_x, waves_y = even_cuts(grid.nx, along), even_cuts(grid.ny // 2 + 1, across)
        self._to_y = Transpose(block.ranks, row, (1, block.cuts[1]), (2, levels))
        self._to_x = Transpose(block.ranks, line, (0, block.cuts[0]), (1, waves_y))
        self._to_z = Transpose(block.ranks, row, (2, levels), (0, waves_x))
        in_x = (2.0 / grid.dx * np.sin(np.pi * np.arange(*waves_x[j : j + 2]) / grid.nx)) ** 2
        in_y = (2.0 / grid.dy * np.sin(np.pi * np.arange(*waves_y[i : i + 2]) / grid.ny)) ** 2
        self._bands, self._pivots = _factorize(np.add.outer(in_x, in_y).ravel(), block)

    def project(self, velocity: np.ndarray) -> None:
        """Collective: make the stack of u, v, w free of divergence, and fill its halos."""
        block, mesh = self._block, self._mesh
        self._halos.fill(velocity[:2], 1)
        _divergence(block.team, block.columns, mesh, velocity, self._divergence.reshape(-1))
        _spread(block.team, block.columns, mesh, self._solve().reshape(-1), self._pressure[0])
        self._halos.fill(self._pressure, 1)
        _subtract_gradient(block.team, block.columns, mesh, self._pressure[0], velocity)
        self._halos.fill(velocity)

    def _solve(self) -> np.ndarray:
        team, real = self._block.team, self._divergence.dtype
        workers = team.size if self._divergence.size > _THREADED_CELLS else 1
        waves = scipy.fft.rfft(self._to_y.forward(self._divergence), axis=1, workers=workers)
        waves = scipy.fft.fft(self._to_x.forward(waves), axis=0, overwrite_x=True, workers=workers)
        waves = np.ascontiguousarray(self._to_z.forward(waves))
        modes = waves.view(real).reshape(*self._pivots.shape, 2)
        _solve_modes(team, -(-len(modes) // _MODES_AT_ONCE), modes, self._pivots, self._bands)
        waves = scipy.fft.ifft(self._to_z.backward(waves), axis=0, overwrite_x=True, workers=workers)
        lines = scipy.fft.irfft(self._to_x.backward(waves), self._block.grid.ny, axis=1, workers=workers)
        return self._to_y.backward(lines)


def _factorize(wavenumbers: np.ndarray, block: Block) -> tuple[np.ndarray, np.ndarray]:
    """The lower and upper band, and the inverse pivots for each squared horizontal wavenumber."""
    grid = block.grid
    between = np.concatenate([[0.0], 1.0 / np.diff(grid.z), [0.0]])
    lower, upper = between[:-1] / grid.dz, between[1:] / grid.dz
    pivots = -wavenumbers[:, None] - (lower + upper)
    # The mean's system is singular. Its top equation follows from the others: let it pin the level.
    pivots[wavenumbers == 0.0, -1] = np.inf
    pivots[:, 0] = 1.0 / pivots[:, 0]
    for k in range(1, grid.nz):
        pivots[:, k] = 1.0 / (pivots[:, k] - lower[k] * upper[k - 1] * pivots[:, k - 1])
    return np.array([lower, upper]), pivots
