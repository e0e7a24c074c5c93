"""From ranked goals to the variables, rows and coefficients that the solver takes."""

import collections
import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import attrs

from basinkit.plugin import Values
from basinkit.simulation.allocation.linear import Cause, Decision, Linear, is_number
from basinkit.simulation.allocation.network import Goal, Objective, Rank, Row, Statement
from basinkit.simulation.jit.tracing import Graph, Traced


@attrs.define(eq=False)
class Sum:
    """A row of the program: a variable that equals a sum of decisions."""

    terms: Mapping[Decision, Values]
    lower: Values = -math.inf
    upper: Values = math.inf
    cap: Cause | None = None


Variable = Decision | Sum


class Waiver(NamedTuple):
    excess: Decision
    condition: Sum
    zero: Values
    breach: Decision
    goal: Goal


class Target(NamedTuple):
    """A goal as the solver knows it, where it shares a shortage or has one explained."""

    goal: Goal
    row: Variable
    shortfall: Decision | None
    value: Values


class Program:
    """One linear program with ranked objectives.

    Attributes:
        variables: In the order of their ranks, each with 1 to minimise it or -1 to maximise it.
        ranked: By rank, the variable that is optimised.
        causes: By such a variable, what a shortage is put down to if more would harm it.
        groups: The goals that share their shortage, by rank.
        others: The other goals whose shortage is explained.
    """

    def __init__(self, statements: Iterable[Statement], graph: Graph, needed: Iterable[Decision]):
        """Whatever has no bearing on the `needed` decisions is left out."""
        self._graph = graph
        self._rows: list[Sum] = []
        self._objectives: dict[Rank, list[Linear]] = collections.defaultdict(list)
        self._causes: dict[Rank, list[Cause]] = collections.defaultdict(list)
        self._maximised: dict[Decision, Rank] = {}
        self.waivers: list[Waiver] = []
        self.groups: dict[Rank, list[Target]] = collections.defaultdict(list)
        self.others: list[Target] = []
        self.variables: dict[Variable, int] = {}
        self.ranked: dict[Rank, Variable] = {}
        self.causes: dict[Variable, Cause] = {}

        decisions = list(needed)
        kept = _bearing_on(decisions, list(statements))
        self._counts = collections.Counter(each.rank for each in kept if not isinstance(each, Row))
        for statement in kept:
            self._add(statement)
        self.groups = dict(sorted(self.groups.items()))
        self.waivers.sort(key=lambda waiver: waiver.goal.rank)
        for rank in sorted(self._objectives):
            self._rank(rank)
        sums = [*self._rows, *(each for each in self.variables if isinstance(each, Sum))]
        decisions += [decision for row in sums for decision in row.terms]
        unranked: list[Variable] = [*decisions, *self._rows]
        for variable in unranked:
            self.variables.setdefault(variable, 1)

    def _add(self, statement: Statement) -> None:
        form = statement.form
        if isinstance(statement, Row):
            self._rows.append(Sum(form.terms, -form.constant, statement.most - form.constant))
            return
        if statement.cause is not None:
            self._causes[statement.rank].append(statement.cause)
        if isinstance(statement, Objective):
            self._objectives[statement.rank].append(Linear(form.terms))
        elif not self._add_as_bound(statement):
            self._add_with_shortfall(statement)

    def _add_as_bound(self, goal: Goal) -> bool:
        """A user whose target is also its most needs no row: it is maximised."""
        if len(goal.form.terms) > 1 or goal.unless is not None or self._counts[goal.rank] > 1:
            return False
        ((decision, coefficient),) = goal.form.terms.items()
        target = negated(goal.form.constant)
        if decision in self._maximised or not is_number(coefficient * goal.weight, 1.0):
            return False
        if self._graph.lift(target) is not self._graph.lift(decision.upper):
            return False
        self._maximised[decision] = goal.rank
        self._objectives[goal.rank].append(Linear({decision: -1.0}))
        if goal.is_explained:
            self.others.append(Target(goal, decision, None, target))
        return True

    def _add_with_shortfall(self, goal: Goal) -> None:
        shortfall = Decision(goal.node)
        terms = {**goal.form.terms, shortfall: 1.0}
        row = Sum(terms, negated(goal.form.constant))
        self._rows.append(row)
        self._objectives[goal.rank].append(Linear({shortfall: goal.weight}))
        if goal.unless is not None:
            excess = Decision(goal.node, 0.0, 0.0)
            terms[excess] = 1.0
            condition = Sum(goal.unless.terms, cap=goal.cause)
            self._rows.append(condition)
            zero = negated(goal.unless.constant)
            self.waivers.append(Waiver(excess, condition, zero, shortfall, goal))
        target = Target(goal, row, shortfall, row.lower)
        if goal.floor is not None and self._counts[goal.rank] > 1:
            self.groups[goal.rank].append(target)
        elif goal.is_explained:
            self.others.append(target)

    def _rank(self, rank: Rank) -> None:
        """Give a rank its variable: the decision itself if there is only one, or else a row."""
        terms = Linear.total(self._objectives[rank]).terms
        variable: Variable = Sum(terms)
        sense = 1
        if len(terms) == 1:
            ((decision, coefficient),) = terms.items()
            if isinstance(coefficient, float):
                variable = decision
                sense = 1 if coefficient > 0 else -1
        self.ranked[rank] = variable
        if variable in self.variables:  # a higher rank has settled it
            return
        self.variables[variable] = sense
        if causes := self._causes[rank]:
            names = dict.fromkeys(cause.by for cause in causes if cause.by)
            self.causes[variable] = Cause(causes[0].kind, ", ".join(names))


def negated(values: Values) -> Values:
    """Minus a value, without a double negative, so that equal bounds are the same traced value."""
    if isinstance(values, Traced) and values.operation == "negative":
        return values.arguments[0]
    return -values


def _bearing_on(needed: list[Decision], statements: list[Statement]) -> list[Statement]:
    """The statements that rows and goals join to these decisions, by breadth-first search."""
    joined: dict[Decision, list[list[Decision]]] = collections.defaultdict(list)
    for statement in statements:
        if not isinstance(statement, Objective):
            together = list(statement.form.terms)
            if isinstance(statement, Goal) and statement.unless is not None:
                together += statement.unless.terms
            for decision in together:
                joined[decision].append(together)
    reached = set(needed)
    waiting = list(needed)
    while waiting:
        for together in joined[waiting.pop()]:
            new = [decision for decision in together if decision not in reached]
            reached.update(new)
            waiting += new
    return [each for each in statements if not reached.isdisjoint(each.form.terms)]
