"""The record that says whether a history's copy sorted by id can be trusted."""

import json
from pathlib import Path

import numpy as np

from lcm_analysis.parquet import Log, overlaps

FOLDER, NAME = "history_by_id", "_index.json"
INDEX_FORMAT = 1


def sizes_of(parts: list[Path]) -> dict[str, int]:
    return {path.name: path.stat().st_size for path in parts}


def by_id(history: Log, ids: np.ndarray) -> Log:
    """The sorted parts that may hold these ids; the history itself unless they are whole and up to date."""
    folder = history.folder.with_name(FOLDER)
    try:
        index = json.loads((folder / NAME).read_text())
        parts = index["parts"]
        if (
            index["format"] == INDEX_FORMAT
            and index["covers"] == sizes_of(history.parts)
            and all((folder / part["name"]).stat().st_size == part["bytes"] for part in parts)
        ):
            needed = [part["name"] for part in parts if overlaps(ids, part["first_id"], part["last_id"])]
            return Log(history.folder, [folder / name for name in needed])
    except (OSError, ValueError, KeyError, TypeError):
        pass
    return history
