import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import lcm
from lcm import timescales
from lcm.models.cloud_edge.boxes import swap_error
from lcm.models.cloud_edge.experiment import simulate
from lcm.physics.koehler import growth, medium
from support import table


def cross(overrides):
    files = simulate(lcm.load_case("cloud_edge", overrides), lambda *_: None).files
    return pd.DataFrame({name: values for name, (_, values) in files["timeseries.nc"].items()})


def test_the_analytic_peak_is_three_tenths_of_the_subsaturation():
    ratios = np.linspace(0.1, 2, 1901)
    peaks = timescales.peak_supersaturation(7 * ratios, 7)
    assert peaks.max() == approx(0.30, abs=0.005)
    assert ratios[peaks.argmax()] == approx(0.55, abs=0.01)


def test_the_analytic_solution_solves_its_equation():
    times = np.linspace(0, 20, 9)
    solved = solve_ivp(
        lambda _, s: 0.042 / 20 - s / 6, (0, 20), [-0.04], t_eval=times, rtol=1e-10, atol=1e-14
    )
    assert timescales.edge_supersaturation(times, 6, 20, -0.04, 0.002) == approx(solved.y[0])
    crossing = 20 * (1 - timescales.supersaturated_share(6, 20))
    assert timescales.edge_supersaturation(crossing, 6, 20) == approx(0, abs=1e-15)


def test_the_time_scales_are_those_of_table_1():
    assert timescales.phase_relaxation_time([1e10, 5e7], [5e-6, 10e-6]) == approx([0.0661, 6.61], rel=0.01)
    assert timescales.evaporation_time([5e-6, 10e-6, 15e-6], -0.05) == approx([2.8, 11.3, 25.4], rel=0.02)
    assert timescales.evaporation_time(1e-5, [0.0, 0.01]).tolist() == [np.inf, np.inf]


def test_the_activation_time_is_that_of_a_growing_particle():
    air, dry = medium(282.0, 946e2, 1.0), 1e-21

    def rate(_, radius, excess):
        gain, equilibrium, _, _ = growth(radius, dry, 1.28 * dry, air)
        return gain * (excess - equilibrium)

    options = {"method": "LSODA", "rtol": 1e-9, "atol": 1e-16}
    radius = solve_ivp(rate, (0, 10), [2e-7], args=(-0.05,), **options).y[:, -1]
    time = timescales.activation_time(1e-7, 0.002, temperature=282.0)
    radius = solve_ivp(rate, (0, time), radius, args=(0.002,), **options).y[0, -1]
    assert radius == approx(np.sqrt(3 * 1.28 * dry / air.curvature), rel=1e-3)
    assert timescales.activation_time(1e-7, 3.9e-4) == np.inf  # just below the critical 0.042 %


@pytest.mark.parametrize(
    "row", table("cloud_edge").to_dict("records"), ids=lambda row: row["advection_time_s"]
)
def test_two_boxes_meet_the_independent_solution(row):
    series = cross({"cloud_edge.advection_time": row["advection_time_s"]})
    assert series.supersaturation.max() == approx(row["S_max"], rel=0.15)
    assert (series.supersaturation > 0).mean() == approx(row["supersaturated_time_share"], abs=0.08)
    assert series.activated_fraction.iloc[-1] == approx(row["final_activated_fraction"], abs=0.08)


def test_without_condensation_the_box_becomes_the_cloud():
    series = cross({"condensation.enabled": False, "cloud_edge.advection_time": 1})
    assert series.supersaturation.iloc[[0, -1]].tolist() == approx([-0.05, 0], abs=1e-12)
    np.testing.assert_allclose(series.theta, np.linspace(286.30, 286.54, 101))
    np.testing.assert_allclose(series.edge_position, series.time, atol=0.01)


def test_interpolation_cuts_the_subsaturation_that_droplets_feel():
    """To first order a droplet at x feels x (1 - t) and not 1 - t, and the means over x < t are as 1 to 4."""
    quick = {"cloud_edge.advection_time": 0.05, "condensation.solute": False}
    lost = [
        cross(quick | {"cloud_edge.supersaturation": way}).cloud_condensed.iloc[-1]
        for way in ("cell", "interpolated")
    ]
    assert lost[0] < 0 and lost[0] / lost[1] == approx(4, rel=0.05)


def test_random_positions_depend_on_the_seed_alone():
    settings = {"cloud_edge.random_positions": True, "cloud_edge.advection_time": 10}
    peaks = [cross(settings | {"seed": seed}).supersaturation.max() for seed in (1, 1, 2)]
    assert peaks[0] == peaks[1] != peaks[2]
    assert peaks[2] == approx(0.00695, rel=0.3)


def test_a_row_moves_its_cloud_with_the_wind_and_only_the_unlimited_scheme_overshoots():
    row = {"cloud_edge": {"cells": 16, "advection_time": 2}, "condensation.enabled": False}
    limited, free = (cross(row | {"flow.scalar_advection": scheme}) for scheme in ("monotonic", "ws5"))
    np.testing.assert_allclose(limited.edge_position, limited.time / 2, atol=0.01)
    assert (limited.activated_fraction == 0.5).all()
    np.testing.assert_allclose(limited.ql, limited.ql.iloc[-1])
    assert limited.supersaturation.max() < 5e-4 < 2e-3 < free.supersaturation.max()


def swap(scheme, count):
    edge = {"advection_time": 2, "droplet_radius": 5.4e-6, "relative_humidity": 0.94}
    settings = {"cloud_edge": edge, "condensation": {"substepping": scheme, "substeps": count}}
    return swap_error(lcm.load_case("cloud_edge", settings | {"aerosol.concentration": 104e6}))


@pytest.mark.parametrize("count", [0, 1, 2, 5, 10, 100])
def test_per_particle_sub_steps_evaporate_nothing_when_cells_swap(count):
    assert abs(swap("per_particle", count)) < 1e-5


def test_per_cell_sub_steps_evaporate_more_the_more_there_are():
    counts = np.array([1, 2, 5, 10, 100])
    errors = np.array([swap("per_cell", int(count)) for count in counts])
    assert abs(errors[0]) < 1e-5 and (np.diff(errors) < 0).all()
    # Droplets feel a mean of 6 % (1 - 1 / count) / 2. Their vapor and their small size slow the loss.
    unhindered = (1 - (1 - 1 / counts) / timescales.evaporation_time(5.4e-6, -0.06)) ** 1.5 - 1
    assert errors[1:] / unhindered[1:] == approx(0.9, abs=0.1)


@pytest.mark.long
@pytest.mark.parametrize("cells", [2, 16])
@pytest.mark.parametrize("time", [1, 10, 100, 1000])
def test_the_linear_eddy_model_carries_the_cloud_unchanged_through_still_air(cells, time):
    """The haze would need 0.042 %. The droplets' curvature accounts for 0.011 %."""
    edge = {"cells": cells, "advection_time": time, "step": time / (100 if cells == 2 else 20)}
    series = cross({"cloud_edge": edge, "mixing.model": "linear_eddy"})
    assert series.activated_fraction.iloc[-1] == 0.5 and series.highest_felt.max() < 2e-4


@pytest.mark.long
@pytest.mark.parametrize("model", ["linear_eddy", "eddy_hopping"])
def test_fast_mixing_gives_the_well_mixed_box(model):
    edge = {"cloud_edge.advection_time": 30}
    ours, theirs = cross(edge | {"mixing": {"model": model, "dissipation": 1e6, "length": 0.5}}), cross(edge)
    np.testing.assert_allclose(ours.supersaturation, theirs.supersaturation, atol=1e-4)
    assert ours.highest_felt.max() == approx(theirs.supersaturation.max(), rel=0.02)
    assert ours.activated_fraction.iloc[-1] == approx(theirs.activated_fraction.iloc[-1], abs=0.01)


@pytest.mark.parametrize("cells", [2, pytest.param(8, marks=pytest.mark.long)])
def test_both_keys_ask_for_the_same_interpolation(cells):
    edge = {"cloud_edge": {"cells": cells, "advection_time": 3}}
    asked = ({"cloud_edge.supersaturation": "interpolated"}, {"mixing.model": "interpolated"}, {})
    old, new, plain = (cross(edge | change) for change in asked)
    pd.testing.assert_frame_equal(old, new, check_exact=True)
    assert new.ql.iloc[-1] != approx(plain.ql.iloc[-1], rel=1e-3)


def test_the_report_of_a_stirred_remedy_does_not_blame_the_grid(tmp_path):
    case = lcm.load_case("cloud_edge", {"mixing": {"model": "linear_eddy", "dissipation": 1e-3}})
    text = (lcm.run(case, tmp_path / "run") / "report.html").read_text()
    assert "0.5 is right in still air" in text and "Judge the remedy by the highest that is felt" in text
    assert "The shortfall is droplets that evaporated in the cell" not in text
