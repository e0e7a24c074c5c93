"""A linear program whose objectives are minimised one after another, by HiGHS."""

import highspy
import numpy as np

INF = highspy.kHighsInf
ZERO_COST = 1e-9


def plus(*sums):
    """The total of sums, each of which maps columns to their weights."""
    total = {}
    for terms in sums:
        for column, weight in terms.items():
            total[column] = total.get(column, 0) + weight
    return total


def times(factor, terms):
    return {column: factor * weight for column, weight in terms.items()}


class Program:
    """Every row is an equation. Each column also carries the value that is on trial."""

    def __init__(self):
        self.highs = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("presolve", "off")
        self.bounds = []
        self.tried = []
        self.rows = []

    def column(self, lower, upper, tried):
        self.highs.addVar(lower, upper)
        self.bounds.append((lower, upper))
        self.tried.append(tried)
        return {len(self.tried) - 1: 1}

    def bound(self, terms, lower, upper):
        (column,) = terms
        self.bounds[column] = (lower, upper)
        self.highs.changeColBounds(column, lower, upper)

    def equate(self, terms, level):
        terms = {column: weight for column, weight in terms.items() if weight}
        self.highs.addRow(level, level, len(terms), list(terms), list(terms.values()))
        self.rows.append((terms, level))

    def between(self, terms, lower, upper):
        """A column that equals the sum, and so bounds it."""
        total = self.column(lower, upper, self.on_trial(terms))
        self.equate(plus(terms, times(-1, total)), 0)
        return total

    def shortfall(self, terms, level):
        """A column that is at least what the sum lacks of the level."""
        lack = self.column(0, INF, max(0, level - self.on_trial(terms)))
        self.between(plus(terms, lack), level, INF)
        return lack

    def on_trial(self, terms):
        return sum(weight * self.tried[column] for column, weight in terms.items())

    def violation(self):
        """By how much the values on trial break a row or a bound."""
        rows = [abs(self.on_trial(terms) - level) for terms, level in self.rows]
        pairs = zip(self.bounds, self.tried, strict=True)
        return max(rows + [max(lower - value, value - upper) for (lower, upper), value in pairs])

    def minimum(self, terms):
        costs = np.zeros(len(self.tried))
        costs[list(terms)] = list(terms.values())
        self.highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
        for tolerance in (1e-9, 1e-8, 1e-7):  # it can stall where magnitudes are far apart
            self.highs.setOptionValue("primal_feasibility_tolerance", tolerance)
            self.highs.setOptionValue("dual_feasibility_tolerance", tolerance / 10)
            self.highs.run()
            status = self.highs.getModelStatus()
            if status == highspy.HighsModelStatus.kOptimal:
                return self.highs.getObjectiveValue()
            self.highs.clearSolver()
        self.highs.setOptionValue("presolve", "on")
        self.highs.run()
        self.highs.setOptionValue("presolve", "off")
        if self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            return self.highs.getObjectiveValue()
        raise ArithmeticError(f"HiGHS ended with {status}")

    def keep_optimal(self):
        """Allow only the optima of the last objective, by complementary slackness.

        A row that held the objective would need a tolerance, which later objectives would spend.
        """
        reduced = np.array(self.highs.getSolution().col_dual)
        for column in np.flatnonzero(abs(reduced) > ZERO_COST).tolist():
            level = self.bounds[column][0 if reduced[column] > 0 else 1]
            self.bound({column: 1}, level, level)

    def fair_shares(self, claims):
        """The max-min fair division: for each (sum, whole), the share of the whole that it gets."""
        shares = {}
        while waiting := [index for index in range(len(claims)) if index not in shares]:
            common = self.column(-INF, 1, 0)
            above = {}
            for index in waiting:
                terms, whole = claims[index]
                above[index] = self.between(plus(terms, times(-whole, common)), 0, INF)
            largest = max(claims[index][1] for index in waiting)
            share = -self.minimum(times(-largest, common)) / largest
            self.keep_optimal()
            held = [index for index in waiting if self.bounds[min(above[index])][1] == 0]
            shares |= dict.fromkeys(held or waiting, share)
        return [shares[index] for index in range(len(claims))]
