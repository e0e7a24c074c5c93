"""Cost allocation from a case, which is solved again for each coalition of its purposes.

benefit = what a purpose's facilities earn in operation, less the same with nothing built
cost of a coalition = the least that gives its purposes the benefits they have in the whole plan
separable cost = the cost of all - the cost of all the others
alternative cost = the cost of the purpose alone
"""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Unpack

import attrs
import pandas as pd

from basinkit.case.case import Case
from basinkit.case.collective import collective
from basinkit.case.loading import CaseSource, Overrides, loaded
from basinkit.errors import InputError, Problem, suggest
from basinkit.model.design import with_nothing_built
from basinkit.model.ledger import CAPITAL, UPKEEP
from basinkit.optimization.compiler.program import Status
from basinkit.optimization.variants.objectives import Objective
from basinkit.optimization.variants.variant import EpsilonConstraint, Variant
from basinkit.results.study import Study, make_study
from basinkit.studies._engine.explanations import horizon_of
from basinkit.studies._engine.plan_figures import PlanFigures, points_of, status_of
from basinkit.studies._engine.runner import Options, Runner, run_study
from basinkit.studies._engine.tasks import Solve
from basinkit.studies.cost_allocation.coalitions import serving
from basinkit.studies.cost_allocation.shares import (
    allocation_chart,
    allocation_findings,
    shapley,
    share_out,
    warnings_of,
)

USUALLY_JOINT = ("joint", "storage")
MOST_FOR_SHAPLEY = 8  # purposes; each more doubles the solves
# The share of its benefit that a purpose may lose in a coalition, to leave the solver room.
_LINEAR_SLACK, _NONLINEAR_SLACK = 1e-12, 1e-7
_NOISE = 1e-5  # of the whole cost
Coalition = frozenset[str]  # of purposes
LedgerLines = tuple[tuple[str, str], ...]  # each is a facility and a kind of money


@collective
def allocate_case(
    case: Case | CaseSource,
    *,
    joint: Sequence[str] | None = None,
    overrides: Overrides = None,
    **options: Unpack[Options],
) -> Study:
    """Share the cost of a case's best plan by separable costs-remaining benefits (SCRB).

    The figures that `allocate` takes from a table are found here by solving the case again for
    coalitions of its facilities' purposes. A purpose's benefit is what its facilities net in
    operation, less the same with nothing built. A coalition's cost is the least capital, O&M and
    joint running cost that gives its purposes those benefits. A purpose's separable cost is the
    cost of all less that of all the others, and its alternative cost is its cost alone.

    Args:
        case: A loaded case, or whatever `basinkit.load` takes.
        joint: The purposes that only serve the others, and so pay no share. By default "joint"
            and "storage".
        overrides: Values to replace in the case, by dotted key, as for `basinkit.load`.
        starts, seed, jobs, solver, time_limit, checkpoint, resume, progress: As for
            `basinkit.solve`, with two differences. `time_limit`, in seconds, is for the whole
            study, and a stopped study gives no result. `checkpoint` holds finished solves.

    Returns:
        A study with money in the case's currency, over the horizon. Its table `allocation` is as
        that of `allocate`. For up to 8 purposes it also has `shapley_cost`, each one's Shapley
        value. The table `coalitions` has each coalition's cost. The summary has `total_cost` and
        `joint_cost`, which is negative if the separable costs exceed the whole.

    Raises:
        InputError: The case or an option is at fault, or `joint` names an unknown purpose or all.
        InfeasibleError, UnboundedError: The case has no best plan.
        SolverError: The solver failed, or the study was stopped.

    Example:
        An invented dam costs 6, and 1 for each MCM. In the dry season a town takes 4 MCM from it
        and a farm 2. Those are their separable costs, and the 6 is joint. Alone the town would pay
        10, which is 6 more. The farm gains only 5, which is 3 more. So they share the 6 as 2 to 1.

        >>> from basinkit.studies import allocate_case
        >>> case = {
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 2},
        ...     "economics": {"interest_rate": 0, "life_years": 1},
        ...     "nodes": {"site": {"inflow": [10, 0]}},
        ...     "facilities": {
        ...         "dam": {"type": "reservoir", "at": "site",
        ...                 "capacity": {"max": 10, "fixed_cost": 6, "unit_cost": 1}},
        ...         "town": {"type": "demand", "at": "site", "max": [0, 4], "value": 8},
        ...         "farm": {"type": "demand", "at": "site", "max": [0, 2], "value": 2.5,
        ...                  "purpose": "irrigation"},
        ...     },
        ... }
        >>> table = allocate_case(case).table()
        >>> {row.purpose: round(row.total_cost) for row in table.itertuples()}
        {'irrigation': 4, 'water supply': 8}
    """

    def study(runner: Runner) -> Study:
        base = loaded(case, overrides)
        joint_purposes, purposes = _purposes(base, joint)
        whole = runner.one(Solve(Variant(base))).or_raise("the case")
        baseline, unmeasured = _baseline(runner, base, joint_purposes, purposes)
        accounts = _Accounts(base, joint_purposes, whole, baseline)
        cheapest, best_alone = _solve_coalitions(runner, accounts, purposes)
        costs = _coalition_costs(accounts, cheapest)
        table = pd.DataFrame(
            _purpose_row(accounts, purpose, costs, best_alone, purpose not in unmeasured)
            for purpose in purposes
        )
        status = status_of([*cheapest.values(), *best_alone.values()])
        return _report(runner, base, table, cheapest, costs, unmeasured, status)

    return run_study("allocation", options, study)


@attrs.frozen
class _Accounts:
    """How benefits and costs are read from a plan's ledger, and the solves that optimise them."""

    case: Case
    joint_purposes: frozenset[str]
    whole: PlanFigures  # the best plan for all the purposes
    baseline: PlanFigures  # with nothing built

    def benefit(self, purpose: str, plan: PlanFigures) -> float:
        lines = self._operating_lines([purpose])
        return _sum(plan, lines) - _sum(self.baseline, lines) if plan.has_plan else math.nan

    def cost(self, plan: PlanFigures) -> float:
        lines = self._cost_lines()
        return _sum(self.baseline, lines) - _sum(plan, lines) if plan.has_plan else math.nan

    def cheapest(self, coalition: Coalition) -> Solve:
        """The least cost at which each member earns what it does in the whole plan."""
        slack = _LINEAR_SLACK if self.whole.status == Status.OPTIMAL else _NONLINEAR_SLACK
        bounds = []
        for purpose in sorted(coalition):
            lines = self._operating_lines([purpose])
            earned = _sum(self.whole, lines)
            least = earned - slack * abs(earned)
            bounds.append(EpsilonConstraint(Objective(purpose, lines), least))
        return self._maximising(coalition, self._cost_lines(), tuple(bounds))

    def best_alone(self, purpose: str) -> Solve:
        """The greatest net benefit of one purpose by itself, at any size."""
        lines = self._cost_lines() + self._operating_lines([purpose])
        return self._maximising({purpose}, lines, bounds=())

    def _maximising(
        self, purposes: Collection[str], lines: LedgerLines, bounds: tuple[EpsilonConstraint, ...]
    ) -> Solve:
        case = serving(self.case, self.joint_purposes.union(purposes))
        variant = Variant(case, goal=Objective("goal", lines), bounds=bounds)
        return Solve(variant, points_of(self.whole), diagnose=False)

    def _operating_lines(self, purposes: Collection[str]) -> LedgerLines:
        return tuple(
            (name, kind)
            for name, kinds in self.whole.money.items()
            for kind in kinds
            if self.case.facilities[name].purpose in purposes and kind not in (CAPITAL, UPKEEP)
        )

    def _cost_lines(self) -> LedgerLines:
        """All capital and O&M, and the running of the joint facilities. Costs are negative."""
        investment = itertools.product(self.whole.money, (CAPITAL, UPKEEP))
        return (*investment, *self._operating_lines(self.joint_purposes))


def _sum(plan: PlanFigures, lines: LedgerLines) -> float:
    return math.fsum(plan.money.get(name, {}).get(kind, 0.0) for name, kind in lines)


def _purposes(case: Case, joint: Sequence[str] | None) -> tuple[frozenset[str], list[str]]:
    """The joint purposes, and those that share the cost."""
    known = sorted({facility.purpose for facility in case.facilities.values()})
    for name in joint or ():
        if name not in known:
            cause = f"no facility has the purpose {name!r}{suggest(name, known)}"
            raise InputError(Problem("--joint", "", cause))
    joint_purposes = frozenset(USUALLY_JOINT if joint is None else joint)
    purposes = [name for name in known if name not in joint_purposes]
    if not purposes:
        raise InputError(Problem(case.name, "", "has no purpose that is not joint"))
    return joint_purposes, purposes


def _baseline(
    runner: Runner, case: Case, joint_purposes: frozenset[str], purposes: Sequence[str]
) -> tuple[PlanFigures, list[str]]:
    """The basin with nothing built, and the purposes whose limits it then cannot meet.

    Those are left out of it, and so have no measured benefit.
    """

    def unbuilt(served: Collection[str]) -> Solve:
        reduced = serving(case, joint_purposes.union(served))
        return Solve(Variant(*with_nothing_built(reduced)), diagnose=False)

    baseline = runner.one(unbuilt(purposes))
    if not baseline.is_infeasible:
        return baseline.or_raise("the basin with nothing built"), []
    singly = runner.all(unbuilt([purpose]) for purpose in purposes)
    met = [purpose for purpose, plan in zip(purposes, singly, strict=True) if plan.has_plan]
    baseline = runner.one(unbuilt(met))
    if not baseline.has_plan:
        return baseline, list(purposes)
    return baseline, [purpose for purpose in purposes if purpose not in met]


def _solve_coalitions(
    runner: Runner, accounts: _Accounts, purposes: Sequence[str]
) -> tuple[dict[Coalition, PlanFigures], dict[str, PlanFigures]]:
    """The cheapest plan for each coalition, and the best plan for each purpose alone."""
    coalitions = _proper_coalitions(purposes)
    results = runner.all([*map(accounts.cheapest, coalitions), *map(accounts.best_alone, purposes)])
    served = [*coalitions, *({purpose} for purpose in purposes)]
    for members, plan in zip(served, results, strict=True):
        if not plan.is_infeasible:
            plan.or_raise(f"the plan for {' and '.join(sorted(members))}")
    cheapest = dict(zip(coalitions, results[: len(coalitions)], strict=True))
    cheapest[frozenset(purposes)] = accounts.whole
    best_alone = dict(zip(purposes, results[len(coalitions) :], strict=True))
    return cheapest, best_alone


def _proper_coalitions(purposes: Sequence[str]) -> list[Coalition]:
    """All but the empty and the whole. With too many purposes, only those that SCRB needs."""
    count = len(purposes)
    sizes = range(1, count) if count <= MOST_FOR_SHAPLEY else (1, count - 1)
    return [frozenset(each) for size in sizes for each in itertools.combinations(purposes, size)]


def _coalition_costs(
    accounts: _Accounts, cheapest: Mapping[Coalition, PlanFigures]
) -> dict[Coalition, float]:
    """Works that serve a coalition serve any part of it too, so no part costs more."""
    solved = {members: accounts.cost(plan) for members, plan in cheapest.items() if plan.has_plan}
    costs: dict[Coalition, float] = {frozenset(): 0.0}
    for coalition in cheapest:
        costs[coalition] = min(cost for members, cost in solved.items() if coalition <= members)
    return costs


def _purpose_row(
    accounts: _Accounts,
    purpose: str,
    costs: Mapping[Coalition, float],
    best_alone: Mapping[str, PlanFigures],
    is_measured: bool,
) -> dict[str, object]:
    everyone = frozenset(best_alone)
    alternative_cost = costs[frozenset([purpose])]
    benefit = alternative_net_benefit = math.nan
    if is_measured:
        benefit = accounts.benefit(purpose, accounts.whole)
        # Alone it could build nothing, or what gives it the same benefit, or what suits it best.
        net_benefits = [0.0, benefit - alternative_cost]
        alone = best_alone[purpose]
        if alone.has_plan:
            net_benefits.append(accounts.benefit(purpose, alone) - accounts.cost(alone))
        alternative_net_benefit = max(net_benefits)
    return {
        "purpose": purpose,
        "separable_cost": costs[everyone] - costs[everyone - {purpose}],
        "benefit": benefit,
        "alternative_cost": alternative_cost,
        "alternative_net_benefit": alternative_net_benefit,
    }


def _report(
    runner: Runner,
    case: Case,
    table: pd.DataFrame,
    cheapest: Mapping[Coalition, PlanFigures],
    costs: Mapping[Coalition, float],
    unmeasured: Sequence[str],
    status: str,
) -> Study:
    purposes = list(table["purpose"])
    total_cost = costs[frozenset(purposes)]
    joint_cost = total_cost - float(table["separable_cost"].sum())
    table = share_out(table, joint_cost, _NOISE)

    notes = []
    if status == Status.FEASIBLE:
        notes.append(
            "the solver did not converge for some purposes, so their costs and all the shares "
            "may be far off; see the status in coalitions.csv"
        )
    notes += warnings_of(table, joint_cost)
    notes += _notes(table, joint_cost, unmeasured)
    if len(purposes) <= MOST_FOR_SHAPLEY:
        table["shapley_cost"] = shapley(purposes, costs)
    else:
        notes.append(f"Shapley shares are given for at most {MOST_FOR_SHAPLEY} purposes")

    money = case.units.currency
    coalitions = pd.DataFrame(
        {
            "purposes": " + ".join(sorted(coalition)),
            f"cost [{money}]": costs[coalition],
            "status": str(plan.status),
        }
        for coalition, plan in cheapest.items()
    )
    basis = f"Money is totalled {horizon_of(case)}."
    return make_study(
        "allocation",
        runner.origin(case),
        {"allocation": table, "coalitions": coalitions},
        [allocation_chart(table)],
        notes,
        status=status,
        **allocation_findings(table, joint_cost, total_cost, money, basis),
    )


def _notes(table: pd.DataFrame, joint_cost: float, unmeasured: Sequence[str]) -> list[str]:
    notes = [
        f"the limits of {purpose} cannot be met with nothing built, so it has no measured "
        "benefit, and its alternative cost alone sets what it can pay"
        for purpose in unmeasured
    ]
    noise = _NOISE * float(table["total_cost"].abs().sum())
    if joint_cost < -noise:
        notes.append(
            "the purposes compete, so their separable costs add up to more than the whole; "
            "the excess is returned in proportion to them"
        )
    elif joint_cost > noise and not table["remaining_benefit"].any():
        notes.append("no purpose has a remaining benefit, so the joint cost is split equally")
    return notes
