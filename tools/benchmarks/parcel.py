"""Times a parcel of 1,024 particles, and PySDM's beside it if given a Python that has PySDM.

    python tools/benchmarks/parcel.py [--pysdm /path/to/other/python]

Both rise for 300 steps of 1 s on one thread, and report the supersaturation after each. Times are CPU
times without compiling or files; only ours includes the set-up. Each model's error is against itself at a
step of 0.1 s, since their formulae for air and water differ.
"""

import time

import peer

PARTICLES, END, FINE_STEP, REPEATS = 1024, 300.0, 0.1, 5


def ours(step):
    """The peak supersaturation, and the share of particles that ends above 1 um."""
    import lcm
    from lcm.models.parcel.ascent import simulate

    case = lcm.load_case("parcel", {"time.step": step, "time.end": END, "particles.per_cell": PARTICLES})

    def run():
        files = simulate(case, lambda *_: None).files
        radius, number = (files["spectra.nc"][name][1][-1] for name in ("radius", "concentration"))
        return files["timeseries.nc"]["supersaturation"][1].max(), number[radius > 1e-6].sum() / number.sum()

    return run


def pysdm(step):
    """Likewise, with PySDM's default formulae and solver."""
    from PySDM import Formulae, Particulator
    from PySDM.backends import CPU
    from PySDM.dynamics import AmbientThermodynamics, Condensation
    from PySDM.environments import Parcel
    from PySDM.initialisation.sampling.spectral_sampling import ConstantMultiplicity
    from PySDM.initialisation.spectra import Lognormal

    air = Parcel(
        dt=step, backend=CPU(Formulae()), mass_of_dry_air=1e3, p0=9e4, T0=283.15, w=1.0,
        initial_relative_humidity=0.99,
    )  # fmt: skip
    aerosol = Lognormal(norm_factor=300e6 * air.mesh.dv, m_mode=50e-9, s_geom=2.0)
    dry, number = ConstantMultiplicity(aerosol).sample_deterministic(PARTICLES)
    attributes = air.init_attributes(n_in_dv=number, kappa=0.61, r_dry=dry)
    dynamics = AmbientThermodynamics(), Condensation()
    model = Particulator(
        PARTICLES, environment=air, attributes=attributes, dynamics=dynamics, requested_attributes=("radius",)
    )
    model.advance(1)  # which compiles

    def run():
        peak = 0.0
        for _ in range(round(END / step) - 1):
            model.advance(1)
            peak = max(peak, model.dynamics["Condensation"].rh_max[0] - 1.0)
        radius, weight = (model.attributes[name].to_ndarray() for name in ("radius", "multiplicity"))
        return peak, weight[radius > 1e-6].sum() / weight.sum()

    return run


def measure(prepare, repeats):
    seconds = []
    for _ in range(repeats):
        run, began = prepare(1.0), time.process_time()
        coarse = run()
        seconds.append(time.process_time() - began)
    fine = prepare(FINE_STEP)()
    return {"seconds": min(seconds), "coarse": list(map(float, coarse)), "fine": list(map(float, fine))}


def show(name, result):
    (peak, share), (true_peak, true_share) = result["coarse"], result["fine"]
    print(
        f"{name:<6} {result['seconds'] * 1e3:8.1f} ms   peak {peak:.4%} ({peak / true_peak - 1:+.2%})   "
        f"droplets {share:.2%} of all ({share / true_share - 1:+.2%})"
    )


def main():
    options = peer.options(__doc__)
    if options.as_peer:
        peer.serve(lambda: measure(pysdm, 2))
        return
    show("lcm", own := measure(ours, REPEATS))
    if options.pysdm:
        show("PySDM", theirs := peer.start(options.pysdm)())
        print(f"lcm is {theirs['seconds'] / own['seconds']:.0f} times as fast.")


if __name__ == "__main__":
    main()
