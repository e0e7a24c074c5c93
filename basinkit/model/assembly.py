"""Building the one Pyomo model that all facilities share."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pyomo.core as pyo

from basinkit.case.case import Case
from basinkit.model.algebra import Algebra, Family, is_number, objects
from basinkit.model.deciding import LeftToSolver
from basinkit.model.design import Decision, Design
from basinkit.model.ledger import Entry, ledger_entries
from basinkit.model.magnitudes import Magnitudes
from basinkit.model.site import ModelSite
from basinkit.model.works import add_works, read_design
from basinkit.plugin import Values
from basinkit.plugin.calling import HookCaller
from basinkit.plugin.hooks import PHASES


@attrs.frozen(eq=False)
class BasinModel:
    case: Case
    pyomo: Any
    algebra: Algebra
    hooks: HookCaller
    sites: Mapping[str, ModelSite]
    outflows: Mapping[str, Values]
    balances: Mapping[str, Family]
    ledger: list[Entry]
    decisions: Mapping[Decision, Any]  # the variables that say what is built, and how big

    def design(self) -> Design:
        """From the values that the variables now hold."""
        return read_design({name: site.works for name, site in self.sites.items()})


def build_model(case: Case) -> BasinModel:
    model = pyo.ConcreteModel()
    algebra = Algebra(model, Magnitudes(case))
    model.node = pyo.Block(list(case.nodes))
    model.works = pyo.Block(list(case.facilities))
    model.facility = pyo.Block(list(case.facilities))
    outflows = {
        node: algebra.add_variable(block, (node, "outflow", "volume/step"), len(case.time))
        for node, block in model.node.items()
    }
    works = add_works(case, decider := LeftToSolver(model, algebra))
    sites: dict[str, ModelSite] = {}
    for name, facility in case.facilities.items():
        sites[name] = ModelSite(
            facility, case, outflows, sites, model.facility[name], works[name], algebra
        )
    hooks = HookCaller(case.facilities.values())
    for phase in PHASES:
        for site in sites.values():
            hooks.call(phase, site)
    balances = _add_balances(case, model, algebra, sites, outflows)
    ledger = [
        entry
        for site in sites.values()
        for entry in ledger_entries(case, site.facility, site.money, site.works.capital)
    ]
    terms = [
        term for entry in ledger for term in objects(entry.weighted(case)) if not _is_zero(term)
    ]
    model.net_benefit = pyo.Objective(expr=pyo.quicksum(terms), sense=pyo.maximize)
    return BasinModel(
        case, model, algebra, hooks, sites, outflows, balances, ledger, decider.variables
    )


def _add_balances(
    case: Case,
    model: Any,
    algebra: Algebra,
    sites: Mapping[str, ModelSite],
    outflows: Mapping[str, Values],
) -> dict[str, Family]:
    """outflow + withdrawals - arrivals from upstream = local inflow"""
    leaving = {node: [outflow] for node, outflow in outflows.items()}
    passing: dict[str, list[Values]] = {node: [] for node in case.nodes}
    for name, node in case.nodes.items():
        if node.to is not None:
            leaving[node.to].append(-case.time.delayed(outflows[name], node.travel_time))
    for site in sites.values():
        passing[site.facility.at] += site.passing
        for name, volume in site.withdrawals:
            leaving[name].append(volume)
    balances = {}
    for name, node in case.nodes.items():
        block, outflow = model.node[name], outflows[name]
        label = (name, "_water balance", "volume/step")
        balances[name] = algebra.add_limit(
            block, label, _sum(leaving[name]), "equal_to", node.inflow
        )
        if any(part is not outflow for part in passing[name]) or len(passing[name]) > 1:
            label = (name, "_outflow shared by its facilities", "volume/step")
            algebra.add_limit(block, label, _sum(passing[name]), "at_most", outflow)
    return balances


def _sum(parts: list[Values]) -> Values:
    return np.add.reduce([objects(part) for part in parts])


def _is_zero(term: object) -> bool:
    return is_number(term) and term == 0
