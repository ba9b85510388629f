"""Reports: one HTML file, which opens offline, for a run or for a study."""

from sim.report.document import Picture, Table, write_study_report
from sim.report.run import write_run_report

__all__ = ["Picture", "Table", "write_run_report", "write_study_report"]
