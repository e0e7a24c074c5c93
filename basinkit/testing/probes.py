"""What one facility does, as numbers in internal units, in an optimum or a simulation."""

from typing import Any

import attrs
import numpy as np
import pyomo.core as pyo

from basinkit._util.arrays import Floats
from basinkit.case.case import Case
from basinkit.errors import SolverError
from basinkit.model.algebra import evaluate, is_number, objects
from basinkit.model.assembly import BasinModel, build_model
from basinkit.optimization.problem import CompiledProblem
from basinkit.optimization.search.basin_starts import BasinStarts
from basinkit.optimization.search.multistart import Multistart
from basinkit.testing.rescaling import Scale

_BINDING = 1e-5  # of a typical value: a limit this near is reached


@attrs.frozen(eq=False)
class Behaviour:
    quantities: dict[str, tuple[str, Floats]]  # each with its dimension
    withdrawals: list[Floats]  # a supply is negative
    passing: list[Floats]
    stored: float  # the gain of its stocks of water over the horizon
    money: list[Floats]  # a cost is negative

    @classmethod
    def of(cls, site: Any) -> "Behaviour":
        """`site` is a solved model's, or a finished simulation's."""
        water = [name for name in site.stocks if site.dimensions[name] == "volume"]
        return cls(
            {
                name: (site.dimensions[name], evaluate(values))
                for name, values in site.quantities.items()
            },
            [evaluate(volume) for _, volume in site.withdrawals],
            [evaluate(volume) for volume in site.passing],
            sum(float(evaluate(site[name] - site.before(name)).sum()) for name in water),
            [evaluate(money) for _, money in site.money],
        )

    @property
    def water_moved(self) -> float:
        return gross(self.withdrawals + self.passing)

    @property
    def earnings(self) -> float:
        return float(np.sum(self.money))


def gross(amounts: list[Floats]) -> float:
    """The sum of all the amounts' absolute values."""
    return float(sum(np.abs(each).sum() for each in amounts))


def is_watching(solved: BasinModel, name: str) -> bool:
    """Whether a facility can move no water, and yet does its work in the optimum.

    That is to hold the plan to one of its limits or, if it has no limit and no money, to look on.
    """
    site = solved.sites[name]
    volumes = [*site.passing, *(volume for _, volume in site.withdrawals)]
    if not all(
        is_number(each) and each == 0 for volume in volumes for each in objects(volume).flat
    ):
        return False
    families = {id(family.component): family for family in solved.algebra.limits}
    rows = list(site.block.component_data_objects(pyo.Constraint, active=True))
    for row in rows:
        lower, body, upper = row.to_bounded_expression(True)
        family = families.get(id(row.parent_component()))
        near = _BINDING * solved.algebra.magnitudes[family.dimension if family else "1"]
        if any(
            abs(evaluate(body) - bound) <= near for bound in (lower, upper) if bound is not None
        ):
            return True
    return not rows and not site.money


def optimum(case: Case) -> BasinModel:
    """The model, holding the audited solution of the search's first start."""
    problem = CompiledProblem(case)
    multistart = Multistart(BasinStarts(problem, seed=0, count=1), solver=None)
    result = multistart.run_in_turn(lambda: False).results[0]
    if result.point is None:
        raise SolverError(f"{case.name} has no plan: {result.status} {result.message}")
    return problem.model


def with_same_decisions(case: Case, solved: BasinModel, scale: Scale) -> BasinModel:
    """The model of a similar case, with each variable at the solved one's value, to scale."""
    model = build_model(case)
    for family, known in zip(model.algebra.variables, solved.algebra.variables, strict=True):
        factor = scale.factor(family.dimension)
        for index, variable in family.component.items():
            value = known.component[index].value or 0.0
            variable.set_value(value * factor, skip_validation=True)
    return model


def ledger_amounts(model: BasinModel) -> Floats:
    """Every amount in the ledger, weighted so that they sum to the net benefit."""
    return np.concatenate([[0.0], *(evaluate(e.weighted(model.case)) for e in model.ledger)])
