"""Trade-offs between objectives: the study that finds and reports a Pareto front."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NoReturn, Unpack

import numpy as np
import pandas as pd

from basinkit.case.case import Case
from basinkit.case.collective import collective
from basinkit.case.loading import CaseSource, Overrides, loaded
from basinkit.errors import InputError, Problem, SolverError
from basinkit.fields.parser import as_number
from basinkit.model.assembly import BasinModel, build_model
from basinkit.optimization.compiler.program import Status
from basinkit.optimization.variants.objectives import NET_BENEFIT, Objective, find_objective
from basinkit.optimization.variants.variant import EpsilonConstraint
from basinkit.output.charts import chart
from basinkit.output.formatting import in_words, number, split_heading
from basinkit.output.tables import in_case_units
from basinkit.results.study import Headline, Study, make_study
from basinkit.studies._engine import unconverged
from basinkit.studies._engine.explanations import money_basis
from basinkit.studies._engine.plan_figures import PlanFigures, status_of
from basinkit.studies._engine.runner import Options, Runner, run_study
from basinkit.studies.epsilon_constraint import trace_front, undominated
from basinkit.studies.sweeps import MOST_POINTS, plan_row

Levels = Mapping[str, float] | None  # by the objective's name, in the case's units


@collective
def trade_off(
    case: Case | CaseSource,
    goal: str,
    against: Sequence[str] | str = (),
    *,
    points: int = 11,
    at_least: Mapping[str, float] | None = None,
    at_most: Mapping[str, float] | None = None,
    overrides: Overrides = None,
    **options: Unpack[Options],
) -> Study:
    """Trace the Pareto front of several objectives, by the epsilon-constraint method.

    Each objective is first optimised by itself, which gives the ends of the front. Then `goal` is
    optimised with each of the others constrained to levels between those ends (Haimes, Lasdon and
    Wismer 1971). Ties are broken by the other objectives, and last by the net benefit.

    An objective, which messages call a total, is a sum over the horizon. It is one of:

    - `net_benefit`;
    - lines of the ledger, such as `purpose:irrigation`, `region:north` or
      `facility:dam,kind:capital`, in which costs are negative;
    - a quantity, undiscounted, such as `plant.energy`, `mouth.outflow` or `*.damage`;
    - a size, such as `dam.capacity`.

    More is better, unless the name starts with `min:`.

    Args:
        case: A loaded case, or whatever `basinkit.load` takes.
        goal: The objective to optimise.
        against: The objective or objectives that it is traded against. With none, the result is
            the one plan that is best for `goal`.
        points: How many levels each of those takes, the ends included. The whole grid may have
            10,000.
        at_least, at_most: Bounds that every plan must meet, by objective, in the case's units.
        overrides: Values to replace in the case, by dotted key, as for `basinkit.load`.
        starts, seed, jobs, solver, time_limit, checkpoint, resume, progress: As for
            `basinkit.solve`, with two differences. `time_limit`, in seconds, is for the whole
            study, and a stopped study gives no result. `checkpoint` holds finished solves.

    Returns:
        A study whose table `trade_off` has a row for each plan that no other dominates, with the
        best for `goal` first. It gives the objectives, the net benefit and the sizes, in the
        case's units. Plans at which the solver did not converge are in the table `unconverged`.

    Raises:
        InputError: The case, an objective or an option is at fault.
        InfeasibleError: No plan was found that meets the case's limits and the bounds.
        UnboundedError: An objective can improve without end.
        SolverError: The solver failed at an end or converged nowhere, or the study was stopped.

    Example:
        An invented town is 4 MCM short in the dry season. Each MCM of storage relieves one, and
        costs 5.

        >>> from basinkit.studies import trade_off
        >>> case = {
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 2},
        ...     "economics": {"interest_rate": 0, "life_years": 1},
        ...     "nodes": {"site": {"inflow": [10, 0]}},
        ...     "facilities": {
        ...         "dam": {"type": "reservoir", "at": "site",
        ...                 "capacity": {"max": 10, "unit_cost": 5}},
        ...         "town": {"type": "demand", "at": "site", "target": 4},
        ...     },
        ... }
        >>> front = trade_off(case, "net_benefit", "min:town.shortage", points=3, jobs=1).table()
        >>> [round(volume) for volume in front["town.shortage [MCM]"]]
        [4, 2, 0]
        >>> [round(money) for money in front["net_benefit [USD]"]]
        [0, -10, -20]
    """

    def study(runner: Runner) -> Study:
        names = [goal, against] if isinstance(against, str) else [goal, *against]
        if type(points) is not int or points < 2 or points ** (len(names) - 1) > MOST_POINTS:
            _refuse("points", f"expected at least 2, and at most {MOST_POINTS:,} in the whole grid")
        base = loaded(case, overrides)
        model = build_model(base)
        objectives = tuple(find_objective(name, model) for name in names)
        if len({objective.parts for objective in objectives}) < len(objectives):
            _refuse("against", "names the same total twice")
        tie_breakers = _tie_breakers(objectives, model)
        bounds = _bounds(model, at_least, at_most)
        results = trace_front(runner, base, objectives, tie_breakers, bounds, points)
        explanation = _explanation(base, objectives, at_least, at_most)
        return _report(runner, base, objectives, results, explanation)

    return run_study("trade_off", options, study)


def _tie_breakers(objectives: Sequence[Objective], model: BasinModel) -> tuple[Objective, ...]:
    """The net benefit settles what the objectives leave open, such as a dam that serves none."""
    if any(objective.name == NET_BENEFIT for objective in objectives):
        return ()
    return (find_objective(NET_BENEFIT, model),)


def _bounds(model: BasinModel, at_least: Levels, at_most: Levels) -> tuple[EpsilonConstraint, ...]:
    """The bounds that apply to every plan, in internal units."""
    case = model.case
    bounds = []
    for side, name, given in _each_level(at_least, at_most):
        objective = find_objective(name, model)
        level = as_number(given)
        if level is None or not math.isfinite(level):
            _refuse(name, "expected a number, in the case's units")
        level *= float(case.units.factor(None, objective.dimension, case.time.mean_periods))
        bounds.append(EpsilonConstraint(objective, **{side: level}))
    return tuple(bounds)


def _each_level(at_least: Levels, at_most: Levels) -> Iterator[tuple[str, str, float]]:
    """The side, "least" or "most", the objective's name, and the level."""
    for side, levels in (("least", at_least), ("most", at_most)):
        for name, level in (levels or {}).items():
            yield side, name, level


def _report(
    runner: Runner,
    case: Case,
    objectives: Sequence[Objective],
    results: Sequence[PlanFigures],
    explanation: Sequence[str],
) -> Study:
    converged = [each for each in results if each.has_plan and each.status != Status.FEASIBLE]
    doubtful = [each for each in results if each.status == Status.FEASIBLE]
    failed = [each for each in results if not (each.has_plan or each.is_infeasible)]
    if not converged:
        cause = next((each.message for each in doubtful if each.message), "no cause is known")
        raise SolverError(f"the solver converged at no point of the trade-off: {cause}")
    front = _pareto_front(objectives, converged)
    table = _table(case, objectives, front)
    table.insert(0, "point", range(1, len(table) + 1))

    tables = {"trade_off": table}
    headings: dict[str, str | None] = {"trade_off.csv": "The plans to choose from"}
    notes = []
    if doubtful:
        tables[unconverged.TABLE] = _table(case, objectives, doubtful)
        headings |= unconverged.HEADING
        notes.append(unconverged.note(len(doubtful), len(results)))
    if failed:
        notes.append(f"the solver failed at {len(failed)} levels: {failed[0].remark}")
    if len(objectives) > 1 and len(front) == 1 and not (doubtful or failed):
        notes.append("these totals do not conflict: one plan is best for all")
    headings |= {_column(case, each): _heading(case, each) for each in objectives}

    y, *others = (_column(case, objective) for objective in objectives)
    shape = "line" if len(objectives) == 2 else "scatter"
    return make_study(
        "trade_off",
        runner.origin(case),
        tables,
        [chart("The trade-off", "trade_off", shape, x, [y]) for x in others],
        notes,
        explanation=explanation,
        headlines=_headlines(case, objectives, table),
        headings=headings,
        status=status_of(front),
        levels_without_plan=len(results) - len(converged) - len(doubtful),
        dominated_or_repeated=len(converged) - len(front),
    )


def _pareto_front(
    objectives: Sequence[Objective], plans: Sequence[PlanFigures]
) -> list[PlanFigures]:
    values = np.array([plan.totals[: len(objectives)] for plan in plans])
    senses = np.array([objective.sense for objective in objectives])
    return [plans[row] for row in undominated(senses * values)]


def _table(
    case: Case, objectives: Sequence[Objective], plans: Sequence[PlanFigures]
) -> pd.DataFrame:
    rows = []
    for plan in plans:
        values = {
            _column(case, objective): in_case_units(case, value, objective.dimension)
            for objective, value in zip(objectives, plan.totals, strict=False)
        }
        rows.append(values | plan_row(case, plan))
    return pd.DataFrame(rows)


def _column(case: Case, objective: Objective) -> str:
    return f"{objective.name} [{case.units.label(objective.dimension)}]"


def _heading(case: Case, objective: Objective) -> str:
    """The objective's column in words, for the report."""
    column = _column(case, objective)
    name, unit = split_heading(column)
    if objective.in_ledger and name != NET_BENEFIT:
        return f"Net money, {name.replace(':', ' ').replace(',', ', ')} [{unit}]"
    if name.startswith("*."):
        return "All" + in_words(column).removeprefix("*")
    return in_words(column)


def _headlines(case: Case, objectives: Sequence[Objective], table: pd.DataFrame) -> list[Headline]:
    """Each objective at the two ends of the front."""
    headlines: list[Headline] = []
    for objective in objectives:
        name, unit = split_heading(_heading(case, objective))
        values = table[_column(case, objective)]
        best, worst = values.max(), values.min()
        if objective.sense < 0:
            best, worst = worst, best
        headlines.append((f"{name}, at best", best, unit))
        if len(table) > 1:
            headlines.append((f"{name}, at the other end", worst, unit))
    return headlines


def _explanation(
    case: Case, objectives: Sequence[Objective], at_least: Levels, at_most: Levels
) -> list[str]:
    text = "How far can this aim be taken? The plan below does best by it."
    if len(objectives) > 1:
        text = (
            "What does more of one aim cost another? Each point is a plan, and no plan found does "
            "better by one aim without doing worse by another. The choice among them is a matter "
            "of policy. A line between two points is only a guide: no plan need lie on it."
        )
    minimised = [objective.name for objective in objectives if objective.sense < 0]
    if minimised:
        text += f" Less is better for {' and '.join(minimised)}."
    bounds = [
        f"{name} is at {side} {number(float(level), 9)}"
        for side, name, level in _each_level(at_least, at_most)
    ]
    if bounds:
        text += f" Throughout, in the case's units, {' and '.join(bounds)}."
    basis = money_basis(case)
    if any(not objective.in_ledger for objective in objectives):
        basis += " Totals such as energy or water are summed over the horizon, undiscounted."
    return [text, basis]


def _refuse(key: str, cause: str) -> NoReturn:
    raise InputError(Problem("trade-off", key, cause))
