"""The check that a public function was given an opened run, and not its folder."""

import functools
import os
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from lcm_analysis.errors import AnalysisError

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


def takes_run(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Refuse a path as the first argument, `run`. This adds a frame for a warning's `stacklevel` to count."""

    @functools.wraps(function)
    def checked(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Value:
        run = args[0] if args else kwargs.get("run")
        if isinstance(run, str | os.PathLike):
            raise AnalysisError(
                f"{function.__name__} takes an opened run, and not its folder. "
                f"Give open_run({os.fspath(run)!r})."
            )
        return function(*args, **kwargs)

    return checked
