"""Case files as people type and save them, and the limits on input."""

import pickle

import pytest

import lcm
from lcm.case.load import parse_setting, ready_cases
from lcm.case.write import case_text
from lcm.readers.units import to_si

BUBBLE = ready_cases()["bubble"]


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        *((f"70 {unit}", "m^-3", 7e7) for unit in ("cm⁻³", "#/cm3", "per cc", "1/cm³", "CM-3", "cm^{-3}")),
        *((text, "m", 5e-8) for text in ("0,05 um", "0.05 μm", "0.05 UM", "0.05 microns", "50 NM")),
        *((f"1013 {unit}", "Pa", 101300) for unit in ("mb", "HPA", "hpa", "mbar")),
        *((f"25 {unit}", "K", 298.15) for unit in ("C", "°C", "℃", "deg C", "degrees Celsius")),
        *((f"16 {unit}", "kg/kg", 0.016) for unit in ("G/KG", "g kg-1", "g.kg-1", "gkg-1")),
        ("\u22125\u00a0m s-1", "m/s", -5),
        ("5 ms-1", "m/s", 5),
        ("5 ms", "s", 0.005),
        ("3600 kt", "m/s", 1852),
        ("8.64 C/day", "K/s", 1e-4),
        ("55°", "degree", 55),
    ],
)
def test_spellings_of_units(text, unit, value):
    assert to_si(text, unit) == value


@pytest.mark.parametrize("text", ["1,500 m", "2 m*3", "1 __import__('os')", "1 m" + " " * 200 + "/s"])
def test_what_is_not_plainly_a_quantity_is_refused(text):
    with pytest.raises(ValueError, match=r"1500 or 1\.500|not a unit|give a number"):
        to_si(text, "m")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (BUBBLE.replace("0.05 um", "0.05 µm").replace("RICO", "Größe"), "cp1252"),
        (BUBBLE.replace("RICO", "Облако"), "cp1251"),
        (BUBBLE, "utf-16-le"),
        (BUBBLE.replace("[grid]", "[Grid]").replace('model = "les"', 'MODEL = "LES"'), "utf-8"),
        (BUBBLE.replace("true", "True").replace('"35 min"', "“35 min”").replace(" = ", "\u00a0=\t"), "utf-8"),
        (f"```toml\n{BUBBLE}```\n", "utf-8"),
    ],
)
def test_a_case_file_however_it_was_typed(text, encoding, tmp_path):
    (path := tmp_path / "bubble.toml").write_text(text, encoding)
    assert lcm.load_case(path) == lcm.load_case("bubble")


def test_the_users_own_words_are_left_alone(tmp_path):
    words = "True “rain” \u2212 x² # '''" + "[" * 40
    (path := tmp_path / "a.toml").write_text(
        case_text(lcm.load_case("bubble", {"description": words})), "utf-8"
    )
    assert lcm.load_case(path, dict([parse_setting("Collision.Kernel=Hall")])).description == words


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('\ndescription = "Облако"'.encode("cp1251"), "line 2: is in an unknown code page"),
        (b"seed = 1\nSeed = 2", "given twice"),
        (b"[time]\nstep = 0,5", "line 2.*decimal point"),
        (b'[atmosphere]\nsounding = "C:\\data"', "single quotes"),
        (b"a = " + b"[" * 100_000, "limit of 32 levels"),
        (b"a" + b'."a"' * 100_000 + b" = 1", "limit of 32 levels"),
        (pickle.dumps({"model": "parcel"}), "not text"),
    ],
    ids=range(7),
)
def test_a_file_that_is_in_doubt_or_beyond_a_limit(content, message, tmp_path):
    (path := tmp_path / "case.toml").write_bytes(content)
    with pytest.raises(lcm.InputError, match=message):
        lcm.load_case(path)


def test_limits_on_sizes(tmp_path):
    with open(path := tmp_path / "large", "wb") as file:
        file.truncate(2**30)
    (long := tmp_path / "long").write_text("z,theta\n" + "1,300\n" * 100_000)
    endless = []
    endless.append(endless)
    for source, overrides, message in (
        (path, {}, "64 MiB"),
        ("bubble", {"atmosphere.sounding": path}, "16 MiB"),
        ("bubble", {"atmosphere.sounding": long}, "100,000 lines"),
        ("bubble", {"history.ids": range(10**15)}, "10,000,000 values"),
        ("bubble", {"history.ids": endless}, "32 levels"),
        ("bubble", {"a." * 1000: 1}, "32 levels"),
    ):
        with pytest.raises(lcm.InputError, match=message):
            lcm.load_case(source, overrides)
