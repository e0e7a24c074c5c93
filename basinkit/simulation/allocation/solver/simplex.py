"""The lexicographic dual simplex method, on a sparse tableau.

The variables are optimised one after another in their order, so no goal needs a weight. A column
of the tableau says how every variable changes with one nonbasic variable. Its first entry
therefore tells which bound that variable belongs at, and any basis is dual feasible. So each time
step starts from the last one's basis, and needs a few pivots.

All variables are ranked, so the optimum is unique and the method cannot cycle. This is the form
that Gomory (1963) used.
"""

import numpy as np

from basinkit._util.compiling import compiled, inlined
from basinkit.simulation.allocation.solver.records import (
    IS_FULL,
    IS_UNCHECKED,
    NONE,
    Records,
    Tableau,
)

OPTIMAL = -1
STALLED = -2  # any other outcome is the variable that cannot be brought within its bounds

FAR = 1e13  # typical volumes, which stand in for an infinite bound
_LARGE = 1e4  # typical volumes, past which a move costs the other values too many digits
_CANCELLED = 1e-9  # a difference that is this small a share of its terms is rounding error
_ROUNDING = 1e-13  # of a value's terms
_DRIFT = 1e-10  # of a row's terms: the most error that many pivots may leave


@compiled
def tolerance(tableau: Tableau, index: int) -> float:
    """How far a variable may be from a value, and count as being at it."""
    size: float = tableau.variables[index]["size"]
    return _ROUNDING * (size + 1e-3 * tableau.volume)


@compiled
def reset(tableau: Tableau) -> None:
    """Start again with every row basic, which discards all rounding error."""
    for index in range(len(tableau.columns)):
        for place in range(tableau.columns[index]["length"]):
            tableau.touches[tableau.entries[index, place]["variable"], index] = False
    column = 0
    for index in range(len(tableau.variables)):
        variable = tableau.variables[index]
        variable["column"] = NONE
        if not variable["is_row"]:
            variable["column"] = column
            tableau.columns[column]["variable"] = index
            tableau.columns[column]["length"] = 0
            _add_entry(tableau, column, index, 1.0)
            column += 1
    for index in range(len(tableau.coefficients)):
        coefficient = tableau.coefficients[index]
        column = tableau.variables[coefficient["decision"]]["column"]
        _add_entry(tableau, column, coefficient["row"], coefficient["value"])


@compiled
def change_coefficient(tableau: Tableau, index: int, value: float) -> bool:
    """Give a coefficient another value. If that makes the basis singular, the result is false."""
    coefficient = tableau.coefficients[index]
    change = value - coefficient["value"]
    coefficient["value"] = value
    row = coefficient["row"]
    decision = coefficient["decision"]
    for column in range(len(tableau.columns)):
        if tableau.touches[decision, column]:
            _add_entry(tableau, column, row, change * entry(tableau, decision, column))
    column = tableau.variables[row]["column"]
    if column == NONE:
        return True
    if abs(entry(tableau, row, column)) < 1e-6:
        return False
    _pivot(tableau, row, column)
    return True


@inlined
def refresh(tableau: Tableau) -> None:
    """Put each nonbasic variable at its better bound, and work out all the values afresh."""
    variables = tableau.variables
    for index in range(len(variables)):
        variables[index]["value"] = 0.0
        variables[index]["size"] = 0.0
        variables[index]["is_queued"] = False
    for column in range(len(tableau.columns)):
        bound = _better_bound(tableau, column)
        if bound != 0.0:
            for place in range(tableau.columns[column]["length"]):
                each = tableau.entries[column, place]
                term = bound * each["value"]
                variables[each["variable"]]["value"] += term
                variables[each["variable"]]["size"] += abs(term)
    tableau.queue[0] = 0
    for index in range(len(variables)):
        _queue_if_outside(tableau, index)


@inlined
def set_bounds(tableau: Tableau, index: int, lower: float, upper: float) -> None:
    """Change a variable's bounds, ready for `reoptimise`."""
    variable = tableau.variables[index]
    variable["lower"] = lower
    variable["upper"] = upper
    column = variable["column"]
    if column == NONE:
        _queue_if_outside(tableau, index)
    else:
        _move(tableau, column, _better_bound(tableau, column))


@inlined
def reoptimise(tableau: Tableau) -> int:
    """Pivot until every variable is within its bounds."""
    return _pivot_to_optimum(tableau) if tableau.queue[0] else OPTIMAL


@compiled
def _pivot_to_optimum(tableau: Tableau) -> int:
    is_imprecise = False
    for _ in range(1000 + 100 * len(tableau.variables)):
        if tableau.flags[IS_FULL]:
            break
        leaving = _furthest_outside(tableau)
        if leaving == NONE:
            if not is_imprecise:
                return OPTIMAL
            refresh(tableau)
            is_imprecise = False
            continue
        variable = tableau.variables[leaving]
        bound = min(max(variable["value"], variable["lower"]), variable["upper"])
        change = bound - variable["value"]
        column = _cheapest_column(tableau, leaving, change)
        if column == NONE and is_imprecise:
            refresh(tableau)
            is_imprecise = False
            continue
        if column == NONE:
            if abs(change) > _DRIFT * (variable["size"] + tableau.volume):
                return leaving
            variable["value"] = bound
            continue
        is_imprecise |= variable["size"] > _LARGE * tableau.volume
        _pivot(tableau, leaving, column)
        _move(tableau, column, bound)
    return STALLED


@compiled
def is_consistent(tableau: Tableau) -> bool:
    """Whether each row has the value that its own coefficients give, whatever the tableau says."""
    variables = tableau.variables
    coefficients = tableau.coefficients
    total = 0.0
    size = tableau.volume
    for index in range(len(coefficients)):
        coefficient = coefficients[index]
        decision = variables[coefficient["decision"]]
        total += coefficient["value"] * decision["value"]
        size += abs(coefficient["value"]) * decision["size"]
        row = coefficient["row"]
        if index + 1 == len(coefficients) or coefficients[index + 1]["row"] != row:
            if not abs(total - variables[row]["value"]) <= _DRIFT * (size + variables[row]["size"]):
                return False
            total = 0.0
            size = tableau.volume
    return True


@compiled
def note_values(tableau: Tableau) -> None:
    for index in range(len(tableau.variables)):
        tableau.variables[index]["noted"] = tableau.variables[index]["value"]


@compiled
def first_harmed(tableau: Tableau) -> int:
    """The first variable that is worse than at `note_values`, or else the count of variables."""
    for index in range(len(tableau.variables)):
        variable = tableau.variables[index]
        if variable["sense"] * (variable["value"] - variable["noted"]) > 100 * tolerance(
            tableau, index
        ):
            return index
    return len(tableau.variables)


@compiled
def is_better(tableau: Tableau) -> bool:
    """Whether the first variable that has changed since `note_values` has improved."""
    for index in range(first_harmed(tableau)):
        variable = tableau.variables[index]
        gain = variable["sense"] * (variable["noted"] - variable["value"])
        if gain > 100 * tolerance(tableau, index):
            return True
    return False


@compiled
def entry(tableau: Tableau, index: int, column: int) -> float:
    """How much a variable rises for each unit of a column's nonbasic variable."""
    for place in range(tableau.columns[column]["length"]):
        each = tableau.entries[column, place]
        if each["variable"] == index:
            value: float = each["value"]
            return value
    return 0.0


@compiled
def prefers_upper(tableau: Tableau, column: int) -> bool:
    """Whether raising a nonbasic variable helps the first variable that it changes."""
    first = tableau.entries[column, 0]
    return bool(first["value"] * tableau.variables[first["variable"]]["sense"] < 0)


@compiled
def freedom(tableau: Tableau, column: int) -> float:
    """The way in which a nonbasic variable can leave its bound: 1 for up, -1 for down, or 0."""
    variable = tableau.variables[tableau.columns[column]["variable"]]
    if variable["lower"] >= variable["upper"]:
        return 0.0
    return -1.0 if prefers_upper(tableau, column) else 1.0


@compiled
def _better_bound(tableau: Tableau, column: int) -> float:
    variable = tableau.variables[tableau.columns[column]["variable"]]
    bound: float = variable["upper"] if prefers_upper(tableau, column) else variable["lower"]
    far = FAR * tableau.volume
    return min(max(bound, -far), far)


@compiled
def _move(tableau: Tableau, column: int, value: float) -> None:
    """Give a nonbasic variable a value, and carry the change through to the basic ones."""
    own = tableau.variables[tableau.columns[column]["variable"]]
    change = value - own["value"]
    if change == 0.0:
        return
    for place in range(tableau.columns[column]["length"]):
        each = tableau.entries[column, place]
        variable = tableau.variables[each["variable"]]
        variable["value"] += change * each["value"]
        variable["size"] += abs(change * each["value"])
        _queue_if_outside(tableau, each["variable"])
    own["value"] = value


@compiled
def _queue_if_outside(tableau: Tableau, index: int) -> None:
    variable = tableau.variables[index]
    is_outside = variable["value"] < variable["lower"] or variable["value"] > variable["upper"]
    if is_outside and not variable["is_queued"]:
        variable["is_queued"] = True
        tableau.queue[0] += 1
        tableau.queue[tableau.queue[0]] = index


@compiled
def _furthest_outside(tableau: Tableau) -> int:
    """The basic variable that is furthest outside its bounds, or NONE."""
    queue = tableau.queue
    furthest = NONE
    greatest = 0.0
    kept = 0
    for place in range(1, queue[0] + 1):
        index = queue[place]
        variable = tableau.variables[index]
        outside = max(variable["lower"] - variable["value"], variable["value"] - variable["upper"])
        if variable["column"] != NONE or outside <= tolerance(tableau, index):
            variable["is_queued"] = False
            continue
        kept += 1
        queue[kept] = index
        if outside > greatest:
            furthest = index
            greatest = outside
    queue[0] = kept
    return furthest


@compiled
def _cheapest_column(tableau: Tableau, leaving: int, change: float) -> int:
    """The ratio test: the column that gives a variable this change at the least harm, or NONE."""
    best = NONE
    best_scale = 0.0
    touches = tableau.touches[leaving]
    for column in range(len(tableau.columns)):
        if not touches[column]:
            continue
        direction = freedom(tableau, column)
        if direction == 0.0:
            continue
        slope = entry(tableau, leaving, column)
        if direction * slope * change > 0:
            scale = direction / abs(slope)
            if best == NONE or _harms_less(tableau, column, scale, best, best_scale):
                best = column
                best_scale = scale
    return best


@compiled
def _harms_less(tableau: Tableau, one: int, scale: float, other: int, other_scale: float) -> bool:
    """Compare two scaled columns, at the first variable that they change differently."""
    ones = tableau.entries[one, : tableau.columns[one]["length"]]
    others = tableau.entries[other, : tableau.columns[other]["length"]]
    for place in range(min(len(ones), len(others))):
        index = min(ones[place]["variable"], others[place]["variable"])
        change = scale * ones[place]["value"] if ones[place]["variable"] == index else 0.0
        other_change = 0.0
        if others[place]["variable"] == index:
            other_change = other_scale * others[place]["value"]
        difference = change - other_change
        if abs(difference) > _CANCELLED * abs(change):
            return bool(difference * tableau.variables[index]["sense"] < 0)
    return False


@inlined
def _pivot(tableau: Tableau, leaving: int, column: int) -> None:
    """Make `leaving` the nonbasic variable of this column, by Gauss-Jordan elimination."""
    tableau.flags[IS_UNCHECKED] = True
    pivots = tableau.entries[column, : tableau.columns[column]["length"]]
    slope = entry(tableau, leaving, column)
    for place in range(len(pivots)):
        pivots[place]["value"] /= slope
    touches = tableau.touches[leaving]
    for other in range(len(tableau.columns)):
        if touches[other] and other != column:
            _add_column(tableau, other, pivots, -entry(tableau, leaving, other))
    entering = tableau.columns[column]["variable"]
    tableau.variables[entering]["column"] = NONE
    tableau.variables[leaving]["column"] = column
    tableau.columns[column]["variable"] = leaving


@compiled
def _add_entry(tableau: Tableau, column: int, index: int, value: float) -> None:
    tableau.flags[IS_UNCHECKED] = True
    _put(tableau.scratch, 0, index, value)
    _add_column(tableau, column, tableau.scratch, 1.0)


@inlined
def _add_column(tableau: Tableau, column: int, added: Records, factor: float) -> None:
    """Add a multiple of some entries to a column, by merging the two sorted lists from the end."""
    own = tableau.entries[column]
    place = int(tableau.columns[column]["length"])
    end = place + len(added)
    if end > len(own):
        tableau.flags[IS_FULL] = True
        return
    start = end  # of what is merged so far
    for each in range(len(added) - 1, -1, -1):
        index = added[each]["variable"]
        while place and own[place - 1]["variable"] > index:
            place -= 1
            start -= 1
            _put(own, start, own[place]["variable"], own[place]["value"])
        term = factor * added[each]["value"]
        total = term
        if place and own[place - 1]["variable"] == index:
            place -= 1
            total += own[place]["value"]
        remains = abs(total) > _CANCELLED * abs(term)
        tableau.touches[index, column] = remains
        _put(own, start - 1, index, total)
        start -= remains
    for each in range(start, end):
        _put(own, place + each - start, own[each]["variable"], own[each]["value"])
    tableau.columns[column]["length"] = place + end - start


@inlined
def _put(entries: Records, place: int, index: int, value: float) -> None:
    entries[np.uintp(place)]["variable"] = index
    entries[np.uintp(place)]["value"] = value
