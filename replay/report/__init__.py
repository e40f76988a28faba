"""One offline HTML page: the verdict first, then plots and tables."""

from replay.report.content import Plot, Report, Series, Table
from replay.report.page import check_writable, write_report

__all__ = ["Plot", "Report", "Series", "Table", "check_writable", "write_report"]
