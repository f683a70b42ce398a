"""Lets the GPU's simulator, which runs kernels as plain Python, use its own versions of a few functions."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

REPLACEMENTS: dict[Callable[..., Any], Callable[..., Any]] = {}


def replaceable(function: Function) -> Function:
    """Called from plain Python, the function gives way to its entry in `REPLACEMENTS`."""

    @functools.wraps(function)
    def chosen(*arguments: Any) -> Any:
        return REPLACEMENTS.get(chosen, function)(*arguments)

    return cast(Function, chosen)
