"""What an optimisation with foresight must count, to be set fairly beside a policy.

It earns the worth of the water that it leaves, and keeps to the priorities by the same premiums.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
import pyomo.core as pyo

from basinkit.case.case import Case
from basinkit.fields.declarations import declared_fields
from basinkit.plugin import Facility, Site, Values, hookimpl
from basinkit.simulation.policy.water_left import WaterLeft

PURPOSE = "comparison with a policy"  # in the ledger, as is the next
WATER_LEFT = "water left"


class Premium(NamedTuple):
    """What is paid for each MCM that a facility lacks of what it asks for."""

    facility: str
    asked: Values
    price: Values


def with_terms(case: Case, worth: WaterLeft, premiums: Sequence[Premium]) -> Case:
    name = PURPOSE
    while name in case.facilities or name in case.nodes:
        name += "'"
    fields: dict[str, Any] = {
        key: () if field.default == [] else field.default
        for key, field in declared_fields(Facility).items()
    }
    fields |= {"name": name, "at": list(case.nodes)[-1], "purpose": PURPOSE}
    terms = _Terms(**fields, worth=worth, premiums=tuple(premiums))
    return attrs.evolve(case, facilities={**case.facilities, name: terms})


@attrs.frozen(eq=False)
class _Terms(Facility):
    type_name = "comparison"

    worth: WaterLeft = attrs.field(kw_only=True)
    premiums: tuple[Premium, ...] = attrs.field(kw_only=True)

    @hookimpl(specname="add_objective_terms")
    def value_water_left(self, site: Site) -> None:
        worth = site.variable("_worth", "money", lower=-math.inf, per="horizon")
        ends = [site.of(name)[stock][-1] for name, stock in self.worth.stocks]
        site.block.cuts = pyo.ConstraintList()
        for intercept, *slopes in np.unique(self.worth.cuts, axis=0).tolist():
            cut = intercept + pyo.quicksum(map(np.multiply, slopes, ends))
            site.block.cuts.add(np.ravel(worth)[0] <= cut)
        curved = zip(self.worth.curvatures.tolist(), ends, strict=True)
        worth = worth + sum(curvature / 2 * end**2 for curvature, end in curved if curvature)
        is_last = np.arange(len(site.time)) == len(site.time) - 1  # though time goes on after it
        site.earn(WATER_LEFT, worth * (1.0 * is_last))

    @hookimpl(specname="add_objective_terms")
    def charge_premiums(self, site: Site) -> None:
        for number, (name, asked, price) in enumerate(self.premiums):
            user: Any = site.of(name)
            lacking = site.variable(f"_lacking_{number}", "volume/step")
            site.require(f"_target_{number}", "volume/step", user.served + lacking, at_least=asked)
            site.pay("premiums", price * lacking)
