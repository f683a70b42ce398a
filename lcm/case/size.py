"""What a case needs of a machine, before anything is allocated."""

import math
from dataclasses import dataclass

from lcm.case.settings import (
    LesCase,
    carried_names,
    filled_levels,
    grid_of,
    has_chemistry,
    has_particles,
    rider_of,
    starting_rate,
)
from lcm.compute.limits import Limit, allocation, tightest_memory
from lcm.domain.clock import ticks
from lcm.domain.grid import Grid
from lcm.errors import InputError

_PROCESS_BYTES = 450e6  # Python, the libraries and the compiled kernels
_FIELDS = 39  # that the flow and its coupling hold
_RAINY = 0.1  # share of the cells that splitting is taken to fill
CHEMISTRY_BYTES = 76  # of a particle's amounts and pH
_SPARE = 1.25  # room between columns, and the particles on their way between cells
MOST_AT_ONCE, TURNS = 2**24, 4  # if more particles wake in one step, they do so in turns


@dataclass(frozen=True)
class Size:
    cells: int
    particles: int
    steps: int
    memory: float  # bytes, over all ranks, without their processes
    disk: float  # bytes, without the event logs, whose size depends on the cloud

    @property
    def gpu_memory(self) -> float:
        """The bytes on a GPU, which has scratch for each particle and copies them all when it needs room."""
        return 2.0 * self.memory + 24.0 * self.particles

    def memory_on(self, ranks: int, sharing: int) -> float:
        """The bytes that are needed on a machine that holds `sharing` of all the `ranks`."""
        return sharing * (self.memory / ranks + _PROCESS_BYTES)


def _made_later(case: LesCase, grid: Grid) -> int:
    """The injected particles that are due by the end, and a guess at the clones."""
    last = ticks(case.time.end + case.time.step) - 1
    injected = sum(table.cells(grid) * table.per_cell * table.done_by(last) for table in case.injection)
    room = case.splitting.enabled * (case.splitting.limit(case.particles.per_cell) - case.particles.per_cell)
    return int(injected + _RAINY * room * grid.columns * grid.nz)


def may_rest(case: LesCase) -> bool:
    """Whether the case lets particles rest. A run asks its processes, among which may be a user's."""
    particles = case.particles
    allowed = case.model == "les" and particles.sgs_model != "weil"
    return has_particles(case) and particles.resting and allowed and case.mixing.model == "none"


def size_of(case: LesCase) -> Size:
    grid, end, output = grid_of(case), case.time.end, case.output
    cells, real = grid.columns * grid.nz, 4 if case.flow.precision == "float32" else 8
    particles = grid.columns * filled_levels(case, grid) * case.particles.per_cell * has_particles(case)
    particles += _made_later(case, grid) * has_particles(case)
    padded = (grid.nx + 6 * (grid.nx > 1)) * (grid.ny + 6 * (grid.ny > 1)) * (grid.nz + 14)
    each = 64 + 16 * case.history.enabled + 28 * case.events.activation
    each += 4 * (case.condensation.substepping == "per_particle") + CHEMISTRY_BYTES * has_chemistry(case)
    each += {"none": 0, "interpolated": 4, "eddy_hopping": 12, "linear_eddy": 24}[case.mixing.model]
    per_cell = 200 if particles else 100  # the particles' index and cell summary, and the output's copies
    carried = len(carried_names(case)) + len(case.tracers)
    fields = _FIELDS + 8 * carried + (case.flow.scalar_advection == "mpdata") * (9 + 3 * carried)
    memory = fields * real * padded + per_cell * cells + _SPARE * each * particles
    memory += 32 * padded * (case.particles.noise_correction and has_particles(case))
    if may_rest(case):
        memory += (5 * real + 4) * padded + 24 * cells
        # In a wind, all that wake together are between cells. They rest for up to a minute.
        moved = min(starting_rate(case, grid) * 60.0, 1.0) * particles
        memory += (each + 24) * min(moved, max(MOST_AT_ONCE, particles / TURNS))

    def writes(interval: float) -> float:
        return 1.0 + end / max(interval, case.time.step) if interval else 0.0

    tracked = case.history.sample * particles + len(case.history.ids)
    disk = writes(output.fields) * cells * (8 + 18 * real) + writes(output.snapshots) * 60 * particles
    disk += writes(case.history.every) * 190 * tracked + writes(output.profiles) * 8 * (20 * grid.nz + 312)
    disk += min(writes(output.checkpoint), 3.0) * (each * particles + (32 + (9 + carried) * real) * cells)
    if rider := rider_of(case):  # counted as a whole run, although it shares the wind
        more = size_of(rider)
        particles, memory, disk = particles + more.particles, memory + more.memory, disk + more.disk
    return Size(cells, particles, math.ceil(round(end / case.time.step, 6)), memory, disk)


def memory_limit() -> Limit:
    """The tightest limit on a lone process: the machine's, that of any of its cgroups, or a ulimit."""
    own = allocation()
    return tightest_memory(own, [own])[0]


def machine_memory() -> float:
    """The bytes of `memory_limit`."""
    return memory_limit().amount


def in_bytes(count: float) -> str:
    power = min(max(int(math.log10(max(count, 1.0)) // 3), 1), 5)
    return f"{count / 1000**power:,.1f} {' kMGTP'[power]}B"


def check_memory(case: LesCase, ranks: int = 1, sharing: int = 1, limit: Limit | None = None) -> None:
    """Refuse a case if `sharing` of all its `ranks` do not fit under the limit."""
    needed, limit = size_of(case).memory_on(ranks, sharing), limit or memory_limit()
    if needed > limit.amount:
        particles = f" with particles.per_cell = {case.particles.per_cell}" * has_particles(case)
        part = f" for {sharing} of the {ranks} ranks" * (sharing < ranks)
        more = "ask for more memory, " * (limit.group != "node")
        raise InputError(
            f"grid.cells = {case.grid.cells}{particles}: needs {in_bytes(needed)} of memory{part}, and "
            f"{limit.source} {in_bytes(limit.amount)}. Use fewer, {more}or use mpiexec on several machines."
        )
