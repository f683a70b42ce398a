"""What is known of each raindrop's life, as points along its main line and as one row of a table."""

import numpy as np
import pandas as pd

from lcm_analysis.conventions import MASS_PER_CUBED_RADIUS, RAIN_RADIUS
from lcm_analysis.reading.arguments import takes_run
from lcm_analysis.reading.parquet import TIME_TOLERANCE, Ids
from lcm_analysis.reading.run import Run, domain_of, has_output, known_ids, log_of
from lcm_analysis.tracing.cloud_entries import ROUTES, entries_of, passages_of
from lcm_analysis.tracing.life_history import (
    activations_along,
    carriers_rows,
    founders,
    rows_along,
    rows_by_line,
)
from lcm_analysis.tracing.line_sums import MASSES, joined_masses, starting_masses
from lcm_analysis.tracing.main_line import (
    collisions_along,
    lineages,
    longest_interval,
    untracked,
    warn_of_gaps,
)
from lcm_analysis.tracing.origin import (
    ACTIVATION,
    ENTRY,
    entries_in_log,
    last_before_or_first_after,
    luck_along,
)
from lcm_analysis.tracing.transfers import BREAKUP_KINDS

FATES = ("ground", "aloft", "evaporated", "collected", "merged")
_POINT = ["id", "time", "x", "y", "z", "radius"]
_DROPLET_RADIUS = 1e-6  # m; a smaller particle is haze
# The columns of `raindrop_table`, with their units and meanings. The manual's list is made from this.
COLUMNS = {
    "radius": ("m", "the largest radius on record along the main line"),
    "time": ("s", "when the drop had it"),
    "founder": ("1", "id of the particle with which the main line starts"),
    "release_x": ("m", "x of the center of the cell in which the founder started"),
    "release_y": ("m", "y of that center"),
    "release_height": ("m", "height of that center"),
    "release_dry_radius": ("m", "the founder's dry radius"),
    "entry_time": (
        "s",
        "when it last entered the cloud before its activation; to a step with the activation log",
    ),
    "entry_x": ("m", "x of that entry"),
    "entry_y": ("m", "y of that entry"),
    "entry_height": ("m", "height of that entry"),
    "entry": ("1", "whether it came through the base, side or top"),
    "activation_time": ("s", "when it was last activated before it passed 40 um, or else before `time`"),
    "activation_height": ("m", "height of that activation"),
    "rain_time": ("s", "the first record of it at 40 um or more"),
    "rain_height": ("m", "height of that record"),
    "diffusion_mass": ("kg", "its net growth by diffusion up to `time`; negative if more has evaporated"),
    "collection_mass": ("kg", "its growth by collection up to `time`, less what it lost in breakups"),
    "collection_share": ("1", "collection_mass over its mass; above one if diffusion_mass is negative"),
    "collisions": ("1", "drops that it took in on the way to 40 um"),
    "expected": ("1", "drops that it was expected to take in on that way"),
    "luck": ("1", "collisions over expected"),
    "breakups": ("1", "breakups along its main line up to `time`"),
    "fate": ("1", "ground, aloft, evaporated (to haze), collected (by a larger drop) or merged (as haze)"),
    "fate_time": ("s", "when it landed, was collected or merged; otherwise the time of its last record"),
    "tracked": ("1", "whether all of its main line has a history"),
}


def known_points(run: Run, lines: pd.DataFrame, collisions: pd.DataFrame) -> pd.DataFrame:
    """All that the logs have of the lines' `time`, `x`, `y`, `z` and `radius`, sorted by `id` and time.

    That is both sides of each of `collisions_along` them, the rows of tracked carriers, and the landing.
    """
    sides = pd.concat([collisions.assign(radius=collisions["larger"]), collisions]).sort_index(kind="stable")
    pieces = [sides.reindex(columns=_POINT)]
    if has_output(run, "history"):
        pieces.append(rows_along(run, lines, None, _POINT))
    if has_output(run, "events/fallout"):
        pieces.append(_landings(run, lines).assign(z=0.0))
    points = pd.concat([piece.reindex(columns=_POINT) for piece in pieces])
    return points.sort_values(["id", "time"], kind="stable", ignore_index=True)


def _landings(run: Run, lines: pd.DataFrame) -> pd.DataFrame:
    return rows_by_line(lines, log_of(run, "events/fallout").read(None, np.unique(lines["id"])).to_pandas())


def _growth(run: Run, lines: pd.DataFrame, collisions: pd.DataFrame, points: pd.DataFrame) -> pd.DataFrame:
    """Each drop's largest radius, its time, and the mass gained by diffusion and collection up to then."""
    names, tracking = ["id", "time", "radius"], has_output(run, "history")
    averaging = run.case.get("collision", {}).get("algorithm") == "average_impact"
    logged = has_output(run, "events/collision") and not averaging
    records = [points[names]]
    if has_output(run, "largest.parquet"):
        records.append(run.largest.loc[run.largest["id"].isin(lines["id"]), names])
    known = pd.concat(records).reindex(columns=[*names, *MASSES])
    if not logged and tracking:  # then only the history knows the growth, and only at its own times
        rows = rows_along(run, lines, None, [*names, *MASSES]).drop(columns="carrier")
        known = pd.concat([rows, known[~known["id"].isin(rows["id"])]])
    peaks = known.sort_values(["radius", "time"], ascending=[False, True], ignore_index=True)
    peaks = peaks.drop_duplicates("id")
    if logged:
        start = pd.Series(0.0, lines["id"].unique())
        if tracking:
            start = starting_masses(lines, carriers_rows(run, lines, ["radius", *MASSES]))
        peaks = peaks[names].join(joined_masses(peaks, collisions, start))
    share = peaks["collection_mass"] / (MASS_PER_CUBED_RADIUS * peaks["radius"] ** 3)
    return peaks.assign(collection_share=share).set_index("id")


def _start(run: Run, lines: pd.DataFrame, collisions: pd.DataFrame) -> pd.DataFrame:
    """Each line's founder, with the place and the dry radius at which it started."""
    founder, domain = founders(lines), domain_of(run)
    x, y = domain.release_place(founder.to_numpy())
    start = founder.to_frame("founder").assign(
        release_x=x, release_y=y, release_height=domain.release_height(founder.to_numpy())
    )
    # Up to its first collision a drop has the aerosol that it started with.
    dry = pd.Series(np.nan, start.index)
    if len(first := collisions.drop_duplicates("id").set_index("id")):
        own = first["collector_radius"] >= first["donor_radius"]
        dry = dry.fillna(first["collector_dry_radius"].where(own, first["donor_dry_radius"]))
    if has_output(run, "history"):
        dry = dry.fillna(
            rows_along(run, lines, None, ["id", "dry_radius"]).groupby("id")["dry_radius"].first()
        )
    return start.assign(release_dry_radius=dry)


def _entry_and_activation(run: Run, lines: pd.DataFrame, until: pd.Series) -> pd.DataFrame:
    """Each line's last activation up to its time in `until`, and the entry into the cloud that led to it."""
    table, tracking = pd.DataFrame(index=until.index), has_output(run, "history")
    entries = [entries_of(run, lines)] if tracking else []
    activations = None
    if has_output(run, "events/activation"):
        activations = activations_along(run, lines)
        seen = entries[0]["id"] if entries else []
        entries.append(entries_in_log(run, activations[~activations["id"].isin(seen)]))
    elif tracking:
        activations = passages_of(run, lines)
    if activations is not None:
        activations = last_before_or_first_after(activations, until, until).reindex(table.index)
        table = table.join(activations[list(ACTIVATION)].rename(columns=ACTIVATION))
    if entries:
        # The first row in the cloud may come up to an interval after a logged activation.
        activated = table["activation_time"].fillna(until)
        chosen = last_before_or_first_after(
            pd.concat(entries), activated + longest_interval(run) - 2.0 * TIME_TOLERANCE, until
        )
        table = table.join(chosen.reindex(columns=list(ENTRY)).rename(columns=ENTRY))
        if activations is not None and "entrainment_time" in activations:  # the log knows the very step
            late = (table["entry_time"] - activations["entrainment_time"]).between(0.0, longest_interval(run))
            late |= table["entry_time"] > table["activation_time"]
            table["entry_time"] = table["entry_time"].mask(late, activations["entrainment_time"])
            table["entry_height"] = table["entry_height"].mask(late, activations["entrainment_height"])
    return table


def _fates(run: Run, lines: pd.DataFrame, points: pd.DataFrame, peak: pd.Series) -> pd.DataFrame:
    """What became of each drop, and when."""
    latest = lines.drop_duplicates("id").set_index("id")
    last = points.drop_duplicates("id", keep="last").set_index("id").reindex(latest.index)
    fates = pd.DataFrame({"fate": "aloft", "fate_time": last["time"]}, latest.index)
    fates.loc[
        (last["radius"] < _DROPLET_RADIUS) & (peak.reindex(latest.index) >= _DROPLET_RADIUS), "fate"
    ] = "evaporated"
    ends = {}
    if has_output(run, "events/fallout"):
        ends["ground"] = _landings(run, lines).set_index("id")["time"]
    else:  # a drop whose records end early may have landed
        fates.loc[~(last["time"] >= run.info["time"] - longest_interval(run)), "fate"] = None
    if has_output(run, "events/merge"):
        merges = log_of(run, "events/merge").read(["time", "absorbed"], latest.index.to_numpy()).to_pandas()
        ends["merged"] = merges[merges["absorbed"].isin(latest.index)].set_index("absorbed")["time"]
    ends["collected"] = latest.loc[np.isfinite(latest["until"]), "until"]
    for fate, times in ends.items():
        fates.loc[times.index, "fate"], fates.loc[times.index, "fate_time"] = fate, times
    return fates


def summary_of(run: Run, lines: pd.DataFrame) -> pd.DataFrame:
    """`raindrop_table` for lines that are known already, sorted by id. It gives no warning."""
    collisions, gaps = collisions_along(run, lines), untracked(run, lines)
    points = known_points(run, lines, collisions)
    table = _start(run, lines, collisions).join(_growth(run, lines, collisions, points))
    rain = points[points["radius"] >= RAIN_RADIUS].drop_duplicates("id").set_index("id")
    table = table.assign(rain_time=rain["time"], rain_height=rain["z"], tracked=~table.index.isin(gaps["id"]))
    if has_output(run, "events/collision"):
        past = collisions["time"] <= collisions["id"].map(table["time"]) + TIME_TOLERANCE
        broken = collisions.loc[past & collisions["kind"].isin(BREAKUP_KINDS), "id"]
        table["breakups"] = broken.value_counts().reindex(table.index, fill_value=0)
    until = table["rain_time"].fillna(table["time"]).fillna(np.inf)
    table = table.join(
        [_entry_and_activation(run, lines, until), _fates(run, lines, points, table["radius"])]
    )
    # What was not tracked may hold a later activation, and leaves the luck unknown.
    early = gaps[gaps["since"] < gaps["id"].map(until)]
    if has_output(run, "history") and has_output(run, "events/collision"):
        whole = lines[~lines["id"].isin(early["id"])]
        table = table.join(luck_along(run, whole, RAIN_RADIUS, "drop")[["collisions", "expected", "luck"]])
    table = table.reindex(columns=list(COLUMNS))
    unsure = early.groupby("id")["until"].max().reindex(table.index) > table["activation_time"]
    if not has_output(run, "events/activation"):
        table.loc[unsure, [*ACTIVATION.values(), *ENTRY.values()]] = np.nan
    for name, categories in (("entry", ROUTES), ("fate", FATES)):
        table[name] = pd.Categorical(table[name].astype(object), categories)
    table.attrs = {"units": {name: unit for name, (unit, _) in COLUMNS.items()}}
    return table


@takes_run
def raindrop_table(run: Run, ids: Ids) -> pd.DataFrame:
    """A row for each drop's main line, indexed by id, in the order of `ids`.

    It says where the drop started (`release_height`), entered the cloud (`entry`, `entry_time`) and was
    activated (`activation_time`, `activation_height`), when it passed 40 um (`rain_time`), how much of its
    mass at its largest came by diffusion and by collection (`diffusion_mass`, `collection_mass`), its `luck`
    up to 40 um, and its `fate`. docs/reference/raindrop-table.md lists all columns. Values are SI.

    The start, growth and fate need only the logs of a first run. Entry, activation and luck need the main
    line's history, as from a replay; without it they are missing, and a warning says so.
    """
    given = list(ids) if np.iterable(ids) else [ids]
    lines = lineages(run, known_ids(run, given))
    warn_of_gaps(run, lines)
    return summary_of(run, lines).loc[list(dict.fromkeys(given))]
