"""Finds the particles that carried a drop, one after another, from the logs of collisions and splits.

In a collision the id stays with the particle of the smaller weight, which is often the smaller drop. A drop's
main line therefore changes from one id to another. The logs are read a row group at a time.
"""

import warnings
from typing import Literal

import numpy as np
import pandas as pd

from lcm_analysis import advice
from lcm_analysis.conventions import MASS_PER_CUBED_RADIUS
from lcm_analysis.errors import AnalysisError
from lcm_analysis.reading.memory import remembered
from lcm_analysis.reading.parquet import TIME_TOLERANCE
from lcm_analysis.reading.run import Run, domain_of, first_rows, has_output, log_of
from lcm_analysis.tracing.transfers import SHARING_KINDS, EventRows, backward, fragments_in, product_radius

Follow = Literal["drop", "id"]
_NO_COLLISION = -1  # in place of a sequence; splits come before all collisions of their step


def collides(run: Run) -> bool:
    """Whether pairs of particles can collide in the run. Under "average_impact" no pairs do."""
    settings = run.case.get("collision", {})
    return settings.get("kernel") != "none" and settings.get("algorithm") != "average_impact"


def _carrier_changes(part: EventRows) -> pd.DataFrame:
    """The events by which the `successor` comes to carry a drop that the `predecessor` has carried so far."""
    events = pd.DataFrame(
        {"time": part.time, "sequence": _NO_COLLISION, "successor": part.collector, "predecessor": part.donor}
    )
    if part.log == "split":
        return events
    table = part.group.read(["sequence", "collector_radius", "donor_radius"])
    sequence, own, other = (column.to_numpy() for column in table.slice(part.start, len(events)).columns)
    events["sequence"] = sequence
    shared = events[part.shares & (own > other)].rename(
        columns={"successor": "predecessor", "predecessor": "successor"}
    )
    return pd.concat([events[other > own], shared])


def _peak_times(run: Run, ids: np.ndarray) -> np.ndarray:
    """When each drop was at its largest [s], or infinity if it is not in `run.largest`."""
    if not has_output(run, "largest.parquet"):
        return np.full(ids.size, np.inf)
    return run.largest.set_index("id")["time"].reindex(ids).fillna(np.inf).to_numpy(float)


@remembered
def lineages(run: Run, ids: np.ndarray, follow: Follow = "drop") -> pd.DataFrame:
    """The stretches of each `id`'s line, latest first: the `carrier` from the time `since` to `until` [s].

    Each bound is an event, whose place in its step is `since_sequence` or `until_sequence`; that is negative
    unless it is a collision. With "drop" the line goes back along the larger partner of each collision, and
    of two equal drops it keeps its id. It always goes from a clone to its parent, and stays with the survivor
    of a merge. The fragment of a breakup goes back to its larger parent. A log that the run lacks is passed
    over.

    A drop in `run.largest` is traced back from when it was largest. Should a still larger drop join it after
    that, its line ends there.
    """
    if follow not in ("drop", "id"):
        raise AnalysisError(f'follow = {follow!r}: use "drop" for the main line, or "id".')
    needed = {
        "split": follow == "drop" or domain_of(run).is_clone(ids).any(),
        "collision": follow == "drop",
    }
    names = [name for name, wanted in needed.items() if wanted and has_output(run, f"events/{name}")]
    peak = _peak_times(run, ids) if follow == "drop" else np.full(ids.size, np.inf)
    carrier, end, end_sequence = ids.copy(), np.full(ids.size, np.inf), np.full(ids.size, _NO_COLLISION)
    found = []
    for batch in backward({name: log_of(run, f"events/{name}") for name in names}, np.inf):
        events = pd.concat(map(_carrier_changes, batch)).sort_values(["time", "sequence"], kind="stable")
        time, sequence, successor, predecessor = (events[name].to_numpy() for name in events)
        if not (turns := time.size):
            continue
        # The keys order the events by successor and then by turn, so one search finds each one's last.
        successors, codes = np.unique(successor, return_inverse=True)
        keys = np.append(-1, np.sort(codes * turns + np.arange(turns)))
        deadline = np.searchsorted(time, peak + TIME_TOLERANCE, "right")

        place = np.searchsorted(keys, np.searchsorted(successors, ids) * turns + deadline)
        turn = keys[np.minimum(place, turns)] % turns
        ends = (place <= turns) & (successor[turn] == ids) & (turn >= deadline)
        end[ends], end_sequence[ends] = time[turn[ends]], sequence[turn[ends]]

        lines = np.arange(ids.size)
        while lines.size:
            place = (
                np.searchsorted(keys, np.searchsorted(successors, carrier[lines]) * turns + deadline[lines])
                - 1
            )
            turn = keys[place] % turns
            passed = (place > 0) & (successor[turn] == carrier[lines]) & (turn < deadline[lines])
            lines, turn = lines[passed], turn[passed]
            found.append((ids[lines], carrier[lines], time[turn], sequence[turn]))
            carrier[lines], deadline[lines] = predecessor[turn], turn

    found.append((ids, carrier, np.full(ids.size, -np.inf), np.full(ids.size, _NO_COLLISION)))
    columns = map(np.concatenate, zip(*found, strict=True))
    table = pd.DataFrame(dict(zip(("id", "carrier", "since", "since_sequence"), columns, strict=True)))
    table = table.sort_values("id", kind="stable", ignore_index=True)
    latest, line = ~table["id"].duplicated().to_numpy(), pd.Index(ids).get_indexer(table["id"])
    table["until"] = np.where(latest, end[line], np.roll(table["since"], 1))
    table["until_sequence"] = np.where(latest, end_sequence[line], np.roll(table["since_sequence"], 1))
    return table


@remembered
def collisions_along(run: Run, lines: pd.DataFrame) -> pd.DataFrame:
    """The collisions in which the drops of `lines` grew, by `id` and then in the order of events.

    To the log's columns it adds the `carrier` and the `radius` after the collision, the radius of the
    `larger` partner before it, and that partner's `gain` [kg], which a breakup may make negative. It is empty
    if the run has no collision log.
    """
    if not has_output(run, "events/collision"):
        numbers = ["time", "x", "y", "z", "sequence", "taken", "radius", "larger", "gain"]
        return lines[["id", "carrier"]][:0].assign(**dict.fromkeys(numbers, np.nan))
    log, pieces = log_of(run, "events/collision"), []
    for table in (log.schema.empty_table(), *log.scan(None, np.unique(lines["carrier"]))):
        events = table.to_pandas()
        shares = events[events["kind"].isin(SHARING_KINDS)]
        sides = [events.assign(carrier=events["collector"]), shares.assign(carrier=shares["donor"])]
        both = pd.concat(sides).merge(lines, on="carrier")
        time, sequence = both["time"], both["sequence"]
        begun = (time > both["since"]) | (time == both["since"]) & (sequence >= both["since_sequence"])
        ended = (time > both["until"]) | (time == both["until"]) & (sequence >= both["until_sequence"])
        pieces.append(both.loc[begun & ~ended, ["id", "carrier", *events.columns]])
    found = pd.concat(pieces).sort_values(["id", "time", "sequence"], ignore_index=True)
    own, other, taken = found["collector_radius"], found["donor_radius"], found["taken"]
    volume = np.minimum(own, other) ** 3 + (taken - 1.0) * other**3
    volume -= (own**3 + other**3) * (1.0 - 1.0 / fragments_in(found))
    return found.assign(
        radius=product_radius(found), larger=np.maximum(own, other), gain=MASS_PER_CUBED_RADIUS * volume
    )


def longest_interval(run: Run) -> float:
    """No two successive rows of a tracked particle are farther apart than this [s]."""
    step, every = run.case["time"]["step"], run.case["history"]["every"]
    whole = abs(every / step - round(every / step)) < TIME_TOLERANCE and every >= step
    return every + step * (not whole) + TIME_TOLERANCE


def untracked(run: Run, lines: pd.DataFrame) -> pd.DataFrame:
    """The parts of `lines` that lack rows of history: `id`, `carrier`, `since` and `until` [s]."""
    gaps = lines[["id", "carrier", "since", "until"]].copy()
    gaps["since"] = gaps["since"].clip(lower=run.case["particles"].get("start", 0.0))
    if not has_output(run, "history"):
        return gaps.assign(until=gaps["until"].clip(upper=run.info["time"]))
    first = gaps["carrier"].map(first_rows(run, np.unique(gaps["carrier"]))).to_numpy(float)
    # A particle that came later than the release has had no rows to miss before it came.
    born_later = np.isinf(lines["since"]) & ~domain_of(run).is_of_release(lines["carrier"].to_numpy())
    gaps["until"] = np.fmin(gaps["until"].clip(upper=run.info["time"] + 2.0 * TIME_TOLERANCE), first)
    every = run.case["history"]["every"]
    next_row = every * np.ceil((gaps["since"] - TIME_TOLERANCE) / every)
    late = first - gaps["since"] > longest_interval(run)
    missed = (next_row < gaps["until"] - TIME_TOLERANCE) & (np.isnan(first) | late & ~born_later)
    return gaps[missed]


def warn_of_gaps(run: Run, lines: pd.DataFrame, stacklevel: int = 4) -> None:
    """Say what keeps the main lines in `lines` from being whole, if anything does.

    The default `stacklevel` names the user's line if a public function calls this itself.
    """
    if collides(run) and not has_output(run, "events/collision"):
        warnings.warn(
            f"{run.path}: has no collision log, so ids are followed and not main lines, and a droplet may "
            f"leap to the size of a raindrop that took it in. Run again with "
            f'{advice.switch_on("events/collision")}, or give follow="id".',
            stacklevel=stacklevel,
        )
    first = lines.loc[np.isinf(lines["since"]), "carrier"].to_numpy()
    if run.case.get("splitting", {}).get("enabled") and domain_of(run).is_clone(first).any():
        warnings.warn(
            f"{run.path}: has no log of splits, so a line starts with a clone's birth. Run again with "
            f"{advice.switch_on('events/split')}.",
            stacklevel=stacklevel,
        )
    if len(gaps := untracked(run, lines)):
        number, carrier, since, until = next(gaps.sort_values("since").itertuples(index=False))
        ids = gaps["id"].unique().tolist()
        others = f" Lines with such gaps: {len(ids)}." if len(ids) > 1 else ""
        call = advice.replay(run.path, ids=ids[:10]) + (", giving all their ids" if len(ids) > 10 else "")
        warnings.warn(
            f"id {number}: its main line was not tracked from {since:g} to {until:g} s, when particle "
            f"{carrier} carried it, so that stretch is left out.{others} Track them with {call}.",
            stacklevel=stacklevel,
        )
