"""Analyses of histories, on paths laid out by hand."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lcm_analysis as la

CLOUD, RAIN, CLEAR = (1e-3, 0.0), (1e-3, 1e-3), (0.0, 0.0)
# The base is at 550 m until rain lowers it.
SERIES = {
    "time": [0.0, 10.0, 20.0, 30.0],
    "cloud_base": [0.0, 550.0, 50.0, 50.0],
    "liquid_water_path": [0.0, 1.0, 1.0, 1.0],
    "rain_water_path": [0.0, 0.0, 0.5, 0.5],
}
# For each id, at 0, 10, 20 and 30 s: height, its cell's ql and qr, its column's cloud top, and radius.
PATHS = {
    0: [(400, *CLEAR, 0, 0.1), (560, *CLOUD, 650, 5), (700, *CLOUD, 950, 9), (900, *CLOUD, 950, 30)],
    1: [
        (1000, *CLEAR, 1450, 0.1),
        (1000, *CLEAR, 1450, 0.1),
        (1010, *CLOUD, 1450, 3),
        (1020, *CLOUD, 1450, 40),
    ],
    2: [
        (1520, *CLEAR, 1450, 0.1),
        (1480, *CLOUD, 1450, 0.5),
        (1520, *CLEAR, 1450, 0.1),
        (1490, *CLOUD, 1450, 4),
    ],
    3: [(200, *CLEAR, 0, 0.1), (200, *CLEAR, 950, 0.1), (200, *RAIN, 950, 0.1), (200, *RAIN, 950, 0.1)],
}


@pytest.fixture
def history():
    rows = [
        (10.0 * step, number, *map(float, path[step])) for step in range(4) for number, path in PATHS.items()
    ]
    table = pd.DataFrame(rows, columns=["time", "id", "z", "ql", "qr", "column_cloud_top", "radius"])
    return table.assign(radius=table["radius"] * 1e-6, critical_radius=1e-6)


@pytest.mark.parametrize("compacted", [False, True])
def test_entries_tell_base_side_and_top_and_ignore_rain(make_run, history, compacted):
    run = make_run(history=history, timeseries=SERIES)
    if compacted:
        la.compact_history(run, memory=2000)
    entries = la.cloud_entries(run, range(4))[["id", "time", "through"]].to_numpy().tolist()
    assert entries == [[0, 10, "base"], [2, 10, "top"], [1, 20, "side"], [2, 30, "top"]]


def test_without_a_time_series_the_route_needs_a_cloud_base(make_run, history):
    run = make_run(history=history)
    assert la.cloud_entries(run, 0)["through"].isna().all()
    assert la.cloud_entries(run, 0, cloud_base=550)["through"].tolist() == ["base"]


def test_origin_gives_the_entry_and_activation_that_led_into_the_drop(make_run, history, drops):
    cloud = drops([1] * 20, [1] * 20)
    for donor in (2, 3, 15):
        cloud.collide(31, 0, donor)
    sources = la.origin(make_run(history=history, timeseries=SERIES, collision=cloud.log()), 0).sort_index()
    assert sources["tracked"].tolist() == [True, True, True, False]
    assert sources["release_height"].tolist() == [50, 50, 50, 150]
    assert sources["entry_time"].fillna(-1).tolist() == [10, 30, -1, -1]
    assert sources["entry"].dropna().tolist() == ["base", "top"]
    assert sources["activation_height"].fillna(-1).tolist() == [560, 1490, -1, -1]

    log = {
        "time": [7.0, 8.0, 9.0],
        "id": [0, 15, 2],
        "kind": ["diffusion", "diffusion", "subcritical"],
        "z": 555.0,
    }
    log = pd.DataFrame(log).assign(entrainment_time=6.0, entrainment_height=540.0)
    run = make_run(history=history, timeseries=SERIES, collision=cloud.log(), activation=log)
    sources = la.origin(run, 0).sort_index()
    assert sources["activation_time"].fillna(-1).tolist() == [7, -1, -1, 8]
    assert sources.loc[15, ["entry_time", "entry"]].tolist() == [6, "base"]


def test_potential_raindrops_are_ranked_and_filtered_by_entry(make_run, history):
    largest = pd.DataFrame({"id": [9, 1], "radius": [1e-3, 4e-5], "time": 30.0})
    run = make_run(history=history, largest=largest)
    top = la.potential_raindrops(run, 2)
    assert top["id"].tolist() == [1, 0]
    assert top["rank"].fillna(0).tolist() == [2, 0]
    assert la.potential_raindrops(run, 2, entered_before=15)["id"].tolist() == [0, 2]


def test_growth_rates_split_the_change_of_radius(make_run):
    unit = 4 / 3 * np.pi * 1000 * 1e-18  # the mass of a cubed radius of 1 um^3
    rows = pd.DataFrame({"time": [0.0, 0.0, 10.0, 10.0, 20.0], "id": [0, 1, 1, 0, 0]})
    rows["radius"] = np.array([1, 1, 1, 2, 2]) * 1e-6
    rows["diffusion_mass"] = np.array([0, 0, 0, 2, 2]) * unit
    rows["collection_mass"] = np.array([0, 0, 0, 5, 5]) * unit
    mean = la.ensemble_mean(make_run(history=rows), [0, 1])
    assert mean["count"].tolist() == [2, 2, 1]
    assert (1e7 * mean.loc[10.0, ["diffusion_rate", "collection_rate"]]).tolist() == approx([1 / 7, 2.5 / 7])


def test_rapid_growth_is_not_an_early_blip():
    time = np.arange(0.0, 1000.0, 10.0)
    rate = np.where(time >= 600, 1e-9 * (time - 500), 0.0) + 1e-7 * (time == 200)
    assert la.rapid_growth_time(pd.DataFrame({"collection_rate": rate}, time), window=0.0) == 600.0
    assert np.isnan(la.rapid_growth_time(pd.DataFrame({"collection_rate": 0.0 * rate}, time)))


def test_rapid_growth_is_not_a_leap_of_the_last_drop_that_is_left():
    time = np.arange(0.0, 1000.0, 10.0)
    rate = 1e-7 * ((time >= 400) & (time < 700)) + 1e-6 * (time == 900)
    mean = pd.DataFrame({"collection_rate": rate, "count": np.where(time < 800, 50, 1)}, time)
    assert la.rapid_growth_time(mean, window=0.0) == 400.0


def test_water_by_size_splits_ql():
    table = pd.DataFrame({"ql": [10.0], "ql_above_10um": 9.0, "ql_above_20um": 7.0, "qr": 4.0})
    assert la.water_by_size(table).iloc[0].tolist() == [1, 2, 3, 4]
    with pytest.raises(la.AnalysisError, match="no qr"):
        la.water_by_size(table.drop(columns="qr"))
