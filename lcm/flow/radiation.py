"""The long-wave scheme of DYCOMS-II (Ackerman et al. 2009), column by column."""

from typing import NamedTuple

import numpy as np

from lcm.case.forcing import Radiation
from lcm.compute.elementwise import cbrt, double, exp
from lcm.compute.kernels import point, solo_kernel
from lcm.domain.block import GHOST, Block, Mesh, column_start
from lcm.domain.grid import Reference
from lcm.flow.scalars import QV
from lcm.physics.constants import HEAT_CAPACITY


class Longwave(NamedTuple):
    top_flux: float
    base_flux: float
    absorption: float
    clear_sky: float  # rho_i c_p D times 1 K m^(-1/3)
    inversion_water: float
    faces: np.ndarray  # by level, from 0
    air: np.ndarray  # kg/m^2 on each level


def longwave_of(table: Radiation, block: Block, reference: Reference) -> Longwave:
    return Longwave(
        table.top_flux, table.base_flux, table.absorption,
        table.inversion_density * HEAT_CAPACITY * table.divergence, table.inversion_water,
        *block.team.put((block.grid.faces, reference.density * block.grid.dz)),
    )  # fmt: skip


@point
def _inversion(mesh: Mesh, sky: Longwave, qv: np.ndarray, ql: np.ndarray, base: int) -> float:
    """The highest place where the total water falls through its mark; the lid if there is none."""
    height, last = sky.faces[mesh.nz], double(qv[base]) + ql[base]
    for k in range(1, mesh.nz):
        water = double(qv[base + k]) + ql[base + k]
        if water < sky.inversion_water <= last:
            below, above = sky.faces[k - 1] + sky.faces[k], sky.faces[k] + sky.faces[k + 1]
            height = 0.5 * (below + (above - below) * (last - sky.inversion_water) / (last - water))
        last = water
    return height


@point
def _net_flux(sky: Longwave, below: float, whole: float, height: float, inversion: float) -> float:
    """Upward [W/m^2], with the optical depths below this height and of the whole column."""
    flux = sky.top_flux * exp(below - whole) + sky.base_flux * exp(-below)
    if height > inversion:
        flux += sky.clear_sky * cbrt(height - inversion) * (0.25 * (height - inversion) + inversion)
    return flux


@solo_kernel
def radiate(
    column: int,
    worker: int,
    mesh: Mesh,
    sky: Longwave,
    scalars: np.ndarray,
    ql: np.ndarray,
    heating: np.ndarray,
) -> None:
    """`heating` becomes the tendency of theta [K/s]."""
    base, whole = column_start(mesh, column) + GHOST, 0.0
    for k in range(mesh.nz):
        whole += sky.absorption * sky.air[k] * ql[base + k]
    inversion, below = _inversion(mesh, sky, scalars[QV], ql, base), 0.0
    entering = _net_flux(sky, below, whole, 0.0, inversion)
    for k in range(mesh.nz):
        below += sky.absorption * sky.air[k] * ql[base + k]
        leaving = _net_flux(sky, below, whole, sky.faces[k + 1], inversion)
        heating[base + k], entering = (entering - leaving) / (HEAT_CAPACITY * sky.air[k]), leaving
