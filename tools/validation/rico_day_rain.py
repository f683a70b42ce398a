"""Why the day of RICO hardly rains: its last checkpoint goes on for 80 minutes with the turbulent kernel.

    python tools/validation/rico_day_rain.py RUN

RUN is the folder that `cloud_fields.py rico_day` wrote. The means are over the last hour, to be held against
that run's hourly means. It takes about 7 minutes of one core.
"""

import argparse
from pathlib import Path

import pandas as pd

import lcm
from lcm.domain.ranks import Ranks
from lcm.models.les import Les
from lcm.output.checkpoint import Checkpoint
from lcm.output.folder import RunFolder
from lcm.recording import state
from lcm.recording.diagnostics import timeseries

ADJUSTMENT, SAMPLED, EVERY = 1200.0, 3600.0, 120.0  # s


def continued(folder: Path, changes: dict) -> pd.DataFrame:
    """The time series of the sampled hour."""
    les = Les(lcm.load_case(folder / "case.toml", changes), Ranks(), 1)
    checkpoint = Checkpoint(RunFolder(folder).checkpoints()[0])
    state.restore(les, checkpoint.read)
    les.clock.steps, les.clock.now, les.released = checkpoint.header["steps"], checkpoint.header["now"], True
    les.after_restoring()
    first, rows = les.clock.time + ADJUSTMENT, {}
    while not les.clock.reached(first + SAMPLED):
        les.step()
        if les.clock.reached(first) and les.clock.due(EVERY):
            rows[les.clock.time] = timeseries(les)
    return pd.DataFrame(rows).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("run", type=Path, metavar="RUN")
    series = continued(parser.parse_args().run, {"collision.kernel": "ayala_wang"})
    means, landed = series.mean(), series["precipitation"].iloc[-1] - series["precipitation"].iloc[0]
    print(f"cloud cover {means['cloud_cover']:.3f}, water path {1e3 * means['liquid_water_path']:.1f} g/m^2")
    print(f"rain water path {1e3 * means['rain_water_path']:.2f} g/m^2")
    print(f"surface rain {landed * 86400.0 / SAMPLED:.3g} mm/day")


if __name__ == "__main__":
    main()
