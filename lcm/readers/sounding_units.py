"""Units for the columns of a sounding that have none, where the numbers leave no doubt."""

import numpy as np

from lcm.readers.sheet import Sheet

_MOST_VAPOR = 0.06  # kg/kg


def fill_units(sheet: Sheet) -> None:
    for key, (label, written, values) in sheet.columns.items():
        if not written:
            usual = values[~np.isin(np.floor(values), (999, 9999, 99999, 999999))]  # these may be missing
            largest = np.fmax.reduce(usual, initial=-np.inf)
            unit = _unit(key, sheet.vocabulary[key].unit, label, largest)
            if unit is None:
                choice = "m/s or knots" if key == "wind speed" else "m or km"
                example = f"{label} ({choice.split()[0]})"
                raise sheet.fault(None, f"{label!r} could be in {choice}. Add its unit, as in {example!r}")
            sheet.columns[key] = sheet.columns[key]._replace(unit=unit)
            if unit != sheet.vocabulary[key].unit:
                sheet.notes.append(f"{label!r} has no unit; by its values it is in {unit}")


def _unit(key: str, si: str, label: str, largest: float) -> str | None:
    if key == "wind speed":
        return "knot" if label.lower() == "sknt" else None
    return {
        "m": "m" if largest > 50.0 else None,
        "Pa": "Pa" if largest > 2e3 else "hPa" if largest > 120.0 else "kPa",
        "K": "K" if largest > 150.0 else "degC",
        "kg/kg": "g/kg" if largest > _MOST_VAPOR else "kg/kg",
        "": "%" if largest > 1.1 else "",
    }.get(si, si)
