"""What a change in a node's outflow is worth further down the river."""

from collections.abc import Callable

import numpy as np

from basinkit.case.units import Series

_KNOTS = 10  # on each side of no change


def trial_changes(span: float) -> Series:
    """A column of changes from -span to span, closest together near zero."""
    ticks = np.linspace(-1, 1, 2 * _KNOTS + 1)[:, None]
    return np.asarray(span * ticks * np.abs(ticks))


def interpolated(span: float, worth: Series) -> Callable[[Series], Series]:
    """`worth`, given for `trial_changes` in each step, as a function of any change."""
    changes, steps = trial_changes(span), worth.shape[1]
    slopes = np.diff(worth, axis=0) / np.diff(changes, axis=0)
    if np.allclose(slopes, slopes[0]):
        return lambda change: np.asarray(slopes[0] * change)
    intercepts = worth[:-1] - slopes * changes[:-1] - worth[_KNOTS]

    def look_up(change: Series) -> Series:
        tick = np.copysign(np.sqrt(np.abs(change) * (_KNOTS**2 / span)), change) + _KNOTS
        cell = np.fmin(np.fmax(tick, 0), 2 * _KNOTS - 1).astype(np.intp) * steps + np.arange(steps)
        return np.asarray(intercepts.take(cell) + slopes.take(cell) * change)

    return look_up
