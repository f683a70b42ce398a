"""Turns the columns of a sounding into profiles of theta, qv, u and v over the height above ground."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from lcm.physics.air import exner, saturation_pressure, supersaturation_at, vapor_at, virtual_excess
from lcm.physics.constants import DRY_GAS_CONSTANT, GRAVITY, HEAT_CAPACITY, REFERENCE_PRESSURE
from lcm.readers.selection import Choice, Selection, merged_notes
from lcm.readers.sheet import Sheet
from lcm.readers.sounding_formats import read_sheets
from lcm.readers.sounding_names import HEIGHTS, TEMPERATURES
from lcm.readers.sounding_top import HIGHEST, cut_at_top
from lcm.readers.sounding_units import fill_units

_HUMIDITIES = ("mixing ratio", "specific humidity", "total water", "dew point", "relative humidity")
_NEAR_GROUND = 200.0  # m; a value from within this height may stand for the ground's
_JITTER = 20.0  # m, or in a tenth of that many Pa: a balloon may sink so far
_CALM = "it has no wind, so the air is calm"
_WHAT = {"theta": "temperature", "qv": "humidity", "u": "wind", "v": "wind"}


@dataclass(frozen=True)
class Sounding:
    path: Path
    format: str
    surface_pressure: float
    profiles: dict[str, np.ndarray]  # z from 0, theta, and those of qv, u and v that were asked for
    end: str  # the place of the top level, and what ends there
    notes: list[str]


def read_sounding(
    path: Path, wanted: Collection[str], pressure: float, fixed: bool = False, time: Choice = None
) -> Sounding:
    """Reads the chosen `time` of a file, or the mean of all.

    `pressure` at the ground serves if the file has none, and always if it is `fixed`.
    """
    selection = Selection(path, time, "atmosphere.sounding_time", "time")
    found = selection.each(read_sheets(selection), lambda sheet: _profiles(sheet, wanted, pressure, fixed))
    sounding = found[0] if len(found) == 1 else _mean(found)
    return replace(sounding, notes=selection.notes() + sounding.notes)


def _mean(soundings: list[Sounding]) -> Sounding:
    """Averages theta, qv, u and v at equal heights above the ground, as far up as all soundings reach."""
    lowest = min(soundings, key=lambda one: one.profiles["z"][-1])
    z = max((one.profiles["z"][one.profiles["z"] < lowest.profiles["z"][-1]] for one in soundings), key=len)
    profiles = {"z": (z := np.append(z, lowest.profiles["z"][-1]))}
    for name in ("theta", "qv", "u", "v"):
        given = [one.profiles for one in soundings if name in one.profiles]
        if given:
            profiles[name] = np.mean([np.interp(z, one["z"], one[name]) for one in given], axis=0)
    pressure = float(np.mean([one.surface_pressure for one in soundings]))
    notes = merged_notes([one.notes for one in soundings])
    if calm := sum(len(one.profiles) < len(profiles) for one in soundings):
        notes = [note for note in notes if not note.startswith(_CALM)]
        notes.append(f"times without a wind, left out of its mean: {calm}")
    return replace(lowest, surface_pressure=pressure, profiles=profiles, notes=notes)


def _profiles(sheet: Sheet, wanted: Collection[str], pressure: float, fixed: bool) -> Sounding:
    cut_at_top(sheet)
    sheet.check()
    fill_units(sheet)
    _check_columns(sheet, "qv" in wanted)
    vertical = next(key for key in (*HEIGHTS, "pressure") if key in sheet.columns)
    _put_in_order(sheet, vertical)
    own = sheet.si("surface pressure")
    surface = own[~np.isnan(own)][0] if not np.isnan(own).all() else None
    if vertical == "pressure":
        z, theta, qv, surface = _on_pressure_levels(sheet, surface or (pressure if fixed else None))
    else:
        z, theta, qv, surface = _on_heights(sheet, vertical, surface, pressure, fixed)
    _check_vapor(sheet, theta, qv, surface)
    if fixed and abs(pressure - surface) > 1.0:
        sheet.notes.append(f"the case's surface pressure replaces the file's {surface / 100.0:.1f} hPa")
    found = {"theta": theta, "qv": qv} | _wind(sheet, [name for name in "uv" if name in wanted])
    profiles, end = _complete(sheet, z, {name: found[name] for name in found if name in ("theta", *wanted)})
    return Sounding(
        sheet.path, sheet.format, pressure if fixed else float(surface), profiles, end, sheet.notes
    )


def _check_columns(sheet: Sheet, moist: bool) -> None:
    needs = {
        (*HEIGHTS, "pressure"): "height or pressure, such as 'z (m)' or 'p (hPa)'",
        TEMPERATURES: "temperature, such as 'theta (K)' or 'T (C)'",
    }
    if moist:
        needs[_HUMIDITIES] = "humidity, such as 'qv (g/kg)' or 'RH (%)'; for dry air set atmosphere.qv = 0"
    for keys, what in needs.items():
        if not any(key in sheet.columns for key in keys):
            others = f". Not understood: {', '.join(map(repr, sheet.unused)):.100}" * bool(sheet.unused)
            raise sheet.fault(None, f"no column with values is known as the {what}{others}")
    if sheet.format in ("table", "NetCDF", "MicroHH input"):
        meanings = (f"{column.label!r} as {key}" for key, column in sheet.columns.items())
        sheet.notes.insert(0, f"read {', '.join(meanings)}")
    if TEMPERATURES[2] in sheet.columns or "total water" in sheet.columns:
        sheet.notes.append(
            "theta_l and the specific total water stand for theta and vapor, until they condense"
        )


def _first(sheet: Sheet, *candidates: np.ndarray) -> np.ndarray:
    """For each row, the value of the first candidate that has one."""
    values = np.full(sheet.lines.size, np.nan)
    for candidate in candidates:
        values = np.where(np.isnan(values), candidate, values)
    return values


def _filled(along: np.ndarray, values: np.ndarray) -> np.ndarray:
    given = ~np.isnan(values)
    return np.interp(along, along[given], values[given]) if given.any() else np.zeros_like(along)


def _put_in_order(sheet: Sheet, vertical: str) -> None:
    """Sort the rows upward, and drop those that have no level, repeat one, or lie below the ground."""
    upward = {"pressure": -0.1, "geopotential": 1.0 / GRAVITY}.get(vertical, 1.0)  # into about meters
    known = sheet.si(vertical)[~np.isnan(sheet.si(vertical))]
    if known.size > 1 and np.median(np.diff(upward * known)) < 0.0:
        sheet.keep(np.arange(sheet.lines.size)[::-1])
    measured = [key for key in sheet.columns if key not in (*HEIGHTS, "pressure", "surface pressure")]
    sheet.keep(np.maximum.accumulate(~np.isnan(_first(sheet, *map(sheet.si, measured)))))
    if (lost := np.isnan(sheet.si(vertical))).any():
        if lost[0]:
            raise sheet.fault(0, f"the lowest level has no {vertical}. Fill it in, or remove the row")
        sheet.notes.append(f"rows left out, for lack of a {vertical}: {lost.sum()}")
        sheet.keep(~lost)
    warmth = _first(sheet, *map(sheet.si, TEMPERATURES))
    if np.count_nonzero(~np.isnan(warmth)) < 2:
        raise sheet.fault(None, "two or more levels with a temperature are needed")
    level = upward * sheet.si(vertical)
    gain = np.append(np.inf, level[1:] - np.maximum.accumulate(level)[:-1])
    jumps = np.abs(np.diff(warmth, prepend=np.nan)) > 0.5
    if (wrong := np.flatnonzero((gain < -_JITTER) | ((gain <= 0.0) & jumps))).size:
        advice = "Give one sounding, in order, and the two sides of a jump different levels"
        raise sheet.fault(wrong[0], f"the {vertical} repeats or turns back. {advice}")
    if (gain <= 0.0).any():
        sheet.notes.append(f"rows left out, since they repeat a level: {np.sum(gain <= 0.0)}")
        sheet.keep(gain > 0.0)


def _air(sheet: Sheet, along: np.ndarray, pressure: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Theta [K] and qv [kg/kg] at these pressures [Pa], from whichever columns the sheet has."""
    potential, temperature, liquid = map(sheet.si, TEMPERATURES)
    theta = _first(sheet, potential, temperature / exner(pressure), liquid)
    ratio, specific, total, dew, relative = map(sheet.si, _HUMIDITIES)
    temperature = np.clip(_first(sheet, temperature, _filled(along, theta) * exner(pressure)), 100.0, 400.0)
    relative = _first(sheet, saturation_pressure(dew) / saturation_pressure(temperature), relative)
    with np.errstate(divide="ignore"):
        derived = np.abs(vapor_at(temperature, relative - 1.0, pressure))
    return theta, _first(sheet, ratio, specific / (1.0 - specific), total / (1.0 - total), derived)


def _virtual(along: np.ndarray, theta: np.ndarray, qv: np.ndarray) -> np.ndarray:
    return _filled(along, theta) * (1.0 + virtual_excess(np.minimum(_filled(along, qv), 0.06), 0.0))


def _integral(values: np.ndarray, along: np.ndarray) -> np.ndarray:
    from scipy.integrate import cumulative_trapezoid  # slow to import, and most runs read no sounding

    return cumulative_trapezoid(values, along, initial=0.0)


def pressure_at(z: np.ndarray, theta: np.ndarray, qv: np.ndarray, surface: float) -> np.ndarray:
    """The hydrostatic pressure [Pa] at heights `z` [m]. The lowest theta and qv hold down to the ground."""
    lapse = GRAVITY / (HEAT_CAPACITY * _virtual(z, theta, qv))
    ratio = exner(surface) - lapse[0] * z[0] - _integral(lapse, z)
    return REFERENCE_PRESSURE * np.maximum(ratio, 1e-3) ** (HEAT_CAPACITY / DRY_GAS_CONSTANT)


def _thickness(pressure: np.ndarray, theta: np.ndarray, qv: np.ndarray, surface: float) -> np.ndarray:
    rise = exner(surface) - exner(pressure)
    virtual = _virtual(rise, theta, qv)
    return HEAT_CAPACITY / GRAVITY * (virtual[0] * rise[0] + _integral(virtual, rise))


def _on_pressure_levels(
    sheet: Sheet, surface: float | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    pressure = sheet.si("pressure")
    if surface is None:
        surface = pressure[0]
        sheet.notes.append("the level of highest pressure is taken for the ground")
    theta, qv = _air(sheet, -pressure, pressure)
    sheet.notes.append("the heights are worked out from the pressures")
    return _thickness(pressure, theta, qv, surface), theta, qv, surface


def _on_heights(
    sheet: Sheet, vertical: str, surface: float | None, usual: float, fixed: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    z, measured = sheet.si(vertical) / (9.80665 if vertical == "geopotential" else 1.0), sheet.si("pressure")
    given = np.flatnonzero(~np.isnan(measured))
    if vertical not in ("height above ground", "z", "height") or (vertical == "height" and given.size):
        ground = z[0]
        if surface and given.size:  # pressure levels may reach below the ground
            ground = np.interp(-np.log(surface), -np.log(measured[given]), z[given])
            ground -= max(np.log(surface / measured[given[0]]), 0.0) * 8400.0
        sheet.notes += [f"the ground is taken to be {ground:g} m above sea level"] * bool(ground)
        z = z - ground
    elif vertical != "height above ground" and not 0.0 <= z[0] <= _NEAR_GROUND:
        names = "Name the column 'altitude' if it is above sea level, or 'height AGL'"
        raise sheet.fault(0, f"the lowest level is at {z[0]:g} m, which may be a station's height. {names}")
    if surface is None and not given.size:
        surface = usual
        if not fixed:
            advice = "atmosphere.surface_pressure sets it"
            sheet.notes.append(f"it has no surface pressure, so {usual / 100.0:g} hPa is assumed; {advice}")
    start = surface or measured[given[0]]
    pressure = start * np.exp(-z / 8400.0)
    for _ in range(12):  # where pressures are missing, they and theta depend on each other
        if given.size:  # measured ones hold, and those between follow them
            pressure = pressure * np.exp(_filled(z, np.log(measured / pressure)))
        theta, qv = _air(sheet, z, pressure)
        pressure = pressure_at(z, theta, qv, start)
        if surface is None:
            start *= measured[given[0]] / pressure[given[0]]
    if given.size:
        expected = z[given[0]] + _thickness(measured[given], theta[given], qv[given], measured[given[0]])
        if (off := np.flatnonzero(np.abs(expected - z[given]) > 50.0 + 0.06 * np.abs(z[given]))).size:
            found = f"lies {z[given][off[0]]:.0f} m high, but {expected[off[0]]:.0f} m by its pressure"
            raise sheet.fault(
                given[off[0]], f"{found}. Check the values, and the units of height, pressure and temperature"
            )
    return z, theta, qv, start


def _check_vapor(sheet: Sheet, theta: np.ndarray, qv: np.ndarray, surface: float) -> None:
    """Catches g/kg for kg/kg and the reverse, by the relative humidity that they give near the ground."""
    key = next((key for key in _HUMIDITIES if key in sheet.columns), None)
    if key is None or np.isnan(qv).all():
        return
    row, (label, unit, values) = int(np.argmax(~np.isnan(qv))), sheet.columns[key]
    humidity = 1.0 + supersaturation_at(theta[~np.isnan(theta)][0] * exner(surface), qv[row], surface)
    if humidity > 1.5 or (0.0 < np.nanmax(qv) < 6e-5 and humidity < 0.01 and unit != "kg/kg"):
        found = f"{label!r} is {values[row]:g} {unit}, a relative humidity of {100.0 * humidity:.3g} %"
        doubt = (
            "it is in g/kg or in kg/kg"
            if key in _HUMIDITIES[:3]
            else "it and the temperature have their units"
        )
        raise sheet.fault(row, f"{found}. Check whether {doubt}")


def _wind(sheet: Sheet, wanted: list[str]) -> dict[str, np.ndarray]:
    if all(name in sheet.columns for name in wanted):
        return {name: sheet.si(name) for name in wanted}
    if "wind speed" not in sheet.columns or "wind direction" not in sheet.columns:
        signs = [column.label for key, column in sheet.columns.items() if key in ("u", "v") or "wind" in key]
        if signs := signs + [label for label in sheet.unused if "wind" in label.lower()]:
            advice = "Give u and v, or speed and direction; or set atmosphere.u and atmosphere.v"
            raise sheet.fault(None, f"{signs[0]!r:.60} is not enough to give the wind. {advice}")
        sheet.notes.append(_CALM)
        return {}
    speed = sheet.si("wind speed")
    angle = np.radians(np.where(speed == 0.0, 0.0, sheet.si("wind direction")))  # from which it blows
    return {"u": np.round(-speed * np.sin(angle), 6), "v": np.round(-speed * np.cos(angle), 6)}


def _complete(sheet: Sheet, z: np.ndarray, found: dict[str, np.ndarray]) -> tuple[dict[str, np.ndarray], str]:
    """The profiles with their gaps filled, from the ground to where the first ends, and words on that end."""
    last, end = z.size - 1, "the sounding"
    for name, values in found.items():
        given = np.flatnonzero(~np.isnan(values))
        if not given.size or z[given[0]] > max(z[0], 0.0) + _NEAR_GROUND:
            advice = "Fill it in" + f", or give one value for atmosphere.{name}" * (name != "theta")
            raise sheet.fault(0, f"the {_WHAT[name]} is missing near the ground. {advice}")
        if given[-1] < last:
            last, end = given[-1], f"the {_WHAT[name]}"
    if z[last] < 1e-3:
        raise sheet.fault(last, f"{end} ends at the ground")
    if gaps := sum(np.isnan(values[1:last]).sum() for values in found.values()):
        sheet.notes.append(f"missing values, interpolated: {gaps}")
    if (lowest := z[~np.isnan(found["theta"])][0]) > 1e-3:
        sheet.notes.append(f"the values at {lowest:.0f} m hold down to the ground")
    elif "u" in found and (lowest := z[~np.isnan(found["u"])][0]) > 1e-3:
        sheet.notes.append(f"the wind at {lowest:.0f} m holds down to the ground")
    z = z.round(3)
    levels = np.unique(np.clip([0.0, *z[: last + 1]], 0.0, HIGHEST))
    profiles = {name: np.interp(levels, z, _filled(z, values)) for name, values in found.items()}
    for name, high in (("theta", 600.0), ("qv", 0.06)):
        if (wrong := np.flatnonzero(profiles.get(name, levels * 0.0) > high)).size:
            cause = (
                f"that makes {name} {profiles[name][wrong[0]]:.3g}, which is above {high:g}. Check the units"
            )
            raise sheet.fault(int(np.searchsorted(z, levels[wrong[0]])), cause)
    return {"z": levels} | profiles, f"{sheet.place(last)}: {end}"
