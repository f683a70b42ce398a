import numpy as np
import pandas as pd
import pytest

import lcm
from lcm import extend
from lcm.particles.present import present_places
from lcm.particles.process import Stage
from lcm.particles.resting.cells import ACTIVE
from lcm.physics.koehler import curvature
from lcm.recording.diagnostics import timeseries
from small_cases import CLEARING
from support import MOVING_CUTS, a_step, assert_same_output, by_id, call, eddies, model, record, run_stage

RESTING = {"particles.resting": True}
STILL = RESTING | {"particles.sgs_velocities": False, "particles.settling": False}


def resting_share(les):
    return les.population.rest.resting.sum() / les.population.store.rows.count.sum()


def present(les, step):
    store = les.population.store
    places = present_places(les.population, store.slots(), step)
    return pd.DataFrame(places.coordinates(les.block), store.read("id", store.slots())).sort_index()


def clearing(overrides=None):
    return model(CLEARING | RESTING | (overrides or {}))


def test_resting_particles_follow_a_wind_that_changes_across_the_periodic_edges():
    les = model(STILL | {"grid.cells": [5, 4, 4]})
    expected, shares = by_id(les).sort_index()[["x", "y", "z"]], []
    for number in range(1, 71):
        wind, size = np.array([0.02 * number, -0.3, 0.0]), np.array([50, 40, 40])
        les.flow.velocity[:2] = wind[:2, None]
        run_stage(les, Stage.TRANSPORT, number)
        expected = (expected + wind) % size
        error = (present(les, a_step(les, number)) - expected + size / 2) % size - size / 2
        assert np.abs(error.to_numpy()).max() < 1e-4  # a float32 fraction is good to 1e-6 m in each step
        shares.append(resting_share(les))
    assert np.mean(shares) > 0.7 and min(shares) == 0.0  # they wake when they have gone too far


@pytest.mark.parametrize("name", ["well_mixed", "soelch_kaercher", "grabowski_abade"])
def test_long_steps_spread_particles_as_the_usual_ones_do(name):
    """The time scales are 1 to 5 s, so a long step that kept its velocity would spread 10 times as fast."""
    variances = []
    for resting in (False, True):
        particles = {"sgs_model": name, "settling": False, "per_cell": 1000, "resting": resting}
        les = model({"grid": {"cells": [2, 1, 2], "spacing": [500, 500, 500]}, "particles": particles})
        for field, value in zip(eddies(les)[1:], (0.1, 0.2, 0.03, 0.3), strict=True):
            field[...] = value
        start = by_id(les).sort_index().x
        for number in range(1, 601):
            run_stage(les, Stage.TRANSPORT, number)
        variances.append(((by_id(les).sort_index().x - start + 500) % 1000 - 500).var())
    assert resting_share(les) == 1.0
    # Each variance has a standard error of sqrt(2 / 4000).
    assert variances[1] / variances[0] == pytest.approx(1.0, abs=3 * np.sqrt(4 / 4000))


def test_waking_in_turns_changes_only_the_order_within_cells(monkeypatch):
    ends = []
    for most in (10**9, 0):
        monkeypatch.setattr("lcm.particles.resting.periods.MOST_AT_ONCE", most)
        les = clearing()
        for number in range(1, 61):
            run_stage(les, Stage.TRANSPORT, number)
        ends.append(by_id(les))
    assert not ends[0].index.equals(ends[1].index)
    pd.testing.assert_frame_equal(ends[0].sort_index(), ends[1].sort_index(), check_exact=True)


def test_many_that_a_wind_wakes_within_a_period_take_turns(monkeypatch):
    monkeypatch.setattr("lcm.particles.resting.periods.MOST_AT_ONCE", 10)
    les, turns = model(STILL | {"grid.cells": [5, 4, 4]}), {}
    les.flow.velocity[0] = 2.0
    for number in range(1, 20):
        run_stage(les, Stage.TRANSPORT, number)
        if not (rest := les.population.rest).all_wake and rest.waking.any():
            turns[number] = len(list(les.population.resting.waking_in_turns()))
    assert set(turns.values()) == {4}


def test_no_particle_rests_in_a_cloud_or_on_its_way_through_one():
    les, shares, strays, cloudy = clearing(), [], 0, 0
    nx, ny, nz = les.block.shape
    for _ in range(70):
        les.step()
        rest, store = les.population.rest, les.population.store
        active = rest.mode == ACTIVE
        assert not rest.resting[active].any()
        assert not rest.resting[les.block.by_column(les.scalars.ql) > 1e-5].any()
        places = present_places(les.population, store.slots(), les.last_step)
        x, y = np.divmod(places.column, ny) + places.shift
        inside = active.reshape(nx, ny, nz)[x % nx, y % ny, places.level]
        strays, cloudy = strays + (inside & (places.ungrown > 0)).sum(), cloudy + inside.sum()
        shares.append(resting_share(les))
    assert np.mean(shares) > 0.4 and cloudy > 20000
    assert strays < 1e-3 * cloudy  # a tenth of what the water path may change by


def test_air_that_is_moistened_by_hand_wakes_its_particles_at_once():
    simulation = lcm.Simulation(lcm.load_case("bubble", CLEARING | {"bubble": {}}), threads=1)
    simulation.step(5)
    qv = simulation.fields["qv"]
    qv[2, 3, 4] *= 1.5
    simulation.set(qv=qv)
    simulation.step()
    assert simulation.fields["ql"][2, 3, 4] > 1e-5


def test_water_is_conserved_with_subsidence_and_merging():
    changes = {"subsidence": {"z": [0, 400], "w": [0, -0.05]}, "flow.precision": "float64"}
    les = clearing(changes | {"merging": {"enabled": True, "min_per_cell": 8, "tolerance": 0.5, "every": 25}})
    start, shares = timeseries(les), []
    for _ in range(65):
        les.step()
        now, drops = timeseries(les), by_id(les)
        assert now["total_water"] - now["water_supplied"] == pytest.approx(start["total_water"], rel=1e-13)
        water = 4000 / 3 * np.pi * (drops.weight * (drops.radius**3 - drops.dry)).sum()
        assert les.population.summary.water.sum() == pytest.approx(water, rel=1e-13)
        shares.append(resting_share(les))
    assert np.mean(shares) > 0.4 and now["particle_count"] < 0.95 * start["particle_count"]


@pytest.fixture(scope="module")
def clearing_run(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("lcm_analysis.write_report", lambda folder: folder)
        return lcm.run(lcm.load_case("bubble", CLEARING), tmp_path_factory.mktemp("runs") / "run", threads=1)


def test_the_rows_of_resting_haze_are_in_equilibrium_with_the_air_of_their_place(clearing_run):
    rows = pd.read_parquet(clearing_run / "history").query("supersaturation < -0.1 and dry_radius < 1e-7")
    water = rows.radius**3 - rows.dry_radius**3
    activity = water / (water + rows.kappa * rows.dry_radius**3)
    saturation = activity * np.exp(curvature(rows.temperature) / rows.radius)
    assert len(rows) > 1000 and (rows.groupby("id").supersaturation.agg(np.ptp) > 0.02).mean() > 0.1
    # The growth equation takes the Kelvin term to first order, which differs by up to 0.4 % here.
    assert (saturation - 1.0 - rows.supersaturation).abs().quantile(0.99) < 0.005


@pytest.mark.long
@pytest.mark.usefixtures("no_report")
def test_threads_logs_and_a_restart_within_a_period_change_no_bit(clearing_run, tmp_path):
    first = lcm.run(lcm.load_case("bubble", CLEARING | {"time.end": 21}), tmp_path / "run", threads=2)
    assert_same_output(lcm.resume(first, {"time.end": CLEARING["time.end"]}), clearing_run)
    quiet = {"history.every": 0, "events": {"collision": False}, "output.snapshots": 0}
    silent = lcm.run(lcm.load_case("bubble", CLEARING | quiet), tmp_path / "silent", threads=1)
    digests = [record(run)["digests"] for run in (silent, clearing_run)]
    assert digests[0]["42"] == digests[1]["42"]


@pytest.mark.long
def test_ranks_and_their_moving_cuts_change_no_bit(clearing_run, tmp_path):
    case = clearing_run / "case.toml"
    assert not call("run", case, "--out", tmp_path, "--set", "time.end=21", ranks=3, report=False).returncode
    assert not call(
        "resume", tmp_path, "--set", "time.end=42", ranks=2, report=False, first=MOVING_CUTS
    ).returncode
    assert_same_output(tmp_path, clearing_run)


@pytest.mark.long
def test_nothing_rests_under_a_process_that_has_not_allowed_it():
    @extend.process("weight")
    def wash_out(drop, air):
        return drop.weight * 0.99

    assert model(RESTING).population.resting
    assert not model(RESTING, extensions=[wash_out]).population.resting
    assert not model(RESTING | {"particles.sgs_model": "weil"}).population.resting
