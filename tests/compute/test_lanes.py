import numpy as np
import pytest
from scipy import stats

from lcm.compute.across import atomic_add, covered, lane_max, lane_sum
from lcm.compute.cache import source_digest
from lcm.compute.elementwise import exp, log, maximum
from lcm.compute.kernels import kernel
from lcm.compute.lanes import WIDTH, span
from lcm.compute.random import Purpose, stream, three_normals, threefry, uniform
from lcm.compute.random_arrays import draws
from lcm.compute.thread_lanes import gather, places, thread_spans
from lcm.compute.threads import Team
from lcm.compute.workgroup import spans


@kernel
def functions(item, worker, x, count, results):
    total = most = 0.0
    for at in spans(0, count):
        results[0][at], results[1][at] = exp(x[at]), log(x[at] * x[at])
        total, most = total + covered(x[at] + 1.0, at), maximum(most, x[at] * x[at])
    results[4, 0], results[4, 1] = lane_sum(total) - count, lane_max(most)
    for n in range(count):
        results[2, n], results[3, n] = exp(x[n]), log(x[n] * x[n])


@kernel
def normals(item, worker, key, ids, result):
    at = span(item * WIDTH, ids.size)
    result[0][at], result[1][at], result[2][at] = three_normals(key, ids[at])


@kernel
def visit(item, worker, visits):
    atomic_add(visits, item, 1)


@kernel
def reorder(item, worker, values, order, first, stop, result, numbers):
    for at in thread_spans(first, stop):
        result[at], numbers[at] = gather(values, order[at]), places(at)


def test_a_thread_gathers_and_numbers_its_lanes():
    random = np.random.default_rng(2)
    values, order, result, numbers = (
        random.random(50),
        random.permutation(50),
        np.zeros(50),
        np.zeros(50, int),
    )
    reorder.alone(1, values, order, 3, 40, result, numbers)
    inside = (np.arange(50) >= 3) & (np.arange(50) < 40)
    np.testing.assert_array_equal(result, values[order] * inside)
    np.testing.assert_array_equal(numbers, np.arange(50) * inside)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_lanes_agree_with_numpy_and_with_scalars_and_stop_at_the_end(dtype):
    x, count = np.random.default_rng(1).uniform(-80, 80, 5000).astype(dtype), 4987
    results, eps = np.zeros((5, x.size), dtype), np.finfo(dtype).eps
    functions.alone(1, x, count, results)
    used = x[:count]
    np.testing.assert_allclose(results[0, :count], np.exp(used.astype(float)), rtol=3 * eps)
    np.testing.assert_allclose(results[1, :count], np.log((used * used).astype(float)), rtol=3 * eps)
    np.testing.assert_array_equal(results[:2], results[2:4])
    assert not results[:4, count:].any()
    assert results[4, 0] == pytest.approx(used.sum(dtype=float), abs=float(eps * np.abs(used).sum()))
    assert results[4, 1] == (used * used).max()


def test_threefry_gives_its_published_answers():
    assert threefry((0, 0), 0) == (0x6B200159, 0x99BA4EFE)
    assert threefry((0xFFFFFFFF, 0xFFFFFFFF), 2**64 - 1) == (0x1CB996FC, 0xBB002BE7)
    assert threefry((0x13198A2E, 0x03707344), 0x85A308D3243F6A88) == (0xC4923A9C, 0x483DF7A0)
    assert threefry((0, 0), 0, short=True) == (0x9D1C5EC6, 0x8BD50731)
    assert threefry((0xFFFFFFFF, 0xFFFFFFFF), 2**64 - 1, short=True) == (0xFD36D048, 0x2D17272C)


def test_compiled_draws_are_those_of_plain_python_and_uniform():
    key, ids = stream(7, Purpose.AEROSOL), 2**40 + np.arange(20001)
    np.testing.assert_array_equal(draws(key, ids), uniform(key, ids))
    assert stats.kstest(draws(key, ids), "uniform").pvalue > 1e-3


def test_normals_are_standard_and_independent():
    ids = np.arange(200_000)
    result = np.zeros((6, ids.size), np.float32)
    for step in (0, 1):
        normals.alone(
            ids.size // WIDTH, stream(1, Purpose.SUBGRID_VELOCITY, step), ids, result[3 * step : 3 * step + 3]
        )
    assert all(stats.kstest(row, "norm").pvalue > 1e-3 for row in result)
    assert np.abs(np.cov(result) - np.eye(6)).max() < 4 * np.sqrt(2 / ids.size)
    assert np.abs(np.corrcoef(result**2) - np.eye(6)).max() < 4 / np.sqrt(ids.size)


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_every_item_is_visited_once(threads):
    team = Team(threads)
    for items in np.random.default_rng(2).integers(0, 3000, 300).tolist():
        visits = np.zeros(items + 1, np.int64)
        visit(team, items, visits)
        assert (visits[:-1] == 1).all() and visits[-1] == 0


def test_the_cache_key_changes_with_a_file_that_is_imported_at_second_hand(monkeypatch):
    from lcm.compute import cache

    before, read = source_digest("lcm.particles.condensation.exchange"), cache._source
    monkeypatch.setattr(
        cache, "_source", lambda name: read(name) + b"#" * (name == "lcm.compute.launch_queue")
    )
    assert source_digest("lcm.particles.condensation.exchange") != before
