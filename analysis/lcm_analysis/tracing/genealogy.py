"""Follows collisions, splits and merges backward from a drop to every particle that it is made of.

A collision counts only if it came before its product passed water on toward the drop. The log is read a
row group at a time, so memory grows with the family and not with the run.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from lcm_analysis.conventions import MASS_PER_CUBED_RADIUS
from lcm_analysis.errors import AnalysisError
from lcm_analysis.reading.arguments import takes_run
from lcm_analysis.reading.durations import Duration, in_seconds
from lcm_analysis.reading.parquet import TIME_TOLERANCE, Ids, time_range
from lcm_analysis.reading.run import Run, has_output, known_ids, tracked_among
from lcm_analysis.tracing.transfers import (
    RESAMPLING_KINDS,
    SHARING_KINDS,
    EventRows,
    backward,
    fragments_in,
    in_order,
    logs_of,
    product_radius,
)


class DropRecord(NamedTuple):
    """A drop's radii [m] at one time [s]."""

    id: int
    time: float
    radius: float
    dry_radius: float  # NaN if only the list of the largest drops knows it


class Family(NamedTuple):
    """A drop, the events that made it, and the particles that took part in them."""

    drop: DropRecord
    collisions: pd.DataFrame  # see `family_tree`
    members: pd.DataFrame  # by id, with the columns of `origin` that the collision log alone gives


def _walk_back(run: Run, ids: np.ndarray, until: float) -> Iterator[tuple[EventRows, np.ndarray, np.ndarray]]:
    """Go back through the logs from the time `until`, and yield what brought water to `ids`.

    Each item is some rows of a log, the numbers of those rows that did, and the ids that gave there.
    """
    family = ids
    for batch in backward(logs_of(run), until):
        time, collector, donor, both_ways = map(
            np.concatenate, zip(*(part[3:] for part in batch), strict=True)
        )
        rows, shares = time.size, np.flatnonzero(both_ways)
        codes, names = pd.factorize(np.concatenate([collector, donor]))
        # Water flows from donor to collector, and in a share the other way too.
        row = np.concatenate([np.arange(rows), shares])
        taker = np.concatenate([codes[:rows], codes[rows + shares]])
        giver = np.concatenate([codes[rows:], codes[shares]])
        turn = np.empty(rows, np.int64)
        turn[np.argsort(time, kind="stable")] = np.arange(rows)
        turn = turn[row]
        # What a particle takes counts if it comes before its deadline: the last turn in which it gives.
        deadline = np.where(pd.Index(names).isin(family), rows, 0)
        counts = np.zeros(row.size, bool)
        while (fresh := np.flatnonzero((turn < deadline[taker]) & ~counts)).size:
            counts[fresh] = True
            np.maximum.at(deadline, giver[fresh], turn[fresh])
        start = 0
        for part in batch:
            if (own := counts & (start <= row) & (row < start + part.time.size)).any():
                givers = names[giver[own & (giver != taker)]]
                family = np.union1d(family, givers)
                yield part, np.unique(row[own]) - start + part.start, givers
            start += part.time.size


@takes_run
def ancestor_ids(run: Run, ids: Ids) -> np.ndarray:
    """The sorted ids of all particles whose water reached any of `ids`, directly or by way of others.

    A clone's parent is among them, and so is a particle that was merged into one of the family. One of
    `ids` is itself in the result only if it gave water to another member of the family.
    """
    logs_of(run)
    found = [givers for _, _, givers in _walk_back(run, known_ids(run, ids), np.inf)]
    return np.unique(np.concatenate([np.empty(0, np.int64), *found]))


def _last_record(run: Run, number: int, time: float | None) -> DropRecord:
    """The drop as the run last saw it by `time`; by default at its largest, if it is on that list."""
    peak = run.largest[run.largest["id"] == number] if has_output(run, "largest.parquet") else pd.DataFrame()
    if time is None:
        time = float(peak["time"].iloc[0]) if len(peak) else np.inf
    window, state = (None, time_range((None, time))[1]), ["time", "radius", "dry_radius"]
    latest = {
        name: [table.to_pandas() for table in islice(log.scan(None, np.array([number]), window, True), 1)]
        for name, log in logs_of(run).items()
    }
    events = in_order(run, latest)
    grows = (events["collector"] == number) | events["kind"].isin(SHARING_KINDS)
    after = {name: product_radius(events, name).where(grows, events[f"donor_{name}"]) for name in state[1:]}
    # Within a step, all other records are made after the collisions.
    records = [events[["time"]].assign(**after)]
    if len(peak):
        records.append(peak.loc[peak["time"] <= time + TIME_TOLERANCE, state[:2]])
    if has_output(run, "history") and tracked_among(run, np.array([number])).size:
        records.append(run.history(number, window, state))
    if has_output(run, "events/fallout"):
        records.append(run.events("fallout", number, window, state))
    if not (records := [table for table in records if len(table)]):
        raise AnalysisError(
            f"id {number}: has no collision, history or fallout in {run.path}"
            f"{f' by {time:g} s' if np.isfinite(time) else ''}, so it has no family to trace. "
            "Pick a drop from run.largest, or a later time."
        )
    last = pd.concat(records).sort_values("time", kind="stable").ffill().iloc[-1]
    return DropRecord(
        number, float(last["time"]), float(last["radius"]), float(last.get("dry_radius", np.nan))
    )


def family_of(run: Run, id: int, time: Duration | None) -> Family:
    """Trace the family of one drop. See `family_tree` for `time`."""
    logs_of(run)
    if (picked := known_ids(run, id)).size != 1:
        raise AnalysisError("id: give the id of one drop, such as run.largest.id[0].")
    drop = _last_record(run, int(picked[0]), in_seconds(time))
    pieces: dict[str, list[pd.DataFrame]] = defaultdict(list)
    for part, rows, _ in _walk_back(run, picked, drop.time):
        pieces[part.log].insert(0, part.group.read(None).take(rows).to_pandas())
    collisions = in_order(run, pieces)
    multiplicity, drops, water = _count_contributions(drop, collisions)
    collisions = collisions.assign(radius=product_radius(collisions), multiplicity=multiplicity)
    return Family(drop, collisions, _members(drop, collisions, drops, water))


def _count_contributions(
    drop: DropRecord, collisions: pd.DataFrame
) -> tuple[np.ndarray, dict[int, float], dict[int, float]]:
    """Undo the collisions, last first, counting the real drops of each particle that make up one drop.

    A particle is credited with the volume of the drops that it gives and debited with those that it takes,
    which leaves it with what it gained by diffusion. A fragment counts as a part of each of its two parents.
    """
    drops: dict[int, float] = defaultdict(float, {drop.id: 1.0})
    volume: dict[int, float] = defaultdict(float, {drop.id: drop.radius**3})
    names = ("collector", "donor", "kind", "taken", "collector_radius", "donor_radius", "fragments")
    collisions = collisions.assign(fragments=fragments_in(collisions))
    multiplicity = []
    for collector, donor, kind, taken, own, other, fragments in zip(
        *(collisions[name].tolist()[::-1] for name in names), strict=True
    ):
        as_collector, as_donor = drops[collector] / fragments, 0.0
        if kind in SHARING_KINDS:
            as_donor, drops[donor] = drops[donor] / fragments, 0.0
        products = as_collector + as_donor
        drops[collector] = products * (1.0 - taken if kind in RESAMPLING_KINDS else 1.0)
        drops[donor] += products * taken  # for a self-collection, this doubles the collector's count
        moved = as_collector * taken * other**3 - as_donor * own**3
        if donor != collector:
            volume[collector] -= moved
            volume[donor] += moved
        multiplicity.append(products)
    return np.array(multiplicity[::-1], float), drops, volume


def _members(
    drop: DropRecord, collisions: pd.DataFrame, drops: dict[int, float], volume: dict[int, float]
) -> pd.DataFrame:
    """A row for each particle of the family, with its share of the drop's aerosol and water."""
    parts = pd.DataFrame(
        {
            "id": collisions[["collector", "donor"]].to_numpy().ravel(),
            "dry_radius": collisions[["collector_dry_radius", "donor_dry_radius"]].to_numpy().ravel(),
            "time": collisions["time"].to_numpy().repeat(2),
            "collided": collisions["time"]
            .mask(collisions["kind"].isin(RESAMPLING_KINDS))
            .to_numpy()
            .repeat(2),
        }
    ).groupby("id")
    members = pd.DataFrame({"drops": pd.Series(drops)}).rename_axis("id")
    # All that a member took in earlier is in the tree too, so at its first event it is as released.
    members["dry_radius"] = parts["dry_radius"].first() if len(collisions) else drop.dry_radius
    members["aerosol_share"] = (
        members["drops"] * (members["dry_radius"] / drop.dry_radius) ** 3 if len(collisions) else 1.0
    )
    members["water"] = MASS_PER_CUBED_RADIUS * pd.Series(volume)
    members["water_share"] = members["water"] / (MASS_PER_CUBED_RADIUS * drop.radius**3)
    members["first_collision"] = parts["collided"].min().fillna(parts["time"].max())
    members["last_collision"] = parts["time"].max()
    return members.sort_values(["water_share", "id"], ascending=[False, True])


@takes_run
def family_tree(run: Run, id: int, time: Duration | None = None) -> pd.DataFrame:
    """The collisions that made one drop, in the order they happened.

    To the log's columns it adds the product's `radius`, and `multiplicity`: how many such collisions of
    real drops went into one real drop. The drop is taken at the run's last record of it by `time`. Without
    a `time`, a drop in `run.largest` is taken at its largest. `attrs` has its id, time and radii.

    Splits and merges are rows of the `kind` "split" and "merge". The clone or the survivor is the collector,
    and `taken` is the share of its drops that came from the donor. Before a breakup the `multiplicity` is a
    fraction, since a fragment holds only a part of its parents.
    """
    family = family_of(run, id, time)
    family.collisions.attrs = family.drop._asdict()
    return family.collisions
