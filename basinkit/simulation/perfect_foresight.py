"""A simulation beside the best that the same works could do if every flow were known beforehand."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np

from basinkit.api import solve
from basinkit.model.ledger import CAPITAL, UPKEEP
from basinkit.results.plan import Plan
from basinkit.simulation.engine import Engine
from basinkit.simulation.policy import foresight_terms
from basinkit.simulation.policy.water_left import WaterLeft
from basinkit.simulation.postprocess import Run

_SAME = 1e-6
_LEAST_MONEY = 0.01


class Benefit(NamedTuple):
    """Capital and upkeep are left out: they are the same however the works are run."""

    earned: float
    water_left: float = 0.0

    @property
    def total(self) -> float:
        return self.earned + self.water_left


def benefit_of_plan(plan: Plan) -> Benefit:
    ledger = plan.ledger
    is_added = ledger["purpose"] == foresight_terms.PURPOSE
    is_earned = ~is_added & ~ledger["kind"].isin([CAPITAL, UPKEEP])
    is_left = is_added & (ledger["kind"] == foresight_terms.WATER_LEFT)
    return Benefit(float(ledger["amount"][is_earned].sum()), float(ledger["amount"][is_left].sum()))


def benefit_of_run(run: Run, worth: WaterLeft) -> Benefit:
    money = sum(amounts for site in run.sites.values() for _, amounts in site.money)
    return Benefit(float(np.sum(money * run.setting.scales.money_weights)), worth.after(run))


def optimised_like(engine: Engine, run: Run, worth: WaterLeft) -> Plan:
    """The plan for the start and the inflows of a run under a policy."""
    assert engine.controller is not None
    case = engine.case
    nodes = {
        name: attrs.evolve(node, inflow=run.inflows[name]) for name, node in case.nodes.items()
    }
    built = engine.design.imposed_on(attrs.evolve(case, nodes=nodes))
    return solve(foresight_terms.with_terms(built, worth, engine.controller.premiums), jobs=1)


def sharing_notes(engine: Engine) -> Iterator[str]:
    """What the allocation keeps to under a policy, and an optimisation does not."""
    assert engine.controller is not None
    kept = [f"the priorities within {name}" for name in engine.controller.self_ranking]
    if engine.case.allocation.ties == "share":
        kept.append("equal shares")
    if kept:
        yield f"perfect foresight is not held to {' or '.join(kept)}, so its lead includes that"


def share_of(achieved: Benefit, best: Benefit) -> float | None:
    """None where there is no benefit to have a share of, as in a case with only costs."""
    noise = _SAME * max(abs(achieved.total), abs(best.total), 1.0)
    return achieved.total / best.total if min(best.earned, best.total) > noise else None


def compare(simulated: Benefit, ideal: Plan) -> tuple[dict[str, Any], list[str]]:
    """The entry "foresight" of a simulation's summary, and any notes on it."""
    best = benefit_of_plan(ideal)
    achieved, possible = simulated.total, best.total
    is_added = ideal.ledger["purpose"] == foresight_terms.PURPOSE
    comparison = {
        "status": ideal.status,
        "net_benefit": ideal.net_benefit - float(ideal.ledger["amount"][is_added].sum()),
        "operating_benefit": possible,
        "simulated_operating_benefit": achieved,
        "share": share_of(simulated, best),
        "difference": possible - achieved,
    }
    notes = []
    if achieved - possible > max(_SAME * abs(possible), _LEAST_MONEY):
        notes.append(
            "the simulation earns more than the optimised operation, so it breaks a limit, starts "
            "with more water, or the optimum is a local one"
        )
    return comparison, notes
