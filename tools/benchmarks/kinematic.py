"""Times the 2-D kinematic case, and PySDM's beside it if given a Python that has PySDM and PySDM-examples.

    python tools/benchmarks/kinematic.py [--pysdm /path/to/other/python]

Both take the same grid, particles, step, eddy and aerosol, on one thread, in turns of 40 steps: first a
spin-up, and then with settling and collisions. Times are CPU times without files, and without the first two
steps of either part, which compile. Our droplet number is held against a run of our own with a tenth of the
step and four times the particles.
"""

import sys
import time

import peer

CELLS, PER_CELL, STEP, SPIN_UP, END, TURN = 50, 32, 5.0, 1800.0, 2400.0, 40
MODES = ((60e6, 0.04e-6, 1.4), (40e6, 0.15e-6, 1.6))  # PySDM's, with a kappa of 1
LAYER = (1100.0, 1380.0)  # m, over which the drops above 1 um are counted


def summary(radius, weight, z, volume):
    """Drops per cm^3 in the layer, and the water path in g/m^2."""
    counted = (radius > 1e-6) & (z > LAYER[0]) & (z < LAYER[1])
    number = 1e-6 * weight[counted].sum() / (volume * (LAYER[1] - LAYER[0]) / 1500.0)
    return float(number), float(4.18879e6 * (weight * radius**3).sum() * 1500.0 / volume)


def ours(step=STEP, per_cell=PER_CELL):
    """Returns a function that makes some steps, and one that gives the `summary`."""
    import lcm

    aerosol = [
        {"concentration": number, "radius": radius, "sigma": sigma, "kappa": 1, "standard_conditions": True}
        for number, radius, sigma in MODES
    ]
    settings = {
        "grid": {"cells": [CELLS, 1, CELLS], "spacing": [1500 / CELLS, 1, 1500 / CELLS]},
        "time.step": step,
        "kinematic.relaxation_time": 0,
        "microphysics.spin_up": SPIN_UP,
        "particles.per_cell": per_cell,
        "aerosol": aerosol,
        "collision": {"kernel": "geometric"},
        "history.every": 0,
        "events": {"collision": False},
    }
    simulation = lcm.Simulation(lcm.load_case("icmw2012", settings), threads=1)

    def look():
        particles = simulation.particles
        return summary(particles["radius"], particles["weight"], particles["z"], 1500.0**2)

    return simulation.step, look


def pysdm():
    """Likewise, with the defaults of its own example of this case."""
    sys.modules["ThrustRTC"] = None  # it is imported only for its version, and complains without CUDA
    from PySDM import Formulae
    from PySDM_examples.utils.kinematic_2d import Settings, Simulation, SpinUp

    settings = Settings(Formulae(seed=44))
    settings.grid, settings.n_sd_per_gridbox = (CELLS, CELLS), PER_CELL
    settings.dt, settings.spin_up_time = STEP, SPIN_UP
    simulation = Simulation(settings, None, SpinUp)
    simulation.reinit(products=())
    model = simulation.particulator

    def look():
        names = "signed water mass", "multiplicity", "cell origin", "position in cell"
        mass, weight, cell, within = (model.attributes[name].to_ndarray() for name in names)
        return summary((mass / 4188.79) ** (1 / 3), weight, (cell + within)[-1] * 1500.0 / CELLS, 1500.0**2)

    return model.advance, look


def timed(model, steps):
    began = time.process_time()
    model[0](steps)
    return time.process_time() - began, *model[1]()


def turns():
    """Each one's steps, and whether it counts."""
    for length in (SPIN_UP, END - SPIN_UP):
        left = round(length / STEP) - 2
        yield 2, False
        yield from ((min(TURN, left - done), True) for done in range(0, left, TURN))


def main():
    options = peer.options(__doc__)
    if options.as_peer:
        model = pysdm()
        peer.serve(lambda steps: timed(model, steps))
        return
    from clouds import yardstick

    own = ours()
    rivals = {"lcm": lambda steps: timed(own, steps)} | (
        {"PySDM": peer.start(options.pysdm)} if options.pysdm else {}
    )
    seconds, found, counted, done = dict.fromkeys(rivals, 0.0), {}, 0, 0
    for steps, counts in turns():
        counted, done = counted + steps * counts, done + steps
        for name, take_turn in rivals.items():
            spent, *found[name, done * STEP] = take_turn(steps)
            seconds[name] += spent * counts
    print(f"yardstick: {yardstick():.1f} ns to copy 64 bytes")
    for name, spent in seconds.items():
        each = 1e9 * spent / (counted * CELLS**2 * PER_CELL)
        print(f"{name:<6} {spent:7.2f} s, {each:7.1f} ns a particle-step")
    if options.pysdm:
        print(f"lcm is {seconds['PySDM'] / seconds['lcm']:.0f} times as fast.", flush=True)
    fine = ours(STEP / 10, 4 * PER_CELL)
    for start, end in ((0.0, SPIN_UP), (SPIN_UP, END)):
        _, converged, path = timed(fine, round((end - start) * 10 / STEP))
        print(f"At {end:g} s, converged: {converged:.1f} drops per cm^3, {path:.0f} g/m^2")
        for name in rivals:
            number, path = found[name, end]
            print(f"  {name:<6} {number:.1f} ({number / converged - 1:+.1%}), {path:.0f} g/m^2")


if __name__ == "__main__":
    main()
