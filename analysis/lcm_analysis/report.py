"""`report.html`: one page about a run that needs no other file."""

import html
import os
from pathlib import Path

from lcm_analysis.run import open_run


def write_report(path: str | os.PathLike[str]) -> Path:
    """Write `report.html` into a run folder, and return its path."""
    run = open_run(path)
    draft, target = run.path / ".report.html.draft", Path(path) / "report.html"
    name, status = html.escape(run.case["name"]), html.escape(run.info["status"])
    draft.write_text(f'<!doctype html><meta charset="utf-8"><h1>{name}</h1><p>{status}</p>', encoding="utf-8")
    os.replace(draft, target)
    return target
