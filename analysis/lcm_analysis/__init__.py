"""Reads the folders that `lcm run` writes. Start with `open_run`; docs/analysis.md is the reference."""

from lcm_analysis.errors import AnalysisError
from lcm_analysis.genealogy import ancestor_ids, family_tree
from lcm_analysis.report import write_report
from lcm_analysis.run import Run, open_run

__all__ = ["AnalysisError", "Run", "ancestor_ids", "family_tree", "open_run", "write_report"]
