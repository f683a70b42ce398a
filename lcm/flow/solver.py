"""The Boussinesq flow and its time step."""

import numpy as np

from lcm.case.settings import LesCase, carried_names
from lcm.compute.timers import Timers
from lcm.domain.block import Block
from lcm.domain.grid import Reference
from lcm.domain.halo import Halos
from lcm.flow import start
from lcm.flow.closure import DIFFUSIVITY, DRAG, VISCOSITY, add_sources, diagnose_eddies
from lcm.flow.fluxes import stencils
from lcm.flow.momentum import Moving, Stage, momentum_stage
from lcm.flow.mpdata import Mixing, Mpdata
from lcm.flow.pressure import Projection
from lcm.flow.scalars import (
    QV,
    THETA,
    TKE,
    Carried,
    ScalarStage,
    apply_limited,
    apply_unlimited,
    find_limits,
    scalar_stage,
)
from lcm.flow.stability import Watch
from lcm.physics.subgrid import LEAST_TKE

# Williamson (1980), by stage: the register's decay, its weight, and the stage's share of the step.
_WILLIAMSON = ((0.0, 1 / 3, 1 / 6), (-5 / 9, 15 / 16, 3 / 10), (-153 / 128, 8 / 15, 8 / 15))
# The same scheme for scalars, in terms of the last stage's change and the new tendency.
_SCALAR_STAGES = ((0.0, 1 / 3), (-9 / 16, 15 / 16), (0.0, 0.0))


class Flow:
    """`velocity`, `scalars` and `ql` are the state. Call `refresh` after changing any of them."""

    def __init__(self, case: LesCase, block: Block, reference: Reference, timers: Timers) -> None:
        self.block, self._timers = block, timers
        self.dtype = dtype = np.dtype(case.flow.precision)
        self._mesh, self._stencils = block.mesh_in(dtype), stencils(block, dtype)
        self._halos = Halos(block)
        self._projection = Projection(block, self._halos, dtype)
        self._watch = Watch(block, self._mesh, case.flow.scalar_advection)
        self._monotonic = case.flow.scalar_advection == "monotonic"
        self._forces = start.forces(case, block, dtype)
        self.buoyancy = start.buoyancy(block, reference, dtype)
        self.closure = start.closure(case, block, reference, dtype)
        self._resting_theta = block.profile(reference.theta - self.buoyancy.base, dtype)
        count = 3 + len(carried_names(case))  # a bulk scheme's fields follow TKE
        self._surface_flux = block.team.put(
            np.pad([case.surface.heat_flux, case.surface.water_flux], (0, count - 2))
        )
        self._mpdata = None
        if case.flow.scalar_advection == "mpdata":
            offsets, is_tke = self.buoyancy.base * (np.arange(count) == THETA), np.arange(count) == TKE
            self._mpdata = Mpdata(block, self._halos, case.mpdata, offsets, 1.0, dtype)
            rows, factors = block.team.put((np.where(is_tke, VISCOSITY, DIFFUSIVITY), 1.0 + is_tke))
            self._mixing = Mixing(self.closure.eddy, rows, factors, self._surface_flux, self._forces.ground)

        self.velocity, self._spare, self._register = (block.fields(3, dtype) for _ in range(3))
        self.scalars, self.old_scalars = block.fields(count, dtype), block.fields(count, dtype)
        self.ql = block.fields(1, dtype)[0]
        self.fluxes = block.fields(3 + 3 * count, dtype)  # see `Carried`
        self._work = block.fields(2 * count, dtype)  # the scalars' stages, and then the limiter's shares

        for component in (0, 1):
            wind = case.atmosphere.at("uv"[component], block.grid.z) + start.noise(case, block, component)
            block.fill(self.velocity[component], wind)
        block.fill(self.scalars[THETA], reference.theta - self.buoyancy.base + start.bubble(case, block))
        block.fill(self.scalars[QV], reference.qv)
        block.fill(self.scalars[TKE], max(case.flow.initial_tke, LEAST_TKE))
        self._projection.project(self.velocity)
        self.refresh()

    @property
    def mean_velocity(self) -> np.ndarray:
        """The wind that carried the scalars through the last step."""
        return self.fluxes[:3]

    def vertical_flux(self, scalar: int) -> np.ndarray:
        """Through each cell's lower face in the last step, before the limiter."""
        return self._mpdata.upward[scalar] if self._mpdata else self.fluxes[3 * scalar + 5]

    def refresh(self, wind_changed: bool = False) -> None:
        """Collective: bring the halos and the closure up to date with the state."""
        block = self.block
        with self._timers("closure"):
            if wind_changed:
                self._halos.fill(self.velocity)
            self._halos.fill(self.scalars)
            arguments = self._mesh, self.closure, self.buoyancy, self.velocity, self.scalars, self.ql
            diagnose_eddies(block.team, block.columns, *arguments)
            self._halos.fill(self.closure.eddy, 1)

    def advance(self, step: float) -> None:
        """Collective: one step, after which `old_scalars` holds the scalars from before it."""
        team, columns, mesh, eddy = self.block.team, self.block.columns, self._mesh, self.closure.eddy
        self._check(step)
        carried = Carried(self.scalars, self.fluxes, eddy, self._surface_flux, self._forces.ground)
        # Under MPDATA the stages serve only the buoyancy, which needs theta and qv.
        count = QV + 1 if self._mpdata else len(self.scalars)
        stages = (self.scalars[:count], self._work[:count], self._work[count : 2 * count], self.old_scalars)
        for n, ((keep, weight, share), (recall, advance)) in enumerate(
            zip(_WILLIAMSON, _SCALAR_STAGES, strict=True)
        ):
            with self._timers("scalars"):
                stage = ScalarStage(n == 0, recall, advance * step, share)
                if advance or not self._mpdata:
                    scalar_stage(
                        team, columns, mesh, self._stencils, carried, self.velocity, *stages[n : n + 2], stage
                    )
                if advance:
                    self._halos.fill(stages[n + 1])
            with self._timers("momentum"):
                air = Moving(
                    self.velocity, self._spare, self._register, self.mean_velocity, stages[n], self.ql,
                    eddy[VISCOSITY], eddy[DRAG],
                )  # fmt: skip
                push = Stage(n == 0, keep, weight * step, share)
                momentum_stage(team, columns, mesh, self._stencils, self._forces, self.buoyancy, air, push)
                self.velocity, self._spare = self._spare, self.velocity
            with self._timers("pressure"):
                self._projection.project(self.velocity)
        with self._timers("scalars"):
            self._finish_scalars(carried, step)
        with self._timers("closure"):
            fields = self.velocity, self.old_scalars, self.scalars, self._resting_theta
            add_sources(team, columns, mesh, self.closure, self._forces, *fields, step)
        self._check(step)

    def _finish_scalars(self, carried: Carried, step: float) -> None:
        team, columns = self.block.team, self.block.columns
        self._halos.fill(self.mean_velocity)
        self.scalars, self.old_scalars = self.old_scalars, self.scalars
        if self._mpdata:
            self._mpdata.advance(self.old_scalars, self.scalars, self.mean_velocity, step, self._mixing)
            return
        self._halos.fill(self.fluxes[3:], 1)
        if self._monotonic:
            find_limits(team, columns, self._mesh, carried, self._work, step)
            self._halos.fill(self._work, 1)
            apply_limited(team, columns, self._mesh, carried, self._work, self.scalars, step)
        else:
            apply_unlimited(team, columns, self._mesh, carried, self.scalars, step)

    def _check(self, step: float) -> None:
        with self._timers("checks"):
            self._watch.check(self.velocity, self.scalars, step)
