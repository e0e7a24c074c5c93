"""The terms that a signal is made of, and the table that turns one number into another."""

from collections.abc import Sequence
from typing import Protocol, runtime_checkable

import attrs
import numpy as np

from basinkit.plugin import Series, Step, Values, quantity, reference, series

_VAST = 1e300
_ROUNDING = 1e-9  # a storage that is on a threshold must not miss it by its last digit


@runtime_checkable
class Reading(Protocol):
    """A facility that gives a number in each step of a simulation."""

    def reading(self, site: Step) -> Values:
        """Its number in this step."""


def read(site: Step, signal: str | None) -> Values:
    """A signal's number in this step, or 1 for no signal."""
    if signal is None:
        return 1.0
    # The allocation sees through arithmetic, but not through this. So it takes the number as
    # given, and never moves water in order to change it.
    return np.fmin(site.of(signal)["value"], _VAST)


@attrs.frozen
class Term:
    """value x signal^power"""

    value: Series = series("1", "A number, or a factor on the signal", default=1, at_least=-np.inf)
    signal: str | None = reference(Reading, "Another signal", default=None)
    power: float = quantity("1", "Of the signal; -1 divides by it", default=1, at_least=-np.inf)

    def __call__(self, site: Step) -> Values:
        number = read(site, self.signal)
        return self.value * (number if self.power == 1 else number**self.power)


def look_up(
    x: Values,
    thresholds: Sequence[Values],
    values: Sequence[Values],
    interpolate: bool,
) -> Values:
    """The value of the first threshold that x reaches, or the last value if it reaches none.

    To `interpolate` is to go straight from that value to the value of the threshold before it.
    """
    found = values[-1]
    for index, threshold in reversed(list(enumerate(thresholds))):
        value = values[index]
        if interpolate and index:
            width = thresholds[index - 1] - threshold
            share = np.fmax(x - threshold, 0.0) / np.where(width > 0, width, 1.0)
            value = value + share * (values[index - 1] - value)
        margin = _ROUNDING * (1 + np.abs(threshold))
        found = np.where(x >= threshold - margin, value, found)
    return found
