"""The studies take an hour each, so their cases are only loaded, and their analyses get a small cloud."""

import importlib
from itertools import product
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import lcm

ONE_LEVEL_OF_PARTICLES = {
    "grid.cells": [1, 8, 8],
    "time.end": 0,
    "bubble": {},
    "particles": {"per_cell": 16, "top": 20, "sampling": "inverse_cdf"},
}


@pytest.fixture
def tool(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "tools/studies")
    return importlib.import_module


def test_every_size_and_physics_is_a_valid_case(tool):
    raindrops, activation, Study = tool("raindrops"), tool("activation"), tool("common").Study
    members = {*raindrops.clouds(1), *raindrops.samplings(1)}
    for size, physics in product(raindrops.SIZES, raindrops.PHYSICS):
        cases = {each.case(Study(size, physics)).model_dump_json() for each in members}
        assert len(cases) == len({each.folder(Path()) for each in members}) == 11
    for size, physics in product(activation.SIZES, activation.PHYSICS):
        assert activation.case_of(Study(size, physics), 100, seed=2).seed == 2


def test_a_narrow_bubble_keeps_the_thesis_resolution_under_either_physics(tool):
    member, Study = tool("raindrops").Member(1), tool("common").Study
    thesis, ours = (member.case(Study("thesis", physics, columns=4)) for physics in ("thesis", "defaults"))
    for case in (thesis, ours):
        assert [*case.grid.cells, *case.grid.spacing, case.particles.per_cell] == [
            4,
            288,
            192,
            20,
            20,
            20,
            204,
        ]
    bubble = lcm.load_case("bubble")
    assert (ours.condensation, ours.collision) == (bubble.condensation, bubble.collision)
    assert ours.particles.sgs_model == bubble.particles.sgs_model != thesis.particles.sgs_model


def test_each_choice_has_a_folder_of_its_own(tool):
    choices = list(product(["small"], ["thesis", "defaults"], [0, 4], [0, 4], [0, 0.5], [False, True]))
    assert len({tool("common").Study(*each).name for each in choices}) == len(choices)


def test_the_maritime_aerosol_has_its_number_above_the_least_radius(tool):
    changes = {"grid.cells": [1, 2, 60], "time.end": 0, "particles.top": 40}
    case = lcm.load_case(tool("activation").case_of(tool("common").Study(), 600, seed=1), changes)
    assert lcm.Simulation(case, threads=1).particles["weight"].sum() == approx(
        600e6 * 2 * 60 * 60 * 40, rel=1e-4
    )


def test_the_two_products_of_one_collision_count_as_one_event(tool):
    count = tool("activation").independent_events
    events = pd.DataFrame({"dry_radius": [2e-7, 2e-7, 3e-7, 4e-7], "weight": [4e11, 4e11, 8e11, 8e11]})
    assert count(events) == approx(3) and count(events[:0]) == 0
    assert count(events.assign(weight=[1.0, 1.0, 1e9, 1.0])) == approx(1)


@pytest.mark.long
def test_a_clean_cloud_rains_and_its_twins_start_narrow(tool, rain_replay, tmp_path):
    raindrops = tool("raindrops")
    paths = {follow: raindrops.paths_of(rain_replay, 5, follow) for follow in raindrops.FOLLOWED}
    routes = {follow: raindrops.route_of(mean) for follow, mean in paths.items()}
    for route in routes.values():
        assert 10 < route["onset (min)"] < 30 and 10 < route["half are raindrops (min)"] < 30
        assert 0 < route["twins' width at 12 min (um)"] < 0.2
    # An id often becomes a raindrop only by taking in one that was there before.
    assert routes["drop"]["half are raindrops (min)"] < routes["id"]["half are raindrops (min)"]
    figure = raindrops.draw(tmp_path, {(raindrops.Member(1), key): paths[key] for key in paths}, [])
    assert [len(panel.lines) for panel in figure.axes[1:]] == [2] * 6


def test_a_cells_radii_count_all_its_particles(tool):
    """A quarter of the particles have the radius R, and the others next to none."""
    all_particles = tool("all_particles")
    case = lcm.load_case("bubble_thesis", ONE_LEVEL_OF_PARTICLES)
    with lcm.Simulation(case, threads=1, extensions=all_particles.MOMENTS) as simulation:
        simulation.set_particles(simulation.particles["id"][::4], radius=16e-6)
        fields = xr.Dataset({name: (list("xyz"), values) for name, values in simulation.fields.items()})
    radii = all_particles.radii(fields)
    assert radii["volume_radius"][..., 0].to_numpy() == approx(16e-6 / 4 ** (1 / 3), rel=1e-3, abs=0)
    assert radii["width"][..., 0].to_numpy() == approx(16e-6 * 3**0.5 / 4, rel=1e-3, abs=0)  # 0.01 um of 16
    assert radii["width"][..., 1:].isnull().all()
