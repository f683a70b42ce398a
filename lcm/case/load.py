"""Reads a case from TOML, applies overrides, and turns any fault into one message."""

import copy
import difflib
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeVar, get_args

import numpy as np
from pydantic import ValidationError

from lcm.case.base import Case
from lcm.case.box import BoxCase
from lcm.case.cloud_edge import CloudEdgeCase
from lcm.case.files import Files, anchor
from lcm.case.keys import InvalidSetting, Table
from lcm.case.kinematic import KinematicCase
from lcm.case.migration import migrate
from lcm.case.mixing_parcel import MixingParcelCase
from lcm.case.parcel import ParcelCase
from lcm.case.piggyback import rider_settings
from lcm.case.sectional import SectionalCase
from lcm.case.settings import LesCase
from lcm.case.start_file import check_start_file
from lcm.case.time_table import TimeTable
from lcm.case.toml_text import DEEPEST, parse_toml, too_deep
from lcm.domain.grid import Grid
from lcm.errors import InputError
from lcm.readers.text import read_text

# Each model's case type, and a ready case that serves as its example.
MODELS: dict[str, tuple[type[Case], str]] = {
    "les": (LesCase, "bubble"),
    "kinematic": (KinematicCase, "icmw2012"),
    "parcel": (ParcelCase, "parcel"),
    "sectional": (SectionalCase, "sea_salt"),
    "cloud_edge": (CloudEdgeCase, "cloud_edge"),
    "mixing_parcel": (MixingParcelCase, "mixing_parcel"),
    "box": (BoxCase, "box_golovin"),
}
Kind = TypeVar("Kind", bound=Case)
_LONGEST_LIST = 10**7


def ready_cases() -> dict[str, str]:
    """The text of each installed case, by name."""
    found = {file.name: file for file in files("lcm_cases").iterdir() if file.name.endswith(".toml")}
    return {name.removesuffix(".toml"): found[name].read_text("utf-8") for name in sorted(found)}


def load_case(source: str | os.PathLike[str] | Case, overrides: Mapping[str, Any] | None = None) -> Case:
    """A ready case by name, a TOML file or another `Case`, changed by `{"table.key": value}`.

    Raises `InputError`, which names the key at fault.
    """
    return load_with_files(source, overrides)[0]


def load_with_files(
    source: str | os.PathLike[str] | Case, overrides: Mapping[str, Any] | None = None
) -> tuple[Case, Files]:
    """The case, and what was understood of the files that it names."""
    raw = source.model_dump(exclude_none=True) if isinstance(source, Case) else _read(source)
    found = _apply(raw, list((overrides or {}).items()))
    model = raw.get("model", "les")
    if not isinstance(model, str) or model.lower() not in MODELS:
        raise InputError(f"model = {model!r:.60}: give one of {', '.join(MODELS)}.")
    found.fill(raw, kind := MODELS[model.lower()][0])
    migrate(raw, kind)
    case = _validated(kind, raw, found)
    if isinstance(case, LesCase):
        check_start_file(case)
    return case, found


def load_settings(kind: type[Kind], settings: Iterable[tuple[str, Any]], grid: Grid | None = None) -> Kind:
    """A case from dotted keys alone. `grid` is for one that does not describe its own."""
    raw: dict[str, Any] = {}
    found = _apply(raw, list(settings))
    found.fill(raw, kind)
    return _validated(kind, raw, found, grid)


def _apply(raw: dict[str, Any], settings: list[tuple[str, Any]]) -> Files:
    found = Files()
    for dotted, value in settings:
        names_file = dotted.lower().endswith((".sounding", ".spectrum")) and value is not None
        if names_file or dotted.lower() == "start.file":
            node, place = _find(raw, dotted)
            found.make_room(node, place)
    for dotted, value in settings:
        node, place = _find(raw, dotted)
        node[place] = _plain(value, dotted)
    return found


def _validated(kind: type[Kind], raw: dict[str, Any], found: Files, grid: Grid | None = None) -> Kind:
    try:
        case = kind.model_validate(raw, context=grid)
    except ValidationError as error:
        faults = error.errors()
        first = min(faults, key=lambda fault: fault["type"] != "extra_forbidden")  # a typo causes the rest
        cause = first.get("ctx", {}).get("error")
        if found.sounding and isinstance(cause, InvalidSetting) and cause.key == "atmosphere.z":
            raise InputError(
                f"atmosphere.sounding: {found.sounding.end} ends {found.sounding.profiles['z'][-1]:g} m "
                f"above the ground. Lower the grid, or {cause}."
            ) from None
        raise InputError(_explain(first, kind)) from None
    if isinstance(case, LesCase) and case.piggyback.rides:
        settings = rider_settings(case.model_dump(exclude_none=True), case.piggyback)
        try:
            _validated(kind, settings, found)
        except InputError as error:
            raise InputError(f"piggyback.{error}") from None
    return case


def parse_setting(text: str) -> tuple[str, Any]:
    """KEY=VALUE from a command line. A value that is not TOML is text, so units need no quotes."""
    dotted, equals, value = text.partition("=")
    if not equals or not dotted.strip():
        raise InputError(f"--set {text}: write KEY=VALUE, such as --set time.end=600")
    try:
        return dotted.strip(), parse_toml(f"value = {value}", "")["value"]
    except InputError:
        return dotted.strip(), value.strip()


def _read(source: str | os.PathLike[str]) -> dict[str, Any]:
    ready, path = ready_cases(), Path(source)
    if isinstance(source, str) and source in ready:
        text = ready[source]
    elif os.path.exists(path):
        text = read_text(path, exact=True)
    else:
        raise InputError(f"{source}: no such file or ready case. The ready cases are {', '.join(ready)}.")
    raw = {"name": path.stem} | _plain(parse_toml(text, source), source)
    anchor(raw, path.parent)
    return raw


def _plain(value: Any, source: object, depth: int = 0) -> Any:
    """What TOML would have given for a value from Python, with the keys in lower case."""
    if type(value) in (int, float, str):
        return value
    if depth > DEEPEST:
        raise too_deep(source)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        if value[_LONGEST_LIST:]:
            raise InputError(f"{source}: has a list beyond the limit of {_LONGEST_LIST:,} values.")
        return [_plain(item, source, depth + 1) for item in value]
    if not isinstance(value, Mapping):
        return os.fspath(value) if isinstance(value, os.PathLike) else copy.copy(value)
    table = {}
    for name, item in value.items():
        if str(name).lower() in table:
            raise InputError(f"{source}: {name!r:.60} is given twice, in different letter case. Remove one.")
        table[str(name).lower()] = _plain(item, source, depth + 1)
    return table


def _find(raw: dict[str, Any], dotted: str) -> tuple[Any, Any]:
    """The table or list that holds a key, made if need be, and the key's place in it."""
    parts = re.sub(r"\[(\d+)\]", r".\1", dotted.lower()).split(".")
    if len(parts) > DEEPEST:
        raise too_deep(dotted[:60])
    node: Any = raw
    for depth, part in enumerate(parts):
        above = ".".join(parts[:depth])
        place: Any = part
        if above == "bubble" and isinstance(node, dict) and part.isdecimal():
            node = raw[above] = [node]  # a lone bubble is also number 0
        if isinstance(node, list) and len(node) == 1 and not part.isdecimal():
            node = node[0]  # a lone aerosol mode needs no number
        if isinstance(node, list):
            if not part.isdecimal() or int(part) >= len(node):
                raise InputError(
                    f"{dotted}: {above} has {len(node)} entries. Number one from 0, as in {above}.0"
                )
            place = int(part)
        elif not isinstance(node, dict):
            raise InputError(f"{dotted}: {above} is a value and not a table. Set {above} itself.")
        if depth < len(parts) - 1:
            node = node[place] if isinstance(node, list) else node.setdefault(place, {})
    return node, place


def known_keys(table: type[Table] = LesCase, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every table and key, dotted, with its pydantic field."""
    for name, field in table.model_fields.items():
        yield prefix + name, field
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, Table):
                yield from known_keys(kind, f"{prefix}{name}.")


def _suggest(dotted: str, case: type[Case]) -> str:
    known, model = [name for name, _ in known_keys(case)], case.model_fields["model"].default
    wanted = re.sub(r"\.\d+", "", dotted.lower())
    owners = [other for other, (kind, _) in MODELS.items() if wanted in dict(known_keys(kind))]
    if owners and model not in owners:
        return f'It belongs to model = "{owners[0]}", and this is "{model}": remove it, or change the model.'
    table, _, last = wanted.rpartition(".")
    siblings = [name.rpartition(".")[2] for name in known if name.rpartition(".")[0] == table]

    def alike(cutoff: float) -> list[str]:
        return [
            f"{table}.{name}".lstrip(".") for name in difflib.get_close_matches(last, siblings, 1, cutoff)
        ]

    nearest = alike(0.8) + [name for name in known if name.endswith("." + last)] + alike(0.6)
    return f"Did you mean {nearest[0]}?" if nearest else f"The keys here are {', '.join(siblings)}."


def _explain(fault: Any, case: type[Case]) -> str:
    names = [str(part) for part in fault["loc"]]
    if fault["type"] == "extra_forbidden":
        return f"{'.'.join(names)}: unknown key. {_suggest('.'.join(names), case)}"
    value, cause = fault["input"], fault.get("ctx", {}).get("error")
    if isinstance(cause, InvalidSetting):
        names, value = [*names, cause.key], cause.value
    dotted = ".".join(names)
    if fault["type"] == "missing":
        example = dict(MODELS.values()).get(case, "icmw2012")
        return f"{dotted}: is missing. Add it; `lcm show {example}` prints an example."
    advice = (
        str(cause)
        if cause
        else fault["msg"].replace("Input should be", "give").replace(" after validation", "")
    )
    if fault["type"] in ("model_type", "dict_type"):
        advice = f"give a table, as in [{dotted}]"
    elif fault["type"] == "list_type":
        tables = dotted in ("aerosol", "injection", "tracer", "droplets", "surface.patch")
        advice = f"write [[{dotted}]], with double brackets" if tables else "give a list in [brackets]"
    value = dict(value) if isinstance(value, TimeTable) else value
    shown = "" if value is None else f" = {value!r}"
    return f"{dotted}{shown if len(shown) < 80 else shown[:76] + '...'}: {advice}."
