"""A clone's past is that of its forebears: its parent before the split, that one's parent, and so on."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lcm_analysis.domain import Domain
from lcm_analysis.parquet import TIME_TOLERANCE, Ids, Time, id_array
from lcm_analysis.run import Run, has_output, log_of, require_tracked, tracked_among


def lineages(run: Run, ids: np.ndarray) -> pd.DataFrame:
    """For each `id`, itself and then its forebears as `carrier`, each with the time `until` which it counts.

    Without the log of splits a clone has no forebears.
    """
    found = [pd.DataFrame({"id": ids, "carrier": ids, "until": np.inf})]
    domain = Domain(run.case)
    waiting = found[0][domain.is_clone(ids)]
    if len(waiting) and has_output(run, "events/split"):
        for group in log_of(run, "events/split").groups(backward=True):
            splits = group.read(["time", "parent", "clone"]).to_pandas().set_index("clone")
            while (born := waiting["carrier"].isin(splits.index)).any():
                births = splits.loc[waiting["carrier"][born]]
                older = waiting[born].assign(carrier=births["parent"].array, until=births["time"].array)
                found.append(older)
                waiting = pd.concat([waiting[~born], older[domain.is_clone(older["carrier"].to_numpy())]])
            if not len(waiting):
                break
    return pd.concat(found, ignore_index=True)


def inherited(lines: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Rows with an `id` and a `time`, given to each heir in `lines`. Their old id becomes `carrier`."""
    both = rows.rename(columns={"id": "carrier"}).merge(lines, on="carrier")
    return both.loc[both["time"] < both["until"] - TIME_TOLERANCE, [*rows.columns, "carrier"]]


def founders(lines: pd.DataFrame) -> pd.Series:
    """By id, its earliest forebear, which was released, injected or replenished."""
    return lines.groupby("id")["carrier"].last()


def life_history(
    run: Run, ids: Ids, time: Time | None = None, columns: Sequence[str] | None = None
) -> pd.DataFrame:
    """Like `run.history`, but a clone's rows reach back before its birth, through its tracked forebears.

    They stand under the clone's `id`. The added column `carrier` has the id that each row was written with.
    """
    picked = id_array(ids)
    lines, wanted = lineages(run, picked), log_of(run, "history").checked(columns)
    if len(lines) == picked.size:
        carriers = picked
    else:
        carriers = np.union1d(require_tracked(run, picked), tracked_among(run, np.unique(lines["carrier"])))
    rows = run.history(carriers, time, [*wanted, "id", "time"])
    whole = inherited(lines, rows).sort_values(["time", "id"], ignore_index=True)[[*wanted, "carrier"]]
    units = {name: unit for name, unit in rows.attrs["units"].items() if name in wanted}
    whole.attrs["units"] = units | {"carrier": "1"}
    return whole
