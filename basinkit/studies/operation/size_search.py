"""A pattern search over sizes, for the best net benefit at a required reliability.

A policy takes long to learn, but it is nearly the best for sizes close to its own: what a change
of size loses by keeping the policy is of second order. So each round holds the policy while it
tries every size a step up and a step down, and the policy is learnt again only after a move.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from basinkit._util.arrays import Floats
from basinkit.case.case import Case
from basinkit.fields.sizes import Size
from basinkit.model.design import Design
from basinkit.plugin.facility import size_fields

_FIRST_STEP, _LARGEST_STEP, _LAST_STEP = 0.16, 1.0, 0.015  # as shares of a size
_LEAST_BASE = 0.05  # of its most, for a size that is near zero
_SHARES = np.array([0, -0.5, 0.5, -1, 1])  # of a step, at which a move is predicted
_MULTIPLIERS = np.append(0, np.geomspace(1e-3, 1e6, 60))


class Merit(NamedTuple):
    """`slack` is the reliability less what is required. Sizes that cannot be built have -inf."""

    benefit: float
    slack: float

    @property
    def rank(self) -> tuple[float, float]:
        """First come as near to the requirement as can be, and then earn the most."""
        return min(self.slack, 0.0), self.benefit


@attrs.frozen(eq=False)
class SizeSpace:
    """The sizes of a design that could be otherwise. What is built, and when, stays."""

    design: Design
    keys: Sequence[tuple[str, str]]  # a facility and its field
    sizes: Sequence[Size]

    @classmethod
    def around(cls, design: Design, case: Case) -> "SizeSpace":
        free = {
            (name, field): size
            for name, facility in case.facilities.items()
            for field, (size, _) in size_fields(facility).items()
            if size.min < size.max and not design.leaves_out(facility, field)
        }
        return cls(design, list(free), list(free.values()))

    @property
    def start(self) -> Floats:
        return np.array([self.design.sizes[name][field] for name, field in self.keys])

    def design_at(self, point: Floats) -> Design:
        sizes = {name: dict(fields) for name, fields in self.design.sizes.items()}
        empty = {name: list(fields) for name, fields in self.design.empty.items()}
        for (name, field), size in zip(self.keys, point.tolist(), strict=True):
            sizes[name][field] = size
            if not size:  # it is still built, and paid for
                empty.setdefault(name, []).append(field)
        return attrs.evolve(self.design, sizes=sizes, empty=empty)

    def first_steps(self) -> Floats:
        return np.full(len(self.keys), _FIRST_STEP)

    def neighbours(self, point: Floats, steps: Floats) -> Floats:
        """By size, the values a step below and a step above. One with options takes the next."""
        found = []
        for size, value, step in zip(self.sizes, point.tolist(), steps.tolist(), strict=True):
            if options := [option for option, _ in size.options]:
                below = max((each for each in options if each < value), default=value)
                above = min((each for each in options if each > value), default=value)
            else:
                change = step * max(value, _LEAST_BASE * min(size.max, 20 * value or size.max))
                below, above = (
                    max(value - change / (1 + step), size.min),
                    min(value + change, size.max),
                )
            found.append((below, above))
        return np.array(found)


def search_round(
    space: SizeSpace, point: Floats, steps: Floats, judge: Callable[[list[Floats]], list[Merit]]
) -> tuple[Floats, Floats, Merit]:
    """The next point, its steps, and the merit of this one. The search ends with no steps."""
    ends = space.neighbours(point, steps)
    trials = [(index, side) for index, side in np.argwhere(ends != point[:, None]) if steps[index]]
    points = [point, *(_with(point, index, ends[index, side]) for index, side in trials)]
    merits = judge(points)
    here = merits[0]
    changes = np.zeros((len(point), 2, 2))  # by size, side and figure
    for (index, side), merit in zip(trials, merits[1:], strict=True):
        changes[index, side] = np.subtract(merit, here)

    shares = _best_shares(space, changes, here)
    is_discrete = np.array([bool(size.options) for size in space.sizes])
    move = np.abs(shares) * (np.where(shares < 0, *ends.T) - point)
    together = [point + move, point + np.where(is_discrete, move, move / 2)] if move.any() else []
    points += together
    merits += judge(together)
    best = max(range(len(points)), key=lambda index: merits[index].rank)

    went = np.abs(points[best] - point) >= 0.99 * np.abs(np.where(shares < 0, *ends.T) - point)
    went &= points[best] != point
    steps = np.where(went, np.minimum(2 * steps, _LARGEST_STEP), steps / 2)
    if here.slack < 0 and not best:  # reliability rises by jumps, so look further
        steps = np.where(steps < _LARGEST_STEP / 2, np.minimum(8 * steps, _LARGEST_STEP), 0.0)
    if steps.max() < _LAST_STEP:
        steps = 0 * steps
    return points[best], np.where(steps > 0, np.maximum(steps, _LAST_STEP / 2), 0), here


def _with(point: Floats, index: int, value: float) -> Floats:
    changed = point.copy()
    changed[index] = value
    return changed


def _best_shares(space: SizeSpace, changes: Floats, here: Merit) -> Floats:
    """For each size, the share of a step down or up that is predicted to do best.

    Each size's effects are a parabola, and they add up. Reliability gets the least Lagrange
    multiplier with which the requirement is predicted to hold.
    """
    is_possible = np.asarray(np.isfinite(changes).all(axis=2))
    down, up = np.moveaxis(np.where(is_possible[..., None], changes, 0.0), 1, 0)
    shares = _SHARES[:, None, None]
    predicted = shares * (up - down) / 2 + shares**2 * (up + down) / 2  # by share, size and figure
    has_effect = np.asarray(changes.any(axis=2) & is_possible)
    allowed = has_effect[:, (_SHARES > 0).astype(int)].T | (_SHARES == 0)[:, None]
    allowed &= (_SHARES % 1 == 0)[:, None] | [not size.options for size in space.sizes]
    scale = np.abs(predicted[..., 0]).max() / (np.abs(predicted[..., 1]).max() or 1.0)
    for multiplier in scale * _MULTIPLIERS:
        worth = np.where(allowed, predicted @ [1.0, multiplier], -np.inf)
        chosen = worth.argmax(axis=0)
        if here.slack + predicted[chosen, np.arange(len(chosen)), 1].sum() >= 0:
            break
    return np.asarray(_SHARES[chosen])
