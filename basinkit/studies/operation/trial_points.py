"""The states at which a backward pass makes its cuts."""

import numpy as np

from basinkit._util.arrays import Floats, Mask
from basinkit.fields.units import significant

ANCHORS = 4  # of the points, from the last, which the next pass solves at again
_EXPLORING = 0.2  # the share of them that lie anywhere, so that a policy knows every storage
_NEARBY = 0.2  # of a stock's range
_INSIDE = 1e-8  # of that range; at a bound itself, the slope may be that of a penalty


def trial_points(
    visited: Floats,
    ranges: tuple[Floats, Floats],
    is_stock: Mask,
    count: int,
    is_blind: bool,
    random: np.random.Generator,
) -> Floats:
    """Mostly distinct states that were `visited`, which come last. If it `is_blind`, none are."""
    lowest, highest = ranges
    span = highest - lowest
    exploring = count if is_blind else round(_EXPLORING * count)
    _, distinct = np.unique(significant(visited, 9), axis=0, return_index=True)
    seen = visited[random.permutation(distinct)[: count - exploring]]

    others = visited[random.integers(len(visited), size=count - len(seen))]
    anywhere = lowest + span * _fills(exploring, len(span), is_stock.sum() > 1, random)
    nearby = others[exploring:]
    steps = random.normal(size=nearby.shape) * random.random((len(nearby), 1))
    nearby = np.clip(nearby + _NEARBY * span * steps, lowest, highest)
    points = np.vstack([np.where(is_stock, np.vstack([anywhere, nearby]), others), seen])

    floor = np.minimum(lowest, points.min(axis=0))  # losses may leave less than the least
    inside = np.clip(points, floor + _INSIDE * span, highest - _INSIDE * span)
    return np.where(is_stock, inside, points)


def _fills(count: int, states: int, are_several: bool, random: np.random.Generator) -> Floats:
    """Shares of the ranges. They are spread evenly, and some are alike for all the stocks."""
    common = (np.arange(count) + random.random(count))[:, None] / count
    apart = random.random((count, 1)) * are_several
    return np.asarray((1 - apart) * common + apart * random.random((count, states)))
