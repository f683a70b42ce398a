"""Constants in SI units, mostly from Table 2.1 of Hoffmann (2017)."""

import math

GRAVITY = 9.81  # m/s^2
HEAT_CAPACITY = 1005.0  # J/(kg K), of dry air at constant pressure
LATENT_HEAT = 2.5e6  # J/kg
DRY_GAS_CONSTANT = 287.0  # J/(kg K)
VAPOR_GAS_CONSTANT = 461.51  # J/(kg K)
WATER_DENSITY = 1000.0  # kg/m^3
KINEMATIC_VISCOSITY = 1.461e-5  # m^2/s
REFERENCE_PRESSURE = 1e5  # Pa
STANDARD_DENSITY = 1.225  # kg/m^3, of dry air at 1013.25 hPa and 15 degrees Celsius
VON_KARMAN = 0.4
EARTH_ROTATION = 7.29212e-5  # 1/s

MASS_PER_CUBED_RADIUS = 4.0 / 3.0 * math.pi * WATER_DENSITY  # kg/m^3

# Conventions for diagnostics.
DROPLET_RADIUS = 1e-6  # m; larger particles count as droplets
RAIN_RADIUS = 40e-6  # m; larger ones as raindrops
CLOUDY_WATER = 1e-5  # kg/kg; a cell with more liquid water is cloudy
