"""Where a drop's water and aerosol came from, and how lucky it was."""

import numpy as np
import pandas as pd

from lcm_analysis.conventions import ACTIVATIONS
from lcm_analysis.crossings import ROUTES, base_layer_top, entries_of, passages_of
from lcm_analysis.domain import Domain
from lcm_analysis.genealogy import Family, family_of
from lcm_analysis.lineage import founders, inherited, life_history, lineages
from lcm_analysis.parquet import TIME_TOLERANCE, Ids
from lcm_analysis.run import Run, has_output, require_tracked, tracked_among

_ENTRY = {"time": "entry_time", "x": "entry_x", "y": "entry_y", "z": "entry_height", "through": "entry"}
_ACTIVATION = {"time": "activation_time", "z": "activation_height"}


def origin(run: Run, id: int, time: float | None = None) -> pd.DataFrame:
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
    `tracked`: `lcm replay --ancestors` tracks them all. See `family_tree` for `time` and `attrs`.
    """
    return origin_of(run, family_of(run, id, time))


def origin_of(run: Run, family: Family) -> pd.DataFrame:
    members, drop = family.members, family.drop
    ids = np.sort(members.index.to_numpy())
    tracked = tracked_among(run, ids) if has_output(run, "history") else ids[:0]
    entries = entries_of(run, tracked) if tracked.size else None
    activations, lines, domain = None, lineages(run, ids), Domain(run.case)
    if has_output(run, "events/activation"):
        events = inherited(lines, run.events("activation", lines["carrier"], (None, drop.time)))
        activations = events[events["kind"].isin(ACTIVATIONS)]
        listed = _entries_in_log(run, activations[~activations["id"].isin(tracked)])
        entries = listed if entries is None else pd.concat([entries, listed])
    elif tracked.size:
        activations = passages_of(run, tracked)

    first = members["first_collision"].fillna(drop.time)
    last = members["last_collision"].mask(members.index == drop.id, drop.time)
    founder = founders(lines)[members.index].to_numpy()
    table = members.assign(
        release_height=domain.release_height(founder),
        tracked=members.index.isin(tracked),
    )
    for found, names in ((entries, _ENTRY), (activations, _ACTIVATION)):
        chosen = pd.DataFrame() if found is None else _decisive(found, first, last)
        table = table.join(chosen.reindex(members.index, columns=list(names)).rename(columns=names))
    table["entry"] = pd.Categorical(table["entry"].astype(object), ROUTES)
    table["founder"] = founder
    table["injection"] = pd.Series(domain.injection(founder), table.index, "Int64").replace(-1, pd.NA)
    table["replenished"] = domain.is_replenished(founder)
    table.attrs = drop._asdict()
    return table


def _entries_in_log(run: Run, activations: pd.DataFrame) -> pd.DataFrame:
    """The log has no place but the height, which cannot tell the side from the top."""
    z = activations["entrainment_height"]
    route = pd.Categorical.from_codes(np.where(z <= base_layer_top(run), 0, -1), ROUTES)
    return pd.DataFrame(
        {"id": activations["id"], "time": activations["entrainment_time"], "z": z, "through": route}
    )


def _decisive(found: pd.DataFrame, first: pd.Series, last: pd.Series) -> pd.DataFrame:
    """For each id, its last row up to `first`, or else its first up to `last`."""
    found = found.sort_values("time", kind="stable", ignore_index=True)
    time = found["time"] - TIME_TOLERANCE
    early = found[time <= found["id"].map(first)].drop_duplicates("id", keep="last")
    late = found[time <= found["id"].map(last)]
    return pd.concat([early, late]).drop_duplicates("id").set_index("id")


def luck(run: Run, ids: Ids, until_radius: float | None = None) -> pd.DataFrame:
    """Tracked particles' collisions against the number expected along their paths, indexed by id.

    `collisions` and `expected` count the real drops that each real drop took in, from the first row of its
    history to `time`: its last row, or its first at `until_radius` or more. `luck` is their ratio. It tends
    to one as a raindrop sweeps up thousands of droplets, so 40e-6 is the telling `until_radius`.
    A clone's count starts with its tracked forebears.
    """
    picked = require_tracked(run, ids)
    rows = life_history(run, picked, columns=["id", "time", "radius", "expected_collisions"])
    if until_radius is not None:
        reached = rows["time"].where(rows["radius"] >= until_radius).groupby(rows["id"]).transform("min")
        rows = rows[~(rows["time"] > reached)]
    first, last = rows.groupby("id").first(), rows.groupby("id").last()

    columns = ["time", "collector", "donor", "kind", "taken", "collector_weight", "donor_weight"]
    lines = lineages(run, picked)
    events = run.events(
        "collision",
        lines["carrier"],
        (first["time"].min(), last["time"].max()) if len(last) else None,
        columns,
    )
    # Of two equal weights either could be called the collector, and both expected the collision.
    even = (events["kind"] == "share") & (events["collector_weight"] == events["donor_weight"])
    takings = pd.concat(
        [events.assign(id=events["collector"]), events[even].assign(id=events["donor"][even])],
        ignore_index=True,
    )
    takings = inherited(lines, takings)
    start, end = takings["id"].map(first["time"]), takings["id"].map(last["time"])
    counted = takings[(takings["time"] > start) & (takings["time"] <= end)]

    table = last[["time", "radius"]].copy()
    table["collisions"] = counted.groupby("id")["taken"].sum().reindex(table.index, fill_value=0.0)
    table["expected"] = (last["expected_collisions"] - first["expected_collisions"]).astype(float)
    table["luck"] = table["collisions"] / table["expected"]
    return table
