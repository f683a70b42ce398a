"""Where a drop's water and aerosol came from, and how lucky it was."""

import numpy as np
import pandas as pd

from lcm_analysis.errors import AnalysisError
from lcm_analysis.reading.arguments import takes_run
from lcm_analysis.reading.durations import Duration
from lcm_analysis.reading.parquet import TIME_TOLERANCE, Ids
from lcm_analysis.reading.run import Run, domain_of, has_output, log_of, tracked_among
from lcm_analysis.tracing.cloud_entries import ROUTES, base_layer_top, entries_of, passages_of
from lcm_analysis.tracing.genealogy import Family, family_of
from lcm_analysis.tracing.life_history import activations_along, founders, rows_along, tracked_lines
from lcm_analysis.tracing.line_sums import EXPECTED, expected_at
from lcm_analysis.tracing.main_line import Follow, collisions_along, lineages, untracked

ENTRY = {"time": "entry_time", "x": "entry_x", "y": "entry_y", "z": "entry_height", "through": "entry"}
ACTIVATION = {"time": "activation_time", "z": "activation_height"}


@takes_run
def origin(run: Run, id: int, time: Duration | None = None) -> pd.DataFrame:
    """The drop and all its ancestors, indexed by id, the largest source of water first.

    `drops`: how many of the ancestor's aerosol particles are in one real drop; `dry_radius`: their size.
    `aerosol_share`: their share of the drop's dry volume. `water` [kg] and `water_share`: what the
    ancestor gained by diffusion on its way into the drop, negative if it lost more. Each share adds up to
    one. `first_collision`, `last_collision`: its times in the tree. `release_height`: where it started.
    `injection`: the number of the [[injection]] table that brought it, if one did. `replenished`: whether
    it came to make up for lost aerosol.

    A clone has water of its own, but its aerosol is credited to its `founder`: the first
    particle that it descends from. Its start, entry and activation may be those of a forebear.

    `entry_time`, `entry_x`, `entry_y`, `entry_height`, `entry` (see `cloud_entries`), `activation_time`
    and `activation_height` are its last entry and activation before its first collision, or else the first
    on its way into the drop. They are missing if there was none, and mostly so for an ancestor that is not
    `tracked`: a replay with `ancestors` tracks them all. See `family_tree` for `time` and `attrs`.
    """
    return origin_of(run, family_of(run, id, time))


def origin_of(run: Run, family: Family) -> pd.DataFrame:
    """`origin` for a family that is known already."""
    members, drop = family.members, family.drop
    ids = np.sort(members.index.to_numpy())
    tracked = tracked_among(run, ids) if has_output(run, "history") else ids[:0]
    # Each ancestor answers for the water that it condensed itself, so ids are followed here.
    activations, lines, domain = None, lineages(run, ids, "id"), domain_of(run)
    with_history = lines[lines["id"].isin(tracked)]
    entries = entries_of(run, with_history) if tracked.size else None
    if has_output(run, "events/activation"):
        activations = activations_along(run, lines, (None, drop.time))
        listed = entries_in_log(run, activations[~activations["id"].isin(tracked)])
        entries = listed if entries is None else pd.concat([entries, listed])
    elif tracked.size:
        activations = passages_of(run, with_history)

    first = members["first_collision"].fillna(drop.time)
    last = members["last_collision"].mask(members.index == drop.id, drop.time)
    founder = founders(lines)[members.index].to_numpy()
    table = members.assign(
        release_height=domain.release_height(founder),
        tracked=members.index.isin(tracked),
    )
    for found, names in ((entries, ENTRY), (activations, ACTIVATION)):
        chosen = pd.DataFrame() if found is None else last_before_or_first_after(found, first, last)
        table = table.join(chosen.reindex(members.index, columns=list(names)).rename(columns=names))
    table["entry"] = pd.Categorical(table["entry"].astype(object), ROUTES)
    table["founder"] = founder
    table["injection"] = pd.Series(domain.injection(founder), table.index, "Int64").replace(-1, pd.NA)
    table["replenished"] = domain.is_replenished(founder)
    table.attrs = drop._asdict()
    return table


def entries_in_log(run: Run, activations: pd.DataFrame) -> pd.DataFrame:
    """Entries into the cloud, from rows of the activation log.

    That log has only the height of an entry, so `through` is either the base or missing.
    """
    z = activations["entrainment_height"]
    route = pd.Categorical.from_codes(np.where(z <= base_layer_top(run), 0, -1), ROUTES)
    return pd.DataFrame(
        {"id": activations["id"], "time": activations["entrainment_time"], "z": z, "through": route}
    )


def last_before_or_first_after(found: pd.DataFrame, first: pd.Series, last: pd.Series) -> pd.DataFrame:
    """For each id, its last row up to `first`, or else its first up to `last`."""
    found = found.sort_values("time", kind="stable", ignore_index=True)
    time = found["time"] - TIME_TOLERANCE
    early = found[time <= found["id"].map(first)].drop_duplicates("id", keep="last")
    late = found[time <= found["id"].map(last)]
    return pd.concat([early, late]).drop_duplicates("id").set_index("id")


@takes_run
def luck(run: Run, ids: Ids, until_radius: float | None = None, follow: Follow = "drop") -> pd.DataFrame:
    """Tracked drops' collisions against the number expected along their main lines, indexed by id.

    `collisions` and `expected` count the real drops that each real drop took in, from the first row of its
    history to `time`, when it had the `radius`. That is its last row, or the collision that brings it to
    `until_radius` [m], or its first record beyond that size if it got there by diffusion. `luck` is their
    ratio. It tends to one as a raindrop sweeps up thousands of droplets, so 40e-6 is the telling
    `until_radius`. Neither number counts a stretch that was not tracked. See `life_history` for `follow`.
    """
    if until_radius is not None and not until_radius > 0.0:
        raise AnalysisError(f"until_radius = {until_radius}: give a radius in meters, such as 40e-6.")
    log_of(run, "events/collision")
    return luck_along(run, tracked_lines(run, ids, follow), until_radius or np.inf, follow)


def luck_along(run: Run, lines: pd.DataFrame, limit: float, follow: Follow) -> pd.DataFrame:
    """`luck` up to the radius `limit` [m], for lines that are known already."""
    rows = rows_along(run, lines, None, ["id", "time", "radius", EXPECTED])
    events = collisions_along(run, lines)
    events["before"], events["counts"] = events["larger"], True
    if follow == "id":
        # Of two equal weights either could be called the collector, and both expected the collision.
        collects = events["carrier"] == events["collector"]
        events["before"] = events["collector_radius"].where(collects, events["donor_radius"])
        events["counts"] = collects | (events["collector_weight"] == events["donor_weight"])
    else:
        gaps = events[["id", "time"]].reset_index().merge(untracked(run, lines), on="id")
        events.loc[
            gaps["index"][(gaps["time"] > gaps["since"]) & (gaps["time"] <= gaps["until"])], "counts"
        ] = False

    found, places = {}, events.groupby("id").indices
    for number, life in rows.groupby("id"):
        times, radii, expected = (life[name].to_numpy(float) for name in ("time", "radius", EXPECTED))
        last = int(np.argmax(radii >= limit)) if (radii >= limit).any() else -1
        time, radius = times[last], radii[last]
        own = events.iloc[places.get(number, [])]
        own = own[(own["time"] > times[0]) & (own["time"] <= time)]
        if (passing := np.flatnonzero(own["radius"] >= limit)).size:
            event = own.iloc[passing[0]]
            by_collision = bool(event["before"] < limit)
            time, radius = event["time"], event["radius" if by_collision else "before"]
            own = own.iloc[: passing[0] + by_collision]
        taken = own["taken"][own["counts"]].sum()
        found[number] = time, radius, taken, expected_at(times, expected, time) - expected[0]
    names = ["time", "radius", "collisions", "expected"]
    table = pd.DataFrame(list(found.values()), pd.Index(list(found), np.int64, name="id"), names, float)
    return table.assign(luck=table["collisions"] / table["expected"])
