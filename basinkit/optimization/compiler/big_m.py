"""Writing a model's conditional constraints in big-M form, with M from the variables' ranges."""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from pyomo.core.expr import identify_variables
from scipy import sparse

from basinkit._util.arrays import Floats
from basinkit.model.algebra import is_number
from basinkit.model.components import refuse
from basinkit.model.discrete import Conditional
from basinkit.optimization.compiler.bound_propagation import range_of_rows, with_implied_bounds
from basinkit.optimization.compiler.derivatives import gather_terms
from basinkit.optimization.compiler.expressions import Splitter
from basinkit.optimization.compiler.program import Program

# A row that is excused must not bind, or it would take a share of some true limit's price.
_MARGIN = 0.1
_LOOSE = 100.0  # typical values, past which a stated bound may be far from what can be reached


def add_conditionals(
    conditionals: Sequence[Conditional], relaxation: Program, columns: dict[int, int], zero: Any
) -> None:
    """Add them to the Pyomo model. `relaxation` is that model as it is, without them."""
    bounded = _bounded(relaxation)
    ranges = _ranges(conditionals, bounded, columns)
    for conditional, (least, most) in zip(conditionals, ranges, strict=True):
        _, lower, body, upper, excuse, rows = conditional
        width = most - least if math.isfinite(most - least) else 0.0
        for sign, bound, excess in ((1, upper, most - upper), (-1, -lower, lower - least)):
            if math.isinf(bound) or excess < 0 or _is_own_bound(body, sign, bound):
                continue
            if is_number(excuse):
                rows.add(zero + sign * body <= bound)
                continue
            if not math.isfinite(excess):
                refuse(conditional.source, _why_unbounded(body, bounded, columns))
            big_m = excess + _MARGIN * (max(excess, width) or 1.0)
            rows.add(sign * body - big_m * excuse <= bound)


def _bounded(program: Program) -> Program:
    """The program with the tightest bounds that are found on its variables."""
    stated, _ = program.without_waivable_limits().tightened()
    stated = with_implied_bounds(stated)
    # Propagation replaces only infinite bounds, so it is done again without the loose ones.
    far = _LOOSE * program.scale
    lower = np.where(stated.lower < -far, -np.inf, stated.lower)
    upper = np.where(stated.upper > far, np.inf, stated.upper)
    implied = with_implied_bounds(attrs.evolve(stated, lower=lower, upper=upper))
    lower, upper = np.fmax(stated.lower, implied.lower), np.fmin(stated.upper, implied.upper)
    return attrs.evolve(stated, lower=lower, upper=upper)


def _ranges(
    conditionals: Sequence[Conditional], bounded: Program, columns: dict[int, int]
) -> list[tuple[float, float]]:
    """The least and the most that the body of each conditional can be."""
    splitter = Splitter(columns)
    constants = np.array(
        [splitter.add_of(each.source, row, each.body) for row, each in enumerate(conditionals)]
    )
    places = np.array(splitter.rows), np.array(splitter.columns)
    shape = len(conditionals) + 1, len(bounded.lower)
    linear = sparse.csr_array((np.array(splitter.coefficients), places), shape=shape)
    linear.eliminate_zeros()
    free: Floats = np.full(len(conditionals), np.inf)
    terms = gather_terms(splitter.groups)
    bodies = attrs.evolve(bounded, linear=linear, terms=terms, row_lower=-free, row_upper=free)
    # The row is evaluated even where it is excused, so a root there would be a hidden limit.
    for ends in (bounded.lower, bounded.upper):
        corner = np.where(np.isfinite(ends), ends, bounded.typical_point())
        for row in np.flatnonzero(np.isnan(bodies.rows(corner)[:-1])).tolist():
            refuse(conditionals[row].source, "it must have a value over its variables' whole range")
    least, most = range_of_rows(bodies)
    return list(zip((least + constants).tolist(), (most + constants).tolist(), strict=True))


def _is_own_bound(body: Any, sign: int, bound: float) -> bool:
    """Whether sign x body <= bound is said already by the bounds of a lone variable."""
    if is_number(body) or not body.is_variable_type() or body.fixed:
        return False
    own = body.ub if sign > 0 else body.lb
    return own is not None and bool(sign * own <= bound)


def _why_unbounded(body: Any, bounded: Program, columns: dict[int, int]) -> str:
    for variable in identify_variables(body, include_fixed=False):
        column = columns[id(variable)]
        if not math.isfinite(bounded.upper[column] - bounded.lower[column]):
            return f"it needs finite bounds on {variable.name}, and none follow from the limits"
    return "it needs finite bounds on what it limits; make that a variable, and give it some"
