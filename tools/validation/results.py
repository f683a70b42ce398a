"""What the validations with many runs share: their command line, and a file of the results so far."""

import argparse
import json
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

Measured = dict[str, float]


class Results:
    """The runs made so far, a line of JSON each. `measure` makes a run from its arguments."""

    def __init__(self, path: Path, measure: Callable[..., Measured]) -> None:
        self._path, self._measure = path, measure
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()

    def of(self, *run: Any) -> Measured:
        """A run's result. It is made and added to the file, unless it is there."""
        for line in self._path.read_text().splitlines():
            if (entry := json.loads(line)).pop("run") == list(run):
                return entry
        entry = {name: float(value) for name, value in self._measure(*run).items()}
        with self._path.open("a") as file:
            print(json.dumps({"run": run} | entry), file=file)
        return entry


def chosen_parts(
    description: str, parts: Collection[str], name: str, measure: Callable[..., Measured]
) -> tuple[list[str], Results]:
    """The parts that the command line names, or all; and the results, by default in runs/NAME.jsonl."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--results", type=Path, default=Path("runs", f"{name}.jsonl"))
    options = parser.parse_args()
    if not set(options.parts) <= set(parts):
        parser.error(f"the parts are {', '.join(parts)}")
    return options.parts or list(parts), Results(options.results, measure)
