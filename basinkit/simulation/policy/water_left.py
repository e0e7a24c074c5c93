"""What the water left at the end of a horizon is worth, by a policy's values.

Runs that start alike and end differently can be compared only with this added.
"""

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pyomo.core as pyo

from basinkit._util.arrays import Floats
from basinkit.case.case import Case
from basinkit.fields.declarations import declared_fields
from basinkit.plugin import Facility, Site, hookimpl
from basinkit.simulation.policy.policy import Policy, values_of
from basinkit.simulation.policy.seasons import hydrologic_states
from basinkit.simulation.postprocess import Run

KIND = "water left"  # in the ledger


@attrs.frozen(eq=False)
class WaterLeft:
    """The worth of the stocks at the end, less that of the same stocks as they began.

    Attributes:
        stocks: Each one's facility and name.
        cuts: By cut, its intercept and its slope for each stock.
        curvatures: By stock, as for a `Policy`.
    """

    stocks: tuple[tuple[str, str], ...]
    cuts: Floats
    curvatures: Floats

    @classmethod
    def of(cls, policy: Policy, run: Run) -> "WaterLeft":
        """For any run with the start, the steps and the inflows of this one."""
        time = run.setting.case.time
        stocks = tuple((name, stock) for name, site in run.sites.items() for stock in site.stocks)
        of_stocks = policy.for_states([".".join(stock) for stock in stocks])
        season = int(policy.seasons_in(time)[-1])
        cuts = of_stocks.cuts_at(season, hydrologic_states(time, run.inflows)[-1])
        starts = np.array([[run.sites[name].before(stock)[0] for name, stock in stocks]])
        cuts[:, 0] -= values_of(cuts, of_stocks.curvatures, starts)[0]
        return cls(stocks, cuts, of_stocks.curvatures)

    def after(self, run: Run) -> float:
        """As it counts in the net benefit."""
        ends = np.array([[run.sites[name][stock][-1] for name, stock in self.stocks]])
        (worth,), _ = values_of(self.cuts, self.curvatures, ends)
        return float(worth * run.setting.scales.money_weights[-1])

    def added_to(self, case: Case) -> Case:
        """The case with this worth in its objective."""
        name = KIND
        while name in case.facilities or name in case.nodes:
            name += "'"
        unset: dict[str, Any] = {
            key: () if field.default == [] else field.default
            for key, field in declared_fields(Facility).items()
        }
        placed: dict[str, Any] = {"name": name, "at": list(case.nodes)[-1], "purpose": KIND}
        earner = _Earner(**unset | placed, worth=self)
        facilities: Mapping[str, Facility] = {**case.facilities, name: earner}
        return attrs.evolve(case, facilities=facilities)


@attrs.frozen(eq=False)
class _Earner(Facility):
    type_name = "water_left"

    worth: WaterLeft = attrs.field(kw_only=True)

    @hookimpl
    def add_objective_terms(self, site: Site) -> None:
        worth = site.variable("_worth", "money", lower=-math.inf, per="horizon")
        ends = [site.of(name)[stock][-1] for name, stock in self.worth.stocks]
        site.block.cuts = pyo.ConstraintList()
        for intercept, *slopes in np.unique(self.worth.cuts, axis=0).tolist():
            cut = intercept + pyo.quicksum(map(np.multiply, slopes, ends))
            site.block.cuts.add(np.ravel(worth)[0] <= cut)
        is_last = np.arange(len(site.time)) == len(site.time) - 1  # though time goes on after it
        curved = zip(self.worth.curvatures.tolist(), ends, strict=True)
        worth = worth + sum(curvature / 2 * end**2 for curvature, end in curved if curvature)
        site.earn(KIND, worth * (1.0 * is_last))
