"""Measured series, and a run's values over the same periods."""

import math
import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NoReturn

import attrs
import numpy as np
import pandas as pd

from basinkit import timeseries
from basinkit._util.arrays import Dates, Floats
from basinkit.case.case import Case
from basinkit.errors import InputError, Problem, suggest
from basinkit.fields.calendars import calendar_periods
from basinkit.fields.parser import NOT_NEGATIVE
from basinkit.fields.row_checks import check_rows
from basinkit.fields.stated_units import applicable, size_of, spelt
from basinkit.fields.timeline import HOUR
from basinkit.fields.units import Periods, UnitError, Units, is_amount
from basinkit.simulation.postprocess import Run
from basinkit.timeseries.keywords import fold, split_unit
from basinkit.timeseries.record import Rank, Statement

ObservedSource = pd.DataFrame | str | os.PathLike[str]
_METER_SLACK = 0.05  # of the largest reading


@attrs.frozen(eq=False)
class Observed:
    """One measured series, in its own unit, for the periods that lie within the horizon."""

    owner: str
    quantity: str
    dimension: str
    unit: str
    starts: Dates
    ends: Dates
    values: Floats
    factor: Any  # to internal units, as a period's total for an amount

    @property
    def name(self) -> str:
        return f"{self.owner}.{self.quantity}"

    def simulated(self, run: Run) -> Floats:
        """The run's value for each period: the total of an amount, or the mean of anything else."""
        time = run.setting.case.time
        assert time.axis.edges is not None
        site = run.sites.get(self.owner)
        values = run.outflows[self.owner] if site is None else site[self.quantity]
        edges, starts, ends = (
            (dates - time.axis.edges[0]) / HOUR
            for dates in (time.axis.edges, self.starts, self.ends)
        )
        amount = is_amount(self.dimension)
        cumulative = np.append(0, np.cumsum(values if amount else values * time.hours))
        within = np.interp(ends, edges, cumulative) - np.interp(starts, edges, cumulative)
        if not amount:
            within = within / (ends - starts)
        return np.asarray(within / self.factor)


def read_observed(
    source: ObservedSource, layout: Mapping[str, object], unit: str | None, run: Run
) -> list[Observed]:
    """Each column of a file or a table, matched to one of the series that `run` has."""
    label = "observed" if isinstance(source, pd.DataFrame) else str(source)
    time = run.setting.case.time
    if time.axis.edges is None or time.inserted.any():
        cause = "calibration needs a calendar, with no inserted floods"
        raise InputError(Problem(run.setting.case.name, "time", cause))
    try:
        if isinstance(source, pd.DataFrame):
            found = [timeseries.record_from_pandas(source[column]) for column in source]
        else:
            table = timeseries.read_table(Path(source), timeseries.Layout.from_mapping(layout))
            found = [table.record(column) for column in table.series_names()]
    except timeseries.RecordError as error:
        raise InputError(Problem(label, "", str(error))) from None
    if not found:
        raise InputError(Problem(label, "", "has no series"))
    return [_matched(record, unit, run, label) for record in found]


def _matched(record: timeseries.Record, unit: str | None, run: Run, label: str) -> Observed:
    def refuse(cause: str) -> NoReturn:
        raise InputError(Problem(label, record.column, cause))

    case = run.setting.case
    heading, _ = split_unit(record.column.strip())
    dimensions = _series_dimensions(run)
    name = _series_named(heading, dimensions)
    if name is None:
        refuse(f"names no series of the results{suggest(heading, dimensions)}")
    try:
        unit = _unit_of(record, unit, dimensions[name], case.units)
    except UnitError as error:
        refuse(f"{error}; write the heading as '{heading} [unit]'")
    if unit is None:
        refuse(f"has no unit; give one, or write the heading as '{heading} [unit]'")
    if record.edges is None:
        refuse("needs dates")
    horizon = case.time.axis.edges
    assert horizon is not None
    starts, ends = record.edges[:-1], record.edges[1:]
    used = (starts >= horizon[0]) & (ends <= horizon[-1]) & ~np.isnan(record.values)
    try:
        factor = np.broadcast_to(_factor(case, unit, dimensions[name], record.edges), len(used))
    except UnitError as error:
        refuse(str(error))
    owner, _, quantity = name.rpartition(".")
    kept = starts[used], ends[used], record.values[used], factor[used]
    observed = Observed(owner, quantity, dimensions[name], unit, *kept)
    if used.any() and observed.simulated(run).min() >= 0 and _is_never_negative(observed.dimension):
        # A meter may run backward a little while its plant stands still.
        is_metered = observed.dimension.startswith(("energy", "power"))
        slack = _METER_SLACK * observed.values.max() if is_metered else 0
        try:
            check_rows(record, record.values + max(slack, 0), used, NOT_NEGATIVE)
        except timeseries.RecordError as error:
            raise InputError(Problem(label, "", str(error))) from None
    return observed


def _unit_of(
    record: timeseries.Record, given: str | None, dimension: str, units: Units
) -> str | None:
    """A heading's unit comes first. One that stands elsewhere must agree with any that is given."""
    found = applicable(record.stated_units, dimension, units)
    first = next(iter(found or record.stated_units), None)
    if first is None or (not found and first.rank > Rank.HEADING):
        return given
    if first.rank == Rank.HEADING and first.times == 1:
        as_written = size_of(first._replace(unit=first.written), dimension, units, Periods())
        return spelt(first, units) if as_written is None else first.written
    unit = given or spelt(first, units)
    chosen = size_of(Statement(unit, unit, "", first.rank), dimension, units, Periods())
    for said in found:
        size = size_of(said, dimension, units, Periods())
        if chosen is not None and (size is None or not math.isclose(size, chosen)):
            raise UnitError(f"{said.place} says {said.written}, not {unit}")
    return unit


def _is_never_negative(dimension: str) -> bool:
    """Levels and sums of money may be below zero, even if they are not in the first run."""
    return dimension.removesuffix("/step") in ("volume", "flow", "energy", "power", "area", "mass")


def _series_dimensions(run: Run) -> dict[str, str]:
    """The dimension of each series of a run's results, by its name such as "dam.storage"."""
    dimensions = {f"{node}.outflow": "volume/step" for node in run.setting.case.nodes}
    for owner, site in run.sites.items():
        for key, values in site.quantities.items():
            if np.ndim(values) and not key.startswith("_"):
                dimensions[f"{owner}.{key}"] = site.dimensions[key]
    return dimensions


def _series_named(heading: str, names: Collection[str]) -> str | None:
    """The series that a heading stands for. An exact match comes before a loosely spelt one."""
    guesses = [heading, *(f"{heading}.{key}" for key in ("energy", "outflow", "storage"))]
    folded = {fold(name): name for name in names}
    exact = [guess for guess in guesses if guess in names]
    loose = [folded[fold(guess)] for guess in guesses if fold(guess) in folded]
    return next(iter(exact + loose), None)


def _factor(case: Case, unit: str, dimension: str, edges: Dates) -> Any:
    if is_amount(dimension) and case.units.measures(unit, dimension.removesuffix("/step")):
        unit = f"({unit})/step"
    return case.units.factor(unit, dimension, calendar_periods(edges))
