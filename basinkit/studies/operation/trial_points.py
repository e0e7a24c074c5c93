"""The states at which a backward pass makes its cuts."""

from collections.abc import Sequence

import numpy as np

from basinkit._util.arrays import Floats
from basinkit.fields.units import significant
from basinkit.simulation.policy.stage_graph import State

ANCHORS = 4  # of the points, from the last, which the next pass solves at again
_ANYWHERE = 0.2  # the share of them that lie anywhere, so that a policy knows every storage
_NEARBY = 0.2  # of a stock's range
_INSIDE = 1e-8  # of that range; at a bound itself, the slope may be that of a penalty
_AT_ZERO = 0.4  # the odds that a state with no range is moved towards zero, where it often rests
_MOST_UNDER_WAY = 1.5  # times the most that has been seen


class TrialPoints:
    """For one season. `ranges` are the least and the most of each stock at its end.

    `volume` is a typical one for a step.
    """

    def __init__(
        self, states: Sequence[State], ranges: tuple[Floats, Floats], volume: float
    ) -> None:
        self._volume = volume
        self._is_stock = np.array([bool(state.stock) for state in states])
        self._is_under_way = np.array([state.is_under_way for state in states])
        self.knows_every_range = bool((self._is_stock | self._is_under_way).all())
        self.lowest, self.highest = ranges
        self._span = self.highest - self.lowest

    def chosen(
        self, visited: Floats, strayed: Floats, count: int, random: np.random.Generator
    ) -> Floats:
        """States that lie anywhere, those `strayed` to from such, and last some `visited` ones."""
        anywhere = self.anywhere(visited, round(_ANYWHERE * count), random)
        room = count - len(anywhere) - len(strayed)
        _, distinct = np.unique(significant(visited, 9), axis=0, return_index=True)
        seen = visited[random.permutation(distinct)[:room]]
        nearby = self._near(visited, room - len(seen), random)
        return self._inside(np.vstack([anywhere, strayed, nearby, seen]))

    def anywhere(self, visited: Floats, count: int, random: np.random.Generator) -> Floats:
        """The stocks are spread evenly over their ranges, and at some points all are as full."""
        shape = count, len(self._span)
        common = (np.arange(count) + random.random(count))[:, None] / count
        apart = random.random((count, 1)) * (self._is_stock.sum() > 1)
        fills = (1 - apart) * common + apart * random.random(shape)
        under_way = self._most_under_way(visited) * random.random(shape)
        others = visited[random.integers(len(visited), size=count)]
        others = np.where(self._is_under_way, under_way, self._varied(others, random))
        return self._inside(np.where(self._is_stock, self.lowest + self._span * fills, others))

    def _near(self, visited: Floats, count: int, random: np.random.Generator) -> Floats:
        points = visited[random.integers(len(visited), size=count)]
        steps = _NEARBY * random.normal(size=points.shape) * random.random((count, 1))
        stocks = np.clip(points + self._span * steps, self.lowest, self.highest)
        under_way = np.abs(points + self._most_under_way(visited) * steps)
        others = self._varied(points, random)
        return np.select([self._is_stock, self._is_under_way], [stocks, under_way], others)

    def _varied(self, points: Floats, random: np.random.Generator) -> Floats:
        """For a state with no known range, such as the use of a licence.

        Were it tried only where the policy has taken it, any other value would look too good.
        """
        if self.knows_every_range:
            return points
        most = np.abs(points).max(axis=0, initial=self._volume)
        elsewhere = most * np.maximum(random.uniform(-_AT_ZERO, 1, points.shape), 0)
        return np.asarray(points + random.random((len(points), 1)) * (elsewhere - points))

    def _inside(self, points: Floats) -> Floats:
        floor = np.minimum(self.lowest, points.min(axis=0))  # losses may leave less than the least
        margin = _INSIDE * self._span
        inside = np.clip(points, floor + margin, self.highest - margin)
        under_way = np.maximum(points, _INSIDE * self._volume)
        return np.select([self._is_stock, self._is_under_way], [inside, under_way], points)

    def _most_under_way(self, visited: Floats) -> Floats:
        seen = visited.max(axis=0)
        return np.where(seen > 10 * _INSIDE * self._volume, _MOST_UNDER_WAY * seen, self._volume)
