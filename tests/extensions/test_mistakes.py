"""Each mistake in an extension gets one line, with the user's file and line. Records tell versions apart."""

import pickle
from pathlib import Path

import pytest

import lcm
from lcm.extensions.bundle import Extensions

HEAD = "import math\nimport numpy as np\nfrom lcm import extend\n"
AGE = 'age = extend.attribute("age")\n@extend.process(age)\ndef grow(drop, air):\n'
MISTAKES = [
    (AGE + "    return drop.raduis", 7, "the drop has no raduis. Did you mean radius?"),
    (AGE + "    return drop.height", 7, "weight? It has radius, dry_radius, kappa, weight, mass, x, y, z"),
    ('@extend.process("age", "salt")\ndef f(drop, air):\n    return 1.0', 4, "as one list"),
    (AGE + "    return air.xyz", 7, "the air has no xyz. It has time, step"),
    (AGE + "    a = 1.0\n    return a * RATE", 8, "RATE is not defined"),
    ("def helper(r):\n    return r + 'a'\n" + AGE + "    return helper(drop.age)", 5, "cannot be compiled"),
    ("TABLE = {1: 2}\n" + AGE + "    return TABLE[1]", 8, "TABLE cannot be used here"),
    (AGE + "    return np.zeros(3).sum()", 7, "cannot make lists or arrays"),
    (AGE + "    drop.age = 1.0\n    return 1.0", 7, "cannot be changed"),
    (AGE + "    if drop.age > 1.0:\n        return 1.0", 5, "must return one number"),
    (AGE + "    return 1.0, 2.0", 5, "must return one number"),
    (AGE + "    assert drop.age > 0\n    return 1.0", 7, "cannot raise or assert"),
    (AGE + "    return (1.0", 7, "never closed"),
    ("x = 1 / 0", 4, "ZeroDivisionError"),
    ("@extend.fall_speed\ndef speed(radius):\n    return 1.0", 4, r"arguments (radius, air)"),
    ("@extend.fall_speed\ndef speed(radius, air):\n    return radius - 1e-6", 4, "not negative"),
    ("@extend.collision_kernel\ndef k(pair, air):\n    return math.log(-pair.large)", 4, "fails for some"),
    ("@extend.process\ndef f(drop, air):\n    return 1.0", 4, "what the process changes"),
    ('@extend.process("age")\ndef f(drop, air):\n    return 1.0', 4, "Is its attribute given too?"),
    ('@extend.source("heat")\ndef f(air):\n    return 1.0', 4, "no field 'heat'. It has theta, qv, u"),
    ('@extend.diagnostic("1")\ndef ql(air):\n    return 1.0', 4, "lcm has a variable of this name"),
    ("@extend.track\ndef f(drop, air):\n    return drop.radius", 4, "must return a condition"),
    ('a = extend.attribute("my age")', 4, "cannot name a variable"),
    ('a = extend.attribute("a", collision="add")', 4, "give one of keep, sum"),
    ('a = extend.attribute("a")\nb = extend.attribute("a", "m")', 5, "has the same name"),
]


def written(folder, text):
    (path := folder / "mine.py").write_text(HEAD + text + "\n")
    return path


@pytest.mark.parametrize(("text", "line", "message"), MISTAKES, ids=[row[2] for row in MISTAKES])
def test_a_mistake_is_told_in_one_line(text, line, message, tmp_path):
    with pytest.raises(lcm.InputError) as caught:
        Extensions(written(tmp_path, text)).check(lcm.load_case("bubble"))
    said = str(caught.value)
    assert said.startswith(f"{tmp_path / 'mine.py'}, line {line}: ") and message in said, said
    assert "\n" not in said and len(said) < 400


@pytest.mark.parametrize(
    ("case", "changes", "message"),
    [
        ("box_hall", {}, "has no use for"),
        ("bubble", {"microphysics.scheme": "kessler"}, "needs particles"),
        (
            "bubble",
            {"collision.algorithm": "average_impact", "events.collision": False},
            "no single collisions",
        ),
    ],
)
def test_what_can_do_nothing_in_a_case_is_refused(case, changes, message):
    with pytest.raises(lcm.InputError, match=message):
        Extensions([lcm.extend.attribute("age")]).check(lcm.load_case(case, changes))


def test_what_is_no_extension_is_refused(tmp_path):
    for given, message in (
        (len, "len is neither"),
        ("nowhere.py", "not a Python"),
        (written(tmp_path, ""), "declares no"),
    ):
        with pytest.raises(lcm.InputError, match=message):
            Extensions([given])


def test_the_digest_follows_code_and_constants_but_not_comments(tmp_path):
    def digest(rate="2.0", helper="r", comment=""):
        text = f"RATE = {rate}\ndef helper(r):\n    return {helper}\n"
        text += f"{AGE}{comment}    return RATE * helper(drop.age)"
        (folder := tmp_path / str(len(list(tmp_path.iterdir())))).mkdir()
        return Extensions(written(folder, text)).record()[1]["digest"]

    assert digest() == digest(comment="    # a remark\n\n")
    assert len({digest(), digest(rate="3.0"), digest(helper="-r")}) == 3


def test_a_folders_extensions_must_be_named_again_as_they_were(tmp_path):
    def made(rate, more=""):
        (folder := tmp_path / f"{rate}{len(more)}").mkdir(exist_ok=True)
        return Extensions(
            written(folder, f'@extend.source("theta")\ndef heat(air):\n    return {rate}\n{more}')
        )

    watcher = '@extend.diagnostic("K")\ndef warmth(air):\n    return air.theta'
    stored, folder = made(1, watcher).record(), Path("runs/a")
    assert "return 1" in stored[0]["source"]
    pickle.loads(pickle.dumps(made(1, watcher))).require(stored, folder, "resume")
    made(1).require(stored, folder, "replay")
    for own, purpose, message in (
        (made(1), "resume", "warmth, from mine.py"),
        (Extensions(), "replay", "heat, from mine.py"),
        (made(2), "replay", "another version of the extension heat"),
    ):
        with pytest.raises(lcm.InputError, match=message):
            own.require(stored, folder, purpose)
    with pytest.raises(lcm.InputError, match="without the extension heat"):
        made(1).require([], folder, "replay")
