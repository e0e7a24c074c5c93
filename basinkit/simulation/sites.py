"""The base class of the simulator's sites, and the setting that they share."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np

from basinkit.case.case import Case
from basinkit.errors import BasinkitError, InputError, PluginError, Problem, suggest
from basinkit.fields.timeline import Timeline
from basinkit.model.design import Design
from basinkit.model.hook_order import HookOrder
from basinkit.model.investment import Investment, add_investments
from basinkit.model.investment_variables import FixedInvestments
from basinkit.model.site_base import SiteBase, Stock, look_up
from basinkit.plugin import Store, Values
from basinkit.plugin.facility import Facility
from basinkit.plugin.hook_caller import HookCaller, lost_return
from basinkit.plugin.hook_errors import explained, place_of
from basinkit.plugin.rule import Rule
from basinkit.simulation.scales import Scales
from basinkit.simulation.targets import Targets


@attrs.frozen(eq=False)
class Setting:
    """All that is fixed before the first step."""

    case: Case
    investments: Mapping[str, Investment]
    targets: Targets | None
    hooks: HookCaller
    scales: Scales
    follows_policy: bool = False

    @functools.cached_property
    def rule_of(self) -> Mapping[str, Rule]:
        """The one rule that governs each facility that has any."""
        return _rules_by_facility(self.case)

    def step_hook(self, name: str) -> str | None:
        """The hook that decides a facility's time step: `simulate`, or else `operate`, or none."""
        hooks = (hook for hook in ("simulate", "operate") if self.hooks.implements(name, hook))
        return next(hooks, None)

    def cannot_simulate(self, name: str, variables: list[str]) -> InputError:
        facility = self.case.facilities[name]
        cause = (
            f"{facility.type_name!r} cannot be simulated, for nothing sets {', '.join(variables)}. "
            f"Add a hook to {type(facility).__name__}: `@hookimpl def simulate(self, site)`, which "
            f"calls `site.set({variables[0]!r}, ...)` given the water on offer, `site.outflow`"
        )
        return InputError(Problem(self.case.name, f"facilities.{name}.type", cause))

    def cannot_follow_policy(self, name: str, quantity: str) -> InputError:
        cause = f"a policy cannot decide its {quantity}, which depends on more steps than one"
        return InputError(Problem(self.case.name, f"facilities.{name}", cause))


def setting_of(case: Case, design: Design, scales: Scales) -> tuple[Setting, list[str]]:
    """That of a run with no plan and no policy, and notes on any limits that the sizes break."""
    decided = FixedInvestments(case, design)
    investments = add_investments(case, decided)
    hooks = HookCaller(case.facilities.values())
    return Setting(case, investments, None, hooks, scales), decided.broken


class Variable(NamedTuple):
    lower: Values
    upper: Values
    per: str


class SimulatedSite(SiteBase):
    """A site whose values are chosen by hooks, with `set`, and not by a solver.

    A chosen value stands in for a variable, and also replaces a derived quantity's formula.
    """

    def __init__(
        self,
        facility: Facility,
        setting: Setting,
        outflows: Mapping[str, Values],
        sites: Any,
        order: HookOrder | None,
    ) -> None:
        super().__init__(facility, setting.case, outflows, sites, order)
        self.setting = setting
        self.name = facility.name
        self.chosen: dict[str, Values] = {}
        self.variables: dict[str, Variable] = {}

    def run(self, *hooks: str | None) -> None:
        """Call these hooks of the facility in turn, skipping any that is None."""
        try:
            for hook in filter(None, hooks):
                self.call(self.setting.hooks, hook)
        except PluginError as error:  # a hook that set off another is not the one at fault
            if isinstance(error.__cause__, BasinkitError):
                raise error.__cause__ from None
            raise

    @property
    def time(self) -> Timeline:
        return self.setting.scales.time

    @property
    def least_inflow(self) -> Values:
        """At most zero, since a run may be given other inflows than the case's."""
        return np.minimum(super().least_inflow, 0)

    @property
    def block(self) -> Any:
        raise TypeError("a simulation has no Pyomo block; use the site's own methods")

    @property
    def built(self) -> Values:
        return self.size("built")

    def size(self, field: str) -> Values:
        standing = self.setting.investments[self.name].standing
        return look_up(standing, field, f"{self.name!r} has no size")

    def variable(
        self,
        name: str,
        dimension: str,
        *,
        lower: Values = 0.0,
        upper: Values = math.inf,
        per: str = "step",
        integer: bool = False,
    ) -> Values:
        self.variables[name] = Variable(lower, upper, per)
        return self.define(name, dimension, self._unset(name))

    def stock(
        self,
        name: str,
        dimension: str,
        *,
        capacity: Values,
        initial: float | str = "cyclic",
        natural: bool = False,
    ) -> Values:
        start = self._start_of(name, initial)
        self.stocks[name] = Stock(capacity, start, natural, is_assumed=start is not initial)
        return self.variable(name, dimension)

    @property
    def volume_stock(self) -> str | None:
        """The name of its stock of water, if it has exactly one."""
        names = [name for name in self.stocks if self.dimensions[name] == "volume"]
        return names[0] if len(names) == 1 else None

    def define(self, name: str, dimension: str, values: Values) -> Values:
        self.dimensions[name] = dimension
        return self._keep(name, self.chosen.get(name, values))

    def set(self, name: str, values: Values) -> None:
        self.chosen[name] = self._keep(name, values)

    def check_chosen_are_declared(self) -> None:
        for name in self.chosen:
            if name not in self.dimensions:
                hint = suggest(name, self.dimensions)
                raise PluginError(f"{self.name!r} sets {name!r}, which it never declares{hint}")

    def _unset(self, name: str) -> Values:
        """What stands for a variable until a value is chosen for it."""
        raise NotImplementedError

    def _planned(self, name: str, dimensions: Mapping[str, str]) -> Values | None:
        targets = self.setting.targets
        if targets is None:
            return None
        if name == "outflow":
            return targets.series(self.facility.at, name, "volume/step")
        dimension = look_up(dimensions, name, f"{self.name!r} has no quantity")
        return targets.series(self.name, name, dimension, stock=name in self.stocks)


def _rules_by_facility(case: Case) -> dict[str, Rule]:
    return {name: rule for rule in case.rules.values() for name in rule.governs()}


def unruled_stores(case: Case) -> list[str]:
    """The stores that no operating rule governs."""
    governed = _rules_by_facility(case)
    stores = (name for name, facility in case.facilities.items() if isinstance(facility, Store))
    return [name for name in stores if name not in governed]


def call_rule(
    rule: Rule, method: str, site: SimulatedSite, has_acted: Callable[[], bool] = bool
) -> None:
    """Call a rule's method, and name the rule in any error.

    Unless it `has_acted` through a site, what it returns was meant to count, and is refused.
    """
    try:
        returned = getattr(rule, method)(site)
    except BasinkitError:
        raise
    except Exception as error:
        if type(error) is not LookupError:
            raise explained(rule, method, error) from error
        cause = f"{error}{place_of(error, rule)}"  # the case or the plan lacks something
        raise InputError(Problem(site.setting.case.name, f"rules.{rule.name}", cause)) from error
    if returned is not None and not has_acted():
        raise lost_return(rule, method, getattr(rule, method))
