"""The seasons of a policy, and the hydrologic state that it reads from the inflows."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from basinkit._util.arrays import Dates, Floats, Indices
from basinkit.fields.timeline import Timeline

_HOURS_IN_MONTH = 730.5
_UNEVEN_MONTHS = 0.06  # of a month, by which the longest of some months may differ from their mean
_MOST_STEPS_WITH_TRAVEL = 26  # in a year


class Season(NamedTuple):
    """A step of the year, from 1, or else a step, from 1, of a flood that is inserted after it."""

    step: int
    flood_step: int = 0


def steps_per_year(time: Timeline) -> int:
    """Whole ones, so that every year has a step in each season. Any period gives the same."""
    if time.axis.edges is None:
        return time.axis.steps_per_year or 1
    hours = float(time.axis.periods.step.max())
    months = hours / _HOURS_IN_MONTH
    if abs(months - round(months)) < _UNEVEN_MONTHS and round(months):
        return max(12 // round(months), 1)
    return max(int(12 / months), 1)


def steps_per_month(time: Timeline) -> int:
    """It is 1 for steps of a month or more."""
    return max(round(_HOURS_IN_MONTH / float(time.axis.periods.step.max())), 1)


def knows_water_under_way(time: Timeline) -> bool:
    """Whether a policy has water under way as a state. Otherwise it takes travel to be instant.

    A short step's flow is too small beside a storage for the same cuts to show the value of both.
    The allocation then looks ahead, and times the releases.
    """
    return steps_per_year(time) <= _MOST_STEPS_WITH_TRAVEL


def seasons_of(time: Timeline) -> list[Season]:
    """The season of each step. On a calendar they count from January."""
    flood_steps = np.arange(len(time)) - np.searchsorted(time.host, time.host)
    return list(map(Season, _steps_of_year(time).tolist(), flood_steps.tolist()))


def middles_of(time: Timeline) -> Dates:
    """The middle of each step on a calendar. A flood has that of the step before it."""
    assert time.axis.edges is not None
    edges = time.axis.edges.astype("datetime64[s]")
    return np.asarray(edges[:-1] + np.diff(edges) // 2)[time.host]


def _steps_of_year(time: Timeline) -> Indices:
    if time.axis.edges is None:
        return time.step_of_year
    middles = middles_of(time)
    years = middles.astype("datetime64[Y]")
    begins, ends = years.astype(middles.dtype), (years + 1).astype(middles.dtype)
    shares = (middles - begins) / (ends - begins)
    return np.asarray(np.floor(shares * steps_per_year(time)).astype(np.intp) + 1)


def hydrologic_states(time: Timeline, inflows: Mapping[str, Floats]) -> Floats:
    """The inflow to the whole basin in each step, in m3/s."""
    return np.asarray(time.flow(sum(inflows.values())))
