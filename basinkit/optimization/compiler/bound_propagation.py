"""Bounds on the variables that follow from the rows, by interval arithmetic.

This is feasibility-based bound tightening, used only to replace bounds that are infinite.
"""

import attrs
import numpy as np

from basinkit._util.arrays import Floats, Indices, Mask
from basinkit.optimization.compiler.curvature import curvature_of
from basinkit.optimization.compiler.program import Program


def with_implied_bounds(program: Program) -> Program:
    """The program with each infinite bound made finite, where the rows imply one."""
    program = _propagated(program)
    # Nonlinear terms have a range only once their variables have.
    return _propagated(program) if program.terms else program


def linear_relaxation(program: Program) -> Program:
    """A linear program with no objective, in which a nonlinear term takes any value in its range.

    If it has no solution, the given program has none.
    """
    relaxation, _ = program.without_waivable_limits().tightened()
    bounded = with_implied_bounds(relaxation)
    least, most = _range_of_terms(attrs.evolve(program, lower=bounded.lower, upper=bounded.upper))
    waivers = program.waivers
    # Infinity less infinity is NaN, which fmax and fmin turn into no bound.
    with np.errstate(invalid="ignore"):
        row_lower = np.fmax(program.row_lower - most, -np.inf)
        row_upper = np.fmin(program.row_upper - least, np.inf)
    return attrs.evolve(
        program.without_objective(),
        terms=[],
        row_lower=row_lower,
        row_upper=row_upper,
        waivers=attrs.evolve(waivers, ceilings=waivers.ceilings - least[waivers.conditions]),
    )


def range_of_rows(program: Program) -> tuple[Floats, Floats]:
    """The least and the most that each row can be within the variables' bounds."""
    least, most = _range_with_objective(program)
    return least[:-1], most[:-1]


def most_objective(program: Program) -> float:
    """An upper bound on the objective, from the ranges of its terms alone. It may be infinite."""
    relaxation, _ = program.without_waivable_limits().tightened()
    _, most = _range_with_objective(with_implied_bounds(relaxation))
    return float(np.inf if np.isnan(most[-1]) else most[-1] + program.offset)


def _range_with_objective(program: Program) -> tuple[Floats, Floats]:
    """As `range_of_rows`, and last that of the objective less its offset."""
    least, most = _range_of_all_terms(program)
    entries = program.linear.tocoo()
    ends = entries.data * np.array([program.lower[entries.col], program.upper[entries.col]])
    np.add.at(least, entries.row, ends.min(axis=0))
    np.add.at(most, entries.row, ends.max(axis=0))
    return least, most


def _propagated(program: Program) -> Program:
    """Bound each variable by what a row leaves it when the row's other entries are least.

    A new bound may give others, so this repeats until no infinite bound becomes finite.
    """
    rows, columns, coefficients, ceilings = _inequalities(program)
    lower, upper = program.lower.copy(), program.upper.copy()
    positive = coefficients > 0

    def row_sum(of_entries: Floats | Mask) -> Floats:
        """For each entry, the sum over its row."""
        return np.asarray(np.bincount(rows, of_entries, len(ceilings))[rows])

    while True:
        least = coefficients * np.where(positive, lower[columns], upper[columns])
        # Infinite entries are counted apart, so that each can be taken out of its row's sum.
        unbounded = np.isinf(least)
        least[unbounded] = 0
        least_of_others = row_sum(least) - least
        others_are_bounded = row_sum(unbounded) == unbounded
        lacks_bound = np.isinf(np.where(positive, upper[columns], lower[columns]))
        gains_bound = others_are_bounded & lacks_bound
        if not gains_bound.any():
            return attrs.evolve(program, lower=lower, upper=upper)
        bounds = (ceilings[rows] - least_of_others) / coefficients
        gains_upper, gains_lower = gains_bound & positive, gains_bound & ~positive
        np.minimum.at(upper, columns[gains_upper], bounds[gains_upper])
        np.maximum.at(lower, columns[gains_lower], bounds[gains_lower])


def _inequalities(program: Program) -> tuple[Indices, Indices, Floats, Floats]:
    """Each finite side of a row as:  the sum of coefficient x variable <= ceiling.

    Returns the row, column and coefficient of each entry, and the ceiling of each row. The upper
    sides come first, and then the lower sides, negated.
    """
    least_nonlinear, most_nonlinear = _range_of_terms(program)
    with np.errstate(invalid="ignore"):
        upper_sides = program.row_upper - least_nonlinear
        lower_sides = most_nonlinear - program.row_lower
    ceilings = np.append(upper_sides, lower_sides)
    entries = program.linear[:-1].tocoo()
    rows = np.append(entries.row, entries.row + len(upper_sides))
    columns = np.tile(entries.col, 2)
    coefficients = np.append(entries.data, -entries.data)
    used = np.isfinite(ceilings[rows]) & (coefficients != 0)
    return rows[used], columns[used], coefficients[used], ceilings


def _range_of_terms(program: Program) -> tuple[Floats, Floats]:
    """The least and the most that the nonlinear terms can add to each row."""
    least, most = _range_of_all_terms(program)
    return least[:-1], most[:-1]


def _range_of_all_terms(program: Program) -> tuple[Floats, Floats]:
    """As `_range_of_terms`, and last what they can add to the objective."""
    least, most = np.zeros((2, len(program.row_lower) + 1))
    for terms in program.terms:
        known = curvature_of(terms, program.lower, program.upper)
        np.add.at(least, terms.rows, known.low)
        np.add.at(most, terms.rows, known.high)
    return least, most
