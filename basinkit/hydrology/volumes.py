"""The units of a record: what volume each of its values stands for."""

import contextlib
import math

import attrs
import numpy as np

from basinkit._util.arrays import Floats
from basinkit._util.validation import amount, refuse
from basinkit.fields.calendars import calendar_periods
from basinkit.fields.units import HOURS_PER_YEAR, Periods, UnitError, Units
from basinkit.hydrology.checks import as_input_error
from basinkit.hydrology.flows import Flows
from basinkit.timeseries.errors import quote
from basinkit.timeseries.keywords import split_unit
from basinkit.timeseries.stated_units import heading_units

_UNITS = Units()


@attrs.frozen(eq=False)
class VolumeConversion:
    """The factors that turn a record's values into volumes, in MCM.

    Attributes:
        unit: The record's unit as a flow: a total for the row is written MCM/step.
        mcm: For each step, the volume of a value of 1.
        steady_mcm: For each step, the volume of a constant flow that averages 1.
        hours: The steps' lengths, where they are known.
    """

    unit: str
    mcm: Floats
    steady_mcm: Floats
    hours: Floats | None


def volume_conversion(flows: Flows, unit: str, step_hours: float | None = None) -> VolumeConversion:
    flow_unit = as_flow(unit)
    periods = periods_of(flows, step_hours)
    check_stated_units(flows, unit, periods, "unit")
    mcm = mcm_in_step(unit, periods) * np.ones(len(flows.values))
    if flows.edges is None and step_hours is None:
        if not is_total(unit):
            refuse("step_hours", f"is needed, as {unit} is a rate and the record has no dates")
        return VolumeConversion(flow_unit, mcm, steady_mcm=mcm, hours=None)
    hours = periods.step
    return VolumeConversion(flow_unit, mcm, steady_mcm=hours * mcm.sum() / hours.sum(), hours=hours)


def rate_factors(flows: Flows, unit: str | None) -> tuple[Floats, list[str]]:
    """Return factors that turn the values into rates, and a note if the unit had to be guessed."""
    ones = np.ones(len(flows.values))
    if flows.edges is None:
        return ones, []
    hours = flows.hours()
    unit = unit or stated_unit(flows.names[0])
    if unit:
        return volume_conversion(flows, unit).mcm / hours, []
    if np.ptp(hours) == 0:  # Over equal steps, volumes are proportional to rates.
        return ones, []
    return ones, ["the values were taken as rates; if they are volumes, give their unit"]


def as_flow(unit: str) -> str:
    """Check a record's unit, and write a volume as a flow: MCM becomes MCM/step."""
    if not isinstance(unit, str):
        refuse("unit", f'must be a unit such as "m3/s" or "MCM", not {unit!r}')
    with as_input_error("unit"):
        if _UNITS.measures(unit, "volume"):
            return f"{unit}/step"
        _UNITS.factor(unit, "volume/step", Periods())
    return unit


def is_total(unit: str) -> bool:
    """Whether a value is the volume of its whole row, however long that is."""
    return math.isclose(mcm_in_step(unit, Periods(1.0)), mcm_in_step(unit, Periods(2.0)))


def mcm_in_step(unit: str, periods: Periods) -> Floats:
    return np.asarray(_UNITS.factor(as_flow(unit), "volume/step", periods))


def mcm_in(volume_unit: str) -> float:
    with as_input_error("volume_unit"):
        return float(_UNITS.factor(str(volume_unit), "volume", Periods()))


def check_stated_units(flows: Flows, unit: str, periods: Periods, key: str) -> None:
    """Refuse a column whose name states another unit than `unit`.

    Units are compared over the record's own steps: MCM is MCM/month only where a step is a month.
    """
    for name in flows.names:
        stated = stated_unit(name)
        other = next((said.written for said in heading_units(name) if said.certain), None)
        if other and not stated:
            refuse(key, f"column {quote(name)} is in {other}, not {unit}")
        if stated and not np.allclose(mcm_in_step(stated, periods) / mcm_in_step(unit, periods), 1):
            refuse(key, f"column {quote(name)} is in {stated}, not {unit}")


def periods_of(flows: Flows, step_hours: float | None = None) -> Periods:
    """Return the record's time steps. Without dates or `step_hours` they are mean months."""
    if flows.edges is not None:
        if step_hours is not None:
            refuse("step_hours", "is only for a record without dates")
        return calendar_periods(flows.edges)
    hours = HOURS_PER_YEAR / 12 if step_hours is None else step_hours
    return Periods(np.full(len(flows.values), amount("step_hours", hours, positive=True)))


def stated_unit(name: str) -> str | None:
    """The flow or volume unit that a column's name states."""
    for said in heading_units(name):
        with contextlib.suppress(UnitError):
            of_water = _UNITS.measures(said.unit, "volume") or _UNITS.measures(said.unit, "flow")
            if of_water and said.times == 1:
                return said.unit
    return None


def site_name(name: str) -> str:
    """A column's name without the unit that it states."""
    bare, unit = split_unit(name)
    return bare if bare and stated_unit(f"({unit})") else name
