"""A folder of each format. Never write a released one anew: later releases must go on opening it."""

import json
import shutil

import h5py
import numpy as np
import pytest

import lcm
import lcm_analysis as la
from support import DATA, contents


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(DATA / "format1", tmp_path / "run")


def test_a_folder_of_format_1_opens_and_resumes(folder):
    run, before = la.open_run(folder), contents(folder)
    assert len(run.history()) == len(before["history"]) > 0 and len(run.events()) > 0
    after = contents(lcm.resume(folder, {"time.end": 12}))
    assert after["history"].iloc[: len(before["history"])].equals(before["history"])
    series = after["timeseries.nc"]
    assert series.time[-1] == 12 and (folder / "checkpoints/step-000000006.h5").exists()
    np.testing.assert_allclose(series.total_water, series.total_water[0], rtol=1e-6)


def test_a_folder_of_format_2_opens_and_resumes_with_its_edit_its_tracer_and_resting_particles(tmp_path):
    folder = shutil.copytree(DATA / "format2", tmp_path / "run")
    run, before = la.open_run(folder), contents(folder)
    assert run.info["format"] == 2 and {"u", "peak_supersaturation"} <= set(run.history())
    with h5py.File(folder / "checkpoints/step-000000006.h5") as checkpoint:
        assert checkpoint["pieces/0/by_column/resting"][:].any()
    after = contents(lcm.resume(folder, {"time.end": 12}))
    assert after["history"].iloc[: len(before["history"])].equals(before["history"])
    series = after["timeseries.nc"]
    assert series.time[-1] == 12 and series.water_supplied[-1] > 0.01  # which the edit added
    np.testing.assert_allclose(series.total_water - series.water_supplied, series.total_water[0], rtol=1e-6)
    assert after["profiles.nc"].dye[-1].max() > 0.5


def test_a_later_format_is_refused(folder):
    info = json.loads((folder / "run.json").read_text())
    (folder / "run.json").write_text(json.dumps(info | {"format": 99}))
    with pytest.raises(lcm.InputError, match="later release"):
        lcm.resume(folder, {"time.end": 12})
