"""Why `rico_small` has less rain and more cover than UCLA-LES: the two-moment scheme, with some changes.

    python tools/validation/rico_rain.py [NAME ...] [--out DIR]

Each run takes about 6 minutes of one core, and the wide one 24. A run that is in --out goes on, or is only
analyzed. The conversion of cloud to rain by Seifert and Beheng (2001) is given from memory.
"""

import argparse
from pathlib import Path

import lcm
import lcm_analysis as la
from lcm import extend

DROPLETS = 70e6  # per m^3, as in UCLA-LES
SMALLEST_RAINDROP = 2.6e-10  # kg
BULK = {"microphysics.scheme": "two_moment", "output.fields": "2 h"}
WITHOUT_CONVERSION = {"bulk": {"autoconversion": False, "accretion": False}}


def rain_share(air):
    return extend.minimum(air.qr / (air.qc + air.qr + 1e-20), 0.9) + 1e-20


def autoconversion(air):
    """In kg/kg/s, for an exponential spectrum of the droplets' masses."""
    water, power = air.density * air.qc, extend.exp(0.68 * extend.log(rain_share(air)))
    similarity = 600.0 * power * (1.0 - power) ** 3 / (1.0 - rain_share(air)) ** 2
    rate = 8.0 * 9.44e9 / (20.0 * SMALLEST_RAINDROP) * (water * water / DROPLETS) ** 2
    return rate * (1.0 + similarity) / air.density


def conversion(air):
    similarity = (rain_share(air) / (rain_share(air) + 5e-4)) ** 4
    return autoconversion(air) + 5.78 * air.density * air.qc * air.qr * similarity


@extend.source("qc")
def cloud_water(air):
    return -conversion(air)


@extend.source("qr")
def rain_water(air):
    return conversion(air)


@extend.source("nr")
def raindrops(air):
    return autoconversion(air) / SMALLEST_RAINDROP


OTHER_CONVERSION = [cloud_water, rain_water, raindrops]
# UCLA-LES has Smagorinsky's closure and monotonic scalars, by vanZanten's slides on the intercomparison.
SMAGORINSKY = {"flow.closure": "smagorinsky"}
SECOND_ORDER = {"flow.scalar_advection": "mpdata"}
DRIER = {"atmosphere.qv": [0.016, 0.0138, 0.0024, 0.0018]}  # the published humidities as mixing ratios
EXPERIMENTS = {
    "plain": ({}, []),
    "wide": ({"grid.cells": [64, 64, 100]}, []),
    "seifert_beheng": (WITHOUT_CONVERSION, OTHER_CONVERSION),
    "smagorinsky": (SMAGORINSKY, []),
    "mpdata": (SECOND_ORDER, []),
    "drier": (DRIER, []),
}
MEASURES = {"cloud_cover": 1.0, "liquid_water_path": 1e3, "rain_water_path": 1e3, "cloud_top": 1.0}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(EXPERIMENTS))
    parser.add_argument("--out", type=Path, default=Path("runs/rico_rain"))
    options = parser.parse_args()
    if not set(options.names) <= set(EXPERIMENTS):
        parser.error(f"the experiments are {', '.join(EXPERIMENTS)}")
    for name in options.names or EXPERIMENTS:
        (changes, extensions), folder = EXPERIMENTS[name], options.out / name
        if (folder / "run.json").exists():
            lcm.resume(folder, threads=1, extensions=extensions)
        else:
            lcm.run(lcm.load_case("rico_small", BULK | changes), folder, threads=1, extensions=extensions)
        means = la.field_statistics(la.open_run(folder)).sel(time=slice(4 * 3600 + 1, None)).mean("time")
        print(name, *(f"{key} {scale * float(means[key]):.4g}" for key, scale in MEASURES.items()), sep="  ")


if __name__ == "__main__":
    main()
