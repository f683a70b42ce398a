"""Times the collection box, and PySDM's beside it if given a Python that has PySDM.

    python tools/benchmarks/box.py [--pysdm /path/to/other/python]

The first part is the Golovin test of Shima et al. (2009), for its whole hour with linear pairing. PySDM runs
without its adaptive sub-steps, which is its fastest. The second is the cost of all pairs at 20 and 200
particles a cell. Times are CPU times of one thread, without compiling; rivals take their steps in turns.
"""

import itertools
import math
import time

import peer

PARTICLES, NUMBER, VOLUME, RADIUS, STEPS, TURN = 2**17, 2.0**23, 1e6, 30.531e-6, 3600, 100


def timed(advance, steps):
    began = time.process_time()
    advance(steps)
    return time.process_time() - began


def ours(name, overrides):
    import lcm
    from lcm.models.box.ensemble import Ensemble

    case, numbers = lcm.load_case(name, overrides), itertools.count(1)
    Ensemble(case).step(1)  # which compiles
    boxes = Ensemble(case)
    return boxes, lambda steps: [boxes.step(next(numbers)) for _ in range(steps)]


def serve_as_peer():
    """For each number of steps that is asked for, give the seconds and the drops that are left."""
    from PySDM import Formulae, Particulator
    from PySDM.backends import CPU
    from PySDM.dynamics import Coalescence
    from PySDM.dynamics.collisions.collision_kernels import Golovin
    from PySDM.environments import Box
    from PySDM.initialisation.sampling.spectral_sampling import ConstantMultiplicity
    from PySDM.initialisation.spectra import Exponential

    backend, start = CPU(Formulae(seed=1)), Exponential(NUMBER * VOLUME, 4.0 / 3.0 * math.pi * RADIUS**3)

    def build():
        volume, weight = ConstantMultiplicity(start).sample_deterministic(PARTICLES)
        return Particulator(
            PARTICLES,
            environment=Box(dt=1.0, dv=VOLUME, backend=backend),
            attributes={"volume": volume, "multiplicity": weight},
            dynamics=(Coalescence(collision_kernel=Golovin(b=1500.0), adaptive=False),),
        )

    build().advance(2)  # which compiles
    model = build()
    peer.serve(
        lambda steps: (
            timed(model.advance, steps),
            float(model.attributes["multiplicity"].to_ndarray().sum()),
        )
    )


def shima(python):
    boxes, advance = ours("box_shima", {"particles.probabilistic": False})
    seconds, left = dict.fromkeys(["lcm", *["PySDM"] * bool(python)], 0.0), {}
    ask = python and peer.start(python)
    for _ in range(STEPS // TURN):
        seconds["lcm"] += timed(advance, TURN)
        if python:
            spent, left["PySDM"] = ask(TURN)
            seconds["PySDM"] += spent
    left["lcm"], exact = boxes.drops().weight.sum(), NUMBER * VOLUME * math.exp(-1.5e-3 * STEPS)
    for name, spent in seconds.items():
        cost = spent / STEPS / PARTICLES * 1e9
        print(
            f"{name:<6}{spent:6.1f} s {cost:6.1f} ns a particle-step, {left[name] / exact:.3f} of the drops"
        )
    if python:
        print(f"lcm is {seconds['PySDM'] / seconds['lcm']:.1f} times as fast.")


def all_pairs():
    print("All pairs, Hall's kernel, the first 600 steps of 1 s: ns a particle-step at 20 and 200 a cell")
    for sampling, key, values in (
        ("constant", "per_cell", (20, 200)),
        ("single_sip", "bins_per_decade", (4, 40)),
    ):
        settings = {"time.step": 1.0, "particles.sampling": sampling}
        rivals = [
            ours("box_hall", settings | {f"particles.{key}": value, "box.members": members})
            for value, members in zip(values, (5000, 500), strict=True)
        ]
        turns = [[timed(advance, 20) / boxes.count() for boxes, advance in rivals] for _ in range(30)]
        few, many = (sum(costs) / 600 * 1e9 for costs in zip(*turns, strict=True))
        print(f"{sampling:<12}{few:6.1f}{many:6.1f}   ratio {many / few:.2f}")


def main():
    options = peer.options(__doc__)
    if options.as_peer:
        serve_as_peer()
    else:
        shima(options.pysdm)
        all_pairs()


if __name__ == "__main__":
    main()
