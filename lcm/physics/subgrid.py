"""The closures and the surface layer. Equation numbers are those of Hoffmann (2017)."""

import math

from lcm.compute.elementwise import maximum, minimum, sqrt
from lcm.compute.kernels import point
from lcm.compute.lanes import Real
from lcm.physics.constants import VON_KARMAN

LEAST_TKE = 1e-8  # m^2/s^2; turbulence cannot grow from exactly none
# Schmidt & Schumann (1989)
_SMAGORINSKY, _PRANDTL, _DISSIPATING = 0.165, 0.42, 0.845
_MIXING = (_DISSIPATING * _SMAGORINSKY**4) ** (1.0 / 3.0)


@point
def deardorff(tke: Real, stability: Real, width: Real, wall_length: Real) -> tuple[Real, Real, Real]:
    """K_m, K_h [m^2/s] and dissipation [m^2/s^3], for N^2 [1/s^2] (Eqs. 2.14 to 2.16 and 2.21)."""
    speed = sqrt(tke)
    length = minimum(minimum(width, wall_length), 0.76 * speed / sqrt(maximum(stability, 1e-20)))
    viscosity, share = 0.1 * length * speed, length / width
    return viscosity, (1.0 + 2.0 * share) * viscosity, (0.19 + 0.74 * share) * tke * speed / length


@point
def smagorinsky(deformation: Real, stability: Real, length: Real) -> tuple[Real, Real, Real, Real]:
    """K_m, K_h, dissipation and TKE, for 2 S_ij S_ij and N^2 [1/s^2] (Dziekan et al. 2019, Eqs. 11 and 12).

    K_m = c_m l sqrt(e) and a dissipation of c_e e^1.5 / l give the last two, with c_s^4 = c_m^3 / c_e.
    """
    rate = sqrt(maximum(deformation - stability * (1.0 / _PRANDTL), 0.0))
    speed = maximum(_SMAGORINSKY**2 / _MIXING * length * rate, LEAST_TKE**0.5)
    viscosity, tke = _MIXING * length * speed, speed * speed
    return viscosity, viscosity * (1.0 / _PRANDTL), _DISSIPATING * tke * speed / length, tke


@point
def _stability_correction(height: float) -> float:
    """The integrated Businger-Dyer function for momentum, of z / L."""
    if height >= 0.0:
        return -5.0 * height
    x = math.sqrt(math.sqrt(1.0 - 16.0 * height))
    return math.log((1.0 + x) ** 2 * (1.0 + x * x) / 8.0) - 2.0 * math.atan(x) + 0.5 * math.pi


@point
def friction_velocity(speed: float, height: float, roughness: float, buoyancy_flux: float) -> float:
    """u* [m/s] by Monin-Obukhov similarity, with z / L kept between -20 and 1."""
    neutral = math.log(height / roughness)
    friction = VON_KARMAN * speed / neutral
    for _ in range(5 if buoyancy_flux else 0):
        scaled = min(max(-VON_KARMAN * buoyancy_flux * height / friction**3, -20.0), 1.0)
        profile = neutral - _stability_correction(scaled) + _stability_correction(scaled * roughness / height)
        friction = VON_KARMAN * speed / profile
    return friction
