import random
import shutil

import numpy as np
import pytest
import xarray as xr

import lcm
from lcm.case.load import load_with_files
from lcm.case.write import case_text

# Isothermal air of one mixing ratio, whose pressure is known in closed form.
Z = np.array([0.0, 150, 420, 800, 1300, 1900, 2500, 3100, 3600])
T, QV, STATION = 288.0, 0.004, 350.0
P = 97000 * np.exp(-9.81 * Z / (287.0 * T * (1 + 0.608 * QV)))
THETA, VAPOR = T * (1e5 / P) ** (287 / 1005), QV * P / (0.62187 + QV)
LOG = np.log(VAPOR / 611.2)
DEW, RH = 243.5 * LOG / (17.67 - LOG), VAPOR / (611.2 * np.exp(17.67 * (T - 273.15) / (T - 29.65)))
U, V = 3 - Z / 400, -4 + Z / 1000
SPEED, ORIGIN = np.hypot(U, V), (270 - np.degrees(np.arctan2(V, U))) % 360
ONE = np.ones_like(Z)

LEVELS = [
    {"z (m)": Z},
    {"Height AGL [km]": Z / 1e3},
    {"pressure_hPa": P / 100},
    {"p": P},
    {"PRES (mb)": P / 100, "altitude / ft": (Z + STATION) / 0.3048},
    {"height": Z + STATION, "p (kPa)": P / 1e3},
]
WARMTH = [
    {"theta": THETA},
    {"T (°C)": (T - 273.15) * ONE},
    {"temp_F": (1.8 * T - 459.67) * ONE},
    {"T": T * ONE},
]
WATER = [
    {"qv (g/kg)": 1e3 * QV * ONE},
    {"Mixing ratio [kg kg-1]": QV * ONE},
    {"specific_humidity": QV / (1 + QV) * ONE},
    {"Dew point (deg C)": DEW},
    {"RH_%": 100 * RH},
]
WIND = [{"u": U, "v (ms-1)": V}, {"wind speed (kt)": SPEED * 3600 / 1852, "Wind direction (°)": ORIGIN}]
CLEAN = "z (m),theta (K),qv (g/kg)\n0,300,16\n1000,303,12\n3000,312,3\n"


@pytest.fixture
def read(tmp_path):
    def read(content, name="air.txt", **keys):
        if content is not None:
            (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        keys = {f"atmosphere.{key}": value for key, value in keys.items()}
        case, files = load_with_files("bubble", keys | {"atmosphere.sounding": tmp_path / name})
        return case.atmosphere, files.sounding

    return read


def assert_right(air, theta=0.02, qv=1e-3, wind=2e-3):
    assert air.surface_pressure == pytest.approx(97000, abs=10) and air.z == pytest.approx(Z, abs=1.0)
    assert air.theta == pytest.approx(THETA, abs=theta) and air.qv == pytest.approx(QV * ONE, rel=qv)
    assert air.u == pytest.approx(U, abs=wind) and air.v == pytest.approx(V, abs=wind)


def rows(*columns, form="{:12.4f}"):
    return "".join("".join(map(form.format, row)) + "\n" for row in zip(*columns, strict=True))


def cm1(theta=THETA[0]):
    return f" 970.0 {theta} 4.0\n" + rows(*(one[1:] for one in (Z, THETA, 4 * ONE, U, V)))


def sam(z=Z):
    block = rows(z, P / 100, THETA, 4 * ONE, U, V)
    return f" z[m] p[mb] tp[K] q[g/kg] u[m/s] v[m/s]\n0., 9.000, 970.0,\n{block}1., 9, 960.\n{block}"


def dales():
    return "#Mine\n# zf thl qt u v tke MINE\n" + rows(
        Z, THETA, QV / (1 + QV) * ONE, U, V, ONE, form="{:.6E}\t"
    )


def wyoming():
    columns = P / 100, Z + STATION, (T - 273.15) * ONE, DEW, 100 * RH, 4 * ONE, ORIGIN, SPEED * 3600 / 1852
    lines = rows(*columns, form="{:7.1f}").splitlines()
    lines[3] = lines[3][:21] + " " * 21 + lines[3][42:]
    names, units = "PRES HGHT TEMP DWPT RELH MIXR DRCT SKNT", "hPa m C C % g/kg deg knot"
    head = ["".join(f"{word:>7}" for word in words.split()) for words in (names, units)]
    tail = ["", "Station information and sounding indices", "1000 hPa to 500 hPa thickness: 5692.00"]
    return "\n".join(
        ["01234 Here at 00Z 1 May 2020", "-" * 56, *head, "-" * 56, " 1000.0     95", *lines, *tail]
    )


def test_the_models_formats(read):
    air, found = read(cm1())
    assert "CM1" in found.format and air.u == pytest.approx([U[1], *U[1:]])
    assert_right(air.model_copy(update={"u": U, "v": [V[0], *air.v[1:]]}))
    air, found = read(cm1(THETA[0] + 5))
    assert air.theta[0] == air.theta[1] and "sea" in found.notes[0]
    for text in (sam(), sam(-999 * ONE)):
        air, found = read(text)
        assert_right(air)
        assert found.format == "SAM snd"
    air, found = read(dales(), surface_pressure="970 hPa")
    assert_right(air)
    assert "DALES" in found.format and "1015.4 hPa is assumed" in str(read(dales())[1].notes)


def test_wyoming_text_has_blanks_for_missing_values_and_levels_below_ground(read):
    air, found = read(wyoming())
    assert_right(air, theta=0.07, wind=0.04)
    assert found.format == "University of Wyoming text"


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_netcdf(engine, read, tmp_path):
    def variable(values, **attributes):
        return ("time", "lon", "level"), np.array([[values[::-1]], [0 * values]]), attributes

    data = {
        "x1": variable(T * ONE, standard_name="air_temperature", units="K"),
        "r": variable(100 * RH, units="%"),
        "z": variable(9.80665 * (Z + STATION), units="m**2 s**-2"),
        "u": variable(np.where(Z == 800, np.nan, U), units="m s**-1"),
        "v": variable(V, units="m s**-1"),
    }
    level = "level", P[::-1] / 100, {"long_name": "pressure_level", "units": "millibars"}
    xr.Dataset(data, {"level": level}).to_netcdf(tmp_path / "air.nc", engine=engine)
    assert_right(read(None, "air.nc")[0])
    with pytest.raises(lcm.InputError, match="damaged"):
        read((tmp_path / "air.nc").read_bytes()[:300])


def saved_somehow(chance):
    """The same air in any variables, units, order, separator and encoding."""
    columns = [item for group in (LEVELS, WARMTH, WATER, WIND) for item in chance.choice(group).items()]
    chance.shuffle(columns)
    separator, order = chance.choice([",", ", ", ";", "\t", "   "]), chance.choice([1, -1])
    mark = "." if "," in separator else chance.choice(".,")
    form, case = chance.choice(["{:.7g}", "{:.6E}", "{:.8f}"]), chance.choice([str, str.lower, str.upper])
    table = [[case(name) for name, _ in columns] + ["Remark"]]
    for row in range(Z.size)[::order]:
        cells = [form.format(values[row]).replace(".", mark) for _, values in columns]
        for at, (name, _) in enumerate(columns):
            if name == "u" and row == 4:
                cells[at] = chance.choice(["NaN", "-999", "9999", "#N/A", "" if separator.strip() else "-"])
        table += [[*cells, "ok"]] + [[]] * (chance.random() < 0.1)
    title = chance.choice([[], ["Temperature, pressure and wind at Orléans", ""], ["# 3 May 2020"]])
    text = chance.choice(["\n", "\r\n", "\r"]).join(title + [separator.join(cells) for cells in table])
    return text.encode(chance.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))


def test_any_way_of_saving_a_table_gives_the_same_air(read):
    chance = random.Random(1)
    for _ in range(150):
        assert_right(read(saved_somehow(chance), surface_pressure=97000)[0])


@pytest.mark.long
def test_a_damaged_file_gives_one_line_or_sound_air(read):
    """One changed word may spoil its own level, and one that is filled in from it."""
    chance, outcomes = random.Random(2), []
    texts = [cm1(), sam(), dales(), wyoming()]
    junk = ["", "x", "1e999", "-5", "0", "nan", '"', ",", ";", "\n", "1,5", "\t", "(", "9" * 400, "\xff"]
    for text in texts:
        clean = read(text)[0]
        for _ in range(120):
            words = text.split(" ")
            at = chance.choice([at for at, word in enumerate(words) if word])
            words[at] = chance.choice([chance.choice(junk), words[at] + chance.choice(junk), words[at][:-1]])
            try:
                air = read(" ".join(words))[0]
            except lcm.InputError as error:
                assert "\n" not in str(error) and len(str(error)) < 450
                outcomes.append(False)
                continue
            levels = [set(zip(one.theta, one.qv, one.u, one.v, strict=True)) for one in (air, clean)]
            assert len(levels[0] - levels[1]) <= 2, words
            outcomes.append(True)
    assert 50 < sum(outcomes) < len(outcomes) - 50


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("g/kg", "kg/kg"), "line 2: .*16 kg/kg.*g/kg"),
        ("z,theta,qv (g/kg)\n0,300,0.016\n3000,312,0.003", "line 2: .*in g/kg or in kg/kg"),
        ("z,T,qv\n0,235,0.05\n3000,230,0.03", "line 2: .*in g/kg or in kg/kg"),
        (CLEAN.replace("3000", "2000"), "line 4: the sounding ends 2000 m above the ground.*2880"),
        (CLEAN.replace(",3\n", ",\n"), "line 3: the humidity ends 1000 m"),
        (CLEAN.replace(",16", ","), "line 2: the humidity is missing near the ground"),
        (CLEAN.replace("303", "3o3"), "line 3: '3o3' under 'theta \\(K\\)' is not a number"),
        (CLEAN.replace("303", "303,5"), "line 3: has 4 cells under 3 names"),
        (CLEAN.replace("303", "30"), "line 3: .*30 K"),
        (CLEAN.replace("(m)", "(s)"), "line 1: .*not a unit that converts to m"),
        (CLEAN.replace("qv", "w"), "line 1: no column .* humidity.* Not understood: 'w"),
        (CLEAN + CLEAN, "line 5: text interrupts"),
        (CLEAN + "500,300,15\n4000,315,2\n", "line 5: the z repeats or turns back"),
        (CLEAN.replace("\n0,", "\n600,"), "line 2: .*station's height"),
        ("z;theta;qv\n0;300;16\n3,000;312;3", "line 3: '3,000' .* two ways"),
        ("z;theta;qv\n0;300,5;16\n3000;312.5;3", "line 3: '312.5' .* two ways"),
        ("z,theta,qv\n0,300,16\n4,312,3", "'z' could be in m or km"),
        ("z,theta,qv,speed,dir\n0,300,16,5,90\n3000,312,3,5,90", "m/s or knots"),
        ("z,p,T,RH\n0,1000,20,80\n9800,700,5,50", "line 3: lies 9800 m high, but 299. m"),
        ("z,theta,qv,u\n0,300,16,5\n3000,312,3,5", "'u' is not enough to give the wind"),
        ("z,T,temp,RH\n0,20,21,80\n3000,5,6,50", "both the temperature"),
        ("z theta qv u\n0 300 16 1\n1000 12 1\n3000 312 3 1", "line 3: has 3 cells"),
        (sam().replace("9.000", "8"), "line 2: announces 8 levels"),
        (cm1().replace("970.0", "97000"), "line 1: 97000 is no surface pressure in hPa"),
        ("1 2\n3 4", "no known format"),
        ("", "is empty"),
        (b"PK\x03\x04\0\0", "not text"),
    ],
)
def test_doubt_gets_the_line_and_the_cause(text, message, read):
    with pytest.raises(lcm.InputError, match=message):
        read(text)


def test_a_case_finds_its_sounding_and_then_stands_alone(tmp_path, monkeypatch):
    (home := tmp_path / "mine" / "data").mkdir(parents=True)
    (home / "air.csv").write_text(CLEAN)
    text = "[grid]\ncells = [4, 4, 8]\nspacing = [50, 50, 50]\n[time]\nstep = 1\nend = 5\n[atmosphere]\n"
    (path := home.with_name("a.toml")).write_text(text + "sounding = 'data\\air.csv'\nu = 2")
    monkeypatch.chdir(tmp_path)
    case = lcm.load_case("mine/a.toml")
    assert (case.atmosphere.qv, case.atmosphere.u) == ([0.016, 0.012, 0.003], 2)
    assert lcm.load_case("icmw2012", {"atmosphere.sounding": "mine/data/air.csv"}).atmosphere.z[-1] == 3000
    path.write_text(text + "sounding = 'data/air.csv'\ntheta = 300")
    with pytest.raises(lcm.InputError, match=r"atmosphere\.theta: the sounding gives"):
        lcm.load_case(path)
    shutil.rmtree(home)
    path.write_text(case_text(case))
    assert lcm.load_case(path) == case
