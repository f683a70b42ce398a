"""Turns a spectrum into super-droplets, in the ways of Hoffmann (2017, ch. 4, sec. 2.1)."""

import math

import numpy as np

from lcm.case.box import BoxCase, BoxParticles
from lcm.models.box.spectra import Spectrum, mass_of, spectrum_of

Sample = tuple[np.ndarray, np.ndarray]  # each particle's share of all drops, and the mass of one
_RAREST = 1e-20  # share of the drops beyond the last bin
_RESIDUAL = 1e-3  # a larger share of drops below the first bin gets a particle


def _one_in_each(
    edges: np.ndarray, spectrum: Spectrum, settings: BoxParticles, random: np.random.Generator
) -> Sample:
    widths = np.diff(edges)
    mass = edges[:-1] + widths * (random.random(widths.size) if settings.probabilistic else 0.5)
    return spectrum.density(mass) * widths, mass


def _binned(start: float, spectrum: Spectrum, settings: BoxParticles, random: np.random.Generator) -> Sample:
    """Single-SIP and multi-SIP, from the mass `start` upward."""
    bins = max(1, math.ceil(settings.bins_per_decade * math.log10(spectrum.mass_at(_RAREST) / start)))
    edges = start * 10.0 ** (np.arange(bins + 1) / settings.bins_per_decade)
    share, mass = _one_in_each(edges, spectrum, settings, random)
    least = settings.threshold_ratio * share.max()
    if settings.sampling == "multi_sip":
        # The thesis' text rounds up, but the counts of its Table 3 are those of rounding down.
        parts = np.maximum(share / (settings.split_ratio * share.max()), 1.0).astype(np.int64)
        edges = np.interp(np.arange(parts.sum() + 1), np.append(0, np.cumsum(parts)), edges)
        share, mass = _one_in_each(edges, spectrum, settings, random)
    kept = share > least * (random.random(share.size) if settings.threshold == "weak" else 1.0)
    return np.maximum(share[kept], least), mass[kept]


def _with_residual(spectrum: Spectrum, settings: BoxParticles, random: np.random.Generator) -> Sample:
    start = mass_of(settings.min_radius)
    (share, mass), rest = _binned(start, spectrum, settings, random), 1.0 - spectrum.share_above(start)
    if rest < _RESIDUAL:
        return share, mass
    return np.append(rest, share), np.append((spectrum.mean - spectrum.water_above(start)) / rest, mass)


def _by_quantiles(spectrum: Spectrum, settings: BoxParticles, random: np.random.Generator) -> Sample:
    """Constant and drawn weights."""
    count = settings.per_cell
    places = (
        random.uniform(2.0**-53, 1.0, count) if settings.probabilistic else (np.arange(count) + 0.5) / count
    )
    share = 2.0 * (1.0 - random.random(count)) if settings.sampling == "drawn" else np.ones(count)
    return share / count, spectrum.mass_at(places)


def _random_weights(spectrum: Spectrum, settings: BoxParticles, random: np.random.Generator) -> Sample:
    """Each particle stands for the next stretch of the spectrum, and has that stretch's mean mass."""
    (low, middle, high), end = settings.weight_exponents, max(settings.tail_share, _RAREST)
    above = np.ones(1)
    while above[-1] > end:
        shares = 10.0 ** random.uniform([low, middle], [middle, high], (math.ceil(10.0**-high), 2)).ravel()
        above = np.append(above, above[-1] - np.cumsum(shares))
    above = np.append(above[above > end], end)
    share, edges = -np.diff(above), spectrum.mass_at(above)
    mass = -np.diff(spectrum.water_above(edges)) / share
    mass = np.clip(mass, np.maximum(edges[:-1], 1e-6 * edges[1:]), edges[1:])  # against cancellation
    if not settings.tail_share:
        return share, mass
    tail = _binned(edges[-1], spectrum, settings, random)
    return np.append(share, tail[0]), np.append(mass, tail[1])


_SAMPLERS = {
    "single_sip": _with_residual,
    "multi_sip": _with_residual,
    "constant": _by_quantiles,
    "drawn": _by_quantiles,
    "random": _random_weights,
}


def sample(case: BoxCase) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each member's count, and all particles' weights and masses. No member depends on how many there are."""
    spectrum, sampler = spectrum_of(case.droplets), _SAMPLERS[case.particles.sampling]
    members = [
        sampler(spectrum, case.particles, np.random.Generator(np.random.PCG64([member, case.seed])))
        for member in range(case.box.members)
    ]
    share, mass = map(np.concatenate, zip(*members, strict=True))
    return np.array([part.size for part, _ in members]), spectrum.number * case.box.volume * share, mass
