"""BOMEX, DYCOMS-II RF02 and RICO against other models.

    python tools/validation/cloud_fields.py CASE [--out DIR] [--dales DIR] [--threads N] [--kernel NAME]

The ranges are those of the other models, with their sources beside them below.
A run that is already in --out goes on, or is only analyzed. The figure goes there too. Exits with 1 if a
measure is out of its range. DALES' results are not part of lcm: --dales names a folder with
ref_bomex_dales_timeseries.csv and ref_dycoms_rf02_dales_{timeseries,profiles}.csv, whose columns are named
below.
"""

import argparse
import sys
from pathlib import Path

import pandas as pd

import lcm
import lcm_analysis as la
from lcm_analysis.plots import style

# Each measure's label, its scale from SI, and its column for DALES.
MEASURES = {
    "cloud_cover": ("cloud cover", 1.0, "cloud_cover_fraction"),
    "liquid_water_path": ("water path (g/m²)", 1e3, "lwp_g_m2"),
    "mean_cloud_base": ("mean cloud base (m)", 1.0, "cloud_base_m"),
    "cloud_top": ("highest cloud top (m)", 1.0, "highest_cloud_top_m"),
    "inversion_height": ("inversion height (m)", 1.0, "inversion_height_m"),
    "w_max": ("largest updraft (m/s)", 1.0, "w_max_m_s"),
    "cloud_droplet_concentration": ("droplets (cm⁻³)", 1e-6, None),
    "entrainment_rate": ("entrainment (cm/s)", 100.0, None),
    "w_variance_max": ("peak variance of w (m²/s²)", 1.0, None),
    "rain_water_path": ("rain water path (g/m²)", 1e3, None),
    "precipitation_rate": ("surface rain (mm/day)", 86400.0, None),
}
PROFILES = {
    "theta_l": ("liquid-water θ (K)", 1.0, "theta_l_K", "z_m"),
    "qt": ("total water (g/kg)", 1e3, "q_t_g_kg", "z_m"),
    "ql": ("liquid water (g/kg)", 1e3, "q_l_g_kg", "z_m"),
    "w_variance": ("variance of w (m²/s²)", 1.0, "w_variance_resolved_m2_s2", "z_face_m"),
}
# Hours 3 to 6 of DALES and of PyCLES, the latter with levels of 40 and of 20 m (its output stored in SCAMPy).
BOMEX = {"cloud_cover": (0.121, 0.207), "liquid_water_path": (4.3, 10.6)}
# Hours 2 to 6 of the 14 models of Ackerman et al. (2009). The last two were read from plots of their results.
DYCOMS = {
    "liquid_water_path": (65, 144),
    "cloud_droplet_concentration": (45, 70),
    "w_variance_max": (0.19, 0.44),
}
# Hours 4 to 8 of the sample output of UCLA-LES, with two-moment rain on 128 x 128 columns.
RICO = {"cloud_cover": 0.10, "liquid_water_path": 8.5, "rain_water_path": 0.45}
LEAN = {"history.every": 0, "output.snapshots": 0, "output.fields": "2 h"}


def finished(case, name, options, overrides=None):
    folder = options.out / name
    if (folder / "run.json").exists():
        lcm.resume(folder, threads=options.threads)
    else:
        lcm.run(lcm.load_case(case, LEAN | (overrides or {})), folder, threads=options.threads)
    run = la.open_run(folder)
    print(f"{name}: {run.info['steps']} steps in {sum(run.info['seconds'].values()) / 60:.1f} min")
    return run


def dales(options, name):
    return pd.read_csv(options.dales / f"ref_{name}.csv", comment="#") if options.dales else None


def judge(run, start, ranges, theirs=None):
    """Print the means after `start`, and return whether each lies in its range."""
    series, good = la.field_statistics(run).sel(time=slice(start + 1, None)), True
    for name, (label, scale, column) in MEASURES.items():
        if not (series[name] > 0.0).any():
            continue
        value = float(series[name].mean()) * scale
        line = f"  {label:<30}{value:9.4g}"
        if theirs is not None and column:
            line += (
                f"   DALES {theirs[theirs['time_s'].between(start + 1, run.info['time'])][column].mean():.4g}"
            )
        if name in ranges:
            inside = ranges[name][0] <= value <= ranges[name][1]
            line, good = line + f"   {'within' if inside else 'OUTSIDE'} {ranges[name]}", good and inside
        print(line)
    return good


def draw_series(axes, names, runs, theirs=None):
    for (title, run), color in zip(runs.items(), (style.BLUE, style.ORANGE, style.GREEN), strict=False):
        series = la.field_statistics(run)
        for panel, name in zip(axes, names, strict=False):
            label, scale, column = MEASURES[name]
            panel.plot(series["time"] / 3600, series[name] * scale, color=color, label=title)
            panel.set(xlabel="time (h)", ylabel=label, xlim=(0, run.info["time"] / 3600))
            if theirs is not None and column:
                panel.plot(theirs["time_s"] / 3600, theirs[column], color=style.GRAY, ls="--", label="DALES")
    style.legend_above(axes[0], 3)


def bomex(options, name="bomex", changes=None):
    run, theirs = finished("bomex", name, options, changes), dales(options, "bomex_dales_timeseries")
    figure, axes = style.panels(1, 4, 2.0, top=0.35)
    draw_series(axes, ["cloud_cover", "liquid_water_path", "cloud_top", "w_max"], {"lcm": run}, theirs)
    return figure, judge(run, 3 * 3600, BOMEX, theirs)


def bomex_bulk(options):
    """With a saturation adjustment in place of the particles: how much of the water path is the flow's."""
    changes = {"microphysics.scheme": "kessler", "bulk.autoconversion": False, "bulk.accretion": False}
    return bomex(options, "bomex_bulk", changes)


def dycoms(options):
    run = finished("dycoms_rf02_small_3d", "dycoms", options)
    series, profiles = (dales(options, f"dycoms_rf02_dales_{name}") for name in ("timeseries", "profiles"))
    figure, axes = style.panels(2, 4, 2.0, top=0.35)
    names = ["liquid_water_path", "cloud_droplet_concentration", "inversion_height", "mean_cloud_base"]
    draw_series(axes, names, {"lcm": run}, series)
    means = run.profiles.sel(time=slice(7200, None)).mean("time")
    for panel, (name, (label, scale, column, height)) in zip(axes[4:], PROFILES.items(), strict=True):
        panel.plot(means[name] * scale, means["z"], color=style.BLUE)
        if profiles is not None:
            panel.plot(profiles[column], profiles[height], color=style.GRAY, ls="--")
        panel.set(xlabel=label, ylabel="height (m)", ylim=(0, 1200))
    return figure, judge(run, 2 * 3600, DYCOMS, series)


def rico(options):
    """The two-moment scheme makes the flow, and the others piggyback on it. One run is no range to meet."""
    runs = {}
    for rider in ("kessler", "particles"):
        changes = {"microphysics.scheme": "two_moment", "piggyback.microphysics.scheme": rider}
        runs["two_moment"] = finished("rico_small", f"rico_{rider}", options, changes)
        runs[rider] = la.open_run(runs["two_moment"].path / "piggyback")
    for scheme, run in runs.items():
        print(scheme)
        judge(run, 4 * 3600, {})
    print("UCLA-LES", *(f"  {MEASURES[name][0]:<30}{value:9.4g}" for name, value in RICO.items()), sep="\n")
    figure, axes = style.panels(1, 4, 2.0, top=0.35)
    draw_series(axes, ["cloud_cover", "liquid_water_path", "rain_water_path", "precipitation_rate"], runs)
    return figure, True


def aerosol_kept(run, top=2800.0):
    """By hour, the aerosol below `top` [m] over that at the start, and the share that was replenished."""
    rows = {}
    for hour in range(0, round(run.info["time"] / 3600) + 1, 4):
        drops = run.snapshots(
            time=(3600.0 * hour, 3600.0 * hour + 60), columns=["id", "z", "weight", "dry_radius"]
        )
        drops = drops[drops["z"] < top]
        number, volume = drops["weight"], drops["weight"] * drops["dry_radius"] ** 3
        rows[hour] = {
            "number": number.sum(),
            "number above 0.1 um": number[drops["dry_radius"] > 1e-7].sum(),
            "dry volume": volume.sum(),
            "super-droplets": len(drops),
            "replenished": number[drops["id"] >= run.info["ids"]["first_new"]].sum() / number.sum(),
        }
    table = pd.DataFrame(rows).T.rename_axis("hour")
    return (table / table.iloc[0]).assign(replenished=table["replenished"])


def rico_day(options):
    """A day of RICO with particles on a quarter of the published area, beside one run of UCLA-LES.

    That run's figures are from its sample output, with two-moment rain on the whole area. Its surface rain
    may lack a factor of the density, 1.17. One run is no range to meet.
    """
    theirs = {
        "cloud_cover": 0.141,
        "liquid_water_path": 21.4,
        "rain_water_path": 4.8,
        "cloud_top": 2659,
        "inversion_height": 2338,
        "precipitation_rate": 0.065,
    }
    changes = {"grid.cells": [64, 64, 100], "particles.per_cell": 8, "collision.kernel": options.kernel}
    changes |= {"output.checkpoint": "30 min", "output.snapshots": "4 h"}
    run = finished("rico", f"rico_day_{options.kernel}", options, changes)
    hours = la.field_statistics(run, every=3600).sel(time=slice(20 * 3600 + 1, None))
    print(f"  {'hours 20 to 24':<30}{'lcm':>9}{'UCLA-LES':>10}   lcm's hourly means")
    for name, value in theirs.items():
        label, scale, _ = MEASURES[name]
        ours = hours[name] * scale
        print(f"  {label:<30}{ours.mean():9.4g}{value:10.4g}   {ours.min():.4g} to {ours.max():.4g}")
    fraction = run.profiles["cloud_fraction"].sel(time=slice(20 * 3600 + 1, None)).mean("time")
    print(f"  peak cloud fraction {fraction.max():.3f} at {fraction.idxmax():.0f} m; theirs 0.049 at 700 m")
    print(aerosol_kept(run).to_string(float_format="{:.3f}".format))
    figure, axes = style.panels(1, 4, 2.0, top=0.35)
    names = ["cloud_cover", "liquid_water_path", "rain_water_path", "precipitation_rate"]
    for panel, name in zip(axes, names, strict=True):
        panel.plot([20, 24], [theirs[name]] * 2, color=style.GRAY, lw=3, label="UCLA-LES")
    draw_series(axes, names, {"lcm": run})
    return figure, True


def main():
    parts = {each.__name__: each for each in (bomex, bomex_bulk, dycoms, rico, rico_day)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("case", choices=list(parts))
    parser.add_argument("--out", type=Path, default=Path("runs/cloud_fields"))
    parser.add_argument("--dales", type=Path)
    parser.add_argument("--threads", type=int)
    parser.add_argument("--kernel", choices=["ayala_wang", "hall"], default="ayala_wang", help="of rico_day")
    options = parser.parse_args()
    figure, good = parts[options.case](options)
    figure.savefig(options.out / f"{options.case}.png", dpi=90)
    sys.exit(not good)


if __name__ == "__main__":
    main()
