"""Kessler's rates for warm rain, as in Grabowski & Smolarkiewicz (1996). Water is in kg per kg of dry air."""

from lcm.compute.across import any_lane
from lcm.compute.elementwise import absolute, exp, full_like, log, maximum, where
from lcm.compute.kernels import point
from lcm.compute.lanes import Real
from lcm.physics.air import MOLAR_MASS_RATIO, saturation_pressure, saturation_slope
from lcm.physics.constants import HEAT_CAPACITY, LATENT_HEAT

HEATING = LATENT_HEAT / HEAT_CAPACITY  # K for each kg/kg that condenses
_MOST_ITERATIONS, _TOLERANCE = 30, 1e-9  # what is left after a step this small is below 1e-15


@point
def power(value: Real, exponent: Real) -> Real:
    """Zero where the value is not positive."""
    return where(value > 0.0, exp(exponent * log(maximum(value, 1e-300))), 0.0)


@point
def saturation_vapor(temperature: Real, pressure: Real) -> Real:
    partial = saturation_pressure(temperature)
    return MOLAR_MASS_RATIO * partial / maximum(pressure - partial, 0.1 * pressure)


@point
def towards_saturation(temperature: Real, qv: Real, pressure: Real) -> Real:
    """One Newton step for the water that must condense. It never evaporates too much."""
    saturated, moist = saturation_pressure(temperature), qv + MOLAR_MASS_RATIO
    slope = pressure * MOLAR_MASS_RATIO / (moist * moist) + HEATING * saturated * saturation_slope(
        temperature
    )
    return (pressure * qv / moist - saturated) / slope


@point
def adjustment(temperature: Real, qv: Real, qc: Real, pressure: Real) -> Real:
    """The water that condenses until the air is saturated, or evaporates until the cloud is gone."""
    water, change = full_like(qv, 0.0), full_like(qv, 1.0)
    for _ in range(_MOST_ITERATIONS):
        step = towards_saturation(temperature + HEATING * water, qv - water, pressure)
        better = where(change > _TOLERANCE, maximum(water + step, -qc), water)
        water, change = better, absolute(better - water)
        if not any_lane(change > _TOLERANCE):
            break
    return water


@point
def autoconversion(qc: Real, threshold: float) -> Real:
    """[1/s], like the next two."""
    return 1e-3 * maximum(qc - threshold, 0.0)


@point
def accretion(qc: Real, qr: Real) -> Real:
    return 2.2 * qc * power(qr, 0.875)


@point
def evaporation(qr: Real, qv: Real, saturated: Real, density: Real, pressure: Real) -> Real:
    """Of rain (Ogura & Takahashi 1971)."""
    content = 1e-3 * density * qr  # g/cm^3
    ventilated = (1.6 + 124.9 * power(content, 0.2046)) * power(content, 0.525)
    return (
        maximum(1.0 - qv / saturated, 0.0)
        * ventilated
        / (density * (540.0 + 2.55e5 / (pressure * saturated)))
    )


@point
def rain_speed(qr: Real, density: Real) -> Real:
    """[m/s] in the air of the lowest level. Higher up it grows as the inverse root of the density."""
    return 36.34 * power(1e-3 * density * qr, 0.1346)
