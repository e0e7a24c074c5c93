"""Results for people to read: an HTML report, its plots, and a workbook.

basinkit.report.plots(plan)["storage"].save("storage.svg")
"""

from basinkit.report.api import plots, write_report, write_workbook
from basinkit.report.plot import Plot

__all__ = ["Plot", "plots", "write_report", "write_workbook"]
