import pytest

from lcm_analysis.statistics.headroom import cloud_too_high

FILLED = {"particles": {"per_cell": 10, "top": 2000.0, "start": 0.0}}


@pytest.mark.parametrize(
    ("top", "case", "said"),
    [
        (0.0, {}, None),
        (950.0, {}, None),
        (1050.0, {}, "air above 1000 m, which has no aerosol"),
        (1050.0, {"microphysics": {"scheme": "kessler"}}, None),
        (1550.0, FILLED | {"sponge": {"bottom": 1500.0}}, "sponge above 1500 m"),
        (1750.0, FILLED, None),
        (1850.0, FILLED, "lid at 2000 m"),
        (1950.0, FILLED | {"model": "kinematic"}, None),
    ],
)
def test_a_cloud_without_room_is_named(make_run, top, case, said):
    found = cloud_too_high(
        make_run(case=case, timeseries={"time": [0.0, 60.0, 120.0], "cloud_top": [0, top, 0]})
    )
    assert found is None if said is None else said in found and f"grew to {top:g} m" in found
