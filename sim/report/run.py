"""The report of one run."""

from pathlib import Path
from typing import Any

from sim.report.document import write_study_report


def write_run_report(results: Any, path: Path) -> None:
    """Write the report of a run."""
    write_study_report("Run", [], [], [], path)
