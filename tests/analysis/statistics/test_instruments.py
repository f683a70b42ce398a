"""The instruments' tables, on fields and logs that are laid out by hand."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import lcm_analysis as la
from lcm_analysis.statistics import autocorrelation
from lcm_analysis.statistics.mixing import homogeneous_mixing
from support import DATA

SHAPE = (3, 20, 10, 1)


def with_fields(run, **values):
    axes = {axis: 100.0 * np.arange(count) + 50.0 for axis, count in zip("zyx", SHAPE[1:], strict=True)}
    dims = {3: ("time", "y", "x"), 4: ("time", "z", "y", "x")}
    run.fields = xr.Dataset({name: (dims[field.ndim], field) for name, field in values.items()}, axes)
    run.fields["time"] = [0.0, 60.0, 120.0]
    run.profiles = xr.Dataset({"density": ("z", np.linspace(1.2, 1.01, 20))})
    return run


@pytest.fixture
def echoes(make_run):
    reflectivity = np.full(SHAPE, 1e-30)
    reflectivity[1:, 4, 2], reflectivity[1, 4, 3], reflectivity[2, 7, 2] = 1.1e-20, 1.1e-16, 1e-9
    return with_fields(make_run(), reflectivity=reflectivity, doppler_velocity=np.full(SHAPE, -2.0))


def test_a_radar_sees_its_own_column_and_no_haze(echoes):
    section = la.radar_section(echoes, y=260)
    assert section["dbz"].sel(z=450).values == approx([np.nan, -19.586, -19.586], abs=1e-3, nan_ok=True)
    assert section["doppler_velocity"].count() == 3 and section["reflectivity"].count() == 60
    assert la.radar_section(echoes, y=260, sensitivity=-10)["dbz"].count() == 1
    with pytest.raises(la.AnalysisError, match="0 to 1000 m"):
        la.radar_section(echoes, y=2000)


def test_the_cfad_shares_out_each_levels_echoes(echoes):
    cfad = la.radar_cfad(echoes)
    assert cfad["frequency"].sel(z=450).to_series().loc[lambda share: share > 0].to_dict() == approx(
        {-18.75: 2 / 3, 21.25: 1 / 3}
    )
    assert cfad["frequency"].sel(z=750)[-1] == 1 and cfad["frequency"].sel(z=50).isnull().all()
    assert [int(la.radar_cfad(echoes, time)["samples"].sum()) for time in (None, 60, (100, None))] == [
        4,
        2,
        2,
    ]
    with pytest.raises(la.AnalysisError, match="holds no output"):
        la.radar_cfad(echoes, (10, 20))


def test_an_optical_depth_of_18_85_has_an_albedo_of_0_586(make_run):
    run = with_fields(make_run(), optical_depth=np.full((3, 10, 1), 18.85))
    assert float(la.view_from_above(run, 60)["albedo"].mean()) == approx(0.586, abs=5e-4)


def test_the_mixing_diagram_tells_homogeneous_from_inhomogeneous_mixing(make_run):
    # 80 % of a cloud of 1 g/kg mixes with air at 90 % humidity, in either way. The last cell is at the base.
    fraction, per_kg, adiabatic = np.zeros(SHAPE), np.zeros(SHAPE), np.full(SHAPE, 1e-3)
    cells, adiabatic[:, 5] = (1, [10, 12, 14, 5], 0, 0), 1e-4
    fraction[cells], per_kg[cells] = [1.0, 0.7296, 0.7296, 3.0], [1e8, 0.8e8, 0.7296e8, 5e8]
    number = per_kg * np.linspace(1.2, 1.01, 20)[:, None, None]
    values = {"adiabatic_fraction": fraction, "droplet_concentration": number}
    run = with_fields(make_run(), ql=fraction * adiabatic + 1e-3, qr=np.full(SHAPE, 1e-3), **values)
    diagram = la.mixing_diagram(run)
    assert diagram["z"].tolist() == [1050, 1250, 1450] and diagram.attrs["adiabatic_number"] == approx(1e8)
    assert diagram["number_ratio"].tolist() == approx([1, 0.8, 0.730], abs=5e-4)
    assert diagram["volume_ratio"].tolist() == approx([1, 0.912, 1], abs=5e-4)
    assert homogeneous_mixing(0.8, 0.352) == approx(0.912)
    assert la.mixing_diagram(run, adiabatic_number=2e8)["number_ratio"][0] == approx(0.5)
    assert la.mixing_diagram(run, 0).empty
    for per_mg in (25, "25 cm^-3"):
        with pytest.raises(la.AnalysisError, match="per kg"):
            la.mixing_diagram(run, adiabatic_number=per_mg)


def test_spectra_by_height_are_means_over_cloudy_cells_with_their_rain(make_run):
    rows = [(50, 550, 10.5e-6, 1e8), (50, 550, 5e-4, 1e3), (150, 550, 10.5e-6, 5e7), (250, 550, 5e-6, 1e5)]
    table = pd.DataFrame([*rows, (50, 150, 5e-4, 1e4)], columns=["y", "z", "radius", "weight"])
    table = table.assign(time=60.0, x=50.0, id=range(5), weight=table["weight"] * 1e6)
    found = la.spectra_by_height(with_fields(make_run(snapshots=table)))
    assert found["samples"].to_series().loc[lambda count: count > 0].to_dict() == {550: 2}
    number = (found["number_spectrum"] * found["log_width"]).sel(z=550)
    assert number[number > 0].values == approx([7.5e7, 500])
    assert number.idxmax() == approx(10.5e-6, rel=0.06) and found["mass_spectrum"].sel(z=150).isnull().all()


def test_the_autocorrelation_of_red_noise_decays_with_its_time_scale(make_run):
    random, series = np.random.default_rng(1), np.zeros((200, 500))
    series[0] = random.standard_normal(500)
    for turn in range(1, 200):
        series[turn] = np.exp(-0.25) * series[turn - 1] + np.sqrt(1 - np.exp(-0.5)) * random.standard_normal(
            500
        )
    turn, number = np.indices(series.shape).reshape(2, -1)
    rows = pd.DataFrame({"time": 10.0 * turn, "id": number, "theta": 300 + 1e-3 * series.ravel()})
    found = la.autocorrelation(make_run(50_000, {"time": 1990.0}, history=rows), "theta")
    # Bartlett's formula gives standard errors of up to sqrt(4.1 / 100000) = 0.0064.
    assert found["correlation"][:10].to_numpy() == approx(np.exp(-found.index[:10] / 40.0), abs=0.02)
    # The integral over a window of M lags has a relative standard error of sqrt(4 M / N): 3.5 % for M = 30.
    assert found.attrs["integral_time"] == approx(40.0, rel=0.1)


@pytest.mark.parametrize("at_once", [30, 10_000])
def test_the_autocorrelation_pairs_only_rows_of_one_particle_in_the_cloud(make_run, monkeypatch, at_once):
    monkeypatch.setattr(autocorrelation, "_VALUES_AT_ONCE", at_once)
    random, (turn, number) = np.random.default_rng(2), np.indices((13, 7)).reshape(2, -1)
    rows = pd.DataFrame({"time": 10.0 * turn, "id": number, "w": random.normal(number, 2.0)})
    rows = rows.assign(ql=1e-3 * (random.random(91) < 0.8))[random.random(91) < 0.9]
    found = la.autocorrelation(make_run(20, history=rows), "w", where="cloud")
    cloudy = rows[rows["ql"] > 0]
    for lag in (10.0, 50.0):
        pairs = cloudy.merge(cloudy.assign(time=cloudy["time"] - lag), on=["id", "time"])
        assert found.loc[lag].tolist() == approx([pairs["w_x"].corr(pairs["w_y"]), len(pairs)], rel=1e-9)
    with pytest.raises(la.AnalysisError, match="varying radius"):
        la.autocorrelation(make_run(20, history=rows), "radius")


@pytest.mark.parametrize("table", [la.radar_section, la.radar_cfad, la.view_from_above, la.mixing_diagram])
def test_a_folder_of_release_0_2_names_the_run_that_has_the_instruments(table):
    with pytest.raises(la.AnalysisError, match=r"lcm\.run\(.*case\.toml.*format1-again"):
        table(la.open_run(DATA / "format1"))
