"""Sums of a flow over many steps, as differences of its running total.

A model or a simulated step then has the same size, however long the window is.
"""

import math
from collections.abc import Iterator

import numpy as np

from basinkit.plugin import Series, Site, Step, Timeline, Values

_TIE = 1e-6  # h; a step whose middle is just at a window's start lies outside it
_MOST_ROUNDING = 0.1  # of a window's length


def add_total(site: Site) -> None:
    site.variable("_total", "volume", lower=-math.inf)


def total_before(site: Site) -> Values:
    """The running total at the start of each step."""
    steps = np.arange(len(site.time))
    return site["_total"][..., np.maximum(steps - 1, 0)] * (1.0 * (steps > 0))


def require_total(site: Site, flow: Values) -> None:
    added = site["_total"] - total_before(site)
    site.require("_running total", "volume", added, equal_to=flow)


def guess_total(site: Site, flow: Values) -> None:
    site.set("_total", np.cumsum(flow, axis=-1))


def keep_total(site: Step, before: Values, flow: Values) -> None:
    """In a simulation, add a step's flow. The next step recalls the total as "_total"."""
    site.set("_total", before + flow)
    site.remember("_total", site["_total"])


def regular_hours(time: Timeline) -> Series:
    """Each step's length. An inserted flood takes no time, and counts with the step before it."""
    return np.where(time.inserted, 0.0, time.hours)


def window_starts(hours: Series, window: float) -> Values:
    """The first step of the window that ends with each step, which is rounded to whole steps."""
    ends = np.cumsum(hours)
    middles = np.maximum.accumulate(np.where(hours > 0, ends - hours / 2, 0.0))
    return np.searchsorted(middles, np.minimum(ends - window + _TIE, middles))


def window_faults(time: Timeline, window: float) -> Iterator[tuple[str, str]]:
    """A fault if rounding the window to whole steps would change it much."""
    step = float(np.median(time.hours[~time.inserted]))
    steps = window / step
    if abs(round(steps) - steps) > _MOST_ROUNDING * steps:
        yield "window", f"is {steps:.3g} steps long; make it a whole number of steps"
