import numpy as np
import pytest
from scipy import stats

from lcm.compute.kernels import kernel
from lcm.compute.random_arrays import draws
from lcm.particles.collision.all_pairs import _next_candidate
from lcm.particles.collision.cells import coalesce, outcome
from lcm.particles.collision.coalescence import Coalescence, Collisions
from lcm.particles.collision.collider import Collider
from lcm.particles.collision.kernel import collision_kernel, kernel_bound, pair_kernel, size_class
from lcm.particles.process import Stage
from lcm.particles.store import RADIUS, WEIGHT
from lcm.physics.ayala import Turbulence
from lcm.physics.constants import MASS_PER_CUBED_RADIUS
from lcm.physics.efficiency import hall_efficiency, turbulent_enhancement
from lcm.physics.fall_speed import drag, drag_at, fall_speed
from support import get, listen, model, put_particles, run_stage, table

LEVELS = np.array([293.15, 270.0]), np.array([101325.0, 6e4])


@kernel
def _evaluate(n, worker, tables, air, pairs, values):
    first, second, dissipation = pairs[0, n], pairs[1, n], pairs[2, n]
    values[0, n] = pair_kernel(
        tables, first, second, fall_speed(first, air) - fall_speed(second, air), dissipation
    )
    values[1, n] = kernel_bound(tables, size_class(max(first, second)), dissipation)


def evaluate(name, first, second, dissipation=0.0, law="beard", level=0):
    """The kernel as the simulation has it, and its bound."""
    air, pairs = (
        drag(law, *LEVELS),
        np.array(np.broadcast_arrays(first, second, dissipation), float).reshape(3, -1),
    )
    values = np.zeros((2, pairs.shape[1]))
    _evaluate.alone(pairs.shape[1], collision_kernel(name, 1.5, air), drag_at(air, level), pairs, values)
    return values


def test_kernels_of_single_pairs_in_si():
    larger, by_hand = 1e-6 * np.array([20, 50, 100]), np.array([1.24954e-11, 2.11793e-9, 2.59398e-8])
    np.testing.assert_allclose(evaluate("long", larger, 10e-6)[0], by_hand, rtol=2e-4)
    swept = np.pi * 60e-6**2 * (0.249735 - 0.0120389)
    assert evaluate("geometric", 50e-6, 10e-6)[0] == pytest.approx(swept, rel=2e-4)
    assert evaluate("hall", 50e-6, 10e-6)[0] == pytest.approx(0.7 * swept, rel=2e-4)
    assert evaluate("golovin", 50e-6, 10e-6)[0] == pytest.approx(1500 * 4.18879 * 126e-15, rel=1e-5)


def test_the_tabulated_turbulent_kernel_meets_the_check_values():
    check = table("ayala_kernel")
    values = evaluate("ayala_wang", 1e-6 * check.r1_um, 1e-6 * check.r2_um, check.epsilon_m2_s3, "rogers")[0]
    np.testing.assert_allclose(values, check.kernel_m3_s, rtol=0.01)


@pytest.mark.parametrize("median", [10e-6, 15e-6, 25e-6])
def test_the_table_averaged_over_a_spectrum_is_within_a_percent_of_the_formula(median):
    small, large = np.sort(median * np.random.default_rng(4).lognormal(0, 0.3, (2, 1500)), axis=0)
    air, rates = drag_at(drag("beard", *LEVELS), 0), [3e-4, 0.007, 0.05]
    tabulated = evaluate("ayala_wang", large, small, np.array(rates)[:, None])[0].reshape(3, -1)
    for dissipation, values in zip(rates, tabulated, strict=True):
        flow, pair = Turbulence(dissipation), (large + small, fall_speed(large, air), fall_speed(small, air))
        radial = np.sqrt(2 / np.pi * flow.relative_variance(*pair) + (pair[1] - pair[2]) ** 2 / 4)
        efficiency = [
            hall_efficiency(a, b / a) * turbulent_enhancement(a, b / a, dissipation)
            for a, b in zip(large, small, strict=True)
        ]
        formula = 2 * np.pi * pair[0] ** 2 * radial * flow.clustering(*pair) * efficiency
        assert values.mean() == pytest.approx(formula.mean(), rel=0.01)


@pytest.mark.parametrize("law", ["beard", "rogers", "khvorostyanov_curry"])
@pytest.mark.parametrize("name", ["ayala_wang", "hall", "long", "geometric", "golovin"])
def test_kernels_are_symmetric_and_below_their_bound(name, law):
    random = np.random.default_rng(5)
    first = 10 ** random.uniform(-8.5, -1.5, 300_000)
    second = first * np.where(
        random.random(first.size) < 0.5,
        random.random(first.size),
        1 - 10 ** random.uniform(-6, 0, first.size),
    )
    dissipation = 10 ** random.uniform(-7, 0.5, first.size)
    values, bounds = evaluate(
        name, [first, second], [second, first], dissipation, law, level=int(name != "hall")
    )
    np.testing.assert_array_equal(*values.reshape(2, -1))
    assert (values >= 0).all() and (values <= bounds).all()


def boxes(members, name, step, **overrides):
    """Cells of 1 m^3, two to a column."""
    grid = {"cells": [members // 2, 1, 2], "spacing": [1, 1, 1]}
    return model(
        {"grid": grid, "collision.kernel": name, "time.step": step, "particles.per_cell": 1} | overrides
    )


def collide(les, steps, dissipation=0.0):
    les.flow.closure.dissipation[:] = dissipation
    for number in range(steps):
        run_stage(les, Stage.COLLISION, number)


def test_the_golovin_solution_is_met():
    members, count, number, mean = 200, 200, 2.0**23, 30.531e-6
    les, edges = boxes(members, "golovin", 2.0), np.geomspace(1e-3, 16.0, count + 1)
    edges[0] = 0.0
    share = -np.diff(np.exp(-edges))
    mass = -np.log(np.exp(-edges[:-1]) - share * np.random.default_rng(6).random((members, count)))
    put_particles(les, count, radius=(mean * np.cbrt(mass)).ravel(), weight=np.tile(number * share, members))
    collide(les, 600)
    radius, weight = (get(les, name).reshape(members, -1) for name in ("radius", "weight"))
    mass, growth = MASS_PER_CUBED_RADIUS * radius**3, 1.5e-3 * 1200
    unit = MASS_PER_CUBED_RADIUS * mean**3
    for power, expected in (
        (0, number * np.exp(-growth)),
        (1, 1e-3),
        (2, 2 * number * unit**2 * np.exp(2 * growth)),
    ):
        moment = (weight * mass**power).sum(axis=1)
        assert abs(moment.mean() - expected) < 3 * stats.sem(moment) + 1e-4 * expected
    for row in table("golovin").query("20 <= radius_um <= 200").itertuples():
        near = np.abs(np.log(radius / (1e-6 * row.radius_um))) < 0.04
        density = 1e3 * (weight * mass * near).sum(axis=1) / 0.08
        assert abs(density.mean() - row.g_lnr_t1200s_g_m3) < 3.5 * stats.sem(density)


@kernel
def _double_loop(member, worker, float64, count, tables, air, step, dissipation, chance):
    """Every pair in turn, each with a draw of its own."""
    for i in range(count):
        for j in range(i + 1):
            a, b = member * count + i, member * count + j
            closing = fall_speed(float64[RADIUS, a], air) - fall_speed(float64[RADIUS, b], air)
            rate = pair_kernel(tables, float64[RADIUS, a], float64[RADIUS, b], closing, dissipation)
            collector, donor = (a, b) if float64[WEIGHT, a] <= float64[WEIGHT, b] else (b, a)
            probability = float64[WEIGHT, donor] * rate * step
            wanted = np.floor(probability) + (chance[member, i * (i + 1) // 2 + j] < probability % 1.0)
            if wanted:
                kind, taken = outcome(float64, collector, donor, wanted)
                coalesce(float64, collector, donor, kind, taken)


@pytest.mark.long
@pytest.mark.parametrize("raindrop", [False, True])
def test_uneven_neighbors_each_match_the_plain_double_loop_in_distribution(raindrop):
    counts, repeats, step, random = [0, 1, 2, 3, 17, 200], 400, 20.0, np.random.default_rng(7)
    starts = [
        np.array([np.geomspace(18e-6, 32e-6, n), 6e7 / max(n, 1) * random.uniform(0.2, 1.8, n)])
        for n in counts
    ]
    for start in starts[2:] if raindrop else ():
        start[:, -1] = 400e-6, 50.0
    les, (radius, weight) = (
        boxes(len(counts) * repeats, "ayala_wang", step),
        np.tile(np.hstack(starts), repeats),
    )
    put_particles(les, np.tile(counts, repeats).reshape(-1, 2), radius=radius, weight=weight)
    collide(les, 1, 0.05)
    ours = np.array([get(les, "radius"), get(les, "weight")]).reshape(2, repeats, -1)
    air = drag("beard", les.reference.temperature, les.reference.pressure)
    tables = collision_kernel("ayala_wang", 1.5, air)
    for count, start, end in list(zip(counts, starts, np.cumsum(counts), strict=True))[1:]:
        float64 = np.full((5, repeats * count), 1e-24)
        float64[[RADIUS, WEIGHT]] = np.tile(start, repeats)
        chance = random.random((repeats, count * (count + 1) // 2))
        _double_loop.alone(repeats, float64, count, tables, drag_at(air, 0), step, 0.05, chance)
        plain, fast = float64[[RADIUS, WEIGHT]].reshape(2, repeats, count), ours[:, :, end - count : end]
        assert (plain[0] != start[0]).any()
        for measure in (lambda r, w: w.sum(1), lambda r, w: (w * r**6).sum(1), lambda r, w: r.max(1)):
            samples = [measure(*result).astype(np.float32) for result in (plain, fast)]
            assert stats.ks_2samp(*samples, method="asymp").pvalue > 1e-3


@kernel
def _find_candidates(j, worker, weight, order, scale, found):
    found[j] = _next_candidate(weight, order, (order.size - 1, j), (3, 4), 2**32 - 50 + j, scale)


def test_lanes_pass_over_just_the_pairs_that_fail_on_their_weights():
    random = np.random.default_rng(3)
    weight, order, found = (
        10.0 ** random.uniform(0, 3, 120),
        random.permutation(120)[:101],
        np.zeros(101, int),
    )
    _find_candidates.alone(101, weight, order, 5e-4, found)
    passes = draws((3, 4), 2**32 - 50 + np.arange(101)) < 5e-4 * np.maximum(weight[order], weight[order[-1]])
    expected = np.append(np.flatnonzero(passes), 101)
    assert 3 < expected.size < 50
    np.testing.assert_array_equal(found, expected[np.searchsorted(expected, np.arange(101))])


def totals(les):
    weight = get(les, "weight")
    return [weight @ get(les, "radius") ** 3, weight @ get(les, "dry"), weight @ get(les, "solute")]


@pytest.mark.parametrize("equal_weights", [False, True])
def test_water_and_aerosol_are_conserved_and_every_collision_is_counted(equal_weights):
    les, random = boxes(40, "ayala_wang", 10.0), np.random.default_rng(8)
    count = random.integers(0, 40, (20, 2))
    size, dry = count.sum(), 10 ** random.uniform(-23, -19, count.sum())
    weight = 1e7 if equal_weights else 10 ** random.uniform(2, 7.5, size)
    put_particles(
        les,
        count,
        radius=10 ** random.uniform(-5.5, -4, size),
        weight=weight,
        dry=dry,
        solute=dry * random.random(size),
    )
    before, number = totals(les), get(les, "weight").sum()
    collide(les, 100, 0.02)
    assert get(les, "weight").min() > 0 and get(les, "weight").sum() < 0.5 * number
    assert totals(les) == pytest.approx(before, rel=1e-13, abs=0)
    assert les.population.collision_totals[:, 0].sum() == pytest.approx(
        number - get(les, "weight").sum(), rel=1e-12
    )


@pytest.mark.parametrize("count", [1, 2])
def test_equal_weights_and_self_collection_have_the_mean_rate(count):
    les, kernel_value = boxes(20000, "golovin", 1.0), 3.0 * MASS_PER_CUBED_RADIUS * 20e-6**3
    weight = 0.03 / kernel_value
    put_particles(les, count, radius=20e-6, weight=weight)
    collide(les, 1)
    lost = count * weight - get(les, "weight").reshape(-1, count).sum(axis=1)
    assert abs(lost.mean() - 0.5 * kernel_value * (count * weight) ** 2) < 3 * stats.sem(lost)


def test_a_raindrop_with_a_long_step_takes_no_more_than_there_is_and_reports_the_rest():
    les = boxes(2, "hall", 1000.0)
    put_particles(les, [[31, 0]], radius=[10e-6] * 30 + [1e-3], weight=[1e6] * 30 + [700.0])
    before = totals(les)
    collide(les, 1)
    assert get(les, "weight").min() > 0 and get(les, "weight").max() <= 700
    assert totals(les) == pytest.approx(before, rel=1e-13, abs=0)
    made, missed = les.population.collision_totals[0]
    assert made + missed == pytest.approx(700 * 3e7 * evaluate("hall", 1e-3, 10e-6)[0, 0] * 1000, rel=0.15)
    assert made <= 3e7


def test_a_full_buffer_loses_and_changes_nothing():
    found = []
    for room in (1, 10**5):
        les, random = boxes(20, "hall", 50.0), np.random.default_rng(9)
        put_particles(
            les, 20, radius=10 ** random.uniform(-5, -3.5, 400), weight=10 ** random.uniform(2, 7, 400)
        )
        heard = listen(les, Collisions, lambda event: event.records.copy())
        collider = Collider(les.population.store, les.population.summary, True, room=room)
        les.population.process(Coalescence).collider = collider
        collide(les, 1)
        found += heard
    assert len(found[0]) > 500
    np.testing.assert_array_equal(*found)
