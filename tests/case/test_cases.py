import contextlib
import random

import numpy as np
import pytest

import lcm
from lcm.case.load import known_keys, parse_setting, ready_cases
from lcm.case.settings import grid_of
from lcm.case.size import size_of
from lcm.case.write import case_text
from small_cases import SHOWER


@pytest.mark.parametrize(("name", "overrides"), [*((name, {}) for name in ready_cases()), ("bubble", SHOWER)])
def test_a_case_survives_being_written_and_read(name, overrides, tmp_path):
    case = lcm.load_case(name, overrides | {"description": 'a "quoted"\n\\ line # é'})
    (path := tmp_path / "other.toml").write_text(case_text(case))
    assert lcm.load_case(path) == case == lcm.load_case(case)


def test_the_thesis_case_has_its_published_size():
    assert size_of(lcm.load_case("bubble_thesis")).particles == pytest.approx(7.9e8, rel=0.005)


def test_stretching_starts_where_asked_and_ends_at_the_largest_spacing():
    depths = grid_of(lcm.load_case("dry_cbl", {"grid.max_spacing": 60})).dz
    assert depths[22:28] == pytest.approx([50, 50, 54, 58.32, 60, 60])


@pytest.mark.parametrize(
    "text", ["70 cm^-3", "70cm-3", "70 /cc", "70 cm**-3", "7e7", "7e4 / liter", 7e7, np.int64(7e7)]
)
def test_units_give_exactly_the_si_number(text):
    case = lcm.load_case("bubble", {"aerosol[0].concentration": text, "aerosol.0.radius": "0.05 µm"})
    assert (case.aerosol[0].concentration, case.aerosol[0].radius) == (7e7, 5e-8)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("grid.cell=[1,2,3]", r"grid\.cell: unknown key\. Did you mean grid\.cells\?"),
        ("colision.kernel=hall", "Did you mean collision"),
        ("kernel=hall", r"Did you mean collision\.kernel"),
        ("sounding=air.csv", r"Did you mean atmosphere\.sounding"),
        ("aerosol.0.kapa=1", r"Did you mean aerosol\.kappa"),
        ("collision.kernel=hal", "collision.kernel = 'hal': give .*'hall'"),
        ("grid.cells=[8,-4,8]", r"grid\.cells\.1 = -4: give greater than or equal to 1"),
        ("grid.cells=[8,8]", "grid.cells.*3 items"),
        ("grid.spacing=[40,-40,40]", r"grid\.spacing.*from 0\.001"),
        ("grid.spacing=40", r"grid\.spacing = 40.*list"),
        ("aerosol.concentration=70", 'aerosol.0.concentration = 70.0: .*"70 cm\\^-3"'),
        ("aerosol.concentration=7e7 cm^-3", "aerosol.0.concentration"),
        ("aerosol.radius=0.05", 'aerosol.0.radius = 0.05.*"0.05 um"'),
        ("aerosol.3.radius=1e-7", "aerosol has 1 entries"),
        ("atmosphere.qv=[16,14,2,1]", "atmosphere.qv.*g/kg"),
        ("atmosphere.surface_pressure=1013", "hPa"),
        ("atmosphere.theta=[300,301]", "atmosphere.theta.*4 heights"),
        ("atmosphere.z=[0,740,1000,2000]", "atmosphere.z.*top at 2880 m"),
        ("atmosphere.u=50", "time.step.*Courant"),
        ("time.end=35 m", "time.end.*not a unit that converts to s"),
        ("time.end=1 s**9**9**9", "not a unit"),
        ("time.step=nan", "finite"),
        ("time.step=true", "give a number"),
        ("particles.per_cell=2.5", "particles.per_cell = 2.5.*integer"),
        ("particles.top=5", "particles.top"),
        ("bubble.center.x=100", r"bubble\.width\.x"),
        ("history.ids=[99999999]", "no particle has this id"),
        ("format=99", "later release"),
        ("time=3", r"give a table"),
    ],
)
def test_bad_input_names_the_key_and_the_mend(setting, message):
    with pytest.raises(lcm.InputError, match=message):
        lcm.load_case("bubble", dict([parse_setting(setting)]))


@pytest.mark.long
def test_any_value_for_any_key_gives_a_case_or_one_line():
    chance, keys = random.Random(1), [name for name, _ in known_keys()]
    values = [
        0,
        -1,
        1,
        2**70,
        1e308,
        0.5,
        "",
        "x",
        "3 K",
        True,
        [],
        [0],
        [1, 2, 3],
        [[1]],
        ["a"],
        {},
        {"x": 1},
        [{}],
        None,
    ]
    loaded = 0
    for _ in range(2500):
        try:
            case = lcm.load_case("bubble", {chance.choice(keys): chance.choice(values)})
        except lcm.InputError as error:
            assert "\n" not in str(error) and len(str(error)) < 300
        else:
            loaded += size_of(case).cells > 0 and bool(case_text(case))
    assert loaded > 100


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-8", "\r")]
)
def test_files_as_editors_save_them(encoding, newline, tmp_path):
    (path := tmp_path / "bubble.toml").write_text(ready_cases()["bubble"], encoding, newline=newline)
    assert lcm.load_case(path) == lcm.load_case("bubble")


def test_files_that_are_no_case(tmp_path):
    for content, message in (
        (b"[time]\nend = 35 min", "line 2"),
        (b"\n\n\xb5m", "line 3"),
        (b"", "grid: is missing"),
        (None, "no such file"),
    ):
        path = tmp_path / "case.toml"
        with contextlib.suppress(FileNotFoundError):
            path.unlink() if content is None else path.write_bytes(content)
        with pytest.raises(lcm.InputError, match=message):
            lcm.load_case(path)
