"""Main lines of genealogies that are worked by hand. Volumes are cubed radii, in um^3."""

import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lcm_analysis as la

MASS = 4 / 3 * np.pi * 1000 * 1e-18  # of a unit of volume
CLONE = 2200  # the first cell's first


def played(drops, volumes, collisions, growth=0.0, end=40):
    """The collision log and the history, every 10 s, of particles that each condense `growth` a second.

    Particle n expects n + 1 collisions a second.
    """
    cloud, count, rows = drops(volumes, [1e-3] * len(volumes)), len(volumes), []
    collected = np.zeros(count)
    for time in range(end + 1):
        for number in range(count if time else 0):
            cloud.condense(number, growth)
        before = cloud.water.sum(axis=1)
        for event in collisions:
            if event[0] == time:
                cloud.collide(*event)
        collected += cloud.water.sum(axis=1) - before
        for n in range(count if time % 10 == 0 else 0):
            sums = MASS * growth * time, MASS * collected[n], (n + 1.0) * time
            rows.append((float(time), n, cloud.radius(n), 100.0 * n, *sums))
    names = ["time", "id", "radius", "z", "diffusion_mass", "collection_mass", "expected_collisions"]
    return {"collision": cloud.log(), "history": pd.DataFrame(rows, columns=names)}


def carriers(run, number, **options):
    return la.life_history(run, number, **options)["carrier"].tolist()


def test_a_small_drop_that_takes_a_large_one_goes_on_with_the_large_ones_life(make_run, drops):
    run = make_run(**played(drops, [1, 1000, 8], [(5, 1, 2, "collect", 3), (25, 0, 1)], growth=1.0))
    life = la.life_history(run, 0)
    assert life["carrier"].tolist() == [1, 1, 1, 0, 0] and (life["id"] == 0).all()
    # It takes three drops of 8 + 5 at 5 s, and at 25 s the one of 1 + 25.
    assert (life["collection_mass"] / MASS).tolist() == approx([0, 39, 39, 65, 65], rel=1e-12)
    assert (life["diffusion_mass"] / MASS).tolist() == approx([0, 10, 20, 30, 40], abs=1e-9)
    assert life["expected_collisions"].tolist() == [0, 20, 40, 55, 65]
    pd.testing.assert_frame_equal(la.life_history(run, 0, 30), life[3:4].reset_index(drop=True))
    assert carriers(run, 0, follow="id") == [0] * 5 and carriers(run, 1) == [1] * 5
    assert run.history(0)["radius"][0] == approx(1e-6, rel=1e-12)
    assert la.ensemble_mean(run, 0)["z"].tolist() == [100, 100, 100, 0, 0]


@pytest.mark.parametrize(("volumes", "larger"), [([8, 1], 0), ([1, 8], 1)])
def test_both_halves_of_a_shared_outcome_stem_from_the_larger_drop(make_run, drops, volumes, larger):
    run = make_run(**played(drops, volumes, [(20, 0, 1, "share", 2)]))
    for number in (0, 1):
        assert carriers(run, number) == [larger] * 2 + [number] * 3
        gain = volumes[0] + 2 * volumes[1] - 8
        assert la.life_history(run, number)["collection_mass"].iloc[-1] == approx(gain * MASS, rel=1e-12)


def test_of_equal_drops_each_keeps_its_id(make_run, drops):
    run = make_run(**played(drops, [8, 8], [(20, 0, 1, "share"), (30, 0, 0, "self")]))
    assert carriers(run, 0) == [0] * 5 and carriers(run, 1) == [1] * 5


@pytest.mark.parametrize("group_rows", [1, 2, 9])
def test_the_order_within_a_step_decides(make_run, drops, group_rows):
    events = [(20, 3, 1), (20, 1, 2), (20, 0, 1), (20, 1, 4)]
    run = make_run(group_rows, **played(drops, [1, 8, 100, 2, 1000], events))
    assert carriers(run, 0) == [2, 2, 0, 0, 0] and carriers(run, 3) == [1, 1, 3, 3, 3]
    assert la.life_history(run, 0)["collection_mass"].iloc[-1] == approx(9 * MASS, rel=1e-12)


def test_a_clones_line_goes_through_its_parent_and_on_through_that_ones_collisions(make_run, drops):
    logs = played(drops, [1, 1000, 8], [(5, 0, 1), (25, 0, 2)])
    history = logs["history"]
    cloned = history.query("id == 0 and time >= 20").assign(id=CLONE, radius=history["radius"][3])
    logs["history"] = pd.concat([history, cloned]).sort_values("time", kind="stable")
    split = pd.DataFrame({"time": [15.0], "parent": 0, "clone": CLONE})
    run = make_run(case={"splitting": {"enabled": True}}, split=split, **logs)
    assert carriers(run, CLONE) == [1, 0, CLONE, CLONE, CLONE]
    assert carriers(run, CLONE, follow="id") == [0, 0, CLONE, CLONE, CLONE]
    assert la.life_history(run, CLONE)["collection_mass"].iloc[-1] == approx(MASS, rel=1e-12)


def test_a_listed_drop_is_traced_from_its_largest_and_ends_in_a_larger_one(make_run, drops):
    logs = played(drops, [1, 900, 800], [(5, 0, 1), (35, 0, 2)])
    logs["collision"].loc[1, "collector_radius"] = 2e-6  # it has evaporated meanwhile
    run = make_run(largest=pd.DataFrame({"id": [0], "radius": [2e-5], "time": [12.0]}), **logs)
    assert carriers(run, 0) == [1, 0, 0, 0]
    assert la.raindrop_table(run, 0).loc[0, ["fate", "fate_time"]].tolist() == ["collected", 35]


@pytest.mark.parametrize("seed", range(3))
def test_lines_equal_those_of_a_forward_simulation(make_run, drops, seed):
    random, count = np.random.default_rng(seed), 12
    volumes = random.uniform(1, 99, count)
    events = [
        (time, *random.choice(count, 2, replace=False).tolist(), str(random.choice(["collect", "share"])), 2)
        for time in np.sort(random.choice([5, 10, 15, 20, 30, 35], 20)).tolist()
    ]
    now, lines = volumes.copy(), [[n] * 5 for n in range(count)]
    for time, collector, donor, kind, taken in events:
        past = lines[collector if now[collector] > now[donor] else donor][: -(-time // 10)]
        product, equal = now[collector] + taken * now[donor], now[collector] == now[donor]
        for number in (collector, donor) if kind == "share" else (collector,):
            now[number] = product
            lines[number] = lines[number] if equal else past + [number] * (5 - len(past))
    run = make_run((1, 3, 50)[seed], **played(drops, volumes, events))
    assert la.life_history(run, range(count)).groupby("id")["carrier"].agg(list).tolist() == lines


def test_an_untracked_stretch_is_named_and_left_out(make_run, drops):
    logs = played(drops, [1, 8, 1000], [(5, 1, 2), (25, 0, 1)])
    history = logs["history"].assign(ql=lambda rows: 1e-3 * (rows["time"] > 0))
    run = make_run(collision=logs["collision"], history=history.query("id != 1"))
    with pytest.warns(UserWarning, match="id 0: .* not tracked from 5 to 25 s, when particle 1"):
        life, mean, entries = la.life_history(run, 0), la.ensemble_mean(run, 0), la.cloud_entries(run, 0)
    assert life["time"].tolist() == [0, 30, 40] and entries.empty
    assert mean["collection_rate"].isna().tolist() == [True, True, False]
    with warnings.catch_warnings(action="error"):
        assert carriers(run, 0, follow="id") == [0] * 5 and carriers(run, 2) == [2] * 5


def test_without_a_collision_log_the_id_is_followed_with_a_warning(make_run, drops):
    run = make_run(history=played(drops, [1, 1000], [(25, 0, 1)])["history"])
    with pytest.warns(UserWarning, match="no collision log"):
        assert carriers(run, 0) == [0] * 5
    with pytest.raises(la.AnalysisError, match="follow = 'larger'"):
        la.life_history(run, 0, follow="larger")


def test_luck_stops_at_the_collision_that_passes_the_radius(make_run, drops):
    events = [(4, 1, 2, "collect", 2), (22, 0, 1), (24, 0, 2), (26, 0, 2, "collect", 150)]
    run = make_run(**played(drops, [2000, 30000, 12000], events))
    found = la.luck(run, 0, until_radius=40e-6).loc[0]
    assert found[["time", "collisions"]].tolist() == [24, 4]
    assert found["radius"] == approx(1e-6 * np.cbrt(68000), rel=1e-12)
    assert found["expected"] == 2 * 24  # at the rate of the last whole interval
    assert la.luck(run, 0).loc[0, ["collisions", "expected"]].tolist() == [154, 2 * 22 + 18]


def test_the_table_gives_the_start_and_activation_of_the_drop_and_not_of_the_id(make_run, drops):
    logs = played(drops, [1] * 10 + [60000, 8000], [(15, 10, 11), (25, 0, 10)], growth=1.0)
    logs["history"]["ql"] = 1e-3 * (logs["history"]["time"] > 0)
    activation = pd.DataFrame(
        {
            "time": [7.0, 25.0],
            "id": [10, 0],
            "kind": ["diffusion", "collection_activated"],
            "z": [555.0, 900.0],
        }
    ).assign(entrainment_time=6.0, entrainment_height=540.0)
    fallout = pd.DataFrame({"time": [45.0], "id": 0, "x": 0.0, "y": 0.0, "radius": 30e-6})
    table = la.raindrop_table(make_run(activation=activation, fallout=fallout, **logs), [11, 0])
    assert table.index.tolist() == [11, 0] and table["fate"].tolist() == ["aloft", "ground"]
    names = [
        "founder",
        "release_height",
        "entry_time",
        "activation_height",
        "rain_time",
        "collisions",
        "time",
    ]
    assert table.loc[0, names].tolist() == [10, 150, 6, 555, 15, 1, 40]
    assert (
        table.loc[0, "entry_height"] == 540
    )  # the log's, since the first row in cloud follows the activation
    growth = table.loc[0, ["diffusion_mass", "collection_mass"]] / MASS
    assert growth.tolist() == approx([40, 8015 + 26], rel=1e-9)
    assert np.isnan(table["rain_time"][11])
