"""A case as commented TOML, with every default filled in. Reading it back gives the same case."""

from typing import Any, Literal, get_args, get_origin

import tomli_w

from lcm.case.base import Case
from lcm.case.keys import Table, unit_of


def describe(field: Any) -> str:
    """A key's meaning, with its unit or its choices."""
    text = field.description or ""
    if get_origin(field.annotation) is Literal:
        return " | ".join(get_args(field.annotation)) + (f": {text}" if text else "")
    return f"[{unit}] {text}" if (unit := unit_of(field)) else text


def value_text(value: Any) -> str:
    if isinstance(value, Table):
        pairs = ", ".join(f"{name} = {value_text(item)}" for name, item in value if item is not None)
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, dict):
        pairs = ", ".join(f"{value_text(name)} = {value_text(item)}" for name, item in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list):
        return f"[{', '.join(map(value_text, value))}]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").strip()


def _line(table: Table, name: str, value: Any) -> str:
    setting = f"# {name} =" if value is None else f"{name} = {value_text(value)}"
    return f"{setting:<32} # {describe(type(table).model_fields[name])}"


def case_text(case: Case, defaults: bool = True) -> str:
    """Without `defaults`, only the keys that were given."""

    def items(table: Table) -> list[tuple[str, Any]]:
        return [(name, value) for name, value in table if defaults or name in table.model_fields_set]

    lines = ['# A bare number is SI. A quantity may also be text with a unit, such as "70 cm^-3".']
    for name, value in items(case):
        if not isinstance(value, Table | list):
            lines.append(_line(case, name, value))
            continue
        header, tables = (f"[[{name}]]", value) if isinstance(value, list) else (f"[{name}]", [value])
        for table in tables:
            lines += ["", header, *(_line(table, *item) for item in items(table))]
    return "\n".join(lines) + "\n"
