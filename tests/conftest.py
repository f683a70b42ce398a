import pytest

import lcm
from small_cases import RAIN


@pytest.fixture(scope="session")
def rain_run(tmp_path_factory):
    """A finished run, which tests must not change."""
    return lcm.run(lcm.load_case("bubble", RAIN), tmp_path_factory.mktemp("runs") / "bubble", threads=1)


@pytest.fixture(scope="session")
def rain_replay(rain_run):
    return lcm.replay(rain_run, rain_run.with_name("traced"), largest=5, ancestors=True, threads=1)
