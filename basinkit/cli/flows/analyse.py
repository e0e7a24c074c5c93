"""The verbs that describe and analyse a flow record."""

import json
from pathlib import Path
from typing import Annotated

import typer

from basinkit import hydrology
from basinkit.cli.common import run_verb
from basinkit.cli.flows import options as shared
from basinkit.cli.flows.job import deliver, read
from basinkit.cli.flows.options import numbers, option
from basinkit.cli.options import Debug, Layout
from basinkit.errors import InputError, Problem


def show(
    file: shared.File,
    as_json: Annotated[bool, option("", "Print JSON, with every gap.", "--json")] = False,
    layout: Layout = None,
    debug: Debug = False,
) -> None:
    """Show how a file is understood: columns, period, step and gaps."""

    def action() -> None:
        from basinkit.cli.flows.printing import show_description

        summary = read(file, layout).describe()
        if as_json:
            print(json.dumps(summary, indent=2))
        else:
            show_description(summary)
        causes = [part["problem"] for part in (summary, *summary["series"]) if part["problem"]]
        if causes:
            raise InputError(*(Problem(str(file), "", cause) for cause in causes))

    run_verb(action, debug)


def mass(
    file: shared.File,
    unit: shared.Unit,
    column: shared.Column = None,
    volume_unit: shared.VolumeUnit = "MCM",
    step_hours: shared.StepHours = None,
    out: shared.OptionalOut = None,
    layout: Layout = None,
    debug: Debug = False,
) -> None:
    """The mass curve and the residual mass curve."""

    def estimate() -> "hydrology.Estimate":
        flows = read(file, layout).series(column)
        return hydrology.mass_curve(flows, unit, volume_unit=volume_unit, step_hours=step_hours)

    deliver(estimate, [file], out, shown="table", debug=debug)


def double_mass(
    file: shared.File,
    reference: shared.Reference,
    unit: shared.Unit,
    column: shared.Column = None,
    reference_columns: Annotated[
        list[str] | None, option("NAME", "Repeat it to average gauges.", "--reference-column")
    ] = None,
    reference_unit: shared.ReferenceUnit = None,
    volume_unit: shared.VolumeUnit = "MCM",
    step_hours: shared.StepHours = None,
    out: shared.OptionalOut = None,
    basis: shared.Basis = None,
    layout: Layout = None,
    reference_layout: shared.ReferenceLayout = None,
    debug: Debug = False,
) -> None:
    """Check a gauge's consistency against others."""

    def estimate() -> "hydrology.Estimate":
        others = read(reference, reference_layout or layout)
        return hydrology.double_mass_curve(
            read(file, layout).series(column),
            others.frame(reference_columns) if reference_columns else others.series(None),
            unit,
            reference_unit=reference_unit,
            volume_unit=volume_unit,
            step_hours=step_hours,
        )

    deliver(estimate, [file, reference], out, basis, shown="both", debug=debug)


def storage_yield(
    file: shared.File,
    unit: shared.Unit,
    yields: Annotated[str | None, option("X,X...", "In --unit. Default: the whole curve.")] = None,
    storages: Annotated[str | None, option("X,X...", "Find the yields of these instead.")] = None,
    column: shared.Column = None,
    volume_unit: shared.VolumeUnit = "MCM",
    step_hours: shared.StepHours = None,
    out: shared.OptionalOut = None,
    layout: Layout = None,
    debug: Debug = False,
) -> None:
    """The storage that a firm yield needs, by sequent peaks."""

    def estimate() -> "hydrology.Estimate":
        return hydrology.storage_yield(
            read(file, layout).series(column),
            unit,
            yields=None if yields is None else numbers("yields", yields),
            storages=None if storages is None else numbers("storages", storages),
            volume_unit=volume_unit,
            step_hours=step_hours,
        )

    deliver(estimate, [file], out, shown="table", debug=debug)


def floods(
    file: shared.File,
    distribution: Annotated[str | None, option("NAME", "gumbel, gev or lp3. Default: all.")] = None,
    return_periods: Annotated[str, option("X,X...", "In years.")] = "2,5,10,25,50,100,200",
    first_month: shared.FirstMonth = 10,
    min_coverage: Annotated[float, option("SHARE", "Of a year, for it to count.")] = 0.95,
    peaks: Annotated[bool, option("", "Each value is one year's maximum.", "--peaks")] = False,
    plotting: Annotated[str, option("NAME", "weibull, cunnane or gringorten.")] = "weibull",
    confidence: Annotated[float, option("SHARE", "Between the lower and upper limits.")] = 0.9,
    seed: Annotated[int, option("N", "For the Monte Carlo confidence limits.")] = 0,
    column: shared.Column = None,
    out: shared.OptionalOut = None,
    basis: shared.Basis = None,
    layout: Layout = None,
    debug: Debug = False,
) -> None:
    """Floods by return period, with confidence limits."""

    def estimate() -> "hydrology.Estimate":
        source = read(file, layout)
        flows, notes = source.peaks(column) if peaks else (source.series(column), [])
        found = hydrology.flood_frequency(
            flows,
            distribution,
            return_periods=numbers("return_periods", return_periods),
            first_month=first_month,
            min_coverage=min_coverage,
            peaks=peaks,
            plotting=plotting,
            confidence=confidence,
            seed=seed,
        )
        return hydrology.Estimate(found.table, found.basis, (*notes, *found.notes))

    deliver(estimate, [file], out, basis, shown="table", debug=debug)


def hydro(
    file: shared.File,
    sites: Annotated[Path, typer.Argument(metavar="SITES", help="TOML: a table for each site.")],
    unit: shared.Unit,
    columns: shared.Columns = None,
    step_hours: shared.StepHours = None,
    out: shared.OptionalOut = None,
    basis: shared.Basis = None,
    layout: Layout = None,
    debug: Debug = False,
) -> None:
    """An upper estimate of what a system of plants can make."""

    def estimate() -> "hydrology.Estimate":
        from basinkit.case.document import read_toml

        flows = read(file, layout).frame(columns)
        return hydrology.integrated_hydro(flows, read_toml(sites), unit, step_hours=step_hours)

    deliver(estimate, [file, sites], out, basis, shown="both", debug=debug)
