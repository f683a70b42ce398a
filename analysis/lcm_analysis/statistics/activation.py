"""Activation by diffusion and by collection, as in chapter 6 of Hoffmann (2017), from the exact totals."""

import warnings

import numpy as np
import pandas as pd

from lcm_analysis.conventions import ACTIVATIONS, COLLECTIONAL, DEACTIVATIONS
from lcm_analysis.errors import AnalysisError
from lcm_analysis.reading.arguments import takes_run
from lcm_analysis.reading.durations import Duration
from lcm_analysis.reading.memory import remembered
from lcm_analysis.reading.parquet import TIME_TOLERANCE, time_range
from lcm_analysis.reading.run import Run, domain_of, has_output, log_of

Span = tuple[Duration | None, Duration | None]

_KEYS = ["kind", "z", "dry_radius"]
_MEANS = ["activated_partners", "unactivated_partners", "mean_entrainment_height", "collection_share"]
_COMBINE = dict.fromkeys(["weight", "particles", *_MEANS], "sum") | {"largest_critical_radius": "max"}


@remembered
def _totals(run: Run, time: Span | None) -> tuple[pd.DataFrame, tuple[float, float]]:
    """Sum the activation totals over a span of time. Return them, and the part of the span that was run.

    The `_MEANS` come back as weighted sums. An interval that the span cuts counts in proportion.
    """
    log, (start, end) = log_of(run, "events/activation_totals"), time_range(time)
    if start == end:
        raise AnalysisError(f"time = {time!r}: give a span (start, end), in seconds.")
    if start >= run.info["time"] > 0.0 or end <= 0.0:
        warnings.warn(
            f"time = {time!r}: is outside the run, which covers 0 to {run.info['time']:g} s.", stacklevel=3
        )
    sums = log.schema.empty_table().select([*_KEYS, *_COMBINE]).to_pandas()
    # An unfinished run has yet to write its last interval.
    written = run.info["time"] if run.info["status"] == "complete" else 0.0
    for table in log.scan():
        rows = table.to_pandas()
        written = max(written, rows["time"].max())
        overlap = rows["time"].clip(upper=end) - (rows["time"] - rows["duration"]).clip(lower=start)
        rows[["weight", "particles"]] = rows[["weight", "particles"]].mul(overlap / rows["duration"], axis=0)
        rows[_MEANS] = rows[_MEANS].mul(rows["weight"], axis=0)
        sums = pd.concat([sums, rows[overlap > TIME_TOLERANCE]]).groupby(_KEYS, as_index=False).agg(_COMBINE)
    return sums, (max(start, run.case["particles"]["start"]), min(end, written))


def _of_kinds(totals: pd.DataFrame, kinds: tuple[str, ...], key: str, index: pd.Index) -> pd.DataFrame:
    """Weights and weighted means by a key. Where there was no event the weight is 0 and the rest NaN."""
    table = totals[totals["kind"].isin(kinds)].groupby(key).agg(_COMBINE).reindex(index)
    table[_MEANS] = table[_MEANS].div(table["weight"], axis=0)
    return table.fillna({"weight": 0.0})


@takes_run
def activation_by_height(run: Run, time: Span | None = None) -> pd.DataFrame:
    """Activation on each level, indexed by z, over a span of `time` or the whole run.

    `diffusion_rate`, `collection_rate` and `deactivation_rate` [m^-3 s^-1] are means over the level; divide
    them by `supersaturated_fraction` for rates in supersaturated air, whose mean is `supersaturation`. Those
    two come from the profiles, and are NaN without them. `largest_diffusion_radius` is the largest critical
    radius passed by diffusion. `entrainment_height` is the mean height at which those activated
    there entered the cloud.
    """
    (totals, (start, end)), domain = _totals(run, time), domain_of(run)
    totals["z"], z = domain.z[domain.level(totals["z"].to_numpy())], pd.Index(domain.z, name="z")
    exposure = domain.area * domain.dz * (end - start if end > start else np.nan)
    diffusion = _of_kinds(totals, ("diffusion",), "z", z)
    table = pd.DataFrame(
        {
            "diffusion_rate": diffusion["weight"] / exposure,
            "collection_rate": _of_kinds(totals, COLLECTIONAL, "z", z)["weight"] / exposure,
            "deactivation_rate": _of_kinds(totals, DEACTIVATIONS, "z", z)["weight"] / exposure,
            "largest_diffusion_radius": diffusion["largest_critical_radius"],
            "entrainment_height": _of_kinds(totals, ACTIVATIONS, "z", z)["mean_entrainment_height"],
            "supersaturated_fraction": np.nan,
            "supersaturation": np.nan,
        }
    )
    if (
        has_output(run, "profiles.nc")
        and (profiles := run.profiles.sel(time=slice(start, end))).sizes["time"]
    ):
        fraction = profiles["supersaturated_fraction"].to_numpy()
        table["supersaturated_fraction"] = fraction.mean(axis=0)
        weighted = (fraction * profiles["positive_supersaturation"].to_numpy()).mean(axis=0)
        table["supersaturation"] = weighted / table["supersaturated_fraction"]
    return table


@takes_run
def activation_by_dry_radius(run: Run, time: Span | None = None) -> pd.DataFrame:
    """Activation by the aerosol's size, indexed by the centers of the bins that have any, 20 to a decade.

    `diffusion` and `collection` count real activations, and `collectional_fraction` is the second's share.
    Means over the collectional ones: `activated_partners` and `unactivated_partners` taken in,
    `collected_mass_fraction` of the growth, and `collection_entrainment_height` of the drop and its
    partners. `diffusion_entrainment_height` is the same for the others.
    """
    totals = _totals(run, time)[0]
    sizes = pd.Index(np.unique(totals["dry_radius"][totals["kind"].isin(ACTIVATIONS)]), name="dry_radius")
    diffusion = _of_kinds(totals, ("diffusion",), "dry_radius", sizes)
    collection = _of_kinds(totals, COLLECTIONAL, "dry_radius", sizes)
    return pd.DataFrame(
        {
            "diffusion": diffusion["weight"],
            "collection": collection["weight"],
            "collectional_fraction": collection["weight"] / (collection["weight"] + diffusion["weight"]),
            "activated_partners": collection["activated_partners"],
            "unactivated_partners": collection["unactivated_partners"],
            "collected_mass_fraction": collection["collection_share"],
            "collection_entrainment_height": collection["mean_entrainment_height"],
            "diffusion_entrainment_height": diffusion["mean_entrainment_height"],
        }
    )


@takes_run
def activation_summary(run: Run, time: Span | None = None) -> pd.Series:
    """Real events of each kind, and the figures that describe them all.

    `activations` adds up the three kinds that are; `collectional_fraction` is the share of the two by
    collection. `effective_activation_ratio` is the net gain in activated drops for each of those: one, less
    the activated drops that it used up. `collectional_particles` counts the super-droplets behind those
    figures, and so tells how far to trust them; with equal weights one collision can give two of them.
    `largest_diffusion_radius` is as in `activation_by_height`.
    """
    totals = _totals(run, time)[0]
    by_kind = totals.groupby("kind").agg(_COMBINE).reindex([*ACTIVATIONS, "subcritical", *DEACTIVATIONS])
    counts = by_kind["weight"].fillna(0.0)
    activations, collectional = counts[list(ACTIVATIONS)].sum(), counts[list(COLLECTIONAL)].sum()
    used_up = by_kind["activated_partners"][list(COLLECTIONAL)].sum()
    figures = {
        "activations": activations,
        "collectional_fraction": collectional / (activations or np.nan),
        "collectional_particles": by_kind["particles"][list(COLLECTIONAL)].sum(),
        "effective_activation_ratio": 1.0 - used_up / (collectional or np.nan),
        "largest_diffusion_radius": by_kind["largest_critical_radius"]["diffusion"],
    }
    return pd.Series(counts.to_dict() | figures)
