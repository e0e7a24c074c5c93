"""What a stage pays for missing a target or breaking a limit.

A stage must have a solution from any state and for any inflow, so none of its limits is strict.
Each has an exact penalty instead: one that is above all that breaking it could earn. In rising
order, they are for a senior user's target, a target with no price, a limit that calls for water,
any other limit, water that is not there, and a variable's own bounds.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from basinkit.errors import InputError, Problem
from basinkit.plugin import Values
from basinkit.simulation.jit.derivatives import Differentiator
from basinkit.simulation.jit.tracing import Traced
from basinkit.simulation.jit.walking import evaluate
from basinkit.simulation.policy.stage_model import StageModel
from basinkit.simulation.policy.stage_site import Decision, Limit, StageSite

# Of the most that an MCM can earn. So water is kept for a target with no price, or for a limit,
# unless the chance that it will be needed is less than about one in so many.
_FIRMNESS = 200.0
# As multiples of `firm_worth`.
CALLING_FOR_WATER = 2.0
OTHER_LIMIT = 4.0
MISSING_WATER = 8.0
BOUND = 50.0
_SERVING_TIE = 1e-6  # a target is met if that costs nothing, and upstream first
KEEPING_TIE = 1e-9  # water is kept if nothing is gained by letting it go
_SENIORITY = 1.05  # what a senior user's water is worth, over the most that a junior's is
_TYPICAL_FILL = 0.75


class Penalties:
    """Its figures are read at a typical state and decision, since only their order counts.

    Attributes:
        worth: At least the most that an MCM can earn on its way down the river.
        firm_worth: At least the most that an MCM counts for at any target.
        premiums: By facility, what is paid for each MCM that it lacks of its target, beside any
            cost of its own.
        raised: The facilities for which that does more than break ties.
    """

    def __init__(self, model: StageModel, gradient: Differentiator) -> None:
        self._model = model
        self._gradient = gradient
        self._magnitudes = model.magnitudes
        self._decisions = {each.value.number: each for each in model.decisions}
        self._typical = self._point(idle=False)
        self._idle = self._point(idle=True)
        self._slopes = {name: self._slopes_of(site) for name, site in model.sites.items()}
        self._gains: dict[int, float] = {}  # the most that a unit of each decision earns or costs
        for slopes in self._slopes.values():
            for number, (_, most) in slopes.items():
                self._gains[number] = self._gains.get(number, 0.0) + most
        self.worth = self._worth_of_water()
        if not self.worth:
            cause = "no money depends on how the water is run; give a value, a price or a cost"
            raise InputError(Problem(model.case.name, "facilities", cause))
        self.firm_worth = _FIRMNESS * self.worth
        self.premiums: dict[str, Values] = {}
        self.raised: list[str] = []
        self._rank_targets()

    def scale(self, decision: Decision) -> float:
        """A typical value of it where it stands."""
        if decision.capacity is not None and 0 < np.max(decision.capacity) < math.inf:
            return float(np.max(decision.capacity))
        return self._magnitudes.near(decision.owner, decision.dimension)

    def typically(self, values: Traced) -> Values:
        """In each step, with every decision and state at a typical value."""
        return evaluate(values, self._typical)

    def coefficients(self, values: Traced) -> dict[int, float]:
        """The typical size of its derivative with respect to each decision and state."""
        sizes = {}
        for number, slope in self._gradient(values).items():
            size = np.abs(np.atleast_1d(self.typically(slope)))
            size = size[np.isfinite(size) & (size > 0)]
            if len(size):
                sizes[number] = float(np.median(size))
        return sizes

    def per_unit(self, values: Traced) -> float:
        """Like `firm_worth`, for a unit of these values."""
        sizes = self.coefficients(values)
        decided = {n: size for n, size in sizes.items() if n in self._decisions}
        gains = [self._gains.get(number, 0.0) / size for number, size in decided.items()]
        flows = [size for number, size in decided.items() if self._is_flow(number)]
        water = flows or list(decided.values()) or list(sizes.values()) or [1.0]
        return max([self.worth / max(water), *gains]) * self.firm_worth / self.worth

    def of(self, limit: Limit) -> float:
        """The penalty for each unit by which a limit is broken."""
        decision = self._decisions.get(limit.values.number)
        is_stock = decision is not None and decision.capacity is not None
        excess = limit.side * (evaluate(limit.values, self._idle) - limit.bound)
        if is_stock or limit.unless:
            factor = OTHER_LIMIT
        elif np.any(excess > 0):
            factor = CALLING_FOR_WATER
        else:  # a facility can always keep within a capacity of its own
            factor = BOUND if decision and decision.owner == limit.owner else OTHER_LIMIT
        return factor * self.per_unit(limit.values)

    def _is_flow(self, number: int) -> bool:
        return self._decisions[number].dimension == "volume/step"

    def _is_water(self, number: int) -> bool:
        return self._decisions[number].dimension in ("volume", "volume/step")

    def _point(self, idle: bool) -> dict[int, Any]:
        """Every unknown of the stage at a typical value, or with nothing flowing if `idle`."""
        model = self._model
        point: dict[int, Any] = {inflow.number: 0.0 for inflow in model.inflows.values()}
        for number, each in self._decisions.items():
            share = _TYPICAL_FILL if each.capacity is not None else 0.0 if idle else 0.5
            point[number] = np.clip(share * self.scale(each), each.lower, each.upper)
        for state in model.graph.states:
            volume = 0.5 * self._magnitudes.near(state.owner, "volume")
            point[state.before.number] = point[state.after.number] if state.stock else volume
        return point

    def _slopes_of(self, site: StageSite) -> dict[int, tuple[Values, float]]:
        """By decision, the least size in each step of the slope of its money, and the most."""
        money = self._model.graph.lift(sum(amount for _, amount in site.money))
        slopes = {}
        for number, slope in self._gradient(money).items():
            if decision := self._decisions.get(number):
                scale = self.scale(decision)
                least = np.fmax(decision.lower, -scale)
                most = np.where(np.isfinite(decision.upper), decision.upper, 10 * scale)
                # Just inside its range, where the slope is that of the first or the last piece.
                ends = [least + share * (most - least) for share in (1e-6, 0.5, 1 - 1e-6)]
                sizes = [np.abs(evaluate(slope, self._typical | {number: end})) for end in ends]
                sizes = [np.nan_to_num(size, posinf=0.0) for size in np.broadcast_arrays(*sizes)]
                slopes[number] = np.min(sizes, axis=0), float(np.max(sizes))
        return slopes

    def _worth_of_water(self) -> float:
        """The sum of all that water earns, whether itself or through a limit that it eases."""
        direct = sum(gain for number, gain in self._gains.items() if self._is_water(number))
        eased: dict[int, float] = {}
        for limit in self._model.limits:
            sizes = {
                n: a for n, a in self.coefficients(limit.values).items() if n in self._decisions
            }
            gains = [self._gains.get(n, 0.0) / a for n, a in sizes.items() if not self._is_water(n)]
            for number in filter(self._is_water, sizes):
                eased[number] = max(eased.get(number, 0.0), max(gains, default=0.0) * sizes[number])
        return direct + sum(eased.values())

    def _rank_targets(self) -> None:
        """From the most junior up, make each target worth more than any junior's water."""
        model = self._model
        priority = model.schedule.priority
        reached = {node: model.schedule.reached_from([node]) for node in model.case.nodes}
        sources = {
            name: {node for node in reached if site.facility.at in reached[node]}
            for name, site in model.sites.items()
        }
        highest: dict[str, float] = {}
        for name in sorted(model.sites, key=priority, reverse=True):
            least, most = self._own_worth(self._slopes[name])
            site = model.sites[name]
            if site.asked is not None and np.any(site.asked > 0):
                juniors = (
                    worth
                    for other, worth in highest.items()
                    if priority(other) > priority(name) and sources[other] & sources[name]
                )
                needed = _SENIORITY * max(juniors, default=0.0)
                if not most:
                    needed = max(_FIRMNESS * self.worth, 2 * needed)
                self.premiums[name] = np.fmax(needed - least, 0.0)
                most += float(np.max(self.premiums[name]))
                if np.any(self.premiums[name]):
                    self.raised.append(name)
            if name in self.premiums or site.withdrawals or site.passing:
                highest[name] = most
        self.firm_worth = max([self.firm_worth, *highest.values()])
        order = [name for name in model.schedule.order if name in self.premiums]
        for place, name in enumerate(order):
            self.premiums[name] += _SERVING_TIE * self.worth * (2 - place / len(order))

    def _own_worth(self, slopes: Mapping[int, tuple[Values, float]]) -> tuple[Values, float]:
        """The least that an MCM is worth to a facility in each step, and the most."""
        of_water = [pair for number, pair in slopes.items() if self._is_water(number)]
        return sum(least for least, _ in of_water), sum(most for _, most in of_water)
