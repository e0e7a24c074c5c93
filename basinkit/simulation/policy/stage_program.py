"""A stage as a program with piecewise-linear costs, linearised at the values of its decisions.

Every number in it is a traced value, so that machine code can work it out for any step.
"""

import collections
import functools
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np

from basinkit._util.arrays import Floats, Indices
from basinkit.plugin import Values
from basinkit.simulation.jit.derivatives import Differentiator
from basinkit.simulation.jit.tracing import Traced
from basinkit.simulation.jit.walking import depends_on, evaluate, postorder, substituted
from basinkit.simulation.policy import penalties
from basinkit.simulation.policy.seasons import steps_per_year
from basinkit.simulation.policy.solver.stage import FAR
from basinkit.simulation.policy.stage_graph import State
from basinkit.simulation.policy.stage_model import StageModel
from basinkit.simulation.policy.stage_site import Decision, Limit

_LEAST_RATE = 1e-4  # a year; so water is used now unless it is worth more later
# Of the curvature that head could give the value. With none, policies lost up to 1%. With half as
# much again as all of it, the cuts left such gaps between them that as much was lost.
_SHARE_OF_CURVATURE = 0.7
_FLATTENING = 0.05  # of a slope: a fall that is worth a note
_AT_LIMIT = 1e-7  # of a typical value
# Where a curved cost is read: as shares of its variable's range, or as multiples of its scale.
_SHARES = np.linspace(0, 1, 33) ** 1.5
_MULTIPLES = np.append(0, np.geomspace(0.003, 60, 48))


class Kink(NamedTuple):
    """A cost of `rise` x max(`side` x (value - `position`), 0)."""

    position: Values
    rise: Values
    side: float


@attrs.define(eq=False)
class Term:
    """A column or a row, with its cost: `base` x its value, plus its kinks."""

    value: Traced
    scale: float
    base: Values = 0.0
    kinks: list[Kink] = attrs.Factory(list)


class Waiver(NamedTuple):
    flag: Traced  # 1 while the limit is waived
    comes_about: Values  # whether the limit is broken, or binds while its conditions hold
    may_gain: Values  # whether it binds on a facility that could stop, so as to have it waived


class StageProgram:
    """Minimise the cost, which is minus the money.

    Attributes:
        columns: By the number of each one's value. The states at the step's start come first.
        rows: By the same.
        leaving: For each state, the column that holds it at the step's end.
        move_limits: By a stock's number, how far it may move from where it is linearised.
        discounts: What money at the end of each step counts for at its start.
        curvatures: By state, as for a `Policy`.
        offset: The cost that belongs to no column.
        flattening: The nodes and facilities along whose decisions a cost flattens.
    """

    def __init__(self, model: StageModel, curvatures: Mapping[str, float] | None = None) -> None:
        """`curvatures`, by state, are those of a policy. By default they follow from the model."""
        self.model = model
        self.graph = model.graph
        self.states = model.graph.states
        self._magnitudes = model.magnitudes
        self.volume = self._magnitudes["volume"]
        self._decisions = {each.value.number: each for each in model.decisions}
        starting = [state.before for state in self.states]
        self._gradient = Differentiator([*starting, *(each.value for each in model.decisions)])
        self.penalties = penalties.Penalties(model, self._gradient)
        self.columns = {each.before.number: self._state_column(each) for each in self.states}
        self.rows: dict[int, Term] = {}
        self.waivers: list[Waiver] = []
        self.move_limits: dict[int, Traced] = {}
        self.offset: Values = 0.0
        self.flattening: list[str] = []
        self._extra_gradients: dict[int, dict[int, Traced]] = {}
        for decision in model.decisions:
            self._add_column(decision)
        for balance in model.balances.values():
            self._add_equality(balance, penalties.MISSING_WATER * self.penalties.firm_worth)
        for limit in model.limits:
            self._add_limit(limit)
        self._add_targets()
        self._add_money()
        economics = model.case.economics
        rate = max(economics.real_rate * economics.discounted, _LEAST_RATE)
        self.discounts: Floats = (1 + rate) ** -model.case.time.year_share
        curvatures = self._curvatures() if curvatures is None else curvatures
        self.curvatures = np.array([curvatures.get(state.name, 0.0) for state in self.states])
        self._add_curved_future()
        self.leaving = [self._leaving(state) for state in self.states]

    def gradient(self, row: Term) -> dict[int, Traced]:
        return self._extra_gradients.get(row.value.number) or self._gradient(row.value)

    def numbers_of(self, steps: Indices) -> Floats:
        """By step, all the numbers of the case that the program reads, other than the inflows."""
        series = [value.data[steps] for value in self._series]
        return np.asarray(np.nan_to_num(np.reshape(series, (-1, len(steps))).T))

    def stock_ranges(self, steps: Indices) -> tuple[Floats, Floats]:
        """By state, the least and the most of a stock after these steps, and otherwise zero."""
        ranges = np.zeros((2, len(self.states)))
        for index, state in enumerate(self.states):
            if state.stock:
                lowest, highest = self._ranges[state.after.number]
                ranges[:, index] = lowest[steps].min(), highest[steps].max()
        return np.minimum(*ranges), ranges[1]

    @functools.cached_property
    def _ranges(self) -> dict[int, tuple[Floats, Floats]]:
        """By a stock's number, its limits in each step. One with no top gets ten years' flow."""
        ranges = {}
        for number, stock in self._decisions.items():
            if stock.capacity is None:
                continue
            lowest = np.zeros(self.graph.steps)
            highest = lowest + stock.capacity
            for limit in self.model.limits:
                if limit.values is stock.value and limit.side < 0:
                    lowest = np.fmax(lowest, limit.bound)
                elif limit.values is stock.value:
                    highest = np.fmin(highest, limit.bound)
            years = 10 * steps_per_year(self.model.case.time) * self.penalties.scale(stock)
            ranges[number] = lowest, np.where(np.isfinite(highest), highest, years)
        return ranges

    @functools.cached_property
    def _series(self) -> list[Traced]:
        for term in (*self.columns.values(), *self.rows.values()):
            for kink in term.kinks:
                self.graph.lift(kink.position)
                self.graph.lift(kink.rise)
        return [value for value in self.graph.nodes if value.operation == "series"]

    def _state_column(self, state: State) -> Term:
        decision = self._decisions.get(state.after.number)
        return Term(state.before, self._magnitudes[decision.dimension if decision else "volume"])

    def _add_column(self, decision: Decision) -> None:
        column = Term(decision.value, self._magnitudes[decision.dimension])
        self.columns[decision.value.number] = column
        per_unit = self.penalties.worth * self.volume / column.scale
        steep = penalties.BOUND * self.penalties.per_unit(decision.value)
        far = FAR * column.scale
        column.kinks.append(Kink(np.fmax(decision.lower, -far), steep, -1.0))
        column.kinks.append(Kink(np.fmin(decision.upper, far), steep, 1.0))
        if decision.capacity is not None:
            column.base = -penalties.KEEPING_TIE * per_unit
            limit = self.move_limits[decision.value.number] = self.graph.unknown()
            for side in (-1.0, 1.0):
                column.kinks.append(Kink(decision.value + side * limit, per_unit, side))

    def _add_equality(self, values: Traced, penalty: float) -> None:
        for side in (-1.0, 1.0):
            self._penalise(values, side, 0.0, penalty)

    def _add_limit(self, limit: Limit) -> None:
        penalty = self.penalties.of(limit)
        if not limit.unless:
            self._penalise(limit.values, limit.side, limit.bound, penalty)
            return
        flag = self.graph.unknown()
        self._penalise(limit.values, limit.side, limit.bound, penalty * (1 - flag))
        worst: Values = -math.inf
        for condition in limit.unless:
            per_unit = penalties.OTHER_LIMIT * self.penalties.per_unit(condition)
            self._penalise(condition, 1.0, 0.0, per_unit * flag)
            worst = np.fmax(worst, condition)
        excess = limit.side * (limit.values - limit.bound)
        margin = _AT_LIMIT * self.volume
        binds = excess > -margin
        is_stock = bool(self.model.sites[limit.owner].stocks)  # a lake is not run dry on purpose
        comes_about = (binds & (worst < margin) | (excess > margin)) & is_stock
        self.waivers.append(Waiver(flag, comes_about, binds & (not is_stock)))

    def _add_targets(self) -> None:
        for name, premium in self.penalties.premiums.items():
            site = self.model.sites[name]
            self._penalise(self.graph.lift(site.served), -1.0, site.asked, premium)

    def _penalise(self, values: Traced, side: float, bound: Values, penalty: Values) -> None:
        """Pay for each unit by which the values pass the bound. One decision alone needs no row."""
        gradient = self._gradient(values)
        if not gradient:
            return
        (number, slope), *others = gradient.items()
        factor = None if others else evaluate(slope, {}, otherwise=None)
        if number in self._decisions and factor is not None and np.all(factor * np.min(factor) > 0):
            column = self.columns[number]
            position = (bound - substituted(values, column.value, 0.0)) / factor
            own_side = side * float(np.sign(np.min(factor)))
            column.kinks.append(Kink(position, penalty * np.abs(factor), own_side))
            return
        if values.number not in self.rows:
            sizes = self.penalties.coefficients(values).items()
            scale = max((size * self.columns[n].scale for n, size in sizes), default=1.0)
            self.rows[values.number] = Term(values, scale)
        self.rows[values.number].kinks.append(Kink(bound, penalty, side))

    def _add_money(self) -> None:
        """Money is linearised, except along each decision in which it is curved."""
        curved: dict[int, Any] = {}
        for amount in (money for site in self.model.sites.values() for _, money in site.money):
            self.offset = self.offset - amount
            gradient = self._gradient(amount)
            for number, slope in gradient.items():
                column = self.columns[number]
                decision = self._decisions.get(number)
                # Head changes so little with a step's storage that a line does for it.
                may_curve = decision and (decision.capacity is None or len(gradient) == 1)
                if may_curve and depends_on(slope, column.value):
                    curved[number] = curved.get(number, 0.0) + amount
                else:
                    column.base = column.base - slope
                    self.offset = self.offset + slope * column.value
        for number, amount in curved.items():
            self._add_pieces(self._decisions[number], amount)

    def _curvatures(self) -> dict[str, float]:
        """By stock, how much more an MCM earns for each further unit in store, as by head."""
        sites = self.model.sites.values()
        money = self.graph.lift(sum(amount for site in sites for _, amount in site.money))
        by_number: dict[int, float] = collections.defaultdict(float)
        for number, slope in self._gradient(money).items():
            if number in self._decisions and self._decisions[number].dimension == "volume/step":
                for other, second in self._gradient(slope).items():
                    by_number[other] += float(np.median(self.penalties.typically(second)))
        return {
            state.name: _SHARE_OF_CURVATURE * max(total, 0.0)
            for state in self.states
            if state.stock
            and (total := by_number[state.before.number] + by_number[state.after.number])
        }

    def _add_curved_future(self) -> None:
        """The part of the future value that is not in its cuts, linearised."""
        for state, curvature in zip(self.states, self.curvatures.tolist(), strict=True):
            if curvature:
                slope = state.after * (curvature * self.discounts)
                column = self.columns[state.after.number]
                column.base = column.base - slope
                self.offset = self.offset + slope * state.after / 2

    def _add_pieces(self, decision: Decision, amount: Traced) -> None:
        """Straight pieces along one decision. A cost that flattens is taken to stay as steep."""
        column = self.columns[decision.value.number]
        points = list(self._points_along(decision))
        costs = [-substituted(amount, column.value, point) for point in points]
        slope = steepest = (costs[1] - costs[0]) / (points[1] - points[0])
        column.base = column.base + steepest
        self.offset = self.offset + amount + costs[0] - steepest * points[0]
        for piece in range(1, len(points) - 1):
            slope = (costs[piece + 1] - costs[piece]) / (points[piece + 1] - points[piece])
            rise = np.fmax(slope - steepest, 0.0)
            column.kinks.append(Kink(points[piece], rise, 1.0))
            steepest = steepest + rise
        last, most = (self.penalties.typically(self.graph.lift(each)) for each in (slope, steepest))
        if np.any(most - last > _FLATTENING * np.abs(most)):
            self.flattening.append(decision.owner)

    def _points_along(self, decision: Decision) -> Iterator[Traced]:
        scale = self.penalties.scale(decision)
        lower = np.fmax(decision.lower, -_MULTIPLES[-1] * scale)
        upper = decision.upper
        for limit in self.model.limits:
            if limit.values is decision.value and limit.side > 0 and not limit.unless:
                upper = np.fmin(upper, limit.bound)
        is_bounded = np.isfinite(upper).all()
        width = np.fmax(upper - lower, 1e-6 * scale) if is_bounded else scale
        start, span = self.graph.lift(lower), self.graph.lift(width)
        for share in (_SHARES if is_bounded else _MULTIPLES).tolist():
            yield start + share * span

    def _leaving(self, state: State) -> Term:
        """A state that ends as a formula gets a column of its own, which a row ties to that."""
        if state.after.number in self.columns:
            return self.columns[state.after.number]
        column = Term(self.graph.unknown(), self.volume)
        self.columns[column.value.number] = column
        difference = state.after - column.value
        gradient = {**self._gradient(state.after), column.value.number: self.graph.lift(-1.0)}
        self._extra_gradients[difference.number] = gradient
        steep = penalties.BOUND * self.penalties.firm_worth
        kinks = [Kink(0.0, steep, side) for side in (-1.0, 1.0)]
        self.rows[difference.number] = Term(difference, self.volume, kinks=kinks)
        return column

    def reaches(self) -> list[float]:
        """By column, the distance over which the program's numbers change much.

        It is infinite for one that they do not depend on.
        """
        numbers = [slope for row in self.rows.values() for slope in self.gradient(row).values()]
        for column in self.columns.values():
            numbers += [column.base, *(kink.rise for kink in column.kinks)]
        used = {value.number for value in postorder(map(self.graph.lift, numbers))}
        return [
            self.penalties.scale(self._decisions[number])
            if number in used and number in self._decisions
            else math.inf
            for number in self.columns
        ]
