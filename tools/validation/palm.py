"""Four comparisons with PALM, and the water budget of the whole bubble run.

    python tools/validation/palm.py [dry moist palm_air cbl water import_dry import_moist import_cbl rain]

Prints each figure beside its tolerance, and exits with 1 if any is missed. All take about twenty minutes.
The last four run what `lcm import` makes of PALM's own parameter files.
"""

import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import xarray as xr

import lcm
from lcm.case import settings
from lcm.domain.grid import hydrostatic
from lcm.palm.convert import import_palm
from lcm.physics.constants import GRAVITY

Check = tuple[str, float, float]  # what, its departure from the reference, and the tolerance

# PALM's set-up has surface drag, the unlimited scheme, and its bubble on a cell's center.
AS_PALM = {
    "flow.scalar_advection": "ws5",
    "surface.roughness_length": 0.1,
    "bubble.center.y": 1940,
    "history.every": 0,
    "events": {"collision": False},
}


def reference(name: str) -> pd.DataFrame:
    return pd.read_csv(Path(__file__).parent / "reference" / f"palm_{name}.csv", comment="#", index_col=0)


def imported(name: str) -> lcm.Case:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "case.toml")
        path.write_text(import_palm(Path(__file__).parent / "reference" / f"palm_{name}_p3d")[0], "utf-8")
        return lcm.load_case(path)


def series(overrides: dict, every: float = 60.0, case: str | lcm.Case = "bubble") -> pd.DataFrame:
    simulation, rows = lcm.Simulation(lcm.load_case(case, overrides)), {}
    rows[0.0] = simulation.statistics
    simulation.add_callback(lambda now: rows.update({now.time: now.statistics}), every)
    simulation.run()
    return pd.DataFrame(rows).T


def dry(case: lcm.Case | None = None) -> Iterator[Check]:
    changes = AS_PALM | {"microphysics.scheme": "none", "flow.velocity_noise": 0, "time.end": 900}
    ours = series({}, case=case) if case else series(changes)
    error = (ours.w_max / reference("bubble_dry").w_max_m_s - 1.0).abs()
    yield "dry bubble: w_max to 480 s, relative", error.loc[:480].max(), 0.03
    yield "dry bubble: w_max to 900 s, relative", error.max(), 0.06


def moist(case: lcm.Case | None = None, label: str = "moist bubble") -> Iterator[Check]:
    particles = {
        "aerosol": [{"concentration": "70 cm^-3", "radius": "0.01 um"}],
        "particles.start": 300,
        "condensation.solute": False,
        "collision.fall_speed": "rogers",
    }
    changes = {"time.end": 1080} | ({} if case else AS_PALM | particles)
    ours, palm = series(changes, case=case or "bubble").loc[720:], reference("bubble_moist")
    error = 1e3 * ours.liquid_water_path / palm.liquid_water_path_g_m2 - 1.0
    yield f"{label}: water path, 720 to 1080 s, relative", error.abs().max(), 0.2
    yield f"{label}: cloud top, 720 to 1080 s [m]", (ours.cloud_top - palm.cloud_top_m).abs().max(), 150.0


def palm_air() -> Iterator[Check]:
    """The moist bubble in air that is as near to saturation as PALM's.

    PALM's pressure is that of a dry adiabat from the ground. Its saturation pressure is 0.36 % below ours,
    for which 0.36 % more vapor stands in.
    """

    def on_dry_adiabat(grid, surface_pressure, profile, anelastic):
        def neutral(name, heights):
            return profile(name, 0.0 * heights) * (name == "theta")

        ours = hydrostatic(grid, surface_pressure, profile, anelastic)
        return replace(ours, pressure=hydrostatic(grid, surface_pressure, neutral).pressure)

    case = imported("bubble_moist")
    moister = lcm.load_case(case, {"atmosphere.qv": [1.0036 * each for each in case.atmosphere.qv]})
    with patch.object(settings, "hydrostatic", on_dry_adiabat):
        yield from moist(moister, "in PALM's air")


def rain() -> Iterator[Check]:
    """PALM's run is one realization, so the limits are wide. Our rain is sampled at PALM's times."""
    palm, case, runs = reference("bubble_rain").above_40um_g_m2, imported("bubble_rain"), {}
    for seed in range(1, 5):
        ours = series({"seed": seed, "history.every": 0, "events": {}}, case=case)
        runs[seed] = 1e3 * ours.rain_water_path.loc[palm.index + 1.0]
        print(f"  seed {seed}: {runs[seed].max():.1f} g/m^2 at {runs[seed].idxmax():g} s", flush=True)
    peaks = pd.DataFrame(runs).agg(["max", "idxmax"]).mean(axis=1)
    what = f"raining bubble: peak rain water, {peaks['max']:.1f} against {palm.max():.1f}, relative"
    yield what, abs(peaks["max"] / palm.max() - 1.0), 0.5
    # PALM's two highest values, at 1499 and 1619 s, are nearly equal.
    yield (
        f"raining bubble: its time, {peaks['idxmax']:g} against 1560 [s]",
        abs(peaks["idxmax"] - 1560),
        150.0,
    )


def _boundary_layer(flux: pd.Series, variance: pd.Series) -> np.ndarray:
    """Depth, entrainment flux over surface flux, and the largest variance of w over w*^2."""
    depth = flux.idxmin()
    return np.array([depth, flux.min() / 0.1, variance.max() / (GRAVITY / 300.0 * 0.1 * depth) ** (2 / 3)])


def cbl(case: lcm.Case | None = None) -> Iterator[Check]:
    changes = {"flow.scalar_advection": "ws5", "output.profiles": 12, "output.fields": 600}
    case = lcm.load_case(case or "dry_cbl", changes)
    with tempfile.TemporaryDirectory() as folder:
        mean = xr.load_dataset(lcm.run(case, folder) / "profiles.nc").sel(time=slice(3000, 3600)).mean("time")
    ours = _boundary_layer(mean.theta_flux.to_series(), mean.w_variance.to_series())
    palm_flux = reference("cbl_profiles").set_index("zw_m").wtheta_total_Kms
    palm = _boundary_layer(palm_flux, reference("cbl_w_variance").w_var_m2s2)
    yield f"boundary layer: depth, {ours[0]:.0f} against {palm[0]:.0f} [m]", abs(ours[0] - palm[0]), 100.0
    yield f"boundary layer: entrainment, {ours[1]:.3f} against {palm[1]:.3f}", abs(ours[1] - palm[1]), 0.06
    yield (
        f"boundary layer: w variance, {ours[2]:.2f} against {palm[2]:.2f}, relative",
        abs(ours[2] / palm[2] - 1),
        0.2,
    )


def water() -> Iterator[Check]:
    for precision, tolerance in (("float32", 1e-5), ("float64", 1e-10)):
        total = series({"flow.precision": precision, "history.every": 0, "events": {}}).total_water
        yield (
            f"bubble: drift of the total water in {precision}",
            (total / total.iloc[0] - 1.0).abs().max(),
            tolerance,
        )


def main() -> None:
    comparisons, missed = {each.__name__: each for each in (dry, moist, palm_air, cbl, water)}, False
    comparisons["import_dry"] = lambda: dry(imported("bubble_dry"))
    comparisons["import_moist"] = lambda: moist(imported("bubble_moist"))
    comparisons["import_cbl"] = lambda: cbl(imported("cbl"))
    comparisons["rain"] = rain
    if not set(sys.argv[1:]) <= set(comparisons):
        sys.exit(__doc__)
    for name in sys.argv[1:] or comparisons:
        for what, departure, tolerance in comparisons[name]():
            met = departure <= tolerance
            print(f"{what:<66}{departure:9.3g} of {tolerance:<6g}{'ok' if met else 'MISSED'}", flush=True)
            missed |= not met
    sys.exit(int(missed))


if __name__ == "__main__":
    main()
