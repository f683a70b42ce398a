"""How a user declares an extension. Nothing is compiled or checked against a case here."""

import inspect
import keyword
import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import FunctionType
from typing import Any, get_args

from lcm.errors import InputError
from lcm.particles.attributes import Attribute, CollisionRule, MergeRule, SplitRule
from lcm.particles.chemistry.amounts import AMOUNTS

Function = Callable[..., Any]
OUTPUTS = ("timeseries", "profiles", "fields", "history")
CORE_PROPERTIES = ("weight", "radius", "dry_radius", "kappa")  # that a process may change, beside attributes
CHEMICAL_AMOUNTS = tuple(amount.name for amount in AMOUNTS)  # and these, with chemistry


@dataclass(frozen=True)
class Extension:
    """A user's function or attribute, with what lcm is to do with it. Calling it calls the function."""

    kind: str
    name: str
    place: str  # the file and line of its declaration
    function: Any = None
    targets: tuple[str, ...] = ()  # what a process or a source changes, or where a diagnostic is written
    unit: str = ""
    meaning: str = ""
    attribute: Attribute | None = None
    exchange: tuple[
        tuple[str, str], ...
    ] = ()  # a process's attributes, each with the tracer that it comes from

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)

    def __repr__(self) -> str:
        return f"<lcm extension: {self.kind} {self.name}>"

    def refuse(self, problem: str) -> InputError:
        """The error for a mistake in this extension."""
        return InputError(f"{self.place}: {self.name}: {problem}")

    @property
    def is_on_drops(self) -> bool:
        """Whether the function takes a drop and its air, and not the air alone."""
        return self.function.__code__.co_argcount == 2

    @property
    def changes_result(self) -> bool:
        """Whether a run takes another course with it."""
        if self.kind == "process":
            return bool(self.exchange or set(self.targets) & {*CORE_PROPERTIES, *CHEMICAL_AMOUNTS})
        return self.kind not in ("attribute", "diagnostic", "track")


def _caller() -> str:
    """The file and line from which lcm was called."""
    frame = inspect.currentframe()
    while frame and frame.f_back and frame.f_globals.get("__name__", "").startswith("lcm."):
        frame = frame.f_back
    return f"{frame.f_code.co_filename}, line {frame.f_lineno}" if frame else ""


def _declare(kind: str, function: Any, *signatures: str, **details: Any) -> Extension:
    function = getattr(function, "py_func", function)  # one that numba's decorator has wrapped
    if not isinstance(function, FunctionType):
        raise InputError(f"{_caller()}: lcm.extend.{kind} takes a function of {signatures[0]}.")
    code = function.__code__
    place = f"{code.co_filename}, line {code.co_firstlineno}"
    extension = Extension(kind, function.__name__, place, function, **details)
    starred = code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS) or code.co_kwonlyargcount
    if starred or code.co_argcount not in [signature.count(",") + 1 for signature in signatures]:
        raise extension.refuse(f"give it the arguments {' or '.join(signatures)}.")
    return extension


def _names(argument: str, given: Any, example: str) -> tuple[str, ...]:
    names: Any = [given] if isinstance(given, str | Extension) else given
    if isinstance(names, list | tuple):
        names = [name.name if isinstance(name, Extension) else name for name in names]
        if names and all(isinstance(name, str) for name in names) and len(set(names)) == len(names):
            return tuple(names)
    raise InputError(f"{_caller()}: give {argument} by name, each once, as in {example}.")


def _check_name(name: Any) -> None:
    plain = isinstance(name, str) and name.isidentifier() and name.isascii() and not keyword.iskeyword(name)
    if not plain or name.startswith("_") or name.endswith("_spectrum"):
        advice = 'use letters, digits and underscores, beginning with a letter and not ending in "_spectrum"'
        raise InputError(f"{_caller()}: {name!r:.60} cannot name a variable: {advice}.")


def fall_speed(function: Function) -> Extension:
    """Decorator: `function(radius, air)` gives the fall speed [m/s], in place of `collision.fall_speed`."""
    return _declare("fall_speed", function, "(radius, air)")


def collision_kernel(function: Function) -> Extension:
    """Decorator: `function(pair, air)` gives the collection kernel [m^3/s]. `pair.kernel` is the case's."""
    return _declare("collision_kernel", function, "(pair, air)")


def collision_efficiency(function: Function) -> Extension:
    """Decorator: `function(pair, air)` gives the efficiency E in the kernel E pi (R + r)^2 |V - v|."""
    return _declare("collision_efficiency", function, "(pair, air)")


def coalescence_efficiency(function: Function) -> Extension:
    """Decorator: `function(pair, air)` gives the share of the collisions that end in one drop."""
    return _declare("coalescence_efficiency", function, "(pair, air)")


def breakup_efficiency(function: Function) -> Extension:
    """Decorator: `function(pair, air)` gives the share of the others that break up. The rest bounce."""
    return _declare("breakup_efficiency", function, "(pair, air)")


def fragment_radius(function: Function) -> Extension:
    """Decorator: `function(pair, air)` gives a fragment's radius [m], drawn by mass with `pair.random`."""
    return _declare("fragment_radius", function, "(pair, air)")


def growth_term(function: Function) -> Extension:
    """Decorator: `function(drop, air)` is added to the supersaturation in the drop's growth equation."""
    return _declare("growth_term", function, "(drop, air)")


def track(function: Function) -> Extension:
    """Decorator: a particle has a history from the first step after which `function(drop, air)` is true."""
    return _declare("track", function, "(drop, air)")


def attribute(
    name: str,
    unit: str = "1",
    meaning: str = "",
    *,
    initial: float = 0.0,
    collision: str = "mass_mean",
    split: str = "copy",
    merge: str = "mean",
) -> Extension:
    """A number that each particle carries for each of its drops, and that histories and snapshots show.

    After a collision a drop has the "mass_mean" of its parts, their "sum", the value of the "larger_drop",
    the "maximum" or "minimum", or with "keep" the collector's. A clone has a "copy", or with "reset" the
    `initial` value. The survivor of a merge has the "mean", the "maximum" or "minimum", or its own: "keep".
    The fragments of a breakup share a "sum" like the water, and each has the whole of any other value.
    """
    _check_name(name)
    rules: dict[str, Any] = {"collision": collision, "split": split, "merge": merge}
    for (event, rule), kinds in zip(rules.items(), (CollisionRule, SplitRule, MergeRule), strict=True):
        known = [each for each in get_args(kinds) if each not in ("by_process", "halve", "mean_cube")]
        known = [each for each in known if (event, each) != ("merge", "sum")]  # a value is each drop's
        if rule not in known:
            raise InputError(f"{_caller()}: {event}={rule!r:.60}: give one of {', '.join(known)}.")
    if not (isinstance(initial, numbers.Real) and math.isfinite(initial)):
        raise InputError(f"{_caller()}: initial={initial!r:.60}: give a number.")
    unit, meaning = str(unit), str(meaning) or name.replace("_", " ")
    declared = Attribute(name, unit, meaning, "float64", float(initial), **rules, logged=True)
    return Extension("attribute", name, _caller(), unit=unit, meaning=meaning, attribute=declared)


def process(
    changes: str | Extension | Sequence[str | Extension],
    exchange: Mapping[str | Extension, str] | None = None,
) -> Callable[[Function], Extension]:
    """Decorator: in each step `function(drop, air)` gives the new value of what it `changes`, or a tuple.

    It may change attributes, and "weight", "radius", "dry_radius" and "kappa". With
    `exchange={attribute: "tracer"}`, the tracer loses what the drops gain of that attribute, and gains what
    they lose.
    """
    targets = _names("what the process changes", changes, '@process("age")')
    pairs: tuple[tuple[str, str], ...] = ()
    if exchange is not None:
        example = 'exchange={"dissolved": "gas"}'
        if not (isinstance(exchange, Mapping) and all(isinstance(name, str) for name in exchange.values())):
            raise InputError(
                f"{_caller()}: the second argument gives each attribute with the name of its tracer, as in "
                f'{example}. Give all that the process changes as one list, as in @process(["age", "salt"]).'
            )
        pairs = tuple(
            zip(_names("what is exchanged", list(exchange), example), exchange.values(), strict=True)
        )
    return lambda function: _declare("process", function, "(drop, air)", targets=targets, exchange=pairs)


def source(field: str) -> Callable[[Function], Extension]:
    """Decorator: `function(air)` gives a rate [per s] that is added to a field or a tracer."""
    targets = _names("the field", [field], '@source("theta")')
    return lambda function: _declare("source", function, "(air)", targets=targets)


def diagnostic(unit: str, write: str | Sequence[str] | None = None) -> Callable[[Function], Extension]:
    """Decorator: write `function(air)` or `function(drop, air)` under the function's name.

    `write` chooses among "timeseries", "profiles", "fields" and "history", and is by default all of them. A
    drop's value is written to the history as it is, and elsewhere summed over the drops in a m^3.
    """
    if not isinstance(unit, str):
        raise InputError(f'{_caller()}: give the unit, as in @diagnostic("m/s").')
    targets = OUTPUTS if write is None else _names("`write`", write, 'write=["timeseries", "fields"]')
    if unknown := set(targets) - set(OUTPUTS):
        raise InputError(f"{_caller()}: write={unknown.pop()!r:.60}: choose from {', '.join(OUTPUTS)}.")

    def declare(function: Function) -> Extension:
        name = getattr(function, "__name__", "")
        meaning = (inspect.getdoc(function) or name.replace("_", " ")).splitlines()[0]
        details = {"targets": targets, "unit": unit, "meaning": meaning}
        extension = _declare("diagnostic", function, "(air)", "(drop, air)", **details)
        _check_name(name)
        return extension

    return declare
