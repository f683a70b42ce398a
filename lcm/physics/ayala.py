"""Pairs of drops in turbulence (Ayala, Rosa & Wang 2008), on numpy arrays.

Use float64: the variance of the relative velocity is a small difference of large numbers. The rms
velocity follows from the dissipation as in Hoffmann (2017, Eq. 2.62).
"""

import math
from collections.abc import Callable

import numpy as np

from lcm.compute.elementwise import exp, maximum
from lcm.compute.kernels import point
from lcm.compute.lanes import Real
from lcm.physics.constants import GRAVITY, KINEMATIC_VISCOSITY


class Turbulence:
    """The scales of a flow with a positive dissipation rate [m^2/s^3]."""

    def __init__(self, dissipation: float) -> None:
        viscosity = KINEMATIC_VISCOSITY
        self.rms = 2.02 * (dissipation / 0.04) ** (1.0 / 3.0)
        self.reynolds = self.rms**2 * math.sqrt(15.0 / (viscosity * dissipation))
        self.kolmogorov_time = math.sqrt(viscosity / dissipation)
        self.kolmogorov_length = (viscosity**3 / dissipation) ** 0.25
        self.acceleration = (11.0 + 7.0 * self.reynolds) / (205.0 + self.reynolds)
        integral_time = self.rms**2 / dissipation
        integral_length = 0.5 * self.rms**3 / dissipation
        taylor_time = self.kolmogorov_time * math.sqrt(2.0 * self.reynolds / (15.0**0.5 * self.acceleration))
        taylor_length = self.rms * math.sqrt(15.0 * viscosity / dissipation)
        self._times = _two_exponentials(taylor_time / integral_time, integral_time)
        self._lengths = _two_exponentials(math.sqrt(2.0) * taylor_length / integral_length, integral_length)

    def _combine(self, term: Callable[[float, float], Real]) -> Real:
        return sum(b * d * term(time, length) for b, time in self._times for d, length in self._lengths)

    def _own_variance(self, speed: Real) -> Real:
        def term(time: float, length: float) -> Real:
            rate = GRAVITY / speed + 1.0 / time + speed / length
            return 1.0 / rate - speed / (2.0 * length * rate**2)

        return self.rms**2 * GRAVITY / speed * self._combine(term)

    def relative_variance(self, contact: Real, fast: Real, slow: Real) -> Real:
        """Of the radial relative velocity [m^2/s^2], for the sum of the radii and the two fall speeds."""
        for _, time in self._times:
            for _, length in self._lengths:  # step around a removable singularity of the covariance
                rates = GRAVITY / slow + 1.0 / time
                slow = np.where(abs(slow / length - rates) < 1e-6 * rates, slow * (1.0 - 2e-5), slow)
        first, second = GRAVITY / fast, GRAVITY / slow  # inverse response times

        def term(time: float, length: float) -> Real:
            a1, a2 = first + 1.0 / time + fast / length, second + 1.0 / time + slow / length
            b = slow / length - second - 1.0 / time
            h = (fast - slow) / length + first + second
            u = first - 1.0 / time + (second + 1.0 / time) * fast / slow
            return (
                (1.0 / b - 1.0 / a1) * (fast - slow) / h**2
                + (4.0 / (a2 * b) - 1.0 / a2**2 - 1.0 / b**2) * slow / u
                + (2.0 * length / a1 - 2.0 * length / b - fast / a1**2 + slow / b**2) / h
            ) / (2.0 * length)

        correlation = sum(d * np.exp(-contact / length) for d, length in self._lengths)
        covariance = self.rms**2 * correlation * first * second * self._combine(term)
        return np.maximum(self._own_variance(fast) + self._own_variance(slow) - 2.0 * covariance, 0.0)

    def clustering(self, contact: Real, fast: Real, slow: Real) -> Real:
        """The radial distribution function at contact."""
        return radial_distribution(*self.clustering_terms(contact, fast, slow))

    def clustering_terms(self, contact: Real, fast: Real, slow: Real) -> tuple[Real, Real]:
        """The arguments of `radial_distribution`. Unlike it they are smooth, and so can be tabulated."""
        stokes = fast / (GRAVITY * self.kolmogorov_time)
        gravity = GRAVITY * self.kolmogorov_time**2 / self.kolmogorov_length
        damping = gravity ** (0.1886 * math.exp(20.306 / self.reynolds))
        spread = 20.115 * math.sqrt((self.acceleration + math.pi / 8.0 * gravity**2) / self.reynolds)
        core = spread * stokes * (1.0 - slow / fast)  # (r_c / eta)^2
        ratio = (1.0 + core) / ((contact / self.kolmogorov_length) ** 2 + core)
        return stokes, 0.5 * np.log(np.maximum(ratio, 1.0)) / damping


@point
def radial_distribution(stokes: Real, closeness: Real) -> Real:
    """At contact, for the faster drop's Stokes number. The fit ends near 3.9."""
    fit = stokes * (5.3406 + stokes * (-4.2942 + stokes * (1.5275 - 0.1988 * stokes)))
    return exp(maximum(fit, 0.0) * closeness)


def _two_exponentials(ratio: float, scale: float) -> list[tuple[float, float]]:
    """Weights and scales of the bi-exponential correlation function."""
    root = math.sqrt(1.0 - 2.0 * ratio**2)
    return [(0.5 * (root + sign) / root, 0.5 * (1.0 + sign * root) * scale) for sign in (1.0, -1.0)]
