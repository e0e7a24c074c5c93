"""Saying why a problem has no plan, by elastic programming.

Every limit is given a slack, and the least weighted sum of slacks is found. The limits that need
some are those to name. That relaxed solution only explains: it is never a result.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np
import pyomo.core as pyo
from scipy import sparse

from basinkit._util.arrays import Floats, Indices
from basinkit.errors import BasinkitError, InfeasibleError, SolverError, UnboundedError
from basinkit.model.assembly import BasinModel
from basinkit.optimization.backends.highs import solve_linear
from basinkit.optimization.backends.ipopt import Ipopt
from basinkit.optimization.backends.ipopt_options import fallback
from basinkit.optimization.compiler.program import Program, Solution, Status
from basinkit.optimization.extensive_form import ExtensiveForm
from basinkit.optimization.problem import CompiledProblem
from basinkit.optimization.solvers.regimes import Regimes

# The weights of the slacks. What is asked for is blamed before what is built, that before the
# river's own balances, and those before the rules of building.
_ASKED = 1.0
_BUILT = 3.0
_RIVER = 100.0
_RULES = 1e4
_NEEDED = 1e-7  # slack, in typical values
_MOST_NAMED = 8
_MOST_REGIMES = 4


class Failure(NamedTuple):
    """Why there is no plan. The `details` name the limits, the flows or the solver's faults."""

    status: Status
    details: str = ""

    def error(self, subject: str = "the case") -> BasinkitError:
        """The `subject` is what was solved."""
        if self.status == Status.UNBOUNDED:
            return UnboundedError(f"{subject} {self.details or 'is unbounded'}")
        if self.status == Status.INFEASIBLE:
            heading = f"{subject} is infeasible: no plan meets all its limits."
            return InfeasibleError(f"{heading} {self.details}".strip())
        is_the_case = subject == "the case"
        if self.status == Status.LOCALLY_INFEASIBLE:
            plan = "a plan" if is_the_case else f"a plan for {subject}"
            heading = (
                f"no start found {plan} that meets all the limits. The model is nonlinear, so "
                "this is no proof that there is none, and more starts may find one."
            )
            return InfeasibleError(f"{heading} {self.details}".strip())
        cause = self.details or self.status
        return SolverError(cause if is_the_case else f"{subject} was not solved: {cause}")


@attrs.frozen(eq=False)
class _Limit:
    """Rows of the program that belong together."""

    model: BasinModel  # for its units and its steps
    label: str
    dimension: str | None  # None: a plain Pyomo constraint, in its own units
    rows: Indices
    steps: Indices | None
    weight: float


def explain_infeasible(
    problem: CompiledProblem | ExtensiveForm, should_stop: Callable[[], bool], proven: bool
) -> Failure:
    """`proven` says that a solver has shown that there is no plan."""
    if isinstance(problem, ExtensiveForm):
        program, limits = _scenarios_with_bounds_as_rows(problem)
    else:
        program, limits = _with_bounds_as_rows(problem)
    linear_rows_fail = solve_linear(program.linear_part(), should_stop).status == Status.INFEASIBLE
    proven = proven or linear_rows_fail or (program.is_linear and not program.waivers)
    status = Status.INFEASIBLE if proven else Status.LOCALLY_INFEASIBLE
    if linear_rows_fail and not program.is_linear:
        nonlinear_rows = np.flatnonzero(~program.linear_rows())
        unlimited = program.without_waivable_limits().without_limits(nonlinear_rows)
        program = attrs.evolve(unlimited, terms=[])
    found, short = _least_slack(program, limits, should_stop)
    if not found.status.has_point:
        return Failure(status)
    if not (short.any() or proven or program.integer.any()):
        cause = "plans that meet all the limits exist, but no start reached one"
        return Failure(Status.FAILED, cause)
    lines = _describe(limits, short, found)
    return Failure(status, "\n".join(["The nearest found:", *lines]) if lines else "")


def explain_unbounded(problem: CompiledProblem | ExtensiveForm) -> Failure:
    program = problem.program
    if not program.is_linear:
        details = (
            "seems unbounded: the solver's net benefit grew without end. Look for a flow that "
            "earns money and has no limit"
        )
        return Failure(Status.UNBOUNDED, details)
    details = "is unbounded: its net benefit can grow without end"
    if isinstance(problem, CompiledProblem) and (runaway := _runaway_variables(problem)):
        details += f", with {', '.join(sorted(runaway)[:_MOST_NAMED])}"
    return Failure(Status.UNBOUNDED, details)


def _runaway_variables(problem: CompiledProblem) -> list[str]:
    """Those that go to a far bound when they are given one."""
    program = problem.program
    far = 1e7 * program.scale
    lower, upper = np.maximum(program.lower, -far), np.minimum(program.upper, far)
    found = solve_linear(attrs.evolve(program, lower=lower, upper=upper))
    if not found.status.has_point:
        return []
    runaway = []
    for family in problem.model.algebra.variables:
        columns = problem.compiled.columns(family.component)
        if (np.abs(found.x[columns]) > 0.1 * far[columns]).any():
            runaway.append(f"{family.owner}.{family.name}")
    return runaway


def _least_slack(
    program: Program, limits: list[_Limit], should_stop: Callable[[], bool]
) -> tuple[Solution, Floats]:
    """The elastic program's solution, and by how much each row falls short of its bounds in it."""
    variables = len(program.lower)
    waived = np.zeros(len(program.waivers), dtype=bool)
    for _ in range(_MOST_REGIMES):  # a limit that may be waived is not to be blamed
        elastic, rows, signs = _elastic(program.waiving(waived), limits)
        if program.is_linear:
            found = solve_linear(elastic, should_stop, gap=1e-3)
        else:
            start = elastic.scale / 2
            found = Ipopt(elastic.relaxed()).solve(start, fallback(len(start)), should_stop)
        if not found.status.has_point:
            return found, np.zeros(len(program.row_lower))
        if not program.waivers:
            break
        earlier = waived
        waived = Regimes(program).at(found.x[:variables])
        if (waived == earlier).all():
            break
    relative = (found.x / elastic.scale)[variables:]
    # Ipopt leaves every slack a little above zero.
    needed = min(_NEEDED, relative.max() / 1000) if program.is_linear else _NEEDED * 100
    slack = np.where(relative > needed, found.x[variables:], 0)
    return found, np.bincount(rows, signs * slack, len(program.row_lower)).astype(float)


def _scenarios_with_bounds_as_rows(form: ExtensiveForm) -> tuple[Program, list[_Limit]]:
    programs, limits_by_scenario = zip(*map(_with_bounds_as_rows, form.scenarios), strict=True)
    # A tail's rows can always be met.
    risk_neutral = attrs.evolve(form.risk_measure, risk_weight=0.0)
    joined = ExtensiveForm(form.scenarios, form.names, risk_neutral, programs)
    limits = [
        attrs.evolve(limit, label=f"scenario {name!r}, {limit.label}", rows=limit.rows + first_row)
        for name, own, first_row in zip(
            form.names, limits_by_scenario, joined.first_rows, strict=False
        )
        for limit in own
    ]
    return joined.program, limits


def _with_bounds_as_rows(problem: CompiledProblem) -> tuple[Program, list[_Limit]]:
    """A plugin may state a limit as a variable's bound, and that must be named too."""
    model, program = problem.model, problem.program
    limits = list(_constraints(problem))
    waivers = program.waivers
    for limit in list(limits):
        rows = waivers.conditions[np.isin(waivers.limits[waivers.owners], limit.rows)]
        if len(rows):
            limits.append(_Limit(model, limit.label, "volume", rows, None, _RULES))
    lower, upper = program.lower.copy(), program.upper.copy()
    families = {id(family.component): family for family in problem.model.algebra.variables}
    picked: list[Indices] = [np.zeros(0, dtype=np.intp)]
    for name, site in problem.model.sites.items():
        for component in site.block.component_objects(pyo.Var):
            family = families.get(id(component))
            if family and family.is_hidden:
                continue
            columns = problem.compiled.columns(list(component.values()))
            bounded = (lower[columns] > 0) | np.isfinite(upper[columns])
            steps = np.flatnonzero((columns >= 0) & bounded & ~program.integer[columns])
            quantity = family.name if family else component.local_name
            first = len(program.row_lower) + sum(map(len, picked))
            limits.append(
                _Limit(
                    model,
                    f"facility {name!r}: the bound on {quantity}",
                    family.dimension if family else None,
                    first + np.arange(len(steps)),
                    steps if len(columns) == len(problem.case.time) else None,
                    _BUILT,
                )
            )
            picked.append(columns[steps])
    columns = np.concatenate(picked)
    lower[columns] = np.minimum(lower[columns], 0)
    upper[columns] = np.inf
    rows = sparse.eye_array(len(lower), format="csr")[columns]
    widened = program.with_rows(rows, program.lower[columns], program.upper[columns])
    return attrs.evolve(widened, lower=lower, upper=upper), limits


def _constraints(problem: CompiledProblem) -> Iterator[_Limit]:
    model, program = problem.model, problem.program
    families = {id(family.component): family for family in model.algebra.limits}
    blocks = [
        *((f"node {name!r}", block, _RIVER) for name, block in model.pyomo.node.items()),
        *((f"facility {name!r}", block, _RULES) for name, block in model.pyomo.works.items()),
        *((f"facility {name!r}", block, None) for name, block in model.pyomo.facility.items()),
        ("economics", model.pyomo, _ASKED),
    ]
    for owner, block, weight in blocks:
        deep = block is not model.pyomo
        for component in block.component_objects(pyo.Constraint, active=True, descend_into=deep):
            rows = problem.compiled.rows(component)
            family = families.get(id(component))
            keys = [key for key, row in component.items() if row.active]
            stepwise = family.indexed if family else keys == list(range(len(problem.case.time)))
            yield _Limit(
                model,
                f"{owner}: {family.title if family else component.local_name}",
                family.dimension if family else None,
                rows,
                np.array(keys, dtype=np.intp) if stepwise else None,
                weight or (_BUILT if np.isinf(program.row_lower[rows]).all() else _ASKED),
            )
    for bound, component in zip(problem.variant.bounds, problem.epsilon_constraints, strict=True):
        label = f"the total {bound.objective.name}"
        rows = problem.compiled.rows(component)
        yield _Limit(model, label, bound.objective.dimension, rows, None, _ASKED)


def _elastic(program: Program, limits: list[_Limit]) -> tuple[Program, Indices, Floats]:
    """The program that minimises slack, and each slack's row and sign."""
    typical = program.row_scales()[:-1]
    weights = np.full(len(program.row_lower), _RULES)
    for limit in limits:
        weights[limit.rows] = limit.weight
        if limit.dimension not in (None, "money", "1"):
            typical[limit.rows] = limit.model.algebra.magnitudes[limit.dimension or ""]
    below, above = (np.flatnonzero(np.isfinite(b)) for b in (program.row_lower, program.row_upper))
    rows = np.append(below, above)
    signs = np.repeat([1.0, -1.0], [len(below), len(above)])
    shape = len(weights), len(rows)
    slacks = sparse.csr_array((signs, (rows, np.arange(len(rows)))), shape=shape)
    costs = sparse.csr_array([-weights[rows] / typical[rows]])
    bare = program.with_only_rows(np.arange(len(weights)), objective=False)
    elastic = attrs.evolve(
        bare,
        linear=sparse.block_array([[bare.linear[:-1], slacks], [None, costs]], format="csr"),
        offset=0.0,
        lower=np.append(program.lower, np.zeros(len(rows))),
        upper=np.append(program.upper, np.full(len(rows), np.inf)),
        integer=np.append(program.integer, np.zeros(len(rows), dtype=bool)),
        scale=np.append(program.scale, typical[rows]),
    )
    return elastic, rows, signs


def _describe(limits: list[_Limit], short: Floats, found: Solution) -> list[str]:
    broken = [limit for limit in limits if short[limit.rows].any()]
    lines = [f"  {limit.label} {_shortfall(limit, short)}" for limit in broken[:_MOST_NAMED]]
    if len(broken) > _MOST_NAMED:
        lines.append(f"  and {len(broken) - _MOST_NAMED} more limits")
    if lines and found.prices is not None:
        pull = np.abs(np.nan_to_num(found.prices))
        least = 1e-4 * pull[np.flatnonzero(short)].min()
        labels = [
            limit.label
            for limit in limits
            if limit not in broken and limit.weight != _RIVER and (pull[limit.rows] > least).any()
        ]
        if binding := list(dict.fromkeys(labels)):
            lines.append(f"It also runs up against: {'; '.join(binding[:_MOST_NAMED])}")
    return lines


def _shortfall(limit: _Limit, short: Floats) -> str:
    case = limit.model.case
    amounts = short[limit.rows]
    unit = "in the constraint's own units"
    where = ""
    periods: Any = case.time.mean_periods
    if limit.steps is not None:
        periods = type(periods)(*(hours[limit.steps] for hours in case.time.periods))
        chosen = np.isin(np.arange(len(case.time)), limit.steps[amounts != 0])
        where = f" in {case.time.name_steps(chosen)}"
    if limit.dimension is not None:
        amounts = case.units.express(amounts, limit.dimension, periods)
        unit = case.units.label(limit.dimension).strip("-")
    worst = amounts[np.argmax(np.abs(amounts))]
    # A balance's row counts what leaves, so it is over when water is lacking.
    lacking = worst < 0 if limit.label.endswith("water balance") else worst > 0
    up_to = "up to " if np.count_nonzero(amounts) > 1 else ""
    verb = "short" if lacking else "exceeded"
    return f"is {verb} by {up_to}{abs(worst):.4g} {unit}".strip() + where
