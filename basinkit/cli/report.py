"""The verb that turns saved results into something to hand over."""

from pathlib import Path
from typing import Annotated

import typer

from basinkit.cli.common import run_verb
from basinkit.cli.options import Debug
from basinkit.cli.process import announce


def report(
    results: Annotated[
        Path, typer.Argument(metavar="DIR", help="The results of a run, a simulation or a study.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE.html", help="Where it goes.", show_default="DIR/report.html"),
    ] = None,
    workbook: Annotated[
        Path | None, typer.Option(metavar="FILE.xlsx", help="Also save the tables as a workbook.")
    ] = None,
    plots: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also save each plot as an SVG file.")
    ] = None,
    debug: Debug = False,
) -> None:
    """Make an HTML report from saved results, and a workbook or plot files if asked."""

    def action() -> None:
        import basinkit.report
        from basinkit.output.writing import REPORT

        page = out or results / REPORT
        basinkit.report.write_report(results, page)
        announce(f"Report: {page}")
        if workbook is not None:
            basinkit.report.write_workbook(results, workbook)
            announce(f"Workbook: {workbook}")
        if plots is not None:
            for name, plot in basinkit.report.plots(results).items():
                plot.save(plots / f"{name}.svg")
            announce(f"Plots: {plots}")

    run_verb(action, debug)
