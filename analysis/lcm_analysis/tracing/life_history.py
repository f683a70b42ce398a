"""A drop's life, put together from the rows and events of the particles that carried it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lcm_analysis.conventions import ACTIVATIONS
from lcm_analysis.reading.arguments import takes_run
from lcm_analysis.reading.durations import in_seconds
from lcm_analysis.reading.history_index import by_id
from lcm_analysis.reading.parquet import TIME_TOLERANCE, Ids, Time
from lcm_analysis.reading.run import Run, as_frame, log_of, require_rows_at, require_tracked
from lcm_analysis.tracing.line_sums import (
    EXPECTED,
    MASSES,
    joined_expectations,
    joined_masses,
    starting_masses,
)
from lcm_analysis.tracing.main_line import Follow, collisions_along, lineages, longest_interval, warn_of_gaps


def rows_by_line(lines: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Put each row under the `id` of every line that its particle carried at its `time`.

    The id that the row was written with becomes its `carrier`.
    """
    keys = pd.DataFrame({"carrier": rows["id"].to_numpy(), "time": rows["time"].to_numpy() + TIME_TOLERANCE})
    near = lines[(lines["since"] <= keys["time"].max()) & (lines["until"] > keys["time"].min())]
    both = keys.reset_index().merge(near[["id", "carrier", "since", "until"]], on="carrier")
    both = both[(both["time"] >= both["since"]) & (both["time"] < both["until"])]
    given = rows.iloc[both["index"]].reset_index(drop=True)
    return given.assign(id=both["id"].to_numpy(), carrier=both["carrier"].to_numpy())


def founders(lines: pd.DataFrame) -> pd.Series:
    """The earliest carrier of each line, by id: a particle that was released, injected or replenished."""
    return lines.groupby("id")["carrier"].last()


def activations_along(run: Run, lines: pd.DataFrame, time: Time | None = None) -> pd.DataFrame:
    """The rows of the activation log in which the drops of `lines` were activated, under the lines' ids.

    Haze that takes in a droplet is logged as activated, but the droplet, whose line it then carries, is not.
    """
    events = as_frame(log_of(run, "events/activation").read(None, np.unique(lines["carrier"]), time))
    # In the step of a collision, what happens to the drop still happens to the earlier carrier.
    later = {
        end: lines[end] + 2.0 * TIME_TOLERANCE * (lines[f"{end}_sequence"] >= 0) for end in ("since", "until")
    }
    return rows_by_line(lines.assign(**later), events[events["kind"].isin(ACTIVATIONS)])


def carriers_rows(run: Run, lines: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """Some columns of the whole histories of all carriers of `lines`, each carrier's in time order."""
    carriers = np.unique(lines["carrier"])
    return as_frame(by_id(log_of(run, "history"), carriers).read(["id", "time", *columns], carriers))


def rows_along(
    run: Run, lines: pd.DataFrame, time: Time | None = None, columns: Sequence[str] | None = None
) -> pd.DataFrame:
    """`life_history` for lines that are known already. It checks no id, and gives no warning."""
    log, carriers = log_of(run, "history"), np.unique(lines["carrier"])
    wanted = log.checked(columns)
    sums = [name for name in (*MASSES, EXPECTED) if name in wanted]
    names = log.checked([*wanted, "id", "time", *["radius"] * bool(sums)])
    source = log if time is not None and not np.iterable(time) else by_id(log, carriers)
    empty = as_frame(log.schema.empty_table().select(names))
    pieces = [rows_by_line(lines, table.to_pandas()) for table in source.scan(names, carriers, time)]
    rows = pd.concat(pieces or [rows_by_line(lines, empty)]).sort_values(["time", "id"], ignore_index=True)

    changing = lines[lines["id"].isin(lines.loc[lines["since_sequence"] >= 0, "id"])]
    if sums and (own := rows["id"].isin(changing["id"])).any():
        carried = carriers_rows(run, changing, ["radius", *MASSES, EXPECTED])
        if EXPECTED in sums:
            joined = joined_expectations(rows[own], changing, carried)
            rows.loc[own, EXPECTED] = joined.astype(rows[EXPECTED].dtype)
        if masses := [name for name in MASSES if name in sums]:
            start = starting_masses(changing, carried)
            rows.loc[own, masses] = joined_masses(rows[own], collisions_along(run, changing), start)[masses]
    rows = rows[[*wanted, "carrier"]]
    units = {name: unit for name, unit in empty.attrs["units"].items() if name in wanted}
    rows.attrs["units"] = units | {"carrier": "1"}
    return rows


def follows_gap(run: Run, rows: pd.DataFrame) -> pd.Series:
    """Which of `life_history`'s rows are the first after a stretch that was not tracked."""
    before = rows.groupby("id")[["time", "carrier"]].shift()
    return (rows["carrier"] != before["carrier"]) & (rows["time"] - before["time"] > longest_interval(run))


def tracked_lines(run: Run, ids: Ids, follow: Follow) -> pd.DataFrame:
    """The `lineages` of particles that must have histories, with a warning if a main line is not whole."""
    lines = lineages(run, require_tracked(run, ids), follow)
    if follow == "drop":
        warn_of_gaps(run, lines, stacklevel=5)
    return lines


@takes_run
def life_history(
    run: Run,
    ids: Ids,
    time: Time | None = None,
    columns: Sequence[str] | None = None,
    follow: Follow = "drop",
) -> pd.DataFrame:
    """The main line of each tracked drop, with the rows, columns and filters of `run.history`.

    The main line goes back through every collision along the larger partner, and from a clone to its parent.
    Its rows stand under the drop's `id`, and the added column `carrier` has the id that each was written
    with. `diffusion_mass`, `collection_mass` and `expected_collisions` are summed along the line. A drop in
    `run.largest` is traced back from when it was largest, and ends if a larger drop joins it later.

    A stretch whose carrier was not tracked is left out, with a warning; a replay tracks all carriers.
    `follow="id"` stays with the id and the particles that it was cloned from. So does a run without a
    collision log, with a warning.
    """
    time = in_seconds(time)
    rows = rows_along(run, tracked_lines(run, ids, follow), time, columns)
    if not len(rows):
        require_rows_at(run, "history", time)
    return rows
