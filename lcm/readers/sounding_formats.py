"""The formats of soundings: which one a file has, and what its columns mean."""

import re
from pathlib import Path

import numpy as np

from lcm.errors import InputError
from lcm.readers.cells import is_number, numbers
from lcm.readers.netcdf import is_netcdf, read_netcdf
from lcm.readers.sheet import Column, Meaning, Sheet
from lcm.readers.table import find_heading, read_lines, read_table

_HEIGHTS, _WINDS = ("m", -500.0, 9e4), ("m/s", -150.0, 150.0)
_WATER = ("kg/kg", 0.0, 0.06)
VOCABULARY = {
    "height above ground": Meaning(*_HEIGHTS, "agl zagl heightagl heightaboveground altitudeagl zf zt zu"),
    "z": Meaning(*_HEIGHTS, "z"),
    "height": Meaning(*_HEIGHTS, "height hgt h zh"),
    "altitude": Meaning(*_HEIGHTS, "altitude alt msl heightmsl heightasl altitudemsl heightabovesealevel"),
    "geopotential height": Meaning(*_HEIGHTS, "hght geopotentialheight gph gh zg"),
    "geopotential": Meaning("m^2/s^2", -5e3, 9e5, "geopotential z"),
    "pressure": Meaning("Pa", 1e-2, 1.2e5, "p pres press pressure airpressure plev pressurelevel pa"),
    "surface pressure": Meaning("Pa", 3e4, 1.2e5, "surfacepressure surfaceairpressure ps sp psfc"),
    "potential temperature": Meaning(
        "K", 200.0, 1e4, "theta th thta pt tp pottemp potentialtemperature airpotentialtemperature"
    ),
    "liquid water potential temperature": Meaning(
        "K", 200.0, 1e4, "thl thetal liquidwaterpotentialtemperature"
    ),
    "temperature": Meaning("K", 150.0, 340.0, "t ta temp tdry tair temperature airtemperature airtemp"),
    "mixing ratio": Meaning(
        *_WATER,
        "qv rv r mr mixr qvapor mixingratio humiditymixingratio vapormixingratio vapourmixingratio "
        "watervapormixingratio watervapourmixingratio",
    ),
    "specific humidity": Meaning(*_WATER, "q hus sh spechum specifichumidity"),
    "total water": Meaning(*_WATER, "qt qtot totalwater"),
    "dew point": Meaning("K", 120.0, 320.0, "td dp dwpt dpt tdew dewpt dewpoint dewpointtemperature"),
    "relative humidity": Meaning("", 0.0, 1.1, "rh r relh hur relhum relativehumidity"),
    "u": Meaning(*_WINDS, "u ua uwind uwnd windu eastwardwind zonalwind ucomponentofwind"),
    "v": Meaning(*_WINDS, "v va vwind vwnd windv northwardwind meridionalwind vcomponentofwind"),
    "wind speed": Meaning("m/s", 0.0, 150.0, "windspeed speed wspd spd sped sknt ws ff"),
    "wind direction": Meaning(
        "degree", 0.0, 360.0, "winddirection windfromdirection winddir direction drct wdir dir wd dd"
    ),
}  # fmt: skip
TEMPERATURES = ("potential temperature", "temperature", "liquid water potential temperature")

# The models' formats, by position.
_Z, _THETA = ("height above ground", "m"), ("potential temperature", "K")
_AIR = [_THETA, ("mixing ratio", "g/kg"), ("u", "m/s"), ("v", "m/s")]
_DALES = [_Z, (TEMPERATURES[2], "K"), ("total water", "kg/kg"), ("u", "m/s"), ("v", "m/s"), ("", "")]
_DALES_NAMES = re.compile(r"[#\s]*\S+\s+th(?:eta)?_?l\s+q_?t\s+u\s+v\s+\S", re.IGNORECASE)
_SKIN = 1.0  # K; a surface that is warmer than the air above it by more is the ground itself
Rows = dict[int, list[str]]  # by line number


def read_sheet(path: Path) -> Sheet:
    if is_netcdf(path):
        return read_netcdf(path, VOCABULARY, TEMPERATURES)
    lines = read_lines(path)
    rows = _from_first_numbers(lines)
    first, second = [*rows.values(), [""], [""]][:2]
    if (len(first), len(second)) == (3, 6) and re.fullmatch(r"\d{1,5}(?:[.,]0*)?", first[1]):
        return _sam(path, rows)
    titles = lines[: next(iter(rows), 1) - 1]
    heading = find_heading(lines, VOCABULARY)
    named = any(map(_DALES_NAMES.match, titles)) or ("prof.inp" in path.name.lower() and not heading)
    if named and len(first) == 6:
        sheet = _by_position(path, "DALES prof.inp", rows, _DALES)
        sheet.notes.append("the subgrid energy is left out; flow.initial_tke can stand for it")
        return sheet
    if heading:
        end = next((at for at, line in enumerate(lines) if "station information" in line.lower()), 0)
        end = end if end > heading.row else len(lines)
        sheet = read_table(path, lines[:end], heading, VOCABULARY)
        names = " ".join(heading.labels).lower().replace("_", " ")
        if names.startswith("pres hght") or "geopotential height m temperature c dew point" in names:
            sheet.format = f"University of Wyoming {'text' if names.startswith('pres hght') else 'CSV'}"
        if any("hght" in line.lower() for line in lines[end:]):
            sheet.notes.append("the first of several soundings is used")
        return sheet
    if len(first) == 3 and len(second) > 3:
        return _input_sounding(path, rows)
    raise InputError(
        f"{path}, line {next(iter(rows), 1)}: is in no known format. A table needs names above its numbers, "
        "such as: z (m), theta (K), qv (g/kg). Also read are CM1, WRF, SAM, DALES, Wyoming and NetCDF files."
    )


def _from_first_numbers(lines: list[str]) -> Rows:
    """Split as Fortran would, at blanks or commas, from the first line that holds only numbers."""
    rows: Rows = {}
    for number, line in enumerate(lines, start=1):
        line = re.split("[#!]", line)[0].strip(" \t;,")
        inner = "," if "." in line or not re.search(r"[\s;]", line) else ""  # or else it is a decimal mark
        cells = [cell.strip(",") for cell in re.split(rf"[\s;{inner}]+", line) if cell.strip(",")]
        if cells and (rows or (len(cells) > 1 and all(map(is_number, cells)))):
            rows[number] = cells
    return rows


def _by_position(path: Path, name: str, rows: Rows, layout: list[tuple[str, str]]) -> Sheet:
    sheet = Sheet(path, name, VOCABULARY, np.array(list(rows), int), None)
    for row, cells in enumerate(rows.values()):
        if len(cells) != len(layout):
            raise sheet.fault(row, f"has {len(cells)} values, and a level of {name} has {len(layout)}")
    values = numbers(sheet, [key for key, _ in layout], list(rows.values()))
    for (key, unit), column in zip(layout, values, strict=True):
        if key:
            sheet.add(key, Column(key, unit, column))
    return sheet


def _with_surface(sheet: Sheet, cell: str, line: int) -> Sheet:
    pressure = numbers(Sheet(sheet.path, "", {}, np.array([line]), None), ["pressure"], [[cell]])[0, 0]
    if not 300.0 <= pressure <= 1200.0:
        raise InputError(f"{sheet.path}, line {line}: {pressure:g} is no surface pressure in hPa.")
    sheet.add("surface pressure", Column("surface pressure", "hPa", np.full(sheet.lines.size, pressure)))
    return sheet


def _sam(path: Path, rows: Rows) -> Sheet:
    (line, (_, written, pressure)), *levels = rows.items()
    count = int(re.split("[.,]", written)[0])
    found = next((at for at, (_, cells) in enumerate(levels) if len(cells) == 3), len(levels))
    if found != count:
        raise InputError(f"{path}, line {line}: announces {count} levels of SAM snd, but {found} follow.")
    sheet = _by_position(path, "SAM snd", dict(levels[:count]), [_Z, ("pressure", "hPa"), *_AIR])
    if _Z[0] in sheet.columns:  # as in SAM, the heights then count alone
        sheet.columns.pop("pressure", None)
    sheet.notes[:] = ["the first of several times is used"] * (len(levels) > count)
    return _with_surface(sheet, pressure, line)


def _input_sounding(path: Path, rows: Rows) -> Sheet:
    """Its first line becomes the level at the ground."""
    (line, (pressure, theta, vapor)), *levels = rows.items()
    ground = {line: ["0", theta, vapor, "", ""]}
    sheet = _by_position(path, "CM1 or WRF input_sounding", ground | dict(levels), [_Z, *_AIR])
    z, potential = sheet.si(_Z[0]), sheet.si(_THETA[0])
    order = np.arange(1, z.size)[:: -1 if z[1] > z[-1] else 1]
    if (excess := potential[0] - potential[order[0]]) > _SKIN + 0.005 * z[order[0]]:
        sheet.notes.append(
            f"line {line} is {excess:.1f} K warmer than the air above, so it is taken for the sea or soil "
            "and left out; surface.temperature can stand for it"
        )
    elif z[order[0]] > 0.0:
        order = np.append(0, order)
    sheet.keep(order)
    return _with_surface(sheet, pressure, line)
