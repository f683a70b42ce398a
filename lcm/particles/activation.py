"""Follows each particle's way to activation, by the rules of Hoffmann (2017, ch. 6, sec. 4).

A particle that is not activated carries its least mass and the mass it has collected since then; the
rest of its growth is by diffusion. When two drops merge, the product goes on with the account of the
one that was not activated, or of the larger if neither was. So the verdict does not hang on which
super-droplet happened to be the collector.
"""

from typing import NamedTuple

import numpy as np

from lcm.compute.across import any_lane, atomic_add, covered
from lcm.compute.crew import marked, spans
from lcm.compute.elementwise import cbrt, single, where
from lcm.compute.kernels import kernel, point, solo_kernel
from lcm.compute.lanes import Real
from lcm.domain.block import GHOST, Mesh, column_start, fetch_ahead
from lcm.particles.air import Air, cell_state
from lcm.particles.collision import CELL, COLLECT, COLLECTOR, DONOR, KIND, TAKEN, cell_ends
from lcm.particles.store import DRY, RADIUS, SOLUTE, WEIGHT, Rows, Store, Z
from lcm.physics.constants import CLOUDY_WATER, MASS_PER_CUBED_RADIUS
from lcm.physics.koehler import activation_radius, activation_supersaturation, curvature, effective_solute

# The account's rows. `least` is negative for an activated particle, `entry_time` for one outside cloud.
ACCOUNT = (
    "least",
    "gained",
    "activated_partners",
    "other_partners",
    "partner_entry",
    "entry_time",
    "entry_height",
)
LEAST, GAINED, ACTIVATED_PARTNERS, OTHER_PARTNERS, PARTNER_ENTRY, ENTRY_TIME, ENTRY_HEIGHT = range(7)
_ROWS = len(ACCOUNT)

KINDS = (
    "diffusion",
    "collection_unactivated",
    "collection_activated",
    "subcritical",
    "evaporation",
    "coalescence",
)
DIFFUSION, WITH_UNACTIVATED, WITH_ACTIVATED, SUBCRITICAL, EVAPORATION, COALESCENCE = range(6)

# A verdict's record.
ITEMS = (
    "slot", "kind", "weight", "radius", "dry", "solute", "critical_radius", "supersaturation",
    "diffusion_mass", "collection_mass", "activated_partners", "unactivated_partners", "entrainment_time",
    "entrainment_height", "mean_entrainment_height",
)  # fmt: skip
_SLOT = 0


class Books(NamedTuple):
    account: np.ndarray  # by row of ACCOUNT and slot
    verdicts: np.ndarray
    used: np.ndarray
    time: float
    faces: np.ndarray


class _Drop(NamedTuple):
    weight: float
    radius: float
    dry: float
    solute: float


@point
def _mass(radius: Real) -> Real:
    return MASS_PER_CUBED_RADIUS * radius * radius * radius


@point
def _reopen(account: np.ndarray, slot: int, least: float) -> None:
    account[LEAST, slot] = least
    for row in range(GAINED, PARTNER_ENTRY + 1):
        account[row, slot] = 0.0


@point
def _entry(books: Books, slot: int, height: float) -> tuple[float, float]:
    """When and how high a particle entered the cloud; here and now if it has not."""
    if books.account[ENTRY_TIME, slot] < 0.0:
        return books.time, height
    return np.float64(books.account[ENTRY_TIME, slot]), np.float64(books.account[ENTRY_HEIGHT, slot])


@point
def _judge(
    books: Books, slot: int, kind: int, drop: _Drop, air: tuple[float, float, float], diffusion: float
) -> None:
    """Record a verdict, and close the account. `air` is the critical radius, supersaturation and height."""
    account, record = books.account, books.verdicts[atomic_add(books.used, 0, 1)]
    active, others = account[ACTIVATED_PARTNERS, slot], account[OTHER_PARTNERS, slot]
    if kind == DIFFUSION and account[GAINED, slot] > max(diffusion, 0.0):
        kind = WITH_ACTIVATED if active > 0.0 else WITH_UNACTIVATED
    time, height = _entry(books, slot, air[2])
    record[0], record[1] = slot, kind
    record[2], record[3], record[4], record[5] = drop
    record[6], record[7], record[8], record[9] = air[0], air[1], diffusion, np.float64(account[GAINED, slot])
    record[10], record[11], record[12], record[13] = np.float64(active), np.float64(others), time, height
    record[14] = (height + account[PARTNER_ENTRY, slot]) / (1.0 + active + others)
    _reopen(account, slot, _mass(drop.radius) if kind >= EVAPORATION else -1.0)


@point
def _height(rows: Rows, books: Books, slot: Real, k: int) -> Real:
    return books.faces[k] + rows.narrow[Z][slot] * (books.faces[k + 1] - books.faces[k])


@kernel
def _after_condensation(column: int, worker: int, mesh: Mesh, rows: Rows, air: Air, books: Books) -> None:
    base, account, wide = column_start(mesh, column) + GHOST, books.account, rows.wide
    for k in range(mesh.nz):
        temperature, excess = cell_state(air, base + k, k)
        kelvin, cloudy = curvature(temperature), excess > 0.0 or air.ql[base + k] > CLOUDY_WATER
        stop = rows.first[column, k] + rows.count[column, k]
        for at in spans(rows.first[column, k], stop):
            fetch_ahead(wide, RADIUS, 3, at)
            fetch_ahead(account, LEAST, 2, at)
            fetch_ahead(account, ENTRY_TIME, 1, at)
            outside = account[ENTRY_TIME][at] < 0.0
            if cloudy and any_lane(outside):
                account[ENTRY_TIME][at] = where(outside, books.time, account[ENTRY_TIME][at])
                account[ENTRY_HEIGHT][at] = where(
                    outside, _height(rows, books, at, k), account[ENTRY_HEIGHT][at]
                )
            elif not cloudy and any_lane(covered(account[ENTRY_TIME][at] + 1.0, at) > 0.0):
                account[ENTRY_TIME][at] = -1.0
            radius, least, gained = wide[RADIUS][at], account[LEAST][at], account[GAINED][at]
            beyond = radius * radius * kelvin > 3.0 * effective_solute(wide[DRY][at], wide[SOLUTE][at])
            if any_lane(beyond):  # that was the quick test, which haze nearly always fails
                beyond = radius > activation_radius(wide[DRY][at], wide[SOLUTE][at], kelvin)
            # Rules (i) and (iii): the account starts anew when the growth by diffusion turns negative.
            mass = single(_mass(radius))
            shrunk = (mass < least + gained) & (least >= 0.0)
            account[LEAST][at] = where(shrunk, mass, least)
            if any_lane(shrunk & (gained > 0.0)):
                for row in range(GAINED, PARTNER_ENTRY + 1):
                    account[row][at] = where(shrunk, 0.0, account[row][at])
            for slot in marked(beyond ^ (least < 0.0), at):
                drop = _Drop(wide[WEIGHT, slot], wide[RADIUS, slot], wide[DRY, slot], wide[SOLUTE, slot])
                critical = activation_radius(drop.dry, drop.solute, kelvin)
                kind, diffusion = EVAPORATION, 0.0  # rule (ii)
                if account[LEAST, slot] >= 0.0:
                    kind, diffusion = (
                        DIFFUSION,
                        _mass(critical) - account[LEAST, slot] - account[GAINED, slot],
                    )
                _judge(
                    books,
                    slot,
                    kind,
                    drop,
                    (critical, excess, _height(rows, books, slot, k)),
                    max(diffusion, 0.0),
                )


@point
def _drop(record: np.ndarray, side: int) -> _Drop:
    return _Drop(record[side + WEIGHT], record[side + RADIUS], record[side + DRY], record[side + SOLUTE])


@point
def _merge(books: Books, record: np.ndarray, kelvin: float, excess: float, height: float) -> None:
    account, taken = books.account, record[TAKEN]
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
        (critical, excess, height),
        account[LEAST, slot] < 0.0,
        account[LEAST, other] < 0.0,
    )
    if own_active and other_active:
        if radius <= critical:
            _judge(books, slot, COALESCENCE, product, air, 0.0)
        return
    entries = _entry(books, slot, height)[1] + taken * _entry(books, other, height)[1]
    active = own_active + taken * other_active
    if own_active or (not other_active and partner.radius > own.radius):
        own, partner = partner, own
        for row in range(_ROWS):
            account[row, slot] = account[row, other]
    diffusion = max(_mass(own.radius) - account[LEAST, slot] - account[GAINED, slot], 0.0)
    account[GAINED, slot] += max(_mass(min(radius, critical)) - _mass(own.radius), 0.0)
    account[ACTIVATED_PARTNERS, slot] += active
    account[OTHER_PARTNERS, slot] += taken - active
    account[PARTNER_ENTRY, slot] += entries - _entry(books, slot, height)[1]
    if radius <= critical:
        return
    if active and partner.radius >= critical:  # mere scavenging: the droplet needed no help
        _reopen(account, slot, -1.0)
        return
    enough = excess > activation_supersaturation(product.dry, product.solute, kelvin)
    _judge(books, slot, DIFFUSION if enough else SUBCRITICAL, product, air, diffusion)


@solo_kernel
def _after_collision(
    event: int, worker: int, mesh: Mesh, rows: Rows, air: Air, books: Books, events: np.ndarray
) -> None:
    column, k = int(events[event, CELL]) // mesh.nz, int(events[event, CELL]) % mesh.nz
    for number in range(event, cell_ends(events, event)):
        record = events[number]
        temperature, excess = cell_state(air, column_start(mesh, column) + GHOST + k, k)
        _merge(books, record, curvature(temperature), excess, _height(rows, books, int(record[COLLECTOR]), k))
        if record[KIND] != COLLECT:
            for row in range(_ROWS):
                books.account[row, int(record[DONOR])] = books.account[row, int(record[COLLECTOR])]


class Activation:
    def __init__(self, store: Store) -> None:
        self._store, self._verdicts = store, np.empty((0, len(ITEMS)))
        self._faces = store.block.team.put(store.block.grid.faces)

    def start(self) -> None:
        for columns in self._store.batches():
            self.open(self._store.slots(columns))

    def open(self, slots: np.ndarray) -> None:
        """Open the accounts of new particles, none of which is activated."""
        self._store.write("least", slots, _mass(self._store.read("radius", slots)))
        self._store.write("entry_time", slots, -1.0)

    def after_condensation(self, air: Air, time: float) -> np.ndarray:
        """Update the accounts; returns the verdicts."""
        block, books = self._store.block, self._books(self._store.rows.ids.size, time)
        _after_condensation(block.team, block.columns, block.mesh, self._store.rows, air, books)
        return self._in_order(books)

    def after_collision(self, air: Air, time: float, events: np.ndarray) -> np.ndarray:
        block, books = self._store.block, self._books(len(events), time)
        _after_collision(block.team, len(events), block.mesh, self._store.rows, air, books, events)
        return self._in_order(books)

    def _in_order(self, books: Books) -> np.ndarray:
        """By slot, and for one slot in the order that they were given."""
        verdicts = books.verdicts[: int(books.used[0])]
        return verdicts[self._store.block.team.xp.argsort(verdicts[:, _SLOT], kind="stable")]

    def _books(self, room: int, time: float) -> Books:
        team = self._store.block.team
        if len(self._verdicts) <= room:
            self._verdicts = team.reserve((room + room // 8 + 1, len(ITEMS)))
        first = self._store.narrow_names.index(ACCOUNT[0])
        account = self._store.rows.narrow[first : first + len(ACCOUNT)]
        return Books(account, self._verdicts, team.zeros(1, np.int64), time, self._faces)
