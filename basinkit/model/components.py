"""The Pyomo components that a plugin may add to the model. Any other is refused by name."""

from collections.abc import Iterator
from typing import Any, NoReturn

import pyomo.core as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentBase
from pyomo.core.kernel.base import ICategorizedObject

from basinkit.errors import PluginError
from basinkit.model.hook_returns import holds_constraints

# Kinds are known by name, which spares every other model the import of Pyomo's extensions.
_ALGEBRAIC = {"Block", "Var", "Constraint"}
_WITHOUT_EFFECT = {
    *("Set", "SetOf", "RangeSet", "ContinuousSet", "Param", "Expression", "ExternalFunction"),
    *("Port", "Connector", "Suffix", "BuildAction", "BuildCheck"),
}
DISCRETE = {"SOSConstraint", "Disjunct", "Disjunction", "BooleanVar", "LogicalConstraint"}
_INSTEAD = {
    "Objective": "book money with site.earn and site.pay",
    "Complementarity": "write it as a Disjunction",
    "Arc": "write its equalities as a Constraint, or expand it with `network.expand_arcs`",
    "DerivativeVar": "write it as a difference between steps, or discretise it",
    "Integral": "write it as a sum over steps, or discretise it",
}
_SOS_SUFFIXES = ("sosno", "ref")  # by which AMPL's solvers are told of special ordered sets


def kind_of(component: Any) -> str:
    """Pyomo's name for a component's kind. A class from elsewhere keeps its module in it."""
    ctype = component.ctype
    is_pyomos = ctype.__module__.startswith("pyomo.")
    return str(ctype.__name__ if is_pyomos else f"{ctype.__module__}.{ctype.__name__}")


def inner_blocks(block: Any) -> Iterator[Any]:
    """The active blocks of any kind that stand directly in a block, disjuncts among them."""
    for component in block.component_objects(active=True, descend_into=False):
        if isinstance(component, pyo.Block):
            yield from (inner for inner in component.values() if inner.active)


def active_blocks(block: Any) -> Iterator[Any]:
    yield block
    for inner in inner_blocks(block):
        yield from active_blocks(inner)


def check_components(model: Any) -> None:
    """Raise `PluginError` for anything on the model that would be left out of the solve."""
    for block in active_blocks(model):
        _check_attributes(block)
        # A variable of a block that is switched off can still stand in a constraint.
        for inner in block.component_data_objects(pyo.Block, descend_into=False):
            for component in () if inner.active else inner.component_objects(pyo.Var):
                _check_variables(component)
        for component in block.component_objects(active=True, descend_into=False):
            kind = kind_of(component)
            if kind == "Var":
                _check_variables(component)
            elif kind == "Suffix" and component.local_name in _SOS_SUFFIXES and len(component):
                refuse(component, "write the set as an SOSConstraint")
            elif not is_understood(component):
                refuse(component, _INSTEAD.get(kind, "write it with Var and Constraint"))


def is_understood(component: Any) -> bool:
    """Whether it is of a kind that is solved, or that limits nothing, or is switched off."""
    if kind_of(component) in _ALGEBRAIC | _WITHOUT_EFFECT | DISCRETE:
        return True
    members = component.values() if component.is_indexed() else [component]
    return not any(getattr(member, "active", True) for member in members)


def refuse(component: Any, reason: str) -> NoReturn:
    raise PluginError(f"the Pyomo {kind_of(component)} {component.name} cannot be solved: {reason}")


def _check_attributes(block: Any) -> None:
    """Pyomo keeps what is no component of its own as a plain attribute, and says nothing."""
    for name, value in vars(block).items():
        if name.startswith("_"):  # such as the records of Pyomo's own transformations
            continue
        members = value if isinstance(value, list | tuple) else [value]
        for member in value.values() if isinstance(value, dict) else members:
            if isinstance(member, ICategorizedObject):
                cause = f"is a {type(member).__name__} of pyomo.kernel; use those of pyomo.environ"
            elif _is_loose(member):
                cause = "holds components that are on no block; assign each, or use an indexed one"
            elif holds_constraints(member):
                cause = "is a bare relation; put it in a Constraint, or use `site.require`"
            else:
                continue
            raise PluginError(f"{block.name}.{name} would be left out of the model, as it {cause}")


def _is_loose(value: Any) -> bool:
    """Whether it is a component that would limit something, if it were on a block."""
    if not isinstance(value, ComponentBase) or value.parent_block() is not None:
        return False
    is_model = isinstance(value, BlockData) and value.model() is value
    return not is_model and kind_of(value) not in _WITHOUT_EFFECT


def _check_variables(component: Any) -> None:
    domains = {}
    for variable in component.values():
        if not variable.fixed:
            domains[id(variable.domain)] = variable
        elif variable.value is None:
            refuse(variable, "it is fixed, but has no value")
    for variable in domains.values():
        if not (variable.domain is pyo.Any or variable.is_continuous() or variable.is_integer()):
            refuse(
                variable,
                "its domain has gaps; use an interval of real or whole numbers, and a Disjunction",
            )
