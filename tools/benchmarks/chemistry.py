"""Times the sulfur chemistry: in a raining LES, and in the parcel beside PySDM's if given a Python with that.

    python tools/benchmarks/chemistry.py [--pysdm /path/to/other/python]

Both parcels take 1,024 particles through the 2,600 steps of `sulfur_parcel`. Times are CPU times on one
thread, without compiling or files. The LES is stepped with and without chemistry in turns.
"""

import time

import peer

PARTICLES, STEPS, PEER_SUBSTEPS = 1024, 2600, 2
GASES = {"SO2": 0.2e-9, "O3": 50e-9, "H2O2": 0.5e-9, "CO2": 360e-6, "HNO3": 0.1e-9, "NH3": 0.1e-9}
# A 2-D cumulus of 123,000 particles, which is timed from its 10th to its 20th minute.
CUMULUS = {"grid.cells": [1, 80, 48], "grid.spacing": [50, 50, 50], "time.step": 2, "particles.per_cell": 32}
CUMULUS |= {"history.every": 0, "events.collision": False, "particles.top": 2400}
GROWING, TIMED = 300, 300


def ours(scheme):
    """The parcel's CPU time [s], its last pH and the sulfate that it has made."""
    import lcm
    from lcm.models.parcel.ascent import simulate

    settings = {"chemistry.scheme": scheme, "particles.per_cell": PARTICLES, "output.timeseries": 0}
    case, seconds = lcm.load_case("sulfur_parcel", settings), []
    for _ in range(4):
        began = time.process_time()
        series = simulate(case, lambda *_: None).files["timeseries.nc"]
        seconds.append(time.process_time() - began)
    last = {name: values[-1] for name, (_, values) in series.items()}
    made = last.get("sulfate_from_o3", 0.0) + last.get("sulfate_from_h2o2", 0.0)
    return min(seconds), last.get("cloud_pH", 0.0), made


def pysdm():
    """Likewise, with PySDM's default formulae and solvers."""
    import numpy as np
    from PySDM import Formulae, Particulator, products
    from PySDM.backends import CPU
    from PySDM.dynamics import AmbientThermodynamics, AqueousChemistry, Condensation
    from PySDM.environments import Parcel
    from PySDM.initialisation.sampling.spectral_sampling import ConstantMultiplicity
    from PySDM.initialisation.spectra import Lognormal

    air = Parcel(
        dt=1.0, backend=CPU(Formulae()), mass_of_dry_air=1e3, p0=9.5e4, T0=285.2, w=0.5,
        initial_relative_humidity=0.95,
    )  # fmt: skip
    aerosol = Lognormal(norm_factor=566e6 * air.mesh.dv, m_mode=40e-9, s_geom=2.0)
    dry, number = ConstantMultiplicity(aerosol).sample_deterministic(PARTICLES)
    attributes, salt = air.init_attributes(n_in_dv=number, kappa=0.61, r_dry=dry), dry**3 * 1800 / 0.115
    del attributes["dry volume"]  # which follows from the sulfate
    for name in ("S_VI", "N_mIII", "S_IV", "C_IV", "N_V", "O3", "H2O2"):
        attributes[f"moles_{name}"] = 4 / 3 * np.pi * salt * (name in ("S_VI", "N_mIII"))
    chemistry = AqueousChemistry(
        environment_mole_fractions=GASES, system_type="closed", n_substep=PEER_SUBSTEPS, dry_rho=1800.0,
        dry_molar_mass=0.115,
    )  # fmt: skip
    watched = (
        products.Acidity(radius_range=(1e-6, 1.0), name="pH"),
        products.AqueousMoleFraction("S_VI", name="S"),
    )
    dynamics = AmbientThermodynamics(), Condensation(), chemistry
    model = Particulator(
        PARTICLES, environment=air, attributes=attributes, dynamics=dynamics, products=watched
    )
    before = float(model.products["S"].get()[0])
    model.advance(1)
    seconds = []
    for _ in range(STEPS - 1):
        began = time.process_time()
        model.advance(1)
        seconds.append(time.process_time() - began)
    # A step of over half a second has compiled something, and counts as a usual one.
    total = np.where(np.array(seconds) > 0.5, np.median(seconds), seconds).sum()
    return float(total), float(model.products["pH"].get()[0]), float(model.products["S"].get()[0]) - before


def les():
    """Print the cost of a step with and without chemistry, and that of the chemistry's own kernel."""
    import lcm
    from lcm.domain.ranks import Ranks
    from lcm.models.les import Les

    cases = [lcm.load_case("bubble", CUMULUS | {"chemistry.scheme": scheme}) for scheme in ("none", "sulfur")]
    models, seconds, own = [Les(case, Ranks(), 1) for case in cases], [0.0, 0.0], 0.0
    process, react = models[1].chemistry, models[1].chemistry.step

    def timed(step):
        nonlocal own
        began = time.process_time()
        react(step)
        own += time.process_time() - began

    for model in models:
        model.start()
    for number in range(GROWING + TIMED):
        process.step = timed if number >= GROWING else react
        for which, model in enumerate(models):
            began = time.process_time()
            model.step()
            seconds[which] += (time.process_time() - began) * (number >= GROWING)
    store = models[1].population.store
    ph = store.read("pH", store.slots())
    off, on, own = (1e9 * value / (TIMED * ph.size) for value in (*seconds, own))
    print(f"LES, in ns for each particle and step, with {(ph > 0).mean():.1%} of them dilute at the end:")
    print(f"{off:.1f} without chemistry, and {on:.1f} with it, of which {own:.1f} are its own kernel's.")


def show(name, seconds, ph, made):
    found = f"   pH {ph:.3f}   sulfate {made * 1e12:.1f} ppt" if ph else ""
    print(f"{name:<24} {seconds:7.2f} s {1e9 * seconds / (PARTICLES * STEPS):7.0f} ns{found}", flush=True)


def main():
    options = peer.options(__doc__)
    if options.as_peer:
        peer.serve(pysdm)
        return
    show("lcm, without chemistry", *ours("none"))
    show("lcm", *(own := ours("sulfur")))
    if options.pysdm:
        show("PySDM", *(theirs := peer.start(options.pysdm)()))
        print(f"lcm is {theirs[0] / own[0]:.0f} times as fast.")
    les()


if __name__ == "__main__":
    main()
