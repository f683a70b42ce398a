"""The unit and meaning of all that a run writes. docs/reference/output-variables.md is made from this."""

from lcm.case.chemistry import GASES
from lcm.particles.chemistry.amounts import ATTRIBUTES as CHEMISTRY

FORMAT = 2  # of the run folder and of each file in it

_PARTICLE = {
    "radius": ("m", "wet radius"),
    "dry_radius": ("m", "radius of the dry aerosol"),
    "kappa": ("1", "hygroscopicity"),
    "weight": ("1", "number of real drops"),
}
_SULFUR = {
    "so2_in_drops": "SO2 in drops, with its ions",
    "sulfate_in_drops": "sulfate in all particles",
    "sulfate_from_o3": "sulfate that ozone has made so far",
    "sulfate_from_h2o2": "sulfate that peroxide has made so far",
}

VARIABLES: dict[str, tuple[str, str]] = {
    "time": ("s", "time since the start"),
    **{axis: ("m", f"{axis} coordinate") for axis in "xy"},
    "z": ("m", "height"),
    **{f"{axis}_face": ("m", f"{axis} of the cell's lower face") for axis in "xyz"},
    "dz": ("m", "depth of the cell"),
    "pressure": ("Pa", "hydrostatic pressure"),
    "density": ("kg m-3", "density of the air"),
    # Fields and their means.
    "u": ("m s-1", "wind in x"),
    "v": ("m s-1", "wind in y"),
    "w": ("m s-1", "upward wind"),
    "theta": ("K", "potential temperature"),
    "temperature": ("K", "temperature"),
    "theta_l": ("K", "liquid-water potential temperature"),
    "qv": ("kg kg-1", "vapor mixing ratio"),
    "qt": ("kg kg-1", "total water mixing ratio"),
    "ql": ("kg kg-1", "liquid water mixing ratio, haze and rain included"),
    "ql_above_10um": ("kg kg-1", "the part of ql in drops above 10 um"),
    "ql_above_20um": ("kg kg-1", "the part of ql in drops above 20 um"),
    "qc": ("kg kg-1", "the part of ql that is a bulk scheme's cloud"),
    "qr": ("kg kg-1", "the part of ql in drops above 40 um, or that is a bulk scheme's rain"),
    "rain_concentration": ("m-3", "number of raindrops of the two-moment scheme"),
    "tke": ("m2 s-2", "subgrid turbulence kinetic energy"),
    "dissipation": ("m2 s-3", "dissipation rate"),
    "supersaturation": ("1", "relative humidity less one"),
    "droplet_concentration": ("m-3", "number of drops above 1 um, or of the two-moment scheme's droplets"),
    "mean_radius": ("m", "mean radius of the drops above 1 um; 0 if none"),
    "effective_radius": ("m", "their third moment over their second"),
    "spectral_width": ("m", "the standard deviation of their radius"),
    "reflectivity": (
        "m6 m-3",
        "radar reflectivity factor: the sum of D^6; with Kessler's scheme, of the rain",
    ),
    "doppler_velocity": ("m s-1", "upward velocity of the drops, wind and fall together, weighted by D^6"),
    "adiabatic_fraction": ("1", "ql less qr, over that of the lowest level's air lifted; 0 outside cloud"),
    "optical_depth": ("1", "optical depth of a column's drops above 1 um, for sunlight"),
    # Profiles.
    **{f"{name}_variance": ("m2 s-2", f"resolved variance of {name}") for name in "uvw"},
    **{f"{name}_variance": ("K2", f"resolved variance of {name}") for name in ("theta", "theta_l")},
    **{f"{name}_variance": ("kg2 kg-2", f"resolved variance of {name}") for name in ("qv", "qt")},
    "w_third_moment": ("m3 s-3", "resolved third moment of w"),
    **{
        f"{name}_flux_{part}": (unit, f"upward flux of {name} by {means}")
        for name, unit in (("theta_l", "K m s-1"), ("qt", "m s-1"), ("u", "m2 s-2"), ("v", "m2 s-2"))
        for part, means in (("resolved", "the resolved wind"), ("sgs", "the closure and the surface"))
    },
    "buoyancy_flux_resolved": ("m2 s-3", "upward flux of buoyancy by the resolved wind"),
    "precipitation_flux": ("kg m-2 s-1", "downward flux of liquid water at its fall speed"),
    "theta_flux": (
        "K m s-1",
        "resolved and subgrid upward flux of theta in the last step, before the limiter",
    ),
    "qv_flux": ("m s-1", "resolved and subgrid upward flux of qv in the last step, before the limiter"),
    "cloud_fraction": ("1", "share of cells that are cloudy: ql less qr is above 0.01 g/kg"),
    "core_fraction": ("1", "share of cells that are cloudy and lighter than their level"),
    "supersaturated_fraction": ("1", "share of cells that are supersaturated"),
    "positive_supersaturation": ("1", "mean supersaturation of those cells"),
    "log_width": ("1", "width of the bin in ln(radius)"),
    "number_spectrum": ("m-3", "domain mean of the number of drops per unit ln(wet radius)"),
    "mass_spectrum": ("kg m-3", "domain mean of the liquid water per unit ln(wet radius)"),
    "aerosol_spectrum": ("m-3", "domain mean of the number of drops per unit ln(dry radius)"),
    "cloud_number_spectrum": ("m-3", "number_spectrum as a mean over the cloudy cells; 0 without cloud"),
    "cloud_mass_spectrum": ("kg m-3", "mass_spectrum as a mean over the cloudy cells; 0 without cloud"),
    # Time series.
    "w_max": ("m s-1", "largest updraft"),
    "ql_max": ("kg kg-1", "largest ql"),
    "liquid_water_path": ("kg m-2", "domain mean of all liquid water"),
    "rain_water_path": ("kg m-2", "domain mean of the water that qr counts"),
    "cloud_water_path": ("kg m-2", "liquid_water_path less rain_water_path"),
    "precipitation": ("kg m-2", "water that has reached the ground so far"),
    "total_water": ("kg m-2", "vapor, liquid and precipitation"),
    "theta_path": ("K kg m-2", "theta times the air's mass"),
    "theta_supplied": ("K kg m-2", "what the surface, forcing and user have added to theta_path so far"),
    "water_supplied": ("kg m-2", "what they have added to total_water so far"),
    "surface_theta_flux": ("K m s-1", "mean upward flux of theta at the ground"),
    "surface_qv_flux": ("m s-1", "mean upward flux of qv at the ground"),
    "inversion_height": ("m", "mean over the columns of the height where theta_l rises fastest"),
    "mean_cloud_base": ("m", "mean over the cloudy columns of their lowest cloudy center; 0 without cloud"),
    "cloud_cover": ("1", "share of columns with a cloudy cell, in which ql less qr is above 0.01 g/kg"),
    "albedo": ("1", "mean over the columns of the albedo that their optical depth gives"),
    "cloud_base": ("m", "center of the lowest cloudy cell; 0 without cloud"),
    "cloud_top": ("m", "center of the highest cloudy cell; 0 without cloud"),
    "cloud_droplet_concentration": ("m-3", "mean number of drops above 1 um in cloudy cells"),
    "largest_radius": ("m", "largest wet radius"),
    "particle_count": ("1", "number of super-droplets"),
    "effective_particles": (
        "1",
        "(sum w)^2 / sum w^2 of the weights in a cell: the mean over cloudy cells, or else over filled ones",
    ),
    "collisions": ("m-2", "collisions of real drops so far"),
    "missed_collisions": ("m-2", "collisions that were due but not made, as for lack of drops in the donor"),
    # Chemistry.
    **{gas: ("mol mol-1", f"{gas.upper()} in dry air") for gas in GASES},
    "cloud_pH": ("1", "pH of the dilute drops' mean [H+], weighted by their volumes; 0 without any"),
    **{
        name: ("mol mol-1", f"{meaning}, per mole of a parcel's dry air") for name, meaning in _SULFUR.items()
    },
    **{f"{name}_path": ("mol m-2", f"domain mean of the {meaning}") for name, meaning in _SULFUR.items()},
    "so2_path": ("mol m-2", "domain mean of the SO2 in the air"),
    "sulfur_deposited": ("mol m-2", "sulfur that has reached the ground in drops so far"),
    "total_sulfur": ("mol m-2", "sulfur in the air, in the drops and deposited"),
    "sulfur_supplied": (
        "mol m-2",
        "what aerosol sources, forcing and user have added to total_sulfur so far",
    ),
    **{attribute.name: (attribute.unit, attribute.meaning) for attribute in CHEMISTRY},
    # Parcels.
    "activated_concentration": ("m-3", "number of drops beyond their critical radius"),
    # Boxes.
    "member": ("1", "the box's number in the ensemble"),
    "moment0": ("m-3", "number of drops"),
    "moment1": ("kg m-3", "sum of the drops' masses"),
    "moment2": ("kg2 m-3", "sum of their squares"),
    "moment3": ("kg3 m-3", "sum of their cubes"),
    "raindrop_time": ("s", "when a particle first had a radius of 40 um; NaN if none did"),
    "splits_made": ("1", "super-droplets that were halved so far"),
    "merges_made": ("1", "pairs of super-droplets that were joined so far"),
    "collisions_made": ("m-3", "collisions of real drops in a box so far"),
    "collisions_missed": ("m-3", "collisions in a box that were due but not made"),
    # The sectional parcel.
    "peak_supersaturation": ("1", "largest supersaturation so far"),
    "droplet_water_content": ("kg m-3", "mass of the drops that droplet_concentration counts"),
    "bin_count": ("1", "number of bins"),
    "bin": ("1", "the bin's place, by kappa and then by dry radius"),
    "side": ("1", "0 for a bin's lower edge, 1 for its upper"),
    "bin_concentration": ("m-3", "number of particles in the bin, at the starting density"),
    "activated_share": ("1", "part of the bin that is beyond its critical radius"),
    "temperature_excess": ("K", "temperature of the drop less that of the air"),
    "concentration": ("m-3", "number of real particles"),
    # Cloud edges.
    "activated_fraction": ("1", "activated particles over all in the box; in a row, over the cloud's"),
    "edge_position": ("1", "cell widths from the cloud's first edge to the foremost activated particle"),
    "edge_radius": ("m", "radius of the droplet that was foremost at the start"),
    "cloud_condensed": ("kg kg-1", "water gained so far by the particles that started in the cloud"),
    "environment_condensed": ("kg kg-1", "water gained so far by the particles that started outside it"),
    "highest_felt": ("1", "highest supersaturation that a particle feels; in two boxes, one of the second"),
    "advection_time": ("s", "grid spacing over wind speed"),
    "progress": ("1", "time over the advection time"),
    "droplet_radius": ("m", "radius of the cloud's droplets at the start"),
    "phase_time": ("s", "phase relaxation time of the cloud at the start"),
    "cloud_phase_time": ("s", "phase relaxation time of this case's cloud at the start"),
    "evaporation_time": ("s", "time in which a droplet would vanish outside the cloud"),
    "activation_time": ("s", "time for haze to grow to its critical radius; infinite if it never does"),
    "relative_peak": ("1", "analytic peak supersaturation over the environment's subsaturation"),
    "analytic_supersaturation": ("1", "supersaturation if the phase relaxation time were constant"),
    "supersaturated_share": ("1", "share of the advection time with supersaturation"),
    "final_activated_fraction": ("1", "activated_fraction at the end"),
    "remedy": ("1", "the number of a model of mixing at one dissipation"),
    "mixing_model": ("1", "0: none, 1: interpolated, 2: eddy_hopping, 3: linear_eddy"),
    # The mixing parcel. See also the end of this table.
    "supersaturation_spread": ("1", "standard deviation of the supersaturation of the line's boxes"),
    "entrained_fraction": ("1", "share of the air that has been entrained"),
    # Particles.
    "id": ("1", "the super-droplet's number, unique in the run"),
    **_PARTICLE,
    "critical_radius": ("m", "radius beyond which the drop is activated"),
    "critical_supersaturation": ("1", "supersaturation needed to get there"),
    "diffusion_mass": (
        "kg",
        "one drop's gain by diffusion: since release, or in an event since its least mass",
    ),
    "collection_mass": ("kg", "one drop's net gain by collection and breakup, likewise"),
    "expected_collisions": ("1", "drops that each of its drops was expected to take in while it was tracked"),
    "column_cloud_base": ("m", "center of the lowest cloudy cell in the particle's column; 0 if none"),
    "column_cloud_top": ("m", "center of the highest cloudy cell in the particle's column; 0 if none"),
    # Events.
    "kind": ("1", "the kind of event"),
    "sequence": ("1", "the collision's place among those of its step"),
    "collector": ("1", "id of the particle with the smaller weight, whose drops grow"),
    "donor": ("1", "id of the particle that gives up drops"),
    "parent": ("1", "id of the particle that was halved, and goes on"),
    "clone": ("1", "id of the new particle that is its other half"),
    "survivor": ("1", "id of the heavier of two merged particles, which goes on for both"),
    "absorbed": ("1", "id of the other, which ends"),
    "taken": ("1", "donor drops taken by each collector drop"),
    "fragments": ("1", "equal drops that each product parts into; 1 unless it breaks up. Only with breakup"),
    "relative_speed": ("m s-1", "difference of the two drops' fall speeds"),
    **{
        f"{side}_{name}": (unit, f"the {side.replace('absorbed', 'absorbed one')}'s {meaning}, before")
        for side in ("collector", "donor", "survivor", "absorbed")
        for name, (unit, meaning) in _PARTICLE.items()
    },
    "sampled": ("1", "whether the particle belongs to the unbiased events.activation_sample"),
    "activated_partners": ("1", "activated drops taken in on the way to activation"),
    "unactivated_partners": ("1", "unactivated drops taken in on the way to activation"),
    "entrainment_time": ("s", "when the particle last entered cloudy or supersaturated air"),
    "entrainment_height": ("m", "where it did"),
    "mean_entrainment_height": ("m", "the mean of that over the drop and its partners"),
    "duration": ("s", "length of the interval that ends at this time"),
    "particles": ("1", "number of events of super-droplets"),
    "collection_share": ("1", "collection_mass over the whole growth"),
    "largest_critical_radius": ("m", "largest critical radius among the events"),
}
VARIABLES |= {
    f"{twin}_{name}": (VARIABLES[name][0], f"{name} of a mixing parcel's well-mixed twin, {meaning}")
    for twin, meaning in (("homogeneous", "which entrains alike"), ("adiabatic", "which entrains nothing"))
    for name in (
        "supersaturation", "ql", "droplet_concentration", "mean_radius", "spectral_width", "number_spectrum"
    )
}  # fmt: skip


def tracer_variables(name: str, is_gas: bool = False) -> dict[str, tuple[str, str]]:
    """The unit and meaning of what is written of the tracer of this name, or of the chemistry's gas."""
    return {
        name: VARIABLES[name] if is_gas else ("1", f"the passive tracer {name}, per kg of dry air"),
        f"{name}_variance": ("1", f"resolved variance of {name}"),
        f"{name}_flux": ("m s-1", VARIABLES["qv_flux"][1].replace("qv", name)),
    }
