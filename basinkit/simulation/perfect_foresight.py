"""A simulation beside the best that the same works could do if every flow were known beforehand."""

from typing import Any, NamedTuple

import attrs
import numpy as np

from basinkit.api import solve
from basinkit.model.design import Design
from basinkit.model.ledger import CAPITAL, UPKEEP
from basinkit.results.plan import Plan
from basinkit.simulation.policy import water_left
from basinkit.simulation.postprocess import Run

_SAME = 1e-6


class Benefit(NamedTuple):
    """Capital and upkeep are left out: they are the same however the works are run."""

    earned: float
    water_left: float = 0.0

    @property
    def total(self) -> float:
        return self.earned + self.water_left


def benefit_of_plan(plan: Plan) -> Benefit:
    amounts = plan.ledger.groupby("kind")["amount"].sum()
    is_left = (plan.ledger["kind"] == water_left.KIND) & (plan.ledger["purpose"] == water_left.KIND)
    left = float(plan.ledger.loc[is_left, "amount"].sum())
    return Benefit(float(amounts.drop([CAPITAL, UPKEEP], errors="ignore").sum()) - left, left)


def benefit_of_run(run: Run, worth: water_left.WaterLeft) -> Benefit:
    money = sum(amounts for site in run.sites.values() for _, amounts in site.money)
    return Benefit(float(np.sum(money * run.setting.scales.money_weights)), worth.after(run))


def optimised_like(run: Run, design: Design, worth: water_left.WaterLeft) -> Plan:
    """The plan for a run's start and inflows, which earns the `worth` of what it leaves."""
    case = run.setting.case
    nodes = {
        name: attrs.evolve(node, inflow=run.inflows[name]) for name, node in case.nodes.items()
    }
    return solve(worth.added_to(design.imposed_on(attrs.evolve(case, nodes=nodes))), jobs=1)


def share_of(achieved: float, possible: float) -> float | None:
    """None where there is no benefit to have a share of, as in a case with only costs."""
    return achieved / possible if possible > 0 else None


def compare(simulated: Benefit, ideal: Plan) -> tuple[dict[str, Any], list[str]]:
    """The entry "foresight" of a simulation's summary, and any notes on it."""
    best = benefit_of_plan(ideal)
    achieved, possible = simulated.total, best.total
    comparison = {
        "status": ideal.status,
        "net_benefit": ideal.net_benefit - best.water_left,
        "operating_benefit": possible,
        "simulated_operating_benefit": achieved,
        "share": share_of(achieved, possible),
        "difference": possible - achieved,
    }
    notes = []
    if achieved - possible > _SAME * max(abs(achieved), abs(possible)):
        notes.append(
            "the simulation earns more than the optimised operation, so it breaks a limit, starts "
            "with more water, or the optimum is a local one"
        )
    return comparison, notes
