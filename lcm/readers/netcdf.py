"""The variables of a NetCDF file that lie along one dimension, as a table."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from lcm.errors import InputError
from lcm.readers.sheet import MOST_ROWS, Column, Sheet, Vocabulary, recognize, written_unit
from lcm.readers.text import read_bytes

_ENGINES = {b"CDF\x01": "scipy", b"CDF\x02": "scipy", b"CDF\x05": "scipy", b"\x89HDF": "h5netcdf"}


def is_netcdf(path: Path) -> bool:
    return read_bytes(path, 4) in _ENGINES


def read_netcdf(path: Path, vocabulary: Vocabulary, leading: tuple[str, ...]) -> Sheet:
    """The first variable with one of the `leading` meanings gives the dimension."""
    import xarray as xr  # slow to import

    options: Any = {"engine": _ENGINES[read_bytes(path, 4)], "decode_times": False, "decode_timedelta": False}
    if "create_default_indexes" in xr.open_dataset.__code__.co_varnames:  # they would load each coordinate
        options["create_default_indexes"] = False
    try:
        with warnings.catch_warnings(action="ignore"), xr.open_dataset(path, **options) as data:
            return _sheet(path, data, vocabulary, leading)
    except InputError:
        raise
    except Exception as error:  # each library has its own kinds
        raise InputError(f"{path}: is damaged, or neither NetCDF-3 nor NetCDF-4 ({error!r:.100}).") from None


def _sheet(path: Path, data: Any, vocabulary: Vocabulary, leading: tuple[str, ...]) -> Sheet:
    known, notes = {}, []
    for name, variable in data.variables.items():
        unit = written_unit(str(variable.attrs.get("units", "")))
        for label in (variable.attrs.get("standard_name", ""), name, variable.attrs.get("long_name", "")):
            found = recognize(f"{label} [{unit}]" if unit else str(label), vocabulary)
            if found and variable.dtype.kind in "iuf":
                known[str(name)] = found
                break
    first = next((name for key in leading for name in known if known[name][0] == key), None)
    if first is None:
        names = ", ".join(map(str, data.variables))
        raise InputError(f"{path}: none of its variables ({names:.100}) is known as the {leading[0]}.")
    long = [name for name, size in data[first].sizes.items() if size > 1]
    if len(long) == 2 and (times := [name for name in long if name.lower() in ("time", "t", "valid_time")]):
        long.remove(times[0])
        notes.append(f"the first of {data.sizes[times[0]]} times is used")
    if len(long) != 1:
        raise InputError(f"{path}: {first} has the dimensions {dict(data[first].sizes)}. Select one profile.")
    if (count := data.sizes[long[0]]) > MOST_ROWS:
        raise InputError(f"{path}: has more than the limit of {MOST_ROWS:,} levels. Thin it out.")
    sheet = Sheet(path, "NetCDF", vocabulary, np.arange(count), None, notes=notes, counted="index")
    used = {long[0]}
    for name, (key, unit) in known.items():
        variable = data.variables[name]
        others = {axis: size for axis, size in variable.sizes.items() if axis != long[0]}
        along = long[0] in variable.dims or key == "surface pressure"
        if along and all(size == 1 or axis in data[first].dims for axis, size in others.items()):
            values = variable.isel(dict.fromkeys(others, 0)).values.astype(float)
            sheet.add(key, Column(name, unit, np.broadcast_to(values, count)))
            used.add(name)
    sheet.note_unused([str(name) for name in data.data_vars if name not in used])
    return sheet
