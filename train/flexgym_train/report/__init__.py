"""The report: one HTML file that works offline."""

from flexgym_train.report.page import write_report

__all__ = ["write_report"]
