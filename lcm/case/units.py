"""Numbers with units, as they stand in a case. Everything is SI from here on."""

import functools
import math
import re
from typing import Any

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*")
_UNIT = re.compile(r"(?:[^\W\d_]+(?:\^-?\d)?|[%°/()_ ]|\*(?!\*))*+")  # names and small powers: no arithmetic


@functools.cache
def _registry() -> Any:
    import pint  # slow to import, and needed only for text

    return pint.UnitRegistry()


def to_si(value: object, unit: str) -> float:
    """A bare number, or text such as "70 cm^-3", in the given unit."""
    if isinstance(value, str) and (match := _QUANTITY.fullmatch(value[:200])):
        value = _convert(float(match[1]), match[2], unit) if match[2] else float(match[1])
    if isinstance(value, bool) or not isinstance(value, int | float):
        example = f', or text such as "1 {unit}"' if unit else ""
        raise ValueError(f"give a number{example}")
    if not abs(value) < 1e300 or math.isnan(value):
        raise ValueError("give a finite number")
    return float(value)


def _convert(number: float, written: str, unit: str) -> float:
    spelled = re.sub(r"(?<=[^\W\d])(-?\d)", r"^\1", written.replace("**", "^"))  # cm-3 is cm^-3
    problem = ValueError(f"'{written}' is not a unit that converts to {unit or 'a plain number'}")
    if not _UNIT.fullmatch(spelled):
        raise problem
    try:
        result = _registry().Quantity(number, re.sub("^/", "1/", spelled)).to(unit).magnitude
    except Exception:  # pint's parser raises many kinds
        raise problem from None
    return float(f"{result:.15g}")  # so that "0.05 um" is exactly 5e-8
