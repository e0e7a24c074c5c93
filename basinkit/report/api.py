"""Reports, plots and workbooks, from results or from the folder that they were saved in."""

import os
from pathlib import Path
from typing import Protocol

import pandas as pd

from basinkit._util.streams import warn_unsaved
from basinkit.errors import InputError, Problem
from basinkit.output.folder import read_results
from basinkit.output.writing import REPORT, holding_place_of, utf8, write_file
from basinkit.parallel.launcher import is_leader
from basinkit.report.content import Summary, Tables
from basinkit.report.outline import Report, compose
from basinkit.report.page import render
from basinkit.report.plot import Plot


class HasResults(Protocol):
    """A plan, a simulation or a study. Their classes are in a higher layer, which imports this."""

    @property
    def summary(self) -> Summary: ...

    @property
    def table_names(self) -> list[str]: ...

    def table(self, name: str) -> pd.DataFrame: ...


ResultsSource = HasResults | str | os.PathLike[str]


def plots(results: ResultsSource) -> dict[str, Plot]:
    """Draw every plot in the report.

    Args:
        results: A plan, a simulation or a study, or the folder that one was saved in.

    Returns:
        The plots by name, such as "schematic", "storage" and "release", as far as the results
        have them. A study's charts are named after their titles.

    Raises:
        InputError: The folder does not hold results as basinkit wrote them.

    Example:
        An invented river with nothing on it has only its schematic and its flow to show.

        >>> import basinkit
        >>> from basinkit.report import plots
        >>> case = {
        ...     "format": 1,
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 2},
        ...     "nodes": {"river": {"inflow": [10, 4]}},
        ... }
        >>> plots(basinkit.solve(case))
        {'schematic': <Plot 'The river and its facilities'>, 'release': <Plot 'Release'>}
    """
    return _compose(results).plots


def write_report(results: ResultsSource, path: str | os.PathLike[str]) -> None:
    """Write the report as one HTML file, which opens offline and runs no script.

    Under mpirun or srun, rank 0 alone writes.

    Args:
        results: A plan, a simulation or a study, or the folder that one was saved in.
        path: The file, whose name must end in .html. Its folder is made if need be.

    Raises:
        InputError: The results cannot be read, the file cannot be written, it exists and
            basinkit did not write it, or it is part of a results folder that another run holds.

    Example:
        >>> from pathlib import Path
        >>> import basinkit
        >>> from basinkit.report import write_report
        >>> case = {
        ...     "format": 1,
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 2},
        ...     "nodes": {"river": {"inflow": [10, 4]}},
        ... }
        >>> write_report(basinkit.solve(case), "river.html")
        >>> "It builds nothing new." in Path("river.html").read_text(encoding="utf-8")
        True
    """
    if is_leader():
        # Held from the reading on, or a run could save new results under this report.
        with holding_place_of(Path(path)):
            write_file(Path(path), ".html", utf8(render(_compose(results))))


def write_workbook(results: ResultsSource, path: str | os.PathLike[str]) -> None:
    """Write an Excel workbook with a sheet for the summary and one for each table.

    Numbers are in the units of the result files, with 16 significant digits. Text never becomes a
    formula or a link. Under mpirun or srun, rank 0 alone writes.

    Args:
        results: A plan, a simulation or a study, or the folder that one was saved in.
        path: The file, whose name must end in .xlsx. Its folder is made if need be.

    Raises:
        InputError: The results cannot be read, a table is too large for a sheet, the file cannot
            be written, or it exists and basinkit was not the last to save it.

    Example:
        >>> import basinkit
        >>> import pandas as pd
        >>> from basinkit.report import write_workbook
        >>> case = {
        ...     "format": 1,
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 2},
        ...     "nodes": {"river": {"inflow": [10, 4]}},
        ... }
        >>> write_workbook(basinkit.solve(case), "river.xlsx")
        >>> pd.read_excel("river.xlsx", "series")["river.outflow [MCM/step]"].tolist()
        [10, 4]
    """
    from basinkit.report.workbook import workbook  # only this function needs XlsxWriter

    if is_leader():
        write_file(Path(path), ".xlsx", workbook(*_contents(results), file=str(path)))


def report_files(summary: Summary, tables: Tables) -> dict[str, str]:
    """The page and the declared charts, by their names in a results folder."""
    try:
        report = compose(summary, tables)
        charts = {f"{chart.name}.svg": chart.plot.svg for chart in report.charts}
        return {**charts, REPORT: render(report)}
    except Exception as error:  # a fault in a drawing must not lose hours of solving
        warn_unsaved(f"the results have no report: {error!r}")
        return {}


def _contents(results: ResultsSource) -> tuple[Summary, Tables]:
    if isinstance(results, str | os.PathLike):
        return read_results(Path(results))
    return results.summary, {name: results.table(name) for name in results.table_names}


def _compose(results: ResultsSource) -> Report:
    contents = _contents(results)
    try:
        return compose(*contents)
    except (LookupError, ValueError, TypeError) as error:
        if isinstance(results, str | os.PathLike):
            cause = f"its files are not as basinkit wrote them ({type(error).__name__}: {error})"
            raise InputError(Problem(str(results), "", cause)) from error
        raise
