"""Post-processing: a finished run, put through the facilities' hooks on whole arrays.

This gives the derived series and the ledger, and checks the compiled step against the very
limits and balances that the optimiser is given.
"""

import functools
import math
import weakref
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from basinkit._util.arrays import Floats, Mask
from basinkit.case.reach import Reach
from basinkit.errors import PluginError
from basinkit.model.hook_order import HookOrder, in_reading_order
from basinkit.model.investment import read_design
from basinkit.model.ledger import Entry, ledger_entries
from basinkit.model.site_base import Stock, look_up
from basinkit.model.solution import Operation
from basinkit.plugin import Values
from basinkit.simulation.allocation_order import AllocationOrder
from basinkit.simulation.sites import Setting, SimulatedSite, call_rule

TOLERANCE = 1e-5  # of a limit or a target; a plan itself is exact only to the solver's tolerance


class Breach(NamedTuple):
    """A limit that a run broke."""

    owner: str
    limit: str
    dimension: str
    excess: Floats  # zero where the limit holds
    relative: float  # the worst excess, as a share of the bound or of a typical value


class Delivery(NamedTuple):
    """What was delivered against a target in each step, for the measures of reliability."""

    owner: str
    name: str
    dimension: str
    delivered: Floats
    target: Floats
    is_from_rule: bool = False  # whether `owner` is a rule, which may share a facility's name


@attrs.define(eq=False)
class Run:
    """One simulation of the horizon, in internal units."""

    setting: Setting
    slots: Mapping[object, Floats]  # what the compiled step recorded; `timestep` lists the keys
    inflows: dict[str, Floats]
    outflows: dict[str, Floats]
    reaches: Mapping[str, Reach]
    under_way: Mapping[str, float]  # the flow into each reach before the start
    sites: dict[str, "RunSite"] = attrs.Factory(dict)
    breaches: list[Breach] = attrs.Factory(list)
    deliveries: list[Delivery] = attrs.Factory(list)
    imbalance: float = 0.0  # the worst relative residual of any node's water balance
    unsettled: float = 0.0  # where time wraps: the water under way at the end, less at the start
    settled: bool = True  # whether what is under way at the end is what arrived at the start

    def ledger(self) -> list[Entry]:
        case = self.setting.case
        investments = self.setting.investments
        return [
            attrs.evolve(entry, amounts=np.asarray(entry.amounts, dtype=float))
            for name, site in self.sites.items()
            for entry in ledger_entries(case, site.facility, site.money, investments[name].capital)
        ]

    def operation(self) -> Operation:
        """The run in the same form as an optimised solution."""
        investments = self.setting.investments
        quantities = {}
        for name, site in self.sites.items():
            quantities[name] = {
                key: (site.dimensions[key], values)
                for key, values in site.quantities.items()
                if not key.startswith("_")
            }
            for key in site.stocks:
                quantities[name][f"initial_{key}"] = (site.dimensions[key], site.before(key)[0])
        return Operation(
            design=read_design(investments),
            capital={name: float(sum(each.capital.values())) for name, each in investments.items()},
            outflows=self.outflows,
            quantities=quantities,
            ledger=self.ledger(),
        )

    def breach(self, owner: str, limit: str, dimension: str, excess: Values, scale: Values) -> None:
        """Note a broken limit, unless `excess` is within the tolerance of `scale` in every step."""
        floor = 1.0 if dimension == "1" else 0.01 * self.setting.scales.typical(dimension)
        if np.max(excess) > TOLERANCE * floor:
            relative = excess / np.maximum(np.abs(scale), floor)
            broken = relative > TOLERANCE
            if broken.any():
                excess = np.broadcast_to(np.where(broken, excess, 0), len(self.setting.case.time))
                self.breaches.append(
                    Breach(owner, limit.lstrip("_"), dimension, excess, relative.max())
                )


def postprocess(
    run: Run,
    schedule: AllocationOrder,
    optional_sizes: Mapping[str, Mapping[str, str]],
    without_turn: Collection[str],
) -> None:
    """Fill in the run's sites, breaches and deliveries from what the compiled step recorded.

    `optional_sizes` gives the dimensions of what each facility defined in its step hook. Those
    `without_turn` in the compiled step run that hook now.
    """
    breaches = list(run.breaches)

    def attempt(order: HookOrder) -> None:
        run.breaches, run.deliveries = list(breaches), []
        _run_hooks(run, schedule, optional_sizes, without_turn, order)

    in_reading_order(attempt)


def _run_hooks(
    run: Run,
    schedule: AllocationOrder,
    optional_sizes: Mapping[str, Mapping[str, str]],
    without_turn: Collection[str],
    order: HookOrder,
) -> None:
    setting = run.setting
    for name in setting.case.facilities:
        run.sites[name] = RunSite(name, run, schedule.dimensions[name], order)
    for slot, values in run.slots.items():
        if isinstance(slot, tuple) and slot[0] == "chosen":
            _, facility, quantity = slot
            run.sites[facility].chosen[quantity] = values
    names = schedule.order
    ordered = [run.sites[name] for name in names]

    def run_hook(name: str) -> None:
        run.sites[name].run(order.hook)

    def add_flows(name: str) -> None:
        site = run.sites[name]
        site.run(setting.step_hook(name) if name in without_turn else None, "add_flows")
        for quantity, dimension in optional_sizes[name].items():
            site.define(quantity, dimension, None)  # the values are among those chosen

    order.run("add_variables", names, run_hook)
    order.run("add_flows", names, add_flows)
    order.run("settle", names, run_hook)
    for site in ordered:
        if unset := [name for name in site.variables if name not in site.chosen]:
            raise setting.cannot_simulate(site.name, unset)
    for rule in setting.case.rules.values():
        if governed := rule.governs():
            site = run.sites[governed[0]]
            site.rule = rule.name
            call_rule(rule, "settle", site)
    for phase in ("add_constraints", "add_objective_terms"):
        order.run(phase, run.sites, run_hook)
    for site in ordered:
        site.check_chosen_are_declared()
        site.check_own_limits()


class RunSite(SimulatedSite):
    """Implements `Step` on the whole arrays of a finished run. Limits are checked, not imposed."""

    def __init__(
        self, name: str, run: Run, dimensions: Mapping[str, str], order: HookOrder | None = None
    ) -> None:
        super().__init__(run.setting.case.facilities[name], run.setting, run.outflows, None, order)
        # With no cycle, a run's arrays are freed at once, and an ensemble's memory stays flat.
        self._run: Run = weakref.proxy(run)
        self._all_dimensions = dimensions
        self.rule = ""  # the rule whose targets `measure` reports, in place of its own
        self.waived: dict[str, Mask] = {}  # by a waiver's note, the steps in which it was used

    @property
    def reserved(self) -> Values:
        return self._run.slots["reserved", self.facility.at]

    def of(self, facility: str) -> Any:
        return look_up(self._run.sites, facility, "there is no facility")

    def before(self, name: str) -> Values:
        self._read(self.stocks, name, "stock")
        return self._run.slots["before", self.name, name]

    def define(self, name: str, dimension: str, values: Values) -> Values:
        values = self.chosen.get(name, values)
        self._order.check_unread(self.name, name)
        self.dimensions[name] = dimension
        return self._keep(name, self._shaped(name, values))

    def _read(self, known: Mapping[str, Values], name: str, kind: str) -> Values:
        may_be_set = self._order.hook == "settle" or (
            self._order.hook == "add_flows" and name in self.variables and name not in self.chosen
        )
        if may_be_set and kind == "quantity":
            self._order.finish(self.name, name)
        return super()._read(known, name, kind)

    def recall(self, name: str) -> Values:
        kept = self._run.slots.get(("memory", self.name, name))
        if kept is None:
            raise ValueError(f"{self.name!r} never remembers {name!r} in a step")
        return np.append(0.0, kept[:-1])

    def set(self, name: str, values: Values) -> None:
        self._order.check_unread(self.name, name)
        super().set(name, self._shaped(name, values))

    def planned(self, name: str) -> Values | None:
        return self._planned(name, self._all_dimensions)

    def aim(self, name: str, default: Values = None) -> Values:
        return default

    def measure(self, name: str, dimension: str, delivered: Values, target: Values) -> None:
        self._handled.append(delivered)
        if np.max(target) > 0.01 * TOLERANCE * self.setting.scales.typical(dimension):
            pair = self._checked(delivered), self._checked(target)
            owner = self.rule or self.name
            self._run.deliveries.append(Delivery(owner, name, dimension, *pair, bool(self.rule)))

    def require(
        self,
        name: str,
        dimension: str,
        values: Values,
        *,
        at_least: Values = None,
        at_most: Values = None,
        equal_to: Values = None,
        where: Values = True,
    ) -> None:
        where = self._limited_steps(name, dimension, values, (at_least, at_most, equal_to), where)
        for bound, beyond in ((at_least, np.less), (at_most, np.greater), (equal_to, np.not_equal)):
            if bound is None or (bound is math.inf and beyond is np.greater):
                continue
            broken = beyond(values, bound)
            if where.ndim or not where:
                broken = broken & where
            is_nan = np.isnan(np.asarray(bound, float))
            if is_nan.any() and (is_nan & where).any() and self._is_finite():
                raise ValueError(f"a bound of the limit {name!r} is NaN")
            if broken.any():
                excess = np.where(broken, np.abs(values - bound), 0)
                self._run.breach(self.name, name, dimension, excess, bound)

    def _is_finite(self) -> bool:
        """If it is not, a NaN is put down to the quantity at fault, once the hooks have run."""
        sites = self._run.sites.values()
        return all(np.isfinite(each).all() for site in sites for each in site.quantities.values())

    def require_unless(
        self,
        name: str,
        dimension: str,
        values: Values,
        *,
        unless: Sequence[Values],
        at_least: Values = None,
        at_most: Values = None,
        where: Values = True,
        note: str = "",
    ) -> None:
        where = self._limited_steps(name, dimension, values, (at_least, at_most), where)
        typical = self.setting.scales.typical
        largest_condition = functools.reduce(np.maximum, unless)
        waived = where & (largest_condition <= TOLERANCE * typical("volume"))
        self.require(
            name, dimension, values, at_least=at_least, at_most=at_most, where=where & ~waived
        )
        least = -math.inf if at_least is None else at_least
        most = math.inf if at_most is None else at_most
        excess = np.maximum(least - values, values - most)
        used = waived & (excess > TOLERANCE * typical(dimension))
        if note and used.any():
            self.waived[note] = self.waived.get(note, False) | used

    def _other(self, facility: str) -> "RunSite":
        return self._run.sites[facility]

    def check_own_limits(self) -> None:
        """Check that every result is finite, and the limits implied by variables and stocks."""
        for name, values in [*self.quantities.items(), *self.money]:
            if not np.isfinite(values).all():
                raise PluginError(f"the simulation gave {self.name!r} no finite {name}")
        for name, (lower, upper, _) in self.variables.items():
            self.require(name, self.dimensions[name], self[name], at_least=lower, at_most=upper)
        for name, stock in self.stocks.items():
            self._check_stock(name, stock)

    def _check_stock(self, name: str, stock: Stock) -> None:
        """A stock must fit, and not be drawn down over a cyclic horizon or a repeated year."""
        time = self.time
        dimension = self.dimensions[name]
        before, after = self.before(name), self[name]
        self.require("capacity", dimension, after, at_most=stock.capacity)
        if stock.initial == "cyclic":
            last = time.previous[0]
            drawn = np.zeros(len(time))
            drawn[last] = before[0] - after[last]
            self._run.breach(self.name, f"cyclic {name}", dimension, drawn, stock.capacity)
        if (time.axis.spans > 1).any():
            ends_repeated_year = np.roll(time.starts_year, -1) & (time.repeats > 1)
            at_year_start = before[time.starts_year][time.year]
            drawn = np.where(ends_repeated_year, at_year_start - after, 0.0)
            self._run.breach(self.name, "repeated year", dimension, drawn, stock.capacity)

    def _shaped(self, name: str, values: Values) -> Values:
        """One value for each step, or the last step's alone for a variable of the horizon."""
        if name in self.variables and self.variables[name].per == "horizon":
            return np.float64(np.ravel(values)[-1])
        return self._checked(values)

    def _checked(self, values: Values) -> Values:
        steps = len(self.time)
        return values if np.shape(values) == (steps,) else np.full(steps, values, dtype=float)

    def _unset(self, name: str) -> Any:
        return math.nan
