"""Operating the whole basin for given sizes, store by store from the headwaters down."""

from collections import defaultdict
from collections.abc import Callable, Mapping

import attrs
import numpy as np

from basinkit.case.units import Series
from basinkit.model.algebra import evaluate
from basinkit.model.assembly import BasinModel
from basinkit.solving.program import Compiled, Program
from basinkit.solving.starts import downstream
from basinkit.solving.starts.paths import best_path
from basinkit.solving.starts.point import Point
from basinkit.solving.starts.trial import Trial, can_try


@attrs.frozen
class Sweep:
    """How one pass down the river is made."""

    random: np.random.Generator
    should_stop: Callable[[], bool]
    afresh: bool = False
    """Nothing is solved yet: withdrawals are decided too, and water downstream has no worth."""
    prices: Mapping[str, Series] | None = None
    """The worth of water that reaches a store below. Without it, such stores keep their paths."""


class Dispatcher:
    """A facility whose hooks cannot be tried on numbers keeps the values that it has."""

    def __init__(self, model: BasinModel, compiled: Compiled, bounded: Program) -> None:
        self._model, self._compiled, self._bounded = model, compiled, bounded
        self._decisions = compiled.columns(model.decisions)
        self._columns = {
            name: {key: compiled.columns(variable) for key, variable in site.variables.items()}
            for name, site in model.sites.items()
        } | {node: {"outflow": compiled.columns(flow)} for node, flow in model.outflows.items()}
        self._balances = {
            node: compiled.program.keeping(compiled.rows(family.component))
            for node, family in model.balances.items()
        }
        probe = self._point(np.clip(bounded.scale, bounded.lower, bounded.upper))
        self._triable = [name for name in model.sites if can_try(probe, name)]
        self._at: dict[str, list[str]] = defaultdict(list)  # those that take water come first
        for name in sorted(self._triable, key=lambda name: not model.sites[name].withdrawals):
            self._at[model.sites[name].facility.at].append(name)
        self.stores = {name: stock for name in self._triable if (stock := self._stock_of(name))}
        # Just above any gain: a harsher penalty would punish a coarse grid for small misses.
        gains = np.abs(bounded.jacobian(probe.x)[[-1]].toarray()[0]) * bounded.scale
        gains[self._decisions] = 0
        self._penalty = float(np.nan_to_num(gains, posinf=0).max()) or 1.0

    def first_guess(self, x: Series) -> Series:
        """Fill every store, and let each facility guess its own variables."""
        point = self._point(x)
        for name, stock in self.stores.items():
            point.put_path(name, stock, self._range(point, name)[1])
        for name in self._triable:
            trial = Trial(point)
            trial.open(name).run("guess_start")
            trial.keep()
        return point.x

    def reoperate(self, x: Series, sweep: Sweep) -> Series:
        """Give each store its best path, and let the other facilities follow."""
        point = self._point(x)
        with np.errstate(all="ignore"):
            for node in self._model.case.nodes:
                for name in self._at[node]:
                    if name in self.stores and not sweep.should_stop():
                        self._steer(point, name, sweep)
                trial = Trial(point)
                trial.release(node, self._settle(point, node), self._at[node], sweep.afresh)
                trial.keep()
                point.put(node, "outflow", np.maximum(self._settle(point, node), 0))
        return np.where(np.isfinite(point.x), point.x, x)

    def _point(self, x: Series) -> Point:
        for column in self._decisions.tolist():
            self._compiled.variables[column].set_value(float(x[column]), skip_validation=True)
        works = {
            name: {
                field: evaluate(value)
                for field, value in {"built": site.works.built, **site.works.sizes}.items()
            }
            for name, site in self._model.sites.items()
        }
        return Point(self._model, self._columns, x.copy(), works)

    def _stock_of(self, name: str) -> str | None:
        """The stock of a facility whose operation is only the choice of that stock's path."""
        site = self._model.sites[name]
        stepwise = [key for key, columns in self._columns[name].items() if columns.ndim]
        is_store = site.withdrawals and len(stepwise) == 1 and stepwise[0] in site.stocks
        return stepwise[0] if is_store else None

    def _settle(self, point: Point, node: str) -> Series:
        """Make the outflow whatever balances the node, and return it."""
        balance = self._balances[node]
        outflow: Series = point.values(node, "outflow") + balance.row_lower
        outflow -= balance.rows(point.x)[:-1]
        point.put(node, "outflow", outflow)
        return outflow

    def _range(self, point: Point, name: str) -> tuple[Series, Series]:
        """The least and most of a store at the start, and at the end of each step."""
        stock = self.stores[name]
        columns, capacity = self._columns[name][stock], Trial(point).open(name).capacities[stock]
        lowest = self._bounded.lower[columns]
        highest = np.minimum(self._bounded.upper[columns], capacity)
        unlimited = 100 * self._bounded.scale[columns] + lowest
        highest = np.maximum(np.where(np.isfinite(highest), highest, unlimited), lowest)
        initial = self._model.sites[name].stocks[stock].initial
        if initial == "cyclic":
            first = lowest[-1], highest[-1]
        else:
            first = (0, highest[0]) if initial == "free" else (point.path(name, stock)[0],) * 2
        return np.append(first[0], lowest), np.append(first[1], highest)

    def _steer(self, point: Point, name: str, sweep: Sweep) -> None:
        sites, stock = self._model.sites, self.stores[name]
        node = sites[name].facility.at
        lowest, highest = self._range(point, name)
        if not (highest > lowest).any():
            point.put_path(name, stock, lowest)
            return
        present, outflow = point.path(name, stock), self._settle(point, node)
        water = outflow + Trial(point).sites[name].taken_from(node)
        neighbours = [other for other in self._at[node] if other != name]
        readers = [o for o in self._triable if name in sites[o].reads and o not in self._at[node]]
        span = float(highest.max() + np.abs(water).max())
        worth_below = self._worth_below(point, node, span, sweep)

        def gains(before: Series, after: Series) -> Series:
            trial = Trial(point)
            store = trial.open(name, {stock: (before, after)})
            store.run("add_flows")
            trial.release(node, water - store.taken_from(node), neighbours, sweep.afresh)
            for reader in readers:
                there = sites[reader].facility.at
                trial.release(there, trial.outflows[there], [reader], afresh=False)
            worth = trial.worth(self._penalty) + worth_below(trial.outflows[node] - outflow)
            return np.broadcast_to(worth, np.broadcast_shapes(before.shape, after.shape))

        # Levels that follow the inflow make "release nothing" exact, which floods need.
        filling = np.append(0, np.cumsum(outflow + np.diff(present)))
        guide = filling if sweep.afresh or sweep.prices else present
        cyclic = sites[name].stocks[stock].initial == "cyclic"
        cut = int(sweep.random.integers(len(outflow))) if cyclic else None
        point.put_path(name, stock, best_path(gains, lowest, highest, present, guide, cut))

    def _worth_below(
        self, point: Point, node: str, span: float, sweep: Sweep
    ) -> Callable[[Series], Series]:
        changes = downstream.trial_changes(span)
        worth = np.zeros((len(changes), len(self._model.case.time)))
        below = None if sweep.afresh else self._model.case.nodes[node].to
        while below is not None:
            if sweep.prices and any(name in self.stores for name in self._at[below]):
                worth += changes * np.nan_to_num(sweep.prices[below])
                break
            trial = Trial(point)
            trial.release(below, point.values(below, "outflow") + changes, self._at[below], False)
            worth += trial.worth(self._penalty)
            below = self._model.case.nodes[below].to
        return downstream.interpolated(span, worth)
