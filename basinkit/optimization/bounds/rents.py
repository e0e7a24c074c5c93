"""Moving the rents to the steps in which a path leans on its design.

A step that takes more of a design than the others should pay more for it. This is a projected
subgradient step, which each box takes once and hands on to its halves.
"""

import numpy as np

from basinkit._util.arrays import Floats, Indices
from basinkit.optimization import settings
from basinkit.optimization.bounds.decomposition import Store
from basinkit.optimization.bounds.factorable import Box

_BISECTIONS = 20
_LEAST_RENT = 0.05  # of a variable with none, against the one with the most


def next_rents(store: Store, rents: Floats, costs: Floats, design: Box, path: Floats) -> Floats:
    """As far as the box allows, they add up to what each design variable `costs`."""
    ranges = np.maximum(store.own.box.widths[store.design], 1e-9)
    if not len(ranges) or (design.widths / ranges).mean() > settings.WIDEST_RENT_BOX:
        return rents
    least, most = _designs_allowed(store, design, path)
    usual = np.abs(rents).mean(axis=0)
    usual = np.maximum(usual, _LEAST_RENT * (usual * ranges).max() / ranges)
    rates = settings.RENT_STEP * (usual + np.abs(rents)) / np.maximum(design.widths, 1e-3 * ranges)

    def around(common: Floats) -> Floats:
        """A step pays for a least design, or is paid for a most, by how far those pass this one."""
        paid = np.maximum(rents + rates * (least - common), 0)
        return np.asarray(paid + np.minimum(rents + rates * (most - common), 0))

    lower, upper = design.lower, design.upper
    for _ in range(_BISECTIONS):
        middle = 0.5 * (lower + upper)
        is_low = around(middle).sum(axis=0) > costs
        lower, upper = np.where(is_low, middle, lower), np.where(is_low, upper, middle)
    return around(lower)


def _designs_allowed(store: Store, design: Box, path: Floats) -> tuple[Floats, Floats]:
    """For each step, the least and the most of each design variable with which its path holds."""
    steps = store.steps
    least, most = path.copy(), path.copy()
    least[store.design_places], most[store.design_places] = design.lower, design.upper

    def allow(places: Indices, lower: Floats, upper: Floats) -> None:
        np.maximum.at(least, places, lower)
        np.minimum.at(most, places, upper)

    firsts = steps.first_variable[:-1]
    rows = np.repeat(np.arange(len(steps.rows)), steps.rows["end"] - steps.rows["first"])
    places = np.repeat(firsts, np.diff(steps.first_row))[rows] + steps.entries["column"]
    values = steps.entries["value"]
    sums = np.bincount(rows, values * path[places], len(steps.rows))
    room = [(steps.rows[side] - sums)[rows] / values for side in ("lower", "upper")]
    allow(places, path[places] + np.minimum(*room), path[places] + np.maximum(*room))
    for operand in ("left", "right"):
        places = np.repeat(firsts, np.diff(steps.first_operation)) + steps.operations[operand]
        allow(places, path[places], path[places])
    return least[store.design_places], np.maximum(least, most)[store.design_places]
