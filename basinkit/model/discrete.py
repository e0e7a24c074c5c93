"""Special ordered sets, disjunctions and logic, restated exactly with binary variables.

Each becomes constraints that hold unless a sum of binary variables is above zero. The compiler,
which knows the variables' ranges, writes those in big-M form (Williams, Model Building in
Mathematical Programming, chapter 9).
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import pyomo.core as pyo
from pyomo.core import expr as nodes

from basinkit.model.algebra import is_number
from basinkit.model.components import DISCRETE, active_blocks, inner_blocks, kind_of, refuse

_SET_ASIDE = "_basinkit_restated"


class Conditional(NamedTuple):
    """lower <= body <= upper, unless `excuse`, a whole number from 0, is above zero."""

    source: Any  # the component that it stands for
    lower: float
    body: Any
    upper: float
    excuse: Any
    rows: Any  # the list that takes its constraints


def is_in_force(member: Any) -> bool:
    """Whether a plugin's constraint of any kind must hold: as it stands, or as it was restated."""
    return bool(member.active or id(member) in getattr(member.parent_block(), _SET_ASIDE, ()))


def is_disjunct(block: Any) -> bool:
    return any(cls.__name__ == "DisjunctData" for cls in type(block).__mro__)


def restate(model: Any) -> list[Conditional]:
    """Leave only variables and constraints active, and return the conditionals still to add."""
    blocks = list(active_blocks(model))
    kinds = {
        kind_of(part) for block in blocks for part in block.component_objects(descend_into=False)
    }
    if not kinds & DISCRETE:
        return []
    _check_disjuncts(blocks)
    conditionals = list(_restate_block(model, 0))
    for block in blocks:
        for component in list(block.component_objects(descend_into=False)):
            if kind_of(component) == "Disjunct":  # so that all who look for variables find them
                block.reclassify_component_type(component, pyo.Block)
    return conditionals


def members(block: Any, kind: str) -> list[Any]:
    """The members of the components of one kind that stand directly in a block."""
    components = block.component_objects(descend_into=False)
    return [member for each in components if kind_of(each) == kind for member in each.values()]


def _check_disjuncts(blocks: list[Any]) -> None:
    disjunctions = [each for block in blocks for each in members(block, "Disjunction")]
    chosen_among = {id(disjunct) for each in disjunctions for disjunct in each.disjuncts}
    reached = set(map(id, blocks))
    for block in filter(is_disjunct, blocks):
        if id(block) not in chosen_among and not block.indicator_var.fixed:
            refuse(block, "it is in no Disjunction, so it need never hold")
    for disjunction in (each for each in disjunctions if each.active):
        for disjunct in disjunction.disjuncts:
            if id(disjunct) not in reached and disjunct.indicator_var.value is not False:
                refuse(disjunction, f"{disjunct.name} is not an active part of the model")


def _restate_block(block: Any, excuse: Any) -> Iterator[Conditional]:
    """`excuse` counts the disjuncts around the block that are not chosen."""
    if is_disjunct(block) and not (block.indicator_var.fixed and block.indicator_var.value):
        excuse = excuse + (1 - block.binary_indicator_var)
    for inner in list(inner_blocks(block)):
        yield from _restate_block(inner, excuse)
    restaters = {
        "SOSConstraint": _Restatement.ordered_set,
        "Disjunction": _Restatement.disjunction,
        "LogicalConstraint": _Restatement.proposition,
    }
    if not is_number(excuse):
        restaters["Constraint"] = _Restatement.constraint
    found = [(kind, member) for kind in restaters for member in members(block, kind)]
    by_component: dict[int, _Restatement] = {}
    for kind, member in found:
        if not member.active:
            continue
        component = member.parent_component()
        if id(component) not in by_component:
            by_component[id(component)] = _Restatement(component, excuse)
        yield from restaters[kind](by_component[id(component)], member)
        vars(block).setdefault(_SET_ASIDE, set()).add(id(member))
        member.deactivate()
    for boolean in members(block, "BooleanVar"):
        binary = boolean.get_associated_binary()
        if boolean.fixed and binary is not None:
            binary.fix(int(bool(boolean.value)))


class _Restatement:
    """The binary variables and the rows that stand for one component, on a block beside it."""

    def __init__(self, component: Any, excuse: Any) -> None:
        self._excuse = excuse
        block = pyo.Block()
        component.parent_block().add_component(f"_restated_{component.local_name}", block)
        self._binaries = block.binaries = pyo.VarList(domain=pyo.Binary)
        self._rows = pyo.ConstraintList()
        # Under the component's own name, which then appears if a case is infeasible.
        holder = block.rows = pyo.Block()
        holder.add_component(component.local_name, self._rows)

    def constraint(self, member: Any) -> Iterator[Conditional]:
        try:
            lower, body, upper = member.to_bounded_expression(evaluate_bounds=True)
        except ValueError as error:
            refuse(member, str(error))
        lower = -math.inf if lower is None else lower
        upper = math.inf if upper is None else upper
        yield self._holds(member, lower, body, upper)

    def ordered_set(self, member: Any) -> Iterator[Conditional]:
        """One run of `level` neighbours is chosen, and the variables outside it are zero."""
        variables = [
            variable for variable, _ in sorted(member.get_items(), key=lambda pair: pair[1])
        ]
        level = member.level
        if len(variables) <= level:
            return
        runs = [self._binaries.add() for _ in range(len(variables) - level + 1)]
        self._rows.add(sum(runs) == 1)
        for place, variable in enumerate(variables):
            in_chosen_run = sum(runs[max(place - level + 1, 0) : place + 1])
            yield self._holds(member, 0.0, variable, 0.0, in_chosen_run)

    def disjunction(self, member: Any) -> Iterator[Conditional]:
        chosen = sum(disjunct.binary_indicator_var for disjunct in member.disjuncts)
        yield self._holds(member, 1.0, chosen, 1.0 if member.xor else math.inf)

    def proposition(self, member: Any) -> Iterator[Conditional]:
        yield self._holds(member, 1.0, self._truth(member.expr, member), math.inf)

    def _holds(
        self, member: Any, lower: float, body: Any, upper: float, excuse: Any = 0
    ) -> Conditional:
        return Conditional(member, lower, body, upper, self._excuse + excuse, self._rows)

    def _truth(self, node: Any, member: Any) -> Any:
        """A linear expression that is 1 if a proposition is true, and 0 if it is false."""
        if node.__class__ in nodes.native_types or node.is_constant():
            return int(bool(pyo.value(node)))
        if node.is_variable_type() and node.is_logical_type():
            return self._binary_of(node)
        if node.is_named_expression_type():
            return self._truth(node.expr, member)
        if isinstance(
            node, nodes.AtLeastExpression | nodes.AtMostExpression | nodes.ExactlyExpression
        ):
            count, *arguments = node.args
            if not pyo.is_fixed(count):
                refuse(member, "the number that it counts to must be fixed")
            count = pyo.value(count)
            parts = [self._truth(argument, member) for argument in arguments]
            least = 0 if isinstance(node, nodes.AtMostExpression) else count
            most = len(parts) if isinstance(node, nodes.AtLeastExpression) else count
            return self._between(least, parts, most)
        if not isinstance(node, _CONNECTIVES):
            refuse(member, f"it holds a {type(node).__name__}; put a relation in a Disjunct")
        parts = [self._truth(argument, member) for argument in node.args]
        if isinstance(node, nodes.NotExpression):
            return 1 - parts[0]
        if isinstance(node, nodes.ImplicationExpression):
            return self._at_least(1, [1 - parts[0], parts[1]])
        if isinstance(node, nodes.XorExpression):
            return self._between(1, parts, 1)
        if isinstance(node, nodes.EquivalenceExpression):
            return 1 - self._between(1, parts, 1)
        return self._at_least(1 if isinstance(node, nodes.OrExpression) else len(parts), parts)

    def _binary_of(self, boolean: Any) -> Any:
        if boolean.fixed:
            return int(bool(boolean.value))
        if boolean.get_associated_binary() is None:
            boolean.associate_binary_var(self._binaries.add())
        return boolean.get_associated_binary()

    def _between(self, least: float, parts: list[Any], most: float) -> Any:
        return self._at_least(math.ceil(least), parts) - self._at_least(math.floor(most) + 1, parts)

    def _at_least(self, count: int, parts: list[Any]) -> Any:
        """The truth of: at least `count` of the parts are true."""
        if not 0 < count <= len(parts):
            return int(count <= 0)
        truth = self._binaries.add()
        self._rows.add(sum(parts) >= count * truth)
        self._rows.add(sum(parts) <= count - 1 + (len(parts) - count + 1) * truth)
        return truth


_CONNECTIVES = (
    nodes.NotExpression,
    nodes.AndExpression,
    nodes.OrExpression,
    nodes.XorExpression,
    nodes.ImplicationExpression,
    nodes.EquivalenceExpression,
)
