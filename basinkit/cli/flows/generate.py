"""The verbs that make a flow record."""

from pathlib import Path
from typing import Annotated

import typer

from basinkit import hydrology
from basinkit.cli.flows import options as shared
from basinkit.cli.flows.job import deliver, read
from basinkit.cli.flows.options import numbers, option
from basinkit.cli.options import Debug, Layout, Seed
from basinkit.errors import InputError, Problem

# So that the file stays within what the reader takes back.
_MOST_CELLS = 5_000_000


def fill(
    file: shared.File,
    out: shared.Out,
    columns: shared.Columns = None,
    method: Annotated[str, option("NAME", "auto, interpolate or monthly_mean.")] = "auto",
    short_gap: Annotated[
        int | None, option("STEPS", "The longest gap that auto interpolates. Default: a week.")
    ] = None,
    unit: shared.OptionalUnit = None,
    basis: shared.Basis = None,
    layout: Layout = None,
    debug: Debug = False,
) -> None:
    """Fill a record's gaps, and list them."""

    def estimate() -> "hydrology.Estimate":
        flows = read(file, layout).frame(columns)
        return hydrology.fill_gaps(flows, method, short_gap=short_gap, unit=unit)

    deliver(estimate, [file], out, basis, shown="basis", debug=debug)


def transfer(
    file: shared.File,
    out: shared.Out,
    gauge_area: Annotated[float, option("AREA", "The gauge's catchment.")],
    site_area: Annotated[float, option("AREA", "The site's catchment, in the same unit.")],
    runoff_ratio: Annotated[float, option("X", "Specific runoff: site over gauge.")] = 1.0,
    exponent: Annotated[float, option("X", "Of the ratio of the areas.")] = 1.0,
    column: shared.Column = None,
    layout: Layout = None,
    debug: Debug = False,
) -> None:
    """Move a gauge's record to an ungauged site."""

    def estimate() -> "hydrology.Estimate":
        return hydrology.transfer(
            read(file, layout).series(column),
            gauge_area=gauge_area,
            site_area=site_area,
            runoff_ratio=runoff_ratio,
            exponent=exponent,
        )

    deliver(estimate, [file], out, shown="basis", debug=debug)


def blend(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...")],
    out: shared.Out,
    weights: Annotated[str, option("X,X...", "One for each gauge, in order.")],
    columns: Annotated[
        list[str] | None, option("NAME", "One for each file, or several of one.", "--column")
    ] = None,
    layout: Layout = None,
    debug: Debug = False,
) -> None:
    """Add up weighted gauges."""

    def estimate() -> "hydrology.Estimate":
        factors = numbers("weights", weights)
        if len(files) == 1:
            frame = read(files[0], layout).frame(columns)
            return _with_unit(hydrology.blend(frame, factors), list(frame.columns))
        if columns and len(columns) != len(files):
            raise InputError(Problem("", "column", "give one for each file, or none"))
        gauges = [
            read(file, layout).series(columns[at] if columns else None)
            for at, file in enumerate(files)
        ]
        return _with_unit(hydrology.blend(gauges, factors), [str(gauge.name) for gauge in gauges])

    deliver(estimate, files, out, shown="basis", debug=debug)


def _with_unit(blended: "hydrology.Estimate", gauges: list[str]) -> "hydrology.Estimate":
    """Keep the gauges' unit in the heading, lest the file be read in another."""
    from basinkit.hydrology.volumes import stated_unit

    unit = next(filter(None, map(stated_unit, gauges)), None)
    table = blended.table.add_suffix(f" [{unit}]") if unit else blended.table
    return hydrology.Estimate(table, blended.basis, blended.notes)


def extend(
    file: shared.File,
    reference: shared.Reference,
    out: shared.Out,
    column: shared.Column = None,
    reference_column: shared.Column = None,
    linear: Annotated[bool, option("", "Fit the flows, not their logarithms.", "--linear")] = False,
    unit: shared.OptionalUnit = None,
    reference_unit: shared.ReferenceUnit = None,
    basis: shared.Basis = None,
    layout: Layout = None,
    reference_layout: shared.ReferenceLayout = None,
    debug: Debug = False,
) -> None:
    """Extend a short record from a long one, by MOVE.1."""

    def estimate() -> "hydrology.Estimate":
        return hydrology.extend_record(
            read(file, layout).series(column),
            read(reference, reference_layout or layout).series(reference_column),
            linear=linear,
            unit=unit,
            reference_unit=reference_unit,
        )

    deliver(estimate, [file, reference], out, basis, shown="basis", debug=debug)


def scale(
    file: shared.File,
    out: shared.Out,
    factors: Annotated[str, option("X[,X...]", "One, or twelve from January. 0.88 is 12% less.")],
    columns: shared.Columns = None,
    layout: Layout = None,
    debug: Debug = False,
) -> None:
    """Scale a record for another climate."""

    def estimate() -> "hydrology.Estimate":
        return hydrology.scale(read(file, layout).frame(columns), numbers("factors", factors))

    deliver(estimate, [file], out, shown="basis", debug=debug)


def generate(
    file: shared.File,
    out: shared.Out,
    unit: shared.Unit,
    years: Annotated[int, option("N", "The length of each record.")] = 50,
    records: Annotated[int, option("N", "More than one adds a column named record.")] = 1,
    model: Annotated[str, option("NAME", "multisite, or lognormal: no persistence.")] = "multisite",
    seed: Seed = 0,
    first_record: Annotated[int, option("N", "The number of the first record.")] = 1,
    first_month: shared.FirstMonth = 1,
    start_year: Annotated[int, option("YEAR", "Of the dates written.")] = 2001,
    columns: shared.Columns = None,
    basis: shared.Basis = None,
    layout: Layout = None,
    debug: Debug = False,
) -> None:
    """Generate synthetic monthly records."""

    def estimate() -> "hydrology.Estimate":
        flows = read(file, layout).frame(columns)
        cells_in_row = flows.shape[1] + 2  # with the record's number and the date
        if years * 12 * records * cells_in_row > _MOST_CELLS:
            cause = "too many for one file; make them in batches with --first-record"
            raise InputError(Problem("", "records", cause))
        made = hydrology.synthetic_flows(
            flows,
            unit,
            years=years,
            records=records,
            model=model,
            seed=seed,
            first_record=first_record,
            first_month=first_month,
            start_year=start_year,
        )
        table = made.table if records > 1 else made.table.droplevel("record")
        return hydrology.Estimate(table, made.basis, made.notes)

    deliver(estimate, [file], out, basis, shown="basis", debug=debug)
