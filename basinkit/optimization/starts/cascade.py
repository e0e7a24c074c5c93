"""The basin as dynamic programming sees it: its stores, and the facilities at each node."""

from collections import defaultdict
from typing import Any

import numpy as np

from basinkit._util.arrays import Floats
from basinkit.model.algebra import evaluate
from basinkit.model.assembly import BasinModel
from basinkit.optimization import settings
from basinkit.optimization.compiler.compile import CompiledModel
from basinkit.optimization.compiler.program import Program
from basinkit.optimization.starts.numeric_site import Trial, referenced_first, runs_on_numbers
from basinkit.optimization.starts.point import Point


class Cascade:
    """What dynamic programming needs to know of a model, found once.

    Attributes:
        bounded: The program after presolve, whose bounds are the tightest known.
        typical: A typical value of each variable.
        decisions: The columns of the investment variables.
        triable: The facilities whose hooks can be run on numbers.
        at: By node, those of them that stand there, with those that withdraw water first.
        stores: By facility, the stock that is its state in dynamic programming.
    """

    def __init__(self, model: BasinModel, compiled: CompiledModel, bounded: Program) -> None:
        self.model = model
        self.bounded = bounded
        self._compiled = compiled
        self.typical = compiled.typical
        self.decisions = compiled.columns(list(model.decisions.values()))
        self._columns = {
            name: {key: compiled.columns(variable) for key, variable in site.variables.items()}
            for name, site in model.sites.items()
        }
        for node, outflow in model.outflows.items():
            self._columns[node] = {"outflow": compiled.columns(outflow)}
        self._reach_storages = {
            node: compiled.columns(storage) for node, storage in model.reach_storages.items()
        }
        self._balances = {
            node: compiled.program.with_only_rows(compiled.rows(family.component), objective=False)
            for node, family in model.balances.items()
        }

        probe = self.point(np.clip(bounded.scale, bounded.lower, bounded.upper))
        self.triable = [name for name in model.sites if runs_on_numbers(probe, name)]
        self.at: dict[str, list[str]] = defaultdict(list)
        in_turn = referenced_first(model, self.triable, "operate")
        for name in sorted(in_turn, key=lambda name: not model.sites[name].withdrawals):
            self.at[self.node_of(name)].append(name)
        self.stores: dict[str, str] = {}
        for name in self.triable:
            if stock := self._stock_of(name):
                self.stores[name] = stock

    def node_of(self, name: str) -> str:
        return self.model.sites[name].facility.at

    def stores_at(self, node: str) -> list[str]:
        return [name for name in self.at[node] if name in self.stores]

    def point(self, x: Floats) -> Point:
        """A copy of x that can be read by name. The Pyomo model takes its investment variables."""
        for column in self.decisions.tolist():
            self._compiled.variables[column].set_value(float(x[column]), skip_validation=True)
        time = self.model.case.time

        def in_each_step(standing: Any) -> Any:
            by_year = evaluate(standing[time.starts_year])  # sizes change only between years
            return by_year[time.year]

        sizes = {
            name: {field: in_each_step(size) for field, size in site.investment.standing.items()}
            for name, site in self.model.sites.items()
        }
        return Point(self.model, self._columns, x.copy(), sizes)

    def rebalance(self, point: Point, node: str) -> Floats:
        """Set the node's outflow to what closes its water balance, and return it."""
        balance = self._balances[node]
        outflow: Floats = point.values(node, "outflow") + balance.row_lower
        outflow -= balance.rows(point.x)[:-1]
        self.put_outflow(point, node, outflow)
        return outflow

    def put_outflow(self, point: Point, node: str, outflow: Floats) -> None:
        """Set a node's outflow, and with it the storage of a routed reach below."""
        point.put(node, "outflow", outflow)
        if node in self._reach_storages:
            storage = self.model.reaches[node].storage(outflow, self.model.under_way[node])
            point.x[self._reach_storages[node]] = storage

    def range_of(self, point: Point, store: str) -> tuple[Floats, Floats]:
        """The least and most of a store at the start, and at the end of each step."""
        stock = self.stores[store]
        columns = self._columns[store][stock]
        capacity = Trial(point).open(store).capacities[stock]
        lowest = self.bounded.lower[columns]
        highest = np.minimum(self.bounded.upper[columns], capacity)
        unlimited = settings.MAX_SAMPLED_SIZE * self.typical[columns] + lowest
        highest = np.where(np.isfinite(highest), highest, unlimited)
        highest = np.maximum(highest, lowest)

        initial = self.model.sites[store].stocks[stock].initial
        if initial == "cyclic":
            lowest_start, highest_start = lowest[-1], highest[-1]
        elif initial == "free":
            lowest_start, highest_start = 0, highest[0]
        else:
            lowest_start = highest_start = point.path(store, stock)[0]
        return np.append(lowest_start, lowest), np.append(highest_start, highest)

    def _stock_of(self, name: str) -> str | None:
        """The stock of a facility whose operation is only the choice of that stock's path."""
        site = self.model.sites[name]
        # Where a modelled year stands for several, the steps are not one sequence.
        has_repeated_years = (site.time.axis.spans != 1).any()
        if has_repeated_years or not site.withdrawals:
            return None
        lower, upper = self.bounded.lower, self.bounded.upper
        operating_variables = []
        for key, columns in self._columns[name].items():
            is_by_step = columns.ndim > 0
            if is_by_step and (key in site.stocks or (lower[columns] < upper[columns]).any()):
                operating_variables.append(key)
        if len(operating_variables) == 1 and operating_variables[0] in site.stocks:
            return operating_variables[0]
        return None
