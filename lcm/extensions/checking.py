"""Compiles a user's function by itself, so that a mistake is told with its line, and before any work."""

import difflib
import re
import warnings
from typing import Any, NamedTuple

from numba import njit, types

from lcm.compute.kernels import point
from lcm.compute.lanes import Lanes, element
from lcm.compute.pipeline import LINKED
from lcm.errors import InputError
from lcm.extensions.declarations import Extension
from lcm.extensions.freezing import Frozen

_PLACE = re.compile(r'File "(.+?)", line (\d+):|\bat (\S.*?) \((\d+)\)')
_ADVICE = "Compiled code knows numbers, tuples, constant arrays, `math` and your own functions of those."


class Checked(NamedTuple):
    function: Any  # which kernels can call
    on_lanes: bool  # whether it can take several points at once
    is_condition: bool  # whether it gives true or false


def _result_type(function: Any, arguments: tuple) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        dispatcher = njit(**LINKED)(function)
        dispatcher.compile(arguments)
    return dispatcher.nopython_signatures[0].return_type


def _place_of(text: str, extension: Extension, frozen: Frozen) -> str:
    """The innermost of the user's lines that numba's message names. It names that one first."""
    for match in _PLACE.finditer(text):
        file, line = match[1] or match[3], int(match[2] or match[4])
        for code in (function.__code__ for function in frozen.functions):
            lines = {number for *_, number in code.co_lines()}
            if code.co_filename.rpartition("/")[2] == file.rpartition("/")[2] and line in lines:
                return f"{code.co_filename}, line {line}"
    return extension.place


def _problem(text: str, arguments: tuple) -> str:
    """Numba's message in one sentence."""
    if found := re.search(r"Unknown attribute '(\w+)' of type (\w+)", text):
        for kind in arguments:
            if isinstance(kind, types.BaseNamedTuple) and kind.instance_class.__name__ == found[2]:
                close = difflib.get_close_matches(found[1], kind.fields, 1)
                advice = f"Did you mean {close[0]}? " if close else ""
                advice += f"It has {', '.join(kind.fields)}."
                return f"the {re.findall('[A-Z][a-z]*', found[2])[-1].lower()} has no {found[1]}. {advice}"
        return f"{found[1]} cannot be compiled. {_ADVICE}"
    if found := re.search(r"Untyped global name '(\w+)'", text):
        return f"{found[1]} cannot be used here. {_ADVICE}"
    if any(word in text for word in ("NRT", "list(", "empty(")):
        return "compiled code cannot make lists or arrays. Use numbers and tuples."
    if "Can't unify return type" in text:
        return "its branches return different kinds of things."
    if calls := re.findall(r">>> (\w+\(.*\))", text):
        return f"{calls[-1]:.100} cannot be compiled. {_ADVICE}"
    lines = [line.strip() for line in text.splitlines() if line.strip() and "Failed in" not in line]
    return f"this cannot be compiled ({''.join(lines[:1]):.100}). {_ADVICE}"


def _is_number(kind: Any) -> bool:
    return isinstance(element(kind), types.Float | types.Integer | types.Boolean)


def _fits(result: Any, count: int) -> bool:
    if count == 1:
        return _is_number(result)
    parts = result if isinstance(result, types.BaseTuple) else ()
    return len(parts) == count and all(_is_number(part) for part in parts)


def check_function(
    extension: Extension, frozen: Frozen, scalars: tuple, lanes: list[tuple], results: int = 1
) -> Checked:
    """Compile it for the argument types `scalars`, and try it on each of the types in `lanes`."""
    function = frozen.functions[0]
    for each in frozen.functions:
        if not getattr(each, "is_point", False):
            point(each).is_point = True  # type: ignore[attr-defined]
    try:
        result = _result_type(function, scalars)
    except Exception as error:  # numba raises many kinds
        text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
        place = _place_of(text, extension, frozen)
        raise InputError(f"{place}: {extension.name}: {_problem(text, scalars)}") from None
    if not _fits(result, results):
        wanted = "one number" if results == 1 else f"{results} numbers ({', '.join(extension.targets)})"
        raise extension.refuse(f"must return {wanted}, on every branch.")
    try:
        found = [_result_type(function, arguments) for arguments in lanes]
    except Exception:  # it is right, but is written for one point alone
        return Checked(function, False, isinstance(result, types.Boolean))
    # Lanes of truth values have no number, so only a lone condition may be such.
    parts = [part for kind in found for part in (kind if results > 1 else ())]
    mixed = any(isinstance(part, Lanes) and isinstance(part.dtype, types.Boolean) for part in parts)
    on_lanes = bool(found) and not mixed and all(_fits(kind, results) for kind in found)
    return Checked(function, on_lanes, isinstance(result, types.Boolean))
