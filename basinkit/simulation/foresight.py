"""What the same works would earn if every flow were known beforehand."""

from collections.abc import Mapping
from typing import Any

import attrs

from basinkit.case.case import Case
from basinkit.case.facility import size_fields
from basinkit.model.ledger import CAPITAL, UPKEEP
from basinkit.results.plan import Plan
from basinkit.simulation.building import Choice


def with_sizes(case: Case, choices: Mapping[str, Choice]) -> Case:
    """The case with nothing left to decide but its operation."""
    facilities = dict(case.facilities)
    for name, choice in choices.items():
        changes: dict[str, Any] = {}
        for field, (size, _) in size_fields(facilities[name]).items():
            if choice.year is None:
                changes[field] = attrs.evolve(size, optional=True)
            elif not size.exists:
                value = choice.sizes[field]
                options = sorted(size.options, key=lambda option: abs(option[0] - value))[:1]
                changes[field] = attrs.evolve(
                    size, min=value, max=value, options=tuple(options), optional=False
                )
        if choice.year is None:
            changes["excludes"] = (name,)  # what excludes itself can never be built
        else:
            changes |= {"build_years": (choice.year + 1,), "requires": (), "excludes": ()}
        facilities[name] = attrs.evolve(facilities[name], **changes)
    return attrs.evolve(case, facilities=facilities)


def compare(simulated: Plan, ideal: Plan) -> dict[str, Any]:
    """The share is of operating benefit: capital is the same in both, and would distort it."""
    achieved, possible = map(_operating_benefit, (simulated, ideal))
    return {
        "status": ideal.status,
        "net_benefit": ideal.net_benefit,
        "operating_benefit": possible,
        "simulated_operating_benefit": achieved,
        "share": achieved / possible if possible > 0 else None,
    }


def _operating_benefit(plan: Plan) -> float:
    ledger = plan.ledger
    return float(ledger.loc[~ledger["kind"].isin([CAPITAL, UPKEEP]), "amount"].sum())
