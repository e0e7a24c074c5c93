"""Checking a solution against the model as the facilities wrote it.

Nothing here uses the solver's form of the model, or the solver's word on feasibility.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.repn import generate_standard_repn

from basinkit._util.arrays import Floats, Mask
from basinkit.model.algebra import Family, evaluate, is_number
from basinkit.model.assembly import BasinModel
from basinkit.model.components import active_blocks, inner_blocks, is_understood, kind_of
from basinkit.model.curve_expression import without_curves
from basinkit.model.discrete import is_disjunct, is_in_force, members

TOLERANCE = 1e-6
# Where all terms are near zero, a violation is measured against this share of a typical value.
_FLOOR = 0.01
# A row within this share of the floor passes without the cost of finding its largest term.
_NEGLIGIBLE = 1e-3 * TOLERANCE


class Violation(NamedTuple):
    """By how much something is broken, relative to the largest of its terms."""

    size: float
    what: str


def audit(model: BasinModel, objective: float) -> Violation:
    """The worst violation at the values that the model's variables now hold."""
    try:
        with np.errstate(all="ignore"):
            found = [*_bounds(model), *_balances(model), *_limits(model), _ledger(model, objective)]
            found += [*_unknown_components(model), *_discrete(model, model.pyomo, False)]
    except (ArithmeticError, ValueError, TypeError) as error:
        return Violation(math.inf, f"the model cannot be evaluated ({error})")
    return max(
        Violation(math.inf, violation.what) if math.isnan(violation.size) else violation
        for violation in found
    )


def _excess(values: Floats, lower: Floats, upper: Floats) -> Floats:
    """How far each value lies outside its bounds. A NaN bound is no bound."""
    none = 0 * values  # NaN where the value is, so that it fails the audit
    return np.asarray(np.fmax(np.fmax(lower - values, values - upper), none))


def _bounds(model: BasinModel) -> Iterator[Violation]:
    for component in model.pyomo.component_objects(pyo.Var):
        variables = [variable for variable in component.values() if variable.value is not None]
        if not variables:
            continue
        values = np.array([variable.value for variable in variables], dtype=float)
        lower, upper = np.array([variable.bounds for variable in variables], dtype=float).T
        relative = _excess(values, lower, upper) / (np.abs(values).max() or 1)
        yield Violation(float(relative.max()), f"the bounds of {component.name}")
        is_integer = [variable.is_integer() for variable in variables]
        fractions = np.abs(values - np.round(values))[is_integer]
        yield Violation(float(fractions.max(initial=0)), f"the integrality of {component.name}")


def _balances(model: BasinModel) -> Iterator[Violation]:
    case = model.case
    outflows = {name: evaluate(outflow) for name, outflow in model.outflows.items()}
    gains = {name: [node.inflow, -outflows[name]] for name, node in case.nodes.items()}
    for name, reach in model.reaches.items():
        # Routed afresh from the outflows, with no use of the model's own storage in the reach.
        gains[reach.to].append(reach.arrivals(outflows[name], model.under_way[name]))
    for site in model.sites.values():
        for name, volume in site.withdrawals:
            gains[name].append(-evaluate(volume))
    for name, terms in gains.items():
        floor = _FLOOR * model.algebra.magnitudes.near(name, "volume")
        largest_term = np.maximum(np.abs(terms).max(axis=0), floor)
        residual = np.abs(np.sum(terms, axis=0)) / largest_term
        step = int(np.argmax(residual))
        yield Violation(float(residual[step]), f"the water balance of {name} in step {step + 1}")


def _limits(model: BasinModel) -> Iterator[Violation]:
    families = {id(family.component): family for family in model.algebra.limits}
    balances = {id(family.component) for family in model.balances.values()}
    for component in model.pyomo.component_objects(pyo.Constraint, active=True):
        rows = [row.to_bounded_expression(True) for row in component.values() if row.active]
        if not rows or id(component) in balances:
            continue
        lower, upper = np.array([(row[0], row[2]) for row in rows], dtype=float).T
        bodies = [row[1] for row in rows]
        excess = _excess(evaluate(bodies), lower, upper)
        if family := families.get(id(component)):
            floor = _FLOOR * model.algebra.magnitudes.near(family.owner, family.dimension)
            what = f"the limit {family.title!r} of {family.owner}"
            excess[_waived(model, family, excess > 0)] = 0
        else:
            floor = _FLOOR * _typical_term(model, bodies[int(np.argmax(excess))])
            what = f"the constraint {component.name}"
        for index in np.flatnonzero(~(excess <= _NEGLIGIBLE * floor)):  # NaN included
            yield Violation(excess[index] / max(floor, _largest_term(bodies[index])), what)


def _unknown_components(model: BasinModel) -> Iterator[Violation]:
    """What cannot be checked cannot pass."""
    for block in active_blocks(model.pyomo):
        for component in block.component_objects(active=True, descend_into=False):
            if not is_understood(component) and kind_of(component) != "Objective":
                yield Violation(math.inf, f"the {kind_of(component)} {component.name}")


def _discrete(model: BasinModel, block: Any, in_disjunct: bool) -> Iterator[Violation]:
    """Ordered sets, disjunctions and logic as a plugin wrote them, and not as they were solved."""
    for member in filter(is_in_force, members(block, "SOSConstraint")):
        yield Violation(_outside_best_run(model, member), f"the ordered set {member.name}")
    for member in filter(is_in_force, members(block, "Disjunction")):
        chosen = sum(_truth(disjunct.indicator_var) for disjunct in member.disjuncts)
        holds = chosen == 1 if member.xor else chosen >= 1
        yield Violation(float(not holds), f"the disjunction {member.name}")
    for member in filter(is_in_force, members(block, "LogicalConstraint")):
        yield Violation(float(not _truth(member.expr)), f"the logical constraint {member.name}")
    for member in filter(is_in_force, members(block, "Constraint") if in_disjunct else ()):
        lower, body, upper = member.to_bounded_expression(True)
        excess = _excess(evaluate(body), *np.array([lower, upper], dtype=float))
        scale = max(_FLOOR * _typical_term(model, body), _largest_term(body))
        yield Violation(float(excess / scale), f"the constraint {member.name}")
    for inner in inner_blocks(block):
        if not is_disjunct(inner) or _truth(inner.indicator_var):
            yield from _discrete(model, inner, in_disjunct or is_disjunct(inner))


def _outside_best_run(model: BasinModel, ordered_set: Any) -> float:
    """The largest value outside the run of neighbours that may be nonzero, at its least."""
    variables = [
        variable for variable, _ in sorted(ordered_set.get_items(), key=lambda pair: pair[1])
    ]
    values = np.abs(evaluate(variables))
    scales = [_FLOOR * _typical_term(model, variable) for variable in variables]
    relative = values / np.maximum(values.max(initial=0), scales)
    before = np.maximum.accumulate(np.append(0, relative))
    after = np.maximum.accumulate(np.append(relative, 0)[::-1])[::-1]
    level = min(ordered_set.level, len(variables))
    return float(np.maximum(before[: len(before) - level], after[level:]).min())


def _truth(node: Any) -> Any:
    """A proposition's value. A Boolean variable has that of its binary one, if it has one."""
    if node.__class__ in pyo.expr.native_types:
        return node
    if node.is_expression_type():
        return node._apply_operation([_truth(argument) for argument in node.args])
    if not (node.is_variable_type() and node.is_logical_type()):
        return pyo.value(node)
    binary = None if node.fixed else node.get_associated_binary()
    return bool(node.value if binary is None else round(binary.value or 0))


def _waived(model: BasinModel, family: Family, broken: Mask) -> Mask:
    """Which of the broken rows are excused, because all their waiver's conditions hold."""
    waived = np.zeros(len(broken), dtype=bool)
    if family.waiver is None:
        return waived
    floor = _FLOOR * model.algebra.magnitudes.near(family.owner, "volume")
    steps = [step for step, row in family.component.items() if row.active]
    for index in np.flatnonzero(broken):
        conditions = [condition[steps[index]] for condition in family.waiver.conditions]
        waived[index] = all(
            evaluate(condition) <= TOLERANCE * max(floor, _largest_term(condition))
            for condition in conditions
        )
    return waived


def _typical_term(model: BasinModel, expression: Any) -> float:
    """The typical size of a plain Pyomo constraint, which names no dimension.

    It is that of its largest linear term, with each variable at its own typical size.
    """
    dimensions = {id(family.component): family.dimension for family in model.algebra.variables}
    # Only the linear terms count, so any function that Pyomo knows can stand in for a curve.
    terms = generate_standard_repn(without_curves(expression, pyo.atan), quadratic=False)
    typical = [
        abs(slope) * model.algebra.magnitudes[dimensions.get(id(variable.parent_component()), "1")]
        for variable, slope in zip(terms.linear_vars, terms.linear_coefs, strict=True)
        if not variable.is_integer()
    ]
    return float(max(typical, default=1.0))


def _largest_term(expression: Any) -> float:
    if not is_number(expression) and isinstance(expression, pyo.expr.SumExpression):
        return max(map(_largest_term, expression.args))
    return abs(float(evaluate(expression)))


def _ledger(model: BasinModel, objective: float) -> Violation:
    amounts = np.concatenate([[0.0], *(evaluate(e.weighted(model.case)) for e in model.ledger)])
    turnover = max(np.abs(amounts).sum(), abs(objective), 1e-6)
    return Violation(float(abs(amounts.sum() - objective) / turnover), "the ledger's sum")
