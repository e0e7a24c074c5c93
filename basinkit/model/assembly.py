"""Building the one Pyomo model that all facilities share."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pyomo.core as pyo

from basinkit.case.case import Case
from basinkit.case.reach import Reach, flows_under_way, reaches_of
from basinkit.model.algebra import Algebra, Family, is_number, objects
from basinkit.model.components import check_components
from basinkit.model.design import Decision, Design
from basinkit.model.hook_order import HookOrder, Leader, in_reading_order
from basinkit.model.investment import add_investments, read_design
from basinkit.model.investment_variables import InvestmentVariables
from basinkit.model.ledger import Entry, ledger_entries
from basinkit.model.scaling import Magnitudes
from basinkit.model.site import ModelSite
from basinkit.plugin import Values
from basinkit.plugin.hook_caller import HookCaller
from basinkit.plugin.hookspecs import PHASES


@attrs.frozen(eq=False)
class BasinModel:
    """A case's Pyomo model, with the handles by which its parts are found again."""

    case: Case
    pyomo: Any
    algebra: Algebra
    hooks: HookCaller
    sites: Mapping[str, ModelSite]
    outflows: Mapping[str, Values]
    reaches: Mapping[str, Reach]  # by the node that each leaves
    under_way: Mapping[str, float]  # the flow into each of them before the start
    reach_storages: Mapping[str, Values]  # of those that are routed
    balances: Mapping[str, Family]
    ledger: list[Entry]
    decisions: Mapping[Decision, Any]  # the variables that say what is built, and how big
    leaders: Sequence[Leader]  # of a `HookOrder` in which its hooks can run

    def design(self) -> Design:
        """The design at the values that the variables now hold."""
        return read_design({name: site.investment for name, site in self.sites.items()})


def build_model(case: Case) -> BasinModel:
    """Make the variables, constraints and objective, by calling every facility's hooks."""
    return in_reading_order(functools.partial(_build_model, case))


def _build_model(case: Case, order: HookOrder) -> BasinModel:
    model = pyo.ConcreteModel()
    algebra = Algebra(model, Magnitudes(case))
    model.node = pyo.Block(list(case.nodes))
    model.works = pyo.Block(list(case.facilities))
    model.facility = pyo.Block(list(case.facilities))
    outflows = {
        node: algebra.add_variable(block, (node, "outflow", "volume/step"), len(case.time))
        for node, block in model.node.items()
    }
    decisions = InvestmentVariables(model, algebra)
    investments = add_investments(case, decisions)
    sites: dict[str, ModelSite] = {}
    for name, facility in case.facilities.items():
        sites[name] = ModelSite(
            facility, case, outflows, sites, model.facility[name], investments[name], algebra, order
        )
    hooks = HookCaller(case.facilities.values())
    for phase in PHASES:
        order.run(phase, sites, lambda name: sites[name].call(hooks, order.hook))
    check_components(model)
    reaches = reaches_of(case.nodes, case.time)
    under_way = flows_under_way(reaches)
    arrivals = {}
    storages = {}
    for name, reach in reaches.items():
        arrivals[name] = reach.lagged(outflows[name], under_way[name])
        if reach.routes:
            storages[name], arrivals[name] = _add_routing(
                reach, model.node[name], algebra, arrivals[name], under_way[name]
            )
    balances = _add_balances(case, model, algebra, sites, outflows, arrivals)
    ledger = [
        entry
        for site in sites.values()
        for entry in ledger_entries(case, site.facility, site.money, site.investment.capital)
    ]
    terms = [
        term for entry in ledger for term in objects(entry.weighted(case)) if not _is_zero(term)
    ]
    model.net_benefit = pyo.Objective(expr=pyo.quicksum(terms), sense=pyo.maximize)
    return BasinModel(
        case,
        model,
        algebra,
        hooks,
        sites,
        outflows,
        reaches,
        under_way,
        storages,
        balances,
        ledger,
        decisions.variables,
        order.leaders,
    )


def _add_routing(
    reach: Reach, block: Any, algebra: Algebra, inflow: Values, under_way: float
) -> tuple[Values, Values]:
    """A routed reach's storage at the end of each step, and what it passes on."""
    name = reach.node.name
    # It cannot go negative, and a bound that says so again would only blur the shadow prices.
    label = (name, "_reach_storage", "volume")
    storage = algebra.add_variable(block, label, len(reach.time), lower=-math.inf)
    before = reach.storage_before(storage[reach.earlier], under_way)
    residual = storage - reach.storage_after(before, inflow)
    label = (name, "_reach's water balance", "volume/step")
    algebra.add_limit(block, label, residual, "equal_to", 0.0)
    return storage, reach.routed(before, inflow)


def _add_balances(
    case: Case,
    model: Any,
    algebra: Algebra,
    sites: Mapping[str, ModelSite],
    outflows: Mapping[str, Values],
    arrivals: Mapping[str, Values],
) -> dict[str, Family]:
    """outflow + withdrawals - arrivals from upstream = local inflow"""
    leaving = {node: [outflow] for node, outflow in outflows.items()}
    passing: dict[str, list[Values]] = {node: [] for node in case.nodes}
    for name, node in case.nodes.items():
        if node.to is not None:
            leaving[node.to].append(-arrivals[name])
    for site in sites.values():
        passing[site.facility.at] += site.passing
        for name, volume in site.withdrawals:
            leaving[name].append(volume)
    balances = {}
    for name, node in case.nodes.items():
        block = model.node[name]
        outflow = outflows[name]
        label = (name, "_water balance", "volume/step")
        balances[name] = algebra.add_limit(
            block, label, _sum(leaving[name]), "equal_to", node.inflow
        )
        # A lone facility that passes the outflow itself needs no limit.
        if len(passing[name]) > 1 or any(part is not outflow for part in passing[name]):
            label = (name, "_outflow shared by its facilities", "volume/step")
            algebra.add_limit(block, label, _sum(passing[name]), "at_most", outflow)
    return balances


def _sum(parts: list[Values]) -> Values:
    return np.add.reduce([objects(part) for part in parts])


def _is_zero(term: object) -> bool:
    return is_number(term) and term == 0
