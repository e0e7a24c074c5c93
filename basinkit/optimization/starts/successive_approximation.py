"""Dynamic programming by successive approximations (DPSA; Larson 1968), for given sizes.

A pass goes from the headwaters down. It optimises the path of one store at a time, while the other
stores keep theirs. That can stall where two stores should change together, so a pass may instead
trade water between each store and the next one down.

A facility whose hooks cannot be tried on numbers keeps the values that it has.
"""

import enum
import itertools
from collections.abc import Callable

import attrs
import numpy as np

from basinkit._util.arrays import Floats
from basinkit.case.network import downstream_of
from basinkit.optimization.starts import downstream_value
from basinkit.optimization.starts.cascade import Cascade
from basinkit.optimization.starts.dynamic_programming import Gains, best_path
from basinkit.optimization.starts.numeric_site import Trial, referenced_first
from basinkit.plugin import Values


class Move(enum.Enum):
    """What a pass may change."""

    KEPT_FULL = enum.auto()
    """Like AFRESH, but the stores keep their paths."""
    AFRESH = enum.auto()
    """Nothing is solved yet: withdrawals are decided too, and water downstream has no worth."""
    ALONE = enum.auto()
    """What a store lets go passes the stores below, which keep their paths."""
    PAIRED = enum.auto()
    """The next store down takes up what a store lets go."""


def first_guess(cascade: Cascade, x: Floats) -> Floats:
    """Fill every store, and let each facility guess its own variables."""
    point = cascade.point(x)
    for name, stock in cascade.stores.items():
        _, full = cascade.range_of(point, name)
        point.put_path(name, stock, full)
    for name in referenced_first(cascade.model, cascade.triable, "guess_start"):
        trial = Trial(point)
        trial.open(name).run("guess_start")
        trial.keep()
    return point.x


@attrs.frozen(eq=False)
class _Partner:
    """The store that takes up what another lets go, so that their sum stays as it is."""

    name: str
    stock: str
    combined: Floats  # the path of that sum
    nodes: list[str]  # from the other store's node down to this one's


class SuccessiveApproximation:
    """One pass down the river."""

    def __init__(
        self, cascade: Cascade, x: Floats, move: Move, random: np.random.Generator
    ) -> None:
        self._cascade = cascade
        self._move = move
        self._random = random
        self._afresh = move in (Move.AFRESH, Move.KEPT_FULL)
        self._start = x
        self._point = cascade.point(x)
        self._penalty = _penalty(cascade, x)

    def run(self, should_stop: Callable[[], bool]) -> Floats:
        """The new values of all the variables. One that comes out not finite keeps its old one."""
        cascade = self._cascade
        with np.errstate(all="ignore"):
            for node in cascade.model.case.nodes:
                for name in cascade.stores_at(node):
                    if not (should_stop() or self._move == Move.KEPT_FULL):
                        self._optimise_store(name)
                self._operate_node(node)
        x = self._point.x
        return np.where(np.isfinite(x), x, self._start)

    def _operate_node(self, node: str) -> None:
        """Let the node's facilities operate on the water that its stores now leave them."""
        cascade, point = self._cascade, self._point
        trial = Trial(point)
        trial.release(node, cascade.rebalance(point, node), cascade.at[node], self._afresh)
        trial.keep()
        outflow = cascade.rebalance(point, node)
        cascade.put_outflow(point, node, np.maximum(outflow, 0))

    def _optimise_store(self, name: str) -> None:
        """Give one store its best path, and any partner the path that complements it."""
        cascade, point = self._cascade, self._point
        stock = cascade.stores[name]
        node = cascade.node_of(name)
        present = point.path(name, stock)
        outflow = cascade.rebalance(point, node)
        partner = None
        if self._move == Move.PAIRED:
            partner = self._partner_below(node, present)
            if partner is None:
                return

        lowest, highest = self._bounds(name, present, partner)
        path = lowest
        if (highest > lowest).any():
            largest_change = float(highest.max() + np.abs(outflow).max())
            gains = self._gains(name, partner, largest_change)
            guide = present
            if partner is None:
                # Levels that follow the inflow make "release nothing" exact, which floods need.
                inflow = outflow + np.diff(present)
                guide = np.append(0, np.cumsum(inflow))
            is_cyclic = cascade.model.sites[name].stocks[stock].initial == "cyclic"
            cut = int(self._random.integers(len(outflow))) if is_cyclic else None
            path = best_path(gains, lowest, highest, present, guide, cut)

        point.put_path(name, stock, path)
        if partner is not None:
            point.put_path(partner.name, partner.stock, partner.combined - path)
        if not self._afresh:
            for changed in (node, *downstream_of(node, cascade.model.case.nodes)):
                cascade.rebalance(point, changed)

    def _partner_below(self, node: str, present: Floats) -> _Partner | None:
        """The next store down from a node, for a store there whose path is `present`."""
        cascade = self._cascade
        nodes = [node]
        for below in downstream_of(node, cascade.model.case.nodes):
            nodes.append(below)
            if stores := cascade.stores_at(below):
                name = stores[0]
                stock = cascade.stores[name]
                return _Partner(name, stock, present + self._point.path(name, stock), nodes)
        return None

    def _bounds(
        self, name: str, present: Floats, partner: _Partner | None
    ) -> tuple[Floats, Floats]:
        """The lowest and highest path of a store that also keep any partner within its range."""
        lowest, highest = self._cascade.range_of(self._point, name)
        lowest = np.clip(present, 0, lowest)  # where a limit is waived, the lake may stay as low
        if partner is not None:
            partner_lowest, partner_highest = self._cascade.range_of(self._point, partner.name)
            lowest = np.maximum(lowest, partner.combined - partner_highest)
            highest = np.minimum(highest, partner.combined - partner_lowest)
            highest = np.maximum(highest, lowest)
        return lowest, highest

    def _gains(self, name: str, partner: _Partner | None, largest_change: float) -> Gains:
        """The stage return: what the basin earns in a step as the store goes between two levels.

        The facilities from the store down to its partner are operated for every pair of levels.
        So is any elsewhere that reads their quantities. The worth of water below is interpolated.
        """
        cascade = self._cascade
        stores = [name]
        nodes = [cascade.node_of(name)]
        if partner is not None:
            stores.append(partner.name)
            nodes = partner.nodes
        nearby = {other for node in nodes for other in cascade.at[node]}
        readers = [
            other
            for other in cascade.triable
            if other not in nearby and not cascade.model.sites[other].reads.isdisjoint(stores)
        ]
        present = Trial(self._point)
        worth_below = self._worth_below(nodes[-1], largest_change)

        def gains(before: Floats, after: Floats) -> Floats:
            trial = Trial(self._point)
            trial.open(name, {cascade.stores[name]: (before, after)}).run("add_flows")
            if partner is not None:
                levels = partner.combined[:-1] - before, partner.combined[1:] - after
                trial.open(partner.name, {partner.stock: levels}).run("add_flows")

            change = np.zeros(1)  # in the outflow, as it passes down the nodes
            for node in nodes:
                water = present.outflows[node] + _taken(present, stores, node)
                volume = water + change - _taken(trial, stores, node)
                others = [other for other in cascade.at[node] if other not in stores]
                trial.release(node, volume, others, self._afresh)
                change = trial.outflows[node] - present.outflows[node]
                if node != nodes[-1]:
                    change = cascade.model.reaches[node].surviving(change)
            for reader in readers:
                node = cascade.node_of(reader)
                trial.release(node, trial.outflows[node], [reader], afresh=False)

            worth = trial.worth(self._penalty) + worth_below(change)
            trial.close()
            return np.broadcast_to(worth, np.broadcast_shapes(before.shape, after.shape))

        return gains

    def _worth_below(self, node: str, largest_change: float) -> Callable[[Floats], Floats]:
        """What the nodes below earn in each step, as a function of a change in this outflow."""
        cascade = self._cascade
        changes = downstream_value.trial_changes(largest_change)
        worth = np.zeros((len(changes), len(cascade.model.case.time)))
        if not self._afresh:
            course = [node, *downstream_of(node, cascade.model.case.nodes)]
            for above, below in itertools.pairwise(course):
                changes = cascade.model.reaches[above].surviving(changes)
                trial = Trial(self._point)
                volume = trial.outflows[below] + changes
                trial.release(below, volume, cascade.at[below], afresh=False)
                worth += trial.worth(self._penalty)
                trial.close()
        return downstream_value.interpolated(largest_change, worth)


def _taken(trial: Trial, stores: list[str], node: str) -> Values:
    """The volume that the stores take from a node in each step. A release is negative."""
    return sum(trial.sites[store].taken_from(node) for store in stores)


def _penalty(cascade: Cascade, x: Floats) -> float:
    """The price of breaking a limit by a typical value: the most that any operating variable earns.

    A harsher penalty would punish a coarse grid for small misses.
    """
    gradient = cascade.bounded.jacobian(x)[[-1]].toarray()[0]
    gains = np.abs(gradient) * cascade.typical
    gains[cascade.decisions] = 0
    return float(np.nan_to_num(gains, posinf=0).max()) or 1.0
