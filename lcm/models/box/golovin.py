"""Golovin's (1963) solution for the sum-of-masses kernel and an exponential start."""

import numpy as np
from scipy.special import ive

from lcm.models.box.spectra import Spectrum


def moments(start: Spectrum, b: float, time: np.ndarray) -> np.ndarray:
    """The moments 0 to 3 of the mass per m^3, by moment and time."""
    number, mean = start.number, start.mean
    growth = np.exp(np.minimum(b * number * mean * time, 150.0))
    third = 6.0 * mean**3 * growth**3 * (2.0 * growth - 1.0)
    return number * np.array([1.0 / growth, np.full_like(growth, mean), 2.0 * (mean * growth) ** 2, third])


def mass_density(start: Spectrum, b: float, time: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """Water [kg/m^3] per unit ln(radius). The arguments broadcast."""
    left, x = np.exp(-b * start.number * start.mean * time), mass / start.mean
    root = np.sqrt(np.maximum(1.0 - left, 1e-100))
    y = 2.0 * root * x
    bessel = np.where(y < 1e8, ive(1, np.minimum(y, 1e8)), 1.0 / np.sqrt(2.0 * np.pi * y))  # I1(y) / e^y
    return 3.0 * start.number * mass * left / root * bessel * np.exp(-x * (left / (1.0 + root)) ** 2)
