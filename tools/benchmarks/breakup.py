"""Times a box of rain with and without breakup, and PySDM's beside it if given a Python that has PySDM.

    python tools/benchmarks/breakup.py [--pysdm /path/to/other/python]

The rain is that of the case box_breakup, in 2^15 particles of equal weight, for 300 steps of 1 s with linear
pairing and the geometric kernel. PySDM runs without its adaptive sub-steps, which is its fastest. Times are
CPU times of one thread, without compiling; rivals take their steps in turns.
"""

import math

import peer
from box import ours, timed

PARTICLES, VOLUME, WATER, RADIUS, SIGMA, STEPS, TURN = 2**15, 1e6, 2.537e-3, 0.4e-3, 1.5, 300, 20


def serve_as_peer():
    """For each number of steps that is asked for, give the seconds and the drops in a m^3."""
    from PySDM import Formulae, Particulator
    from PySDM.backends import CPU
    from PySDM.dynamics import Collision
    from PySDM.dynamics.collisions.breakup_efficiencies import ConstEb
    from PySDM.dynamics.collisions.breakup_fragmentations import Straub2010Nf
    from PySDM.dynamics.collisions.coalescence_efficiencies import Straub2010Ec
    from PySDM.dynamics.collisions.collision_kernels import Geometric
    from PySDM.environments import Box
    from PySDM.initialisation.sampling.spectral_sampling import ConstantMultiplicity
    from PySDM.initialisation.spectra import Lognormal

    backend, sphere = CPU(Formulae(seed=1, fragmentation_function="Straub2010Nf")), 4.0 / 3.0 * math.pi
    median = RADIUS * math.exp(-1.5 * math.log(SIGMA) ** 2)
    start = Lognormal(WATER * VOLUME / (1e3 * sphere * RADIUS**3), median, SIGMA)

    def build():
        radius, weight = ConstantMultiplicity(start).sample_deterministic(PARTICLES)
        collision = Collision(
            collision_kernel=Geometric(),
            coalescence_efficiency=Straub2010Ec(),
            breakup_efficiency=ConstEb(1.0),
            fragmentation_function=Straub2010Nf(vmin=sphere * 5e-6**3, nfmax=1e4),
            adaptive=False,
            warn_overflows=False,
        )
        return Particulator(
            PARTICLES,
            environment=Box(dt=1.0, dv=VOLUME, backend=backend),
            attributes={"volume": sphere * radius**3, "multiplicity": weight},
            dynamics=(collision,),
        )

    build().advance(2)  # which compiles
    model = build()
    peer.serve(
        lambda steps: (
            timed(model.advance, steps),
            model.attributes["multiplicity"].to_ndarray().sum() / VOLUME,
        )
    )


def compare(python):
    settings = {"box.members": 1, "particles.per_cell": PARTICLES, "particles.probabilistic": False}
    laws = ("none", "low_list", "straub")
    rivals = {f"lcm, {law}": ours("box_breakup", settings | {"collision.breakup": law}) for law in laws}
    seconds, left = dict.fromkeys([*rivals, *["PySDM, straub"] * bool(python)], 0.0), {}
    ask = python and peer.start(python)
    for _ in range(STEPS // TURN):
        for name, (boxes, advance) in rivals.items():
            seconds[name] += timed(advance, TURN)
            left[name] = boxes.drops().weight.sum() / VOLUME
        if python:
            spent, left["PySDM, straub"] = ask(TURN)
            seconds["PySDM, straub"] += spent
    for name, spent in seconds.items():
        cost = spent / STEPS / PARTICLES * 1e9
        print(f"{name:<15}{cost:7.1f} ns a particle-step, {left[name]:6.0f} drops per m^3 at the end")


def main():
    options = peer.options(__doc__)
    if options.as_peer:
        serve_as_peer()
    else:
        compare(options.pysdm)


if __name__ == "__main__":
    main()
