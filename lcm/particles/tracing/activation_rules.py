"""Follows each particle's way to activation, by the rules of Hoffmann (2017, ch. 6, sec. 4).

A particle that is not activated carries its least mass and the mass it has collected since then; the
rest of its growth is by diffusion. When two drops merge, the product goes on with the budget of the
one that was not activated, or of the larger if neither was. So the outcome does not depend on which
super-droplet happened to be the collector.
"""

from typing import Any, NamedTuple

import numpy as np

from lcm.compute.across import any_lane, atomic_add, covered, lane_sum
from lcm.compute.elementwise import cbrt, single, where
from lcm.compute.kernels import kernel, point, solo_kernel
from lcm.compute.lanes import Real, owned
from lcm.compute.workgroup import marked, spans
from lcm.domain.block import GHOST, Mesh, column_start, fetch_ahead
from lcm.particles.air import Air, cell_state
from lcm.particles.attributes import Attribute
from lcm.particles.collision.cells import (
    CELL,
    COLLECT,
    COLLECTOR,
    DONOR,
    KIND,
    TAKEN,
    cell_ends,
    fragments_in,
)
from lcm.particles.resting.cells import RestingCells, growth_time
from lcm.particles.store import DRY, RADIUS, SOLUTE, WEIGHT, Rows, Z
from lcm.physics.constants import CLOUDY_WATER, MASS_PER_CUBED_RADIUS, RAIN_RADIUS
from lcm.physics.koehler import activation_radius, activation_supersaturation, curvature, effective_solute

_SUM: Any = {"collision": "by_process", "merge": "mean"}
_ENTRY: Any = {"collision": "by_process"}
BUDGET = (
    Attribute("least", "kg", "least mass since the budget began; negative if activated", **_SUM),
    Attribute("gained", "kg", "mass collected since then", **_SUM),
    Attribute("activated_partners", "1", "activated drops collected since then", **_SUM),
    Attribute("other_partners", "1", "other drops collected since then", **_SUM),
    Attribute("partner_entry", "m", "sum of the heights at which they entered the cloud", **_SUM),
    Attribute("entry_time", "s", "when it entered the cloud; negative outside", initial=-1.0, **_ENTRY),
    Attribute("entry_height", "m", "where it entered the cloud", **_ENTRY),
)
LEAST, GAINED, ACTIVATED_PARTNERS, OTHER_PARTNERS, PARTNER_ENTRY, ENTRY_TIME, ENTRY_HEIGHT = range(7)
_ROWS = len(BUDGET)

KINDS = (
    "diffusion",
    "collection_unactivated",
    "collection_activated",
    "subcritical",
    "evaporation",
    "coalescence",
)
DIFFUSION, WITH_UNACTIVATED, WITH_ACTIVATED, SUBCRITICAL, EVAPORATION, COALESCENCE = range(6)

# The items of an event's record.
ITEMS = (
    "slot", "kind", "weight", "radius", "dry", "solute", "critical_radius", "supersaturation",
    "diffusion_mass", "collection_mass", "activated_partners", "unactivated_partners", "entrainment_time",
    "entrainment_height", "mean_entrainment_height",
)  # fmt: skip


class BudgetInputs(NamedTuple):
    budget: np.ndarray  # by row of BUDGET and slot
    records: np.ndarray
    used: np.ndarray
    time: float
    faces: np.ndarray
    felt: np.ndarray  # by slot: each particle's own supersaturation; empty if all feel their cell's
    rest: RestingCells


class _Drop(NamedTuple):
    weight: float
    radius: float
    dry: float
    solute: float


@point
def drop_mass(radius: Real) -> Real:
    return MASS_PER_CUBED_RADIUS * radius * radius * radius


@point
def _restart_budget(budget: np.ndarray, slot: int, least: float) -> None:
    budget[LEAST, slot] = least
    for row in range(GAINED, PARTNER_ENTRY + 1):
        budget[row, slot] = 0.0


@point
def _entry(inputs: BudgetInputs, slot: int, height: float) -> tuple[float, float]:
    """When and how high a particle entered the cloud; here and now if it has not."""
    if inputs.budget[ENTRY_TIME, slot] < 0.0:
        return inputs.time, height
    return np.float64(inputs.budget[ENTRY_TIME, slot]), np.float64(inputs.budget[ENTRY_HEIGHT, slot])


@point
def _record_event(
    inputs: BudgetInputs, slot: int, kind: int, drop: _Drop, air: tuple[float, float, float], diffusion: float
) -> None:
    """Record an event, and restart the budget. `air` is the critical radius, supersaturation and height."""
    budget, record = inputs.budget, inputs.records[atomic_add(inputs.used, 0, 1)]
    active, others = budget[ACTIVATED_PARTNERS, slot], budget[OTHER_PARTNERS, slot]
    if kind == DIFFUSION and budget[GAINED, slot] > max(diffusion, 0.0):
        kind = WITH_ACTIVATED if active > 0.0 else WITH_UNACTIVATED
    time, height = _entry(inputs, slot, air[2])
    record[0], record[1] = slot, kind
    record[2], record[3], record[4], record[5] = drop
    record[6], record[7], record[8], record[9] = air[0], air[1], diffusion, np.float64(budget[GAINED, slot])
    record[10], record[11], record[12], record[13] = np.float64(active), np.float64(others), time, height
    record[14] = (height + budget[PARTNER_ENTRY, slot]) / (1.0 + active + others)
    _restart_budget(budget, slot, drop_mass(drop.radius) if kind >= EVAPORATION else -1.0)


@point
def _felt(inputs: BudgetInputs, slot: int, of_cell: float) -> float:
    return np.float64(inputs.felt[slot]) if inputs.felt.size else of_cell


@point
def _height(rows: Rows, inputs: BudgetInputs, slot: Real, k: int) -> Real:
    return inputs.faces[k] + rows.float32[Z][slot] * (inputs.faces[k + 1] - inputs.faces[k])


@point
def _rain_water(rows: Rows, first: int, stop: int) -> float:
    """The water [kg] in a cell's raindrops, which do not make it a cloud."""
    cubes = 0.0
    for at in spans(first, stop):
        radius = rows.float64[RADIUS][at]
        water = rows.float64[WEIGHT][at] * (radius * radius * radius - rows.float64[DRY][at])
        cubes += where(radius > RAIN_RADIUS, water, 0.0)
    return MASS_PER_CUBED_RADIUS * lane_sum(cubes)


@kernel
def after_condensation(
    column: int, worker: int, mesh: Mesh, rows: Rows, air: Air, inputs: BudgetInputs
) -> None:
    base, budget, float64 = column_start(mesh, column) + GHOST, inputs.budget, rows.float64
    for k in range(mesh.nz):
        count = rows.count[column, k]
        if not (count and growth_time(inputs.rest, column, k, count, 1.0)):
            continue  # nothing has grown, and no cloud is near
        temperature, supersaturation = cell_state(air, base + k, k)
        kelvin, stop = curvature(temperature), rows.first[column, k] + count
        cloudy = supersaturation > 0.0
        if not cloudy and air.ql[base + k] > CLOUDY_WATER:
            cloudy = (
                air.ql[base + k] - _rain_water(rows, rows.first[column, k], stop) / air.mass[k] > CLOUDY_WATER
            )
        for at in spans(rows.first[column, k], stop):
            fetch_ahead(float64, RADIUS, 3, at)
            fetch_ahead(budget, LEAST, 2, at)
            fetch_ahead(budget, ENTRY_TIME, 1, at)
            outside = budget[ENTRY_TIME][at] < 0.0
            if cloudy and any_lane(outside):
                budget[ENTRY_TIME][at] = where(outside, inputs.time, budget[ENTRY_TIME][at])
                budget[ENTRY_HEIGHT][at] = where(
                    outside, _height(rows, inputs, at, k), budget[ENTRY_HEIGHT][at]
                )
            elif not cloudy and any_lane(covered(budget[ENTRY_TIME][at] + 1.0, at) > 0.0):
                budget[ENTRY_TIME][at] = -1.0
            radius, least, gained = float64[RADIUS][at], budget[LEAST][at], budget[GAINED][at]
            beyond = radius * radius * kelvin > 3.0 * effective_solute(float64[DRY][at], float64[SOLUTE][at])
            if any_lane(beyond):  # that was the quick test, which haze nearly always fails
                beyond = radius > activation_radius(float64[DRY][at], float64[SOLUTE][at], kelvin)
            # Rules (i) and (iii): the budget starts anew when the growth by diffusion turns negative.
            mass = single(drop_mass(radius))
            shrunk = (mass < least + gained) & (least >= 0.0)
            budget[LEAST][owned(at)] = where(shrunk, mass, least)
            if any_lane(shrunk & (gained > 0.0)):
                for row in range(GAINED, PARTNER_ENTRY + 1):
                    budget[row][at] = where(shrunk, 0.0, budget[row][at])
            for slot in marked(beyond ^ (least < 0.0), at):
                drop = _Drop(
                    float64[WEIGHT, slot], float64[RADIUS, slot], float64[DRY, slot], float64[SOLUTE, slot]
                )
                critical = activation_radius(drop.dry, drop.solute, kelvin)
                kind, diffusion = EVAPORATION, 0.0  # rule (ii)
                if budget[LEAST, slot] >= 0.0:
                    kind, diffusion = (
                        DIFFUSION,
                        drop_mass(critical) - budget[LEAST, slot] - budget[GAINED, slot],
                    )
                _record_event(
                    inputs,
                    slot,
                    kind,
                    drop,
                    (critical, _felt(inputs, slot, supersaturation), _height(rows, inputs, slot, k)),
                    max(diffusion, 0.0),
                )


@point
def _drop(record: np.ndarray, side: int) -> _Drop:
    return _Drop(record[side + WEIGHT], record[side + RADIUS], record[side + DRY], record[side + SOLUTE])


@point
def _merge(
    inputs: BudgetInputs, record: np.ndarray, kelvin: float, supersaturation: float, height: float
) -> None:
    budget, taken = inputs.budget, record[TAKEN]
    slot, other, own, partner = (
        int(record[COLLECTOR]),
        int(record[DONOR]),
        _drop(record, COLLECTOR),
        _drop(record, DONOR),
    )
    radius = cbrt(own.radius**3 + taken * partner.radius**3)
    product = _Drop(own.weight, radius, own.dry + taken * partner.dry, own.solute + taken * partner.solute)
    if slot == other:
        product = _Drop(0.5 * own.weight, radius, product.dry, product.solute)
    critical = activation_radius(product.dry, product.solute, kelvin)
    air, own_active, other_active = (
        (critical, supersaturation, height),
        budget[LEAST, slot] < 0.0,
        budget[LEAST, other] < 0.0,
    )
    if own_active and other_active:
        if radius <= critical:
            _record_event(inputs, slot, COALESCENCE, product, air, 0.0)
        return
    entries = _entry(inputs, slot, height)[1] + taken * _entry(inputs, other, height)[1]
    active = own_active + taken * other_active
    if own_active or (not other_active and partner.radius > own.radius):
        own, partner = partner, own
        for row in range(_ROWS):
            budget[row, slot] = budget[row, other]
    diffusion = max(drop_mass(own.radius) - budget[LEAST, slot] - budget[GAINED, slot], 0.0)
    budget[GAINED, slot] += max(drop_mass(min(radius, critical)) - drop_mass(own.radius), 0.0)
    budget[ACTIVATED_PARTNERS, slot] += active
    budget[OTHER_PARTNERS, slot] += taken - active
    budget[PARTNER_ENTRY, slot] += entries - _entry(inputs, slot, height)[1]
    if radius <= critical:
        return
    if active and partner.radius >= critical:  # mere scavenging: the droplet needed no help
        _restart_budget(budget, slot, -1.0)
        return
    enough = supersaturation > activation_supersaturation(product.dry, product.solute, kelvin)
    _record_event(inputs, slot, DIFFUSION if enough else SUBCRITICAL, product, air, diffusion)


@solo_kernel
def after_collision(
    event: int, worker: int, mesh: Mesh, rows: Rows, air: Air, inputs: BudgetInputs, events: np.ndarray
) -> None:
    column, k = int(events[event, CELL]) // mesh.nz, int(events[event, CELL]) % mesh.nz
    for number in range(event, cell_ends(events, event)):
        record = events[number]
        temperature, supersaturation = cell_state(air, column_start(mesh, column) + GHOST + k, k)
        _merge(
            inputs,
            record,
            curvature(temperature),
            _felt(inputs, int(record[COLLECTOR]), supersaturation),
            _height(rows, inputs, int(record[COLLECTOR]), k),
        )
        if inputs.budget[LEAST, int(record[COLLECTOR])] >= 0.0:  # fragments share the budget's masses
            for row in (LEAST, GAINED):
                inputs.budget[row, int(record[COLLECTOR])] /= fragments_in(record)
        if record[KIND] != COLLECT:
            for row in range(_ROWS):
                inputs.budget[row, int(record[DONOR])] = inputs.budget[row, int(record[COLLECTOR])]
