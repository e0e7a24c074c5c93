"""What the water left at the end of a horizon is worth, by a policy's values.

Runs that start alike and end differently can be compared only with this added.
"""

import attrs
import numpy as np

from basinkit._util.arrays import Floats, Mask
from basinkit.simulation.policy.policy import Policy, values_of
from basinkit.simulation.policy.seasons import hydrologic_states
from basinkit.simulation.postprocess import Run

_MARGIN = 1.5  # stored water also earns by the head that it gives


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
        are_water = np.array(
            [run.sites[name].dimensions[stock] == "volume" for name, stock in stocks]
        )
        cuts = _in_money(cuts, policy.most_worth, are_water)
        starts = np.array([[run.sites[name].before(stock)[0] for name, stock in stocks]])
        cuts[:, 0] -= values_of(cuts, of_stocks.curvatures, starts)[0]
        return cls(stocks, cuts, of_stocks.curvatures)

    def after(self, run: Run) -> float:
        """As it counts in the net benefit."""
        ends = np.array([[run.sites[name][stock][-1] for name, stock in self.stocks]])
        (worth,), _ = values_of(self.cuts, self.curvatures, ends)
        return float(worth * run.setting.scales.money_weights[-1])


def _in_money(cuts: Floats, most_worth: float, are_water: Mask) -> Floats:
    """Without the cuts that are steep with penalties, which are no money. One must stay."""
    steepness = np.abs(cuts[:, 1:] * are_water).max(axis=1) / (_MARGIN * most_worth)
    if steepness.min() > 1:
        return np.asarray(cuts[[steepness.argmin()]] / (_MARGIN * steepness.min()))
    return np.asarray(cuts[steepness <= 1])
